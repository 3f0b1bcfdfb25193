"""Panels that set the force norms and energies of picks against those of their pool."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool
from ggfps_cli.reporting.figure import POOL_COLOUR, log_scale, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE_RANGE = 12  # a largest value this many times the median calls for a logarithmic axis
_BLOCK_FRAMES = 50_000


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    values: NDArray[np.float64]  # for each frame of the pool; none is negative

    def log_floor(self) -> float | None:
        """The low end of a logarithmic axis, where a linear one would squeeze most frames into a corner."""
        positive = self.values[self.values > 0]
        if len(positive) < 2 or positive.max() < _WIDE_RANGE * np.median(positive):
            return None
        return float(max(positive.min(), np.median(positive) / 100))


def quantities_of(pool: Pool) -> list[Quantity]:
    """The force norms and the energies, if the pool has them."""
    found = []
    if pool.force_norms is not None:
        found.append(Quantity("Force norms", with_unit("force norm", pool.force_unit), pool.force_norms))
    if pool.energies is not None and np.isfinite(pool.energies).all() and np.ptp(pool.energies) > 0:
        energies, rows = Energies(pool, "a figure"), np.arange(len(pool))
        offsets = energies.offsets(rows)
        blocks = np.split(rows, rows[_BLOCK_FRAMES::_BLOCK_FRAMES])
        values = np.concatenate([energies.above(offsets, block) for block in blocks])
        found.append(Quantity("Energies", with_unit("energy above the lowest", energies.unit), values - values.min()))
    return found


def draw_distribution(axes: "Axes", quantity: Quantity, picks: list[tuple[str, str, NDArray[np.int64]]]) -> None:
    """The pool in grey, and an outline for each (label, colour, rows)."""
    floor = quantity.log_floor()
    values = quantity.values if floor is None else np.maximum(quantity.values, floor)
    bins = int(np.clip(1.5 * np.sqrt(min(len(np.unique(rows)) for *_, rows in picks)), 10, 24))
    low, high = values.min(), values.max()
    if floor is not None:
        edges = np.geomspace(low, high, bins + 1)
    else:
        edges = np.linspace(low, high if high > low * (1 + 1e-9) else low + 1, bins + 1)

    def percentages(sample: NDArray[np.float64]) -> NDArray[np.float64]:
        return 100 * np.histogram(sample, edges)[0] / len(sample)

    axes.stairs(percentages(values), edges, fill=True, color=POOL_COLOUR, label="pool")
    for label, colour, rows in picks:
        if len(picks) == 1:
            axes.stairs(percentages(values[rows]), edges, color=colour, linewidth=2, label=label)
        else:  # several staircases would hide one another
            axes.plot((edges[:-1] + edges[1:]) / 2, percentages(values[rows]), color=colour, label=label)
    axes.set(xlabel=quantity.label, ylabel="% of frames")
    if floor is not None:
        log_scale(axes, "x")
