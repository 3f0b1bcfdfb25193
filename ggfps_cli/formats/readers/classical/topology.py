"""The elements of a trajectory that stores none, from --types or --topology."""

import warnings
from contextlib import ExitStack
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError, import_extra
from ggfps_cli.formats import atom_names, elements
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.recognise import open_reader
from ggfps_cli.formats.streams import split_compression
from ggfps_cli.options import ReadOptions

_OF_FORCE_FIELDS = {".parm7", ".prmtop", ".top", ".itp", ".tpr", ".gro", ".psf", ".pdb", ".pqr", ".mol2"}


class GivenAtoms(NamedTuple):
    numbers: NDArray[np.int64]  # of the real atoms
    rows: NDArray[np.intp] | slice  # where those are among the trajectory's particles


def given_atoms(particles: int, reader: Reader, other_mend: str | None = None) -> GivenAtoms:
    """With `other_mend`, the format has another source of elements to advise, and no virtual sites."""
    path = reader.options.topology
    if path is None:
        if (numbers := elements.from_types_option(particles, reader)) is None:
            raise reader.error(
                "the format stores no elements. Give --topology FILE, or --types with one element for each of its "
                f"{particles} atoms, as in --types O,H,H{', ' + other_mend if other_mend else ''}."
            )
        return GivenAtoms(numbers, slice(None))
    if not path.is_file():
        raise InputError(f"--topology {path}: there is no such file. Check the path.")
    if path not in reader.files:
        reader.files += (path,)
    numbers = _numbers_in(path, reader)
    if len(numbers) != particles:
        raise reader.error(f"it has {particles} atoms, but {path} has {len(numbers)}. Give the topology of this run.")
    if numbers.all():
        return GivenAtoms(numbers, slice(None))
    if other_mend or not numbers.any():
        raise reader.error(f"some particles of {path} are no atoms. Give --types in place of --topology.")
    real = np.flatnonzero(numbers != atom_names.VIRTUAL)
    reader.note(f"the {particles - len(real)} virtual sites of {path} are no atoms, and are left out.")
    return GivenAtoms(numbers[real], real)


@lru_cache(maxsize=1)  # the groups of an HDF5 file each ask for it
def _numbers_in(path: Path, reader: Reader) -> NDArray[np.int64]:
    if split_compression(path)[0].suffix.lower() in _OF_FORCE_FIELDS:
        return _numbers_in_force_field(path, reader)
    options = ReadOptions(types=reader.options.types, allow_truncated=True)
    with ExitStack() as stack:
        structure = open_reader(Request(str(path), path, options, need_forces=False), stack)
        with reading(structure.name):
            return np.concatenate([block.numbers for block in structure.blocks(range(1))])


def _numbers_in_force_field(path: Path, reader: Reader) -> NDArray[np.int64]:
    with warnings.catch_warnings(action="ignore"):
        library = import_extra("MDAnalysis", "mdanalysis", f"--topology {path}")
        # MDAnalysis takes .top for AMBER's, whose files start with a % line; GROMACS's is like its .itp.
        is_gromacs = path.suffix.lower() == ".top" and not path.read_bytes().startswith(b"%")
        with reading(str(path)):
            atoms = library.Universe(str(path), topology_format="ITP" if is_gromacs else None, to_guess=()).atoms
    names = (atoms.names if hasattr(atoms, "names") else atoms.types).astype(str).tolist()
    symbols = atoms.elements if hasattr(atoms, "elements") else [""] * len(names)
    masses = atoms.masses.tolist() if hasattr(atoms, "masses") else [None] * len(names)
    return atom_names.atomic_numbers(names, atoms.resindices, map(_element_of, symbols, masses), str(path), reader)


@cache
def _element_of(symbol: str, mass: float | None) -> int | None:
    if mass == 0:
        return atom_names.VIRTUAL
    return atom_names.by_symbol(symbol) or (None if mass is None else atom_names.by_mass(mass))
