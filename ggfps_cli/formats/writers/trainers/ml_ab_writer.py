"""VASP's ML_AB, from which ML_MODE = select fits a machine-learned force field."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.readers.number_tables import KBAR
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import (
    TrainingFrame,
    number_line,
    training_frames,
    volume_of,
    without_weights,
)

_LONGEST_NAME = 40
_PER_LINE = 3


@dataclass
class _Totals:
    """What the header says of the configurations below it."""

    configurations: int = 0
    most_atoms: int = 0
    most_of_one_element: int = 0
    first_atoms: dict[int, tuple[int, int]] = field(default_factory=dict)  # element: (configuration, atom), from 1

    def add(self, numbers: list[int]) -> None:
        self.configurations += 1
        self.most_atoms = max(self.most_atoms, len(numbers))
        for number, count in Counter(numbers).items():
            self.most_of_one_element = max(self.most_of_one_element, count)
            self.first_atoms.setdefault(number, (self.configurations, numbers.index(number) + 1))


def write_ml_ab(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    totals = _Totals()
    examples: dict[bool, TrainingFrame] = {}  # a frame with a stress, and one without
    with tempfile.TemporaryFile("w+", encoding="utf-8", dir=destination.draft.parent) as body:
        for frame in without_weights(training_frames(blocks, destination), destination):
            examples.setdefault(frame.virial is not None, frame)
            body.write(_configuration(frame, totals, destination))
        if len(examples) == 2:
            raise destination.unfit(
                examples[False].converted,
                "has no stress while others have one, and VASP would fit a stress of 0. Leave such frames out.",
            )
        if False in examples:
            destination.warn("the frames have no stress, so the file has zeros. Set ML_WTSIF = 1E-10 not to fit them.")
        body.seek(0)
        with destination.draft.open("w", encoding="utf-8") as file:
            file.write(_header(totals))
            shutil.copyfileobj(body, file)
    destination.note("it lists no local reference configurations yet. Run VASP with ML_MODE = select.")


def _header(totals: _Totals) -> str:
    from ase.data import atomic_masses

    elements = list(totals.first_atoms)
    sections: list[tuple[str, Sequence[object]]] = [
        ("The number of configurations", [totals.configurations]),
        ("The maximum number of atom type", [len(elements)]),
        ("The atom types in the data file", _in_threes([f"{SYMBOLS[number]:<2}" for number in elements])),
        ("The maximum number of atoms per system", [totals.most_atoms]),
        ("The maximum number of atoms per atom type", [totals.most_of_one_element]),
        ("Reference atomic energy (eV)", _in_threes(["0.0"] * len(elements))),
        ("Atomic mass", _in_threes([f"{atomic_masses[number]:.6f}" for number in elements])),
        # VASP chooses the basis sets anew, but needs an entry for each element.
        ("The numbers of basis sets per atom type", _in_threes(["1"] * len(elements))),
        *((f"Basis set for {SYMBOLS[number]}", [f"{at} {atom}"]) for number, (at, atom) in totals.first_atoms.items()),
    ]
    return " 1.0 Version\n" + "".join(_section("*", title, lines) for title, lines in sections)


def _configuration(frame: TrainingFrame, totals: _Totals, destination: Destination) -> str:
    converted = frame.converted
    energy, forces = frame.required_labels("VASP", destination)
    counts = Counter(converted.numbers.tolist())
    order = np.concatenate([np.flatnonzero(converted.numbers == number) for number in counts])  # element by element
    totals.add(converted.numbers[order].tolist())
    cell = frame.periodic_cell(destination)
    # VASP's stress is positive under compression, as the virial is.
    stress = np.zeros((3, 3)) if frame.virial is None else frame.virial / volume_of(cell) / KBAR
    name = re.sub(r"[^!-~]+", " ", str(converted.info.get("system_name", ""))).strip(" *=-") or frame.formula
    return "".join(
        [
            _section("*", f"Configuration num. {totals.configurations:>6}"),
            _section("=", "System name", [name[:_LONGEST_NAME]]),
            _section("=", "The number of atom types", [len(counts)]),
            _section("=", "The number of atoms", [len(order)]),
            _section(
                "*", "Atom types and atom numbers", [f"{SYMBOLS[z]:<2} {count:>6}" for z, count in counts.items()]
            ),
            _section("=", "Primitive lattice vectors (ang.)", map(number_line, cell)),
            _section("=", "Atomic positions (ang.)", map(number_line, converted.positions[order])),
            _section("=", "Total energy (eV)", [number_line([energy])]),
            _section("=", "Forces (eV ang.^-1)", map(number_line, forces[order])),
            _section("=", "Stress (kbar)"),
            _section("-", "XX YY ZZ", [number_line(stress.diagonal())]),
            _section("-", "XY YZ ZX", [number_line(stress[[0, 1, 2], [1, 2, 0]])]),
        ]
    )


def _section(rule: str, title: str, lines: Iterable[object] | None = None) -> str:
    heading = f"{rule * 50}\n     {title}\n"
    return heading if lines is None else heading + "-" * 50 + "\n" + "".join(f"     {line}\n" for line in lines)


def _in_threes(entries: Sequence[str]) -> list[str]:
    return [" ".join(entries[start : start + _PER_LINE]) for start in range(0, len(entries), _PER_LINE)]
