"""What an evaluation measured, and the statistics over its repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from ggfps_cli.evaluation.energy_model import Tested
from ggfps_cli.frames import Rows
from ggfps_cli.pool.pool import Pool

TAIL_SHARE = 0.05
CONFIDENCE = 0.95
MAE_METRICS = {"mae": "all frames", "mae_low_force": "lowest forces", "mae_high_force": "highest forces"}


def error_metrics(errors: NDArray[np.float64], force_norms: NDArray[np.float64] | None) -> dict[str, float]:
    """The tails are absent where no force norms tell the frames apart."""
    metrics = {"mae": np.abs(errors).mean(), "rmse": np.sqrt(np.square(errors).mean()), "error_variance": errors.var()}
    if force_norms is not None and np.ptp(force_norms) > 0:
        by_force = np.abs(errors[np.argsort(force_norms, kind="stable")])
        tail = max(1, round(TAIL_SHARE * len(errors)))
        metrics |= {"mae_low_force": by_force[:tail].mean(), "mae_high_force": by_force[-tail:].mean()}
    return {name: float(value) for name, value in metrics.items()}


@dataclass(frozen=True)
class Trial:
    """One method at one N in one repeat. Rows are those of the evaluation's pool."""

    picks: Rows
    test: Rows
    tested: Tested
    metrics: dict[str, float]
    chosen_b: float | None  # where several were compared


@dataclass(frozen=True)
class Estimate:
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
        """Both have a repeat along the last axis. Errors of one repeat share a test set, so they are paired."""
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
    kernel: str
    unit: str | None
    per_atom: bool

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
        """Each other method's MAEs over the baseline's, taken over all N."""

        def table(method: str, metric: str) -> list[list[float]]:
            return [self.samples(method, n, metric) for n in self.sizes]

        return {
            method: {
                metric: Ratio.of(table(method, metric), table(self.baseline, metric))
                for metric in MAE_METRICS
                if self.measured(metric)
            }
            for method in self.methods
            if method != self.baseline
        }
