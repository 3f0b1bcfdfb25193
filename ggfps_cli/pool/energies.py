"""Energies of different compositions, made comparable by an offset for each element."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.frames import Rows
from ggfps_cli.pool.pool import Pool

_FRAMES_FOR_OFFSETS = 20_000


class Energies:
    """A pool's energies. Without geometries, each frame counts as one atom, and the only offset is the mean."""

    def __init__(self, pool: Pool, needed_for: str) -> None:
        if pool.energies is None:
            raise InputError(
                f"{needed_for} needs an energy for every frame. `ggfps info` shows the keys found, "
                "--energy-key names one, and --energies takes an array."
            )
        if np.ptp(pool.energies) == 0:
            raise InputError(
                f"{needed_for} needs energies that differ, and all are {pool.energies[0]:g}. See --energy-key."
            )
        if len(lacking := pool.index[~np.isfinite(pool.energies)]):
            raise InputError(
                f"{needed_for} needs finite energies, and frame {lacking[0]} has none. --exclude leaves it out."
            )
        self._energies = pool.energies
        self._frames = pool.frames
        sizes = np.ones(len(pool), np.int64) if pool.frames is None else pool.frames.sizes
        self._elements = np.array((0,) if pool.frames is None else pool.frames.elements)
        # Otherwise the largest frames would rule every fit and every mean.
        self.per_atom = bool(np.ptp(sizes))
        self._divisors = sizes if self.per_atom else np.ones_like(sizes)
        self.unit = f"{pool.energy_unit or 'energy'}/atom" if self.per_atom else pool.energy_unit

    def offsets(self, rows: Rows, fallback: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """The least-squares energy of each element. What these rows leave open is taken from the fallback."""
        fallback = np.zeros(len(self._elements)) if fallback is None else fallback
        rows = rows[:: -(-len(rows) // _FRAMES_FOR_OFFSETS)]
        return fallback + np.linalg.lstsq(self._counts(rows), self.above(fallback, rows), rcond=1e-9)[0]

    def above(self, offsets: NDArray[np.float64], rows: Rows) -> NDArray[np.float64]:
        """The frames' energies less their atoms' offsets, in `unit`."""
        return self._energies[rows] / self._divisors[rows] - self._counts(rows) @ offsets

    def _counts(self, rows: Rows) -> NDArray[np.float64]:
        if self._frames is None:
            return np.ones((len(rows), 1))
        batch = self._frames.take(rows)
        counts = np.zeros((len(rows), len(self._elements)))
        np.add.at(counts, (np.repeat(np.arange(len(rows)), batch.sizes), self._elements.searchsorted(batch.numbers)), 1)
        return counts / self._divisors[rows, None]
