"""CASTEP's .md and .geom files: atomic units, a tag such as `<-- F` after each line, and blank lines between steps."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from ase.data import atomic_masses
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, numbers_on_line
from ggfps_cli.formats.readers.dft.log_reader import whole_lines
from ggfps_cli.formats.readers.dft.output_reader import CutShortError, OutputError, OutputReader
from ggfps_cli.formats.readers.dft.steps import Step, voigt
from ggfps_cli.formats.readers.reader import Request

_HARTREE, _BOHR, _ELECTRON_MASS = 27.2113845, 0.5291772108, 5.4857990945e-4  # CODATA 2002, as in ASE's reader
_SPEED = (_HARTREE / _ELECTRON_MASS) ** 0.5  # the atomic unit, in ASE's
_UNTAGGED = ""  # the line with the time


class CastepTrajectoryReader(OutputReader):
    is_checked = False

    def __init__(self, request: Request, name: str) -> None:
        super().__init__(request)
        self.format = name

    def _parse(self, pieces: Iterator[bytes]) -> None:
        tagged: dict[str, list[str]] = defaultdict(list)
        in_header = False
        for line in whole_lines(pieces):
            if "BEGIN header" in line or not (in_header or line.strip()):
                if tagged:
                    self._add(tagged)
                tagged, in_header = defaultdict(list), "BEGIN header" in line
            elif in_header:
                in_header = "END header" not in line
            else:
                content, _, tag = line.partition("<--")
                tagged[tag.strip()].append(content)
        if tagged:  # no blank line follows the last step
            if not tagged["F"] or len(tagged["F"]) != len(tagged["R"]):
                raise CutShortError
            self._add(tagged)

    def _add(self, tagged: dict[str, list[str]]) -> None:
        atoms = len(tagged["R"])
        allowed = {"E": [1], "h": [3], "S": [0, 3], "V": [0, atoms], "F": [atoms]}
        if not atoms or any(len(tagged[tag]) not in counts for tag, counts in allowed.items()):
            found = ", ".join(f"{len(tagged[tag])} of {tag}" for tag in ["R", *allowed])
            raise OutputError(f"its tagged lines ({found}) do not make a step. {MEND}")
        labels = ["".join(line.split()[:1]).partition(":")[0] for line in tagged["R"]]  # Fe:1 is a species of Fe
        step = Step(
            elements.from_labels(np.array(labels), self),
            _vectors(tagged["R"], 2) * _BOHR,
            _vectors(tagged["h"]) * _BOHR,
        )
        step.per_frame["free_energy"] = numbers_on_line(tagged["E"][0], [3, 2, 1])[0] * _HARTREE
        step.per_atom["forces"] = _vectors(tagged["F"], 2) * (_HARTREE / _BOHR)
        if tagged["S"]:
            step.per_frame["stress"] = voigt(_vectors(tagged["S"])) * (_HARTREE / _BOHR**3)
        if tagged["V"]:
            self._add_motion(step, _vectors(tagged["V"], 2) * _SPEED, tagged[_UNTAGGED])
        self._store.add(step.as_steps())

    @staticmethod
    def _add_motion(step: Step, velocities: NDArray[np.float64], untagged: list[str]) -> None:
        momenta = step.per_atom["momenta"] = velocities * atomic_masses[step.numbers, None]
        if untagged:
            step.per_frame["time"] = numbers_on_line(untagged[0], [1])[0] * _BOHR / _SPEED
        if "stress" in step.per_frame:  # that of dynamics includes the atoms' motion, which no potential gives
            step.per_frame["stress"] += voigt(momenta.T @ velocities) / abs(np.linalg.det(step.cell))


def _vectors(lines: list[str], words_before: int = 0) -> NDArray[np.float64]:
    return np.array([numbers_on_line(" ".join(line.split()[words_before:]), [3]) for line in lines])
