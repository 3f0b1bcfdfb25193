"""Forces and cells that come from beside the input: --forces and --cell."""

import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats import keys
from ggfps_cli.formats.cells import CELL_SIZES, cell_from_numbers
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.block import Block, Wanted, ready, within
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.streams import read_text, rereadable
from ggfps_cli.formats.units import Units

_CP2K_COLUMNS = 12  # step, time, three vectors and the volume


@dataclass(frozen=True)
class GivenCells:
    """In Å."""

    name: str
    files: tuple[Path, ...]
    cells: NDArray[np.float64]  # (3, 3) for all frames, or (F, 3, 3)
    steps: NDArray[np.int64] | None = None


def read_cells(given: str, allow_truncated: bool, stack: ExitStack) -> GivenCells:
    """Numbers, a file of them, CP2K's .cell file, or any structure file that has a cell."""
    if (numbers := _numbers(given)) is not None:
        if len(numbers) not in CELL_SIZES:
            raise InputError(f"--cell takes a file, or 1, 3, 6 or 9 numbers, not {len(numbers)}.")
        cells = GivenCells("--cell", (), cell_from_numbers(np.array(numbers)))
    else:
        name, path = rereadable(given, stack)
        with reading(name):
            cells = _cell_file(name, path, allow_truncated)
    if not (np.isfinite(cells.cells).all() and (np.abs(np.linalg.det(cells.cells)) > 1e-9).all()):
        raise InputError(f"{cells.name}: the cell has no volume. Check its lengths and angles.")
    return cells


def _numbers(text: str) -> list[float | None] | None:
    numbers = [to_float(token) for token in re.findall(r"[^\s,;\[\]()]+", text)]
    return None if None in numbers else numbers


def _cell_file(name: str, path: Path, allow_truncated: bool) -> GivenCells:
    text = read_text(name, path)
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    if allow_truncated and len(lines) > 1 and len(lines[-1].split()) < len(lines[0].split()) == _CP2K_COLUMNS:
        lines.pop()
    rows = [row for row in map(_numbers, lines) if row is not None]
    if len(rows) < len(lines):
        from ggfps_cli.formats.readers.through_ase.ase_files import cell_of

        return GivenCells(name, (path,), cell_of(path))
    widths = {len(row) for row in rows}
    if widths == {_CP2K_COLUMNS}:
        table = np.array(rows)
        return GivenCells(name, (path,), cell_from_numbers(table[:, 2:11]), table[:, 0].astype(np.int64))
    if len(widths) != 1 or widths.pop() not in CELL_SIZES:
        raise InputError(f"{name}: each line must hold 1, 3, 6 or 9 numbers, or CP2K's 12. Is the last one cut short?")
    table = np.array(rows)
    return GivenCells(
        name, (path,), cell_from_numbers(table.ravel() if len(table) == 1 or table.shape == (3, 3) else table)
    )


class _Forces(NamedTuple):
    """One frame of the forces file."""

    numbers: NDArray[np.int64]
    vectors: NDArray[np.float64]
    step: int | None
    units: Units


class PairedReader(Reader):
    def __init__(self, main: Reader, forces: Reader | None, cells: GivenCells | None) -> None:
        super().__init__(main.request)
        self.format, self._main, self._forces, self._cells = main.format, main, forces, cells
        self.files = (*main.files, *(forces.files if forces else ()), *(cells.files if cells else ()))
        self._count: int | None = None

    def count(self) -> int:
        if self._count is None:
            own = self._main.count()
            counts = {self._forces.name: self._forces.count()} if self._forces else {}
            if self._cells and self._cells.cells.ndim == 3:
                counts[self._cells.name] = len(self._cells.cells)
            common = min([own, *counts.values()])
            for name, count in counts.items():
                problem = f"it has {own} frames, but {name} has {count}."
                if count != own and not self.options.allow_truncated:
                    raise self.error(f"{problem} If the job was killed, --allow-truncated keeps the first {common}.")
                if count != own:
                    self.warn(f"{problem} Keeping the first {common}.")
            self._count = common
        return self._count

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        frames = within(wanted, 0, self.count())
        with closing(self._force_frames(frames)) as forces:
            for block in self._main.blocks(frames):
                if self._forces:
                    self._add_forces(block, self._forces.name, list(islice(forces, len(block.frame))))
                if self._cells:
                    self._add_cells(block, self._cells)
                yield block

    def _force_frames(self, frames: NDArray[np.int64]) -> Generator[_Forces, None, None]:
        """The forces file is read as if they were its positions."""
        if self._forces is None:
            return
        for block in self._forces.blocks(frames):
            if others := [name for name in block.per_atom if keys.is_force(name)]:
                raise self._forces.error(f"--forces takes a file whose only force column is `forces`, not {others[0]}.")
            ends = np.cumsum(block.sizes)[:-1]
            steps = _steps(block)
            for row, parts in enumerate(
                zip(np.split(block.numbers, ends), np.split(block.positions, ends), strict=True)
            ):
                yield _Forces(parts[0], parts[1], None if steps is None else steps[row], block.units)

    def _add_forces(self, block: Block, name: str, forces: list[_Forces]) -> None:
        if all(frame.step is not None for frame in forces):
            self._check_steps(block, name, np.array([frame.step for frame in forces]))
        own_numbers = np.split(block.numbers, np.cumsum(block.sizes)[:-1])
        for frame, numbers, partner in zip(block.frame, own_numbers, forces, strict=True):
            if len(numbers) != len(partner.numbers):
                raise self.error(f"it has {len(numbers)} atoms, but {len(partner.numbers)} in {name}.", frame)
            if (numbers != partner.numbers).any():
                raise self.error(f"its elements, or their order, differ from those in {name}.", frame)
        if "forces" in block.per_atom:
            block.per_atom["original_forces"] = block.per_atom["forces"]
        vectors = np.concatenate([frame.vectors for frame in forces])
        if vectors.any() and np.array_equal(vectors, block.positions):
            raise self.error(f"{name} holds the same positions. --forces takes the file of forces.")
        block.per_atom["forces"] = ready(vectors)
        block.force_label = "forces"
        stated = forces[0].units
        unit = stated.force or (stated.energy and f"{stated.energy}/Å") or block.units.force
        block.units = replace(block.units, force=unit)

    def _add_cells(self, block: Block, given: GivenCells) -> None:
        if given.steps is not None:
            self._check_steps(block, given.name, given.steps[block.frame])
        if block.cells is not None and block.cells.any():
            self.warn("--cell replaces the cell that the file has.")
        frames = len(block.frame)
        block.cells = given.cells[block.frame] if given.cells.ndim == 3 else np.tile(given.cells, (frames, 1, 1))
        block.units = replace(block.units, cell="Å")
        if block.pbc is not None:
            block.pbc = block.pbc | ~block.pbc.any(axis=1, keepdims=True)

    def _check_steps(self, block: Block, name: str, steps: NDArray) -> None:
        own = _steps(block)
        if own is not None and (own != steps).any():
            row = (own != steps).argmax()
            problem = f"it is step {own[row]}, but step {steps[row]} in {name}. Print both at the same steps."
            raise self.error(problem, block.frame[row])


def _steps(block: Block) -> NDArray | None:
    key = keys.find("step", block.per_frame)
    return block.per_frame[key]().ravel() if key else None
