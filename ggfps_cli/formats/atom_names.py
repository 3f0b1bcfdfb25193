"""Elements from the atom names and masses of force fields, for files that state no elements."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.elements import NUMBER_OF_SYMBOL, SYMBOLS, from_labels
from ggfps_cli.formats.readers.reader import Reader

VIRTUAL = 0  # in place of an atomic number: a site without mass, such as the fourth of TIP4P water

_URANIUM = 92
_MASS_TOLERANCE = 0.03
_UNITED_CH2_MASS = 14.027  # nearly that of N
_VIRTUAL_SITES = ("MW", "LP", "EP", "EPW")
_CHARMM_IONS = {"SOD": "NA", "POT": "K", "CLA": "CL", "CAL": "CA", "CES": "CS", "LIT": "LI"}
# CA, CD, HG and the like are missing here, because they name atoms of proteins.
_TWO_LETTERS = ("CL", "BR", "FE", "ZN", "MG", "MN", "SI", "AL", "LI", "TI", "ZR", "CU", "NI", "PT", "AU", "AG", "SE")


def by_symbol(symbol: str) -> int | None:
    return NUMBER_OF_SYMBOL.get(symbol.lower()) or None  # X, the dummy atom, is no element


def by_mass(mass: float) -> int | None:
    """Only a standard atomic weight counts: united atoms and repartitioned hydrogens have other masses."""
    from ase.data import atomic_masses

    errors = np.abs(atomic_masses[1 : _URANIUM + 1] - mass)
    if errors.min() < _MASS_TOLERANCE and abs(mass - _UNITED_CH2_MASS) >= 0.005:
        return int(errors.argmin()) + 1
    return None


def by_name(name: str, is_alone: bool) -> int | None:
    """CA is a carbon in a molecule, and calcium as a residue of its own. Ca is always calcium."""
    spelled = "".join(filter(str.isalpha, name))
    letters = spelled.upper()
    if letters in _VIRTUAL_SITES:
        return VIRTUAL
    if is_alone:
        return by_symbol(_CHARMM_IONS.get(letters, letters))
    if letters in _TWO_LETTERS or spelled in SYMBOLS[1 : _URANIUM + 1]:
        return by_symbol(letters)
    return by_symbol(letters[0]) if letters and letters[0] in "HCNOSPFI" else None


def atomic_numbers(
    names: Sequence[str], residues: NDArray, known: Iterable[int | None], file_name: str, reader: Reader
) -> NDArray[np.int64]:
    """Each atom's element by the surest evidence: --types NAME=…, then the one in `known`, and last its name."""
    given = {entry.partition("=")[0].strip() for entry in (reader.options.types or "").split(",") if "=" in entry}
    _, residue_of, residue_sizes = np.unique(residues, return_inverse=True, return_counts=True)
    kinds = list(zip(names, known, (residue_sizes[residue_of] == 1).tolist(), strict=True))
    numbers: dict[tuple, int] = {}
    guessed: dict[str, list[str]] = {}
    for kind in dict.fromkeys(kinds):
        name, number, is_alone = kind
        if name in given:
            number = int(from_labels(np.array([name]), reader)[0])
        elif number is None:
            number = by_name(name, is_alone)
            if number is None:
                raise reader.error(f"{file_name} gives no element for '{name}'. Name it, as in --types {name}=C.")
            if number != VIRTUAL and name != SYMBOLS[number]:
                guessed.setdefault(SYMBOLS[number], []).append(name)
        numbers[kind] = number
    if guessed:
        examples = "; ".join(f"{symbol} from {', '.join(own[:4])}" for symbol, own in guessed.items())
        reader.warn(f"elements are guessed from the atom names in {file_name}: {examples}. --types NAME=Ca overrules.")
    return np.array([numbers[kind] for kind in kinds], np.int64)
