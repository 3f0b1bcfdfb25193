"""Python values, checked and turned into what the command line would have given.

Each function takes a keyword's name and its value, which is never None.
"""

import math
import os
import reprlib
import sys
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.cells import CELL_SIZES
from ggfps_cli.formats.elements import SYMBOLS


def refusal(name: str, takes: str, value: Any) -> InputError:
    return InputError(f"`{name}` takes {takes}, not {' '.join(reprlib.repr(value).split())}.")


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_collection(value: Any) -> bool:
    is_scalar_array = getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and not is_scalar_array


def items_of(value: Any) -> list[Any]:
    """The items of a collection. Any other value stands for a list of one."""
    return list(value) if is_collection(value) else [value]


def _scalar(value: Any) -> Any:
    """A NumPy or PyTorch scalar as the Python number that it holds."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _is_number(value: Any) -> bool:
    value = _scalar(value)
    if isinstance(value, bool):
        return False
    return isinstance(value, int) or (isinstance(value, Real | Decimal) and math.isfinite(value))


def _is_whole(value: Any) -> bool:
    return _is_number(value) and value == int(value)


def number(name: str, value: Any) -> float:
    if not _is_number(value) or abs(_scalar(value)) > sys.float_info.max:
        raise refusal(name, "a finite number", value)
    return float(value)


def integer(name: str, value: Any) -> int:
    if not _is_whole(value):
        raise refusal(name, "a whole number", value)
    return int(value)


def positive_integer(name: str, value: Any) -> int:
    if not _is_whole(value) or value < 1:
        raise refusal(name, "a whole number from 1 up", value)
    return int(value)


def count(name: str, value: Any) -> int | str:
    """No float is taken, because 1.0 could mean one frame or all of them."""
    if isinstance(value, str):
        return str(value)
    if not _is_whole(value) or not isinstance(_scalar(value), int):
        raise refusal(name, 'an integer such as 100, or a share such as "5%"', value)
    return int(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(_scalar(value), int) or value not in (0, 1):
        raise refusal(name, "True or False", value)
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refusal(name, "a string", value)
    return str.__str__(value)  # the value of a string enum, and not its name


def comma_list(name: str, value: Any) -> str:
    parts = items_of(value)
    if isinstance(value, Mapping | Set) or not parts or not all(isinstance(part, str) for part in parts):
        raise refusal(name, "a string or a list of strings", value)
    return ",".join(parts)


def units(name: str, value: Any) -> str:
    """In a list, None leaves that input in its own unit."""
    if isinstance(value, list | tuple):
        value = ["" if unit is None else unit for unit in value]
    return comma_list(name, value)


def comparisons(name: str, value: Any) -> str | None:
    """An empty list keeps every frame."""
    return None if isinstance(value, list | tuple) and not value else comma_list(name, value)


def path(name: str, value: Any) -> Path:
    if not is_path(value):
        raise refusal(name, "the path of a file", value)
    return Path(value)


def paths(name: str, value: Any) -> tuple[Path, ...]:
    if not all(map(is_path, items := items_of(value))):
        raise refusal(name, "the paths of files", value)
    return tuple(map(Path, items))


def array(name: str, value: Any) -> Path | NDArray:
    if is_path(value):
        return Path(value)
    try:
        if type(value).__name__ == "MaskedArray" and value.mask.any():  # naming the class would import numpy.ma
            return value.astype(float).filled(np.nan)
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        mend = " For frames of different sizes, give one norm for each." if name == "gradients" else ""
        raise InputError(f"`{name}` takes an array whose rows all have one shape, but: {error}{mend}") from error


def b_values(name: str, value: Any) -> str | list[Any]:
    if isinstance(value, str):
        return value
    items = items_of(value)
    if not all(isinstance(item, str) or _is_number(item) for item in items):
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
    if not all(part is None or _is_whole(part) for part in parts):
        raise refusal(name, "a slice of whole numbers", value)
    return ":".join("" if part is None else str(int(part)) for part in parts)


def indices(name: str, value: Any) -> tuple[Path | NDArray, ...]:
    """The index files, and one array of all the indices that were given as numbers."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.ndim == 1:
        return (value,)
    items = items_of(value)
    given = [index for item in items if not is_path(item) for index in items_of(item)]
    for index in given:
        if isinstance(_scalar(index), bool):
            raise InputError(f"`{name}` takes indices, not a mask. Pass numpy.flatnonzero(mask).")
        if not _is_whole(index) or abs(index) >= 2**63:
            raise refusal(name, "whole numbers, or the paths of index files", index)
    files = tuple(Path(item) for item in items if is_path(item))
    return (*files, np.array(given, np.int64)) if given else files


def cell(name: str, value: Any) -> str:
    if is_path(value):
        return os.fspath(value)
    numbers = np.asarray(array(name, value))
    fits = numbers.shape == (3, 3) or (numbers.ndim < 2 and numbers.size in CELL_SIZES)
    if not fits or numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise refusal(name, "1, 3, 6 or 9 finite numbers, a 3 × 3 array or a file", value)
    return ",".join(map(repr, numbers.ravel().tolist()))


def _symbol(name: str, element: Any) -> str:
    if isinstance(element, str):
        return element
    if not _is_whole(element) or not 0 < element < len(SYMBOLS):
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
    if not _is_number(value) or value < 1:
        raise refusal(name, 'a number of bytes, or a size such as "8G"', value)
    return f"{int(value) / 1024:.10f}K"


def columns(name: str, value: Any) -> Path | dict[str, Any]:
    if is_path(value):
        return Path(value)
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
