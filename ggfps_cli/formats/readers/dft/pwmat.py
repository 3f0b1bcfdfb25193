"""PWmat's MOVEMENT.

dpdata sorts the atoms by element, drops steps that took many SCF iterations, and gives the virial a sign that
contradicts the pressure printed beside it.
"""

import re

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import BadFrame, Table, found, integer_in, matrix_in, number_in
from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block

_LAST_LINE = re.compile(r"\n[ \t]*-{12}")


class PwmatReader(SectionReader):
    format = "pwmat"
    frame_start = rb"[ \t]*\d+ +atoms"
    closing_line = _LAST_LINE
    once_a_frame = rb"Lattice vector"

    def parse(self, text: str, header: str, frame: int) -> Block:
        if len(_LAST_LINE.findall(text)) != 1:
            raise BadFrame("it does not end in one line of dashes")
        first_line = text.partition("\n")[0]
        size = integer_in(first_line.partition("atoms")[0], "the number of atoms")
        lattice = [line.partition("stress") for line in _lines_after("Lattice", text, 3) or ["", "", ""]]
        cell = matrix_in(" ".join(vector for vector, _, _ in lattice), "the lattice")
        atoms = Table(_lines_after("Position", text, size), "positions", rows=size)
        per_atom = {}
        if lines := _lines_after("-?Force", text, size):
            per_atom["forces"] = -Table(lines, "forces", rows=size, width=4).vectors(1)  # PWmat prints the gradient
        if atoms.width == 7 and not (free := atoms.vectors(4) != 0).all():
            per_atom["move_mask"] = free
        per_frame: dict[str, object] = {
            "energy": number_in(
                found(r"Etot,Ep,Ek[^=]*= *\S+ +(\S+) +[^\s,]+ *(?:,|$)", first_line, "its energy")[1], "Ep"
            )
        }
        if iterations := re.search(r"SCF = *(\d{1,9})\b", first_line):
            per_frame["scf_iterations"] = int(iterations[1])
        if unit := re.match(r" *\(eV(/natom)?\)", lattice[0][2]):  # dE/dε, of the cell or of one atom
            derivative = matrix_in(" ".join(stress.partition(":")[2] for _, _, stress in lattice), "the stress")
            per_frame["virial"] = -derivative * (size if unit[1] else 1)
        numbers = elements.from_atomic_numbers(atoms.numbers(0), self)
        return frame_block(frame, numbers, atoms.vectors(1) @ cell, cell, per_atom, per_frame)


def _lines_after(title: str, text: str, count: int) -> list[str]:
    """The lines of numbers below a title."""
    match = re.search(rf"\n[ \t]*{title}.*\n((?:[ \t]*-?[.\d].*\n)*)", text, re.IGNORECASE)
    lines = match[1].splitlines() if match else []
    if match and len(lines) != count:
        raise BadFrame(f"expected {count} lines below '{match[0].split()[0]}', but found {len(lines)}")
    return lines
