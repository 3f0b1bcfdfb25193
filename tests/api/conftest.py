import ase.io
import numpy as np
import pytest


@pytest.fixture(scope="session")
def traj(sample_data):
    return sample_data / "traj.xyz"


@pytest.fixture
def images(traj):
    return ase.io.read(traj, ":40")


@pytest.fixture
def points():
    """Features and gradients, as keywords."""
    X = np.random.default_rng(0).uniform(-4, 4, (120, 3))
    return {"features": X, "gradients": 2 * X**3 - 16 * X + 2.5}
