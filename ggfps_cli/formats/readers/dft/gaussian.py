"""Gaussian's log, with any number of jobs. Each geometry is a frame, unless it only repeats the one before."""

import re

import numpy as np
from ase.units import Bohr, Debye, Hartree
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, number, numbers_on_line
from ggfps_cli.formats.readers.dft.gaussian_axes import Orientations
from ggfps_cli.formats.readers.dft.log_reader import Handlers, LogReader, optional, value_after
from ggfps_cli.formats.readers.dft.output_reader import OutputError
from ggfps_cli.formats.readers.dft.steps import Step
from ggfps_cli.frames import Flaw

_ROW = re.compile(r"-?\d+ .*")
_CHARGE_ROW = re.compile(r"\d+ [A-Z]\S* (.*)")
_INPUT_ATOM = re.compile(r"\w\S*?(?:[ ,]-?\d+)?" + 3 * r"[ ,](-?\d*\.\d*)(?<![ ,-]\.)" + r"(?: [HML]\b.*)?$")
_DIPOLE = re.compile(r"X= ?(\S+) Y= ?(\S+) Z= ?(\S+) Tot")
_DUMMY, _LATTICE_VECTOR = -1, -2  # in the place of an atomic number
# Each starts a line that ends with the total energy at a level beyond the SCF.
_CORRELATED = ["E2 =", "E3 =", "E4(", "DEMP5 =", "E2(", "Wavefunction amplitudes converged. E(Corr)", "CCSD(T)="]
_COMBINED = ["ONIOM: extrapolated energy =", "Counterpoise corrected energy =", "Counterpoise: corrected energy ="]


class GaussianReader(LogReader):
    format = "gaussian-out"

    def _start(self) -> Handlers:
        self._step: Step | None = None  # the one that is being read
        self._previous: Step | None = None  # held back, as the job may print its geometry again with more results
        self._previous_printed = np.zeros((0, 3))  # its positions as they were first printed
        self._orientations = Orientations()
        self._excited: float | None = None  # the energy of the excited state that the job follows
        self._scf_gave_up = False
        return {
            "Entering Gaussian System": self._new_job,
            "Entering Link 1 =": self._new_job,  # the first line under Windows
            "Charge =": self._typed_geometry,
            "Input orientation:": self._geometry,
            "Z-Matrix orientation:": self._geometry,
            "Standard orientation:": self._geometry,
            ">>>>>>>>>> Convergence criterion not met": self._giving_up,
            "SCF Done:": self._scf_energy,
            "Energy=": self._scf_energy,
            "Recovered energy=": self._external_energy,
            "Total Energy, E(": self._excited_energy,
            **dict.fromkeys(_CORRELATED + _COMBINED, self._final_energy),
            **dict.fromkeys(
                ["Mulliken charges", "Lowdin Atomic Charges", "Hirshfeld charges, spin"], optional(self._charges)
            ),
            "Dipole moment (": optional(self._dipole_in_debye),
            "Dipole =": optional(self._dipole_in_atomic_units),
            "Center Atomic Forces": self._forces,
            "Center Atomic Integrated Forces": self._forces,
            "Forces in standard orientation": self._forces_in_standard_axes,
            **dict.fromkeys(["1\\1\\", "1|1|", "Normal termination", "Error termination"], self._end_of_job),
        }

    def _typed_geometry(self, _: str) -> None:
        """The input is repeated after the line with its charge. Only Cartesian coordinates are of use."""
        if self._step or self._previous:
            return
        line = self._next_line()
        if line.startswith("Redundant internal coordinates"):
            line = self._next_line()
        rows = []
        while found := _INPUT_ATOM.match(line):
            rows.append([float(word) for word in found.groups()])
            line = self._next_line()
        self._orientations.typed_positions, self._put_back = np.array(rows).reshape(-1, 3), line

    def _geometry(self, heading: str) -> None:
        """Of the tables that come before an energy, the first gives the step's positions."""
        if self._step and "energy" in self._step.per_frame:
            self._close_step()
        kinds, coordinates = self._table(skipping=4)
        is_atom, is_standard = kinds >= 0, heading.startswith("Standard")
        if self._step is None:
            cell, lattice = np.zeros((3, 3)), coordinates[kinds == _LATTICE_VECTOR][:3]
            cell[: len(lattice)] = lattice
            if not is_atom.any() or kinds.max() >= len(elements.SYMBOLS):
                raise OutputError(f"its table of atoms has no valid atomic numbers. {MEND}")
            self._step = Step(kinds[is_atom], coordinates[is_atom], cell)
            self._orientations.has_input_positions = not is_standard
        if is_standard:
            self._orientations.standard_positions = coordinates[is_atom]

    def _table(self, skipping: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The atomic number and the vector of each row. The forces on lattice vectors have no running number."""
        rows = [numbers_on_line(row[0], [5, 6, 4]) for row in self._rows_while(_ROW, skipping)]
        if not self._next_line().startswith("---"):
            raise OutputError(f"a table of its atoms breaks off. {MEND}")
        kinds = np.array([row[0] if len(row) == 4 else row[1] for row in rows])
        if not (np.abs(kinds) < 1000).all() or (kinds % 1).any():
            raise OutputError(f"a table has something else in the place of an atomic number. {MEND}")
        return kinds.astype(np.int64), np.array([row[-3:] for row in rows])

    def _giving_up(self, _: str) -> None:
        self._scf_gave_up = True

    def _scf_energy(self, line: str) -> None:
        """With SCF=XQC a second solver follows one that gave up, so the last verdict holds."""
        if self._step:
            self._step.per_frame["energy"] = number("".join(line.partition("=")[2].split()[:1])) * Hartree
            self._step.flaw = Flaw.UNCONVERGED if self._scf_gave_up else Flaw.NONE
        self._scf_gave_up = False

    def _final_energy(self, line: str) -> None:
        if self._step:
            self._step.per_frame["energy"] = value_after("=", line) * Hartree

    def _external_energy(self, line: str) -> None:
        energy, _, dipole = line.partition("dipole=")
        self._final_energy(energy)
        if self._step and dipole:
            self._step.per_frame["dipole"] = np.array(numbers_on_line(dipole, [3])) * Debye

    def _excited_energy(self, line: str) -> None:
        self._excited = value_after("=", line) * Hartree

    def _charges(self, heading: str) -> None:
        if self._step and "summed" not in heading:
            rows = [row[1].split() for row in self._rows_while(_CHARGE_ROW, skipping=1)]
            if len(rows) == len(self._step.numbers):
                for name, column in zip(["charges", "magmoms"], zip(*rows, strict=False), strict=False):
                    self._step.per_atom[name] = np.array([number(word) for word in column])

    def _dipole_in_debye(self, _: str) -> None:
        found = _DIPOLE.match(self._next_line())
        if found and self._step and "energy" in self._step.per_frame:
            self._step.per_frame["dipole"] = np.array([number(word) for word in found.groups()]) * Debye

    def _dipole_in_atomic_units(self, line: str) -> None:
        """This one has more digits. After the forces it may be printed again, in other axes."""
        if self._step and "forces" not in self._step.per_atom:
            self._step.per_frame["dipole"] = np.array(numbers_on_line(line.partition("=")[2], [3])) * Bohr

    def _force_table(self, skipping: int) -> NDArray[np.float64]:
        kinds, forces = self._table(skipping)
        return forces[kinds >= 0] * Hartree / Bohr

    def _forces(self, _: str) -> None:
        if self._step:
            self._step.per_atom["forces"] = self._force_table(skipping=2)

    def _forces_in_standard_axes(self, _: str) -> None:
        self._orientations.standard_forces = self._force_table(skipping=4)

    def _close_step(self) -> None:
        step, previous = self._step, self._previous
        if step is None:
            return
        if self._excited is not None and "forces" in step.per_atom:  # they are the excited state's
            step.per_frame["energy"] = self._excited
        printed = step.positions
        self._orientations.align(step)
        if step.unwritable:
            self.warn("its forces and positions are in different axes. Only the size of the forces can be trusted.")
        self._step, self._orientations, self._excited = None, Orientations(), None
        if previous and np.array_equal(printed, self._previous_printed) and _agree(previous, step):
            previous.per_atom |= step.per_atom
            previous.per_frame |= step.per_frame
            return
        self._store_previous()
        self._previous, self._previous_printed = step, printed

    def _store_previous(self) -> None:
        previous, self._previous = self._previous, None
        if previous:
            self._add(previous)

    def _end_of_job(self, _: str = "") -> None:
        self._close_step()
        self._store_previous()
        self._orientations, self._excited, self._scf_gave_up = Orientations(), None, False

    def _new_job(self, _: str = "") -> None:
        if self._step:
            self._step = self._unfinished(self._step, follows_others=bool(self._previous or len(self._store)))
        self._end_of_job()

    def _finish(self) -> None:
        self._new_job()

    def _broken_off(self) -> None:
        self._store_previous()


def _agree(first: Step, second: Step) -> bool:
    """Whether they have the same atoms and cell, and the same value for each result that both have."""
    ours, theirs = first.per_atom | first.per_frame, second.per_atom | second.per_frame
    same_atoms = np.array_equal(first.numbers, second.numbers) and np.array_equal(first.cell, second.cell)
    return same_atoms and all(np.array_equal(ours[name], theirs[name]) for name in ours.keys() & theirs.keys())
