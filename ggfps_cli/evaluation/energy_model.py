"""Train one ridge model on each of several selections, and test them all in one pass over the test frames."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.protocol import KernelName
from ggfps_cli.evaluation.ridge import RidgeFit, fit_ridge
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
class Tested:
    errors: NDArray[np.float64]  # predicted less true for each test frame, in Energies.unit
    sigma: float
    regularisation: float


def choose_covariance(pool: Pool, name: KernelName, entries: int, core_minutes: float) -> Covariance:
    """`auto` is the local kernel where there are atoms and that many kernel entries fit in the time."""
    if name == "gaussian" or (name == "auto" and (pool.frames is None or pool.own_features)):
        return GaussianCovariance(pool)
    if pool.frames is None:
        raise InputError("--kernel local needs atoms, and the input has only features or distances.")
    from ggfps_cli.evaluation.local_covariance import LocalCovariance

    kernel = LocalCovariance(pool.frames)
    estimate = entries * kernel.operations_per_entry / OPERATIONS_PER_MINUTE
    if name == "auto" and estimate > core_minutes:
        log.info(
            f"The local kernel would take about {estimate:,.0f} core-minutes here, "
            "so the model is a Gaussian kernel on the selection's descriptor."
        )
        return GaussianCovariance(pool)
    return kernel


def check_memory(kernel: Covariance, n: int) -> None:
    needed = 8 * n * n * (len(kernel.sigmas) + _MATRICES_FOR_A_FIT)
    if needed > (available := available_bytes()):
        raise InputError(
            f"A model of {n:,} frames needs about {needed / 2**30:,.1f} GiB, "
            f"and {available / 2**30:,.1f} GiB are free. Lower -n."
        )


def train_and_test(
    kernel: Covariance,
    energies: Energies,
    selections: Sequence[Rows],
    candidates: Rows,
    test: Rows,
    advance: Advance = lambda frames: None,
) -> list[Tested]:
    """One result for each selection. `advance` counts the test frames.

    The candidates serve only to give an offset to an element that a selection leaves undetermined.
    """
    fallback = energies.offsets(candidates)
    offsets = [energies.offsets(rows, fallback) for rows in selections]
    fits = _fit_all(kernel, selections, [energies.above(*pair) for pair in zip(offsets, selections, strict=True)])

    trained = np.unique(np.concatenate(selections))
    weights = np.zeros((len(kernel.sigmas), len(trained), len(selections)))
    for column, (rows, fit) in enumerate(zip(selections, fits, strict=True)):
        weights[fit.level, trained.searchsorted(rows), column] = fit.weights

    predicted = np.empty((len(test), len(selections)))
    strip = int(np.clip(_STRIP_VALUES // (len(kernel.sigmas) * len(trained)), 1, _STRIP_FRAMES))
    for start in range(0, len(test), strip):
        rows = test[start : start + strip]
        predicted[start : start + strip] = (kernel.between(rows, trained) @ weights).sum(axis=0)
        advance(len(rows))
    return [
        Tested(guess - energies.above(offset, test), kernel.sigmas[fit.level], fit.regularisation)
        for guess, offset, fit in zip(predicted.T, offsets, fits, strict=True)
    ]


def _fit_all(kernel: Covariance, selections: Sequence[Rows], targets: Sequence[NDArray[np.float64]]) -> list[RidgeFit]:
    """Last to first, so that a selection can use a corner of the kernel of a later one that begins with it."""
    fits = []
    held_rows, held = np.empty(0, np.int64), np.empty((0, 0, 0))
    for rows, target in zip(reversed(selections), reversed(targets), strict=True):
        if not np.array_equal(rows, held_rows[: len(rows)]):
            del held
            held_rows, held = rows, kernel.among(rows)
        fits.append(fit_ridge(held[:, : len(rows), : len(rows)], target))
    return fits[::-1]
