"""Small tables of numbers as people type them and spreadsheets save them."""

import csv
import re
from typing import NamedTuple

from ggfps_cli.formats.readers.text.columns import to_float


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]


def number_in(cell: str) -> float | None:
    """A comma that survived the splitting is a decimal one, unless it could as well group thousands."""
    if cell.count(",") == 1 and "." not in cell and not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell):
        cell = cell.replace(",", ".")
    return to_float(cell)


def without_comment(line: str) -> str:
    """A spreadsheet's #N/A or #DIV/0! is no comment: dropping it would shift every later row."""
    return re.sub(r'^\s*#(?!N/A|[A-Z/0]+[!?]).*|\s#(?!N/A|[A-Z/0]+[!?])[^"]*$', "", line)


def rows_of(text: str) -> list[Row]:
    """Without comments and empty rows. Cells are split at the mark that most lines have, or else at blanks."""
    lines = enumerate(map(without_comment, text.split("\n")), 1)
    numbered = [(number, line) for number, line in lines if line.strip() and not re.match('"?sep=.', line)]
    sample = [re.sub(r'"[^"]*"', "", line).strip() for _, line in numbered[-50:]]
    lines_with = {mark: sum(mark in line for line in sample) for mark in ";\t,|"}
    delimiter = max(lines_with, key=lines_with.__getitem__) if any(lines_with.values()) else None
    rows = []
    for number, line in numbered:
        if delimiter is None:
            cells = line.split()
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip().removeprefix("=").strip("\"'\ufeff\u200b").strip() for cell in cells]
        if any(cells):
            rows.append(Row(number, cells))
    return rows
