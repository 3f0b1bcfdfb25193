import numpy as np
import pytest

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.evaluation.toy import styblinski_tang
from ggfps_cli.frames import FrameBatch, offsets_of
from ggfps_cli.pool.pool import Pool

CORNERS = 1.3 * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1]])


@pytest.fixture
def toy_pool():
    def make(points=300, seed=0):
        data = styblinski_tang(points, 2, seed)
        norms = np.linalg.norm(data["gradients"], axis=1)
        return Pool(np.arange(points), norms, data["energies"], data["features"], own_features=True)

    return make


@pytest.fixture
def cluster_pool():
    """Shaken clusters, one for each list of atomic numbers, whose energy is a sum over pairs of atoms."""

    def make(compositions, box=0.0):
        generator = np.random.default_rng(0)
        shapes = [CORNERS[: len(numbers)] + generator.normal(0, 0.08, (len(numbers), 3)) for numbers in compositions]
        energies = np.array([np.exp(-np.linalg.norm(r[:, None] - r, axis=2)).sum() for r in shapes])
        count, numbers = len(shapes), np.concatenate(compositions)
        frames = FrameBatch(
            offsets=offsets_of(np.array([len(r) for r in shapes])),
            frame=np.arange(count),
            numbers=numbers,
            positions=np.concatenate(shapes),
            cells=np.tile(box * np.eye(3), (count, 1, 1)),
            pbc=np.full((count, 3), box > 0),
            forces=np.zeros((len(numbers), 3)),
            has_forces=np.ones(count, bool),
            energies=energies,
            tagged_isolated=np.zeros(count, bool),
        )
        features = fchl19.pooled(frames, tuple(np.unique(numbers).tolist()), 5.0)
        return Pool(
            np.arange(count), generator.uniform(1, 2, count), energies, features, energy_unit="eV", frames=frames
        )

    return make
