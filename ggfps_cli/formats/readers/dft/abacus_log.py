"""ABACUS's running_scf.log, running_relax.log and running_cell-relax.log.

dpdata needs the whole run folder, and drops unconverged steps, which would renumber the frames after them.
"""

import re
from collections.abc import Iterator

from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import BOHR, KBAR, THREE_ROWS, BadFrame, Table, found, matrix_in, number_in
from ggfps_cli.formats.readers.sections import Section, SectionReader, plain_text
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.frames import Flaw

# Some versions repeat the energy after the name of the output folder, which is why it must start its line.
_ENERGY = re.compile(r"\n[ \t]*(?:final etot is|#TOTAL ENERGY#) +(\S+) +eV")
_ITERATION = re.compile(r"ALGORITHM|#ELEC ITER#")
_ATOM_ROWS = r"COORDINATES.*\n.*\n((?:[ \t]*[A-Za-z]\S*(?:[ \t]+[-+.\d]\S*){3}.*\n)*)"
_LATTICE = r"Lattice vectors: \(Cartesian coordinate: in unit of a_0\).*\n" + THREE_ROWS
_TITLE_LINES = r".*\n(?:[^\d\n]*\n){0,9}"  # a table's title, and the rules and column names below it


def energy_in(text: str) -> float | None:
    match = _ENERGY.search(text)
    return number_in(match[1], "the energy") if match else None


def flaw_in(text: str) -> Flaw:
    failed = re.search(r"convergence has (?:not|NOT) been achieved|SCF IS NOT CONVERGED", text)
    return Flaw.UNCONVERGED if failed else Flaw.NONE


def forces_in(text: str, most_atoms: int | None = None) -> NDArray | None:
    """In eV/Å. Old versions print a table in Ry/bohr before it."""
    rows = rf"((?:[ \t]*[A-Z]\w*\d(?:[ \t]+[-+.\d]\S*){{3}}[ \t]*\n){{1,{most_atoms or ''}}})"
    match = re.search(r"TOTAL-FORCE \(eV/Angstrom\)" + _TITLE_LINES + rows, text)
    return Table(match[1].split("\n"), "forces").vectors(1) if match else None


class AbacusLogReader(SectionReader):
    format = "abacus-log"
    frame_start = rb"[ \t]*(?:DIRECT|CARTESIAN) COORDINATES"
    closing_line = re.compile("Finish Time")
    run_start = rb"[ \t]*READING UNITCELL INFORMATION"

    def sections(self) -> Iterator[Section]:
        """The log prints the cell only when it changes, so the latest one is added to each frame's header."""
        lattice = ""
        for section in super().sections():
            text = plain_text(section.text)
            if _ENERGY.search(section.header):
                raise self.error("its first step lacks the line that begins its coordinates. Mend or remove the step.")
            if "STEP OF MOLECULAR DYNAMICS" in text:
                raise self.error("ABACUS's log of an MD run has no positions. Give the MD_dump beside it.")
            if match := re.search(_LATTICE, text):
                lattice = match[0]
            was_computed = _ITERATION.search(text) or _ENERGY.search(text)  # a relaxation may end on a new geometry
            if was_computed or (section.ends_run and "Finish Time" not in text):
                yield section._replace(header=section.header + lattice)
            if section.ends_run:
                lattice = ""

    def parse(self, text: str, header: str, frame: int) -> Block:
        if len(_ENERGY.findall(text)) > 1:
            raise self.error(
                "the log has several steps for one geometry. Run with out_stru, and convert with dpdata.", frame
            )
        constant = BOHR * number_in(found(r"[Ll]attice constant \(Bohr\) = *(\S+)", header, "a_0")[1], "a_0")
        cell = constant * matrix_in(found(_LATTICE, header, "its cell")[1], "the lattice vectors")
        size = int(found(r"TOTAL ATOM NUMBER = *(\d{1,9})\b", header, "the number of atoms")[1])
        atoms = Table(found(_ATOM_ROWS, text, "its atoms")[1].split("\n"), "atoms", rows=size)
        positions = atoms.vectors(1) @ cell if text.lstrip().startswith("DIRECT") else atoms.vectors(1) * constant
        energy, forces, flaw = energy_in(text), forces_in(text), flaw_in(text)
        if energy is None and not flaw:
            raise BadFrame("it lacks its energy")
        if (forces is None and not self.is_finished(text) and not flaw) or (forces is not None and len(forces) != size):
            raise BadFrame(f"it lacks the forces on its {size} atoms")
        pressure = re.search(r"TOTAL-STRESS \((?i:kbar)\)" + _TITLE_LINES + THREE_ROWS, text)
        stress = pressure and -KBAR * matrix_in(pressure[1], "the stress")  # ABACUS counts compression as positive
        numbers = self.atomic_numbers([re.sub(r"^tau[cd]_", "", label) for label in atoms.words(0)])
        labels = {"energy": energy, "stress": stress}
        return frame_block(frame, numbers, positions, cell, {"forces": forces}, labels, flaw=flaw)
