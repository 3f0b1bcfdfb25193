"""What the name of a file's key says: whether it holds forces, an energy or a stress, and of which calculation."""

import re
from collections.abc import Iterable
from functools import cache

FORCE_LABEL_KEY = "force_label"  # names the label among several force arrays, in the files that we write

_FORCE = re.compile(r"forces?|(?<![a-z])(?:frcs?|neg_dy)(?![a-z])|^f$|^f(?=_)|(?<=_)f$")
_GRADIENT = re.compile(r"gradients?|(?<![a-z])(?:grads?|de_?d[xr])(?![a-z])")
_ENERGY = re.compile(r"energy|energies|(?<![a-z])(?:ener|e_?pot|pe)(?![a-z])|^e$|^e(?=_)|(?<=_)e$")
_STRESS, _VIRIAL = re.compile("stress(?:es)?"), re.compile("virials?")
_WHOLE_FRAME = re.compile(r"^(?!atom).*(stress|virials?|dipole|quadrupole|polari[sz]ability|polari[sz]ation|fparam)$")
_NO_LABEL = re.compile(
    r"(?<![a-z])(std|stdev|var|variance|sigma|err|error|uncertainty|weights?|mask|min|max|mean|label|"
    r"constants?|field|kinetic|kin|fermi|cut|cutoff|tol|per_?atom)(?![a-z])|(?<![a-z])units?|units?(?![a-z])"
)
# As in `energy_hartree`, `forces_kcal_mol_A`, `E[eV]` and `energyHartree`. `Au` is gold.
_UNIT_IN_NAME = re.compile(
    r"(?<=\w)(?:(?:[_ ]in)?[_ (\[]+|(?<=[a-z])(?=Hartree|Rydberg|Bohr|Kcal))((?:au|AU|a\.u\.|"
    r"(?i:m?ev|m?ha|m?eh|hartrees?|ryd?|rydbergs?|kcal(?:mol)?|kj(?:mol)?|gpa|kbar|bar|bohr|nm|ang|angstroms?))"
    r"(?:[_/ ](?:au|(?i:per|mole?|bohr|a0|nm|a|å|ang|angstroms?))(?:\^?-?\d)?)*)[)\]]?$"
)


def is_force(name: str) -> bool:
    """True also of a gradient of the energy, which is a force but for its sign."""
    return _other_words(name, _FORCE) is not None or is_gradient(name)


def is_gradient(name: str) -> bool:
    return _other_words(name, _GRADIENT) is not None and not re.search("force|neg|minus", name.lower())


def is_energy(name: str) -> bool:
    return _other_words(name, _ENERGY) is not None and not is_force(name)


def is_stress(name: str) -> bool:
    return _other_words(name, _STRESS) is not None


def is_virial(name: str) -> bool:
    return _other_words(name, _VIRIAL) is not None


def describes_whole_frame(name: str) -> bool:
    """Whether the key is a stress, a dipole or the like, even if its shape suggests a row for each atom."""
    return bool(_WHOLE_FRAME.search(name.lower()))


def is_plain(name: str) -> bool:
    """True of `forces` and `E`, which name no level of theory."""
    return family(name) == ()


def family(name: str) -> tuple[str, ...] | None:
    """The words that name a label's calculation: ("dft",) for both `DFT_forces` and `dft_energy`. None if no label."""
    found = (_other_words(name, pattern) for pattern in (_FORCE, _GRADIENT, _ENERGY, _STRESS, _VIRIAL))
    return next((words for words in found if words is not None), None)


@cache
def unit_in_name(name: str) -> str | None:
    """The unit that a name ends in: `kcal/mol` for `energy_kcal_mol`."""
    match = _UNIT_IN_NAME.search(name)
    return re.sub(r"(?i)[_ ](per[_ ])?", "/", match[1]) if match else None


@cache
def _other_words(name: str, quantity: re.Pattern[str]) -> tuple[str, ...] | None:
    """The words of a name beside its quantity and unit. None if it does not name that quantity."""
    lower = _UNIT_IN_NAME.sub("", name).lower()
    if not quantity.search(lower) or _NO_LABEL.search(lower):
        return None
    return tuple(re.findall(r"[^\W_]+", quantity.sub(" ", lower)))


def find(key: str, names: Iterable[str]) -> str | None:
    """The name that a user's key means. Letter case and an HDF5 path may differ, and `a,b` is either."""
    names = list(names)
    path = key.removesuffix("/value").split("/")
    for wanted in (key, *key.split(","), "/".join(path[-2:]), path[-1]):
        if wanted in names:
            return wanted
        if match := next((name for name in names if name.lower() == wanted.strip().lower()), None):
            return match
    return None
