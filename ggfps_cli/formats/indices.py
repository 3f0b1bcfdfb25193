"""Files of frame indices."""

import json
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.sheets import Row, rows_of, without_comment
from ggfps_cli.formats.streams import compressing, read_text, rereadable, split_compression
from ggfps_cli.formats.user_arrays import is_numpy_file, load_numpy_file

_HEADINGS = ("index", "indices", "idx")
_LARGEST = 2**53
_WIDEST_RANGE = 100_000_000
_RANGE = re.compile(r"([0-9]{1,15})[-–]([0-9]{1,15})")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'’ \xa0\u202f]\d{3})+")


def read_indices(path: Path) -> NDArray[np.int64]:
    """In the file's order, from text, .npy, a table with an `index` column, or a report's `picks`."""
    with ExitStack() as stack:
        name, path = rereadable(path, stack)
        with reading(name):
            if is_numpy_file(name, path):
                return checked_indices(name, load_numpy_file(name, path, "indices", stack))
            text = read_text(name, path)
            if text.lstrip().startswith("{"):
                return _from_report(name, text)
            return np.array(_from_text(name, text), np.int64)


def write_indices(indices: NDArray[np.integer], path: Path, staged: Path) -> None:
    plain, compression = split_compression(path)
    with compressing(staged, compression) as file:
        if plain.suffix.lower() == ".npy":
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<i8", "fortran_order": False, "shape": (len(indices),)}
            )
            file.write(np.asarray(indices, "<i8").tobytes())
        else:
            file.write("".join(f"{index}\n" for index in indices.tolist()).encode())


def checked_indices(name: str, values: NDArray) -> NDArray[np.int64]:
    if values.dtype.kind == "b":
        raise InputError(f"{name}: this is a mask, not indices. Save numpy.flatnonzero(mask) instead.")
    if values.dtype.kind not in "iuf" or sum(extent > 1 for extent in values.shape) > 1:
        raise InputError(
            f"{name}: indices must be one list of whole numbers, not {values.dtype} of shape {values.shape}."
        )
    values = np.ravel(values)
    if (wrong := ~((values >= 0) & (values < float(_LARGEST)) & (values == np.round(values)))).any():
        raise InputError(f"{name}: {values[wrong][0]} is no index. Indices are whole numbers from 0.")
    return np.array(values, np.int64)


def _from_report(name: str, text: str) -> NDArray[np.int64]:
    picks = json.loads(text).get("picks")
    if not isinstance(picks, list):
        raise InputError(f'{name}: this JSON has no list of "picks", as a --report has.')
    return checked_indices(name, np.array(picks))


def _from_text(name: str, text: str) -> list[int]:
    rows = rows_of(text)
    for place, row in enumerate(rows):
        headings = [cell.lower() for cell in row.cells]
        if heading := next((heading for heading in _HEADINGS if heading in headings), None):
            if len(headings) == 1:
                return _from_list(name, text.split("\n"), row.line)
            body = [other for other in rows[place + 1 :] if other.cells != row.cells]
            return [_from_cell(name, other, headings.index(heading)) for other in body]
    return _from_list(name, text.split("\n"), 0)


def _from_cell(name: str, row: Row, column: int) -> int:
    cell = row.cells[column] if column < len(row.cells) else ""
    _refuse_grouping(name, row.line, cell)
    return _index(name, row.line, re.sub(r",0+$", "", cell))


def _from_list(name: str, lines: list[str], first: int) -> list[int]:
    """Numbers and inclusive ranges such as 10-20, between blanks, commas or brackets."""
    indices: list[int] = []
    contents = [without_comment(line).strip().strip("\"'") for line in lines[first:]]
    filled = [content for content in contents if content]
    # In a column of single numbers, `1 234` and `1,234` are more likely one index than two.
    in_column = len(filled) > 1 and any(content.isdecimal() for content in filled)
    for number, content in enumerate(contents, first + 1):
        if re.fullmatch(r"\d+,0+", content) and len(filled) > 1:
            raise InputError(f"{name}, line {number}: '{content}' could be one index or two. Write plain numbers.")
        may_be_list = " " in content or (len(filled) == 1 and "," in content and ",0" not in content)
        if in_column or not may_be_list:
            _refuse_grouping(name, number, content)
        for token in re.findall(r"[^\s,;\[\]()\"'\ufeff\u200b]+", re.sub(r"np\.int\d+|array", "", content)):
            if match := _RANGE.fullmatch(token):
                if not 0 <= int(match[2]) - int(match[1]) < _WIDEST_RANGE:
                    raise InputError(f"{name}, line {number}: the range {token} runs backwards or is too wide.")
                indices += range(int(match[1]), int(match[2]) + 1)
            else:
                indices.append(_index(name, number, token))
    return indices


def _refuse_grouping(name: str, line: int, text: str) -> None:
    if _GROUPED.fullmatch(text):
        raise InputError(f"{name}, line {line}: '{text}' may have a thousands separator. Save plain numbers.")


def _index(name: str, line: int, token: str) -> int:
    value = to_float(token)
    if value is None or not 0 <= value < _LARGEST or not value.is_integer():
        raise InputError(
            f"{name}, line {line}: {token[:40]!r} is no index. "
            "Give whole numbers from 0, or a table with a column headed `index`."
        )
    return int(value)
