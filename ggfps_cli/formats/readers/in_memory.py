"""The ase.Atoms of a Python call as an input: a list is read where it is, and a generator through a spool."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.readers.block import Block, Wanted, ready, within
from ggfps_cli.formats.readers.partners import PairedReader, read_cells
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import is_wanted, merged
from ggfps_cli.formats.readers.spool import Spool, detached
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.unit_options import options_for_input
from ggfps_cli.options import ReadOptions

if TYPE_CHECKING:
    from ase import Atoms

INPUT_NAME, EXISTING_NAME = "<atoms>", "<existing atoms>"
_FORMAT = "atoms"


class NamedAtoms(list[Any]):
    """Atoms, or one SpooledAtoms, with the name that messages call them by."""

    def __init__(self, name: str, items: Iterable[Any]) -> None:
        super().__init__(items)
        self.name = name

    def __repr__(self) -> str:
        return self.name


@dataclass
class SpooledAtoms:
    """All that a generator has yielded."""

    spool: Spool
    frames: int
    errors: dict[int, InputError]  # by frame; as in a list, a wrong frame is refused only if it is read


class _ListReader(ImageReader):
    format = _FORMAT

    def __init__(self, request: Request, images: Sequence["Atoms"]) -> None:
        super().__init__(request)
        self.files, self._images = (), images

    def count(self) -> int:
        return len(self._images)

    def images(self, wanted: Wanted) -> Iterator[tuple[int, "Atoms"]]:
        return ((frame, self._images[frame]) for frame in within(wanted, 0, self.count()).tolist())

    def snapshot(self, frame: int, atoms: "Atoms") -> Block:
        """The frame as it is now, even if the Atoms or their calculator are changed later."""
        return detached(self._block(frame, atoms))

    def _block(self, frame: int, atoms: "Atoms") -> Block:
        """Atoms that a program has built can hold what no file could."""
        block = super()._block(frame, atoms)
        if not 0 <= block.numbers.min() <= block.numbers.max() < len(SYMBOLS):
            raise self.error(f"its atomic numbers must be from 1 to {len(SYMBOLS) - 1}. Correct atoms.numbers.", frame)
        for key, load in list(block.per_atom.items()):
            values = load()
            if isinstance(values, list):
                values = np.fromiter(values, object)
                block.per_atom[key] = ready(values)
            if np.shape(values)[:1] != (len(atoms),):
                self.warn(f"in some frames, arrays['{key}'] does not have a row for each atom. It is ignored there.")
                del block.per_atom[key]
        return block

    def _results(self, atoms: "Atoms") -> Mapping[str, Any]:
        # A calculator that several images share holds the results of the last one only.
        results = super()._results(atoms)
        if results and atoms.calc.check_state(atoms):
            self.warn("some calculators hold the results of another geometry. Those results are ignored.")
            return {}
        return results


class _SpoolReader(Reader):
    format = _FORMAT

    def __init__(self, request: Request, spooled: SpooledAtoms) -> None:
        super().__init__(request)
        self.files, self._spooled = (), spooled

    def count(self) -> int:
        return self._spooled.frames

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        errors = self._spooled.errors
        first_wrong = next((frame for frame in errors if is_wanted(wanted, frame)), None)
        if first_wrong is not None:
            raise errors[first_wrong]
        return self._spooled.spool.blocks(wanted)


@contextmanager
def spooled(images: Iterable["Atoms"], feature_key: str | None, name: str = INPUT_NAME) -> Iterator[SpooledAtoms]:
    """Run through the images once, with one batch of them in memory at a time.

    Each is copied before the next is asked for, since an MD loop yields the same Atoms object again and again.
    """
    reader = _ListReader(Request(name, Path(), ReadOptions(), feature_key), ())
    with closing(Spool()) as spool:
        result = SpooledAtoms(spool, 0, {})

        def snapshots() -> Iterator[Block]:
            for frame, atoms in enumerate(images):
                result.frames += 1
                try:
                    yield reader.snapshot(frame, atoms)
                except InputError as error:
                    result.errors[frame] = InputError(str(error))  # without the traceback, which holds the Atoms

        for block in merged(snapshots()):
            spool.append(block)
        yield result


def atoms_source(
    images: Sequence[Any], options: ReadOptions, *, feature_key: str | None = None, need_forces: bool = True
) -> Source:
    """The frames of a list of Atoms, or of a list that holds just one SpooledAtoms.

    Forces are taken as they stand on each image. No calculation is run.
    """
    name = images.name if isinstance(images, NamedAtoms) else INPUT_NAME
    request = Request(name, Path(), options_for_input(options, 0, 1), feature_key, need_forces)
    is_spooled = len(images) == 1 and isinstance(images[0], SpooledAtoms)
    reader: Reader = _SpoolReader(request, images[0]) if is_spooled else _ListReader(request, images)
    if options.forces:
        raise reader.error("a forces file goes with a trajectory file. Put the forces on the Atoms.")
    if options.cell:
        with ExitStack() as stack:
            reader = PairedReader(reader, None, read_cells(options.cell, options.allow_truncated, stack))
    return LabelledSource(reader)
