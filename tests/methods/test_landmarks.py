import numpy as np
from molecules import batch_of, jiggled
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from ggfps_cli.methods.variance import sites
from ggfps_cli.methods.variance.landmarks import Landmarks
from ggfps_cli.methods.variance.sites import AtomSites, FeatureSites


def nystrom_features(sites, count):
    landmarks = Landmarks(sites, count, np.random.default_rng(0))
    similarities = landmarks.similarities(np.arange(len(sites.offsets) - 1), lambda frames: None)
    kinds = landmarks.kinds.values()
    parts = [solve_triangular(kind.cholesky, similarities[:, kind.columns].T, lower=True) for kind in kinds]
    return np.vstack(parts).T, landmarks.sigma


def mixed_sites():
    return AtomSites(batch_of(jiggled("CH3OH", 40) + jiggled("NH3", 20)))


def test_with_every_site_a_landmark_the_kernel_is_exact():
    atoms = mixed_sites()
    features, sigma = nystrom_features(atoms, 10_000)
    vectors, sizes = atoms.vectors(np.arange(60)), np.diff(atoms.offsets)
    pairs = np.exp(-cdist(vectors, vectors, "sqeuclidean") / (2 * sigma**2)) * (atoms.kinds[:, None] == atoms.kinds)
    means = np.repeat(np.diag(1 / sizes), sizes, axis=1)
    np.testing.assert_allclose(features @ features.T, means @ pairs @ means.T, rtol=0, atol=1e-10)


def test_the_size_of_a_batch_does_not_matter(monkeypatch):
    whole = nystrom_features(mixed_sites(), 40)[0]
    monkeypatch.setattr(sites, "_BATCH_VALUES", 5_000)
    np.testing.assert_allclose(nystrom_features(mixed_sites(), 40)[0], whole, atol=1e-9)


def test_the_kernel_narrows_until_few_dimensions_give_many_features():
    rng = np.random.default_rng(0)
    flat, flat_sigma = nystrom_features(FeatureSites(rng.normal(size=(500, 2)) / 2**0.5, None), 200)
    _, wide_sigma = nystrom_features(FeatureSites(rng.normal(size=(500, 50)) / 50**0.5, None), 200)
    assert flat.shape[1] >= 100
    assert flat_sigma < wide_sigma / 4
