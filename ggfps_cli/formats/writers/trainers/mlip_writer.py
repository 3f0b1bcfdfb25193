"""The .cfg files of MLIP-2 and MLIP-3, for moment tensor potentials."""

from collections.abc import Iterable, Iterator

import numpy as np

from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import (
    TrainingFrame,
    number_line,
    training_frames,
    without_weights,
)

_XX_YY_ZZ_YZ_XZ_XY = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])


def write_mlip(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    type_map = destination.elements.type_map_text()
    with destination.draft.open("w", encoding="utf-8") as file:
        for frame in without_weights(training_frames(blocks, destination), destination):
            file.writelines(f"{line}\n" for line in _lines(frame, type_map, destination))
    destination.note(f"the atom types are {type_map}. --types sets another order.")


def _lines(frame: TrainingFrame, type_map: str, destination: Destination) -> Iterator[str]:
    converted = frame.converted
    yield from ("BEGIN_CFG", " Size", f"    {len(converted.numbers)}")
    if converted.pbc.any():
        yield " Supercell"
        yield from map(number_line, frame.periodic_cell(destination))
    yield " AtomData:  id type cartes_x cartes_y cartes_z" + ("" if frame.forces is None else " fx fy fz")
    rows = converted.positions if frame.forces is None else np.hstack([converted.positions, frame.forces])
    for atom_id, (atom_type, row) in enumerate(zip(frame.types(destination), rows, strict=True), 1):
        yield f"{atom_id:>14} {atom_type:>4} {number_line(row)}"
    if frame.energy is not None:
        yield from (" Energy", number_line([frame.energy]))
    if frame.virial is not None and converted.pbc.any():
        yield " PlusStress:  xx yy zz yz xz xy"  # in spite of its name, the virial in eV
        yield number_line(frame.virial[_XX_YY_ZZ_YZ_XZ_XY])
    yield from (f" Feature   type_map {type_map}", "END_CFG", "")
