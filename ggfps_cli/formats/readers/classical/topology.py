"""The elements of a trajectory that stores none, from --types or --topology."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError, import_extra
from ggfps_cli.formats import elements
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.streams import split_compression

_OF_FORCE_FIELDS = {".parm7", ".prmtop", ".top", ".itp", ".tpr", ".gro", ".psf", ".pdb", ".pqr", ".mol2", ".data"}
_NUMBERS = {symbol.upper(): number for number, symbol in enumerate(elements.SYMBOLS) if number}
_VIRTUAL = 0  # in place of an atomic number: a site without mass, such as the fourth of TIP4P water
_UNKNOWN = -1
_MASS_TOLERANCE = 0.03


class GivenAtoms(NamedTuple):
    numbers: NDArray[np.int64]  # of the real atoms
    rows: NDArray[np.intp] | slice  # where those are among the trajectory's particles


def given_atoms(particles: int, reader: Reader, other_mend: str | None = None) -> GivenAtoms:
    """With `other_mend`, the format has another source of elements to advise, and no virtual sites."""
    path = reader.options.topology
    if path is None:
        if (numbers := elements.from_types_option(particles, reader)) is None:
            raise reader.error(
                f"the format stores no elements. Give --topology FILE, or --types with one element for each of its "
                f"{particles} atoms, as in --types O,H,H{', ' + other_mend if other_mend else ''}."
            )
        return GivenAtoms(numbers, slice(None))
    if not path.is_file():
        raise InputError(f"--topology {path}: there is no such file. Check the path.")
    reader.files += (path,)
    numbers = _numbers_in(path, reader)
    if len(numbers) != particles:
        raise reader.error(f"it has {particles} atoms, but {path} has {len(numbers)}. Give the topology of this run.")
    if numbers.all():
        return GivenAtoms(numbers, slice(None))
    if other_mend or not numbers.any():
        raise reader.error(f"some particles of {path} are no atoms. Give --types in place of --topology.")
    reader.note(f"the {np.sum(numbers == _VIRTUAL)} virtual sites of {path} are no atoms, and are left out.")
    return GivenAtoms(numbers[numbers != _VIRTUAL], np.flatnonzero(numbers))


def _numbers_in(path: Path, reader: Reader) -> NDArray[np.int64]:
    if split_compression(path)[0].suffix.lower() not in _OF_FORCE_FIELDS:
        from ggfps_cli.formats.readers.through_ase.ase_files import read_images

        with reading(str(path)):
            return next(read_images(path, None, slice(1))).numbers.astype(np.int64)
    with warnings.catch_warnings(action="ignore"):
        library = import_extra("MDAnalysis", "mdanalysis", f"--topology {path}")
        # MDAnalysis takes .top for AMBER's, whose files start with a % line; GROMACS's is like its .itp.
        is_gromacs = path.suffix.lower() == ".top" and not path.read_bytes().startswith(b"%")
        with reading(str(path)):
            atoms = library.Universe(str(path), topology_format="ITP" if is_gromacs else None, to_guess=()).atoms
    return _numbers_of(atoms, path, reader)


def _numbers_of(atoms: Any, path: Path, reader: Reader) -> NDArray[np.int64]:
    """Each atom's element by the surest evidence: --types, the file's element, its mass, and last its name."""
    names = (atoms.names if hasattr(atoms, "names") else atoms.types).astype(str)
    stated = atoms.elements if hasattr(atoms, "elements") else [""] * len(names)
    masses = atoms.masses if hasattr(atoms, "masses") else np.full(len(names), -1.0)
    is_alone = np.bincount(atoms.resindices)[atoms.resindices] == 1
    given = dict(entry.strip().split("=", 1) for entry in (reader.options.types or "").split(",") if "=" in entry)
    kinds = list(zip(names.tolist(), stated, masses.tolist(), is_alone.tolist(), strict=True))
    numbers: dict[tuple, int] = {}
    guessed: dict[str, list[str]] = {}
    for kind in dict.fromkeys(kinds):
        name, element, mass, alone = kind
        if name in given:
            number = int(elements.from_labels(np.array([name]), reader)[0])
        elif mass == 0:
            number = _VIRTUAL
        else:
            number = _NUMBERS.get(element.upper()) or _by_mass(mass)
        if number == _UNKNOWN:
            number = _by_name(name, alone)
            if number == _UNKNOWN:
                raise reader.error(f"{path} gives no element for '{name}'. Say which it is, as in --types {name}=C.")
            if number != _VIRTUAL:
                guessed.setdefault(elements.SYMBOLS[number], []).append(name)
        numbers[kind] = number
    if guessed:
        examples = "; ".join(f"{symbol} from {', '.join(own[:4])}" for symbol, own in guessed.items())
        reader.warn(f"elements are guessed from the atom names in {path}: {examples}. --types NAME=Ca overrules.")
    return np.array([numbers[kind] for kind in kinds], np.int64)


def _by_mass(mass: float) -> int:
    """Only a standard atomic weight counts: united atoms and repartitioned hydrogens have other masses."""
    from ase.data import atomic_masses

    errors = np.abs(atomic_masses[1:93] - mass)
    is_united_carbon = abs(mass - 14.027) < 0.005  # CH2 weighs nearly as much as N
    return int(errors.argmin()) + 1 if errors.min() < _MASS_TOLERANCE and not is_united_carbon else _UNKNOWN


def _by_name(name: str, is_alone: bool) -> int:
    """CA is a carbon in a molecule, and calcium as a residue of its own."""
    letters = "".join(filter(str.isalpha, name)).upper()
    if letters in ("MW", "LP", "EP", "EPW"):
        return _VIRTUAL
    if is_alone:
        ions = {"SOD": "NA", "POT": "K", "CLA": "CL", "CAL": "CA", "CES": "CS", "LIT": "LI"}  # CHARMM's names
        return _NUMBERS.get(ions.get(letters, letters), _UNKNOWN)
    if letters in ("CL", "BR", "FE", "ZN", "MG", "MN", "SI", "AL", "LI", "TI", "ZR"):
        return _NUMBERS[letters]
    return _NUMBERS[letters[0]] if letters[:1] in ("H", "C", "N", "O", "S", "P", "F", "I") else _UNKNOWN
