"""What --cell takes: numbers, a table of them, CP2K's .cell file, or a structure file."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.cells import CELL_SIZES, cell_from_numbers
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers import reader_registry
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.recognise import open_reader
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.streams import head_of, read_text, rereadable
from ggfps_cli.options import ReadOptions

_CP2K_COLUMNS = 12  # step, time, three vectors and the volume


@dataclass(frozen=True)
class GivenCells:
    """The cells of --cell, in Å."""

    name: str
    files: tuple[Path, ...]
    cells: NDArray[np.float64]  # (3, 3) for all frames, or (F, 3, 3)
    steps: NDArray[np.int64] | None = None  # (F,) the MD step of each, in CP2K's .cell file


def read_cells(given: str, allow_truncated: bool, stack: ExitStack) -> GivenCells:
    if (numbers := _numbers(given)) is not None:
        if len(numbers) not in CELL_SIZES:
            raise InputError(f"--cell takes a file, or 1, 3, 6 or 9 numbers, not {len(numbers)}.")
        cells = GivenCells("--cell", (), cell_from_numbers(np.array(numbers)))
    else:
        name, path = rereadable(given, stack)
        with reading(name):
            cells = _cell_file(name, path, allow_truncated)
    if not (np.isfinite(cells.cells).all() and (np.abs(np.linalg.det(cells.cells)) > 1e-9).all()):
        raise InputError(f"{cells.name}: the cell has no volume. Check its lengths and angles.")
    return cells


def _numbers(text: str) -> list[float | None] | None:
    """None unless the text holds numbers and nothing else."""
    numbers = [to_float(token) for token in re.findall(r"[^\s,;\[\]()]+", text)]
    return None if None in numbers else numbers


def _cell_file(name: str, path: Path, allow_truncated: bool) -> GivenCells:
    text = read_text(name, path)
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    if allow_truncated and len(lines) > 1 and len(lines[-1].split()) < len(lines[0].split()) == _CP2K_COLUMNS:
        lines.pop()
    rows = [row for row in map(_numbers, lines) if row is not None]
    if len(rows) < len(lines):
        return GivenCells(name, (path,), _cell_of_structure(name, path))
    widths = {len(row) for row in rows}
    if widths == {_CP2K_COLUMNS}:
        table = np.array(rows)
        return GivenCells(name, (path,), cell_from_numbers(table[:, 2:11]), table[:, 0].astype(np.int64))
    if len(widths) != 1 or widths.pop() not in CELL_SIZES:
        raise InputError(f"{name}: each line must hold 1, 3, 6 or 9 numbers, or CP2K's 12. Is the last one cut short?")
    table = np.array(rows)
    is_one_cell = len(table) == 1 or table.shape == (3, 3)
    return GivenCells(name, (path,), cell_from_numbers(table.ravel() if is_one_cell else table))


def _cell_of_structure(name: str, path: Path) -> NDArray[np.float64]:
    """The first frame's. Our own readers come first, because ASE ignores the unit that a file states."""
    if not reader_registry.by_content(head_of(name, path)):
        from ggfps_cli.formats.readers.through_ase.ase_files import cell_of

        return cell_of(path)
    options = ReadOptions(types="Z", allow_truncated=True)  # the elements are of no concern here
    with ExitStack() as stack:
        reader = open_reader(Request(name, path, options, need_forces=False), stack)
        return next(LabelledSource(reader).batches(range(1))).cells[0]
