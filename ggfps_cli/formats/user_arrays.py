"""The user's own arrays: --features, --distances and --gradients."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.sheets import Row, number_in, rows_of
from ggfps_cli.formats.streams import head_of, read_text, rereadable, unpacked

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_ROW_LABELS = ("", "index", "frame", "unnamed: 0")  # headings of a first column that only counts the rows


def load_array(path: Path, what: str) -> NDArray:
    """From .npy (memory-mapped), an .npz of one array, or text. One column of text gives one dimension."""
    with ExitStack() as stack:
        name, path = rereadable(path, stack)
        with reading(name):
            numpy_file = is_numpy_file(name, path)
            array = load_numpy_file(name, path, what, stack) if numpy_file else _from_text(name, read_text(name, path))
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{name}: {what} must be an array of real numbers, not {array.dtype} of shape {array.shape}.")
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def is_numpy_file(name: str, path: Path) -> bool:
    return head_of(name, path).startswith((_NPY, _ZIP))


def load_numpy_file(name: str, path: Path, what: str, stack: ExitStack) -> NDArray:
    path = unpacked(name, path, stack)
    try:
        if head_of(name, path).startswith(_NPY):
            return np.load(path, mmap_mode="r")
        with path.open("rb") as file, np.load(file) as archive:
            if len(archive.files) != 1:
                listed = ", ".join(archive.files[:8])
                raise InputError(
                    f"{name}: it holds several entries ({listed}). Save the {what} alone, as .npy or text."
                )
            return np.asarray(archive[archive.files[0]])
    except ValueError as error:
        if "object" not in str(error).lower() or isinstance(error, InputError):
            raise
        raise InputError(f"{name}: it holds pickled objects, which are never loaded. Save a plain array.") from error


def _from_text(name: str, text: str) -> NDArray[np.float64]:
    rows = rows_of(text)
    heading, body = _split_heading(name, rows)
    used = [column for column in range(max(len(row.cells) for row in body)) if any(_cell(row, column) for row in body)]
    if len(used) > 1 and len(heading) > used[-1] and heading[used[0]].lower() in _ROW_LABELS:
        used = used[1:]
    array = np.array([[_number(name, row, column) for column in used] for row in body])
    return array[:, 0] if len(used) == 1 else array


def _split_heading(name: str, rows: list[Row]) -> tuple[list[str], list[Row]]:
    numeric = (place for place, row in enumerate(rows) if any(number_in(cell) is not None for cell in row.cells[:2]))
    start = next(numeric, len(rows))
    first = rows[start].cells if rows[start:] else []
    counting = list(map(str, range(len(first))))  # how pandas heads the columns that have no name
    if len(first) > 1 and first == ["", *counting[:-1]]:
        start += 1
    elif len(first) > 2 and first == counting and any("." in cell for cell in rows[-1].cells):
        raise InputError(f"{name}, line {rows[start].line}: 0, 1, 2, … may be a header. Remove it, or write 0.0.")
    if not rows[start:]:
        raise InputError(f"{name}: no numbers were found in it. Give a .npy file, or text with a row for each frame.")
    return rows[start - 1].cells if start else [], rows[start:]


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _number(name: str, row: Row, column: int) -> float:
    cell = _cell(row, column)
    if (value := number_in(cell)) is None:
        problem = f"{cell[:40]!r} is no plain number" if cell else "a number is missing"
        raise InputError(f"{name}, line {row.line}, column {column + 1}: {problem}. Each row needs the same numbers.")
    return value
