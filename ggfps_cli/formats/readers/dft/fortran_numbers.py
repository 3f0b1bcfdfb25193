"""Numbers that Fortran printed at a fixed width. They touch when they fill it, and become stars if they exceed it."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.dft.output_reader import OutputError
from ggfps_cli.formats.readers.text.columns import parse_rows, to_float
from ggfps_cli.frames import offsets_of

Text = bytes | bytearray
ROWS_FOR_THE_KERNEL = 1000  # Python parses fewer rows in less time than the kernel takes to load
MEND = "Mend or remove that step."
_DECIMALS = re.compile(r"\.(\d+)")
_LONGEST_WORD = 400


def numbers_on_line(line: str, counts: Sequence[int]) -> list[float]:
    """The numbers of a line that holds nothing else. `counts` says how many there may be. Stars become NaN.

    >>> numbers_on_line("1.50-2.25100.00 ******", [4])
    [1.5, -2.25, 100.0, nan]
    """
    words = line.split()
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = _with_overflows([field for word in words for field in _fields(word)], counts)
    if len(values) not in counts:
        raise OutputError(f"expected {counts[0]} numbers but found '{' '.join(words)[:80]}'. {MEND}")
    return values


def number(word: str | Text) -> float:
    try:
        return float(word)
    except ValueError:
        return numbers_on_line(word if isinstance(word, str) else word.decode("latin-1"), [1])[0]


def _fields(word: str) -> list[str]:
    """Take touching numbers apart. They have equally many decimals, and the last of them shows how many."""
    if len(word) <= _LONGEST_WORD:
        if to_float(word) is not None:
            return [word]
        decimals = len(["", *_DECIMALS.findall(word)][-1])
        fields = re.findall(
            rf"\*+|NaN|[-+]?Infinity|[-+]?\d*\.\d{{{max(decimals, 1)}}}(?:[DE][-+]\d+)?", word, re.ASCII
        )
        if "".join(fields) == word:
            return fields
    raise OutputError(f"'{word[:40]}' stands where a number belongs. {MEND}")


def _with_overflows(fields: list[str], counts: Sequence[int]) -> list[float]:
    """Neighbours that overflow make one run of stars, so the runs share out the missing numbers by their lengths."""
    runs = [len(field) for field in fields if field[0] == "*"]
    expected = min((count for count in counts if count >= len(fields)), default=len(fields))
    missing = expected - len(fields) + len(runs)
    values: list[float] = []
    for field in fields:
        if field[0] == "*":
            values += [np.nan] * max(1, round(missing * len(field) / sum(runs)))
        else:
            values.append(float(field.lower().replace("−", "-").replace("d", "e")))
    return values


def read_tables(tables: Sequence[Text], rows: int, widths: Sequence[int], markup: bytes = b"") -> NDArray[np.float64]:
    """One table of each of several steps, as an array (tables, rows, columns).

    A row has one of these `widths`, and is cut to the least of them. The characters of `markup` count as blanks.
    """
    blanking = bytes.maketrans(markup, b" " * len(markup))
    if len(tables) * rows >= ROWS_FOR_THE_KERNEL:
        values = _plain_tables([table.strip() for table in tables], rows, widths, blanking if markup else None)
        if values is not None:
            return values
    parsed = []
    for place, table in enumerate(tables):
        try:
            parsed.append(_any_table(table.translate(blanking).decode("latin-1"), rows, widths))
        except OutputError as error:
            raise OutputError(str(error), place) from None
    return np.array(parsed)


def _plain_tables(tables: list[Text], rows: int, widths: Sequence[int], blanking: bytes | None) -> NDArray | None:
    """By the compiled kernel. None unless each row is a line of numbers with blanks between them."""
    text = bytearray(b"\n").join([*tables, b""])
    text = text.translate(blanking) if blanking else text
    width = len(text[: text.index(b"\n")].split())
    if width not in widths:
        return None
    offsets = offsets_of(np.array([len(table) + 1 for table in tables]))
    ends = offsets[1:]
    if (np.diff(offsets) < rows).any():
        return None
    text += b"\n" * rows  # the kernel reads on past a table that lacks rows
    values, starts, wrong_row = parse_rows(
        text, np.column_stack([offsets[:-1], ends, [rows] * len(ends)]), [False] * width
    )
    if wrong_row is not None or np.isnan(values).any():
        return None
    last_rows = zip(starts[rows - 1 :: rows].tolist(), ends.tolist(), strict=True)
    if any(text.find(b"\n", start) + 1 != end for start, end in last_rows):
        return None
    return values.reshape(len(tables), rows, width)[:, :, : min(widths)]


def _any_table(table: str, rows: int, widths: Sequence[int]) -> NDArray[np.float64]:
    lines, columns = [line for line in table.split("\n") if line.strip()], min(widths)
    if len(lines) == rows:
        return np.array([numbers_on_line(line, widths)[:columns] for line in lines])
    if len(lines) == 1:  # as in XML that has lost its line breaks
        return np.reshape(numbers_on_line(table, [rows * columns]), (rows, columns))
    raise OutputError(f"a table has {len(lines)} rows where {rows} belong. {MEND}")
