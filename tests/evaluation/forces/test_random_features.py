from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from molecules import batch_of, jiggled

from ggfps_cli.evaluation.forces import random_features
from ggfps_cli.evaluation.forces.random_features import RandomFeatures
from ggfps_cli.runtime import threads

SKEWED = [[3.4, 0, 0], [0.9, 3.5, 0], [0.4, -0.6, 3.6]]
SETS = {
    "molecule": lambda: jiggled("CH3OH", 12),
    "cell smaller than the cutoff": lambda: jiggled("Si2", 12, cell=SKEWED, pbc=True),
    "slab": lambda: jiggled("Cu2O2", 12, cell=SKEWED, pbc=[True, True, False]),
    "elements that share channels and blocks": lambda: jiggled("HCNOFSPClBr", 12),
}


def features_of(frames):
    return RandomFeatures(batch_of(frames), np.random.default_rng(0))


@pytest.mark.parametrize("name", SETS)
def test_forces_are_the_finite_differences_of_the_energies(name):
    frames, step = SETS[name](), 1e-3
    features, frame = features_of(frames), batch_of(frames[:1])
    moves = step * np.eye(frame.positions.size).reshape(-1, 3)
    copies = frame.take(np.zeros(frame.positions.size, int))
    ahead, behind = (features.design(replace(copies, positions=copies.positions + s * moves)).energies for s in (1, -1))
    forces = features.design(frame).forces
    assert np.linalg.norm(forces + (ahead - behind) / (2 * step)) < 2e-3 * np.linalg.norm(forces)


def test_a_rotated_and_reordered_frame_has_the_same_energies_and_rotated_forces():
    frames = jiggled("CH3OH", 12)
    rotation, order = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0], [4, 2, 0, 5, 1, 3]
    moved = Atoms(frames[0].numbers[order], frames[0].positions[order] @ rotation.T + 7)
    design = features_of(frames).design(batch_of([frames[0], moved]))
    first, second = design.forces.reshape(2, 6, 3, -1)
    np.testing.assert_allclose(design.energies[1], design.energies[0], atol=1e-4)
    np.testing.assert_allclose(second, rotation @ first[order], atol=1e-4)


def test_a_supercell_has_the_forces_of_its_cell():
    frames = SETS["cell smaller than the cutoff"]()
    features = features_of(frames)
    cell, double = (features.design(batch_of([atoms])) for atoms in (frames[0], frames[0].repeat((2, 1, 1))))
    np.testing.assert_allclose(double.energies, 2 * cell.energies, atol=1e-4)
    np.testing.assert_allclose(double.forces, np.tile(cell.forces, (2, 1)), atol=1e-4)


def test_neither_threads_nor_tiles_change_the_design(monkeypatch):
    frames = jiggled("CH3OH", 6) + jiggled("H2O", 6)
    features, batch = features_of(frames), batch_of(frames)
    whole = features.design(batch)
    monkeypatch.setattr(random_features, "_PAIRS_IN_A_TILE", 10)
    with threads.limited_to(2):
        np.testing.assert_allclose(features.design(batch).forces, whole.forces, atol=1e-5)


def test_atoms_that_never_vary_get_no_wild_slopes():
    copper = [bulk("Cu", cubic=True) for _ in range(3)]
    for shift, crystal in enumerate(copper):
        crystal.translate(0.37 * shift)
    features = features_of([*jiggled("H2O", 8), *copper, Atoms("Ar")])
    copper[0].rattle(0.05)
    water, others = (features.design(batch_of(part)).forces for part in (jiggled("H2O", 1), [copper[0], Atoms("Ar")]))
    assert np.abs(others).max() <= np.abs(water).max()


def test_all_elements_need_no_more_basis_functions_than_one():
    frames = [Atoms([z, z % 89 + 1], [[0, 0, 0], [0, 0, 1 + z / 50]]) for z in range(1, 90)]
    design = features_of(frames).design(batch_of(frames))
    assert design.forces.shape[1] <= random_features.BASIS_FUNCTIONS
    assert np.abs(design.forces).reshape(89, -1).max(axis=1).min() > 0
