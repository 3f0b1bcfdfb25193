"""The unit of each quantity of a block: from an option, else from the file's keys, else from its format."""

from dataclasses import dataclass
from typing import NamedTuple

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.stated_units import stated_units
from ggfps_cli.formats.unit_options import EXAMPLES, chosen_units
from ggfps_cli.formats.units import DIMENSIONS, UNKNOWN, Basis, Unit, energy_per_length, parse_unit, size_of


class FileUnit(NamedTuple):
    """What a file or its format says of one quantity, before any option."""

    text: str
    basis: Basis
    unit: Unit | None  # None if we do not know the text

    @staticmethod
    def of(quantity: str, text: str, basis: Basis = Basis.STATED) -> "FileUnit":
        return FileUnit(text, basis, parse_unit(text, DIMENSIONS[quantity]))

    def is_unreadable(self) -> bool:
        return self.unit is None and self.text.lower() != UNKNOWN


@dataclass(frozen=True)
class Scales:
    """The units in force for one block. None is unknown, and unknown lengths are taken as Å."""

    length: Unit | None
    energy: Unit | None
    force: Unit | None
    cell: Unit | None
    in_file: dict[str, FileUnit]  # by quantity; that of the labels for energy and force
    key_units: dict[str, str]  # of the keys that state their own


class UnitChooser:
    """Settles the units block by block, and tells the user of whatever it assumes or replaces."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._chosen = chosen_units(reader.options)
        self._settled: dict[object, Scales] = {}

    def scales(self, block: Block, force_key: str | None, energy_key: str | None) -> Scales:
        stated, key_units = stated_units(block, self._reader)
        labels = {quantity: key for quantity, key in [("force", force_key), ("energy", energy_key)] if key}
        owners = labels | {"length": "positions", "cell": "cell"}
        stated |= {quantity: key_units[key] for quantity, key in owners.items() if key in key_units}
        case = (block.units, *stated.items(), None, *key_units.items(), *labels)
        if case not in self._settled:
            units = block.units
            in_file = {name: FileUnit.of(name, text, units.basis) for name, text in units.by_quantity().items()}
            in_file |= {name: FileUnit.of(name, text) for name, text in stated.items()}
            scales = self._settle(in_file, key_units)
            in_use = ["length", "cell"]
            if energy_key or (force_key and self._force_follows_energy(in_file)):
                in_use.append("energy")
            if force_key:
                in_use.append("force")
            self._explain(scales, in_use)
            self._settled[case] = scales
        return self._settled[case]

    def _settle(self, in_file: dict[str, FileUnit], key_units: dict[str, str]) -> Scales:
        units = {quantity: own.unit for quantity, own in in_file.items()} | self._chosen
        length, energy, force = units.get("length"), units.get("energy"), units.get("force")
        if self._force_follows_energy(in_file):
            force = energy_per_length(energy, length) if energy else None
        return Scales(length, energy, force, units.get("cell") or length, in_file, key_units)

    def _force_follows_energy(self, in_file: dict[str, FileUnit]) -> bool:
        """Whether forces are in energy per length, as they are unless something gives them a unit of their own."""
        force, energy = in_file.get("force"), in_file.get("energy")
        if "force" in self._chosen or force is None:
            return "force" not in self._chosen
        if "energy" not in self._chosen or force.is_unreadable():
            return False
        # A file that is wrong about its energies is taken to be wrong about its forces too.
        energy_was_wrong = energy is not None and energy.unit not in (None, self._chosen["energy"])
        return energy_was_wrong or force.unit is None or force.basis != Basis.STATED

    def _explain(self, scales: Scales, quantities: list[str]) -> None:
        """Refuse a unit that we do not know, and say which units were replaced or assumed."""
        assumed: dict[str, str] = {}
        # Once a file leaves eV and Å for one quantity, its format's custom is no safe guide to the others.
        unusual = any(size_of(own.unit) != 1 for quantity, own in scales.in_file.items() if quantity != "stress")
        doubtful = (Basis.ASSUMED, Basis.CUSTOMARY) if unusual else (Basis.ASSUMED,)
        for quantity in quantities:
            own, used = scales.in_file.get(quantity), getattr(scales, quantity)
            option = "length" if quantity == "cell" else quantity
            if own is None:
                continue
            if own.is_unreadable() and option not in self._chosen:
                raise self._reader.error(
                    f"its {quantity} unit '{own.text[:40]}' is not known. Give --{option}-unit: {EXAMPLES[option]}, "
                    f"or {UNKNOWN} to take the numbers as they are."
                )
            if own.unit and used and own.unit != used:
                tell = self._reader.warn if own.basis == Basis.STATED else self._reader.note
                tell(f"the options make its {quantity} unit {used.name}, which replaces the file's {own.unit.name}.")
            elif used and own.basis in doubtful and quantity not in ("cell", *self._chosen):
                assumed[quantity] = used.name
        # Many programs print lengths in Å, yet forces in atomic units.
        is_derived = "force" in quantities and self._force_follows_energy(scales.in_file)
        if is_derived and scales.force and scales.force.name in ("hartree/Å", "rydberg/Å"):
            assumed["force"] = scales.force.name
        if assumed:
            self._say_assumed(assumed)

    def _say_assumed(self, assumed: dict[str, str]) -> None:
        listed = " and ".join(f"{unit} for {quantity}" for quantity, unit in assumed.items())
        options = " or ".join(f"--{quantity}-unit" for quantity in assumed)
        verb = "is" if len(assumed) == 1 else "are"
        self._reader.note(f"{listed} {verb} assumed, as the file does not say. If that is wrong, give {options}.")
