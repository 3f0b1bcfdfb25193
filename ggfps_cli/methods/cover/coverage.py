"""The method from start to end: survey the pool, then pick in rounds."""

import logging

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.methods.cover.environments import AtomSource, EnvironmentSource, FrameSource
from ggfps_cli.methods.cover.rounds import Rounds, shortlist_size
from ggfps_cli.methods.cover.survey import Survey
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import progress

log = logging.getLogger(__name__)


def cover(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Each pick lowers the loss most. The distances are NaN, but 0 where only copies of earlier frames were left.

    Every rank describes its own frames, and rank 0 picks among them.
    """
    ranks = candidates.ranks
    costs = None if options.budget is None else _atom_costs(candidates, options.budget)
    survey = Survey(_source(candidates), candidates, options.seed)
    frames = len(survey.sizes)
    rarities = survey.frame_rarities() if frames > shortlist_size(survey.sizes) else np.zeros(frames, np.float32)
    budget = options.budget or n
    rounds = None
    if ranks.rank == 0:
        rounds = Rounds(survey, rarities, np.ones(frames, np.int64) if costs is None else costs, budget, options.seed)
    with progress.task("Picking", budget) as advance:
        while True:
            rows, counts = ranks.broadcast(rounds.shortlist() if rounds else (np.empty(0, np.int64), np.empty(0)))
            if not len(rows):
                break
            environments = survey.environments(rows)
            if rounds and environments:
                rounds.pick_from(rows, counts, environments, advance)
    picks = ranks.broadcast(_finished(rounds, n, options.budget, costs) if rounds else None)
    assert picks is not None
    return picks


def _source(candidates: Candidates) -> EnvironmentSource:
    """The atoms, wherever there are vectors for them."""
    existing = 0 if candidates.existing is None else len(candidates.existing)
    if candidates.read_frames is not None and len(candidates.existing_frames or ()) >= existing:
        if candidates.fchl19_cutoff is not None:
            return AtomSource(candidates, candidates.fchl19_cutoff)
        if candidates.own_features and _has_atom_features(candidates):
            return AtomSource(candidates, None)
    if candidates.read_frames is not None and candidates.fchl19_cutoff is not None:
        raise InputError(
            "--method cover needs the atoms of --existing, and a descriptor file holds none. "
            "Give the trajectory itself, or put it back where it was described."
        )
    if candidates.fchl19_cutoff is None:
        log.info("There is one vector for each frame and none for its atoms, so cover covers whole frames.")
    else:
        log.warning(
            "The descriptor file holds no atoms and its trajectory is not there, so cover covers whole frames, and "
            "picks others than it would from the trajectory. Put that back where it was described."
        )
    return FrameSource(candidates)


def _has_atom_features(candidates: Candidates) -> bool:
    assert candidates.read_frames is not None
    batches = [candidates.existing_frames, *(candidates.read_frames(np.arange(1)) if candidates.size else ())]
    return all(candidates.ranks.exchange(all(batch.atom_features is not None for batch in batches if batch)))


def _atom_costs(candidates: Candidates, budget: int) -> NDArray[np.int64]:
    if candidates.sizes is None:
        raise InputError("--budget counts atoms, and features alone have none. Give the trajectory too, or use -n.")
    sizes = np.concatenate(candidates.ranks.exchange(candidates.sizes))
    if budget < sizes.min():
        raise InputError(f"--budget {budget} buys no frame: the smallest has {sizes.min():,} atoms. Raise it.")
    return sizes


def _finished(rounds: Rounds, n: int, budget: int | None, costs: NDArray[np.int64] | None) -> Picks:
    """If only copies were left, they fill up -n. A budget is not spent on them."""
    rows = np.array(rounds.picks, np.int64)
    copies = np.setdiff1d(np.arange(n), rows)[: n - len(rows) if costs is None else 0]
    if costs is not None and budget is not None:
        left = budget - int(costs[rows].sum())
        if not len(rows):
            raise InputError("Every frame that --budget can buy repeats one of --existing, so there is none to pick.")
        if (np.delete(costs, rows) <= left).any():
            log.warning(f"Only duplicates of earlier frames were left, so {left:,} atoms of --budget are not spent.")
    distances = np.append(np.full(len(rows), np.nan), np.zeros(len(copies)))
    losses = np.append(rounds.losses, np.full(len(copies), rounds.loss))
    return Picks(np.append(rows, copies), np.full(len(distances), np.nan), distances, losses=losses)
