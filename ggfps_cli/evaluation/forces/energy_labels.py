"""A pool's energies in the form in which a potential can learn them together with the forces."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.units import ENERGY, FORCE, parse_unit
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool

log = logging.getLogger(__name__)

# A fit to forces gives energies to well within this factor. The nearest mix-up of units, bohr for Å, is 1.89.
_PLAUSIBLE_FACTOR = 1.6
_CLEAR_CORRELATION = 0.9
_LEAST_FRAMES_COMPARED = 8
_FRAMES_AT_ONCE = 50_000


@dataclass(frozen=True)
class EnergyLabels:
    energies: Energies
    factors: NDArray[np.float64]  # for each frame: from `energies.unit` to the force unit times Å, for each atom

    @staticmethod
    def of(pool: Pool) -> "EnergyLabels | None":
        """None, with a note, where the pool has no energies to learn."""
        if pool.energies is None or not np.isfinite(pool.energies).all() or np.ptp(pool.energies) == 0:
            log.info("The energies are missing for some frames, or all equal, so the model learns the forces alone.")
            return None
        assert pool.frames is not None
        energies = Energies(pool, "evaluate")
        energy_unit, force_unit = parse_unit(pool.energy_unit, ENERGY), parse_unit(pool.force_unit, FORCE)
        factor = energy_unit.size / force_unit.size if energy_unit and force_unit else 1.0
        return EnergyLabels(energies, factor / (np.ones(len(pool)) if energies.per_atom else pool.frames.sizes))

    def for_each_atom(self, candidates: Rows) -> NDArray[np.float64]:
        """The label of every frame. The elements' offsets are fitted to the candidates, so they favour no selection."""
        offsets, rows = self.energies.offsets(candidates), np.arange(len(self.factors))
        parts = np.split(rows, rows[_FRAMES_AT_ONCE::_FRAMES_AT_ONCE])
        return np.concatenate([self.energies.above(offsets, part) for part in parts]) * self.factors

    def in_reported_unit(self, errors: NDArray[np.float64], rows: Rows) -> NDArray[np.float64]:
        return errors / self.factors[rows]


def warn_if_energies_and_forces_disagree(
    given: NDArray[np.float64], from_forces: NDArray[np.float64], frames: FrameBatch
) -> None:
    """Forces fix only the differences between frames of one composition, so only those are compared."""
    compositions = [np.sort(numbers).tobytes() for numbers in np.split(frames.numbers, frames.offsets[1:-1])]
    _, group, counts = np.unique(compositions, return_inverse=True, return_counts=True)
    if len(frames) - len(counts) < _LEAST_FRAMES_COMPARED:
        return
    y, x = (values - (np.bincount(group, values) / counts)[group] for values in (given, from_forces))
    if abs(x @ y) <= _CLEAR_CORRELATION * np.linalg.norm(x) * np.linalg.norm(y):
        return
    factor = (x @ y) / (x @ x)
    if not 1 / _PLAUSIBLE_FACTOR < factor < _PLAUSIBLE_FACTOR:
        mend = "Are the forces gradients? See --force-key." if factor < 0 else "See --energy-unit and --force-unit."
        log.warning(
            f"The energies change about {factor:.3g} times as much as the forces imply. "
            f"No potential can fit both, so its errors will mislead. {mend}"
        )
