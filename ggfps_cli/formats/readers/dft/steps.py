"""The steps of a calculation as arrays, and a temporary file that keeps them so that the text is parsed only once."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, ready, within
from ggfps_cli.formats.units import EV_ANGSTROM
from ggfps_cli.frames import Flaw

VOIGT = [0, 4, 8, 5, 2, 1]  # xx, yy, zz, yz, xz, xy among the nine components
_KEPT_IN_MEMORY = 4 << 20  # bytes


@dataclass
class Steps:
    """F steps of the same n atoms that have the same keys, in Å and eV."""

    numbers: NDArray[np.int64]  # (n,)
    positions: NDArray[np.float64]  # (F, n, 3)
    cells: NDArray[np.float64]  # (F, 3, 3); zero without a cell
    flaws: NDArray[np.uint8]  # (F,)
    per_atom: dict[str, NDArray] = field(default_factory=dict)  # each (F, n, ...)
    per_frame: dict[str, NDArray] = field(default_factory=dict)  # each (F, ...)
    unwritable: str | None = None  # as Block.unwritable


@dataclass
class Step:
    """One step, which a parser fills in as it meets the step's lines. In Å and eV."""

    numbers: NDArray[np.int64]
    positions: NDArray[np.float64]
    cell: NDArray[np.float64] = field(default_factory=lambda: np.zeros((3, 3)))
    per_atom: dict[str, Any] = field(default_factory=dict)
    per_frame: dict[str, Any] = field(default_factory=dict)
    flaw: Flaw = Flaw.NONE
    unwritable: str | None = None

    def as_steps(self) -> Steps:
        return Steps(
            self.numbers,
            self.positions[None],
            self.cell[None],
            np.array([self.flaw], np.uint8),
            {name: np.asarray(values)[None] for name, values in self.per_atom.items()},
            {name: np.asarray(value)[None] for name, value in self.per_frame.items()},
            self.unwritable,
        )


def voigt(tensor: NDArray[np.float64]) -> NDArray[np.float64]:
    """The symmetric part of a 3 × 3 tensor, in Voigt's order."""
    return ((tensor + tensor.T) / 2).ravel()[VOIGT]


def narrowed_mask(free: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The move_mask of flags (n, 3): one flag an atom, if each atom is wholly free or wholly fixed."""
    return free[:, 0] if (free.all(axis=1) == free.any(axis=1)).all() else free


@dataclass
class _Stretch:
    """Consecutive frames in the store that have the same atoms and keys, and so records of one size."""

    numbers: NDArray[np.int64]
    record: np.dtype
    per_atom: tuple[str, ...]
    per_frame: tuple[str, ...]
    unwritable: str | None
    first_frame: int
    first_byte: int
    frames: int = 0

    def fits(self, steps: Steps, record: np.dtype) -> bool:
        alike = (self.record, self.unwritable) == (record, steps.unwritable)
        return alike and np.array_equal(self.numbers, steps.numbers)

    def block(self, frames: NDArray[np.int64], records: NDArray) -> Block:
        def by_atom(name: str) -> NDArray:
            return np.ascontiguousarray(records[name]).reshape(-1, *records[name].shape[2:])

        return Block(
            frames,
            np.full(len(frames), len(self.numbers)),
            np.tile(self.numbers, len(frames)),
            by_atom("positions"),
            np.ascontiguousarray(records["cell"]),
            per_atom={name: ready(by_atom(name)) for name in self.per_atom},
            per_frame={name: ready(np.ascontiguousarray(records[name])) for name in self.per_frame},
            units=EV_ANGSTROM,
            flaws=records["flaw"].copy() if records["flaw"].any() else None,
            unwritable=self.unwritable,
        )


class StepStore:
    """Steps are added in order, and any of them can then be read back without a look at the others."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY, prefix="ggfps-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._stretches: list[_Stretch] = []
        self._frames = 0

    def __len__(self) -> int:
        return self._frames

    def add(self, steps: Steps) -> None:
        columns = {"positions": steps.positions, "cell": steps.cells, **steps.per_atom, **steps.per_frame}
        columns["flaw"] = steps.flaws
        record = np.dtype([(name, values.dtype, values.shape[1:]) for name, values in columns.items()], align=True)
        records = np.zeros(len(steps.flaws), record)
        for name, values in columns.items():
            records[name] = values
        if not (self._stretches and self._stretches[-1].fits(steps, record)):
            keys = tuple(steps.per_atom), tuple(steps.per_frame)
            start = self._frames, self._file.tell()
            self._stretches.append(_Stretch(steps.numbers, record, *keys, steps.unwritable, *start))
        try:
            self._file.write(records.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise InputError(f"The frames cannot be kept in a temporary file ({error}). Check TMPDIR.") from error
        self._stretches[-1].frames += len(records)
        self._frames += len(records)

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for stretch in self._stretches:
            end = stretch.first_frame + stretch.frames
            frames_a_block = max(1, BLOCK_ATOMS // len(stretch.numbers))
            for start in range(stretch.first_frame, end, frames_a_block):
                frames = within(wanted, start, min(start + frames_a_block, end))
                if len(frames):
                    yield stretch.block(frames, self._records(stretch, frames))

    def _records(self, stretch: _Stretch, frames: NDArray[np.int64]) -> NDArray:
        first, last, size = int(frames[0]), int(frames[-1]), stretch.record.itemsize
        self._file.seek(stretch.first_byte + (first - stretch.first_frame) * size)
        return np.frombuffer(self._file.read((last + 1 - first) * size), stretch.record)[frames - first]
