"""sGDML (Chmiela et al.), a kernel model that is trained on forces."""

from functools import cache
from typing import Any

import numpy as np

from ggfps_cli.evaluation.scores import error_metrics
from ggfps_cli.frames import Rows
from ggfps_cli.pool.pool import Pool

SIGMA = 20
TEST_FRAMES = 1_000
SYMMETRY_FRAMES = 50


class SgdmlModel:
    """Every selection gets the same σ and the same symmetries, so that only the training frames differ."""

    def __init__(self, pool: Pool) -> None:
        from sgdml.utils.perm import find_perms

        self._pool = pool
        self._numbers = pool.frames.numbers[: pool.frames.offsets[1]]
        self._positions = pool.frames.positions.reshape(len(pool), -1, 3)
        self._forces = pool.frames.forces.reshape(len(pool), -1, 3)
        spaced = self._positions[:: len(pool) // SYMMETRY_FRAMES]
        self._symmetries = find_perms(spaced, self._numbers, max_processes=1)

    def metrics(self, picks: Rows, test: Rows) -> dict[str, float]:
        """Those of the force components' MAE in each test frame, and the energies' MAE."""
        from sgdml.predict import GDMLPredict

        training = {
            "name": np.array("picks"),
            "theory": np.array("DFT"),
            "z": self._numbers,
            "R": self._positions[picks],
            "F": self._forces[picks],
        }
        task = _trainer().create_task(training, len(picks), training, 0, SIGMA, perms=self._symmetries, use_E=False)
        predictor = GDMLPredict(_trainer().train(task), max_processes=1)
        test = test[:: len(test) // TEST_FRAMES][:TEST_FRAMES]
        rows = np.concatenate([picks, test])
        energies, forces = predictor.predict(self._positions[rows].reshape(len(rows), -1))
        misses = energies - self._pool.energies[rows]
        energy_errors = misses[len(picks) :] - misses[: len(picks)].mean()  # forces leave the constant open
        force_errors = np.abs(forces[len(picks) :] - self._forces[test].reshape(len(test), -1)).mean(axis=1)
        return error_metrics(force_errors, self._pool.force_norms[test]) | {"energy_mae": np.abs(energy_errors).mean()}


@cache
def _trainer() -> Any:
    """sGDML allows one in a process."""
    from sgdml.train import GDMLTrain

    return GDMLTrain(max_processes=1)
