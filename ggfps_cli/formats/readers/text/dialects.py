"""What the comment line of an XYZ frame means to the program that wrote it."""

import re

import numpy as np

from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.keys import find
from ggfps_cli.formats.readers.block import Block, ready
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.readers.text.comments import Comments
from ggfps_cli.formats.units import EV_ANGSTROM, Units

EXTENDED, PLAIN, MD17, CP2K, IPI = "extxyz", "xyz", "md17-xyz", "cp2k", "i-pi"

_IPI_CELL = re.compile(r"CELL[({\[](abcABC|H|GENH)[)}\]]:((?:\s*[-+]?[0-9.]+(?:e[-+]?\d+)?)+)")
_IPI_STEP = re.compile(r"Step:\s*(\d{1,18})")
_IPI_QUANTITY = re.compile(r"(\w+)\{([^}]*)\}")
_IPI_NAMES = {"positions": ("positions", "x_centroid"), "forces": ("forces", "f_centroid")}
_CP2K_FILE = re.compile(r"-(pos|frc|vel)-(?:Replica_nr_)?[0-9]")
_CP2K_NAMES = {"pos": "positions", "frc": "forces", "vel": "velocities"}
_RENAMED = re.compile(
    r"(?<![a-z])(?:(pos|positions?|coords?)|(frc|forces?)|(vel|velocity|velocities))\.", re.IGNORECASE
)
_MENDS = {
    "positions": "Give the positions file as the input, and the forces with --forces.",
    "forces": "--forces takes the file of forces.",
}


def dialect_of(comments: Comments, width: int) -> str:
    if find("Properties,Lattice", comments.keys):
        return EXTENDED
    line = comments.lines(1)[0]
    if _IPI_CELL.search(line):
        return IPI
    if re.match(r"i\s*=\s*\d+\s*,", line):
        return CP2K
    # A bare integer is a step number.
    return MD17 if width == 7 and to_float(line) is not None and not line.isdecimal() else PLAIN


def check_role(reader: Reader, comment: str, expected: str) -> None:
    """Positions, velocities and forces look alike in these files, so a swap would go unseen."""
    held = expected
    named = _CP2K_FILE.findall(reader.path.name)
    if named and (reader.format == CP2K or (reader.format == EXTENDED and "force" not in comment.lower())):
        held = _CP2K_NAMES[named[-1]]
    elif reader.format == IPI and (quantity := _ipi_quantity(comment)[0]) not in (None, *_IPI_NAMES[expected]):
        held = str(quantity)
    if held != expected:
        raise reader.error(f"this {reader.format} file holds {held}, not {expected}. {_MENDS[expected]}")
    if reader.format in (CP2K, PLAIN) and not named and (hint := _RENAMED.search(reader.path.name)):
        held = list(_CP2K_NAMES.values())[(hint.lastindex or 1) - 1]
        # A plain file of forces can hold the positions too.
        if held != expected and (reader.format == CP2K or expected == "forces"):
            reader.warn(f"its name says {held}, but it is read as {expected}. {_MENDS[expected]}")


def complete(block: Block, comments: Comments, dialect: str, reader: Reader) -> None:
    """Add the units, and whatever the comment line holds outside key=value pairs."""
    if dialect == EXTENDED:
        # CP2K and LAMMPS write extended XYZ too, and are not bound to eV.
        own_units = _CP2K_FILE.search(reader.path.name) or "Timestep" in comments.keys
        block.units = Units("Å") if own_units else EV_ANGSTROM
    elif dialect == CP2K:
        block.units = Units("Å", "hartree", "hartree/bohr")
        block.per_frame["step"] = block.per_frame.pop("i")
    elif dialect == IPI:
        _complete_ipi(block, comments.lines(), reader)
    elif dialect == MD17:
        block.units = Units("Å")
        block.per_frame["energy"] = lambda: np.array([to_float(line) for line in comments.lines()], np.float64)
    else:
        block.units = Units("Å")
        if comments.bare_words:
            block.per_frame.setdefault("comment", lambda: np.array(comments.lines()))


def _ipi_quantity(comment: str) -> tuple[str | None, str | None]:
    return next((pair for pair in _IPI_QUANTITY.findall(comment) if pair[0].lower() != "cell"), (None, None))


def _complete_ipi(block: Block, lines: list[str], reader: Reader) -> None:
    def unit(stated: str | None) -> str:
        return "atomic_unit" if stated in (None, "", "automatic") else str(stated)

    quantity, stated = _ipi_quantity(lines[0])
    cell_unit = unit(dict(_IPI_QUANTITY.findall(lines[0])).get("cell"))
    if quantity in _IPI_NAMES["forces"]:
        block.units = Units(force=unit(stated))
    else:
        block.units = Units(length=unit(stated), cell=cell_unit)
    if quantity is None:
        reader.note("its comment line states no unit, so i-PI's default is taken: atomic units.")
        block.units = Units("bohr", force="hartree/bohr")
    cells = []
    for frame, line in zip(block.frame, lines, strict=True):
        match = _IPI_CELL.search(line)
        numbers = [to_float(token) for token in match[2].split()] if match else []
        if not match or None in numbers or len(numbers) != (6 if match[1] == "abcABC" else 9):
            raise reader.error("the CELL on its comment line is incomplete.", frame)
        cell = cell_from_numbers(np.array(numbers))
        cells.append(cell.T if match[1] == "H" else cell)  # i-PI's h has a lattice vector a column
    block.cells = np.array(cells)
    if all(steps := [_IPI_STEP.search(line) for line in lines]):
        block.per_frame["step"] = ready(np.array([int(step[1]) for step in steps if step]))
