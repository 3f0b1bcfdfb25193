"""Keys that state a unit: `energy_unit`, `ForceUnits`, `units/length`, `dft_energy-unit`, or `units` for all."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from ggfps_cli.formats import keys
from ggfps_cli.formats.units import DIMENSIONS, LAMMPS_STYLES, UNKNOWN, parse_unit, size_of

_UNIT_KEY = re.compile(r"(?is)units?[\W_]*(?:of[\W_])?(.*)|(.*?)[\W_]*units?(?:[\W_](?:name|str|string|type))?[)\]]?")
_NO_UNIT_KEY = re.compile(r"(?i)unit[\W_]?(cell|box|lattice)s?|.*per[\W_]?(formula[\W_]?)?units?")
_ALL_QUANTITIES = ("", "system", "style", "lammps")  # what may stand beside "unit" in a key for all of them
_QUANTITIES = {
    word: quantity
    for quantity, words in [
        ("length", "length lengths len r dist distance distances position positions pos xyz geometry"),
        ("length", "coord coords coordinate coordinates crd cartesian spatial"),
        ("energy", "energy energies e en ene eng pot"),
        ("force", "force forces f gradient gradients"),
        ("cell", "cell lattice box"),
        ("stress", "stress stresses"),
    ]
    for word in words.split()
}
_FILLER_WORDS = re.compile(r"^(atoms?|atomic|cartesian)[\W_]|[\W_]vectors?$")  # as in `atomic_positions`
# Of time, temperature, mass and charge.
_OTHER_UNITS = re.compile(r"(?i)[fpn]?s|k|kelvin|amu|da|dalton|e|debye|g/mol")
_OTHER_SUBJECTS = re.compile(
    r"(?i)time|^dt$|step|temp|mass|charge|pole|polari|vel|moment|mag|spin|freq|hessian|field|densit|vol|cut|gap|homo|lumo"
)


@cache
def subject_of(key: str) -> str | None:
    """What a key gives the unit of: `dft_energy` for `dft_energy_unit`, and "" for `units`.

    None if it gives no unit, or that of something which is never converted, such as a time.
    """
    match = _UNIT_KEY.fullmatch(key)
    if not match or _NO_UNIT_KEY.fullmatch(key):
        return None
    subject = (match[1] or match[2] or "").strip("()[]")
    if subject.lower() in _ALL_QUANTITIES:
        return ""
    return subject if quantity_of(subject) or not _OTHER_SUBJECTS.search(subject) else None


@cache
def is_unit_key(key: str) -> bool:
    """Whether the key's name says which of our quantities it gives the unit of."""
    subject = subject_of(key)
    return subject is not None and (subject == "" or quantity_of(subject) is not None)


def is_stray_unit(key: str, value: object, names: Iterable[str]) -> bool:
    """Whether a key such as `dft_units=Ry` gives a unit other than eV and Å, without saying what is in that unit."""
    subject = (subject_of(key) or "").lower()
    if not subject or is_unit_key(key):
        return False
    ends_in_subject = re.compile(rf"(?i)(?<![a-z]){re.escape(subject.removesuffix('s'))}s?$")
    if any(ends_in_subject.search(name) and not quantity_of(name) for name in names):
        return False  # `pressure_unit` beside `target_pressure`
    if not isinstance(value, str):
        return subject == "atomic" and value == 1  # `atomic_units=T`
    stated = (units_in_list(value) or {}).items()
    return any(size_of(parse_unit(text, DIMENSIONS[quantity_of(name) or ""])) != 1 for name, text in stated)


def unit_keys_in(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that state units in a JSON object or a database's metadata, and in a `metadata` object inside it."""
    inner = entries.get("metadata")
    merged = {**inner, **entries} if isinstance(inner, dict) else entries
    return {key: value for key, value in merged.items() if value and isinstance(key, str) and is_unit_key(key)}


def may_be_a_count(key: str) -> bool:
    """Whether a number under this key counts something, as in `units=4`. In `energy_unit=27.2` it is a factor."""
    return (subject_of(key) or "").lower() not in ("length", "energy", "force", "forces", "stress")


def quantity_of(name: str) -> str | None:
    """Which of units.DIMENSIONS a key's numbers have the unit of."""
    if quantity := _QUANTITIES.get(_FILLER_WORDS.sub("", name.lower())):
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
        if not fitting and not _OTHER_UNITS.fullmatch(spelling):
            return None
        stated |= dict.fromkeys(fitting[:2], spelling)  # if all fit, the rest follow from length and energy
    return stated
