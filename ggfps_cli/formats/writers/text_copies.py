"""Frames of a text format, copied byte for byte."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.chunks import END, START, TextReader
from ggfps_cli.formats.readers.text.lammps import LammpsReader
from ggfps_cli.formats.readers.text.xyz import XyzReader
from ggfps_cli.formats.streams import compressing, split_compression
from ggfps_cli.formats.writers.picked_frames import PickedFrames

_NAMED_COLUMNS = re.compile(rb"\s*begin\s+position")


def copy_xyz(picked: Sequence[PickedFrames[XyzReader]], path: Path) -> bool:
    with compressing(path, split_compression(path)[1]) as output:
        for own in picked:
            output.writelines(xyz_texts(own))
    return True


def xyz_texts(picked: PickedFrames[XyzReader]) -> Iterator[bytes]:
    if picked.reader.format == dialects.MD17:
        picked.reader.note("the subset keeps its seven columns, whose forces ASE ignores. .extxyz converts.")
    return _frame_texts(picked)


def dump_texts(picked: PickedFrames[LammpsReader]) -> Iterator[bytes]:
    """Each frame as a LAMMPS dump of its own, which states the units if the input does."""
    units = picked.reader.units_item
    return (text if text.startswith(units) else units + text for text in _frame_texts(picked))


def copy_n2p2(picked: Sequence[PickedFrames[SectionReader]], path: Path) -> bool:
    """False if the inputs' units differ, or for RuNNer 2's named columns on the `begin` line, which n2p2 rejects."""
    options = [reader.options for reader, _ in picked]
    if len({(own.length_unit, own.energy_unit, own.force_unit) for own in options}) > 1:
        return False
    _copy_sections(picked, path)
    with path.open("rb") as file:
        return not any(map(_NAMED_COLUMNS.match, file))


def copy_mlip(picked: Sequence[PickedFrames[SectionReader]], path: Path) -> bool:
    """False if the inputs may number their atom types differently."""
    if len(picked) > 1 and not all(reader.options.types for reader, _ in picked):
        return False
    _copy_sections(picked, path)
    return True


def _copy_sections(picked: Sequence[PickedFrames[SectionReader]], path: Path) -> None:
    with path.open("wb") as output:
        for reader, frames in picked:
            if len(frames):
                reader.copy_frames(frames, output)


def _frame_texts(picked: PickedFrames[TextReader]) -> Iterator[bytes]:
    for chunk in picked.reader.chunks(picked.frames):
        for start, end in chunk.spans[:, [START, END]].tolist():
            yield bytes(chunk.text[start:end])
