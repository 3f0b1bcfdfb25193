"""Which frames meet --where and --elements."""

import logging
from dataclasses import dataclass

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


@dataclass
class _Tally:
    """What one comparison has met so far."""

    held: bool = False  # for at least one frame
    missing: int = 0  # the frames without a value
    lowest: float = np.inf
    highest: float = -np.inf

    def add(self, holds: NDArray[np.bool_], values: NDArray) -> None:
        known = values[~np.isnan(values)].astype(np.float64)
        self.held |= bool(holds.any())
        self.missing += len(values) - len(known)
        self.lowest, self.highest = known.min(initial=self.lowest), known.max(initial=self.highest)


class Conditions:
    """The frames' own keys are read and compared at once, in a pass of their own. Ours are compared batch by batch."""

    def __init__(self, inputs: Inputs, options: PoolOptions, frame_data: FrameData, ranks: Ranks) -> None:
        self._inputs, self._ranks = inputs, ranks
        self._measured: list[tuple[str, Comparison]] = []  # each with the one of MEASURED_KEYS that it compares
        of_keys: list[Comparison] = []
        for comparison in [] if options.where is None else dict.fromkeys(parse_where(options.where)):
            key = None if column_named(comparison.key, frame_data) else our_key(comparison.key)
            if key in MEASURED_KEYS:
                self._measured.append((key, comparison))
            else:
                of_keys.append(comparison.spelled_like(key))
        for key in ("atoms", "contact", "periodic"):
            if self.uses(key):
                inputs.require_atoms(f"--where {key}")
        self._tallies = {each: _Tally() for each in (*of_keys, *(each for _, each in self._measured))}
        self._any_compared = self._any_meets_all = False
        self._fails = np.zeros(inputs.starts[-1], bool)
        self._other_elements = np.zeros(inputs.starts[-1], bool)
        if options.elements is not None:
            self._compare_elements(parse_elements(options.elements, "--elements"))
        if of_keys:
            self._compare_keys(of_keys, frame_data)

    def uses(self, key: str) -> bool:
        return any(own == key for own, _ in self._measured)

    @property
    def contact_reach(self) -> float:
        """How far contacts must be searched for every comparison to be exact."""
        limits = [each.number or 0.0 for key, each in self._measured if key == "contact"]
        return max((limit for limit in limits if np.isfinite(limit)), default=0.0)

    def apply(self, records: Records, force_norm: ForceNorm) -> None:
        """Mark the frames that fail, faulty or not. An isolated atom stays a reference unless --elements bars it."""
        compared = records["status"] != Status.ISOLATED
        fails = self._fails[records["index"]]
        for key, comparison in self._measured:
            values = measured_values(records, key, force_norm)
            holds = comparison.holds_for_numbers(values)
            self._tallies[comparison].add(holds[compared], values[compared])
            fails |= ~holds
        self._any_compared |= bool(compared.any())
        self._any_meets_all |= bool((compared & ~fails).any())
        records["status"][compared & fails] = Status.WHERE
        records["status"][self._other_elements[records["index"]]] = Status.ELEMENTS

    def finish(self) -> None:
        """Warn of frames that lack a key. If no frame has passed, say which comparison is the cause."""
        if not any(self._ranks.exchange(self._any_compared)):  # all frames are isolated atoms
            return
        for comparison, own in self._tallies.items():
            tallies = self._ranks.exchange(own)
            if missing := sum(tally.missing for tally in tallies):
                log.warning(
                    f"--where: '{comparison.key}' is missing in {missing:,} of the frames, so only != holds for them."
                )
            if not any(tally.held for tally in tallies):
                nearest = _nearest_value(comparison, tallies)
                raise InputError(f"No frame is left to pick from: none meets --where {comparison}{nearest}")
        if len(self._tallies) > 1 and not any(self._ranks.exchange(self._any_meets_all)):
            raise InputError(
                "No frame is left to pick from: none meets all comparisons of --where at once. "
                "To keep several values of a key, leave out the others with !=."
            )

    def _compare_elements(self, allowed: set[str]) -> None:
        self._inputs.require_atoms("--elements")
        index = self._inputs.indices((self._ranks.rank, self._ranks.size))
        elements = frame_values(self._inputs, index, ["elements"])["elements"]
        fits = {own: set(own.split("-")) <= allowed for own in set(elements)}
        self._other_elements[index] = [not fits[own] for own in elements]
        if not any(self._ranks.exchange(any(fits.values()))):
            raise InputError(
                f"No frame is left to pick from: each has an element beyond --elements {','.join(sorted(allowed))}. "
                f"The frames are made of {self._listed(elements)}."
            )

    def _compare_keys(self, comparisons: list[Comparison], frame_data: FrameData) -> None:
        inputs, index = self._inputs, self._inputs.indices((self._ranks.rank, self._ranks.size))
        keys = list(dict.fromkeys(each.key for each in comparisons))
        columns = frame_values(inputs, index, keys, frame_data, required_by="--where", ranks=self._ranks)
        for comparison in comparisons:
            values = columns[comparison.key]
            holds = comparison.holds_for(values, lambda row: inputs.name_frame(index[row]))
            self._fails[index[~holds]] = True
            # A word is no number, and yet is not missing.
            numbers = [value if isinstance(value, int | float | None) else np.inf for value in values.tolist()]
            self._tallies[comparison].add(holds, np.array(numbers, np.float64))
            if comparison.sign in ("=", "!="):
                self._check_for_match(comparison, holds == (comparison.sign == "="), values)

    def _check_for_match(self, comparison: Comparison, equal: NDArray[np.bool_], values: Values) -> None:
        """A value that no frame has is most likely misspelt."""
        if any(self._ranks.exchange(bool(equal.any()))):
            return
        problem = f"--where {comparison}: no frame has that {comparison.key}. The values are: {self._listed(values)}."
        if comparison.sign == "=":
            raise InputError(problem)
        log.warning(problem)

    def _listed(self, values: Values) -> str:
        """The first few distinct values of all ranks."""
        own = list(dict.fromkeys(str(value) for value in values if value is not None))[: _VALUES_LISTED + 1]
        seen = list(dict.fromkeys(value for share in self._ranks.exchange(own) for value in share))
        return ", ".join(seen[:_VALUES_LISTED]) + (", …" if len(seen) > _VALUES_LISTED else "") or "none"


def _nearest_value(comparison: Comparison, tallies: list[_Tally]) -> str:
    """The end of a sentence about a comparison that no frame meets. A limit in the wrong unit then shows."""
    lowest, highest = min(tally.lowest for tally in tallies), max(tally.highest for tally in tallies)
    if comparison.sign.startswith("<") and np.isfinite(lowest):
        return f", as the lowest {comparison.key} is {lowest:.8g}."
    if comparison.sign.startswith(">") and np.isfinite(highest):
        return f", as the highest {comparison.key} is {highest:.8g}."
    return "."
