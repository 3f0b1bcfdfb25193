"""What the comment line of an XYZ frame means to the program that wrote it."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.keys import find, is_energy
from ggfps_cli.formats.readers.block import Block, ready
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.readers.text.comments import Comments
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM, EV_ANGSTROM, Basis, Units

EXTENDED, PLAIN, MD17, CP2K, IPI = "extxyz", "xyz", "md17-xyz", "cp2k", "i-pi"

_ANGSTROM_ONLY = Units("Å", basis=Basis.CUSTOMARY)
_CP2K_UNITS = Units("Å", "hartree", "hartree/bohr")
_CP2K_EXTENDED_KEYS = ["Lattice", "Properties", "pbc", "Step", "Time", "Energy"]
_CP2K_FILE = re.compile(r"-(pos|frc|vel)-(?:Replica_nr_)?[0-9]")
_CP2K_NAMES = {"pos": "positions", "frc": "forces", "vel": "velocities"}
_IPI_CELL = re.compile(r"CELL[({\[](abcABC|H|GENH)[)}\]]:((?:\s*[-+]?[0-9.]+(?:e[-+]?\d+)?)+)")
_IPI_BEAD = re.compile(r"Bead:\s*(\d+)")
_IPI_QUANTITY = re.compile(r"(\w+)\{([^}]*)\}")
_IPI_NAMES = {"positions": ("positions", "x_centroid"), "forces": ("forces", "f_centroid")}
_ORCA = re.compile(r"ORCA AIMD (\w+) Step")
_ORCA_NAMES = {"Position": "positions", "Force": "forces", "Velocity": "velocities"}
_ORCA_UNIT = re.compile(r"Unit\s+is\s+([^\s,]+)")
_STEP_IN_WORDS = re.compile(r"(?:Step:|ORCA AIMD \w+ Step)\s*(\d{1,18})")  # i-PI and ORCA
_UNIT_AFTER_VALUE = (
    r"\s*=\s*\S+\s+([(\[]?(au|(?i:hartrees?|ha|eh|ryd?|rydbergs?|m?ev|(?:kcal|kj)(?:/mole?)?|a\.u\.?))[)\]]?)"
    r"(?![^\s,;])(?!\s*=)"
)
_BOHR_IN_WORDS = re.compile(r"(?i)(?<![/\w])bohrs?\b")  # not as in hartree/bohr
_ROLE_IN_NAME = re.compile(r"(?i)(?<![a-z])(?:(pos|positions?|coords?)|(frc|forces?)|(vel|velocity|velocities))\.")
_MENDS = {
    "positions": "Give the positions file as the input, and the forces with --forces.",
    "forces": "--forces takes the file of forces.",
}


def dialect_of(comments: Comments, width: int) -> str:
    """`width` is the number of columns on an atom's line."""
    if find("Properties,Lattice", comments.keys):
        return EXTENDED
    line = comments.lines(1)[0]
    if _IPI_CELL.search(line):
        return IPI
    if re.match(r"i\s*=\s*\d+\s*,", line):
        return CP2K
    # MD17 has a bare energy there. A bare integer is a step number.
    return MD17 if width == 7 and to_float(line) is not None and not line.isdecimal() else PLAIN


def check_role(reader: Reader, comment: str, expected: str) -> None:
    """Refuse a file that holds another quantity than expected: positions, velocities and forces look alike."""
    held = expected
    named = _CP2K_FILE.findall(reader.path.name)
    if orca := _ORCA.search(comment):
        held = _ORCA_NAMES.get(orca[1], orca[1].lower())
    elif reader.format == IPI or "ipi_comment" in comment:
        quantity = _ipi_quantity(comment)[0]
        held = expected if quantity is None or quantity in _IPI_NAMES[expected] else quantity
    elif named and (reader.format == CP2K or (reader.format == EXTENDED and "force" not in comment.lower())):
        held = _CP2K_NAMES[named[-1]]
    if held != expected:
        raise reader.error(f"this {reader.format} file holds {held}, not {expected}. {_MENDS[expected]}")
    if reader.format in (CP2K, PLAIN) and not (named or orca) and (hint := _ROLE_IN_NAME.search(reader.path.name)):
        held = list(_CP2K_NAMES.values())[(hint.lastindex or 1) - 1]
        # A plain file of forces can hold the positions too.
        if held != expected and (reader.format == CP2K or expected == "forces"):
            reader.warn(f"its name says {held}, but it is read as {expected}. {_MENDS[expected]}")


def check_same_bead(reader: Reader, comment: str, forces_name: str, forces_comment: str) -> None:
    """Each bead of an i-PI ring polymer has files of its own."""
    own, other = _IPI_BEAD.search(comment), _IPI_BEAD.search(forces_comment)
    if own and other and int(own[1]) != int(other[1]):
        raise reader.error(f"it holds bead {own[1]}, but {forces_name} bead {other[1]}. Give the same bead's files.")


def ipi_column(comments: Comments) -> str | None:
    """In extended XYZ, i-PI leaves `pos` at zero and gives any other quantity a column named after it."""
    return _ipi_quantity(comments.texts("ipi_comment", 1)[0])[0] if "ipi_comment" in comments.keys else None


def steps_in(comments: Comments, dialect: str) -> NDArray[np.int64] | None:
    """The MD step of each frame, if all have one."""
    if key := "i" if dialect == CP2K and "i" in comments.keys else find("step", comments.keys):
        steps = comments.values(key)
        return steps if steps.dtype.kind == "i" and steps.ndim == 1 else None
    if not _STEP_IN_WORDS.search(comments.lines(1)[0]):
        return None
    matches = [_STEP_IN_WORDS.search(line) for line in comments.lines()]
    return np.array([int(match[1]) for match in matches if match]) if all(matches) else None


def complete(block: Block, comments: Comments, dialect: str, reader: Reader) -> None:
    """Add the units, and whatever the comment line holds outside key=value pairs."""
    line = comments.lines(1)[0]
    if dialect == EXTENDED:
        _complete_extended(block, comments, reader)
    elif dialect == CP2K:
        block.units = _CP2K_UNITS
        block.per_frame["step"] = block.per_frame.pop("i")
    elif dialect == IPI:
        _complete_ipi(block, comments.lines(), reader)
    elif dialect == MD17:
        block.units = _ANGSTROM_ONLY
        block.per_frame["energy"] = lambda: np.array([to_float(line) for line in comments.lines()], np.float64)
    else:
        block.units = _orca_units(line) if _ORCA.search(line) else _ANGSTROM_ONLY
        if comments.bare_words:
            block.per_frame.setdefault("comment", lambda: np.array(comments.lines()))
        is_told = reader.options.length_unit or block.unit_keys() or _ORCA.search(line)
        if _BOHR_IN_WORDS.search(line) and not is_told:
            reader.warn("its comment line speaks of bohr, but lengths are read as Å. --length-unit bohr changes that.")
    if not find("step", block.per_frame) and (steps := steps_in(comments, dialect)) is not None:
        block.per_frame["step"] = ready(steps)
    for key in filter(is_energy, comments.keys if comments.bare_words else ()):
        if unit := re.search(re.escape(key) + _UNIT_AFTER_VALUE, line):  # E_Pot=-76.4 Hartree
            block.key_units[key] = unit[2]
            block.per_frame.pop(unit[1], None)


def _complete_extended(block: Block, comments: Comments, reader: Reader) -> None:
    """Several programs write extended XYZ in units or with a sign of their own. Their keys give them away."""
    names = list(comments.keys)
    named_as_by_cp2k = bool(_CP2K_FILE.search(reader.path.name))
    has_one_vector = len(block.per_atom) == 0
    if has_one_vector and (names == _CP2K_EXTENDED_KEYS or (named_as_by_cp2k and {"Step", "Energy"} <= set(names))):
        block.units = _CP2K_UNITS
    elif "ipi_comment" in names:
        block.units = EV_ANGSTROM
    elif named_as_by_cp2k or "Timestep" in names:  # LAMMPS does not say which of its unit styles it used
        block.units = _ANGSTROM_ONLY
    else:
        block.units = CUSTOMARY_EV_ANGSTROM
    # LAMMPS and GPUMD call the pressure tensor a stress. It has the other sign, and the atoms' motion in it.
    is_gpumd = names[:2] == ["Time", "pbc"] and " energy virial stress " in f"{' '.join(names)} "
    pressure = "Stress" if "Timestep" in names else "stress" if is_gpumd else None
    if pressure in block.per_frame:
        block.per_frame["pressure_tensor"] = block.per_frame.pop(pressure)


def _orca_units(line: str) -> Units:
    unit = match[1] if (match := _ORCA_UNIT.search(line)) else None
    return Units(force=unit) if "AIMD Force" in line else Units(unit or "Å")


def _ipi_quantity(comment: str) -> tuple[str | None, str | None]:
    """The name and unit of what the file holds, from `positions{angstrom}` and the like."""
    return next((pair for pair in _IPI_QUANTITY.findall(comment) if pair[0].lower() != "cell"), (None, None))


def _complete_ipi(block: Block, lines: list[str], reader: Reader) -> None:
    def unit(stated: str | None) -> str:
        return "atomic_unit" if stated in (None, "", "automatic") else str(stated)

    quantity, stated = _ipi_quantity(lines[0])
    if quantity is None:
        block.units = Units("bohr", force="hartree/bohr", basis=Basis.ASSUMED)  # i-PI's default
    elif quantity in _IPI_NAMES["forces"]:
        block.units = Units(force=unit(stated))
    else:
        block.units = Units(length=unit(stated), cell="atomic_unit")
    if cell_unit := dict(_IPI_QUANTITY.findall(lines[0])).get("cell"):
        block.units = replace(block.units, cell=unit(cell_unit))
    cells = []
    for frame, line in zip(block.frame, lines, strict=True):
        match = _IPI_CELL.search(line)
        numbers = [to_float(token) for token in match[2].split()] if match else []
        if not match or None in numbers or len(numbers) != (6 if match[1] == "abcABC" else 9):
            raise reader.error("the CELL on its comment line is incomplete.", frame)
        cell = cell_from_numbers(np.array(numbers))
        cells.append(cell.T if match[1] == "H" else cell)  # i-PI's h has a lattice vector a column
    block.cells = np.array(cells)
