"""torch-sim's trajectories. Each array has its own list of steps, and a cell's vectors are its columns."""

from collections.abc import Iterator

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements, keys
from ggfps_cli.formats.readers.arrays.hdf5_reader import open_hdf5
from ggfps_cli.formats.readers.arrays.rows import take_rows
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, within
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import frame_block, merged
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

_MAY_BE_CONSTANT = ("cell", "atomic_numbers", "masses")  # stored once unless they vary


def is_torch_sim(file: h5py.File) -> bool:
    return "data/positions" in file and "steps/positions" in file


class TorchSimReader(Reader):
    format = "torch-sim"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with open_hdf5(self.path) as file:
            data, shape = file["data"], file["data/positions"].shape
            if len(shape) != 3 or shape[2] != 3 or not all(shape) or "atomic_numbers" not in data:
                raise self.error("it lacks the positions or the atomic numbers of a torch-sim trajectory.")
            self._atoms = shape[1]
            self._pbc = np.resize(data["pbc"][()], 3).astype(bool) if "pbc" in data else None
            self._steps = file["steps/positions"][: shape[0]]
            # For each array, the row that belongs to each frame, or −1.
            self._rows = {
                name: self._rows_of(name, file["steps"][name][: len(data[name])])
                for name in data
                if name != "pbc" and name in file["steps"] and data[name].shape
            }

    def _rows_of(self, name: str, steps: NDArray) -> NDArray[np.int64]:
        if name in _MAY_BE_CONSTANT and len(steps) == 1:
            return np.zeros(len(self._steps), np.int64)
        row_of = {step: row for row, step in enumerate(steps.tolist())}
        return np.array([row_of.get(step, -1) for step in self._steps.tolist()], np.int64)

    def count(self) -> int:
        return len(self._steps)

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._frames(within(wanted, 0, self.count())))

    def _frames(self, frames: NDArray[np.int64]) -> Iterator[Block]:
        at_once = max(1, BLOCK_ATOMS // self._atoms)
        with open_hdf5(self.path) as file:
            for start in range(0, len(frames), at_once):
                part = frames[start : start + at_once]
                loaded = {name: self._load(name, file["data"][name], rows[part]) for name, rows in self._rows.items()}
                for frame, *row in zip(part.tolist(), *loaded.values(), strict=True):
                    values = zip(loaded, row, strict=True)
                    yield self._frame(frame, {name: value for name, value in values if value is not None})

    def _load(self, name: str, array: h5py.Dataset, rows: NDArray[np.int64]) -> list[NDArray | None]:
        distinct = np.unique(rows[rows >= 0])
        if not len(distinct):
            return [None] * len(rows)
        values = take_rows(array, distinct)
        if name == "atomic_numbers":
            values = elements.from_atomic_numbers(values, self)
        by_row = dict(zip(distinct.tolist(), values, strict=True))
        return [by_row.get(row) for row in rows.tolist()]

    def _frame(self, frame: int, values: dict[str, NDArray]) -> Block:
        numbers, cell, positions = values.pop("atomic_numbers", None), values.pop("cell", None), values.pop("positions")
        if numbers is None or numbers.shape != (self._atoms,) or (cell is None and "cell" in self._rows):
            raise self.error("its step has no cell, or not an atomic number for each atom.", frame)
        per_atom, per_frame = {}, {"step": np.asarray(self._steps[frame])}
        for name, value in values.items():
            of_whole_frame = keys.describes_whole_frame(name) or (keys.is_energy(name) and value.size == 1)
            if value.shape[:1] == (self._atoms,) and not of_whole_frame:
                per_atom[name] = value
            else:
                per_frame[name] = np.squeeze(value)  # a property has an axis for the one system
        cell = None if cell is None else cell.reshape(3, 3).T
        return frame_block(
            frame, numbers, positions, cell, per_atom, per_frame, pbc=self._pbc, units=CUSTOMARY_EV_ANGSTROM
        )
