"""--group-by: which group each candidate belongs to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.pool.frame_keys import MEASURED_KEYS, column_named, frame_values, our_key
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.mpi import Ranks

NO_VALUE = "(none)"


@dataclass(frozen=True)
class Groups:
    key: str
    names: list[str]  # in the order of their first candidates
    of_row: NDArray[np.int64]  # for each candidate of all ranks, its group's place in `names`

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.bincount(self.of_row)


def group_candidates(inputs: Inputs, pool: Pool, key: str, ranks: Ranks) -> Groups:
    """The frames that lack the key form a group of their own."""
    if our_key(key) in set(MEASURED_KEYS) - {"atoms"} and not column_named(key, pool.frame_data):
        raise InputError(f"--group-by takes a frame's own key, or formula, elements, atoms or file, not {key}.")
    values = frame_values(inputs, pool.index, [key], pool.frame_data, required_by="--group-by", ranks=ranks)[key]
    places: dict[str, int] = {}
    own = np.empty(len(values), np.int64)
    for row, value in enumerate(values.tolist()):
        if not isinstance(value, str | int | float | None):
            frame = inputs.name_frame(pool.index[row])
            raise InputError(f"--group-by {key}: {frame} has {value!r:.60}, not one number or word.")
        own[row] = places.setdefault(_name(value), len(places))
    shares = ranks.exchange((list(places), own))
    places = {name: place for place, name in enumerate(dict.fromkeys(name for names, _ in shares for name in names))}
    of_row = np.concatenate([np.array([places[name] for name in names], np.int64)[own] for names, own in shares])
    return Groups(key, list(places), of_row)


def _name(value: str | float | None) -> str:
    """300 and 300.0 are one temperature."""
    if value is None:
        return NO_VALUE
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
