"""input.data of n2p2 and RuNNer, in bohr and hartree as is their custom."""

from collections.abc import Iterable, Iterator

import numpy as np

from ggfps_cli.formats.readers.number_tables import BOHR, HARTREE
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import (
    TrainingFrame,
    as_number,
    number_line,
    training_frames,
    without_weights,
)

_ATOM_CHARGES = ("charges", "charge", "initial_charges")
_TOTAL_CHARGE = ("total_charge", "charge")


def write_n2p2(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    with destination.draft.open("w", encoding="utf-8") as file:
        for frame in without_weights(training_frames(blocks, destination), destination):
            file.writelines(f"{line}\n" for line in _lines(frame, destination))
    destination.note("n2p2's numbers are in bohr and hartree, so the cutoffs in input.nn must be in bohr.")


def _lines(frame: TrainingFrame, destination: Destination) -> Iterator[str]:
    converted = frame.converted
    energy, forces = frame.required_labels("n2p2", destination)
    charges = next((converted.arrays[name] for name in _ATOM_CHARGES if name in converted.arrays), np.zeros(0))
    if charges.size != len(forces) or charges.dtype.kind not in "iuf":
        charges = np.zeros(len(forces))
    total_charge = next(filter(None, (as_number(converted.info.get(name)) for name in _TOTAL_CHARGE)), 0.0)

    yield "begin"
    if converted.pbc.any():  # n2p2 takes three lattice vectors or none
        yield from (f"lattice {number_line(vector)}" for vector in frame.periodic_cell(destination) / BOHR)
    atoms = zip(converted.positions / BOHR, frame.symbols, charges.ravel(), forces * BOHR / HARTREE, strict=True)
    for position, symbol, charge, force in atoms:
        yield f"atom {number_line(position)} {symbol:<2} {float(charge)!r} 0.0 {number_line(force)}"  # 0.0 is unused
    yield f"energy {energy / HARTREE!r}"
    yield f"charge {total_charge!r}"
    yield "end"
