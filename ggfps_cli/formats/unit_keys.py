"""Keys that state a unit: `energy_unit`, `ForceUnits`, `units/length`, `dft_energy-unit`, or `units` for all."""

import re
from collections.abc import Iterable
from functools import cache

from ggfps_cli.formats import keys
from ggfps_cli.formats.units import DIMENSIONS, LAMMPS_STYLES, UNKNOWN, parse_unit

_UNIT_KEY = re.compile(r"units?[\W_]*(?:of[\W_])?(.*)|(.*?)[\W_]*units?[)\]]?", re.IGNORECASE | re.DOTALL)
_ALL_QUANTITIES = ("", "system", "style", "lammps")  # what may stand beside "unit" in a key for all of them
_QUANTITIES = {
    word: quantity
    for quantity, words in [
        ("length", "length lengths len r dist distance distances position positions pos xyz geometry"),
        ("length", "coord coords coordinate coordinates"),
        ("energy", "energy energies e"),
        ("force", "force forces f gradient gradients"),
        ("cell", "cell lattice box"),
        ("stress", "stress stresses"),
    ]
    for word in words.split()
}
_OF_NO_CONCERN = re.compile(r"(?i)[fpn]?s|k|kelvin|amu|da|dalton|e|debye|g/mol")  # time, temperature, mass and charge


@cache
def subject_of(key: str) -> str | None:
    """What a key gives the unit of: `dft_energy` for `dft_energy_unit`, and "" for `units`. None for other keys."""
    match = _UNIT_KEY.fullmatch(key)
    if not match or re.fullmatch(r"(?i)unit[\W_]?(cell|box|lattice)s?|.*per[\W_]?(formula[\W_]?)?units?", key):
        return None
    subject = (match[1] or match[2] or "").strip("()[]")
    if subject.lower() in _ALL_QUANTITIES:
        return ""
    return subject if quantity_of(subject) else None


def is_unit_key(key: str) -> bool:
    return subject_of(key) is not None


def may_be_a_count(key: str) -> bool:
    """Whether a number under this key counts something, as in `units=4`. In `energy_unit=27.2` it is a factor."""
    return (subject_of(key) or "").lower() not in ("length", "energy", "force", "forces", "stress")


def quantity_of(name: str) -> str | None:
    """Which of units.DIMENSIONS a key's numbers have the unit of."""
    if quantity := _QUANTITIES.get(name.lower()):
        return quantity
    if keys.is_force(name):
        return "force"
    if keys.is_energy(name) or keys.is_virial(name):
        return "energy"
    return "stress" if keys.is_stress(name) else None


def units_in_list(text: str) -> dict[str, str] | None:
    """The unit of each subject in `metal`, `eV, bohr` or `energy: eV, length: bohr`. None if a part is unclear."""
    if text.strip().lower() == UNKNOWN:
        return {"energy": UNKNOWN}
    if style := LAMMPS_STYLES.get(text.strip().lower()):
        return style.by_quantity()
    stated: dict[str, str] = {}
    for part in re.split("[,;]", re.sub(r"[\"'{}\[\]]", "", text[:2000])):
        if named := re.findall(r"([^\s:=]+)\s*[:=]\s*(.*?)\s*(?=[^\s:=]+\s*[:=]|$)", part):
            stated |= {name: unit for name, unit in named if quantity_of(name)}
        elif (bare := _bare_units([part.strip()]) or _bare_units(re.split(r"[\s_-]+", part))) is not None:
            stated |= bare
        else:
            return None
    return stated


def _bare_units(spellings: Iterable[str]) -> dict[str, str] | None:
    """Units without a subject are told apart by their dimension. `atomic` fits every one."""
    stated: dict[str, str] = {}
    for spelling in filter(None, spellings):
        fitting = [name for name, dimension in DIMENSIONS.items() if name != "cell" and parse_unit(spelling, dimension)]
        if not fitting and not _OF_NO_CONCERN.fullmatch(spelling):
            return None
        stated |= dict.fromkeys(fitting[:2], spelling)  # if all fit, the rest follow from length and energy
    return stated
