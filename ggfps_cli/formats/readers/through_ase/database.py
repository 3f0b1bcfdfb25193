"""ASE databases. Labels may be on a row's calculator, among its key-value pairs or in its data."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ase.db
from ase import Atoms

from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.units import ASSUMED_EV_ANGSTROM, Units

_PAGE = 1000


def connect(path: Path, kind: str) -> Any:
    # Unless it is serial, ASE waits for the other ranks of an MPI run.
    return ase.db.connect(path.absolute(), type=kind, serial=True, use_lock_file=False)


class DatabaseReader(ImageReader):
    def __init__(self, request: Request, kind: str) -> None:
        super().__init__(request)
        self.format, self._database = kind, connect(self.path, kind)
        with self._database:  # else ASE connects anew for each row
            self._ids = sorted(row.id for row in self._database.select(columns=["id"], include_data=False))
        if not self._ids:
            raise self.error("it holds no frames.")
        self.metadata = self._database.metadata

    def count(self) -> int:
        return len(self._ids)

    def rows(self, wanted: Wanted) -> Iterator[tuple[int, Any]]:
        for start in range(0, len(self._ids), _PAGE):
            frames = {self._ids[frame]: frame for frame in within(wanted, start, min(start + _PAGE, self.count()))}
            if frames:
                between = [("id", ">=", min(frames)), ("id", "<=", max(frames))]
                with self._database:
                    page = {row.id: row for row in self._database.select(between)}
                yield from ((frame, page[row_id]) for row_id, frame in frames.items())

    def images(self, wanted: Wanted) -> Iterator[tuple[int, Atoms]]:
        for frame, row in self.rows(wanted):
            atoms = row.toatoms()
            atoms.info = {**row.key_value_pairs, **row.data}
            yield frame, atoms

    def _block(self, frame: int, atoms: Atoms) -> Block:
        block = super()._block(frame, atoms)
        if "_property_unit_dict" in self.metadata:  # SchNetPack's
            block.units = Units(self.metadata.get("_distance_unit"))
            block.key_units = {key: str(unit) for key, unit in self.metadata["_property_unit_dict"].items()}
        elif not {"energy", "forces"} & self._results(atoms).keys():
            block.units = ASSUMED_EV_ANGSTROM  # only a calculator's results are bound to ASE's units
        return block
