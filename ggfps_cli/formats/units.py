"""Units as files and users spell them. The constants are ASE's, so that both convert a file alike."""

import math
import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from ggfps_cli.errors import InputError
from ggfps_cli.options import ReadOptions

Dimension = tuple[int, int]  # the powers of energy and of length
ENERGY, LENGTH, FORCE, STRESS = (1, 0), (0, 1), (1, -1), (1, -3)
UNKNOWN = "unknown"

# A file states its units in keys such as `r_unit`, `forces_units` and `units/energy`, or all at once in `units`.
_UNIT_KEY = re.compile(r"units?[_/ ](\w+)|(\w+?)[_ ]?units?")
_ALL_UNITS = "units"
_QUANTITIES = {
    word: quantity
    for quantity, words in [
        ("length", "length r distance position positions pos coord coords coordinate coordinates"),
        ("energy", "energy energies e"),
        ("force", "force forces f gradient gradients"),
        ("cell", "cell lattice box"),
    ]
    for word in words.split()
}

_JOULE = 6.241509125883258e18
_ENERGIES = {
    "eV": 1.0,
    "meV": 1e-3,
    "hartree": 27.211386024367243,
    "rydberg": 13.605693012183622,
    "kcal/mol": 0.04336410390059322,
    "kJ/mol": 0.010364269574711572,
}
_LENGTHS = {"Å": 1.0, "bohr": 0.5291772105638411, "nm": 10.0, "pm": 0.01}
_FORCES = {f"{e}/{r}": energy / length for e, energy in _ENERGIES.items() for r, length in _LENGTHS.items()}
_NAMED = {ENERGY: _ENERGIES, LENGTH: _LENGTHS, FORCE: _FORCES}
_WORDS = {
    word: (size, dimension)
    for words, size, dimension in [
        ("ev electronvolt electron_volt", 1.0, ENERGY),
        ("mev", 1e-3, ENERGY),
        ("hartree ha eh", _ENERGIES["hartree"], ENERGY),
        ("rydberg ry", _ENERGIES["rydberg"], ENERGY),
        ("kcal kilocalorie", _ENERGIES["kcal/mol"], ENERGY),
        ("kj kilojoule", _ENERGIES["kJ/mol"], ENERGY),
        ("j joule", _JOULE, ENERGY),
        ("mol mole", 1.0, (0, 0)),  # kcal and kJ are always molar here
        ("å a aa ang angstrom ångström angstroem", 1.0, LENGTH),
        ("bohr", _LENGTHS["bohr"], LENGTH),
        ("nm nanometer nanometre", 10.0, LENGTH),
        ("pm picometer picometre", 0.01, LENGTH),
        ("m meter metre", 1e10, LENGTH),
        ("n newton", _JOULE * 1e-10, FORCE),
        ("gpa", _JOULE * 1e-21, STRESS),
        ("kbar", _JOULE * 1e-22, STRESS),
        ("bar", _JOULE * 1e-25, STRESS),
    ]
    for word in words.split()
}


class Unit(NamedTuple):
    name: str
    size: float  # in eV and Å


class Basis(Enum):
    """How we know a file's units."""

    STATED = auto()  # the file says so, or its program writes no others
    CUSTOMARY = auto()  # nearly all files of the format have them, as extended XYZ has eV
    ASSUMED = auto()  # the format fixes none, so the user is told what was assumed


@dataclass(frozen=True)
class Units:
    """What a file, or its format's convention, states. Forces default to energy / length, and cells to length."""

    length: str | None = None
    energy: str | None = None
    force: str | None = None
    cell: str | None = None
    stress: str | None = None
    basis: Basis = Basis.STATED

    def with_lengths(self, positions: str | None, cell: str | None) -> "Units":
        return replace(self, length=positions or self.length, cell=cell or self.cell)


EV_ANGSTROM = Units("Å", "eV")
CUSTOMARY_EV_ANGSTROM = Units("Å", "eV", basis=Basis.CUSTOMARY)
ASSUMED_EV_ANGSTROM = Units("Å", "eV", basis=Basis.ASSUMED)
LAMMPS_STYLES = {
    "metal": EV_ANGSTROM,
    "real": Units("Å", "kcal/mol"),
    "electron": Units("bohr", "hartree"),
    "si": Units("m", "J"),
    "nano": Units("nm"),
    "lj": Units(),
}


@dataclass(frozen=True)
class Scales:
    """The units in force. None is unknown, and unknown lengths are taken as Å."""

    length: Unit | None = None
    energy: Unit | None = None
    force: Unit | None = None
    cell: Unit | None = None
    overruled: tuple[str, ...] = ()  # stated units that an option replaced


@cache
def _quantity_of(key: str) -> str | None:
    match = _UNIT_KEY.fullmatch(key.lower())
    return _QUANTITIES.get(match[1] or match[2]) if match else None


def is_unit_key(key: str) -> bool:
    return key.lower() == _ALL_UNITS or _quantity_of(key) is not None


def stated_by(key: str, text: str) -> dict[str, str]:
    """The fields of Units that a unit key sets. `units` may be `metal`, `eV, bohr` or `energy: eV, length: bohr`."""
    if quantity := _quantity_of(key):
        return {quantity: text}
    if style := LAMMPS_STYLES.get(text.strip().lower()):
        return {quantity: unit for quantity, unit in vars(style).items() if isinstance(unit, str)}
    stated: dict[str, str] = {}
    for part in re.sub(r"[\"'{}]", "", text).replace(";", ",").split(","):
        name, _, unit = (word.strip() for word in part.replace("=", ":").rpartition(":"))
        if not name:
            stated |= {own: unit for own, power in [("length", LENGTH), ("energy", ENERGY)] if parse_unit(unit, power)}
        elif quantity := _QUANTITIES.get(name.lower()):
            stated[quantity] = unit
    return stated


def size_of(unit: Unit | None) -> float:
    return unit.size if unit else 1.0


@cache
def parse_unit(text: str | None, dimension: Dimension) -> Unit | None:
    """Reads `kcal/mol/Ang`, `kJ mol-1 nm-1`, `hartree / bohr` and the like. None unless it has that dimension."""
    spelled = (text or "").strip().lower().replace("_per_", "/").replace(" per ", "/")
    spelled = re.sub(r"\ba_?0\b", "bohr", spelled).replace("e_h", "eh")
    if re.fullmatch(r"a\.?u\.?|atomic([ _]units?)?", spelled):
        spelled = f"hartree{dimension[0]} bohr{dimension[1]}"
    elif spelled == "ase":  # i-PI's name for them
        spelled = f"ev{dimension[0]} ang{dimension[1]}"
    size, powers, sign = 1.0, (0, 0), 1
    for word, exponent in re.findall(r"(/|[^\W\d]+|\d+)(?:\^|\*\*)?(-?\d)?", spelled):
        if word == "/":
            sign = -1
            continue
        if not (known := _WORDS.get(word) or _WORDS.get(word.removesuffix("s"))):
            return None
        power = sign * int(exponent or 1)
        size *= known[0] ** power
        powers = (powers[0] + power * known[1][0], powers[1] + power * known[1][1])
    return _named(size, dimension, text or "") if powers == dimension else None


def _named(size: float, dimension: Dimension, fallback: str) -> Unit:
    units = (Unit(*named) for named in _NAMED.get(dimension, {}).items())
    return next((unit for unit in units if math.isclose(unit.size, size)), Unit(fallback, size))


def _chosen(text: str | None, dimension: Dimension, option: str) -> Unit | None:
    unit = parse_unit(text, dimension)
    if text is not None and unit is None:
        raise InputError(f"{option} '{text}' is not known. Choose from {', '.join(_NAMED[dimension])}.")
    return unit


@cache
def settle(stated: Units, options: ReadOptions) -> Scales:
    """An option wins over the file."""
    own_length, own_energy = parse_unit(stated.length, LENGTH), parse_unit(stated.energy, ENERGY)
    length = _chosen(options.length_unit, LENGTH, "--length-unit") or own_length
    energy = _chosen(options.energy_unit, ENERGY, "--energy-unit") or own_energy
    force = parse_unit(stated.force, FORCE)
    force_is_outdated = options.energy_unit and (force is None or own_energy not in (None, energy))
    if energy and (stated.force is None or force_is_outdated):
        force = _named(energy.size / size_of(length), FORCE, f"{energy.name}/{length.name if length else 'Å'}")
    overruled = tuple(own.name for own, used in [(own_length, length), (own_energy, energy)] if own and own != used)
    return Scales(length, energy, force, parse_unit(stated.cell, LENGTH) or length, overruled)
