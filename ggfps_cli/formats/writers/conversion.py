"""Frames on their way into another format: in Å and eV where their units are known, with the usual label names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.units import UNKNOWN
from ggfps_cli.formats.writers.key_conversion import KeyConversion
from ggfps_cli.frames import FrameBatch


@dataclass(frozen=True)
class ConvertedFrame:
    numbers: NDArray[np.int64]
    positions: NDArray[np.float64]
    cell: NDArray[np.float64]
    pbc: NDArray[np.bool_]
    arrays: dict[str, NDArray]  # a row an atom; the label is `forces`
    info: dict[str, Any]  # the label is `energy`; `stress` and `virial` are 3 × 3
    units: dict[str, str]  # `energy_unit`, `force_unit` and `stress_unit`, where the frame has such numbers
    source_name: str = ""
    number: int = 0  # of the frame in its source

    def doubtful_units(self) -> dict[str, str]:
        return _doubtful(self.units)


@dataclass(frozen=True)
class ConvertedBlock:
    """F frames with A atoms in all. A key that a frame lacks is NaN there."""

    batch: FrameBatch  # for the geometry; its forces and energies are not converted
    arrays: dict[str, NDArray]  # each (A, ...); the label is `forces`
    info: dict[str, NDArray]  # each (F, ...); the label is `energy`; `stress` and `virial` are (F, 3, 3)
    units: dict[str, str]  # as in ConvertedFrame
    source_name: str

    def doubtful_units(self) -> dict[str, str]:
        return _doubtful(self.units)

    def frames(self) -> Iterator[ConvertedFrame]:
        batch, arrays, info = self.batch, self.arrays, self.info
        for row in range(len(batch)):
            atoms = slice(batch.offsets[row], batch.offsets[row + 1])
            yield ConvertedFrame(
                batch.numbers[atoms],
                batch.positions[atoms],
                batch.cells[row],
                batch.pbc[row],
                {name: values[atoms] for name, values in arrays.items() if not _is_missing(values[atoms])},
                {name: values[row] for name, values in info.items() if not _is_missing(values[row])},
                self.units,
                self.source_name,
                int(batch.frame[row]),
            )


def converted_blocks(source: LabelledSource, frames: NDArray[np.int64]) -> Iterator[ConvertedBlock]:
    for labelled in source.blocks(frames):
        block = labelled.block
        if block.unwritable:
            first_flawed = 0 if block.flaws is None else block.flaws.astype(bool).argmax()
            raise source.reader.error(block.unwritable, block.frame[first_flawed])
        conversion = KeyConversion(labelled, source.reader)
        with reading(source.name):
            arrays, info = conversion.per_atom(), conversion.per_frame()
        yield ConvertedBlock(labelled.batch, arrays, info, conversion.units, source.name)


def converted_frames(source: LabelledSource, frames: NDArray[np.int64]) -> Iterator[ConvertedFrame]:
    for block in converted_blocks(source, frames):
        yield from block.frames()


def _doubtful(units: dict[str, str]) -> dict[str, str]:
    """The unit keys to add to a format that readers take to be in Å and eV: none, unless a unit is unknown."""
    return units if UNKNOWN in units.values() else {}


def _is_missing(value: Any) -> bool:
    """Files of arrays have NaN where a frame lacks a key."""
    is_float = isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f"
    return value is None or (is_float and bool(np.isnan(value).all()))


def as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
