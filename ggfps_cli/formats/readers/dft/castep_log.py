"""CASTEP's .castep file. ASE parses each run, and this module makes up for what it would get wrong.

CASTEP appends each run to the file, and ASE reads only the last, and only if it finished. ASE also takes any unit
for eV and Å, leaves the dispersion correction out of the energy, and overlooks an SCF that did not converge and
an optimiser that went back to an earlier geometry.
"""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import dropwhile, takewhile

import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian
from ase.io.castep import read_castep_castep

from ggfps_cli.formats.readers.dft.log_reader import whole_lines
from ggfps_cli.formats.readers.dft.output_reader import KILLED_RUN, CutShortError, OutputError, OutputReader
from ggfps_cli.formats.readers.dft.steps import Step, narrowed_mask
from ggfps_cli.frames import Flaw

_NEXT_STEP = re.compile("BFGS: (?:starting|improving) iteration|Starting MD iteration")
_GAVE_UP = re.compile("max. SCF cycles performed but|electronic minimisation did not converge")
_UNIT = re.compile(r"Real Lattice\((\S+)\)|Cartesian components \((\S+)\)|^Final energy.*= +\S+ +(\S+)")
_GEOMETRY = re.compile("Real Lattice|Fractional coordinates of atoms")
_DECIMAL = re.compile(r"-?\d{1,20}\.\d+")
_END = "Finalisation time   ="
_WITH_DISPERSION = "_with_dispersion_correlation"  # ASE's spelling


class _Run:
    """The lines of one run, and a verdict on each step that they complete."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.flaws: list[Flaw] = []
        self.whole_lines = 0  # how many of the lines belong to complete steps
        self.finished = False
        self._flaw = Flaw.NONE
        self._headings: dict[str, int] = {}  # the line of the latest cell, and of the latest positions
        self._headings_at_energy: dict[str, int] | None = None  # None until the step has an energy

    def add(self, line: str) -> None:
        if _END in line or _NEXT_STEP.search(line):
            self.finished = _END in line
            if self._headings_at_energy is None:  # as when a continued run has its first labels from a checkpoint
                return
            self._end_step(self._headings_at_energy)
        elif line.lstrip().startswith("Final energy"):
            self._headings_at_energy = dict(self._headings)
        elif heading := _GEOMETRY.search(line):
            self._headings[heading[0]] = len(self.lines)
        elif _GAVE_UP.search(line):
            self._flaw = Flaw.UNCONVERGED
        if (unit := _UNIT.search(line)) and (name := unit[unit.lastindex or 0]) not in ("A", "eV", "eV/A", "GPa"):
            raise OutputError(
                f"it is printed in {name}, and only CASTEP's default units are read. Give the run's .md or .geom file.",
                len(self.flaws),
            )
        self.lines.append(line)

    def _end_step(self, headings_at_energy: dict[str, int]) -> None:
        """ASE takes the step's last geometry, which is not that of its energy if the optimiser went back."""
        for name, start in headings_at_energy.items():
            if self._headings[name] != start and not _alike(self._table(start), self._table(self._headings[name])):
                self._flaw = Flaw.OTHER_GEOMETRY
        self.flaws.append(self._flaw)
        self.whole_lines = len(self.lines)
        self._headings_at_energy, self._flaw = None, Flaw.NONE

    def _table(self, heading: int) -> list[list[str]]:
        """The first three numbers of each row under the heading."""
        rows = (_DECIMAL.findall(self.lines[line])[:3] for line in range(heading, len(self.lines)))
        return list(takewhile(lambda row: len(row) == 3, dropwhile(lambda row: len(row) < 3, rows)))


def _alike(first: list[list[str]], second: list[list[str]]) -> bool:
    return len(first) == len(second) and np.allclose(np.array(first, float), np.array(second, float), 0, 1e-5)


class CastepLogReader(OutputReader):
    format = "castep-castep"

    def _parse(self, pieces: Iterator[bytes]) -> None:
        run: _Run | None = None
        for line in whole_lines(pieces):
            if "CASTEP" in line and ("Welcome" in line or "Materials Studio" in line):
                if run:
                    self._add(run)
                    if run.flaws and not run.finished:
                        self.warn(KILLED_RUN)
                run = _Run()
            if run and not run.finished:
                run.add(line.rstrip())  # ASE misses the end of the header if blanks or a CR follow it
        if run:
            self._add(run)
            if not run.finished:
                raise CutShortError

    def _add(self, run: _Run) -> None:
        if not run.flaws:
            return
        text = io.StringIO("\n".join([*run.lines[: run.whole_lines], _END, ""]))
        with warnings.catch_warnings(action="ignore"):
            images = read_castep_castep(text, slice(None))
        if len(images) != len(run.flaws):
            raise OutputError("the steps of this run cannot be told apart. Give its .md or .geom file.")
        for atoms, flaw in zip(images, run.flaws, strict=True):
            self._store.add(_step(atoms, flaw).as_steps())


def _step(atoms: Atoms, flaw: Flaw) -> Step:
    if not len(atoms):
        raise OutputError("it has no atoms. Give the run's .md or .geom file.")
    step = Step(atoms.numbers.astype(np.int64), atoms.positions, atoms.cell.array, flaw=flaw)
    results = dict(getattr(atoms.calc, "results", {}))
    if (plain := results.get("energy" + _WITH_DISPERSION)) is not None:
        results["energy"] = results.get("energy_zero" + _WITH_DISPERSION, plain)
        results["free_energy"] = results.get("free_energy" + _WITH_DISPERSION, plain)
    for name, value in results.items():
        is_per_atom = name != "stress" and np.shape(value)[:1] == (len(atoms),)
        (step.per_atom if is_per_atom else step.per_frame)[name] = value
    if atoms.has("castep_custom_species"):
        step.per_atom["castep_custom_species"] = atoms.arrays["castep_custom_species"]
    free = np.ones((len(atoms), 3), bool)
    for constraint in atoms.constraints:
        if isinstance(constraint, FixAtoms | FixCartesian):
            free[constraint.index] = ~constraint.mask if isinstance(constraint, FixCartesian) else False
    if not free.all():
        step.per_atom["move_mask"] = narrowed_mask(free)
    return step
