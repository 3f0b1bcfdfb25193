"""ASE databases. Labels may be on a row's calculator, among its key-value pairs or in its data."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

import ase.db
from ase import Atoms

from ggfps_cli.errors import import_extra
from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.through_ase.images import ImageReader
from ggfps_cli.formats.unit_keys import unit_keys_in
from ggfps_cli.formats.units import ASSUMED_EV_ANGSTROM, Units

_PAGE = 1000  # rows fetched at once


def connect(path: Path, kind: str, read_only: bool = False) -> Any:
    """ASE's database object. It must be serial, or ASE waits for the other ranks of an MPI run."""
    if kind != "aselmdb":
        return ase.db.connect(path.absolute(), type=kind, serial=True, use_lock_file=False)
    backend = import_extra("ase_db_backends.aselmdb", "aselmdb", "The aselmdb format")
    database = backend.LMDBDatabase(path.absolute(), serial=True, use_lock_file=False, readonly=read_only)
    if not read_only:  # only new subsets are written, which no other process has open
        path.with_name(f"{path.name}-lock").unlink(missing_ok=True)
    database.close = lambda: None  # like ASE's other databases, stay usable after `with`; LMDB closes when dropped
    return database


def _key_units_in(metadata: dict[str, Any]) -> dict[str, str]:
    """SchNetPack lists each key's unit. ASE describes a key by a short text, a long one and its unit."""
    descriptions = metadata.get("key_descriptions")
    described = descriptions.items() if isinstance(descriptions, dict) else ()
    units = {key: texts[2] for key, texts in described if isinstance(texts, list | tuple) and len(texts) == 3}
    return {key: str(unit) for key, unit in (units | metadata.get("_property_unit_dict", {})).items() if unit}


class DatabaseReader(ImageReader):
    def __init__(self, request: Request, kind: str) -> None:
        super().__init__(request)
        self.format = kind
        self._ids = self._connect()
        if not self._ids:
            raise self.error("it holds no frames.")
        self.metadata = self._database.metadata
        self._is_schnetpack = "_property_unit_dict" in self.metadata
        self._unit_keys = {} if self._is_schnetpack else unit_keys_in(self.metadata)
        self._key_units = _key_units_in(self.metadata)

    def _connect(self) -> list[int]:
        """Open the database, and return the ids of its rows in order."""
        self._database = connect(self.path, self.format)
        with self._database:  # else ASE connects anew for each row
            return sorted(row.id for row in self._database.select(columns=["id"], include_data=False))

    def count(self) -> int:
        return len(self._ids)

    def rows(self, wanted: Wanted) -> Iterator[tuple[int, Any]]:
        """Each wanted frame's number, and its row."""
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
            atoms.info = {**self._unit_keys, **row.key_value_pairs, **row.data}
            yield frame, atoms

    def _block(self, frame: int, atoms: Atoms) -> Block:
        block = super()._block(frame, atoms)
        block.key_units = self._key_units
        if self._is_schnetpack:
            block.units = Units(self.metadata.get("_distance_unit"))
        elif not {"energy", "forces"} & self._results(atoms).keys():
            block.units = ASSUMED_EV_ANGSTROM  # only a calculator's results are bound to ASE's units
        return block


class LmdbReader(DatabaseReader):
    """fairchem's .aselmdb. Opened read-only, LMDB writes no lock file beside it."""

    # LMDB lets a process open a file only once, so readers of one file share it until the last is dropped.
    _open_databases: ClassVar[WeakValueDictionary[tuple[int, ...], Any]] = WeakValueDictionary()

    def __init__(self, request: Request) -> None:
        super().__init__(request, "aselmdb")

    def _connect(self) -> list[int]:
        status = self.path.stat()
        identity = status.st_dev, status.st_ino
        database = self._open_databases.get(identity)
        if database is None:
            self._check_size(status.st_size)
            database = self._open_databases[identity] = connect(self.path, "aselmdb", read_only=True)
        self._database = database
        return sorted(database.ids)

    def _check_size(self, size: int) -> None:
        """LMDB maps the file into memory, so reading a page that is missing would end the process."""
        import_extra("ase_db_backends.aselmdb", "aselmdb", f"{self.name}: the aselmdb format")
        lmdb = import_extra("lmdb", "aselmdb", f"{self.name}: the aselmdb format")
        with lmdb.open(str(self.path), subdir=False, readonly=True, lock=False) as environment:
            if size < (environment.info()["last_pgno"] + 1) * environment.stat()["psize"]:
                raise self.error("the database is cut short. Copy or download it again.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        del self._database

    def rows(self, wanted: Wanted) -> Iterator[tuple[int, Any]]:
        for frame in within(wanted, 0, self.count()).tolist():
            yield frame, self._database.get(self._ids[frame])
