"""Inputs made from MD17's aspirin and a hot metal. Random Gaussian data would say little about real descriptors."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.data import chemical_symbols
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.readers.in_memory import atoms_source
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions

JITTER = 0.02  # Å


def batch_of(frames: list[Atoms]) -> FrameBatch:
    return FrameBatch.concatenate(list(atoms_source(frames, ReadOptions(), need_forces=False).batches()))


def read(path: Path) -> FrameBatch:
    with open_sources([path], ReadOptions()) as (source,):
        return FrameBatch.concatenate(list(source.batches()))


def hot_copper(frames: int) -> Iterator[tuple[Atoms, NDArray[np.float64]]]:
    """An Einstein crystal of 500 atoms that warms up, with its forces."""
    lattice, rng = bulk("Cu", cubic=True).repeat(5), np.random.default_rng(0)
    for spread in np.linspace(0.05, 0.15, frames):
        atoms, shifts = lattice.copy(), rng.normal(0, spread, (len(lattice), 3))
        atoms.positions += shifts
        atoms.wrap()
        yield atoms, -5 * shifts


class Data:
    def __init__(self, public: Path, work: Path) -> None:
        self.public, self.work = public, work
        self.aspirin = read(public / "md17/aspirin.npz")
        self.size = len(self.aspirin)
        self.g = np.linalg.norm(self.aspirin.forces.reshape(self.size, -1), axis=1)

    @cached_property
    def pooled(self) -> NDArray[np.float32]:
        return fchl19.pooled(self.aspirin, self.aspirin.elements, 5.0)

    @cached_property
    def flat(self) -> NDArray[np.float32]:
        return fchl19.per_atom(self.aspirin, self.aspirin.elements, 8.0).reshape(self.size, -1)

    @cached_property
    def blends(self) -> tuple[Path, Path]:
        """Ten times as many pooled descriptors and force norms: each real one, up to half way towards another."""
        rng = np.random.default_rng(0)
        own, other = np.tile(np.arange(self.size), 10), rng.integers(self.size, size=10 * self.size)
        share = rng.uniform(0, 0.5, len(own)).astype(np.float32)
        paths = self.work / "X.npy", self.work / "g.npy"
        np.save(paths[0], self.pooled[own] + share[:, None] * (self.pooled[other] - self.pooled[own]))
        np.save(paths[1], self.g[own] + share * (self.g[other] - self.g[own]))
        return paths

    def npz(self, frames: int) -> Path:
        """The real frames, and then jittered copies of them."""

        def write(path: Path) -> None:
            batch = self.aspirin.take(np.arange(frames) % self.size)
            R, F = batch.positions.reshape(frames, -1, 3).copy(), batch.forces.reshape(frames, -1, 3)
            R[self.size :] += np.random.default_rng(0).normal(0, JITTER, R[self.size :].shape)
            np.savez(path, z=batch.numbers[: R.shape[1]], R=R.round(8), F=F.round(8), E=batch.energies)

        return self.made(f"aspirin_{frames}.npz", write)

    def extxyz(self, frames: int) -> Path:
        """The same frames, laid out as ASE writes them."""

        def write(path: Path) -> None:
            with np.load(self.npz(frames)) as arrays, path.open("w") as file:
                layout = f'{len(arrays["z"])}\nProperties=species:S:1:pos:R:3:forces:R:3 energy=%r pbc="F F F"\n'
                layout += "".join(f"{chemical_symbols[number]:<2}{' %16.8f' * 6}\n" for number in arrays["z"])
                for energy, R, F in zip(arrays["E"].tolist(), arrays["R"], arrays["F"], strict=True):
                    file.write(layout % (energy, *np.hstack([R, F]).ravel().tolist()))

        return self.made(f"aspirin_{frames}.xyz", write)

    def traj(self) -> Path:
        return self.made("aspirin.traj", lambda path: ase.io.write(path, ase.io.read(self.extxyz(self.size), ":")))

    def metal_dump(self, frames: int) -> Path:
        """As LAMMPS's `dump custom` writes it."""

        def write(path: Path) -> None:
            with path.open("w") as file:
                for step, (atoms, forces) in enumerate(hot_copper(frames)):
                    file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(atoms)}\n")
                    file.write("ITEM: BOX BOUNDS pp pp pp\n" + f"{0:.16e} {atoms.cell[0, 0]:.16e}\n" * 3)
                    file.write("ITEM: ATOMS id type element x y z fx fy fz\n")
                    rows = np.column_stack([np.arange(len(atoms)) + 1, atoms.positions, forces])
                    file.write(("%d 1 Cu" + " %g" * 6 + "\n") * len(atoms) % tuple(rows.ravel().tolist()))

        return self.made(f"copper_{frames}.dump", write)

    def made(self, name: str, write: Callable[[Path], None]) -> Path:
        """The file in the work folder, which is written first if it is not there."""
        if not (path := self.work / name).exists():
            write(draft := self.work / f"draft_{name}")
            draft.replace(path)
        return path
