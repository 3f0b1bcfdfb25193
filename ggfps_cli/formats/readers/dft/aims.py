"""The output of FHI-aims.

A relaxation prints each geometry before its labels ("Updated atomic structure"), but molecular dynamics prints it
after them ("as used in the preceding time step"), and without the cell if that is fixed.
"""

import re
from typing import Any

import numpy as np
from ase import units
from ase.data import atomic_masses

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, numbers_on_line
from ggfps_cli.formats.readers.dft.log_reader import (
    BARE_ROW,
    Handlers,
    LogReader,
    atom_count,
    optional,
    value_after,
    vectors,
)
from ggfps_cli.formats.readers.dft.output_reader import KILLED_RUN, CutShortError, OutputError
from ggfps_cli.formats.readers.dft.steps import Step, narrowed_mask, voigt
from ggfps_cli.frames import Flaw

_CELL_ROW = re.compile(r"\| (?P<numbers>.*)")
_INPUT_ATOM = re.compile(r"\| ?\d+: Species (?P<label>\S+) (?P<numbers>.*)")
_NUMBERED_ROW = re.compile(r"(?:\| ?\d+|\d+ \|) (?P<numbers>.*)")
_STRESS_ROW = re.compile(r"\| [xyz] (?P<numbers>[-\d*].*) \|$")
_GEOMETRY_ROW = re.compile(
    r"(?P<kind>lattice_vector|atom|pseudocore|empty|velocity) (?P<numbers>[^a-zA-Z ]\S*(?: [-\d.*]\S*){0,2})"
)
_CONSTRAINT = re.compile(r"Found relaxation constraint for atom ?(\d{1,9}): (All|x|y|z) coordinate")
_ANGSTROM_PER_PS = 1 / (1000 * units.fs)


class AimsReader(LogReader):
    format = "aims-output"

    def _start(self) -> Handlers:
        self._reset(atoms=0)
        return {
            "| Number of atoms :": self._new_run,
            "Found relaxation constraint for atom": self._constraint,
            "| Unit cell:": self._input_cell,
            "| Atomic structure:": self._input_atoms,
            "Begin self-consistency loop": self._scf_begins,
            "Energy and forces in a compact form": self._results_begin,
            "| Electronic free energy :": self._energy,
            "Total atomic forces": self._forces,
            "| Analytical stress tensor - Symmetrized": self._stress,
            "| Numerical stress tensor": self._stress,
            "Per atom stress (eV) used for heat flux": optional(self._atomic_stresses),
            "- Per atom stress (eV) used for heat flux": optional(self._atomic_stresses),
            "| Total dipole moment [eAng]": optional(self._dipole),
            "| Cartesian Polarization": optional(self._polarization),
            "| N = N_up - N_down": optional(self._magnetic_moment),
            "DFPT for dielectric_constant:--->": optional(self._dielectric_tensor),
            "PARSE DFPT_dielectric_tensor": optional(self._dielectric_tensor),
            "* WARNING! SELF-CONSISTENCY CYCLE DID NOT CONVERGE": self._unconverged,
            "WARNING! SELF-CONSISTENCY CYCLE DID NOT CONVERGE": self._unconverged,
            "Geometry optimization: Attempting to predict": lambda _: self._close_step(),
            "Updated atomic structure": self._next_geometry,
            "Advancing structure using": self._advancing,
            "Initial conditions for Born-Oppenheimer": self._advancing,
            "Intermediate atomic structure used for the force": self._preceding_geometry,
            "Atomic structure (and velocities) as used in the preceding": self._preceding_geometry,
            "Final atomic structure (and velocities) as used in the preceding": self._preceding_geometry,
            "Atomic structure that was used in the preceding": self._preceding_geometry,
            "Have a nice day": self._end_of_run,
        }

    def _reset(self, atoms: int) -> None:
        self._atoms, self._finished = atoms, False
        self._numbers = np.zeros(0, np.int64)
        self._positions, self._cell = np.zeros((0, 3)), np.zeros((3, 3))
        self._free = np.ones((atoms, 3), bool)
        self._atoms_have_moved = False  # since their positions were last printed
        self._forget_labels()

    def _forget_labels(self) -> None:
        self._per_atom: dict[str, Any] = {}
        self._per_frame: dict[str, Any] = {}
        self._flaw, self._is_advancing = Flaw.NONE, False

    def _new_run(self, line: str) -> None:
        if len(self._numbers) and not self._finished:
            self.warn(KILLED_RUN)
        self._reset(atom_count(line))

    def _constraint(self, line: str) -> None:
        found = _CONSTRAINT.match(line)
        if found and 0 < int(found[1]) <= self._atoms:
            self._free[int(found[1]) - 1, slice(None) if found[2] == "All" else "xyz".index(found[2])] = False

    def _input_cell(self, _: str) -> None:
        self._cell = vectors(self._rows(_CELL_ROW, 3))

    def _input_atoms(self, _: str) -> None:
        rows = self._rows_while(_INPUT_ATOM, skipping=1)
        if len(rows) != self._atoms:
            raise OutputError(f"its input geometry has {len(rows)} atoms, but its header says {self._atoms}. {MEND}")
        self._numbers = elements.from_labels(np.array([row["label"] for row in rows]), self)
        self._positions = vectors(rows)

    def _scf_begins(self, _: str) -> None:
        if "energy" not in self._per_frame:
            self._per_atom.clear()  # what was printed after the last step had been closed

    def _results_begin(self, _: str) -> None:
        """A later result for the same geometry replaces this one, as after a restart of the density mixer."""
        if self._is_advancing:  # and the step before printed no geometry
            self._close_step()
            self._atoms_have_moved = True

    def _energy(self, line: str) -> None:
        """An iteration's energy is given in hartree too, and dynamics repeats one that was printed before."""
        if " Ha" not in line and line.endswith(" eV") and not self._is_advancing:
            self._per_frame["energy"] = self._per_frame["free_energy"] = value_after(":", line)

    def _forces(self, _: str) -> None:
        self._per_atom["forces"] = vectors(self._rows(_NUMBERED_ROW, self._atoms))

    def _stress(self, _: str) -> None:
        self._per_frame["stress"] = voigt(vectors(self._rows(_STRESS_ROW, 3, skipping=5)))

    def _atomic_stresses(self, _: str) -> None:
        rows = self._rows(_NUMBERED_ROW, self._atoms, skipping=3)
        self._per_atom["stresses"] = vectors(rows, 6)[:, [0, 1, 2, 5, 4, 3]]

    def _dipole(self, line: str) -> None:
        self._per_frame["dipole"] = numbers_on_line(line.partition(":")[2], [3])

    def _polarization(self, line: str) -> None:
        self._per_frame["polarization"] = numbers_on_line(" ".join(line.split()[-3:]), [3])

    def _magnetic_moment(self, line: str) -> None:
        self._per_frame["magmom"] = value_after(":", line)

    def _dielectric_tensor(self, _: str) -> None:
        self._per_frame["dielectric_tensor"] = vectors(self._rows(BARE_ROW, 3))

    def _unconverged(self, _: str) -> None:
        self._flaw = Flaw.UNCONVERGED

    def _advancing(self, _: str) -> None:
        self._is_advancing = True

    def _next_geometry(self, _: str) -> None:
        self._close_step()
        self._read_geometry()

    def _preceding_geometry(self, _: str) -> None:
        velocities = self._read_geometry()
        if len(velocities) == len(self._numbers):
            self._per_atom["momenta"] = velocities * _ANGSTROM_PER_PS * atomic_masses[self._numbers, None]
        self._close_step()
        self._atoms_have_moved = True

    def _read_geometry(self) -> np.ndarray:
        """Read lines as those of geometry.in, and return the velocities among them."""
        rows = self._rows_while(_GEOMETRY_ROW, skipping=3)
        if rows[-1]["kind"] == "lattice_vector":  # a blank line follows the cell
            rows += self._rows_while(_GEOMETRY_ROW, skipping=2)
        cell, positions, velocities = (
            vectors([row for row in rows if row["kind"] in kinds])
            for kinds in (["lattice_vector"], ["atom", "pseudocore", "empty"], ["velocity"])
        )
        if len(positions) != self._atoms or len(cell) not in (0, 3):
            raise OutputError(f"a geometry has {len(positions)} atoms and {len(cell)} lattice vectors. {MEND}")
        self._positions, self._atoms_have_moved = positions, False
        self._cell = cell if len(cell) else self._cell
        return velocities

    def _close_step(self) -> None:
        if "energy" in self._per_frame:
            if not len(self._numbers):
                raise OutputError("no input geometry comes before its energy. Give the whole output.")
            if not self._free.all():
                self._per_atom["move_mask"] = narrowed_mask(self._free)
            flaw = Flaw.OTHER_GEOMETRY if self._atoms_have_moved else self._flaw
            self._add(Step(self._numbers, self._positions, self._cell, self._per_atom, self._per_frame, flaw))
        self._forget_labels()

    def _end_of_run(self, _: str) -> None:
        self._close_step()
        self._finished = True

    def _finish(self) -> None:
        if self._atoms and not self._finished:
            raise CutShortError
