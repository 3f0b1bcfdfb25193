"""AMBER's NetCDF trajectories and restarts, through SciPy. ASE's reader makes every atom hydrogen."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from ggfps_cli.errors import InputError
from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, ready, within
from ggfps_cli.formats.readers.classical.topology import given_atoms
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import decoded, head_of
from ggfps_cli.formats.units import Units

_ELEMENT_VARIABLES = {"Z", "atom_types", "type"}  # of ASE and LAMMPS, which extend AMBER's convention


def open_netcdf(request: Request) -> Reader:
    if head_of(request.name, request.path)[:4] in (b"CDF\x01", b"CDF\x02"):
        with _opened(request.name, request.path) as file:
            is_amber = not _ELEMENT_VARIABLES & file.variables.keys()
        if is_amber:
            return AmberReader(request)
    from ggfps_cli.formats.readers.through_ase.ase_files import AseReader

    return AseReader(request, "netcdftrajectory")


@contextmanager
def _opened(name: str, path: Path) -> Iterator[netcdf_file]:
    with path.open("rb") as raw:
        with reading(name):
            file = netcdf_file(raw, mmap=True)
        try:
            yield file
        finally:
            with warnings.catch_warnings(action="ignore"):  # that an error's traceback still refers to the mapped data
                file.close()


def _shape(file: netcdf_file, name: str) -> tuple[int, ...]:
    """A restart file holds one frame, without an axis for the frames."""
    variable = file.variables[name]
    return variable.shape if variable.isrec or variable.dimensions[:1] == ("frame",) else (1, *variable.shape)


def _values(file: netcdf_file, name: str, frames: NDArray[np.int64]) -> NDArray[np.float64]:
    variable = file.variables[name]
    rows = variable.data.reshape(_shape(file, name))[frames]
    return rows.astype(np.float64) * getattr(variable, "scale_factor", 1)


def _unit(file: netcdf_file, name: str, usual: str) -> str:
    stated: Any = getattr(file.variables.get(name), "units", b"")
    return decoded(stated) if isinstance(stated, bytes) and stated else usual


class AmberReader(Reader):
    """The forces are in the trajectory itself (ntwf = -1), or in an mdfrc file that --forces names."""

    format = "amber-netcdf"
    reads_forces_file = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with _opened(self.name, self.path) as file:
            if "coordinates" not in file.variables or _shape(file, "coordinates")[2:] != (3,):
                raise self.error("it has no coordinates. Give the trajectory, and a file of forces with --forces.")
            self._count, self._particles, _ = _shape(file, "coordinates")
        if not self._count:
            raise self.error("it holds no frames.")
        self._atoms = given_atoms(self._particles, self)
        self._forces_file = request.forces_file or (self.name, self.path)
        if request.forces_file:
            self._check_forces_file(*request.forces_file)

    def _check_forces_file(self, name: str, path: Path) -> None:
        with path.open("rb") as raw:
            if raw.read(3) != b"CDF":
                raise InputError(f"{name}: --forces takes an uncompressed NetCDF file here, as ioutfm = 1 writes it.")
        with _opened(name, path) as file:
            shape = _shape(file, "forces") if "forces" in file.variables else ()
        if shape[1:] != (self._particles, 3):
            raise self.error(f"{name} does not hold forces on its {self._particles} atoms. Give the run's mdfrc.")
        if shape[0] != self._count:
            problem, self._count = (
                f"it has {self._count} frames, but {name} has {shape[0]}.",
                min(shape[0], self._count),
            )
            if not self.options.allow_truncated:
                raise self.error(f"{problem} If the job was killed, --allow-truncated keeps the first {self._count}.")
            self.warn(f"{problem} Keeping the first {self._count}.")

    def count(self) -> int:
        return self._count

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        frames, step = within(wanted, 0, self._count), max(1, BLOCK_ATOMS // self._particles)
        with _opened(self.name, self.path) as file, _opened(*self._forces_file) as forces:
            for start in range(0, len(frames), step):
                yield self._block(file, forces, frames[start : start + step])

    def _block(self, file: netcdf_file, forces: netcdf_file, frames: NDArray[np.int64]) -> Block:
        numbers, rows = self._atoms
        positions = _values(file, "coordinates", frames)[:, rows].reshape(-1, 3)
        units = Units(
            _unit(file, "coordinates", "Å"),
            "kcal/mol",
            _unit(forces, "forces", "kcal/mol/Å"),
            _unit(file, "cell_lengths", "Å"),
        )
        block = Block(frames, np.full(len(frames), len(numbers)), np.tile(numbers, len(frames)), positions, units=units)
        if {"cell_lengths", "cell_angles"} <= file.variables.keys():
            edges_and_angles = [_values(file, name, frames) for name in ("cell_lengths", "cell_angles")]
            block.cells = cell_from_numbers(np.hstack(edges_and_angles))
        if "forces" in forces.variables:
            block.per_atom["forces"] = ready(_values(forces, "forces", frames)[:, rows].reshape(-1, 3))
        if "time" in file.variables:
            times = _values(file, "time", frames)
            block.per_frame["time"] = ready(times)
            if "time" in forces.variables:
                self._check_times(frames, times, _values(forces, "time", frames))
        return block

    def _check_times(self, frames: NDArray, own: NDArray, of_forces: NDArray) -> None:
        if not (same := np.isclose(own, of_forces, rtol=2e-7, atol=0, equal_nan=True)).all():
            row = same.argmin()
            problem = f"it is at {own[row]:g} ps, but its forces in {self._forces_file[0]} at {of_forces[row]:g} ps."
            raise self.error(f"{problem} Write both at the same steps (ntwf = ntwx).", frames[row])
