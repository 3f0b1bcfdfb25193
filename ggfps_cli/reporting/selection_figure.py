"""One figure of a selection: where the picks lie, how they differ from the pool, and how far apart they are."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.problem import Picks
from ggfps_cli.pool.pool import Pool
from ggfps_cli.reporting.distributions import Quantity, draw_distribution, quantities_of
from ggfps_cli.reporting.figure import PICKS_COLOUR, POOL_COLOUR, log_scale, saved_figure
from ggfps_cli.reporting.projection import principal_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POOL_POINTS = 20_000
_MOST_VECTOR_POINTS = 2_000  # more would bloat an SVG or a PDF


def draw_selection(pool: Pool, picks: Picks, title: str, path: Path) -> None:
    """PNG, SVG or PDF by the suffix. A panel for which there are no data is left out."""
    quantities = quantities_of(pool) if len(picks.rows) else []
    has_map = pool.features is not None or pool.distances is not None
    has_losses = picks.losses is not None and len(picks.losses) > 0
    has_curve = has_losses or bool(np.isfinite(picks.distances).any())
    side_panels = len(quantities) + has_curve
    widths = [7.5] * has_map + [5.3] * bool(side_panels) or [7.5]
    with saved_figure(path, title, (sum(widths), 7.2)) as figure:
        grid = figure.add_gridspec(max(1, side_panels), len(widths), width_ratios=widths, wspace=0.06)
        if has_map:
            colours = quantities[0] if quantities and pool.force_norms is not None else None
            _draw_map(figure.add_subplot(grid[:, 0]), pool, picks, colours)
        for place, quantity in enumerate(quantities):
            axes = figure.add_subplot(grid[place, -1], title=quantity.name)
            draw_distribution(axes, quantity, [("picks", PICKS_COLOUR, picks.rows)])
            if place == 0:
                axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0.1)
        if has_curve:
            axes = figure.add_subplot(grid[-1, -1])
            if picks.losses is not None and has_losses:
                _draw_against_pick(axes, picks.losses, "loss", "What the picks leave uncovered")
                log_scale(axes, "x")
            else:
                _draw_against_pick(axes, picks.distances, "distance", "Distance to the nearest earlier pick")


def _draw_map(axes: "Axes", pool: Pool, picks: Picks, force_norms: Quantity | None) -> None:
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    shown = np.sort(np.random.default_rng(0).permutation(len(pool))[:_MOST_POOL_POINTS])
    points, names = principal_map(pool, np.concatenate([shown, picks.rows]))
    (pool_x, picks_x), (pool_y, picks_y) = np.split(points[:, 0], [len(shown)]), np.split(points[:, 1], [len(shown)])
    size = np.clip(600 / np.sqrt(len(shown)), 5, 30)
    axes.scatter(pool_x, pool_y, s=size, color=POOL_COLOUR, linewidths=0, rasterized=True)

    if force_norms is None:
        values, label, floor = np.arange(1.0, len(picks.rows) + 1), "pick", None
    else:
        values, label, floor = force_norms.values[picks.rows], force_norms.label, force_norms.log_floor()
    size = np.clip(700 / np.sqrt(len(picks.rows) or 1), 4, 90)
    dots = axes.scatter(
        picks_x,
        picks_y,
        c=np.maximum(values, floor or 0),
        s=size,
        cmap="plasma",
        norm=Normalize() if floor is None else LogNorm(),
        edgecolors="#222222",
        linewidths=size / 110,
        rasterized=len(picks.rows) > _MOST_VECTOR_POINTS,
    )
    if len(picks.rows):
        bar = axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.6, aspect=28, pad=0.01)
        bar.ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    sampled = f", {len(shown):,} of them shown" if len(shown) < len(pool) else ""
    axes.set(xlabel=names[0], ylabel=names[1], title=f"The picks among {len(pool):,} frames (grey{sampled})")


def _draw_against_pick(axes: "Axes", values: NDArray[np.float64], label: str, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    steps = np.flatnonzero(np.isfinite(values))
    many = len(steps) > _MOST_VECTOR_POINTS
    size = np.clip(40 / np.sqrt(len(steps)), 1, 6)
    axes.plot(steps + 1, values[steps], "o", color=PICKS_COLOUR, markersize=size, rasterized=many)
    axes.set(xlabel="pick", ylabel=label, title=title)
    axes.set_ylim(0, 1.1 * values[steps].max() or 1)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
