"""--length-unit, --energy-unit and --force-unit: one unit for all inputs, or a comma list with one for each."""

from dataclasses import replace
from typing import Any

from ggfps_cli.errors import InputError
from ggfps_cli.formats.units import DIMENSIONS, UNKNOWN, Unit, parse_unit
from ggfps_cli.options import ReadOptions

EXAMPLES = {
    "length": "angstrom, bohr, nm, pm",
    "energy": "eV, meV, hartree, rydberg, kcal/mol, kJ/mol",
    "force": "eV/angstrom, hartree/bohr, kcal/mol/angstrom, kJ/mol/nm",
}


def unit_options(options: ReadOptions) -> dict[str, str]:
    """The text of each unit option that was given, by its quantity."""
    given = {"length": options.length_unit, "energy": options.energy_unit, "force": options.force_unit}
    return {quantity: text for quantity, text in given.items() if text}


def options_for_input(options: ReadOptions, place: int, inputs: int) -> ReadOptions:
    """The options with each list of units cut down to one input's entry. An empty entry is no option."""
    own: dict[str, Any] = {}
    for quantity, text in unit_options(options).items():
        entries = [entry.strip() for entry in text.split(",")]
        if len(entries) not in (1, inputs):
            raise InputError(
                f"--{quantity}-unit '{text}' lists {len(entries)} units for {inputs} input{'s' * (inputs != 1)}. "
                "Give one unit for all, or one for each; an empty entry leaves that input as it is."
            )
        own[f"{quantity}_unit"] = entries[place if len(entries) > 1 else 0] or None
    return replace(options, **own)


def chosen_units(options: ReadOptions) -> dict[str, Unit | None]:
    """The units that one input's options set. None stands for `unknown`."""
    chosen = {}
    for quantity, text in unit_options(options).items():
        chosen[quantity] = parse_unit(text, DIMENSIONS[quantity])
        if chosen[quantity] is None and text.lower() != UNKNOWN:
            raise InputError(f"--{quantity}-unit '{text}' is not known. Choose from {EXAMPLES[quantity]} and the like.")
    return chosen
