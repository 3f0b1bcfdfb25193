from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.splits import Splitter
from ggfps_cli.frames import FrameBatch
from ggfps_cli.pool.pool import Pool


@pytest.mark.parametrize(
    ("frames", "given", "expected"),
    [
        (200, {}, (160, 40)),
        (30_000, {}, (10_000, 2_000)),
        (200, {"pool_size": 50}, (50, 150)),
        (200, {"test_size": 10}, (190, 10)),
    ],
)
def test_sizes_suit_the_input(toy_pool, frames, given, expected):
    split = Splitter(toy_pool(frames), **given).draw(0, 0)
    assert (len(split.candidates), len(split.test)) == expected
    assert not set(split.candidates) & set(split.test)


def test_a_draw_depends_on_the_seed_and_the_repeat_alone(toy_pool):
    draws = [tuple(Splitter(toy_pool()).draw(*key).test) for key in [(0, 0), (0, 0), (0, 1), (1, 0)]]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 3


@pytest.mark.parametrize("from_distances", [False, True])
def test_copies_are_never_on_both_sides(toy_pool, from_distances):
    original = np.random.default_rng(0).permutation(np.repeat(np.arange(50), 9))
    pool = replace(toy_pool(50).take(original), index=np.arange(450))
    if from_distances:
        pool = replace(pool, features=None, distances=cdist(pool.features, pool.features))
    splitter = Splitter(pool, start=449)
    split = splitter.draw(0, 0)
    assert splitter.duplicates == 400
    assert 449 in split.candidates
    assert sorted(original[np.concatenate([split.candidates, split.test])]) == list(range(50))


def test_a_rotated_and_rounded_copy_is_a_copy(cluster_pool):
    frames = cluster_pool([[6, 8, 1, 1]] * 30).frames
    turned = Rotation.from_rotvec([0.3, 1, 2]).apply(frames.positions).round(6)
    features = fchl19.pooled(FrameBatch.concatenate([frames, replace(frames, positions=turned)]), (1, 6, 8), 5.0)
    assert Splitter(Pool(np.arange(60), None, None, features)).duplicates == 30


@pytest.mark.parametrize(
    ("rows", "given", "message"),
    [
        (np.arange(19), {}, "at least 20 distinct frames, and there are 19"),
        (np.zeros(100, int), {}, "there are 1"),
        (np.arange(100), {"pool_size": 100}, "more than the 100 distinct frames"),
        (np.arange(100), {"start": 200}, "--start 200"),
    ],
)
def test_impossible_splits_are_refused(toy_pool, rows, given, message):
    with pytest.raises(InputError, match=message):
        Splitter(toy_pool().take(rows), **given)


def test_copies_are_found_where_they_are_most_of_the_pool():
    generator = np.random.default_rng(0)
    features = np.vstack([generator.normal(size=(25, 8)), generator.normal(0, 1e-8, (100, 8))])
    assert Splitter(Pool(np.arange(125), None, None, features, resolution=2e-6)).duplicates == 99
