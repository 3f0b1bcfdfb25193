"""Small structures for tests."""

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from ggfps_cli.formats.readers.in_memory import atoms_source
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions


def jiggled(symbols="CH3OH", count=30, seed=0, **cell):
    """Frames of atoms near the points of a 1.3 Å grid, with made-up forces and energies."""
    rng = np.random.default_rng(seed)
    size = len(Atoms(symbols))
    side = int(np.ceil(size ** (1 / 3)))
    grid = 1.3 * np.indices((side,) * 3).reshape(3, -1).T[:size]
    frames = [Atoms(symbols, grid + rng.normal(0, 0.1, grid.shape), **cell) for _ in range(count)]
    for atoms in frames:
        atoms.calc = SinglePointCalculator(atoms, energy=rng.normal(), forces=rng.normal(size=grid.shape))
    return frames


def saved(path, frames):
    ase.io.write(path, frames, format="extxyz")
    return path


def batch_of(frames):
    return FrameBatch.concatenate(list(atoms_source(frames, ReadOptions(), need_forces=False).batches()))


def printed(done):
    """The indices on a finished command's standard output."""
    return [int(line) for line in done.stdout.splitlines()]
