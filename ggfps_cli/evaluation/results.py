"""What an evaluation measured, and the statistics over its repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ggfps_cli.evaluation.protocol import ModelName
from ggfps_cli.evaluation.scores import Scores
from ggfps_cli.frames import Rows
from ggfps_cli.pool.groups import Groups
from ggfps_cli.pool.pool import Pool

CONFIDENCE = 0.95
MAE_METRICS = {"mae": "all frames", "mae_low_force": "lowest forces", "mae_high_force": "highest forces"}
# The errors on which each model gives a verdict. The first decides the conclusion.
VERDICT_METRICS: dict[ModelName, dict[str, str]] = {
    "energy": MAE_METRICS,
    "forces": {
        "force_mae": "force MAE",
        "force_rmse": "force RMSE",
        "worst_frames": "worst frames",
        "mae": "energy MAE",
    },
}


@dataclass(frozen=True)
class Trial:
    """One method at one N in one repeat. Rows are those of the evaluation's pool."""

    picks: Rows
    test: Rows
    scores: Scores
    metrics: dict[str, float]
    chosen_b: float | None  # where several were compared


@dataclass(frozen=True)
class Estimate:
    """A mean over the repeats."""

    mean: float
    standard_error: float | None  # None from one repeat

    @staticmethod
    def of(samples: ArrayLike) -> "Estimate":
        values = np.asarray(samples)
        error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
        return Estimate(float(values.mean()), error)


@dataclass(frozen=True)
class Ratio:
    """A geometric mean of error ratios, with its confidence interval."""

    value: float
    interval: tuple[float, float] | None  # None from one repeat

    @staticmethod
    def of(errors: ArrayLike, baseline_errors: ArrayLike) -> "Ratio":
        """The last axis of both arrays counts the repeats. They are paired, as a repeat has one test set."""
        tiny = np.finfo(float).tiny
        logs = np.log(np.maximum(errors, tiny)) - np.log(np.maximum(baseline_errors, tiny))
        repeats = logs.shape[-1]
        log_ratio = Estimate.of(logs.reshape(-1, repeats).mean(axis=0))
        value = float(np.exp(log_ratio.mean))
        if log_ratio.standard_error is None:
            return Ratio(value, None)
        factor = float(np.exp(stdtrit(repeats - 1, (1 + CONFIDENCE) / 2) * log_ratio.standard_error))
        return Ratio(value, (value / factor, value * factor))

    @property
    def finding(self) -> Literal["better", "worse", "unclear"]:
        low, high = self.interval or (1.0, 1.0)
        return "better" if high < 1 else "worse" if low > 1 else "unclear"


@dataclass(frozen=True)
class Evaluation:
    pool: Pool
    methods: Sequence[str]
    sizes: Sequence[int]  # ascending
    repeats: int
    trials: dict[tuple[str, int], list[Trial]]  # by method and N, one for each repeat
    pool_size: int
    test_size: int
    duplicates: int
    basis: str  # the name of the covariance, or of the force model's basis functions
    unit: str | None  # of the energy errors
    per_atom: bool
    model: ModelName = "energy"
    groups: Groups | None = None  # the kinds of frame whose errors are told apart

    @property
    def baseline(self) -> str:
        return "random" if "random" in self.methods else self.methods[-1]

    def measured(self, metric: str) -> bool:
        return all(metric in trial.metrics for trials in self.trials.values() for trial in trials)

    def samples(self, method: str, n: int, metric: str) -> list[float]:
        return [trial.metrics[metric] for trial in self.trials[method, n]]

    def estimate(self, method: str, n: int, metric: str) -> Estimate:
        return Estimate.of(self.samples(method, n, metric))

    def ratios(self) -> dict[str, dict[str, Ratio]]:
        """Each other method's errors over the baseline's, taken over all N."""

        def table(method: str, metric: str) -> list[list[float]]:
            return [self.samples(method, n, metric) for n in self.sizes]

        return {
            method: {
                metric: Ratio.of(table(method, metric), table(self.baseline, metric))
                for metric in VERDICT_METRICS[self.model]
                if self.measured(metric)
            }
            for method in self.methods
            if method != self.baseline
        }
