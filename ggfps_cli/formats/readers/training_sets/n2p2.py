"""The input.data of n2p2 and RuNNer.

The format has no fixed units. ASE's reader takes them for bohr and hartree without a word, holds the whole file in
memory, and keeps a last structure that is cut short, so it is not used.
"""

import re
from collections import defaultdict
from typing import Any

from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import BOHR, HARTREE, BadFrame, Table, number_in
from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.formats.units import Basis, Units

_USUAL_UNITS = Units("bohr", "hartree", basis=Basis.ASSUMED)
_USUAL_COLUMNS = [("initial_charges", 1), ("atom_energy", 1), ("forces", 3)]  # after the position and the element
_ASE_NAMES = {"force": "forces", "charge": "initial_charges", "charges": "initial_charges", "magmom": "initial_magmoms"}
_END = re.compile(r"^[ \t]*end[ \t]*$", re.MULTILINE)


class N2p2Reader(SectionReader):
    format = "n2p2"
    frame_start = rb"[ \t]*begin\s"
    closing_line = _END
    once_a_frame = rb"\n[ \t]*end\s"

    def parse(self, text: str, header: str, frame: int) -> Block:
        lines = _lines_by_keyword(text)
        begin = lines["begin"][0].split()
        columns = _declared_columns([word for word in begin if "=" not in word])
        atoms = Table(lines["atom"], "atoms", width=4 + sum(width for _, width in columns))
        per_atom: dict[str, NDArray] = {}
        first = 4
        for name, width in columns:
            per_atom[name] = atoms.numbers(first) if width == 1 else atoms.columns(range(first, first + width))
            first += width
        per_frame: dict[str, Any] = {
            "energy": number_in(" ".join(lines["energy"]), "the energy") if lines["energy"] else None,
            "total_charge": number_in(" ".join(lines["charge"]), "the charge") if lines["charge"] else 0.0,
            "set": next((word.removeprefix("set=") for word in begin if word.startswith("set=")), None),
        }
        positions = atoms.vectors(0)
        cell = Table(lines["lattice"], "the lattice", rows=3, width=3).vectors(0) if lines["lattice"] else None
        numbers = self.atomic_numbers(atoms.words(3))
        if self.options.length_unit or self.options.energy_unit or self.options.force_unit:
            return frame_block(frame, numbers, positions, cell, per_atom, per_frame, units=_USUAL_UNITS)
        self.note(
            "n2p2 files state no units, so bohr and hartree are assumed. "
            "For a file in Å and eV, give --length-unit angstrom --energy-unit eV."
        )
        # In Å and eV, as ASE gives them, so that a limit such as --max-force means the same for both.
        if "forces" in per_atom:
            per_atom["forces"] = per_atom["forces"] * (HARTREE / BOHR)
        if lines["energy"]:
            per_frame["energy"] *= HARTREE
        return frame_block(frame, numbers, positions * BOHR, None if cell is None else cell * BOHR, per_atom, per_frame)


def _lines_by_keyword(text: str) -> dict[str, list[str]]:
    """What follows the first word of each line, up to `end`."""
    end = _END.search(text)
    if not end:
        raise BadFrame("it has no `end` line")
    if re.search(r"^[ \t]*(atom|lattice|end)\b", text[end.end() :], re.MULTILINE):
        raise BadFrame("the structure after it has no `begin` line")
    lines = defaultdict(list)
    for line in text[: end.start()].split("\n"):
        if words := line.split(None, 1):
            lines[words[0]].append(words[1] if len(words) > 1 else "")
    if not lines["begin"]:
        raise BadFrame("its `begin` line is damaged")
    # An atom line with a damaged keyword would otherwise lose its atom in silence.
    for keyword, rests in lines.items():
        is_known = keyword in ("atom", "comment", "c", "begin") or keyword.startswith("#")
        if not is_known and any(re.match(r"([-+.\d]\S*\s+){3}[A-Z]", rest) for rest in rests):
            raise BadFrame(f"a line that looks like an atom's starts with '{keyword[:20]}'")
    return lines


def _declared_columns(words: list[str]) -> list[tuple[str, int]]:
    """RuNNer 2 can name the columns, as in `begin position(3) element forces(3)`."""
    if not words:
        return _USUAL_COLUMNS
    matches = [re.fullmatch(r"([\w-]+)(?:\(([1-9]\d{0,3})\))?", word) for word in words]
    if len(words) < 2 or not words[0].startswith("position") or not all(matches):
        raise BadFrame(f"'begin {' '.join(words)[:60]}' does not name its columns as RuNNer does")
    return [(_ASE_NAMES.get(match[1], match[1]), int(match[2] or 1)) for match in matches[2:] if match]
