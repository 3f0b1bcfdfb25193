"""Inputs made from MD17's aspirin. Random Gaussian data would say little: real descriptors are what users have."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from ase.data import chemical_symbols
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions

JITTER = 0.02  # Å


def read(path: Path) -> FrameBatch:
    with open_sources([path], ReadOptions()) as (source,):
        return FrameBatch.concatenate(list(source.batches()))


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

        return self._made(f"aspirin_{frames}.npz", write)

    def extxyz(self, frames: int) -> Path:
        """The same frames, laid out as ASE writes them."""

        def write(path: Path) -> None:
            with np.load(self.npz(frames)) as arrays, path.open("w") as file:
                layout = f'{len(arrays["z"])}\nProperties=species:S:1:pos:R:3:forces:R:3 energy=%r pbc="F F F"\n'
                layout += "".join(f"{chemical_symbols[number]:<2}{' %16.8f' * 6}\n" for number in arrays["z"])
                for energy, R, F in zip(arrays["E"].tolist(), arrays["R"], arrays["F"], strict=True):
                    file.write(layout % (energy, *np.hstack([R, F]).ravel().tolist()))

        return self._made(f"aspirin_{frames}.xyz", write)

    def _made(self, name: str, write: Callable[[Path], None]) -> Path:
        if not (path := self.work / name).exists():
            write(draft := self.work / f"draft_{name}")
            draft.replace(path)
        return path
