"""One frame as extended XYZ that ASE reads. ASE's own writer would round every column to eight decimals."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.writers.conversion import ConvertedFrame, as_json

NUMBER_WIDTH = 22
_SYMBOLS = np.array(SYMBOLS)
_RESERVED_KEYS = {"species", "pos", "z", "numbers", "symbols", "positions", "lattice", "properties", "pbc"}
_COLUMN_TYPES = {"f": "R", "i": "I", "u": "I", "b": "L"}  # by NumPy's kind; all else is S, for a string


def frame_text(frame: ConvertedFrame) -> bytes:
    arrays = atom_columns(frame.numbers, frame.positions, frame.arrays)
    pairs = [lattice_pair(frame.cell), properties_pair(arrays)]
    pairs += [info_pair(name, value) for name, value in (frame.info | frame.doubtful_units()).items()]
    comment = " ".join(filter(None, [*pairs, pbc_pair(frame.pbc)]))
    columns = [column_words(column) for values in arrays.values() for column in values.T]
    return "\n".join([str(len(frame.numbers)), comment, *map(" ".join, zip(*columns, strict=True)), ""]).encode()


def atom_columns(numbers: NDArray, positions: NDArray, arrays: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """What the atom lines hold, by the name that it gets in the file. Each array is (atoms, columns)."""
    named = {"species": _SYMBOLS[numbers], "pos": positions}
    named |= {_safe_key(name): values for name, values in arrays.items() if values.size}
    if (move_mask := named.get("move_mask")) is not None and move_mask.dtype.kind in "iuf":
        named["move_mask"] = move_mask != 0  # files of arrays may hold it as numbers
    return {name: values.reshape(len(values), -1) for name, values in named.items()}


def column_words(column: NDArray) -> list[str]:
    if column.dtype.kind == "f":
        return [f"{number!r:>{NUMBER_WIDTH}}" for number in column.tolist()]
    return [re.sub(r"\s", "_", _scalar(item)).ljust(2) if item != "" else '""' for item in column.tolist()]


def lattice_pair(cell: NDArray[np.float64]) -> str:
    return f"Lattice={_value(cell.ravel())}" if cell.any() else ""


def pbc_pair(pbc: NDArray[np.bool_]) -> str:
    return f"pbc={_value(pbc)}"


def properties_pair(arrays: Mapping[str, NDArray]) -> str:
    described = (f"{name}:{_COLUMN_TYPES.get(own.dtype.kind, 'S')}:{own.shape[1]}" for name, own in arrays.items())
    return f"Properties={_value(':'.join(described))}"


def info_pair(name: str, value: Any) -> str:
    """`key=value` for the comment line. It is empty for an empty text, as ASE would take the next key for its value."""
    if isinstance(value, str) and not value:
        return ""
    if name in ("stress", "virial"):
        # ASE refuses the file unless these have nine numbers.
        name, value = (name, np.ravel(value, "F")) if np.shape(value) == (3, 3) else (f"original_{name}", value)
    return f"{_safe_key(name)}={_value(value)}"


def _safe_key(name: str) -> str:
    name = re.sub(r"[\s=:\"'\\\[\]{}]", "_", name)
    return f"original_{name}" if name.lower() in _RESERVED_KEYS else name


def _scalar(value: Any) -> str:
    return "FT"[value] if isinstance(value, bool) else str(value)


def _value(value: Any) -> str:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size == 1):
        value = value.item()
    if isinstance(value, bool | int | float | str):
        text = _scalar(value)
    elif isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "biuf":
        text = " ".join(map(_scalar, value.tolist()))
    else:
        text = "_JSON " + json.dumps(value, default=as_json)
    if re.fullmatch(r"[^\s\"'\\\[\]{}=,]+", text):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", re.sub(r"[\r\n]+", " ", text)) + '"'
