"""The force model's errors for each kind of frame, such as each config_type or formula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.evaluation.results import Evaluation


@dataclass(frozen=True)
class GroupErrors:
    """Over the test frames of all repeats together."""

    name: str
    test_frames: int
    picks: float  # the mean over the repeats
    force_mae: float
    force_rmse: float
    mae: float | None  # of the energies


def errors_by_group(evaluation: Evaluation, method: str, n: int) -> list[GroupErrors]:
    """For the groups that were tested, the commonest first. Empty if the evaluation has no groups."""
    if evaluation.groups is None:
        return []
    names, group_of_row = evaluation.groups.names, evaluation.groups.of_row
    trials = evaluation.trials[method, n]
    tested = group_of_row[np.concatenate([trial.test for trial in trials])]

    def totals(values: Sequence[NDArray]) -> NDArray[np.float64]:
        return np.bincount(tested, np.concatenate(values), len(names)).astype(np.float64)

    forces = [trial.scores.force_errors for trial in trials if trial.scores.force_errors]
    energies = [np.abs(trial.scores.energy_errors) for trial in trials if trial.scores.energy_errors is not None]
    frames = np.bincount(tested, minlength=len(names))
    picks = evaluation.groups.count(np.concatenate([trial.picks for trial in trials]))
    components = np.maximum(totals([errors.components for errors in forces]), 1)
    force_mae = totals([errors.absolute for errors in forces]) / components
    force_rmse = np.sqrt(totals([errors.squared for errors in forces]) / components)
    mae = totals(energies) / np.maximum(frames, 1) if energies else None
    return [
        GroupErrors(
            name=names[group],
            test_frames=int(frames[group]),
            picks=float(picks[group] / len(trials)),
            force_mae=float(force_mae[group]),
            force_rmse=float(force_rmse[group]),
            mae=None if mae is None else float(mae[group]),
        )
        for group in np.argsort(-frames, kind="stable")[: np.count_nonzero(frames)]
    ]
