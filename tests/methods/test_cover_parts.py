"""Each part of cover against a plain NumPy version of it."""

from dataclasses import replace

import numpy as np
import pytest

from ggfps_cli.methods.cover.axes import Axes
from ggfps_cli.methods.cover.draws import chances_by_rank, draw
from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.methods.cover.greedy import GreedySearch
from ggfps_cli.methods.cover.loss import EXPONENTS, FAR_OUT, LEAST_GAP, WIDEST_GAP, Targets
from ggfps_cli.methods.cover.nearest import squared_distances


def made_up(frames, width, seed=0, elements=(1, 6, 8)):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 9, frames)
    vectors = rng.normal(size=(sizes.sum(), width)) * 0.7 ** np.arange(width).clip(0, 12)
    return Environments(
        sizes, rng.choice(elements, sizes.sum()), rng.uniform(0.25, 3, sizes.sum()), vectors.astype("f4")
    )


def plain_squared_distances(atoms, groups):
    squares = ((groups.vectors[:, None].astype(float) - atoms.vectors) ** 2).sum(axis=2)
    squares[groups.numbers[:, None] != atoms.numbers] = np.inf
    return np.array([squares[groups.owners == group].min(axis=0) for group in range(len(groups.sizes))])


@pytest.mark.parametrize("width", [32, 64])
def test_distances_are_to_the_nearest_atom_of_the_same_element(width):
    atoms, groups = made_up(70, width, elements=(1, 6, 92)), made_up(30, width, seed=1)
    np.testing.assert_allclose(squared_distances(atoms, groups), plain_squared_distances(atoms, groups), rtol=1e-5)


@pytest.mark.parametrize("width", [3, 40, 1_100])
def test_shortened_vectors_are_an_affine_map_with_a_spread_of_one(width):
    sample = made_up(60, width)
    sample.vectors[:, 2::3] = 0
    axes = Axes(sample)
    short = axes.shortened(sample).vectors
    for number in (1, 6, 8):
        place, chosen = axes._place_of_number[number], sample.numbers == number
        vectors = sample.vectors[chosen].astype(float)
        np.testing.assert_allclose(short[chosen], (vectors - vectors.mean(axis=0)) @ axes._matrices[place], atol=1e-5)
        assert (short[chosen] ** 2).sum(axis=1).mean() == pytest.approx(1, abs=0.01)


def test_a_direction_that_the_sample_lacks_is_kept():
    sample = made_up(100, 60, elements=(14,))
    sample.vectors[:, 50:] = 0
    moved = replace(sample, vectors=sample.vectors + np.float32(np.arange(60) == 55))
    axes = Axes(sample)
    assert np.linalg.norm(axes.shortened(moved).vectors - axes.shortened(sample).vectors, axis=1).min() > 1


def test_a_few_huge_vectors_do_not_decide_the_axes():
    sample = made_up(100, 40, elements=(14,))
    wild = replace(sample, vectors=np.vstack([1e5 * sample.vectors[:5], sample.vectors[5:]]))
    assert (Axes(wild).shortened(sample).vectors ** 2).sum(axis=1).mean() == pytest.approx(1, abs=0.1)


def test_a_draw_keeps_the_rarest_of_each_group_and_estimates_sums():
    rng = np.random.default_rng(0)
    rarities, weights, groups = rng.random(5_000), rng.uniform(1, 3, 5_000), (np.arange(5_000) < 3).astype(int)
    chances, estimates = chances_by_rank(rarities, groups), []
    for seed in range(40):
        places, new_weights = draw(200, weights, chances, seed)
        assert {0, 1, 2, rarities.argmax()} <= set(places)
        assert len(places) <= 200
        estimates.append(new_weights @ rarities[places] ** 8)
    assert np.mean(estimates) == pytest.approx(weights @ rarities**8, rel=0.03)


def test_the_lazy_search_picks_what_trying_every_frame_picks():
    frames, rng = made_up(150, 32), np.random.default_rng(1)
    frames.vectors[::20] *= 5
    atoms = np.sort(rng.choice(len(frames.numbers), 300, replace=False))
    owners, counts, factors = frames.owners[atoms], rng.uniform(1, 4, 300), rng.uniform(0.5, 2, 150)
    targets = Targets(frames.atoms(atoms), counts, factors[owners])
    search = GreedySearch(frames, factors, targets, owners)

    scales = np.minimum(1, FAR_OUT / np.linalg.norm(frames.vectors[atoms], axis=1))
    offers = np.sqrt(plain_squared_distances(frames.atoms(atoms), frames) * scales**2 + LEAST_GAP**2)
    weights = np.array([1 / factors[owners], frames.squared_forces[atoms], np.ones(300)])
    weights /= (weights @ counts)[:, None]

    def terms(gaps):
        return weights * [np.log(gaps), gaps**3, gaps**12]

    def log_loss(means):
        return EXPONENTS @ [means[0], np.log(means[1]) / 3, np.log(means[2]) / 12] / EXPONENTS.sum()

    def score(frame):
        stands_for = np.where(owners == frame, [[0], [0], [1]], counts)
        falls = (stands_for * (terms(gaps) - terms(np.minimum(gaps, offers[frame])))).sum(axis=1)
        through_each = np.array([log_loss(means) - log_loss(means - alone) for alone in np.diag(falls)])
        return factors[frame] * (through_each / (weights @ (counts * factors[owners]))).sum()

    gaps, allowed = np.full(300, WIDEST_GAP), np.ones(150, bool)
    for step in range(40):
        means, best = terms(gaps) @ counts, search.best(allowed)
        assert np.log(targets.loss()) == pytest.approx(log_loss(means), abs=1e-5)
        if step:  # the first pick takes more off the means than float32 can tell
            assert best == max(np.flatnonzero(allowed), key=score)
        search.add(best)
        gaps, allowed[best] = np.minimum(gaps, offers[best]), False
