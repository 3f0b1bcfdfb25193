"""The header of a run in an OUTCAR: its atoms, and the settings that say how to judge its steps."""

import math
import re

import numpy as np

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.output_reader import OutputError
from ggfps_cli.formats.readers.dft.selective_dynamics import flags_beside
from ggfps_cli.formats.readers.dft.vasp_reader import VaspRun, warn_of_fixed_density
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.chunks import MOST_ATOMS

HEADER_MARK = b"ions per type ="
_VERSION = re.compile(rb"vasp\.\d+\.\d+\S{0,60} +(?:\d{1,2}[A-Za-z]{3}\d\d|\(build)")
# The titles are such as "PAW_PBE Fe_pv 02Aug2007", "PAW_PBE H1.25 07Sep2000" and "H  1/r potential".
_TITLE = r"(?: +(?=\S+ +1/r)| +\S+ +)([A-Z][a-z]?)"
_POTCAR, _TITEL = re.compile(r"\n *POTCAR:" + _TITLE), re.compile(r"\n *TITEL *=" + _TITLE)
_WHOLE_NUMBER = re.compile(r"(?<![\w+.])\d{1,8}(?![\w.])", re.ASCII)
_COUNT_WIDTH = 4
_REACH = 4000  # characters after the mark that may hold counts


def header_start(text: bytearray) -> int:
    """Where the last run that starts in this text does so."""
    return [0, *(version.start() for version in _VERSION.finditer(text, 0, text.rfind(HEADER_MARK)))][-1]


def read_header(text: bytearray, reader: Reader) -> VaspRun:
    mark = text.find(HEADER_MARK)
    end = text.find(b" Iteration ", mark)
    header = text[: end if end >= 0 else len(text)].decode("latin-1")
    before, after = header[:mark], header[mark + len(HEADER_MARK) :]
    symbols = _symbols(before)
    counts = _counts(after[:_REACH], len(symbols), _setting("NIONS", before))
    run = VaspRun(
        np.repeat(elements.from_labels(np.array(symbols), reader), counts),
        most_iterations=_setting("NELM", after) or _setting("NELM", before) or math.inf,
        cell_varies=(_setting("ISIF", after) or 0) >= 3 and _setting("NSW", after) != 0,
    )
    warn_of_fixed_density(_setting("ICHARG", after), reader)
    if beside := flags_beside(reader.path, counts):
        name, run.free = beside
        reader.note(f"its fixed atoms are taken from the {name} beside it.")
    return run


def _setting(name: str, text: str) -> int | None:
    found = re.search(rf"{name} *= *(\d{{1,9}})\s*?[\s;]", text)
    return int(found[1]) if found else None


def _symbols(text: str) -> list[str]:
    """VASP lists the potentials, and then names each again as it reads it."""
    listed = _POTCAR.findall(text)
    half = listed[: len(listed) // 2]
    if symbols := half if half and listed == 2 * half else _TITEL.findall(text) or listed:
        return symbols
    raise OutputError("no 'POTCAR:' line names its elements. Give the whole OUTCAR.")


def _counts(text: str, types: int, atoms: int | None) -> list[int]:
    """The number of atoms of each type.

    Only ten fit on the line. The others wrap onto the next, or turn up under the labels of the lines that follow.
    Counts of 1000 and more touch.
    """
    line, _, following = text.partition("\n")
    line = line.rstrip()
    by_width = [line[max(0, end - _COUNT_WIDTH) : end] for end in range(len(line), 0, -_COUNT_WIDTH)][::-1]
    for first_line in (line, " ".join(by_width)):
        counts = [int(word) for word in _WHOLE_NUMBER.findall(first_line)]
        if len(counts) < types and atoms:
            counts += map(int, _WHOLE_NUMBER.findall(following)[: types - len(counts)])
        if len(counts) == types and atoms in (None, sum(counts)) and 0 < sum(counts) <= MOST_ATOMS:
            return counts
    raise OutputError(
        f"'ions per type = {' '.join(line.split())[:60]}' does not fit its {types} potentials and NIONS = {atoms}. "
        "Mend the header, or give vasprun.xml."
    )
