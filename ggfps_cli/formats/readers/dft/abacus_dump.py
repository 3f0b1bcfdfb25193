"""ABACUS's MD_dump, with the energies of the running_md.log beside it.

dpdata needs the whole run folder, and drops unconverged steps, which would renumber the frames after them.
"""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.dft.abacus_log import energy_in, flaw_in, forces_in
from ggfps_cli.formats.readers.number_tables import (
    BOHR,
    KBAR,
    THREE_ROWS,
    BadFrame,
    Table,
    found,
    integer_in,
    matrix_in,
    number_in,
)
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.sections import SectionReader, ends_inside_number, file_beside, plain_text, split_at
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.frames import Flaw

_LOGGED_STEP = rb"[ \t]*STEP OF MOLECULAR DYNAMICS *: *(\d{1,18})\b"
_ATOMS_COMPARED = 4


class _LoggedStep(NamedTuple):
    energy: float | None
    flaw: Flaw
    first_forces: NDArray | None  # on the first few atoms, to tell that it is the dump's step


class AbacusDumpReader(SectionReader):
    format = "abacus-md"
    frame_start = rb"[ \t]*MDSTEP:"
    once_a_frame = rb"LATTICE_VECTORS"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._log = file_beside(self.path, "running_md.log")
        if self._log:
            self.files += (self._log,)
        else:
            self.note("no running_md.log lies beside it, so there are no energies, and no check of SCF convergence.")

    @cached_property
    def _atoms(self) -> int:
        """The number of atoms in the first frame. Nothing else in a frame tells whether its last ones are missing."""
        first = next(self.sections())
        text = plain_text(first.text)
        if first.ends_run and not re.search(r"\n[ \t]*\n\s*$", text):
            raise BadFrame("no blank line ends it")
        return len(re.findall(r"^[ \t]*\d+[ \t]+[A-Za-z]", text, re.MULTILINE))

    def parse(self, text: str, header: str, frame: int) -> Block:
        step = integer_in(found(r"MDSTEP:(.*)", text, "its step")[1], "MDSTEP")
        constant = found(r"LATTICE_CONSTANT: *(\S+) *[A-Za-z]* *$", text, "its LATTICE_CONSTANT")
        # Before version 3.1.4, the constant is in bohr, and the positions are in units of it.
        in_angstrom = "angstrom" in text.lower()
        scale = number_in(constant[1], "LATTICE_CONSTANT") * (1 if in_angstrom else BOHR)
        cell = scale * matrix_in(found(r"LATTICE_VECTORS.*\n" + THREE_ROWS, text, "its cell")[1], "LATTICE_VECTORS")
        titles = found(r"INDEX +LABEL +POSITION.*\n", text, "its atoms")
        vectors = re.findall("POSITION|FORCE|VELOCIT", titles[0])
        atoms = Table(text[titles.end() :].split("\n"), "atoms", rows=self._atoms, width=2 + 3 * len(vectors))
        if ends_inside_number(text):
            raise BadFrame("its last number is cut short")
        columns = {name: atoms.vectors(2 + 3 * place) for place, name in enumerate(vectors)}
        pressure = re.search(r"VIRIAL.*\n" + THREE_ROWS, text)  # in kbar, positive under compression
        logged = self._logged_step(step, columns.get("FORCE"))
        return frame_block(
            frame,
            self.atomic_numbers(atoms.words(1)),
            columns["POSITION"] * (1 if in_angstrom else scale),
            cell,
            {"forces": columns.get("FORCE"), "velocities": columns.get("VELOCIT")},
            {"step": step, "energy": logged.energy, "stress": pressure and -KBAR * matrix_in(pressure[1], "VIRIAL")},
            flaw=logged.flaw,
        )

    def _logged_step(self, step: int, forces: NDArray | None) -> _LoggedStep:
        """The forces must agree: a restart replaces the log but not the dump, and a log may count from 1."""
        steps = self._logged_steps
        for logged in filter(None, [steps.get(step), steps.get(step + 1)]):
            if forces is None or logged.first_forces is None:
                if 0 in steps and logged is steps.get(step):
                    return logged
            elif _agree(logged.first_forces, forces[:_ATOMS_COMPARED]):
                return logged
        if self._log:
            self.warn(f"some of its steps are not in {self._log.name}, so they have no energy.")
        return _LoggedStep(None, Flaw.NONE, None)

    @cached_property
    def _logged_steps(self) -> dict[int, _LoggedStep]:
        steps = {}
        if self._log:
            snapshot = Snapshot(str(self._log), self._log)
            for part in split_at(snapshot, re.compile(rb"\n" + _LOGGED_STEP), self):
                if step := re.match(_LOGGED_STEP, part):
                    text = plain_text(part)
                    try:
                        steps[int(step[1])] = _LoggedStep(
                            energy_in(text), flaw_in(text), forces_in(text, most_atoms=_ATOMS_COMPARED)
                        )
                    except BadFrame:
                        continue  # its frame is reported as one without an energy
        return steps


def _agree(logged: NDArray, dumped: NDArray) -> bool:
    return logged.shape == dumped.shape and np.allclose(logged, dumped, rtol=1e-5, atol=1e-5)
