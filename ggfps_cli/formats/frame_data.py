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
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}


def read_frame_data(path: Path) -> dict[str, list[Value]]:
    """The columns by their headings. A cell is a number where it reads as one, and None where it is blank."""
    with ExitStack() as stack:
        name, path = rereadable(path, stack)
        with reading(name):
            text = read_text(name, path)
    headings, body = _split_header(name, text)
    columns: dict[str, list[Value]] = {}
    for place, heading in enumerate(headings):
        if heading in columns:
            raise InputError(f"{name}: two columns are headed '{heading}'. Rename one.")
        if heading:
            columns[heading] = [_value(row.cells[place]) for row in body]
    return columns


def _split_header(name: str, text: str) -> tuple[list[str], list[Row]]:
    rows = rows_of(text)
    if not rows:
        raise InputError(f"{name}: there is no table in it. --frame-data takes a header and a row for each frame.")
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    # A title above the table has fewer cells, or, out of a spreadsheet, only its first one filled.
    start = next(place for place, row in enumerate(rows) if not _is_title(row, width, rows[place + 1 : place + 2]))
    first, *body = rows[start:]
    commented = _commented_header(text.split("\n")[: first.line - 1], width)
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


def _is_title(row: Row, width: int, following: list[Row]) -> bool:
    lone = width > 1 and not any(row.cells[1:])
    return bool(following) and (lone or (len(row.cells) != width and not _has_number(following[0])))


def _has_number(row: Row) -> bool:
    return any(number_in(cell) is not None for cell in row.cells)


def _commented_header(lines_above: list[str], width: int) -> list[str] | None:
    """DeePMD's model_devi.out, LAMMPS's `fix ave/time`, PLUMED and numpy.savetxt put the header in a comment."""
    comments = [re.sub(r"^\s*#+(! FIELDS)?", "", line) for line in lines_above if re.match(r"\s*#(?!! SET)", line)]
    fitting = [row.cells for comment in comments for row in rows_of(comment) if len(row.cells) == width]
    return fitting[-1] if fitting else None


def _value(cell: str) -> Value:
    if cell.lower() in _MISSING:
        return None
    number = number_in(cell)
    return cell if number is None else number
