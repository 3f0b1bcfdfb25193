"""Element symbols, atom labels and numeric types to atomic numbers."""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.reader import Reader

# Listed here because importing ASE for them would take longer than reading most files.
SYMBOLS = re.findall(
    "[A-Z][a-z]?",
    "XHHeLiBeBCNOFNeNaMgAlSiPSClArKCaScTiVCrMnFeCoNiCuZnGaGeAsSeBrKrRbSrYZrNbMoTcRuRhPdAgCdInSnSbTeIXe"
    "CsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaWReOsIrPtAuHgTlPbBiPoAtRnFrRaAcThPaUNpPuAmCmBkCfEsFmMdNoLr"
    "RfDbSgBhHsMtDsRgCnNhFlMcLvTsOg",
)
NUMBER_OF_SYMBOL = {symbol.lower(): number for number, symbol in enumerate(SYMBOLS)}  # in lower case
_LABEL = re.compile(r"([a-z]{1,2})(?:[\d_+-]\w*[+-]?)?", re.IGNORECASE)  # Fe, FE, Fe1, O_water, Na+
_LIKE_AN_ATOM_NAME = re.compile(r"C[ADEOS]|H[EFGOS]|N[ABDEHO]|O[GS]|SG|P[ABD]")
_ATOMIC_NUMBERS = "z"


def from_labels(labels: NDArray, reader: Reader, first_type: int = 1) -> NDArray[np.int64]:
    """The atomic number of each label: a symbol, or a type that --types names. `--types O,H` starts at first_type."""
    distinct, which = np.unique(labels, return_inverse=True)
    names = [_spelled(label) for label in distinct.tolist()]
    numbers = [_number_of(name, reader.options.types, first_type) for name in names]
    if unknown := [name for name, number in zip(names, numbers, strict=True) if number is None]:
        listed = ", ".join(unknown[:8])
        if not unknown[0].isdecimal():
            initial = unknown[0][:1].upper()
            example = f"{unknown[0]}={initial if initial in SYMBOLS[1:] else 'H'}"
            raise reader.error(f"'{listed}' is no element symbol. Say which it is, as in --types {example}.")
        if reader.options.types:
            raise reader.error(f"--types names no element for type {listed}. Give each type, as in {unknown[0]}=O.")
        raise reader.error(
            f"the atoms have numeric types ({listed}) but no elements. Name them in order, as in --types O,H, "
            "or pass --types Z if they are atomic numbers."
        )
    if reader.options.types:
        _warn_of_atom_names(names, _type_table(reader.options.types, first_type), reader)
    return np.array(numbers, np.int64)[which].reshape(labels.shape)


def _warn_of_atom_names(labels: list[str], given: dict[str, int], reader: Reader) -> None:
    """Where some labels are a force field's atom names, CA or HO may be one too, and not calcium or holmium."""
    if any(label in given and not label.isdecimal() for label in labels):
        doubtful = [label for label in labels if label not in given and _LIKE_AN_ATOM_NAME.match(label)]
        if doubtful:
            read_as = ", ".join(f"{label} as {label[:2].title()}" for label in doubtful[:8])
            reader.warn(f"reading {read_as}. If these are atom names, add {doubtful[0]}={doubtful[0][0]} to --types.")


def from_atomic_numbers(values: NDArray, reader: Reader) -> NDArray[np.int64]:
    wrong = ~np.isin(values, np.arange(1, len(SYMBOLS)))
    if wrong.any():
        raise reader.error(f"{values[wrong][0]} is no atomic number. Correct the file's elements.")
    return values.astype(np.int64)


def from_species(values: NDArray, reader: Reader) -> NDArray[np.int64]:
    """For a key that holds symbols or atomic numbers in most files, but numeric types in some."""
    if values.dtype.kind not in "iuf":
        return from_labels(values, reader)
    present = set(np.unique(values).tolist())
    # Types are numbered 0, 1, … or 1, 2, …, which real elements hardly ever are.
    look_like_types = 0 in present or (len(present) > 1 and present == set(range(1, len(present) + 1)))
    if look_like_types or reader.options.types:
        return from_labels(values, reader)
    if present == {1} and values.shape[-1] > 2:
        reader.warn("every atom's species is 1, which is read as hydrogen. If that is a type, name it with --types.")
    return from_atomic_numbers(values, reader)


def from_types_option(atoms: int, reader: Reader) -> NDArray[np.int64] | None:
    """For a file that says nothing of its elements, --types may give one for all atoms or one for each."""
    numbers = list(_type_table(reader.options.types or "", 1).values())
    return np.broadcast_to(numbers, atoms).astype(np.int64) if len(numbers) in (1, atoms) else None


def _spelled(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace").strip()
    return f"{label:g}" if isinstance(label, float) else str(label).strip()


def _number_of(label: str, types: str | None, first_type: int) -> int | None:
    if types and (number := _type_table(types, first_type).get(label)) is not None:
        return number
    match = _LABEL.fullmatch(label)
    return NUMBER_OF_SYMBOL.get(match[1].lower()) if match else None


@cache
def _type_table(types: str, first_type: int) -> dict[str, int]:
    if types.strip().lower() == _ATOMIC_NUMBERS:
        return {str(number): number for number in range(1, len(SYMBOLS))}
    table = {}
    for position, entry in enumerate(re.sub(r"\s*[=:]\s*", "=", types).replace(",", " ").split(), first_type):
        label, _, symbol = entry.rpartition("=")
        if symbol.lower() not in NUMBER_OF_SYMBOL:
            raise InputError(f"--types: '{symbol}' is no element symbol. Write O,H or 1=O,2=H.")
        table[label or str(position)] = NUMBER_OF_SYMBOL[symbol.lower()]
    return table
