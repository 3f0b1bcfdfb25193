"""Which frames meet --where and --elements."""

import logging

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.options import ForceNorm, PoolOptions
from ggfps_cli.pool.formulas import parse_elements
from ggfps_cli.pool.frame_keys import MEASURED_KEYS, FrameData, Values, column_named, frame_values, our_key
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.records import Records, Status, force_norms_of
from ggfps_cli.pool.where import Comparison, parse_where
from ggfps_cli.runtime.mpi import Ranks

log = logging.getLogger(__name__)

_VALUES_LISTED = 8


def measured_values(records: Records, key: str, force_norm: ForceNorm) -> NDArray:
    """The values of one of MEASURED_KEYS."""
    if key == "force_norm":
        return force_norms_of(records, force_norm)
    if key == "energy_per_atom":
        return records["energy"] / np.maximum(records["atoms"], 1)
    return records["max" if key == "max_force" else key]


def measured_key(name: str, frame_data: FrameData) -> str | None:
    """The one of MEASURED_KEYS that a name stands for, unless the table has a column of that name."""
    key = our_key(name)
    return key if key in MEASURED_KEYS and not column_named(name, frame_data) else None


class Conditions:
    """Reads the frames' own keys at once, and compares what is in the records as they come."""

    def __init__(self, inputs: Inputs, options: PoolOptions, frame_data: FrameData, ranks: Ranks) -> None:
        self._inputs, self._ranks = inputs, ranks
        comparisons = [] if options.where is None else parse_where(options.where)
        self._measured = [(key, each) for each in comparisons if (key := measured_key(each.key, frame_data))]
        self._lacking = dict.fromkeys((each.key for _, each in self._measured), 0)
        keyed = [
            each.spelled_like(None if column_named(each.key, frame_data) else our_key(each.key))
            for each in comparisons
            if not measured_key(each.key, frame_data)
        ]
        if atomic := not inputs.has_geometry and {"contact", "atoms", "periodic"} & {key for key, _ in self._measured}:
            raise InputError(
                f"'{min(atomic)}' needs atoms, and {inputs.entries[0].name} has none. Give the trajectory."
            )
        allowed = None if options.elements is None else parse_elements(options.elements, "--elements")
        self._fails = np.zeros(inputs.starts[-1], bool)
        self._other_elements = np.zeros(inputs.starts[-1], bool)
        if keyed or allowed:
            self._read_keys(keyed, allowed, frame_data)

    def uses(self, key: str) -> bool:
        return any(own == key for own, _ in self._measured)

    @property
    def contact_reach(self) -> float:
        """How far contacts must be searched for every comparison to be exact."""
        limits = [each.number or 0.0 for key, each in self._measured if key == "contact"]
        return max((limit for limit in limits if np.isfinite(limit)), default=0.0)

    def apply(self, records: Records, force_norm: ForceNorm) -> None:
        """Mark the frames that fail. That goes before any fault of theirs, but an isolated atom stays a reference."""
        fails, candidate = self._fails[records["index"]], records["status"] == Status.CANDIDATE
        for key, comparison in self._measured:
            values = measured_values(records, key, force_norm)
            fails |= ~comparison.holds_for_numbers(values)
            self._lacking[comparison.key] += int(np.count_nonzero(np.isnan(values) & candidate))
        records["status"][fails & (records["status"] != Status.ISOLATED)] = Status.WHERE
        records["status"][self._other_elements[records["index"]]] = Status.ELEMENTS

    def warn_of_missing_values(self) -> None:
        for key, own in self._lacking.items():
            if lacking := sum(self._ranks.exchange(own)):
                log.warning(f"--where: '{key}' is missing in {lacking:,} of the frames, so only != holds for them.")

    def _read_keys(self, keyed: list[Comparison], allowed: set[str] | None, frame_data: FrameData) -> None:
        inputs, ranks = self._inputs, self._ranks
        index = inputs.indices((ranks.rank, ranks.size))
        names = list(dict.fromkeys(each.key for each in keyed))
        with_elements = [*names, "elements"] if allowed and not column_named("elements", frame_data) else names
        values = frame_values(inputs, index, with_elements, frame_data, required_by="--where", ranks=ranks)
        for comparison in keyed:
            holds = comparison.holds_for(values[comparison.key], lambda row: inputs.name_frame(index[row]))
            self._fails[index[~holds]] = True
            self._lacking[comparison.key] = values[comparison.key].tolist().count(None)
            if comparison.sign in ("=", "!="):
                self._check_for_match(comparison, holds == (comparison.sign == "="), values[comparison.key])
        if allowed:
            elements = (values if with_elements != names else frame_values(inputs, index, ["elements"]))["elements"]
            fits = {own: set(own.split("-")) <= allowed for own in set(elements)}
            self._other_elements[index] = [not fits[own] for own in elements]

    def _check_for_match(self, comparison: Comparison, equal: NDArray[np.bool_], values: Values) -> None:
        """A value that no frame has is most likely misspelt."""
        if any(self._ranks.exchange(bool(equal.any()))):
            return
        own = list(dict.fromkeys(str(value) for value in values if value is not None))[: _VALUES_LISTED + 1]
        seen = list(dict.fromkeys(value for share in self._ranks.exchange(own) for value in share))
        listed = ", ".join(seen[:_VALUES_LISTED]) + (", …" if len(seen) > _VALUES_LISTED else "")
        problem = f"--where {comparison}: no frame has that {comparison.key}. The values are: {listed or 'none'}."
        if comparison.sign == "=":
            raise InputError(problem)
        log.warning(problem)
