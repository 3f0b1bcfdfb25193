"""An evaluation for scripts. docs/evaluate.md lists the fields."""

from dataclasses import asdict
from typing import Any

from ggfps_cli.evaluation.group_errors import errors_by_group
from ggfps_cli.evaluation.results import Evaluation, Trial
from ggfps_cli.options import Options, with_defaults
from ggfps_cli.version import __version__

FORMAT_VERSION = 1
_ENERGY_METRICS = ("mae", "rmse", "error_variance", "mae_low_force", "mae_high_force")
_FORCE_METRICS = ("force_mae", "force_rmse", "worst_frames")


def evaluation_record(evaluation: Evaluation, given: list[str], options: Options) -> dict[str, Any]:
    keywords = options.keywords() | vars(with_defaults(options.method))
    return {
        "format": "ggfps-evaluation",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "arguments": given,
        "options": {name: value for name, value in keywords.items() if name != "method"},
        "model": evaluation.model,
        "kernel": evaluation.basis,
        "unit": evaluation.unit,
        "per_atom": evaluation.per_atom,
        "force_unit": evaluation.pool.force_unit,
        "group_key": evaluation.groups and evaluation.groups.key,
        "frames": len(evaluation.pool),
        "duplicates": evaluation.duplicates,
        "pool_size": evaluation.pool_size,
        "test_size": evaluation.test_size,
        "repeats": evaluation.repeats,
        "results": [_result(evaluation, method, n) for method, n in evaluation.trials],
        "verdicts": [
            {
                "method": method,
                "baseline": evaluation.baseline,
                "metric": metric,
                "ratio": ratio.value,
                "interval": ratio.interval,
                "finding": ratio.finding,
            }
            for method, by_metric in evaluation.ratios().items()
            for metric, ratio in by_metric.items()
        ],
    }


def _result(evaluation: Evaluation, method: str, n: int) -> dict[str, Any]:
    metrics = [metric for metric in (*_ENERGY_METRICS, *_FORCE_METRICS) if evaluation.measured(metric)]
    estimates = {metric: evaluation.estimate(method, n, metric) for metric in metrics}
    groups = [asdict(group) for group in errors_by_group(evaluation, method, n)]
    return {
        "method": method,
        "n": n,
        **dict.fromkeys(_ENERGY_METRICS),
        **{metric: estimate.mean for metric, estimate in estimates.items()},
        "standard_errors": {metric: estimate.standard_error for metric, estimate in estimates.items()},
        **({"groups": groups} if evaluation.model == "forces" else {}),
        "trials": [_trial(trial) for trial in evaluation.trials[method, n]],
    }


def _trial(trial: Trial) -> dict[str, Any]:
    chosen = {} if trial.chosen_b is None else {"B": trial.chosen_b}
    return {**trial.metrics, "sigma": trial.scores.sigma, "lambda": trial.scores.regularisation, **chosen}
