"""The tables of the study. Unless a table says otherwise, a cell is an error over that of random sampling."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from pages import Table
from reproduction.tables import ratio_cell
from scipy.stats import spearmanr

from ggfps_cli.evaluation.results import Ratio
from potential_study.design import BASELINE, METHODS, METRICS, POOLS, REPEATS, Results


def mace_tables(results: Results) -> dict[str, Table]:
    def ratio(method: str, metric: str, pools: Iterable[str] = POOLS) -> Ratio:
        return Ratio.of(*(_errors(results, pools, name, metric) for name in (method, BASELINE)))

    def ratios_on(pool: str, method: str) -> str:
        return " / ".join(f"{ratio(method, metric, [pool]).value:.2f}" for metric in METRICS)

    def baseline_on(pool: str) -> str:
        means = [np.exp(np.log(_errors(results, [pool], BASELINE, metric)).mean()) for metric in METRICS]
        return " / ".join(f"{1e3 * mean:.{0 if mean >= 0.01 else 1}f}" for mean in means)

    return {
        "mace": [
            ["method", *METRICS.values()],
            *([name, *(ratio_cell(ratio(method, metric)) for metric in METRICS)] for method, name in METHODS.items()),
        ],
        "mace-pools": [
            ["method", *(f"{pool}, N = {n}" for pool, n in POOLS.items())],
            *([name, *(ratios_on(pool, method) for pool in POOLS)] for method, name in METHODS.items()),
            ["random, in meV/Å and meV/atom", *map(baseline_on, POOLS)],
        ],
    }


def agreement_table(mace: Results, quick: Results) -> Table:
    """Spearman's correlation of the two models' rankings of the methods, each by its mean over the repeats."""

    def correlation(pool: str, metric: str) -> float:
        means = [
            [np.log(_errors(results, [pool], method, metric)).mean() for method in (*METHODS, BASELINE)]
            for results in (mace, quick)
        ]
        return spearmanr(*means).statistic

    rows = ([name, *(f"{correlation(pool, metric):.2f}" for pool in POOLS)] for metric, name in METRICS.items())
    return [["ranked by", *POOLS], *rows]


def _errors(results: Results, pools: Iterable[str], method: str, metric: str) -> NDArray[np.float64]:
    """One for each pool and repeat: the geometric mean over the method's draws."""
    cases = [results[pool, method, repeat] for pool in pools for repeat in range(REPEATS)]
    return np.exp([np.log([errors[metric] for errors in draws]).mean() for draws in cases])
