"""What one trained model got wrong on the test frames, and the figures that sum it up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

TAIL_SHARE = 0.05


@dataclass(frozen=True)
class ForceErrors:
    """For each test frame, sums over its force components."""

    absolute: NDArray[np.float64]
    squared: NDArray[np.float64]
    components: NDArray[np.int64]

    def metrics(self) -> dict[str, float]:
        """`worst_frames` is the mean RMSE of the 5 % of the frames in which it is largest."""
        total = max(1, self.components.sum())
        frame_rmse = np.sort(np.sqrt(self.squared / np.maximum(self.components, 1)))
        return {
            "force_mae": float(self.absolute.sum() / total),
            "force_rmse": float(np.sqrt(self.squared.sum() / total)),
            "worst_frames": float(frame_rmse[-_tail(len(frame_rmse)) :].mean()),
        }


@dataclass(frozen=True)
class Scores:
    energy_errors: NDArray[np.float64] | None  # predicted less true for each test frame, in Energies.unit
    sigma: float
    regularisation: float
    force_errors: ForceErrors | None = None

    @property
    def frame_errors(self) -> NDArray[np.float64]:
        """Each test frame's force MAE, or for a model of energies the size of its error."""
        if self.force_errors:
            return self.force_errors.absolute / np.maximum(self.force_errors.components, 1)
        assert self.energy_errors is not None
        return np.abs(self.energy_errors)

    def metrics(self, force_norms: NDArray[np.float64] | None) -> dict[str, float]:
        of_forces = self.force_errors.metrics() if self.force_errors else {}
        return of_forces | ({} if self.energy_errors is None else error_metrics(self.energy_errors, force_norms))


def error_metrics(errors: NDArray[np.float64], force_norms: NDArray[np.float64] | None) -> dict[str, float]:
    """Sum up the test frames' energy errors. The MAEs at the lowest and highest forces need norms that differ."""
    metrics = {"mae": np.abs(errors).mean(), "rmse": np.sqrt(np.square(errors).mean()), "error_variance": errors.var()}
    if force_norms is not None and np.ptp(force_norms) > 0:
        by_force, tail = np.abs(errors[np.argsort(force_norms, kind="stable")]), _tail(len(errors))
        metrics |= {"mae_low_force": by_force[:tail].mean(), "mae_high_force": by_force[-tail:].mean()}
    return {name: float(value) for name, value in metrics.items()}


def _tail(frames: int) -> int:
    return max(1, round(TAIL_SHARE * frames))
