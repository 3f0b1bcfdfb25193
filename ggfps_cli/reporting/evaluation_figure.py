"""The paper's views of an evaluation: learning curves, error against force norm, and what each method picked."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ggfps_cli.evaluation.results import Estimate, Evaluation
from ggfps_cli.evaluation.scores import TAIL_SHARE
from ggfps_cli.reporting.distributions import Quantity, draw_distribution, quantities_of
from ggfps_cli.reporting.evaluation_text import protocol_line
from ggfps_cli.reporting.figure import METHOD_STYLES, POOL_COLOUR, log_scale, saved_figure, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The outer bins are the table's two tails.
_FORCE_QUANTILES = (0, TAIL_SHARE, 0.15, 0.3, 0.5, 0.7, 0.85, 1 - TAIL_SHARE, 1)


def draw_evaluation(evaluation: Evaluation, title: str, path: Path) -> None:
    """Learning curves on top. The panels that show a single N take the middle one."""
    from matplotlib.patches import Patch

    n = evaluation.sizes[(len(evaluation.sizes) - 1) // 2]
    quantities, curves = quantities_of(evaluation.pool), _curves(evaluation)
    force_norms = evaluation.pool.force_norms
    against_force = ["against force"] if force_norms is not None and np.ptp(force_norms) > 0 else []
    top, bottom = [*curves], [quantity.name for quantity in quantities]
    if evaluation.model == "forces":
        bottom = against_force + bottom
    else:
        top += against_force
    with saved_figure(path, title, (14, 8.2)) as figure:
        columns = math.lcm(len(top), len(bottom))
        layout = [[name for name in row for _ in range(columns // len(row))] for row in (top, bottom)]
        panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        for metric, (heading, label) in curves.items():
            panels[metric].set(title=heading, ylabel=label)
            _draw_curves(panels[metric], evaluation, metric)
        for name in against_force:
            _draw_error_against_force(panels[name], evaluation, n, quantities[0])
        picks = [
            (method, METHOD_STYLES[method]["color"], np.concatenate([t.picks for t in evaluation.trials[method, n]]))
            for method in evaluation.methods
        ]
        for quantity in quantities:
            panels[quantity.name].set_title(f"{quantity.name} of the picks, N = {n:,}")
            draw_distribution(panels[quantity.name], quantity, picks)
        handles = [*panels[top[0]].get_legend_handles_labels()[0], Patch(color=POOL_COLOUR, label="all frames")]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), title=protocol_line(evaluation))


def draw_estimates(axes: "Axes", x: Sequence[float], estimates: list[Estimate], **style: Any) -> None:
    """A line through the means, in a band of one standard error."""
    means = np.array([estimate.mean for estimate in estimates])
    errors = np.array([estimate.standard_error or 0.0 for estimate in estimates])
    (line,) = axes.plot(x, means, **style)
    axes.fill_between(x, means - errors, means + errors, color=line.get_color(), alpha=0.18, linewidth=0)


def label_sizes(axes: "Axes", sizes: Sequence[int]) -> None:
    axes.set(xscale="log", xlabel="training frames N")
    axes.set_xticks(sizes, [f"{n:,}" for n in sizes])
    axes.set_xticks([], minor=True)


def _curves(evaluation: Evaluation) -> dict[str, tuple[str, str]]:
    """The title and the axis label of each metric that gets a learning curve."""
    unit, force_unit = evaluation.unit, evaluation.pool.force_unit
    if evaluation.model == "energy":
        return {
            "mae": ("Mean error", with_unit("MAE", unit)),
            "error_variance": ("Variance of the errors", with_unit("variance", unit and unit.replace("/", "²/") + "²")),
        }
    curves = {
        "force_mae": ("Force MAE", with_unit("MAE", force_unit)),
        "force_rmse": ("Force RMSE", with_unit("RMSE", force_unit)),
        "worst_frames": (f"Worst {TAIL_SHARE:.0%} of the frames", with_unit("force RMSE", force_unit)),
        "mae": ("Energy MAE", with_unit("MAE", unit)),
    }
    return {metric: texts for metric, texts in curves.items() if evaluation.measured(metric)}


def _draw_curves(axes: "Axes", evaluation: Evaluation, metric: str) -> None:
    sizes = evaluation.sizes
    for method in evaluation.methods:
        estimates = [evaluation.estimate(method, n, metric) for n in sizes]
        draw_estimates(axes, sizes, estimates, label=method, **METHOD_STYLES[method])
    label_sizes(axes, sizes)
    if axes.dataLim.y0 > 0:
        log_scale(axes, "y")


def _draw_error_against_force(axes: "Axes", evaluation: Evaluation, n: int, force_norms: Quantity) -> None:
    floor = force_norms.log_floor()
    for method in evaluation.methods:
        trials = evaluation.trials[method, n]
        norms = np.maximum(force_norms.values[np.concatenate([trial.test for trial in trials])], floor or 0)
        errors = np.concatenate([trial.scores.frame_errors for trial in trials])
        cuts = np.round(len(norms) * np.array(_FORCE_QUANTILES[1:-1])).astype(int)
        bins = [rows for rows in np.split(np.argsort(norms, kind="stable"), cuts) if len(rows)]
        centres = [np.median(norms[rows]) for rows in bins]
        axes.plot(centres, [errors[rows].mean() for rows in bins], **METHOD_STYLES[method])
    axes.set(title=f"Error against force, N = {n:,}", xlabel=force_norms.label)
    error = ("force MAE", evaluation.pool.force_unit) if evaluation.model == "forces" else ("MAE", evaluation.unit)
    axes.set(ylabel=with_unit(*error), ylim=(0, None))
    if floor is not None:
        log_scale(axes, "x")
