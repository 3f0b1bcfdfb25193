from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from molecules import batch_of, jiggled
from scipy.spatial.distance import cdist, pdist

from ggfps_cli.methods.problem import Candidates
from ggfps_cli.methods.variance import nystrom as module
from ggfps_cli.methods.variance.nystrom import nystrom_features
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime import threads
from ggfps_cli.workflows.picking import pick_from_pool


def pool_of(frames, existing=None):
    return Candidates(len(frames), frames=batch_of(frames), existing_frames=existing and batch_of(existing))


def own_pool(features, existing=None):
    return Candidates(len(features), features, existing=existing)


def points(size=100, width=8):
    return np.random.default_rng(0).normal(size=(size, width))


def test_features_are_a_constant_and_ordered_components_of_unit_total_variance():
    features, existing = nystrom_features(pool_of(jiggled(count=100)), 20, seed=0)
    assert existing is None
    assert features.shape == (100, 41)
    assert np.ptp(features[:, 0]) == 0
    covariance = np.cov(features[:, 1:].T, bias=True)
    np.testing.assert_allclose(covariance, np.diag(np.sort(covariance.diagonal())[::-1]), atol=1e-6)
    assert covariance.trace() == pytest.approx(1, abs=1e-5)


def test_a_moved_permuted_or_repeated_copy_gets_the_same_features():
    frames = jiggled("Cu4Au4", 20, cell=[2.6] * 3, pbc=True) + jiggled("CH3OH", 20)
    turned = frames[25][::-1]
    turned.rotate(40, (1, 2, 3))
    features, existing = nystrom_features(pool_of(frames, [frames[3].repeat((2, 1, 1)), turned]), 5, seed=0)
    assert np.linalg.norm(existing - features[[3, 25]], axis=1).max() < 0.01 * pdist(features).min()


def test_existing_frames_of_other_elements_are_far_from_every_candidate():
    features, existing = nystrom_features(pool_of(jiggled("CH4"), jiggled("NF3", 5)), 5, seed=0)
    assert cdist(features, existing).min() > pdist(features).max()


def test_89_elements():
    rng = np.random.default_rng(0)
    crystal = bulk("NaCl", "rocksalt", a=5)
    frames = [Atoms([z, rng.integers(1, 90)], crystal.positions, cell=crystal.cell, pbc=True) for z in range(1, 90)]
    features, _ = nystrom_features(pool_of(frames), 44, seed=0)
    assert features.shape[1] > 80
    assert np.count_nonzero(pdist(features) < 0.1) < 5


def test_a_rare_element_shows_though_the_axes_come_from_a_sample(monkeypatch):
    monkeypatch.setattr(module, "_FRAMES_AT_ONCE", 20)
    features, _ = nystrom_features(pool_of(jiggled("CH4", 99) + jiggled("F2", 1)), 5, seed=0)
    assert cdist(features[:99], features[99:]).min() > pdist(features[:99]).max()


def test_frames_outside_the_sample_are_projected_alike(monkeypatch):
    monkeypatch.setattr(module, "_FRAMES_AT_ONCE", 30)
    features, existing = nystrom_features(own_pool(points(), points()), 5, seed=0)
    np.testing.assert_allclose(features, existing, atol=1e-6)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e6)])
def test_own_features_may_have_any_scale_or_offset(scale, offset):
    plain, moved = (nystrom_features(own_pool(x), 10, seed=0)[0] for x in (points(), points() * scale + offset))
    np.testing.assert_allclose(pdist(moved), pdist(plain), rtol=1e-4)


def test_own_features_are_preferred_to_frames():
    alone = Pool(np.arange(30), None, None, points(30), own_features=True)
    both, options = replace(alone, frames=batch_of(jiggled())), MethodOptions("variance")
    assert pick_from_pool(both, 5, options).rows.tolist() == pick_from_pool(alone, 5, options).rows.tolist()


def test_a_far_outlier_leaves_the_others_apart():
    x = points()
    x[0] *= 1e12
    features, _ = nystrom_features(own_pool(x), 10, seed=0)
    assert np.corrcoef(pdist(features[1:]), pdist(x[1:]))[0, 1] > 0.95


@pytest.mark.parametrize("size", [1, 7])
def test_identical_frames_leave_only_the_constant(size):
    assert nystrom_features(pool_of(jiggled(count=1) * size), 1, seed=0)[0].shape == (size, 1)


def test_the_seed_matters_and_the_thread_count_does_not():
    pool = pool_of(jiggled(count=400))

    def features(count, seed):
        with threads.limited_to(count):
            return nystrom_features(pool, 50, seed)[0].tobytes()

    assert features(1, seed=0) == features(3, seed=0) != features(3, seed=1)
