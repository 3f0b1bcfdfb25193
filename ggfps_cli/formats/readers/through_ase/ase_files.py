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

from ggfps_cli.formats import atom_names, elements
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.single_frames import is_wanted
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.units import Units

_SERVERS = ("postgresql", "mysql")
_CHECKED = ("vasp", "lammps-data")  # against real files; any other format gets a note when it is read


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
        self._has_only_atom_names = name == "gromacs" or (name == "proteindatabank" and not self._has_element_column())
        if name == "gromacs":
            self._refuse_several_gro_frames()
        if name not in _CHECKED:
            self.note(
                f"ASE reads it as {name}, a format that has not been checked against real files. "
                "Compare a frame's elements, cell and forces with the program's own output."
            )

    def _has_element_column(self) -> bool:
        """A PDB file may give the element in columns 77 and 78."""
        with self.path.open("rb") as file:
            first = next((line for line in file if line.startswith((b"ATOM", b"HETATM"))), b"")
        return first[76:78].strip().isalpha()

    def _refuse_several_gro_frames(self) -> None:
        with self.path.open("rb") as file:
            lines = (line for place, line in enumerate(file) if place == 1 or (place > 1 and line.strip()))
            atoms = next(lines, b"").strip()
            if atoms.isdigit() and sum(1 for _ in lines) > int(atoms) + 1:  # the last line is the box
                raise self.error(
                    "a .gro file of several frames is not read. Convert it with gmx trjconv -f FILE -o md.xtc, "
                    "and give that with --topology FILE."
                )

    def _all_images(self) -> Iterator[Atoms]:
        try:
            yield from read_images(self.path, self.format)
        except ModuleNotFoundError as error:
            raise self.error(
                f"ASE reads the {self.format} format with {error.name}: pip install {error.name}"
            ) from None

    def _block(self, frame: int, atoms: Atoms) -> Block:
        is_lammps_cfg = self.format == "cfg" and atoms.arrays.keys() >= {"fx", "fy", "fz"}
        if self._has_only_atom_names:
            atoms = self._with_elements_by_name(atoms)
        elif is_lammps_cfg:
            atoms.arrays["forces"] = np.column_stack([atoms.arrays.pop(name) for name in ("fx", "fy", "fz")])
        block = super()._block(frame, atoms)
        if self.format.startswith("lammps"):
            block.units = Units()  # ASE assumes metal units
            block.numbers = self._elements_of_lammps_types(atoms)
        elif is_lammps_cfg:
            block.units = Units("Å")
        elif self.format == "netcdftrajectory":
            block.numbers = elements.from_species(atoms.numbers, self)  # ASE takes any types for atomic numbers
        return block

    def _with_elements_by_name(self, atoms: Atoms) -> Atoms:
        """ASE takes a protein's CA for calcium and HE for helium, and TIP4P's site MW for tungsten."""
        names, residues = atoms.arrays["atomtypes"].tolist(), atoms.arrays["residuenumbers"]
        residue_runs = np.cumsum(np.diff(residues, prepend=residues[:1]) != 0)  # the numbers wrap in large files
        atoms.numbers = atom_names.atomic_numbers(names, residue_runs, [None] * len(names), "the file", self)
        if atoms.numbers.all():
            return atoms
        self.note("its virtual sites are no atoms, and are left out.")
        return atoms[atoms.numbers != atom_names.VIRTUAL]

    def _elements_of_lammps_types(self, atoms: Atoms) -> NDArray[np.int64]:
        """ASE takes the element that is nearest in mass, and without masses it takes types for atomic numbers."""
        types = atoms.arrays.get("type", atoms.numbers)
        if self.options.types or ("masses" not in atoms.arrays and (types == atoms.numbers).all()):
            return elements.from_labels(types, self)
        masses = dict(zip(atoms.get_masses().tolist(), atoms.get_chemical_symbols(), strict=True))
        if guesses := [f"{symbol} from {mass:g}" for mass, symbol in masses.items() if not atom_names.by_mass(mass)]:
            self.warn(f"elements are guessed from masses that fit none: {', '.join(guesses[:8])}. --types overrules.")
        return atoms.numbers.astype(np.int64)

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
