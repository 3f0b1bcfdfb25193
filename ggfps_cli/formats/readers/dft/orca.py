"""ORCA's output. Each table of Cartesian coordinates that an energy follows is a frame."""

import re

import numpy as np
from ase.units import Bohr, Hartree

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, numbers_on_line
from ggfps_cli.formats.readers.dft.log_reader import UNFINISHED, Handlers, LogReader, optional, value_after, vectors
from ggfps_cli.formats.readers.dft.output_reader import CutShortError, OutputError
from ggfps_cli.formats.readers.dft.steps import Step
from ggfps_cli.frames import Flaw

_ATOM = re.compile(r"(?P<label>[A-Za-z]\S*) (?P<numbers>[-\d*].*)")
_GRADIENT = re.compile(r"\d+ ?(?:[A-Za-z]\S* ?)?: (?P<numbers>.*)")
_ENERGY = re.compile(r" (-?\d+\.\d+)(?: |$)")


class OrcaReader(LogReader):
    format = "orca-output"

    def _start(self) -> Handlers:
        self._step: Step | None = None
        self._charge, self._origin = 0.0, np.zeros(3)
        self._finished = True
        return {
            "CARTESIAN COORDINATES (ANGSTROEM)": self._geometry,
            "* SCF CONVERGED AFTER": lambda _: self._verdict(Flaw.NONE),
            "* SCF NOT CONVERGED AFTER": lambda _: self._verdict(Flaw.UNCONVERGED),
            "FINAL SINGLE POINT ENERGY": self._energy,
            "CARTESIAN GRADIENT": self._gradient,
            "The final MP2 gradient": self._gradient,
            "Sum of atomic charges": optional(self._total_charge),
            "The origin for moment calculation is the CENTER OF MASS": optional(self._dipole_origin),
            "Total Dipole Moment": optional(self._dipole),
            "ORCA GEOMETRY RELAXATION STEP": lambda _: self._close_step(),
            "****ORCA TERMINATED NORMALLY": self._end_of_run,
            "ORCA TERMINATED NORMALLY": self._end_of_run,
        }

    def _geometry(self, _: str) -> None:
        self._close_step()
        rows = self._rows_while(_ATOM, skipping=1)
        self._step = Step(elements.from_labels(np.array([row["label"] for row in rows]), self), vectors(rows))
        self._origin, self._finished = np.zeros(3), False

    def _verdict(self, flaw: Flaw) -> None:
        if self._step:
            self._step.flaw = flaw

    def _energy(self, line: str) -> None:
        if not (found := _ENERGY.search(line)):
            raise OutputError(f"'{line[:60]}' gives no energy. {MEND}")
        if self._step:
            self._step.per_frame["energy"] = self._step.per_frame["free_energy"] = float(found[1]) * Hartree
        if "not fully converged" in line:
            self._verdict(Flaw.UNCONVERGED)

    def _gradient(self, _: str) -> None:
        """The first holds: a job with excited states may print one for each."""
        if self._step and "forces" not in self._step.per_atom:
            rows = self._rows(_GRADIENT, len(self._step.numbers), skipping=6)  # a warning of constraints may come first
            self._step.per_atom["forces"] = vectors(rows) * (-Hartree / Bohr)

    def _total_charge(self, line: str) -> None:
        self._charge = value_after(":" if ":" in line else "=", line)

    def _dipole_origin(self, line: str) -> None:
        self._origin = np.array(numbers_on_line(re.sub("[(),]", " ", line.partition("=")[2]), [3])) * Bohr

    def _dipole(self, line: str) -> None:
        if self._step:  # about the origin of the coordinates, which matters for an ion
            dipole = np.array(numbers_on_line(line.partition(":")[2], [3])) * Bohr
            self._step.per_frame["dipole"] = dipole + self._origin * self._charge

    def _close_step(self) -> None:
        step, self._step = self._step, None
        if step and "energy" in step.per_frame:
            self._add(step)

    def _end_of_run(self, _: str) -> None:
        self._close_step()
        self._finished = True

    def _finish(self) -> None:
        if not self._finished:
            if not len(self._store):
                raise CutShortError
            self.warn(UNFINISHED)
