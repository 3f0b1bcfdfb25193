"""`evaluate --model energy`: ridge regression of the energies on the covariances between frames."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.protocol import CovarianceName
from ggfps_cli.evaluation.ridge import RidgeFit, fit_ridge
from ggfps_cli.evaluation.scores import Scores
from ggfps_cli.evaluation.splits import Split
from ggfps_cli.frames import Rows
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.memory import available_bytes
from ggfps_cli.runtime.progress import Advance

log = logging.getLogger(__name__)

OPERATIONS_PER_MINUTE = 1.5e12  # about what one core does
_STRIP_FRAMES = 512
_STRIP_VALUES = 2**25
_MATRICES_FOR_A_FIT = 5


@dataclass(frozen=True)
class EnergyModel:
    covariance: Covariance
    energies: Energies

    @property
    def name(self) -> str:
        return self.covariance.name

    def train_and_test(self, selections: Sequence[Rows], split: Split, advance: Advance) -> list[Scores]:
        return train_and_test(self.covariance, self.energies, selections, split.candidates, split.test, advance)


def choose_covariance(pool: Pool, name: CovarianceName, entries: int, core_minutes: float) -> Covariance:
    """`auto` means `local` if there are atoms and `entries` covariances take at most `core_minutes` to compute."""
    if name == "gaussian" or (name == "auto" and (pool.frames is None or pool.own_features)):
        return GaussianCovariance(pool)
    if pool.frames is None:
        raise InputError("--kernel local needs atoms, and the input has only features or distances.")
    from ggfps_cli.evaluation.local_covariance import LocalCovariance

    covariance = LocalCovariance(pool.frames)
    estimate = entries * covariance.operations_per_entry / OPERATIONS_PER_MINUTE
    if name == "auto" and estimate > core_minutes:
        log.info(
            f"The local kernel would take about {estimate:,.0f} core-minutes here, "
            "so the model is a Gaussian kernel on the selection's descriptor."
        )
        return GaussianCovariance(pool)
    return covariance


def check_memory(covariance: Covariance, n: int) -> None:
    needed = 8 * n * n * (len(covariance.sigmas) + _MATRICES_FOR_A_FIT)
    if needed > (available := available_bytes()):
        raise InputError(
            f"A model of {n:,} frames needs about {needed / 2**30:,.1f} GiB, "
            f"and {available / 2**30:,.1f} GiB are free. Lower -n."
        )


def train_and_test(
    covariance: Covariance,
    energies: Energies,
    selections: Sequence[Rows],
    candidates: Rows,
    test: Rows,
    advance: Advance = lambda frames: None,
) -> list[Scores]:
    """Fit a model to each selection, and test all in one pass over the test frames, which `advance` counts.

    The candidates serve only to give an offset to an element that a selection leaves undetermined.
    """
    fallback = energies.offsets(candidates)
    offsets = [energies.offsets(rows, fallback) for rows in selections]
    fits = _fit_all(covariance, selections, [energies.above(*pair) for pair in zip(offsets, selections, strict=True)])

    trained = np.unique(np.concatenate(selections))
    weights = np.zeros((len(covariance.sigmas), len(trained), len(selections)))
    for column, (rows, fit) in enumerate(zip(selections, fits, strict=True)):
        weights[fit.sigma_place, trained.searchsorted(rows), column] = fit.weights

    predicted = np.empty((len(test), len(selections)))
    strip = int(np.clip(_STRIP_VALUES // (len(covariance.sigmas) * len(trained)), 1, _STRIP_FRAMES))
    for start in range(0, len(test), strip):
        rows = test[start : start + strip]
        predicted[start : start + strip] = (covariance.between(rows, trained) @ weights).sum(axis=0)
        advance(len(rows))
    return [
        Scores(guess - energies.above(offset, test), covariance.sigmas[fit.sigma_place], fit.regularisation)
        for guess, offset, fit in zip(predicted.T, offsets, fits, strict=True)
    ]


def _fit_all(
    covariance: Covariance, selections: Sequence[Rows], targets: Sequence[NDArray[np.float64]]
) -> list[RidgeFit]:
    """Fit the last selection first: one that is the start of a later one can reuse a corner of its matrix."""
    fits = []
    held_rows, held = np.empty(0, np.int64), np.empty((0, 0, 0))
    for rows, target in zip(reversed(selections), reversed(targets), strict=True):
        if not np.array_equal(rows, held_rows[: len(rows)]):
            del held
            held_rows, held = rows, covariance.among(rows)
        fits.append(fit_ridge(held[:, : len(rows), : len(rows)], target))
    return fits[::-1]
