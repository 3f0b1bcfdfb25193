"""Subsets as ASE databases."""

import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ase.db.core import check

from ggfps_cli.formats.readers.through_ase.database import DatabaseReader, connect
from ggfps_cli.formats.writers.ase_writer import to_atoms
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.frame_by_frame import frames_of
from ggfps_cli.formats.writers.picked_frames import PickedFrames


def copy_rows(picked: Sequence[PickedFrames[DatabaseReader]], path: Path, kind: str) -> bool:
    """False if the inputs' metadata state different units."""
    metadata = [reader.metadata for reader, _ in picked]
    if any(other.get("_property_unit_dict") != metadata[0].get("_property_unit_dict") for other in metadata):
        return False
    path.unlink(missing_ok=True)
    seen = set()
    with connect(path, kind) as database:
        for reader, frames in picked:
            for _, row in reader.rows(frames):
                if row.unique_id in seen:
                    row.unique_id = uuid.uuid4().hex
                seen.add(row.unique_id)
                database.write(row, row.key_value_pairs, row.data)
    path.touch()
    if seen:
        database.metadata = {key: value for own in reversed(metadata) for key, value in own.items()}
    return True


def write_rows(blocks: Iterable[ConvertedBlock], destination: Destination, kind: str) -> None:
    path = destination.draft
    path.unlink(missing_ok=True)
    with connect(path, kind) as database:
        for frame in frames_of(blocks):
            atoms = to_atoms(frame, keeps_arrays=False)
            pairs = {key: value for key, value in atoms.info.items() if _is_searchable(key, value)}
            database.write(atoms, pairs, {key: value for key, value in atoms.info.items() if key not in pairs})
    path.touch()  # ASE makes no file for a database without rows


def _is_searchable(key: str, value: Any) -> bool:
    """ASE allows only some names and values as key-value pairs, and warns of names that are formulas."""
    if not key[:1].islower() or not isinstance(value, bool | int | float | str) or value != value:
        return False
    try:
        check({key: value})
    except ValueError:
        return False
    return True
