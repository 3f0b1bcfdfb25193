"""What `select` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.api.plain_data import json_ready
from ggfps_cli.reporting.selection_result import SelectionResult


@dataclass(frozen=True)
class _Details:
    """What a run tells beside the four arrays. Selection's properties explain the fields."""

    unpicked: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    B: float | None = None
    removed: dict[str, int] = field(default_factory=dict)
    losses: NDArray[np.float64] | None = None
    groups: dict[str, NDArray[np.int64]] | None = None
    warnings: list[str] = field(default_factory=list)


class _WithDetails:
    """Holds the details in a slot, so that vars() and dataclasses.astuple() of a Selection give just its arrays."""

    __slots__ = ("_details",)

    @property
    def _run(self) -> _Details:
        return getattr(self, "_details", None) or _Details()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_details": self._run}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Lets copy and multiprocessing fill the slot of a frozen object."""
        for name, value in state.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Selection(_WithDetails):
    """The picks. Each field has a value for each pick, in pick order. NaN marks one that does not apply."""

    indices: NDArray[np.int64]  # from 0, counting the frames of the inputs as given
    force_norms: NDArray[np.float64]
    betas: NDArray[np.float64]  # the exponent of the force norm at each pick
    distances: NDArray[np.float64]  # to the nearest earlier pick or existing frame

    def __len__(self) -> int:
        return len(self.indices)

    def __bool__(self) -> bool:
        """A selection is true even without picks. Test len() for those."""
        return True

    @property
    def unpicked(self) -> NDArray[np.int64]:
        """The ascending indices of the candidates that are left, as for a test set. Filtered frames are not in it."""
        return self._run.unpicked

    @property
    def B(self) -> float | None:
        """The B that GGFPS used, which is the best one if several were given. None for the other methods."""
        return self._run.B

    @property
    def removed(self) -> dict[str, int]:
        """How many frames each rule left out, as in {"exclude": 2, "max_force": 0, ...}."""
        return self._run.removed

    @property
    def losses(self) -> NDArray[np.float64] | None:
        """For a method that lowers a loss, what is left of it after each pick."""
        return self._run.losses

    @property
    def groups(self) -> dict[str, NDArray[np.int64]] | None:
        """With `group_by`, the indices picked from each group, by the group's name."""
        return self._run.groups

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run logged."""
        return self._run.warnings

    def to_dict(self) -> dict[str, Any]:
        """All fields and properties by name, ready for json.dump. NaN becomes None."""
        return json_ready(vars(self) | vars(self._run))


def selection_of(result: SelectionResult, warnings: list[str]) -> Selection:
    picks = result.picks
    details = _Details(
        unpicked=result.screened.candidates["index"][result.unpicked_rows],
        B=result.B,
        removed=result.removed,
        losses=picks.losses,
        groups=None if result.groups is None else result.indices_by_group(),
        warnings=warnings,
    )
    selection = Selection(result.indices, result.force_norms, picks.betas, picks.distances)
    object.__setattr__(selection, "_details", details)
    return selection
