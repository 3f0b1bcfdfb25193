"""An input together with its partners: the forces of --forces and the cells of --cell."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block, Wanted, ready, within
from ggfps_cli.formats.readers.forces_file import ForceFrame, ForcesFile, program_energies, steps_of
from ggfps_cli.formats.readers.given_cells import GivenCells, read_cells
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.step_matching import NO_ROW, rows_at_steps
from ggfps_cli.formats.unit_choice import FileUnit
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM, Basis
from ggfps_cli.frames import Flaw

__all__ = ["PairedReader", "read_cells"]


@dataclass(frozen=True)
class _Pairing:
    """For each frame of the input, its row in each partner, or NO_ROW."""

    count: int
    force_rows: NDArray[np.int64] | None
    cell_rows: NDArray[np.int64] | None  # None also where one cell serves all frames


class PairedReader(Reader):
    """Files that were printed at different strides are matched by step. A frame left without a match is flawed."""

    def __init__(self, main: Reader, forces: ForcesFile | None, cells: GivenCells | None) -> None:
        super().__init__(main.request)
        self.format, self._main, self._forces, self._cells = main.format, main, forces, cells
        self.files = (*main.files, *(forces.reader.files if forces else ()), *(cells.files if cells else ()))

    def count(self) -> int:
        return self._pairing.count

    @cached_property
    def _main_steps(self) -> NDArray[np.int64] | None:
        return self._main.step_numbers()

    @cached_property
    def _pairing(self) -> _Pairing:
        force_rows = cell_rows = None
        if self._forces:
            steps = self._forces.reader.step_numbers()
            force_rows = self._rows_in(self._forces.name, steps, self._forces.reader.count())
        if self._cells and self._cells.cells.ndim == 3:
            cell_rows = self._rows_in(self._cells.name, self._cells.steps, len(self._cells.cells))
        counts = [len(rows) for rows in (force_rows, cell_rows) if rows is not None]
        return _Pairing(min(counts or [self._main.count()]), force_rows, cell_rows)

    def _rows_in(self, name: str, steps: NDArray[np.int64] | None, count: int) -> NDArray[np.int64]:
        own_steps = None if steps is None else self._main_steps
        own_count = self._main.count()
        common = min(own_count, count)
        if steps is not None and own_steps is not None and (own_steps[:common] != steps[:common]).any():
            return self._rows_by_step(name, own_steps, steps)
        if count != own_count:
            problem = f"it has {own_count} frames, but {name} has {count}."
            if not self.options.allow_truncated:
                raise self.error(f"{problem} If the job was killed, --allow-truncated keeps the first {common}.")
            self.warn(f"{problem} Keeping the first {common}.")
        return np.arange(common)

    def _rows_by_step(self, name: str, own_steps: NDArray[np.int64], steps: NDArray[np.int64]) -> NDArray[np.int64]:
        rows = rows_at_steps(own_steps, steps)
        if rows is None:
            raise self.error(
                f"its steps differ from those of {name}, and the two start anew at different places, as after a "
                "restart. Give the files of each run apart."
            )
        unmatched = int((rows == NO_ROW).sum())
        if unmatched == len(rows):
            raise self.error(f"it shares no step with {name}. Are both from the same run?")
        if unmatched:
            self.warn(f"{name} lacks the steps of {unmatched:,} of its {len(rows):,} frames, which are no candidates.")
        else:
            self.note(f"{name} has other steps too, so it is matched by step.")
        return rows

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        pairing = self._pairing
        frames = within(wanted, 0, pairing.count)
        with ExitStack() as stack:
            if self._forces and pairing.force_rows is not None:
                rows = pairing.force_rows[frames]
                force_frames = stack.enter_context(closing(self._forces.frames(rows[rows != NO_ROW])))
            for block in self._main.blocks(frames):
                if self._forces and pairing.force_rows is not None:
                    matched = pairing.force_rows[block.frame] != NO_ROW
                    self._add_forces(block, self._forces.name, matched, list(islice(force_frames, int(matched.sum()))))
                if self._cells:
                    self._add_cells(block, self._cells)
                yield block

    def _add_forces(self, block: Block, name: str, matched: NDArray[np.bool_], forces: list[ForceFrame]) -> None:
        if "forces" in block.per_atom:
            block.per_atom["original_forces"] = block.per_atom["forces"]
        if not matched.all():
            block.lacks_forces = ~matched
            _mark_unmatched(block, ~matched)
        vectors = np.full((len(block.numbers), 3), np.nan)
        block.per_atom["forces"], block.force_label = ready(vectors), "forces"
        if not forces:
            return
        self._check_same_frames(block, name, matched, forces)
        vectors[np.repeat(matched, block.sizes)] = np.concatenate([frame.vectors for frame in forces])
        if vectors.any() and np.array_equal(vectors, block.positions):
            raise self.error(f"{name} holds the same positions. --forces takes the file of forces.")
        unit = forces[0].unit
        if any(frame.unit != unit for frame in forces):
            raise self.error(f"the unit of {name} changes from frame to frame. Split the files by unit.")
        if unit and self._unit_applies(unit, name, block):
            block.key_units = block.key_units | {"forces": unit.text}

    def _unit_applies(self, unit: FileUnit, name: str, block: Block) -> bool:
        """The mere custom of the forces file's format gives way to an option, and to an input with the same custom."""
        if unit.basis == Basis.STATED:
            return True
        if unit.basis == Basis.CUSTOMARY and (self.options.energy_unit or block.units == CUSTOMARY_EV_ANGSTROM):
            return False
        if not self.options.force_unit:
            self.note(f"{unit.text} is assumed for {name}, which does not say. If that is wrong, give --force-unit.")
        return not self.options.force_unit

    def _check_same_frames(self, block: Block, name: str, matched: NDArray[np.bool_], forces: list[ForceFrame]) -> None:
        frames, sizes = block.frame[matched], block.sizes[matched]
        if all(frame.step is not None for frame in forces):
            self._check_steps(block, name, matched, np.array([frame.step for frame in forces]))
        their_sizes = np.array([len(frame.numbers) for frame in forces])
        if (sizes != their_sizes).any():
            row = (sizes != their_sizes).argmax()
            raise self.error(f"it has {sizes[row]} atoms, but {their_sizes[row]} in {name}.", frames[row])
        differ = block.numbers[np.repeat(matched, block.sizes)] != np.concatenate([frame.numbers for frame in forces])
        if differ.any():
            frame = np.repeat(frames, sizes)[differ.argmax()]
            raise self.error(f"its elements, or their order, differ from those in {name}.", frame)
        own, theirs = program_energies(block), np.array([frame.energy for frame in forces], np.float64)
        if own is not None and (np.abs(own[matched] - theirs) > 1e-6 * np.abs(theirs)).any():
            self.warn(f"its energies differ from those in {name}, and its own are taken. Are both from the same run?")

    def _add_cells(self, block: Block, given: GivenCells) -> None:
        if block.cells is not None and block.cells.any():
            self.warn("--cell replaces the cell that the file has.")
        if self._pairing.cell_rows is None:
            block.cells = np.tile(given.cells, (len(block.frame), 1, 1))
            matched = np.ones(len(block.frame), bool)
        else:
            rows = self._pairing.cell_rows[block.frame]
            matched = rows != NO_ROW
            if given.steps is not None:
                self._check_steps(block, given.name, matched, given.steps[rows[matched]])
            block.cells = given.cells[rows] * matched[:, None, None]
        block.key_units = block.key_units | {"cell": "Å"}
        if block.pbc is not None:
            block.pbc = (block.pbc | ~block.pbc.any(axis=1, keepdims=True)) & matched[:, None]
        if not matched.all():
            _mark_unmatched(block, ~matched)
            block.unwritable = f"{given.name} has no cell for its step. Leave the frame out."

    def _check_steps(self, block: Block, name: str, matched: NDArray[np.bool_], steps: NDArray) -> None:
        """For the inputs that cannot list their steps in advance, and were paired frame by frame."""
        own = steps_of(block)
        if own is not None and (own[matched] != steps).any():
            row = (own[matched] != steps).argmax()
            problem = f"it is step {own[matched][row]}, but step {steps[row]} in {name}. Print both at the same steps."
            raise self.error(problem, block.frame[matched][row])


def _mark_unmatched(block: Block, unmatched: NDArray[np.bool_]) -> None:
    before = np.uint8(Flaw.NONE) if block.flaws is None else block.flaws
    block.flaws = np.where(unmatched, Flaw.OTHER_GEOMETRY, before).astype(np.uint8)
