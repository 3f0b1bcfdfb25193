"""Subsets in the formats that ASE writes."""

import logging
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io.formats import UnknownFileTypeError, filetype, ioformats
from ase.io.trajectory import TrajectoryWriter
from ase.stress import full_3x3_to_voigt_6_stress

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.through_ase.ase_files import TrajReader, read_images
from ggfps_cli.formats.writers.conversion import ConvertedFrame
from ggfps_cli.formats.writers.picked_frames import PickedFrames

log = logging.getLogger(__name__)

_NOT_ONE_FILE = ("bundletrajectory", "eon", "postgresql", "mysql")
_ASE_ARRAYS = ("tags", "momenta", "masses", "initial_magmoms", "initial_charges")
_PER_ATOM_RESULTS = ("forces", "charges", "magmoms")


def writable_format(path: Path) -> str | None:
    try:
        name = filetype(str(path.absolute()), read=False)
    except UnknownFileTypeError:
        return None
    return name if name in ioformats and name not in _NOT_ONE_FILE and ioformats[name].can_write else None


def to_atoms(frame: ConvertedFrame, keeps_arrays: bool = True) -> Atoms:
    """Where the format has no place for custom arrays, they go into the info."""
    atoms = Atoms(frame.numbers, frame.positions, cell=frame.cell, pbc=frame.pbc)
    info = {name: value.item() if isinstance(value, np.generic) else value for name, value in frame.info.items()}
    results: dict[str, Any] = {}
    for name, values in frame.arrays.items():
        if name in _PER_ATOM_RESULTS and values.dtype.kind == "f":
            results[name] = values
        elif keeps_arrays or name in _ASE_ARRAYS:
            atoms.set_array(name, values)
        else:
            info[name] = values
    for name in ("energy", "free_energy"):
        if isinstance(info.get(name), float):
            results[name] = info.pop(name)
    if np.shape(info.get("stress", ())) == (3, 3):
        results["stress"] = full_3x3_to_voigt_6_stress(info.pop("stress"))
    atoms.info = {name: _storable(value) for name, value in (info | frame.doubtful_units()).items()}
    atoms.calc = SinglePointCalculator(atoms, **results) if results else None
    return atoms


def _storable(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return np.ascontiguousarray(value) if value.dtype.kind in "biuf" else value.tolist()


def _write_traj(images: Iterable[Atoms], path: Path, description: dict | None = None) -> None:
    # Unless it is the master, a rank of an MPI run writes nothing.
    # We open the file, because ASE leaves its own open when the disk is full.
    with path.open("wb") as file, TrajectoryWriter(file, "w", master=True) as writer:
        writer.set_description(description or {})
        for atoms in images:
            writer.write(atoms)


def write_traj(converted: Iterable[ConvertedFrame], path: Path) -> None:
    _write_traj((to_atoms(frame, keeps_arrays=False) for frame in converted), path)


def copy_traj(picked: Sequence[PickedFrames[TrajReader]], path: Path) -> bool:
    images = (atoms for reader, frames in picked for _, atoms in reader.images(frames))
    _write_traj(images, path, picked[0].reader.description)
    return True


def write_other(converted: Iterable[ConvertedFrame], path: Path, name: str) -> None:
    images = [to_atoms(frame) for frame in converted]
    if len(images) > 1 and ioformats[name].single:
        raise InputError(f"{path.name}: the {name} format holds one frame, not {len(images)}. Use .extxyz or .traj.")
    path.touch()
    if images:
        with warnings.catch_warnings(action="ignore"):
            ase.io.write(str(path.absolute()), images, name, parallel=False)
        _warn_of_losses(images, path, name)


def _warn_of_losses(images: list[Atoms], path: Path, name: str) -> None:
    """ASE does not say what a format holds, so read the file back."""
    kept = list(read_images(path, name)) if ioformats[name].can_read else []
    if kept and [len(atoms) for atoms in kept] != [len(atoms) for atoms in images]:
        raise InputError(f"{path.name}: the {name} format cannot hold these frames together. Use .extxyz or .traj.")
    if lost := sorted(_contents(images) - _contents(kept)):
        log.warning("%s: the %s format does not keep: %s. Use .extxyz to keep all.", path.name, name, ", ".join(lost))


def _contents(images: list[Atoms]) -> set[str]:
    names = set()
    for atoms in images:
        results = getattr(atoms.calc, "results", {})
        names |= {*atoms.arrays, *atoms.info, *(key for key, value in results.items() if value is not None)}
        names |= {"cell"} if atoms.cell.any() else set()
    return names - {"numbers", "positions"}
