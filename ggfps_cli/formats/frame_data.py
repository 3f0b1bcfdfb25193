"""The table of --frame-data: a header, and then a row for each frame, as programs print it or spreadsheets save it."""

import re
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.sheets import Row, number_in, rows_of
from ggfps_cli.formats.streams import read_text, rereadable

Value = float | str | None
_MISSING = {"", "NA", "N/A", "#N/A", "NaN", "nan", "-nan"}
_MISSING_AMONG_NUMBERS = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}  # among words, Na is sodium


def read_frame_data(path: Path) -> dict[str, list[Value]]:
    """The columns by their headings. A cell is a number where it reads as one, and None where it is blank."""
    with ExitStack() as stack:
        name, path = rereadable(path, stack)
        with reading(name):
            text = read_text(name, path)
    if "\0" in text:
        raise InputError(f"{name} is no text table. Save it as CSV, with a header and a row for each frame.")
    headings, body = _split_header(name, text)
    columns: dict[str, list[Value]] = {}
    for place, heading in enumerate(headings):
        if heading in columns:
            raise InputError(f"{name}: two columns are headed '{heading}'. Rename one.")
        if heading:
            columns[heading] = _values([row.cells[place] for row in body])
    return columns


def _split_header(name: str, text: str) -> tuple[list[str], list[Row]]:
    rows = rows_of(text)
    if not rows:
        raise InputError(f"{name}: there is no table in it. --frame-data takes a header and a row for each frame.")
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    # A title above the table has fewer cells, or, out of a spreadsheet, only its first one filled.
    start = next(place for place, row in enumerate(rows) if not _is_title(row, width, rows[place + 1 : place + 2]))
    first, *body = rows[start:]
    lines = text.split("\n")
    commented = _commented_header(lines[: first.line - 1], width)
    if commented:
        _check_later_headers(name, lines, commented)
    if commented and (_has_number(first) or not body):
        headings, body = commented, [first, *body]
    elif all(number_in(cell) is not None for cell in first.cells if cell):
        raise InputError(
            f"{name}, line {first.line}: the table has no header. Name its {width} columns in a line above."
        )
    else:
        headings = first.cells
    body = [row for row in body if row.cells != headings]  # tables joined with `cat` repeat it
    for row in body:
        if len(row.cells) != len(headings):
            raise InputError(
                f"{name}, line {row.line}: this row has {len(row.cells)} cells, and the header has {len(headings)}. "
                "Give each row a cell for each heading, and put no blanks in headings unless commas separate them."
            )
    return headings, body


def _check_later_headers(name: str, lines: list[str], headings: list[str]) -> None:
    """Tables that were joined with `cat` must have their columns in one order."""
    for number, line in enumerate(lines, 1):
        later = _commented_header([line], len(headings))
        if later and later != headings and set(later) == set(headings):
            raise InputError(f"{name}, line {number}: this header has the columns in another order. Make them agree.")


def _is_title(row: Row, width: int, following: list[Row]) -> bool:
    lone = width > 1 and not any(row.cells[1:])
    return bool(following) and (lone or (len(row.cells) != width and not _has_number(following[0])))


def _has_number(row: Row) -> bool:
    return any(number_in(cell) is not None for cell in row.cells)


def _commented_header(lines_above: list[str], width: int) -> list[str] | None:
    """DeePMD's model_devi.out, LAMMPS's `fix ave/time`, PLUMED and numpy.savetxt put the header in a comment."""
    comments = [re.sub(r"^\s*#+(! FIELDS)?", "", line) for line in lines_above if re.match(r"\s*#(?!! SET)", line)]
    fitting = [row.cells for comment in comments for row in rows_of(comment) if len(row.cells) == width]
    if fitting:
        return fitting[-1]
    # DeePMD's table may go on with a column for each atom. Those have no headings of their own, and are dropped.
    for comment in comments:
        if "max_devi_f" in (named := [word for word in comment.split() if "(" not in word]) and len(named) < width:
            return named + [""] * (width - len(named))
    return None


def _values(cells: list[str]) -> list[Value]:
    numbers = [number_in(cell) for cell in cells]
    words = {cell.lower() for cell, number in zip(cells, numbers, strict=True) if number is None}
    if words <= _MISSING_AMONG_NUMBERS and any(number is not None for number in numbers):
        return [number if number == number else None for number in numbers]
    pairs = zip(cells, numbers, strict=True)
    return [None if cell in _MISSING else cell if number is None else number for cell, number in pairs]
