"""Numbers, strings, paths and arrays, checked and turned into what the command line would have given.

Each converter takes a keyword's name and its value, which is never None.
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


def scalar(value: Any) -> Any:
    """A NumPy or PyTorch scalar as the Python number that it holds."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def is_number(value: Any) -> bool:
    value = scalar(value)
    if isinstance(value, bool):
        return False
    return isinstance(value, int) or (isinstance(value, Real | Decimal) and math.isfinite(value))


def is_whole(value: Any) -> bool:
    return is_number(value) and value == int(value)


def number(name: str, value: Any) -> float:
    if not is_number(value) or abs(scalar(value)) > sys.float_info.max:
        raise refusal(name, "a finite number", value)
    return float(value)


def optional_number(name: str, value: Any) -> float | None:
    """False switches the option off, as None does."""
    return None if value is False else number(name, value)


def integer(name: str, value: Any) -> int:
    if not is_whole(value):
        raise refusal(name, "a whole number", value)
    return int(value)


def positive_integer(name: str, value: Any) -> int:
    if not is_whole(value) or not 1 <= value < 2**63:
        raise refusal(name, "a whole number from 1 up", value)
    return int(value)


def count(name: str, value: Any) -> int | str:
    """No float is taken, because 1.0 could mean one frame or all of them."""
    if isinstance(value, str):
        return str(value)
    if not is_whole(value) or not isinstance(scalar(value), int):
        raise refusal(name, 'an integer such as 100, or a share such as "5%"', value)
    return int(value)


def switch(name: str, value: Any) -> bool:
    """Any value whose truth is plain. A word such as "no" is refused, since Python takes it for true."""
    is_plain_word = isinstance(value, str) and value.lower() in ("", "1", "true", "yes", "on")
    if not (is_plain_word or is_number(value) or isinstance(scalar(value), bool)):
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
    try:
        if b"\0" not in os.fsencode(value):
            return Path(value)
    except UnicodeEncodeError:
        pass
    raise refusal(name, "a path that a file can have", value)


def paths(name: str, value: Any) -> tuple[Path, ...]:
    if not all(map(is_path, items := items_of(value))):
        raise refusal(name, "the paths of files", value)
    return tuple(path(name, item) for item in items)


def array(name: str, value: Any) -> Path | NDArray:
    if is_path(value):
        return path(name, value)
    try:
        if type(value).__name__ == "MaskedArray" and value.mask.any():  # naming the class would import numpy.ma
            return value.astype(float).filled(np.nan)
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        mend = " For frames of different sizes, give one norm for each." if name == "gradients" else ""
        raise InputError(f"`{name}` takes an array whose rows all have one shape, but: {error}{mend}") from error
