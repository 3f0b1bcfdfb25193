"""Find the frame of a shortlist that lowers the loss most, pick after pick."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows
from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.methods.cover.loss import LEAST_GAP, Targets, log_loss_falls, terms
from ggfps_cli.runtime.jit.kernel import Kernel

_FIRST_BATCH = 32
_CLOSED = np.float32(LEAST_GAP**2)
_falls = Kernel("ggfps_cli.methods.cover.cover_kernel", "falls")


class GreedySearch:
    """A frame's score is the fall of ln loss, times its factor, over the mean boost of each average's targets.

    Gaps only shrink, so what a frame could take off the three means only shrinks too. An old figure is therefore an
    upper bound, and a step needs to recompute only the frames whose bound could still win.
    """

    def __init__(self, frames: Environments, factors: NDArray[np.float64], targets: Targets, owners: Rows) -> None:
        """Target i is an atom of frame owners[i]."""
        self._factors, self._targets, self._owners = factors, targets, owners
        self._offers = targets.offers(frames)
        # A target stands for many atoms, but its own frame is sure to cover just the one. See _own_falls.
        self._offers[owners, targets.columns] = np.inf
        self._bounds = np.full((3, len(factors)), np.inf)

    def best(self, allowed: NDArray[np.bool_]) -> int:
        """The allowed frame with the highest score. Ties go to the first."""
        targets = self._targets
        means, own = targets.means(), self._own_falls()

        def scores_of(frames: Rows) -> NDArray[np.float64]:
            falls = log_loss_falls(self._bounds[:, frames] + own[:, frames], means)
            return (falls / targets.mean_boosts[:, None]).sum(axis=0) * self._factors[frames]

        scores = np.full(len(allowed), -np.inf)
        stale, batch = np.flatnonzero(allowed), _FIRST_BATCH
        bounds = scores_of(stale)
        while len(stale):
            among_highest = bounds >= (np.partition(bounds, -batch)[-batch] if len(bounds) > batch else -np.inf)
            frames = stale[among_highest]
            _falls(self._offers, frames, targets.squared_gaps, targets.weights, self._bounds)
            scores[frames] = scores_of(frames)
            can_win = ~among_highest & (bounds >= scores.max())
            stale, bounds, batch = stale[can_win], bounds[can_win], 4 * batch
        return int(scores.argmax())

    def helps(self, frame: int) -> bool:
        """Whether the frame shortens the gap of any target by more than rounding could."""
        columns = self._targets.columns
        return bool((self._offer(frame)[columns] < 0.98 * self._targets.squared_gaps[columns]).any())

    def add(self, frame: int) -> None:
        self._targets.accept(self._offer(frame))

    def _offer(self, frame: int) -> NDArray[np.float32]:
        offer = self._offers[frame].copy()
        offer[self._targets.columns[self._owners == frame]] = _CLOSED
        return offer

    def _own_falls(self) -> NDArray[np.float64]:
        """(3, frames): what a frame takes off the means by closing the gaps of its own targets, one atom each.

        It counts for the worst gap alone, as only its own frame can cover an atom that is unlike all others. For the
        other two, a frame would be rewarded for being odd and not for covering the pool.
        """
        targets, frames = self._targets, len(self._factors)
        gaps = targets.squared_gaps[targets.columns]
        falls = targets.own_weights[2] * (terms(gaps)[2] - terms(np.array([_CLOSED]))[2])
        return np.array([np.zeros(frames), np.zeros(frames), np.bincount(self._owners, falls, frames)])
