"""The name and unit that each key of a block gets in a converted subset."""

import math

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.labelled import LabelledBlock
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.unit_choice import FileUnit
from ggfps_cli.formats.unit_keys import quantity_of
from ggfps_cli.formats.units import UNKNOWN, Unit, size_of

_VOIGT = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]  # xx yy zz yz xz xy
_TARGET_UNITS = {"energy": "eV", "force": "eV/Angstrom", "stress": "eV/Angstrom^3"}


class KeyConversion:
    """The labels become `forces`, `energy`, `stress` and `virial`. Another key of such a name becomes `original_…`."""

    def __init__(self, labelled: LabelledBlock, reader: Reader) -> None:
        self._block, self._batch, self._scales = labelled.block, labelled.batch, labelled.scales
        self._force_key, self._energy_key, self._reader = labelled.force_key, labelled.energy_key, reader
        self._other_forces = [name for name in self._block.per_atom if keys.is_force(name) and name != self._force_key]
        self.units: dict[str, str] = {}  # the unit keys of the result, once per_atom and per_frame have run

    def per_atom(self) -> dict[str, NDArray]:
        arrays = {"forces": self._in_ev(self._batch.forces, self._scales.force, "force")} if self._force_key else {}
        for name, load in self._block.per_atom.items():
            if name != self._force_key:
                displaced = self._force_key and keys.is_force(name) and _has_usual_name(name)
                arrays[f"original_{name}" if displaced else name] = self._converted(name, load(), per_atom=True)
        return arrays

    def per_frame(self) -> dict[str, NDArray]:
        info = {"energy": self._in_ev(self._batch.energies, self._scales.energy, "energy")} if self._energy_key else {}
        if self._force_key and self._other_forces:
            info[keys.FORCE_LABEL_KEY] = np.full(len(self._batch), "forces")
        restated = {self._energy_key, keys.FORCE_LABEL_KEY, *self._block.unit_keys()}
        others = {name: load() for name, load in self._block.per_frame.items() if name not in restated}
        tensors = {name: found for name, values in others.items() if (found := _tensors(name, values)) is not None}
        labels = self._tensor_labels(list(tensors))
        for name, values in others.items():
            usual = labels.get(name)
            if usual:
                info[usual] = self._label_tensors(name, tensors[name])
            if name.lower() != usual:
                info[self._name_of_other(name, is_label=bool(usual))] = self._converted(name, values, per_atom=False)
        for name, text in self._scales.key_units.items():
            if name in info and name in others and _keeps_unit(name, text):
                info[f"{name}_unit"] = np.full(len(self._batch), text)
        return info

    def _tensor_labels(self, names: list[str]) -> dict[str, str]:
        """The stress and the virial of the labels' own calculation, each with its usual name."""
        label = self._force_key or self._energy_key
        wanted = {keys.family(key) for key in (label, self._energy_key) if key} - {None}
        own = [name for name in names if keys.family(name) in wanted - {()}]
        if not own and not self._plain_names_are_foreign():
            own = [name for name in names if keys.is_plain(name)]
        # A key such as `stress_kbar` is most likely a program's raw output, which may have the other sign.
        own = [name for name in own if not keys.unit_in_name(name)]
        own = [name for name in own if not (keys.is_stress(name) and self._stress_unit_is_unclear(name))]
        chosen: dict[str, str] = {}
        for name in sorted(own, key=lambda name: name not in ("stress", "virial")):
            chosen.setdefault("stress" if keys.is_stress(name) else "virial", name)
        return {name: usual for usual, name in chosen.items()}

    def _plain_names_are_foreign(self) -> bool:
        """Whether `forces` or `energy` is there and is not the label, so that `stress` is not the label's either."""
        label = self._force_key or self._energy_key
        if label is None or keys.is_plain(label):
            return False
        other_energies = [name for name in self._block.per_frame if keys.is_energy(name) and name != self._energy_key]
        return any(map(keys.is_plain, [*self._other_forces, *(other_energies if self._energy_key else ())]))

    def _name_of_other(self, name: str, is_label: bool) -> str:
        """What another calculation gave must not pass for the label afterwards."""
        if name == "free_energy":
            displaced = self._plain_names_are_foreign()
        elif keys.is_stress(name) or keys.is_virial(name):
            displaced = _has_usual_name(name) and not is_label
        elif keys.is_force(name):
            displaced = _has_usual_name(name) and bool(self._force_key)
        else:
            displaced = _has_usual_name(name) and bool(self._force_key or self._energy_key)
        return f"original_{name}" if displaced else name

    def _label_tensors(self, name: str, tensors: NDArray[np.float64]) -> NDArray[np.float64]:
        quantity = "stress" if keys.is_stress(name) else "energy"
        stated = self._stated_unit(name, quantity)
        if stated and stated.is_unreadable():
            raise self._reader.error(
                f"the unit '{stated.text[:40]}' of {name} is not known, so it cannot be converted. Correct it in the "
                "file (such as GPa, kbar or eV/Angstrom^3 for a stress), or write the subset in the input's format."
            )
        return self._in_ev(tensors, self._unit_of(name, quantity), quantity)

    def _converted(self, name: str, values: NDArray, per_atom: bool) -> NDArray:
        """A key that is not a label. One whose name has its unit in it stays in that unit."""
        if keys.unit_in_name(name):
            return values
        if quantity := _convertible_quantity(name, values, per_atom):
            unit = self._unit_of(name, quantity)
            if unit:
                return values if unit.size == 1 else values.astype(np.float64) * unit.size
            if not self._stated_unit(name, quantity) and self._scales.energy is None:
                return self._in_ev(values, None, quantity)
        scales = self._scales
        has_other_units = any(size_of(unit) != 1 for unit in (scales.length, scales.energy, scales.force))
        if values.dtype.kind == "f" and (has_other_units or name in scales.key_units):
            self._reader.note("in the subset, keys other than geometry, forces, energies and stress keep their units.")
        return values

    def _stated_unit(self, name: str, quantity: str) -> FileUnit | None:
        if text := self._scales.key_units.get(name):
            return FileUnit.of(quantity, text)
        return self._scales.in_file.get("stress") if quantity == "stress" else None

    def _unit_of(self, name: str, quantity: str) -> Unit | None:
        scales = self._scales
        if stated := self._stated_unit(name, quantity):
            return stated.unit
        if quantity != "stress":
            return scales.force if quantity == "force" else scales.energy
        if scales.energy is None or self._forces_have_other_units():
            return None
        return Unit("", scales.energy.size / size_of(scales.length) ** 3)

    def _forces_have_other_units(self) -> bool:
        """As in hartree/bohr beside lengths in Å. A stress could then be per Å³ or per bohr³."""
        energy, length, force = self._scales.energy, self._scales.length, self._scales.force
        return bool(energy and force) and not math.isclose(size_of(force), size_of(energy) / size_of(length))

    def _stress_unit_is_unclear(self, name: str) -> bool:
        unclear = self._forces_have_other_units() and not self._stated_unit(name, "stress")
        if unclear:
            self._reader.warn(
                f"{name} has no clear unit, so the subset has no stress label. A key stress_unit gives it."
            )
        return unclear

    def _in_ev(self, values: NDArray, unit: Unit | None, quantity: str) -> NDArray:
        self.units.setdefault(f"{quantity}_unit", _TARGET_UNITS[quantity] if unit else UNKNOWN)
        if unit is None:
            self._reader.note(
                "the energy unit is not known, so the subset has the same numbers. --energy-unit converts."
            )
        elif unit.size != 1:
            if quantity != "stress":
                self._reader.note(f"the subset is in Å and eV, converted from {self._main_unit(unit).name}.")
            return values.astype(np.float64) * unit.size
        return values

    def _main_unit(self, fallback: Unit) -> Unit:
        energy = self._scales.energy
        return energy if energy and energy.size != 1 else fallback


def _keeps_unit(name: str, stated: str) -> bool:
    """Whether a key stays in its stated unit because we do not know that, and so needs to go on saying it."""
    quantity = quantity_of(name)
    return quantity is not None and not keys.unit_in_name(name) and FileUnit.of(quantity, stated).is_unreadable()


def _has_usual_name(name: str) -> bool:
    return keys.is_plain(name) and not keys.unit_in_name(name)


def _convertible_quantity(name: str, values: NDArray, per_atom: bool) -> str | None:
    """What a key holds, if both its name and its shape say so: `virial_ratio=2.0` is no virial."""
    width = math.prod(values.shape[1:])
    if values.dtype.kind not in "iuf":
        return None
    if keys.is_force(name):
        return "force"
    if keys.is_energy(name) or (keys.is_virial(name) and width in (6, 9)):
        return "energy"
    # LAMMPS's stress of an atom is a pressure times a volume. ASE's `stresses` are true ones.
    return "stress" if keys.is_stress(name) and width in (6, 9) and (not per_atom or name == "stresses") else None


def _tensors(name: str, values: NDArray) -> NDArray[np.float64] | None:
    """(F, 3, 3) if the key holds a stress or virial for some frame, with NaN for the others."""
    if not (keys.is_stress(name) or keys.is_virial(name)):
        return None
    if values.dtype.kind == "O":  # the frames differ in how they write it
        arrays = [
            value if isinstance(value, np.ndarray) and value.dtype.kind != "O" else np.empty(0) for value in values
        ]
        each = [_tensors(name, array[None]) for array in arrays]
        if all(tensor is None for tensor in each):
            return None
        return np.concatenate([np.full((1, 3, 3), np.nan) if tensor is None else tensor for tensor in each])
    if values.dtype.kind not in "iuf" or math.prod(values.shape[1:]) not in (6, 9):
        return None
    flat = values.reshape(len(values), -1).astype(np.float64)
    if flat.shape[1] == 6:
        return flat[:, _VOIGT]
    # Nine numbers in a row run down the columns, as ASE reads them from extended XYZ.
    square = flat.reshape(-1, 3, 3)
    return square if values.shape[1:][-2:] == (3, 3) else square.transpose(0, 2, 1)
