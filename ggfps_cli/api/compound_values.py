"""Converters like those of values.py, for the keywords that have a form of their own: slices, cells, elements."""

import os
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.api.values import (
    array,
    integer,
    is_collection,
    is_number,
    is_path,
    is_whole,
    items_of,
    path,
    refusal,
    scalar,
)
from ggfps_cli.errors import InputError
from ggfps_cli.formats.cells import CELL_SIZES
from ggfps_cli.formats.elements import SYMBOLS


def b_values(name: str, value: Any) -> str | list[Any]:
    if isinstance(value, str):
        return value
    items = items_of(value)
    if not all(isinstance(item, str) or is_number(item) for item in items):
        raise refusal(name, 'a finite number, a list of them or "auto"', value)
    return items


def frame_slice(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, range) and min(value.start, value.stop, value.step) < 0:
        raise refusal(name, "a range that counts up from 0 or more; a slice can count from the end", value)
    if not isinstance(value, slice | range):
        raise refusal(name, "a slice or a range, such as slice(100, None, 2); `exclude` takes single indices", value)
    parts = (value.start, value.stop, value.step)
    if not all(part is None or is_whole(part) for part in parts):
        raise refusal(name, "a slice of whole numbers", value)
    return ":".join("" if part is None else str(int(part)) for part in parts)


def indices(name: str, value: Any) -> tuple[Path | NDArray, ...]:
    """The index files, and one array of all the indices that were given as numbers."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.ndim == 1:
        return (value,)
    items = items_of(value)
    given = [index for item in items if not is_path(item) for index in items_of(item)]
    for index in given:
        if isinstance(scalar(index), bool):
            raise InputError(f"`{name}` takes indices, not a mask. Pass numpy.flatnonzero(mask).")
        if not is_whole(index) or abs(index) >= 2**63:
            raise refusal(name, "whole numbers, or the paths of index files", index)
    files = tuple(path(name, item) for item in items if is_path(item))
    return (*files, np.array(given, np.int64)) if given else files


def cell(name: str, value: Any) -> str:
    if is_path(value):
        path(name, value)  # only to check it, as the text may be numbers too
        return os.fspath(value)
    numbers = np.asarray(array(name, value))
    fits = numbers.shape == (3, 3) or (numbers.ndim < 2 and numbers.size in CELL_SIZES)
    if not fits or numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise refusal(name, "1, 3, 6 or 9 finite numbers, a 3 × 3 array or a file", value)
    return ",".join(map(repr, numbers.ravel().tolist()))


def _symbol(name: str, element: Any) -> str:
    if isinstance(element, str):
        return element
    if not is_whole(element) or not 0 < element < len(SYMBOLS):
        raise refusal(name, "element symbols or atomic numbers", element)
    return SYMBOLS[int(element)]


def elements(name: str, value: Any) -> str:
    if not (items := items_of(value)):
        raise refusal(name, "at least one element", value)
    return ",".join(_symbol(name, element) for element in items)


def types(name: str, value: Any) -> str:
    if isinstance(value, Set):
        raise refusal(name, "a list in the order of the types, or a dict", value)
    if isinstance(value, Mapping) and value:
        labels = [label if isinstance(label, str) else integer(name, label) for label in value]
        value = [f"{label}={_symbol(name, element)}" for label, element in zip(labels, value.values(), strict=True)]
    return elements(name, value)


def memory_size(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if not is_number(value) or not 1 <= value < 2**63:
        raise refusal(name, 'a number of bytes, or a size such as "8G"', value)
    return f"{int(value) / 1024:.10f}K"


def columns(name: str, value: Any) -> Path | dict[str, Any]:
    if is_path(value):
        return path(name, value)
    headings = value.keys() if hasattr(value, "keys") else value.dtype.names if isinstance(value, np.ndarray) else None
    if headings is None or not all(is_collection(value[heading]) for heading in headings):
        raise refusal(name, "a dict of columns with a value for each frame, or a file", value)
    if any(isinstance(value[heading], Mapping | Set) for heading in headings):
        raise refusal(name, "columns that are lists or arrays, in the order of the frames", value)
    if len(set(map(str, headings))) < len(headings):
        raise refusal(name, "columns with distinct names", list(headings))
    return {str(heading): _cells(value[heading]) for heading in headings}


def _cells(column: Any) -> list[Any]:
    """pandas has marks of its own for a missing value, which become None."""
    return list(column.to_numpy(dtype=object, na_value=None) if hasattr(column, "isna") else column)
