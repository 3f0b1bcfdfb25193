"""The estimator's parameters and arrays, checked and read as scikit-matter reads them."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.api import values
from ggfps_cli.errors import InputError
from ggfps_cli.pool.records import finite_rows


def count(n_to_select: Any, rows: int) -> int:
    """An integer is a count, a float is a fraction that is rounded down, and None is a half."""
    n = rows // 2 if n_to_select is None else 0
    if isinstance(n_to_select, Integral):
        n = int(n_to_select)
    elif isinstance(n_to_select, Real) and 0 < float(n_to_select) <= 1:
        n = int(rows * float(n_to_select))
    if not 1 <= n <= rows or isinstance(n_to_select, bool):
        raise values.refusal("n_to_select", f"a count or a fraction that gives from 1 to {rows} rows", n_to_select)
    return n


def initial_rows(initialize: Any, random_state: Any, rows: int) -> list[int]:
    """The rows to start from. The list is empty if the gradients are to choose the first."""
    word = initialize if isinstance(initialize, str) else None
    if word == "random":
        return [_draw(random_state, rows)]
    if word in ("weighted", "highest", "lowest"):
        return []
    given = [] if word else [values.integer("initialize", row) for row in values.items_of(initialize)]
    first_rows = [row % rows for row in given if -rows <= row < rows]
    if not given or len(set(first_rows)) < len(given):
        takes = f'distinct rows from 0 to {rows - 1}, "random", "weighted", "highest" or "lowest"'
        raise values.refusal("initialize", takes, initialize)
    return first_rows


def seed(random_state: Any) -> int:
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return _draw(random_state, 2**31)
    if not 0 <= (number := values.integer("random_state", random_state)) < 2**32:
        raise values.refusal("random_state", "a whole number from 0 to 2**32 − 1", number)
    return number


def _draw(random_state: Any, limit: int) -> int:
    """A number below the limit, the same that scikit-learn would draw."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(limit))
    return int(np.random.RandomState(seed(random_state)).randint(limit))


def numbers(name: str, value: Any) -> NDArray:
    array = np.asarray(values.array(name, value))
    if array.dtype.kind not in "biuf":
        raise values.refusal(name, "an array of real numbers", value)
    return array


def a_row_each(name: str, value: Any, rows: int) -> NDArray:
    array = numbers(name, value)
    if array.shape[:1] != (rows,):
        raise InputError(f"`{name}` has the shape {array.shape}, but needs a row for each of the {rows} of `X`.")
    return array


def require_finite(name: str, array: NDArray) -> None:
    if array.ndim and array.size and not (finite := finite_rows(array.reshape(len(array), -1))).all():
        raise InputError(f"`{name}`: row {finite.argmin()} has a value that is NaN or infinite. Remove such rows.")
