"""GGFPS with the interface of scikit-matter's sample selectors. It needs neither scikit-matter nor scikit-learn."""

import inspect
import math
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ggfps_cli.api import estimator_checks as checks
from ggfps_cli.api import select, values
from ggfps_cli.api.hints import Integer, Number
from ggfps_cli.errors import InputError
from ggfps_cli.options import DEFAULT_B, DEFAULT_SCHEDULE, ForceScale, Init, Schedule


class GGFPS:
    """Select rows of X by Gradient Guided Furthest Point Sampling, in place of skmatter.sample_selection.FPS.

    Each pick is the row with the largest g^β · d, where g is the norm of its gradient and d its distance to the
    nearest earlier pick. The exponent β runs between B and −B over the picks, so B = 0 is plain FPS.

    >>> X, g = [[0.0], [1.0], [6.0], [10.0]], [1.0, 1.0, 0.1, 1.0]
    >>> GGFPS(n_to_select=2, initialize=0).fit(X, gradients=g).selected_idx_.tolist()
    [0, 2]

    Args:
        initialize: The first pick: a row, a list of rows to start from, "random", the row with the "highest" or
            "lowest" gradient, or one drawn "weighted" by it. The default is "weighted", as in select(), but at B = 0
            it is row 0, as in scikit-matter.
        n_to_select: A count, or a fraction of the rows. The default is half of them.
        score_threshold: Pass over rows whose squared distance to a pick is below this, and stop when none is left.
        score_threshold_type: If "relative", the threshold is a fraction of the first such squared distance.
        progress_bar, full: Taken so that scikit-matter's calls run. No bar is shown, and copies of picks are always
            selected once nothing else is left.
        random_state: The seed, a numpy.random.RandomState, or None for NumPy's global one.
        B, schedule, force_scale: As in select().

    Attributes:
        selected_idx_: The selected rows, in the order of selection.
        n_selected_, X_selected_, y_selected_: Their number, and those rows of X and, if it was given, of y.
        support_: True for each selected row.
    """

    def __init__(
        self,
        initialize: Integer | Iterable[Integer] | Init | None = None,
        n_to_select: Number | None = None,
        score_threshold: Number | None = None,
        score_threshold_type: Literal["absolute", "relative"] = "absolute",
        progress_bar: bool = False,
        full: bool = False,
        random_state: "Integer | np.random.RandomState | None" = 0,
        *,
        B: Number = DEFAULT_B,
        schedule: Schedule = DEFAULT_SCHEDULE,
        force_scale: ForceScale = "raw",
    ) -> None:
        # scikit-learn's clone() needs each argument kept as it is, so they are checked in fit().
        self.initialize, self.n_to_select, self.random_state = initialize, n_to_select, random_state
        self.score_threshold, self.score_threshold_type = score_threshold, score_threshold_type
        self.progress_bar, self.full = progress_bar, full
        self.B, self.schedule, self.force_scale = B, schedule, force_scale

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, warm_start: bool = False, *, gradients: ArrayLike | None = None
    ) -> Self:
        """Select from X (rows, features).

        `gradients` has a norm, a vector or the atoms' forces for each row. y has no say in the selection. With
        `warm_start`, the rows of the last fit are kept, and β runs anew over those that are added.
        """
        X = checks.numbers("X", X)
        if X.ndim != 2 or not X.size:
            raise InputError(f"`X` must have the shape (rows, features), not {X.shape}.")
        targets = None if y is None else checks.a_row_each("y", y, len(X))
        B = values.number("B", self.B)
        if gradients is None and (B != 0 or self._initial_word() in ("highest", "lowest")):
            raise InputError("GGFPS needs the gradients, as in fit(X, gradients=g). With B=0 it does without.")
        checks.require_finite("X", X)
        if gradients is not None:
            gradients = checks.a_row_each("gradients", gradients, len(X))
            checks.require_finite("gradients", gradients)
        n = checks.count(self.n_to_select, len(X))
        if warm_start:
            first_rows = self._rows_of_last_fit(X)
        elif self.initialize is None:
            first_rows = [0] if B == 0 else []
        else:
            first_rows = checks.initial_rows(self.initialize, self.random_state, len(X))
        if len(first_rows) > n:
            raise InputError(f"`n_to_select` asks for {n} rows, but there are {len(first_rows)} to start from.")
        rows = self._selected_rows(X, gradients, n, first_rows)

        self._X = X
        self.n_samples_in_, self.n_features_in_ = X.shape
        self.selected_idx_: NDArray[np.int64] = rows
        self.n_selected_ = len(rows)
        self.X_selected_: NDArray[np.float64] = X[rows].astype(np.float64)
        self.support_: NDArray[np.bool_] = np.isin(np.arange(len(X)), rows)
        vars(self).pop("y_selected_", None)
        if targets is not None:
            self.y_selected_: NDArray = targets[rows].reshape(len(rows), -1)
        return self

    def get_support(self, indices: bool = False, ordered: bool = False) -> NDArray[Any]:
        """A mask of the selected rows. With `indices`, their numbers: ascending, or `ordered` as they were selected."""
        self._check_fitted()
        if not indices:
            return self.support_
        return self.selected_idx_ if ordered else np.sort(self.selected_idx_)

    def get_distance(self) -> NDArray[np.float64]:
        """The squared distance from each row to the nearest selected one."""
        self._check_fitted()
        nearest = np.full(len(self._X), np.inf)
        for selected in self.X_selected_:
            np.minimum(nearest, _squared_distances(self._X, selected), out=nearest)
        return nearest

    def get_select_distance(self) -> NDArray[np.float64]:
        """The squared distance from each selected row to the nearest earlier one. The first is infinite."""
        self._check_fitted()
        rows = self.X_selected_
        return np.array([_squared_distances(rows[:place], row).min(initial=np.inf) for place, row in enumerate(rows)])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        if unknown := sorted(params.keys() - self.get_params().keys()):
            raise InputError(f"GGFPS has no parameter {unknown[0]!r}. It has {', '.join(self.get_params())}.")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = {name: repr(each.default) for name, each in inspect.signature(type(self)).parameters.items()}
        changed = [f"{name}={value!r}" for name, value in self.get_params().items() if repr(value) != defaults[name]]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is installed then."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _check_fitted(self) -> None:
        if not hasattr(self, "selected_idx_"):
            raise InputError("This GGFPS is not fitted yet. Call fit() first.")

    def _initial_word(self) -> Any:
        return self.initialize if isinstance(self.initialize, str) else None

    def _rows_of_last_fit(self, X: NDArray) -> list[int]:
        self._check_fitted()
        if len(X) <= self.selected_idx_.max() or not np.array_equal(X[self.selected_idx_], self.X_selected_):
            raise InputError("`warm_start` continues the last fit, so `X` must have the rows that it had then.")
        return self.selected_idx_.tolist()

    def _selected_rows(self, X: NDArray, gradients: ArrayLike | None, n: int, first_rows: list[int]) -> NDArray:
        keywords: dict[str, Any] = {"features": X, "gradients": gradients, "n": n, "B": values.number("B", self.B)}
        keywords |= {"schedule": self.schedule, "force_scale": self.force_scale}
        kept = first_rows if len(first_rows) > 1 else []
        if len(kept) == n:
            return np.array(kept, np.int64)
        if kept:
            keywords |= {"n": n - len(kept), "existing": X[kept], "exclude": kept}
        elif first_rows:
            keywords["start"] = first_rows[0]
        else:
            keywords |= {"init": self._initial_word(), "seed": checks.seed(self.random_state)}
        picks = select(**keywords, min_distance=self._min_distance(keywords))
        return np.concatenate([np.array(kept, np.int64), picks.indices])

    def _min_distance(self, keywords: dict[str, Any]) -> float | None:
        if self.score_threshold_type not in ("absolute", "relative"):
            raise values.refusal("score_threshold_type", '"absolute" or "relative"', self.score_threshold_type)
        if self.score_threshold is None:
            return None
        distance = math.sqrt(max(0.0, values.number("score_threshold", self.score_threshold)))
        if self.score_threshold_type == "absolute":
            return distance
        distances = select(**keywords).distances
        return distance * next(iter(distances[np.isfinite(distances)]), 0.0)


def _squared_distances(rows: NDArray, row: NDArray[np.float64]) -> NDArray[np.float64]:
    differences = rows - row
    return np.vecdot(differences, differences)
