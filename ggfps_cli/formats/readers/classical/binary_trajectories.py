"""GROMACS's trr and xtc, and DCD, through MDAnalysis.

Its plain file classes are used, because its trajectory readers write an index beside the input, and turn the cell of a
CHARMM run without turning its atoms.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import import_extra
from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.classical.topology import given_atoms
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import frame_block, merged
from ggfps_cli.formats.units import Units

_GROMACS_UNITS = Units("nm", "kJ/mol")
_LAST_CHARMM_WITH_ANGLES = 25  # NAMD, LAMMPS and the others call themselves version 24


def _library(module: str, reader: Reader) -> ModuleType:
    with warnings.catch_warnings(action="ignore"):
        return import_extra(f"MDAnalysis.lib.formats.{module}", "mdanalysis", f"{reader.name}: {reader.format}")


class GromacsReader(Reader):
    """A trr may also hold steps with velocities or forces alone. Those are no frames."""

    def __init__(self, request: Request, kind: str) -> None:
        super().__init__(request)
        self.format = kind
        library = _library("libmdaxdr", self)
        self._open = library.TRRFile if kind == "trr" else library.XTCFile
        with self._open(str(self.path)) as file:
            self._atoms = given_atoms(file.n_atoms, self)
            self._offsets = file.offsets
            self._records = self._records_with_positions(file)

    def _records_with_positions(self, file: Any) -> list[int]:
        records: list[int] = []
        total = len(self._offsets)
        # Every record of an xtc has positions, and is slow to unpack, so only the last is tried.
        first_tried = 0 if self.format == "trr" else total - 1
        records += range(first_tried)
        end = 0
        with suppress(OSError, StopIteration):
            file.seek(first_tried)
            for record in range(first_tried, total):
                if getattr(file.read(), "hasx", True):
                    records.append(record)
                else:
                    self.note("steps without positions are left out, and are not counted as frames.")
                end = file._bytes_tell()
        if end != self.path.stat().st_size:
            self.cut_short(len(records))
        if not records:
            raise self.error("no step of it has positions. Run with nstxout = nstfout.")
        return records

    def count(self) -> int:
        return len(self._records)

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._frames(wanted))

    def _frames(self, wanted: Wanted) -> Iterator[Block]:
        numbers, rows = self._atoms
        with self._open(str(self.path)) as file:
            file.set_offsets(self._offsets)
            for frame in within(wanted, 0, self.count()).tolist():
                file.seek(self._records[frame])
                record = file.read()
                forces = {"forces": record.f[rows] if getattr(record, "hasf", False) else None}
                labels = {"step": record.step, "time": record.time}
                yield frame_block(frame, numbers, record.x[rows], record.box, forces, labels, units=_GROMACS_UNITS)


class DcdReader(Reader):
    format = "dcd"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._open = _library("libdcd", self).DCDFile
        with self._open(str(self.path)) as file:
            self._atoms = given_atoms(file.header["natoms"], self)
            self._count, self._has_cell = len(file), file.header["is_periodic"]
            whole_size = file._header_size + file._firstframesize + (self._count - 1) * file._framesize
        with self.path.open("rb") as raw:
            self._is_by_charmm = _charmm_version(raw.read(88)) > _LAST_CHARMM_WITH_ANGLES
        if not self._count or whole_size != self.path.stat().st_size:
            self.cut_short(self._count)

    def count(self) -> int:
        return self._count

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._frames(wanted))

    def _frames(self, wanted: Wanted) -> Iterator[Block]:
        numbers, rows = self._atoms
        with self._open(str(self.path)) as file:
            file.read()  # only the first frame has the fixed atoms, which the library then keeps
            for frame in within(wanted, 0, self._count).tolist():
                file.seek(frame)
                record = file.read()
                cell = _dcd_cell(record.unitcell, self._is_by_charmm) if self._has_cell else None
                if cell is not None and not np.isfinite(cell).all():
                    raise self.error("the angles of its cell are impossible. Give --cell.", frame)
                positions = np.array(record.xyz[rows])
                yield frame_block(
                    frame, numbers, positions, None if self.options.cell else cell, {}, {}, units=Units("Å")
                )


def _charmm_version(header: bytes) -> int:
    """The last of the twenty integers after the word CORD. 0 for the rare files with records of eight bytes."""
    if header[4:8] != b"CORD":
        return 0
    return int.from_bytes(header[84:88], "little" if header[0] else "big")


def _dcd_cell(numbers: NDArray, is_by_charmm: bool = False) -> NDArray[np.float64]:
    """The six numbers are edges and angles, edges and cosines, or CHARMM's symmetric matrix of the cell vectors."""
    a, gamma, b, beta, alpha, c = numbers
    angles = np.array([alpha, beta, gamma])
    matrix = np.array([[a, gamma, beta], [gamma, b, alpha], [beta, alpha, c]])
    if is_by_charmm and np.abs(angles).max() < min(a, b, c):
        return matrix
    if (np.abs(angles) <= 1).all():  # cosines: NAMD, OpenMM and LAMMPS
        angles = 90 - np.degrees(np.arcsin(angles))
    elif (angles < 0).any() or (angles > 180).any() or angles.max() < 45:
        return matrix
    return cell_from_numbers(np.array([a, b, c, *angles]))
