"""Subsets of LAMMPS dumps, copied as they are."""

from collections.abc import Sequence
from pathlib import Path

from ggfps_cli.formats.readers.text.lammps import LammpsReader
from ggfps_cli.formats.writers.picked_frames import PickedFrames


def copy_dump(picked: Sequence[PickedFrames[LammpsReader]], path: Path) -> bool:
    """Copy the picked frames byte for byte. False if the inputs state different units."""
    if len({tuple(reader.units_item.split()) for reader, _ in picked}) > 1:
        return False
    with path.open("wb") as output:
        output.write(picked[0].reader.units_item)  # LAMMPS writes it before the first frame only
        for reader, frames in picked:
            reader.copy_frames(frames, output)
    return True
