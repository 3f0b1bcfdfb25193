"""A list of ase.Atoms as an input."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.readers.block import Wanted, within
from ggfps_cli.formats.readers.partners import PairedReader, read_cells
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.source import Source
from ggfps_cli.options import ReadOptions

if TYPE_CHECKING:
    from ase import Atoms


class _ListReader(ImageReader):
    format = "atoms"

    def __init__(self, request: Request, images: Sequence["Atoms"]) -> None:
        super().__init__(request)
        self.files, self._images = (), images

    def count(self) -> int:
        return len(self._images)

    def images(self, wanted: Wanted) -> Iterator[tuple[int, "Atoms"]]:
        return ((frame, self._images[frame]) for frame in within(wanted, 0, self.count()).tolist())

    def _results(self, atoms: "Atoms") -> Mapping[str, Any]:
        # A calculator that several images share holds the results of the last one only.
        results = super()._results(atoms)
        if results and atoms.calc.check_state(atoms):
            self.warn("some calculators hold the results of another geometry. Those results are ignored.")
            return {}
        return results


def atoms_source(
    images: Sequence["Atoms"], options: ReadOptions, *, feature_key: str | None = None, need_forces: bool = True
) -> Source:
    """Forces are taken as they stand on each image. No calculation is run."""
    reader: Reader = _ListReader(Request("<atoms>", Path(), options, feature_key, need_forces), images)
    if options.forces:
        raise reader.error("a forces file goes with a trajectory file. Put the forces on the Atoms.")
    if options.cell:
        with ExitStack() as stack:
            reader = PairedReader(reader, None, read_cells(options.cell, options.allow_truncated, stack))
    return LabelledSource(reader)
