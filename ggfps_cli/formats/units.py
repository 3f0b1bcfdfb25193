"""Units as files and users spell them. The constants are ASE's, so that both convert a file alike."""

import math
import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

Dimension = tuple[int, int]  # the powers of energy and of length
ENERGY, LENGTH, FORCE, STRESS = (1, 0), (0, 1), (1, -1), (1, -3)
DIMENSIONS = {"length": LENGTH, "energy": ENERGY, "force": FORCE, "cell": LENGTH, "stress": STRESS}
UNKNOWN = "unknown"  # in place of a unit: the numbers are taken as they are

_JOULE = 6.241509125883258e18  # in eV
_AVOGADRO = 6.022140857e23
_PASCAL = _JOULE * 1e-30  # in eV/Å³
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
_USUAL = {ENERGY: _ENERGIES, LENGTH: _LENGTHS, FORCE: _FORCES, STRESS: {"eV/Å³": 1.0}}
_WORDS = {
    word: (size, dimension)
    for words, size, dimension in [
        ("ev electronvolt", 1.0, ENERGY),
        ("mev millielectronvolt", 1e-3, ENERGY),
        ("hartree ha eh", _ENERGIES["hartree"], ENERGY),
        ("millihartree mha meh", _ENERGIES["hartree"] / 1000, ENERGY),
        ("rydberg ry ryd", _ENERGIES["rydberg"], ENERGY),
        ("mry", _ENERGIES["rydberg"] / 1000, ENERGY),
        ("kcal kilocalorie", _ENERGIES["kcal/mol"], ENERGY),  # these are molar, with or without "/mol"
        ("cal calorie", _ENERGIES["kcal/mol"] / 1000, ENERGY),
        ("kj kilojoule", _ENERGIES["kJ/mol"], ENERGY),
        ("j joule", _JOULE, ENERGY),
        ("erg", _JOULE * 1e-7, ENERGY),
        ("fj femtojoule", _JOULE * 1e-15, ENERGY),
        ("zj zeptojoule", _JOULE * 1e-21, ENERGY),
        ("å a aa ang angs angstrom ångstrom ångström angström angstroem", 1.0, LENGTH),
        ("bohr", _LENGTHS["bohr"], LENGTH),
        ("nm nanometer nanometre", 10.0, LENGTH),
        ("pm picometer picometre", 0.01, LENGTH),
        ("um μm micrometer micrometre", 1e4, LENGTH),
        ("cm centimeter centimetre", 1e8, LENGTH),
        ("m meter metre", 1e10, LENGTH),
        ("n newton", _JOULE * 1e-10, FORCE),
        ("nn nanonewton", _JOULE * 1e-19, FORCE),
        ("pn piconewton", _JOULE * 1e-22, FORCE),
        ("gpa gigapascal", _PASCAL * 1e9, STRESS),
        ("kbar kb kilobar", _PASCAL * 1e8, STRESS),
        ("mpa megapascal", _PASCAL * 1e6, STRESS),
        ("atm atmosphere", _PASCAL * 101325, STRESS),
        ("bar", _PASCAL * 1e5, STRESS),
        ("pa pascal", _PASCAL, STRESS),
    ]
    for word in words.split()
}
_MOLAR = {"kcal", "kilocalorie", "cal", "calorie", "kj", "kilojoule"}
_FACTOR = re.compile(r"(/|[^\W\d_]+|\d+)(?:\^|\*\*)?\(?\{?(-?\d)?")  # a slash, or a word and its exponent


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
    """The units that a reader reports, as text. Forces default to energy / length, and cells to length."""

    length: str | None = None
    energy: str | None = None
    force: str | None = None
    cell: str | None = None
    stress: str | None = None
    basis: Basis = Basis.STATED

    def by_quantity(self) -> dict[str, str]:
        return {quantity: unit for quantity in DIMENSIONS if (unit := getattr(self, quantity))}


EV_ANGSTROM = Units("Å", "eV")
CUSTOMARY_EV_ANGSTROM = Units("Å", "eV", basis=Basis.CUSTOMARY)
ASSUMED_EV_ANGSTROM = Units("Å", "eV", basis=Basis.ASSUMED)
LAMMPS_STYLES = {
    "metal": EV_ANGSTROM,
    "real": Units("Å", "kcal/mol"),
    "electron": Units("bohr", "hartree", "hartree/bohr"),
    "si": Units("m", "J"),
    "cgs": Units("cm", "erg"),
    "micro": Units("um", "fJ"),
    "nano": Units("nm", "zJ"),
    "lj": Units(UNKNOWN, UNKNOWN),
}


def size_of(unit: Unit | None) -> float:
    """The factor to eV and Å. Numbers of an unknown unit stay as they are."""
    return unit.size if unit else 1.0


@cache
def parse_unit(text: str | None, dimension: Dimension) -> Unit | None:
    """Read `kcal/mol/Ang`, `kJ mol-1 nm-1`, `hartree / bohr` and the like. None unless it has that dimension."""
    size, powers, sign = 1.0, (0, 0), 1
    words: set[str] = set()
    for word, exponent in _FACTOR.findall(_normalised(text or "", dimension)):
        if word == "/":
            sign = -1
            continue
        if word not in _WORDS and len(word) > 2:  # a plural; `ns` and `ms` are times
            word = word.removesuffix("s")
        power = int(exponent or 1)
        power *= sign if power > 0 else 1  # `kJ/mol nm-1` is per nm
        if word in ("mol", "mole") and power == -1:
            size /= 1 if words & _MOLAR else _AVOGADRO
        elif word in _WORDS:
            factor, (energy_power, length_power) = _WORDS[word]
            size *= factor**power
            powers = (powers[0] + power * energy_power, powers[1] + power * length_power)
        else:
            return None
        words.add(word)
    return _named(size, dimension, text or "") if powers == dimension and 0 < size < math.inf else None


def _normalised(text: str, dimension: Dimension) -> str:
    spelled = unicodedata.normalize("NFKC", text[:100]).strip().lower().replace("−", "-")
    spelled = re.sub(r"[_ -]per[_ -]", "/", spelled)
    spelled = re.sub(r"\ba_?0\b|(?<=/)a\.?u\b", "bohr", spelled).replace("e_h", "eh")
    spelled = re.sub(r"electron[_ -]volt", "electronvolt", spelled)
    spelled = re.sub(r"\b(kcal|kj)[_ -]?mole?(?![-^*a-z])", r"\1/mol", spelled)
    if re.fullmatch(r"a\.? ?u\.?|atomic([ _]units?)?", spelled):
        return f"hartree{dimension[0]} bohr{dimension[1]}"
    if spelled == "ase":  # i-PI's name for them
        return f"ev{dimension[0]} ang{dimension[1]}"
    return spelled


def _named(size: float, dimension: Dimension, spelling: str) -> Unit:
    """The usual unit of this size, so that all its spellings compare equal; else one with the given spelling."""
    usual = (Unit(name, own_size) for name, own_size in _USUAL[dimension].items())
    return next((unit for unit in usual if math.isclose(unit.size, size)), Unit(spelling, size))


def energy_per_length(energy: Unit, length: Unit | None) -> Unit:
    return _named(energy.size / size_of(length), FORCE, f"{energy.name}/{length.name if length else 'Å'}")
