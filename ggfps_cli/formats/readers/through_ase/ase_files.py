"""Any file that ASE reads and that has no reader of our own."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.io.formats import UnknownFileTypeError, filetype, ioformats
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.single_frames import is_wanted
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.units import Units

_SERVERS = ("postgresql", "mysql")
_CHECKED = ("vasp",)  # against real files; any other format gets a note when it is read


def is_readable(name: str) -> bool:
    """Whether ASE reads files of the format with this name."""
    return name in ioformats and name not in _SERVERS and ioformats[name].can_read


def guess_format(path: Path) -> str | None:
    """ASE's name for the file's format, if it reads that."""
    with suppress(UnknownFileTypeError):
        name = filetype(str(path.absolute()))
        return name if is_readable(name) else None
    return None


def read_images(path: Path, name: str | None, index: slice = slice(None)) -> Iterator[Atoms]:
    """The frames as ASE reads them, without its warnings. With no format's name, ASE guesses."""
    # Under MPI, ASE would wait for the other ranks. And it takes what follows an @ for a frame number.
    images = ase.io.iread(str(path.absolute()), index, name, parallel=False, do_not_split_by_at_sign=True)
    while True:
        with warnings.catch_warnings(action="ignore"):
            atoms = next(images, None)
        if atoms is None:
            return
        yield atoms


def cell_of(path: Path) -> NDArray[np.float64]:
    """The cell of a structure file's first frame."""
    return next(read_images(path, None, slice(1))).cell.array


class AseReader(ImageReader):
    """ASE parses the file from its start on each pass."""

    def __init__(self, request: Request, name: str) -> None:
        super().__init__(request)
        self.format = name
        self._snapshot = None if self.path.is_dir() else Snapshot(self.name, self.path)
        self._count: int | None = None
        if name not in _CHECKED:
            self.note(
                f"ASE reads it as {name}, a format that has not been checked against real files. "
                "Compare a frame's elements, cell and forces with the program's own output."
            )

    def _all_images(self) -> Iterator[Atoms]:
        try:
            yield from read_images(self.path, self.format)
        except ModuleNotFoundError as error:
            raise self.error(
                f"ASE reads the {self.format} format with {error.name}: pip install {error.name}"
            ) from None

    def _block(self, frame: int, atoms: Atoms) -> Block:
        block = super()._block(frame, atoms)
        if self.format.startswith("lammps"):
            # ASE assumes metal units, and takes types for atomic numbers where it finds no masses.
            block.units, types = Units(), atoms.arrays.get("type", atoms.numbers)
            if (types == atoms.numbers).all():
                block.numbers = elements.from_labels(types, self)
        elif self.format == "netcdftrajectory":
            block.numbers = elements.from_species(atoms.numbers, self)  # ASE takes any types for atomic numbers
        return block

    def count(self) -> int:
        if self._count is None:
            for _ in self._numbered():
                pass
        return self._count or 0

    def _numbered(self) -> Iterator[tuple[int, Atoms]]:
        """Every frame with its number. The first pass to reach the end settles how many there are."""
        if self._snapshot:
            self._snapshot.check()
        count = 0
        for atoms in self._all_images():
            yield count, atoms
            count += 1
            if count == self._count:  # the file may have grown since
                return
        if not count:
            raise self.error(f"no frames were found in it, read as {self.format}.")
        self._count = count

    def images(self, wanted: Wanted) -> Iterator[tuple[int, Atoms]]:
        for frame, atoms in self._numbered():
            if is_wanted(wanted, frame):
                yield frame, atoms
            if ends_before(wanted, frame + 1):
                return
