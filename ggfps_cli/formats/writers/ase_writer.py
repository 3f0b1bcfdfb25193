"""Frames as ase.Atoms, and subsets as ASE trajectories."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms, FixCartesian
from ase.io.trajectory import TrajectoryWriter
from ase.stress import full_3x3_to_voigt_6_stress
from numpy.typing import NDArray

from ggfps_cli.formats.readers.through_ase.traj import TrajReader
from ggfps_cli.formats.writers.conversion import ConvertedBlock, ConvertedFrame
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.frame_by_frame import frames_of
from ggfps_cli.formats.writers.picked_frames import PickedFrames

_ASE_ARRAYS = ("tags", "momenta", "masses", "initial_magmoms", "initial_charges")
_PER_ATOM_RESULTS = ("forces", "charges", "magmoms")


def to_atoms(frame: ConvertedFrame, keeps_arrays: bool = True) -> Atoms:
    """Without `keeps_arrays`, per-atom arrays that ASE does not know go into the info, as .traj and .db need."""
    atoms = Atoms(frame.numbers, frame.positions, cell=frame.cell, pbc=frame.pbc)
    info = {name: value.item() if isinstance(value, np.generic) else value for name, value in frame.info.items()}
    results: dict[str, Any] = {}
    for name, values in frame.arrays.items():
        if name == "move_mask" and values.size in (len(atoms), 3 * len(atoms)):
            atoms.set_constraint(_constraints(values))
        elif name in _PER_ATOM_RESULTS and values.dtype.kind == "f":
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


def _constraints(move_mask: NDArray) -> list[FixAtoms | FixCartesian]:
    """One constraint for each combination of fixed components."""
    fixed = ~np.broadcast_to(move_mask.astype(bool).reshape(len(move_mask), -1), (len(move_mask), 3))
    constraints: list[FixAtoms | FixCartesian] = []
    for components in np.unique(fixed[fixed.any(axis=1)], axis=0):
        indices = np.flatnonzero((fixed == components).all(axis=1))
        constraints.append(FixAtoms(indices) if components.all() else FixCartesian(indices, components))
    return constraints


def _storable(value: Any) -> Any:
    """ASE stores arrays of numbers as they are, and all others only as lists."""
    if not isinstance(value, np.ndarray):
        return value
    return np.ascontiguousarray(value) if value.dtype.kind in "biuf" else value.tolist()


def _write_traj(images: Iterable[Atoms], path: Path, description: dict | None = None) -> None:
    # Without master=True, ASE writes nothing on any MPI rank but the first.
    # We open the file, because ASE leaves its own open when the disk is full.
    with path.open("wb") as file, TrajectoryWriter(file, "w", master=True) as writer:
        writer.set_description(description or {})
        for atoms in images:
            writer.write(atoms)


def write_traj(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    _write_traj((to_atoms(frame, keeps_arrays=False) for frame in frames_of(blocks)), destination.draft)


def copy_traj(picked: Sequence[PickedFrames[TrajReader]], path: Path) -> bool:
    images = (atoms for reader, frames in picked for _, atoms in reader.images(frames))
    _write_traj(images, path, picked[0].reader.description)
    return True
