"""The values that --where and --group-by look at: ours, the frames' own, and the columns of --frame-data."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.frame_data import read_frame_data
from ggfps_cli.formats.labelled import LabelledBlock, LabelledSource
from ggfps_cli.pool.formulas import elements_of, formulas_of
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.runtime import progress
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks

log = logging.getLogger(__name__)

Values = NDArray[np.object_]  # a number, a truth value or a text for each frame, and None where it lacks the key
FrameData = dict[str, Values]  # each column has a row for every frame of the inputs

# These come from the records, so they need no pass of their own and serve descriptor files too.
MEASURED_KEYS = ("energy", "energy_per_atom", "force_norm", "max_force", "contact", "periodic", "atoms")
_DERIVED_KEYS = ("formula", "elements", "file", "atoms")
_KEYS_LISTED = 40
_COUNTERS = ("frame", "index", "step", "timestep", "time")  # headings of columns that count the frames


def our_key(name: str) -> str | None:
    """The key of ours that a name stands for, as `force_norm` for `Force norm`."""
    spelled = re.sub(r"[ -]", "_", name.lower())
    return spelled if spelled in (*MEASURED_KEYS, *_DERIVED_KEYS) else None


def load_frame_data(given: Path | Mapping[str, Sequence[Any]] | None, inputs: Inputs) -> FrameData:
    if given is None:
        return {}
    name, columns = ("frame_data", given) if isinstance(given, Mapping) else (given, read_frame_data(Path(given)))
    frames = int(inputs.starts[-1])
    for column in columns.values():
        if len(column) != frames:
            raise InputError(
                f"{name} has {len(column)} rows, but the inputs have {frames} frames. --frame-data needs a row for "
                "each frame of all inputs, in their order, whatever --frames says."
            )
    table = {str(heading): _as_values(column) for heading, column in columns.items()}
    for heading, values in table.items():
        if heading.lower() in _COUNTERS and _is_shuffled(values.tolist()):
            log.warning(
                f"{name}: the column '{heading}' is out of order, but rows go to frames by their order alone. "
                "If the table was sorted, sort it back by that column."
            )
    return table


def _is_shuffled(counts: list[Any]) -> bool:
    """The steps of runs that were joined start again, so they are not distinct."""
    numbers = all(isinstance(count, int | float) for count in counts)
    return numbers and len(set(counts)) == len(counts) and counts != sorted(counts)


def column_named(name: str, headings: Iterable[str]) -> str | None:
    """The heading itself, or else one that differs only in letter case."""
    alike = [heading for heading in headings if heading.lower() == name.lower()]
    return name if name in alike else next(iter(alike), None)


def frame_values(
    inputs: Inputs,
    index: NDArray[np.int64],
    names: Sequence[str],
    frame_data: FrameData | None = None,
    *,
    required_by: str | None = None,
    ranks: Ranks = SINGLE_RANK,
) -> dict[str, Values]:
    """The values of the frames at these ascending indices, from one pass at most.

    A column of the table goes before a key of ours, and that before one of the frames' own. If an option requires the
    keys, one that no frame has is an error.
    """
    table, values = frame_data or {}, {}
    for name in names:
        if heading := column_named(name, table):
            values[name] = table[heading][index]
            if our_key(name):
                log.info(f"'{name}' is taken from --frame-data, not from the frames.")
        elif our_key(name) == "file":
            values[name] = np.array([entry.name for entry in inputs.entries], object)[inputs.locate(index)[0]]
    if left := [name for name in names if name not in values]:
        read, own_keys = _read_values(inputs, index, left)
        values |= read
        own_keys = [key for keys in ranks.exchange(own_keys) for key in keys]
        unknown = [name for name in left if our_key(name) not in _DERIVED_KEYS and not column_named(name, own_keys)]
        if unknown and required_by:
            measured = MEASURED_KEYS if required_by == "--where" else ()
            known = list(dict.fromkeys([*_DERIVED_KEYS, *measured, *table, *own_keys]))
            listed = ", ".join(known[:_KEYS_LISTED]) + (", …" if len(known) > _KEYS_LISTED else "")
            raise InputError(f"{required_by}: no frame has the key '{unknown[0]}'. The keys are: {listed}.")
    return values


def _read_values(inputs: Inputs, index: NDArray[np.int64], names: list[str]) -> tuple[dict[str, Values], list[str]]:
    """Read these keys' values from the frames. The names of all keys met are returned too, for an error message."""
    values = {name: np.full(len(index), None, object) for name in names}
    own_keys: dict[str, None] = {}
    for name in names:
        if our_key(name) in _DERIVED_KEYS:
            inputs.require_atoms(f"The key '{name}'")
    with progress.task("Reading keys", len(index)) as advance:
        for first_index, labelled in _blocks_at(inputs, index):
            rows = index.searchsorted(first_index + labelled.batch.frame)
            own_keys |= dict.fromkeys(labelled.block.per_frame)
            for name in names:
                values[name][rows] = _values_in(labelled, name)
            advance(len(rows))
    return values, list(own_keys)


def _blocks_at(inputs: Inputs, index: NDArray[np.int64]) -> Iterator[tuple[int, LabelledBlock]]:
    """Each block with the index of its input's frame 0."""
    if not (inputs.has_geometry or inputs.has_frames):  # arrays alone have no keys
        return
    for source, frames, start in zip(inputs.sources(), inputs.frames_by_entry(index), inputs.starts, strict=False):
        assert isinstance(source, LabelledSource)
        for labelled in source.blocks(frames) if len(frames) else ():
            yield int(start), labelled


def _values_in(labelled: LabelledBlock, name: str) -> Values | None:
    match our_key(name):
        case "atoms":
            return _as_values(labelled.batch.sizes)
        case "formula":
            return formulas_of(labelled.batch)
        case "elements":
            formulas = formulas_of(labelled.batch)
            elements = {formula: elements_of(formula) for formula in set(formulas)}
            return _as_values([elements[formula] for formula in formulas])
    key = column_named(name, labelled.block.per_frame)
    return None if key is None else _as_values(labelled.block.per_frame[key]())


def _as_values(column: Sequence[Any] | NDArray) -> Values:
    if isinstance(column, np.ndarray) and column.dtype != np.float32:
        column = column.tolist()  # only for speed
    return np.fromiter(map(_plain, column), object, len(column))


def _plain(value: Any) -> Any:
    """A Python number or text where the value is one, and None for NaN."""
    if isinstance(value, np.float32):
        value = float(str(value))  # else 0.1 would become 0.10000000149, and fail <=0.1
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if isinstance(value, float) and value != value else value
