"""Whole frames, one at a time, on their way into another format: in Å and eV where their units are known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.labelled import LabelledBlock, LabelledSource
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.units import ENERGY, FORCE, STRESS, UNKNOWN, Unit, parse_unit, size_of
from ggfps_cli.frames import FrameBatch

_VOIGT = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]


@dataclass(frozen=True)
class ConvertedFrame:
    numbers: NDArray[np.int64]
    positions: NDArray[np.float64]
    cell: NDArray[np.float64]
    pbc: NDArray[np.bool_]
    arrays: dict[str, NDArray]  # a row an atom; the label is `forces`
    info: dict[str, Any]  # the label is `energy`; `stress` and `virial` are 3 × 3
    units: dict[str, str]  # `energy_unit` and `force_unit`, where the frame has such numbers
    source_name: str = ""
    number: int = 0  # of the frame in its source

    def doubtful_units(self) -> dict[str, str]:
        return _doubtful(self.units)


@dataclass(frozen=True)
class ConvertedBlock:
    """F frames with A atoms in all. A key that a frame lacks is NaN there."""

    batch: FrameBatch  # for the geometry; its forces and energies are not converted
    arrays: dict[str, NDArray]  # each (A, ...); the label is `forces`
    info: dict[str, NDArray]  # each (F, ...); the label is `energy`
    units: dict[str, str]  # `energy_unit`, `force_unit` and `stress_unit`, where the frames have such numbers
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
                {name: _as_tensor(name, values[row]) for name, values in info.items() if not _is_missing(values[row])},
                self.units,
                self.source_name,
                int(batch.frame[row]),
            )


def _doubtful(units: dict[str, str]) -> dict[str, str]:
    """The unit keys to add to a format that readers take to be in Å and eV: none, unless a unit is unknown."""
    return units if UNKNOWN in units.values() else {}


def converted_blocks(source: LabelledSource, frames: NDArray[np.int64]) -> Iterator[ConvertedBlock]:
    for labelled in source.blocks(frames):
        if labelled.block.unwritable:
            raise source.reader.error(labelled.block.unwritable, labelled.block.frame[0])
        conversion = _Conversion(labelled, source.reader)
        with reading(source.name):
            arrays, info = conversion.per_atom(), conversion.per_frame()
        yield ConvertedBlock(labelled.batch, arrays, info, conversion.units, source.name)


def converted_frames(source: LabelledSource, frames: NDArray[np.int64]) -> Iterator[ConvertedFrame]:
    for block in converted_blocks(source, frames):
        yield from block.frames()


class _Conversion:
    def __init__(self, labelled: LabelledBlock, reader: Reader) -> None:
        self._labelled, self._block, self._scales, self._reader = labelled, labelled.block, labelled.scales, reader
        self._other_forces = [
            name for name in self._block.per_atom if keys.is_force(name) and name != labelled.force_key
        ]
        self.units: dict[str, str] = {}

    def per_atom(self) -> dict[str, NDArray]:
        label = self._labelled.force_key
        arrays = {"forces": self._in_ev(self._labelled.batch.forces, self._scales.force, "force")} if label else {}
        return arrays | {
            self._renamed(name): self._converted(name, load())
            for name, load in self._block.per_atom.items()
            if name != label
        }

    def per_frame(self) -> dict[str, NDArray]:
        label, force_key, batch = self._labelled.energy_key, self._labelled.force_key, self._labelled.batch
        info = {"energy": self._in_ev(batch.energies, self._scales.energy, "energy")} if label else {}
        restated = {label, keys.FORCE_LABEL_KEY, *self._block.unit_keys()}
        if force_key and self._other_forces:
            info[keys.FORCE_LABEL_KEY] = np.full(len(batch), "forces")
        info |= {
            self._renamed(name): self._converted(name, load())
            for name, load in self._block.per_frame.items()
            if name not in restated
        }
        for standard, is_such in [("stress", keys.is_stress), ("virial", keys.is_virial)]:
            for name in [name for name in info if is_such(name) and keys.family(name) == keys.family(force_key or "F")]:
                info.setdefault(standard, info[name])
        return info

    def _renamed(self, name: str) -> str:
        """What another calculation gave must not pass for the label's afterwards."""
        force_key, energy_key = self._labelled.force_key, self._labelled.energy_key
        if keys.is_force(name):
            displaced = bool(force_key) and keys.is_plain(name)
        elif name in self._block.per_atom:
            displaced = False
        elif keys.is_energy(name) and keys.is_plain(name):
            displaced = bool(force_key or energy_key)
        else:
            plain_is_other = not keys.is_plain(force_key or "F") and any(map(keys.is_plain, self._other_forces))
            displaced = plain_is_other and (keys.is_plain(name) or name == "free_energy")
        return f"original_{name}" if displaced else name

    def _converted(self, name: str, values: NDArray) -> NDArray:
        stated, scales = self._block.key_units.get(name), self._scales
        if values.dtype.kind != "f":
            return values
        if keys.is_force(name):
            return self._in_ev(values, parse_unit(stated, FORCE) if stated else scales.force, "force")
        if keys.is_energy(name) or keys.is_virial(name):
            return self._in_ev(values, parse_unit(stated, ENERGY) if stated else scales.energy, "energy")
        if keys.is_stress(name):
            derived = scales.energy and Unit("", scales.energy.size / size_of(scales.length) ** 3)
            if unit := parse_unit(stated, STRESS) if stated else derived:
                return values if unit.size == 1 else values.astype(np.float64) * unit.size
        if stated or any(size_of(unit) != 1 for unit in (scales.length, scales.energy, scales.force)):
            self._reader.note("in the subset, keys other than geometry, forces, energies and stress keep their units.")
        return values

    def _in_ev(self, values: NDArray, unit: Unit | None, quantity: str) -> NDArray:
        known = {"energy": "eV", "force": "eV/Angstrom"}[quantity]
        self.units.setdefault(f"{quantity}_unit", known if unit else UNKNOWN)
        if unit is None:
            self._reader.note(
                "the energy unit is not known, so the subset has the same numbers. --energy-unit converts."
            )
        elif unit.size != 1:
            self._reader.note(f"the subset is in Å and eV, converted from {(self._scales.energy or unit).name}.")
            return values.astype(np.float64) * unit.size
        return values


def _is_missing(value: Any) -> bool:
    """Files of arrays have NaN where a frame lacks a key."""
    is_float = isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f"
    return value is None or (is_float and bool(np.isnan(value).all()))


def _as_tensor(name: str, value: Any) -> Any:
    """Nine numbers are in column order, as ASE reads them from extended XYZ, and six in Voigt's."""
    if name not in ("stress", "virial") or not isinstance(value, np.ndarray) or value.size not in (6, 9):
        return value
    return value.ravel()[_VOIGT] if value.size == 6 else np.squeeze(value).reshape((3, 3), order="F")


def as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
