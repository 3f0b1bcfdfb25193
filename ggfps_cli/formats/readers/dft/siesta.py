"""SIESTA's standard output, of MD runs, relaxations and single points.

dpdata reads only coordinates printed in Å, takes a species' label for its element, and gives the virial the wrong sign.
"""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import BOHR, THREE_ROWS, BadFrame, Table, found, matrix_in, number_in
from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.frames import Flaw

_ROWS = r"((?:(?:siesta:)?[ \t]*-?\d.*\n)+)"  # the tables of the closing summary have `siesta:` before each line
_FORCE_TITLE = r"siesta: Atomic forces \(eV/Ang\):.*\n"


class SiestaReader(SectionReader):
    format = "siesta-out"
    frame_start = rb"(?:siesta:)?[ \t]+(?:Begin [\w. ]+ =|Single-point calculation)"
    closing_line = re.compile(">> End of run")
    once_a_frame = rb"siesta: E_KS\(eV\)"
    run_start = rb"[ \t]*\*  WELCOME TO SIESTA"

    def parse(self, text: str, header: str, frame: int) -> Block:
        found(_FORCE_TITLE + r"(?:.*\n)*?(?:siesta:)? +Tot ", text, "its forces")
        cell = matrix_in(
            found(r"outcell: Unit cell vectors \(Ang\):.*\n" + THREE_ROWS, text, "its cell")[1], "the cell"
        )
        positions, species = self._geometry(text, header, cell, frame)
        atomic_numbers = _species_in(header)
        if not atomic_numbers.keys() >= set(species):
            raise BadFrame("the header lacks the atomic number of one of its species")
        numbers = np.array([atomic_numbers[kind] for kind in species])
        if (numbers < 1).any():
            raise self.error("it has ghost atoms, which a potential cannot describe. Run without them.", frame)
        forces = None
        if rows := re.search(_FORCE_TITLE + _ROWS, text):
            forces = _table(rows[1], "forces", len(species)).vectors(1)
        else:
            self.note("SIESTA prints the forces of each step only with `WriteForces true`.")
        stress = re.search(r"siesta: Stress tensor \(static\) \(eV/Ang\*\*3\):.*\n" + THREE_ROWS, text)
        energy = re.search(r"siesta: E_KS\(eV\) = *(\S+)", text)
        labels = {
            "energy": energy and number_in(energy[1], "E_KS"),
            "stress": stress and matrix_in(stress[1].replace("siesta:", ""), "the stress"),
        }
        numbers = elements.from_atomic_numbers(numbers, self)
        return frame_block(frame, numbers, positions, cell, {"forces": forces}, labels, flaw=_flaw(text, header))

    def _geometry(self, text: str, header: str, cell: NDArray, frame: int) -> tuple[NDArray, list[str]]:
        """The positions in Å, and the number of each atom's species."""
        size = int(found(r"Number of atoms, orbitals, and projectors: *(\d{1,9})\b", header, "the number of atoms")[1])
        match = re.search(r"outcoor: Atomic coordinates \((\w+)\):.*\n" + _ROWS, text)
        if not match and re.match(r".*(?:Single-point|move = *0\b)", text):
            match = re.search(r"siesta: Atomic coordinates \((Bohr)\) and species.*\n" + _ROWS, header)
        if not match:
            raise self.error("its positions are not printed. Run SIESTA with `WriteCoorStep true`.", frame)
        atoms, unit = _table(match[2], "positions", size), match[1].lower()
        if unit == "fractional":
            return atoms.vectors(0) @ cell, atoms.words(3)
        if unit not in ("ang", "bohr", "scaled"):
            raise BadFrame(f"its coordinates are in the unknown unit '{unit[:20]}'")
        scale = _lattice_constant(header) if unit == "scaled" else BOHR if unit == "bohr" else 1
        return atoms.vectors(0) * scale, atoms.words(3)


def _table(text: str, what: str, rows: int) -> Table:
    return Table(text.replace("siesta:", "").split("\n"), what, rows=rows)


@lru_cache(maxsize=1)
def _species_in(header: str) -> dict[str, int]:
    """The atomic number of each species number."""
    pairs = re.findall(r"Species number: *(\d+).*Atomic number: *(-?\d{1,9})\b", header)
    floating = re.findall(r"Species number: *(\d+).*\(floating", header)
    return {kind: int(number) for kind, number in pairs} | dict.fromkeys(floating, 0)


def _lattice_constant(header: str) -> float:
    """In Å, from the copy of the input that starts the output."""
    match = found(r"(?i)^[ \t]*lattice[._-]?constant +(\S+) +(ang|bohr)", header, "a LatticeConstant in Ang or Bohr")
    return number_in(match[1], "LatticeConstant") * (BOHR if match[2].lower() == "bohr" else 1)


def _flaw(text: str, header: str) -> Flaw:
    """Before version 4, nothing but the number of iterations shows that the SCF gave up."""
    if "SCF_NOT_CONV" in text:
        return Flaw.UNCONVERGED
    if "SCF cycle converged" in text or "SCF Convergence by" in text:
        return Flaw.NONE
    limit = re.search(r"Max\. number of SCF Iter *= *(\d+)", header)
    reached = limit and re.search(rf"\n(?:siesta:| +scf:) +{limit[1]}(?: +-?\d+\.\d+){{5}}", text)
    return Flaw.UNCONVERGED if reached else Flaw.NONE
