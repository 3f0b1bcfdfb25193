"""Extended XYZ as ASE reads it. ASE's own writer would round every column to eight decimals."""

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.writers.conversion import ConvertedFrame, as_json

_TAKEN = {"species", "pos", "z", "numbers", "symbols", "positions", "lattice", "properties", "pbc"}


def formatted(frame: ConvertedFrame) -> bytes:
    arrays = {"species": np.array([SYMBOLS[number] for number in frame.numbers.tolist()]), "pos": frame.positions}
    arrays |= {_key(name): values for name, values in frame.arrays.items() if values.size}
    described = {name: _columns(values) for name, values in arrays.items()}
    info: dict[str, Any] = {"Lattice": frame.cell.ravel()} if frame.cell.any() else {}
    info["Properties"] = ":".join(f"{name}:{kind}:{len(columns)}" for name, (kind, columns) in described.items())
    for name, value in (frame.info | frame.doubtful_units()).items():
        if name in ("stress", "virial"):
            # ASE refuses the file unless these have nine numbers.
            name, value = (name, np.ravel(value, "F")) if np.shape(value) == (3, 3) else (f"original_{name}", value)
        if not (isinstance(value, str) and not value):  # ASE would take the next key for its value
            info[_key(name)] = value
    info["pbc"] = frame.pbc
    comment = " ".join(f"{name}={_value(value)}" for name, value in info.items())
    rows = zip(*(column for _, columns in described.values() for column in columns), strict=True)
    return "\n".join([str(len(frame.numbers)), comment, *map(" ".join, rows), ""]).encode()


def _key(name: str) -> str:
    name = re.sub(r"[\s=:\"'\\\[\]{}]", "_", name)
    return f"original_{name}" if name.lower() in _TAKEN else name


def _columns(values: NDArray) -> tuple[str, list[list[str]]]:
    kind = {"f": "R", "i": "I", "u": "I", "b": "L"}.get(values.dtype.kind, "S")
    columns = values.reshape(len(values), -1).T.tolist()
    if kind == "R":
        return kind, [[f"{number!r:>22}" for number in column] for column in columns]
    return kind, [
        [re.sub(r"\s", "_", _scalar(item)).ljust(2) if item != "" else '""' for item in column] for column in columns
    ]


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
