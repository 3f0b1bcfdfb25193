"""Converted frames, stacked into the named arrays that our own npz and HDF5 files hold."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import FORCE_LABEL_KEY
from ggfps_cli.formats.units import UNKNOWN
from ggfps_cli.formats.writers.conversion import ConvertedFrame, as_json


def named_arrays(stream: Iterable[ConvertedFrame]) -> dict[str, NDArray]:
    """Per-atom arrays are (frames, atoms, ...) if all frames have one size, else (all atoms, ...) beside `n_atoms`."""
    converted = list(stream)
    if not converted:
        return {"numbers": np.zeros((0, 1), np.int64), "positions": np.zeros((0, 1, 3))}
    sizes = np.array([len(frame.numbers) for frame in converted])
    ragged = (sizes != sizes[0]).any()

    def per_atom(values: list[NDArray]) -> NDArray:
        return np.concatenate(values) if ragged else np.stack(values)

    numbers = per_atom([frame.numbers for frame in converted])
    arrays = {
        "numbers": numbers if ragged or (numbers != numbers[0]).any() else numbers[0],
        "positions": per_atom([frame.positions for frame in converted]),
        "cell": np.stack([frame.cell for frame in converted]),
        "pbc": np.stack([frame.pbc for frame in converted]),
        **({"n_atoms": sizes} if ragged else {}),
        "length_unit": np.array("Angstrom"),
    }
    for key in ("energy_unit", "force_unit", "stress_unit"):
        if units := {frame.units[key] for frame in converted if key in frame.units}:
            arrays[key] = np.array(units.pop() if len(units) == 1 else UNKNOWN)

    def add(name: str, values: NDArray) -> None:
        arrays[f"original_{name}" if name in arrays else name] = values

    for name in dict.fromkeys(name for frame in converted for name in frame.arrays):
        columns = [frame.arrays.get(name) for frame in converted]
        if (blank := _blank(columns, 1)) is None:
            add(name, _as_text(columns))
        else:
            filled = zip(columns, sizes, strict=True)
            add(name, per_atom([np.full((size, *blank.shape), blank) if c is None else c for c, size in filled]))
    for name in dict.fromkeys(name for frame in converted for name in frame.info):
        values = [frame.info.get(name) for frame in converted]
        if name == FORCE_LABEL_KEY:
            add(name, np.array(next(filter(None, values))))
        elif (blank := _blank(values, 0)) is None:
            add(name, _as_text(values))
        else:
            add(name, np.array([blank if value is None else value for value in values]))
    return arrays


def _blank(values: list[Any], leading_axes: int) -> NDArray | None:
    """What stands in for a missing value. None if the values do not fit into one array."""
    given = [value for value in values if value is not None]
    if any(isinstance(value, list | tuple | dict) for value in given):
        return None
    outlines = {(array.shape[leading_axes:], array.dtype.kind) for array in map(np.asarray, given)}
    shapes, kinds = {shape for shape, _ in outlines}, {kind for _, kind in outlines}
    if len(shapes) != 1 or not (kinds <= set("biuf") or kinds == {"U"}):
        return None
    return np.full(shapes.pop(), "" if kinds == {"U"} else np.nan)


def _as_text(values: list[Any]) -> NDArray[np.str_]:
    return np.array([json.dumps(value, default=as_json) for value in values])
