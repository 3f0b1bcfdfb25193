"""The output of Quantum ESPRESSO's pw.x. A step's geometry comes first: in the header, or under ATOMIC_POSITIONS."""

import math
import re

import numpy as np
from ase.units import create_units

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, number
from ggfps_cli.formats.readers.dft.log_reader import (
    BARE_ROW,
    Handlers,
    LogReader,
    atom_count,
    optional,
    value_after,
    vectors,
)
from ggfps_cli.formats.readers.dft.output_reader import CutShortError, OutputError
from ggfps_cli.formats.readers.dft.steps import Step, narrowed_mask, voigt
from ggfps_cli.frames import Flaw

_UNITS = create_units("2006")  # as in ASE's reader
_BOHR, _RYDBERG = _UNITS["Bohr"], _UNITS["Ry"]
_AXIS = re.compile(r"a\(\d\) = \((?P<numbers>[^)]*)\)")
_HEADER_ATOM = re.compile(r"\d+ ?(?P<label>\S+?) ?tau\( ?\d+\) = \((?P<numbers>[^)]*)\)")
_CARD_ATOM = re.compile(r"(?P<label>[A-Za-z]\S*) (?P<numbers>.*?)(?P<flags>(?: [01]){3})?$")
_FORCE = re.compile(r"atom ?\d+ type ?\d+ force =(?P<numbers>.*)")
_MOMENT = re.compile(r"atom:? ?\d+.* magn[:=] ?(?P<numbers>\S+)")
_ENERGY = re.compile(r"!+ total energy = ?(\S+) (?:Ry|ryd)")


class EspressoReader(LogReader):
    format = "espresso-out"

    def _start(self) -> Handlers:
        self._step: Step | None = None
        self._has_results = False
        self._reset()
        return {
            "Program PWSCF": self._new_run,
            "number of atoms/cell": self._atom_count,
            "celldm(1)=": self._lattice_parameter,
            "convergence threshold =": optional(self._scf_threshold),
            "scf convergence threshold =": optional(self._scf_threshold),
            "crystal axes:": self._header_cell,
            "site n. atom positions (alat units)": self._header_atoms,
            "site n. atom positions (a_0 units)": self._header_atoms,
            "Atomic positions and unit cell read from": self._restart,
            "Nothing found: using input atomic positions": self._no_restart,
            "Atomic positions from file used": self._other_geometry,
            "Atomic positions read from": self._other_geometry,
            "CELL_PARAMETERS": self._new_cell,
            "ATOMIC_POSITIONS": self._new_positions,
            "End of self-consistent calculation": self._results_begin,
            "End of band structure calculation": self._results_begin,
            "! total energy": self._energy,
            "!! total energy": self._energy,
            "estimated scf accuracy <": optional(self._scf_accuracy),
            "convergence NOT achieved": self._unconverged,
            "Forces acting on atoms": self._forces,
            "total stress": self._stress,
            "Magnetic moment per site": optional(self._moments),
            "Computed dipole along edir": self._dipole_axis,
            "Dipole ": optional(self._dipole),
            "JOB DONE": self._end_of_run,
        }

    def _reset(self) -> None:
        self._atoms, self._alat, self._cell = 0, math.nan, np.full((3, 3), math.nan)
        self._threshold, self._axis = math.inf, 0
        self._in_header, self._restarted, self._finished = True, False, False

    def _new_run(self, _: str) -> None:
        self._close_last_step()
        self._reset()

    def _atom_count(self, line: str) -> None:
        self._atoms = atom_count(line)

    def _lattice_parameter(self, line: str) -> None:
        if self._in_header:
            self._alat = value_after("celldm(1)=", line) * _BOHR

    def _scf_threshold(self, line: str) -> None:
        self._threshold = value_after("=", line)

    def _header_cell(self, _: str) -> None:
        if self._in_header:  # vc-relax prints a header again before its last step, with fewer digits than it just gave
            self._cell = self._alat * vectors(self._rows(_AXIS, 3))

    def _header_atoms(self, _: str) -> None:
        if self._in_header:
            rows = self._rows(_HEADER_ATOM, self._atoms)
            self._open_step(rows, vectors(rows) * self._alat)

    def _restart(self, _: str) -> None:
        """Some versions read the saved geometry before they print the header, and others after it."""
        self._restarted = not self._in_header

    def _no_restart(self, _: str) -> None:
        self._restarted = False

    def _other_geometry(self, _: str) -> None:
        if self._step:
            self._step.flaw = Flaw.OTHER_GEOMETRY

    def _is_card(self, line: str) -> bool:
        """False of a message about a card, and of an input file that a job script printed between runs."""
        return ":" not in line and self._atoms > 0 and not self._finished

    def _new_cell(self, line: str) -> None:
        if not self._is_card(line):
            return
        if self._restarted:  # pw.x says nothing of a saved cell that differs from the header's
            self._other_geometry(line)
        self._close_step()
        scale = value_after("=", line.rstrip(")")) * _BOHR if "=" in line else self._length_unit(line)
        self._cell = vectors(self._rows(BARE_ROW, 3)) * scale

    def _new_positions(self, line: str) -> None:
        if not self._is_card(line):
            return
        previous = self._step
        try:
            rows = self._rows(_CARD_ATOM, self._atoms)
        except CutShortError:
            return  # no result is lost
        free = np.array([(row["flags"] or "1 1 1").split() for row in rows]) == "1"
        axes = self._cell if "crystal" in line.lower() else np.eye(3) * self._length_unit(line)
        mask = {} if free.all() else {"move_mask": narrowed_mask(free)}
        if previous:  # the header does not show which atoms are fixed
            previous.per_atom |= mask
        self._close_step()
        self._open_step(rows, vectors(rows) @ axes).per_atom.update(mask)

    def _length_unit(self, line: str) -> float:
        return _BOHR if "bohr" in line.lower() else 1.0 if "angstrom" in line.lower() else self._alat

    def _open_step(self, rows: list[re.Match[str]], positions: np.ndarray) -> Step:
        if not rows or np.isnan(self._cell).all():
            raise OutputError("no header with the cell and the number of atoms comes before it. Give the whole output.")
        numbers = elements.from_labels(np.array([_symbol(row["label"]) for row in rows]), self)
        self._step, self._in_header = Step(numbers, positions, self._cell), False
        return self._step

    def _results_begin(self, _: str) -> None:
        self._has_results = True

    def _labelling(self) -> Step | None:
        """The step that labels belong to. What follows its forces is another calculation, unless it is the stress."""
        self._has_results = True
        return self._step if self._step and "forces" not in self._step.per_atom else None

    def _energy(self, line: str) -> None:
        """The last one holds: a hybrid functional prints one for each of its outer iterations."""
        if not (found := _ENERGY.match(line)):
            raise OutputError(f"'{line[:60]}' gives no energy in Ry. {MEND}")
        if step := self._labelling():
            step.per_frame["energy"] = step.per_frame["free_energy"] = number(found[1]) * _RYDBERG
        elif self._step:
            self.warn("some of its energies follow no geometry of their own, and are left out.")

    def _scf_accuracy(self, line: str) -> None:
        """With scf_must_converge = .false., pw.x claims convergence whatever the accuracy."""
        step = self._step
        if step and "forces" not in step.per_atom and step.flaw != Flaw.OTHER_GEOMETRY:
            reached = value_after("<", line) <= 2 * self._threshold  # both are rounded in print
            step.flaw = Flaw.NONE if reached else Flaw.UNCONVERGED

    def _unconverged(self, _: str) -> None:
        if self._step and "forces" not in self._step.per_atom and not self._step.flaw:
            self._step.flaw = Flaw.UNCONVERGED

    def _forces(self, _: str) -> None:
        forces = vectors(self._rows(_FORCE, self._atoms, skipping=8)) * _RYDBERG / _BOHR
        if step := self._labelling():
            step.per_atom["forces"] = forces

    def _stress(self, _: str) -> None:
        tensor = vectors(self._rows(BARE_ROW, 3), 6)[:, :3]  # the other columns repeat it in kbar
        if self._step:  # pw.x counts compression as positive
            self._step.per_frame.setdefault("stress", voigt(tensor) * (-_RYDBERG / _BOHR**3))

    def _moments(self, _: str) -> None:
        rows = [_MOMENT.match(self._next_line()) for _ in range(self._atoms)]
        if all(rows) and (step := self._labelling()):
            step.per_atom["magmoms"] = vectors([row for row in rows if row], 1)[:, 0]

    def _dipole_axis(self, line: str) -> None:
        self._axis = next((axis for axis in range(3) if f"({axis + 1})" in line), 0)

    def _dipole(self, line: str) -> None:
        if self._step and line.endswith(" Debye"):
            self._step.per_frame["dipole"] = np.eye(3)[self._axis] * number(line.split()[-2]) * _UNITS["Debye"]

    def _close_step(self) -> None:
        """A geometry without results, such as the one that dynamics would go on from, is no frame."""
        if self._step and self._has_results:
            self._add(self._step)
        self._step, self._has_results, self._restarted = None, False, False

    def _close_last_step(self) -> None:
        if not (self._in_header or self._finished):
            self._step = self._unfinished(self._step, follows_others=len(self._store) > 0)
        self._close_step()

    def _end_of_run(self, _: str) -> None:
        self._finished = True

    def _finish(self) -> None:
        self._close_last_step()


def _symbol(label: str) -> str:
    """A species is named by its element and anything after it, as in Fe1, Fe_up or Oa."""
    return next((start for start in (label[:2].title(), label[:1].upper()) if start in elements.SYMBOLS[1:]), label)
