"""Pick in rounds, each from a shortlist of frames that is small enough to hold in memory."""

import itertools

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows
from ggfps_cli.methods.cover.draws import chances_by_rank, draw
from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.methods.cover.greedy import GreedySearch
from ggfps_cli.methods.cover.loss import Targets
from ggfps_cli.methods.cover.nearest import squared_distances
from ggfps_cli.methods.cover.survey import Survey
from ggfps_cli.runtime.progress import Advance

# None of these depends on the number of picks, which is why the picks are nested.
TARGETS = 4_096
SHORTLIST_FRAMES, SHORTLIST_ATOMS, LEAST_SHORTLIST = 4_096, 2**19, 32
PICKS_PER_ROUND, SHORTLISTED_PER_PICK = 256, 8
COPY_DISTANCE = 3e-3  # in units of an element's spread
HIGHEST_BOOST = 1.4  # or a few very hot frames would take most picks, and the energies of the rest would suffer


def shortlist_size(sizes: NDArray[np.int64]) -> int:
    return int(np.clip(SHORTLIST_ATOMS / sizes.mean(), LEAST_SHORTLIST, SHORTLIST_FRAMES))


class Rounds:
    """The state of a selection, on rank 0. Call shortlist() and pick_from() in turn until the shortlist is empty."""

    def __init__(
        self, survey: Survey, rarities: NDArray[np.float32], costs: NDArray[np.int64], budget: int, seed: int
    ) -> None:
        """`rarities` and `costs` are those of the frames. Without --budget, each costs 1 and the budget is n."""
        self.picks: list[int] = []
        self.losses: list[float] = []
        self._survey, self._rarities, self._costs, self._budget_left = survey, rarities, costs, budget
        self._seeds = itertools.count(int(seed) << 32)
        # Of two frames that cover alike, the one with the higher forces teaches a potential more.
        self._boosts = np.minimum(np.sqrt(survey.frame_forces), HIGHEST_BOOST)
        self._open = costs <= budget  # not picked, no copy of a pick, and still affordable
        self._covered = survey.existing()  # groups of atoms; the picks join them
        self._witnesses: Targets | None = None

    def shortlist(self) -> tuple[Rows, NDArray[np.float64]]:
        """Ascending rows, and how many frames of the pool each stands for."""
        rows, size = np.flatnonzero(self._open), shortlist_size(self._survey.sizes)
        if len(rows) <= size:
            return rows, np.ones(len(rows))
        chances = chances_by_rank(self._rarities[rows], np.zeros(len(rows), np.int64))
        chances[np.isin(rows, self._survey.frame_of_each_element)] = 1
        places, counts = draw(size, np.ones(len(rows)), chances, next(self._seeds))
        return rows[places], counts

    def pick_from(self, rows: Rows, counts: NDArray[np.float64], frames: Environments, advance: Advance) -> None:
        """One round, on a shortlist and the environments of its frames."""
        chances = chances_by_rank(self._survey.rarities(frames), frames.numbers)
        search = GreedySearch(
            frames, self._boosts[rows] / self._costs[rows], *self._targets(rows, counts, frames, chances)
        )
        # The reported loss has targets of its own: those that guide the picks end up better covered than the pool.
        if self._witnesses is None:
            self._witnesses = self._targets(rows, counts, frames, chances)[0]

        # A shortlist that is only a part of the pool soon runs out of good frames.
        most = PICKS_PER_ROUND if (counts == 1).all() else min(PICKS_PER_ROUND, len(rows) // SHORTLISTED_PER_PICK + 1)
        picked: list[int] = []
        twins = _Twins(frames, self._covered)
        while len(picked) < most and self._open[rows].any():
            best = search.best(self._open[rows])
            if not search.helps(best):
                self._open[rows] &= ~twins.copies(picked)
            if self._open[rows[best]]:
                self._open[rows[best]] = False
                search.add(best)
                picked.append(best)
                self._budget_left -= int(self._costs[rows[best]])
                self._open[rows] &= self._costs[rows] <= self._budget_left
                advance(int(self._costs[rows[best]]))
        self._open &= self._costs <= self._budget_left

        self.picks += rows[picked].tolist()
        new = frames.frames(np.array(picked, np.int64))
        self._covered += [new.as_one_group()] if picked else []
        for offer in self._witnesses.offers(new):
            self._witnesses.accept(offer)
            self.losses.append(self._witnesses.loss())

    @property
    def loss(self) -> float:
        assert self._witnesses is not None
        return self._witnesses.loss()

    def _targets(
        self, rows: Rows, counts: NDArray[np.float64], frames: Environments, chances: NDArray[np.float64]
    ) -> tuple[Targets, Rows]:
        """Fresh targets from the shortlist, with the gaps that are left so far, and the place of each one's frame."""
        owners = frames.owners
        atoms, atom_counts = draw(TARGETS, counts[owners], chances, next(self._seeds))
        targets = Targets(frames.atoms(atoms), atom_counts, self._boosts[rows[owners[atoms]]])
        for group in self._covered:
            targets.accept(targets.offers(group)[0])
        return targets, owners[atoms]


class _Twins:
    """Finds the frames of a shortlist that bring nothing new: each of their atoms has a twin that is covered."""

    def __init__(self, frames: Environments, covered: list[Environments]) -> None:
        self._frames, self._unseen = frames, list(covered)
        self._has_twin = np.zeros(len(frames.numbers), bool)
        self._picks_seen = 0

    def copies(self, picked: list[int]) -> NDArray[np.bool_]:
        """For each frame, whether it is a copy, now that the frames at these places have been picked too."""
        new = self._frames.frames(np.array(picked[self._picks_seen :], np.int64)).as_one_group()
        squares = squared_distances(self._frames, Environments.joined([*self._unseen, new]).as_one_group())
        self._has_twin |= squares[0] <= COPY_DISTANCE**2
        self._unseen, self._picks_seen = [], len(picked)
        return np.bincount(self._frames.owners, ~self._has_twin) == 0
