"""Choose B as the paper does: select with each value, fit, and keep the least error on the unpicked frames."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.duplicates import duplicate_groups
from ggfps_cli.evaluation.energy_model import choose_covariance, train_and_test
from ggfps_cli.evaluation.offsets import warn_if_offsets_absorb_the_energies
from ggfps_cli.evaluation.protocol import CovarianceName
from ggfps_cli.frames import Rows
from ggfps_cli.methods.problem import Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime import progress

log = logging.getLogger(__name__)

Picker = Callable[[Pool, int, MethodOptions], Picks]

MOST_TRAINING_FRAMES = 2_000
MOST_VALIDATION_FRAMES = 2_000
LOCAL_COVARIANCE_CORE_MINUTES = 2


@dataclass(frozen=True)
class BChoice:
    picks: Picks
    B: float
    scores: dict[float, float]  # the energy MAE for each value of B
    unit: str | None  # of the scores; for one atom where the frames differ in size


def choose_b(
    pool: Pool,
    n: int,
    options: MethodOptions,
    pick: Picker,
    covariance: Covariance | CovarianceName = "auto",
    warn: bool = True,
) -> BChoice:
    """Compare the values of options.B. The first of them wins a tie, and also wins if nothing could be picked."""
    energies = Energies(pool, "Comparing several values of --B")
    if n >= len(pool):
        raise InputError(
            f"Several values of --B are compared on the unpicked frames, and -n {n} leaves none of {len(pool)}. "
            "Give one value, or lower -n."
        )
    if warn:
        warn_if_offsets_absorb_the_energies(pool, n, "B is chosen by them, so give one value of --B, or raise -n.")
    values = list(dict.fromkeys(options.B or ()))
    picks = [pick(pool, n, replace(options, B=(value,))) for value in values]
    if not len(picks[0].rows):  # the existing frames and --min-distance have barred every candidate
        return BChoice(picks[0], values[0], {}, energies.unit)

    stride = -(-n // MOST_TRAINING_FRAMES)
    if stride > 1:
        log.info(f"B is judged by a model of one pick in {stride}, because a fit takes a time that grows as N³.")
    selections = [each.rows[::stride] for each in picks]
    # One shuffle serves all the values, so that they are scored on nearly the same frames.
    shuffled = np.random.default_rng(options.seed).permutation(len(pool))
    unpicked = _unseen(pool, shuffled, [each.rows for each in picks])
    if not all(map(len, unpicked)):
        raise InputError(
            f"Several values of --B are compared on the unpicked frames, and -n {n} leaves only copies of picks. "
            "Give one value, or lower -n."
        )
    validation = np.unique(np.concatenate(unpicked))

    entries = sum(len(rows) * (len(validation) + len(rows) // 2) for rows in selections)
    if isinstance(covariance, str):
        covariance = choose_covariance(pool, covariance, entries, LOCAL_COVARIANCE_CORE_MINUTES)
    with progress.task("Comparing B", len(validation)) as advance:
        tested = train_and_test(covariance, energies, selections, shuffled, validation, advance)
    scores = [
        float(np.abs(result.frame_errors[validation.searchsorted(rows)]).mean())
        for result, rows in zip(tested, unpicked, strict=True)
    ]
    best = int(np.argmin(scores))
    return BChoice(picks[best], values[best], dict(zip(values, scores, strict=True)), energies.unit)


def _unseen(pool: Pool, shuffled: Rows, selections: list[Rows]) -> list[Rows]:
    """For each selection, the first of the shuffled frames that are neither picks nor copies of picks."""
    unpicked = [shuffled[~np.isin(shuffled, rows)][:MOST_VALIDATION_FRAMES] for rows in selections]
    involved = np.unique(np.concatenate([*selections, *unpicked]))
    groups = np.full(len(pool), -1)
    groups[involved] = duplicate_groups(pool.take(involved))
    return [rows[~np.isin(groups[rows], groups[picked])] for rows, picked in zip(unpicked, selections, strict=True)]
