"""What a reader yields: some frames in the file's own names and units, and helpers to make them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.unit_keys import is_stray_unit, is_unit_key, may_be_a_count, subject_of
from ggfps_cli.formats.units import Units

BLOCK_ATOMS = 50_000
Field = Callable[[], NDArray]  # reads one key's values; valid until the next block is asked for
Wanted = range | NDArray[np.int64]  # ascending frame numbers, which may overshoot the end


@dataclass
class Block:
    """F frames with A atoms in all that have the same keys, in the file's own names and units."""

    frame: NDArray[np.int64]  # (F,)
    sizes: NDArray[np.int64]  # (F,)
    numbers: NDArray[np.int64]  # (A,)
    positions: NDArray  # (A, 3)
    cells: NDArray | None = None  # (F, 3, 3)
    pbc: NDArray[np.bool_] | None = None  # (F, 3); None is periodic along each cell vector that is not zero
    per_atom: dict[str, Field] = field(default_factory=dict)  # each (A, ...)
    per_frame: dict[str, Field] = field(default_factory=dict)  # each (F, ...)
    constants: dict[str, Field] = field(default_factory=dict)  # of a table of points, as a whole
    units: Units = field(default_factory=Units)
    key_units: dict[str, str] = field(default_factory=dict)  # where a key, `positions` or `cell` states its own
    lacks_forces: NDArray[np.bool_] | None = None  # (F,) where only some frames have forces, and the others NaN
    force_label: str | None = None  # where the layout says which force array is the label
    flaws: NDArray[np.uint8] | None = None  # (F,) a frames.Flaw for each frame, where the program flags any
    unwritable: str | None = None  # why these frames may be picked but not written to a subset, and the mend

    def names(self) -> list[str]:
        return [*self.per_atom, *self.per_frame]

    def unit_keys(self) -> list[str]:
        """The keys that state units."""
        return [name for name in self.per_frame if subject_of(name) is not None and self._states_unit(name)]

    def _states_unit(self, name: str) -> bool:
        values = self.per_frame[name]()
        if is_unit_key(name):
            return not (may_be_a_count(name) and values.dtype.kind in "iufb")
        return values.size > 0 and is_stray_unit(name, values.item(0), self.names())


def within(wanted: Wanted, start: int, stop: int) -> NDArray[np.int64]:
    """The wanted frames f with start ≤ f < stop."""
    if isinstance(wanted, range):
        before = len(range(wanted.start, start, wanted.step))
        return np.arange(wanted.start + before * wanted.step, min(stop, wanted.stop), wanted.step, dtype=np.int64)
    return wanted[np.searchsorted(wanted, start) : np.searchsorted(wanted, stop)]


def ends_before(wanted: Wanted, frame: int) -> bool:
    """Whether no frame from this one on is wanted."""
    return not len(wanted) or wanted[-1] < frame


def ready(values: NDArray) -> Field:
    """A Field for values that have been read already."""
    return lambda: values


def stacked(values: list) -> NDArray:
    """One array where the values have one shape and kind, and otherwise an array of objects."""
    arrays = [np.asarray(value, dtype=object if isinstance(value, list | dict) else None) for value in values]
    kinds = {(array.shape, "f" if array.dtype.kind in "iu" else array.dtype.kind) for array in arrays}
    if len(kinds) == 1 and arrays[0].dtype.kind != "O":
        return np.stack(arrays)
    return np.fromiter(values, dtype=object, count=len(values))
