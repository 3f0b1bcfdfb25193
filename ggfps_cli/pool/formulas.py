"""Chemical formulas, as --where, --elements and --group-by spell them."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.frames import FrameBatch
from ggfps_cli.runtime.hashing import scramble

_HASH_OF_ELEMENT = scramble(np.arange(len(SYMBOLS)))


def composition_hashes(batch: FrameBatch) -> NDArray[np.int64]:
    """A number for each frame, which frames share if they have the same atoms in any order."""
    running = np.concatenate([[0], np.cumsum(_HASH_OF_ELEMENT[batch.numbers])])  # it wraps around, which is harmless
    return np.diff(running[batch.offsets])


def formulas_of(batch: FrameBatch) -> NDArray[np.object_]:
    _, examples, which = np.unique(composition_hashes(batch), return_index=True, return_inverse=True)
    atoms = (batch.numbers[batch.offsets[row] : batch.offsets[row + 1]].tolist() for row in examples)
    return np.array([_hill_formula(Counter(SYMBOLS[number] for number in own)) for own in atoms], object)[which]


def elements_of(formula: str) -> str:
    """`C2H6O` is `C-H-O`."""
    return "-".join(sorted(set(re.findall("[A-Z][a-z]?", formula))))


def parse_formula(text: str) -> str:
    """The formula as formulas_of spells it, so that `OH2` finds `H2O`."""
    parts = re.findall(r"([A-Z][a-z]?)(\d*)", text)
    if not re.fullmatch(r"([A-Z][a-z]?\d*)+", text) or any(symbol not in SYMBOLS for symbol, _ in parts):
        raise InputError(f"--where: '{text}' is no formula. Write symbols and counts, as in H2O or Cu16Au8.")
    counts: Counter[str] = Counter()
    for symbol, count in parts:
        counts[symbol] += int(count or 1)
    return _hill_formula(counts)


def parse_elements(text: str, option: str) -> set[str]:
    words = re.findall(r"[^\s,;-]+", text) or [text]
    for word in words:
        if word.capitalize() not in SYMBOLS[1:]:
            raise InputError(f"{option}: '{word}' is no element symbol. Write them apart, as in H,C,O or H-C-O.")
    return {word.capitalize() for word in words}


def _hill_formula(counts: Mapping[str, int]) -> str:
    """In alphabetical order, but with C and then H first if there is carbon."""
    leading = ["C", "H"] if "C" in counts else []
    order = [symbol for symbol in dict.fromkeys([*leading, *sorted(counts)]) if counts.get(symbol)]
    return "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order)
