"""--group-by: which group each candidate belongs to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.frames import Rows
from ggfps_cli.pool.frame_keys import MEASURED_KEYS, Values, column_named, frame_values, our_key
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks

NO_VALUE = "(none)"


@dataclass(frozen=True)
class Groups:
    """The candidates, sorted by the value of one key."""

    key: str
    names: list[str]  # in the order of their first candidates
    of_row: NDArray[np.int64]  # for each candidate of all ranks, its group's place in `names`

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.bincount(self.of_row)

    def members(self) -> list[Rows]:
        """The ascending rows of each group."""
        return np.split(np.argsort(self.of_row, kind="stable"), np.cumsum(self.sizes)[:-1])

    def count(self, rows: Rows) -> NDArray[np.int64]:
        """How many of these rows are in each group."""
        return np.bincount(self.of_row[rows], minlength=len(self.names))


def group_candidates(inputs: Inputs, pool: Pool, key: str, ranks: Ranks) -> Groups:
    """The frames that lack the key form a group of their own."""
    if our_key(key) in set(MEASURED_KEYS) - {"atoms"} and not column_named(key, pool.frame_data):
        raise InputError(f"--group-by takes a frame's own key, or formula, elements, atoms or file, not {key}.")
    values = frame_values(inputs, pool.index, [key], pool.frame_data, required_by="--group-by", ranks=ranks)[key]
    for row, value in enumerate(values.tolist()):
        if not isinstance(value, str | int | float | None):
            frame = inputs.name_frame(pool.index[row])
            raise InputError(f"--group-by {key}: {frame} has {value!r:.60}, not one number or word.")
    return groups_of(key, values, ranks)


def groups_of(key: str, values: Values, ranks: Ranks = SINGLE_RANK) -> Groups:
    """A group for each distinct value. Every rank gives the values of its own candidates."""
    own_places: dict[str, int] = {}
    own = np.array([own_places.setdefault(_name(value), len(own_places)) for value in values.tolist()], np.int64)
    shares = ranks.exchange((list(own_places), own))
    places = {name: place for place, name in enumerate(dict.fromkeys(name for names, _ in shares for name in names))}
    of_row = np.concatenate([np.array([places[name] for name in names], np.int64)[own] for names, own in shares])
    return Groups(key, list(places), of_row)


def _name(value: str | float | None) -> str:
    """300 and 300.0 are one temperature."""
    if value is None:
        return NO_VALUE
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
