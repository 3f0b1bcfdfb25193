"""Subsets in the many formats that only ASE writes, such as the inputs of DFT codes."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.constraints import FixCartesian, FixScaled
from ase.io.formats import UnknownFileTypeError, filetype, ioformats

from ggfps_cli.errors import InputError
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.read_errors import cause_of
from ggfps_cli.formats.readers.through_ase.ase_files import read_images
from ggfps_cli.formats.writers.ase_writer import to_atoms
from ggfps_cli.formats.writers.conversion import ConvertedBlock, ConvertedFrame
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.frame_by_frame import frames_of
from ggfps_cli.formats.writers.vacuum import cell_with_vacuum, gaps

_NOT_ONE_FILE = ("bundletrajectory", "eon", "postgresql", "mysql")
_NEED_A_CELL = ("vasp", "espresso-in", "castep-cell", "lammps-data")
_VACUUM = 12.0  # Å between periodic images; a plane-wave calculation pays for each
_LEAST_GAP = 5.0  # Å; a job's cell is widened if it has less vacuum along a direction that is not periodic
_NEEDED_BY_A_JOB = {"cell", "constraints"}


def is_writable(name: str) -> bool:
    return name in ioformats and name not in _NOT_ONE_FILE and ioformats[name].can_write


def format_by_file_name(path: Path) -> str | None:
    try:
        name = filetype(str(path.absolute()), read=False)
    except UnknownFileTypeError:
        return None
    return name if is_writable(name) else None


def write_with_ase(blocks: Iterable[ConvertedBlock], destination: Destination, name: str) -> None:
    if destination.frame_count > 1 and ioformats[name].single:
        path = destination.name
        raise InputError(
            f"{path}: the {name} format holds one frame, not {destination.frame_count}. "
            f"Write a file for each, as in '{path.parent / '{index}' / path.name}', or use .extxyz or .traj."
        )
    images = [_prepared(frame, destination, name) for frame in frames_of(blocks)]
    destination.draft.touch()
    if not images:
        return
    wanted = _contents(images)
    kept = _write_and_read_back(images, destination, name)
    if "constraints" in wanted - _contents(kept) and "forces" in _contents(kept):
        # The format has no place for constraints, but its writer may have zeroed the forces on fixed atoms.
        for atoms in images:
            atoms.set_constraint()
        kept = _write_and_read_back(images, destination, name)
    lost = wanted - _contents(kept)
    if destination.is_job_input:
        lost &= _NEEDED_BY_A_JOB if images[0].pbc.any() else _NEEDED_BY_A_JOB - {"cell"}
    if lost and (kept or not destination.is_job_input):
        destination.warn(f"the {name} format does not keep: {', '.join(sorted(lost))}. Use .extxyz to keep all.")


def _prepared(frame: ConvertedFrame, destination: Destination, name: str) -> Atoms:
    kept = np.asarray(frame.cell.any(axis=1))  # the lattice vectors that stay
    if name in _NEED_A_CELL and destination.is_job_input and not frame.pbc.all():
        kept &= frame.pbc | (gaps(frame) >= _LEAST_GAP)
    if name in _NEED_A_CELL and not kept.all():
        destination.note(f"open directions got a cell with {_VACUUM:g} Å or more of vacuum. --cell sets another.")
        atoms = to_atoms(replace(frame, cell=cell_with_vacuum(frame, kept, _VACUUM), pbc=np.ones(3, bool)))
        atoms.center(axis=np.flatnonzero(~kept).tolist())
    else:
        atoms = to_atoms(frame)
    return _for_vasp(atoms, destination) if name == "vasp" else atoms


def _for_vasp(atoms: Atoms, destination: Destination) -> Atoms:
    if destination.is_job_input:
        species = list(dict.fromkeys([*destination.elements.species, *atoms.numbers.tolist()]))
        order = np.argsort([species.index(number) for number in atoms.numbers.tolist()], kind="stable")
        listed = " ".join(SYMBOLS[number] for number in species)
        destination.note(f"the atoms are grouped by element in the order {listed}, which the POTCAR must follow.")
        if len(set(atoms.numbers)) < len(species):
            destination.warn(f"some frames lack some of {listed}. Make each job's POTCAR from its POSCAR's line 6.")
        atoms = atoms[order]
    # ASE writes selective dynamics for single components only from FixScaled.
    atoms.set_constraint(
        [FixScaled(each.index, each.mask) if isinstance(each, FixCartesian) else each for each in atoms.constraints]
    )
    return atoms


def _write_and_read_back(images: list[Atoms], destination: Destination, name: str) -> list[Atoms]:
    """ASE does not say what a format holds, so the file is read back. The list is empty if ASE cannot read it."""
    options: dict[str, Any] = {}
    if name == "espresso-in":
        destination.note(
            "the pseudopotentials are named like Si.UPF, and the settings and k-points are yours to fill in."
        )
        options["pseudopotentials"] = {symbol: f"{symbol}.UPF" for symbol in images[0].symbols}
    if name == "lammps-data" and destination.is_job_input:  # ASE would number the types of each file anew
        numbers = dict.fromkeys([*destination.elements.type_map, *images[0].numbers.tolist()])
        options |= {"specorder": [SYMBOLS[number] for number in numbers], "masses": True}
        destination.note(f"the atom types, from 1, are {' '.join(options['specorder'])}. --types sets another order.")
    try:
        with warnings.catch_warnings(action="ignore"):
            ase.io.write(str(destination.draft.absolute()), images, name, parallel=False, **options)
        kept = list(read_images(destination.draft, name)) if ioformats[name].can_read else []
    except MemoryError:
        raise
    except Exception as error:  # ASE's writers refuse a frame with every type of exception
        raise InputError(
            f"{destination.name}: cannot be written as {name} ({cause_of(error)}). Use .extxyz."
        ) from error
    if kept and [len(atoms) for atoms in kept] != [len(atoms) for atoms in images]:
        raise InputError(
            f"{destination.name}: the {name} format cannot hold these frames together. Use .extxyz or .traj."
        )
    return kept


def _contents(images: list[Atoms]) -> set[str]:
    """The names of what the frames hold beside their atoms."""
    names = set()
    for atoms in images:
        results = getattr(atoms.calc, "results", {})
        names |= {*atoms.arrays, *atoms.info, *(key for key, value in results.items() if value is not None)}
        names |= {"cell"} if atoms.cell.any() else set()
        names |= {"constraints"} if atoms.constraints else set()
    return names - {"numbers", "positions"}
