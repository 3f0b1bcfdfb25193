from itertools import product

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from hypothesis import given
from hypothesis import strategies as st
from molecules import batch_of, jiggled
from scipy.spatial.distance import pdist

from ggfps_cli.descriptors.fchl19 import layout
from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.errors import InputError
from ggfps_cli.runtime import threads


def oracle(atoms, cutoff):
    generate = pytest.importorskip("qmllib.representations").generate_fchl19
    return generate(atoms.numbers, atoms.positions, elements=sorted(set(atoms.numbers)), rcut=cutoff, acut=cutoff)


def pooled(*frames, cutoff=5.0):
    batch = batch_of(frames)
    return fchl19.pooled(batch, batch.elements, cutoff)


def assert_close(ours, expected):
    assert np.abs(ours - expected).max() <= 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("cutoff", [2.0, 5.0, 8.0, 10.0, 12.0, 20.0])
@pytest.mark.parametrize("name", ["CH3CH2OH", "CH3CONH2", "C2H2", "NCCN", "H2", "C60"])
def test_atoms_match_qmllib(name, cutoff):
    atoms = molecule(name)
    atoms.rotate(37, (1, 2, 3))
    batch = batch_of([atoms])
    assert_close(fchl19.per_atom(batch, batch.elements, cutoff), oracle(atoms, cutoff))


@pytest.mark.parametrize("cutoff", [8.0, 10.0, 12.0])
def test_near_and_far_neighbours_together_stay_in_range(cutoff):
    atoms = Atoms("H4", [[0, 0, 0], [0.7, 0, 0], [0, cutoff - 0.5, 0], [0.3, 0.2, cutoff - 2]])
    assert_close(fchl19.per_atom(batch_of([atoms]), (1,), cutoff), oracle(atoms, cutoff))


def test_pooling_sums_each_element_over_the_atom_count():
    (atoms,) = jiggled("C9H80O11", 1)
    vectors = oracle(atoms, 5.0)
    assert_close(pooled(atoms)[0], np.concatenate([vectors[atoms.numbers == z].sum(0) for z in (1, 6, 8)]) / 100)


@pytest.mark.parametrize("pbc", [(1, 1, 1), (1, 0, 1), (0, 1, 0)])
def test_a_small_triclinic_cell_matches_qmllib_on_explicit_images(pbc):
    cell = np.array([[2.9, 0.2, 0], [1.1, 3.1, 0.3], [-0.7, 0.9, 3.3]])
    atoms = Atoms("TiAl", [[0.1, 0.2, 0.3], [1.6, 1.9, 1.4]], cell=cell, pbc=pbc)
    shifts = sorted(product(*(range(-3, 4) if periodic else [0] for periodic in pbc)), key=any)
    cluster = Atoms("TiAl" * len(shifts), np.concatenate([atoms.positions + shift @ cell for shift in shifts]))
    cluster = cluster[np.linalg.norm(cluster.positions - [0.8, 1, 0.8], axis=1) < 6.5]
    assert_close(fchl19.per_atom(batch_of([atoms]), (13, 22), 5.0), oracle(cluster, 5.0)[:2])


@given(st.integers(0, 10**6), st.tuples(*[st.booleans()] * 3), st.integers(1, 5))
def test_a_moved_permuted_or_repeated_copy_gets_the_same_vector(seed, pbc, repeats):
    rng = np.random.default_rng(seed)
    (atoms,) = jiggled("CH3OH", 1, seed, cell=np.eye(3) * 4 + rng.uniform(-0.5, 0.5, (3, 3)), pbc=pbc)
    copy = atoms.repeat([repeats if periodic else 1 for periodic in pbc])
    copy = copy[rng.permutation(len(copy))]
    copy.positions += (rng.integers(-9, 9, (len(copy), 3)) * pbc) @ copy.cell.array + rng.normal(0, 1000, 3)
    copy.rotate(rng.uniform(0, 360), rng.normal(size=3), rotate_cell=True)
    assert_close(*pooled(atoms, copy))


def test_a_needlessly_skewed_cell_is_the_same_crystal():
    atoms = bulk("NaCl", "rocksalt", a=5.6)
    skewed = atoms.copy()
    skewed.cell = np.array([[1, 0, 0], [40, 1, 0], [-25, 60, 1]]) @ atoms.cell.array
    assert_close(*pooled(atoms, skewed))


def test_an_atom_far_from_a_large_cluster_only_adds_to_the_count():
    (atoms,) = jiggled("H400", 1)
    near, far = pooled(atoms, atoms + Atoms("H", [[1e12, -1e9, 3]]))
    assert_close(far * 401 / 400, near)


@pytest.mark.parametrize(("atoms", "edge"), [(1, 0.01), (1000, 0.5)])
def test_a_tiny_cell_is_refused(atoms, edge):
    with pytest.raises(InputError, match=f"frame 0: the cell is only {edge} Å thick"):
        pooled(Atoms(f"H{atoms}", cell=[edge] * 3, pbc=True))


def test_a_crowd_is_refused():
    with pytest.raises(InputError, match="over 4,096 neighbours"):
        pooled(Atoms("H5000", np.random.default_rng(0).random((5000, 3))))


@given(st.integers(0, 10**6), st.sampled_from([2, 4, 12, 89]), st.sampled_from([2.0, 5.0, 8.0]), st.booleans())
def test_packed_molecules_match_the_general_kernel_and_ignore_their_pack(seed, elements, cutoff, pool):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 5, 9, 20, 48, 49], 20)
    frames = [jiggled(rng.integers(1, elements + 1, size), 1, seed + at)[0].copy() for at, size in enumerate(sizes)]
    frames[3].positions[0] += 1e25
    batch, describe = batch_of(frames), fchl19.pooled if pool else fchl19.per_atom
    packed = describe(batch, batch.elements, cutoff)
    alone = [describe(batch.take(np.array([row])), batch.elements, cutoff) for row in range(len(batch))]
    assert np.array_equal(packed, np.concatenate(alone))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fchl19, "SMALL_MOLECULE", 0)
        assert_close(packed, describe(batch, batch.elements, cutoff))


@pytest.mark.parametrize("cutoff", [2.0, 5.0, 8.0])
def test_the_thread_count_changes_no_bit(cutoff):
    frames = jiggled("CH4", 40) + jiggled("H2O", 40, cell=[4, 4, 4], pbc=True)
    with threads.limited_to(1):
        alone = pooled(*frames, cutoff=cutoff)
    with threads.limited_to(80):
        assert np.array_equal(pooled(*frames, cutoff=cutoff), alone)


@pytest.mark.parametrize("wider", [(1, 6, 7, 8), (1, 2, 6, 7, 8, 16), tuple(range(1, 90))])
def test_widening_afterwards_changes_no_bit(wider):
    batch = batch_of(jiggled("CH3OH", 4))
    widened = layout.widen(fchl19.pooled(batch, (1, 6, 8), 5.0), (1, 6, 8), wider)
    assert np.array_equal(widened, fchl19.pooled(batch, wider, 5.0))


def test_folding_89_elements_keeps_the_distances(monkeypatch):
    rng = np.random.default_rng(0)
    batch = batch_of([jiggled(rng.integers(1, 8, 12), 1, seed)[0] for seed in range(25)])
    folded = fchl19.pooled(batch, tuple(range(1, 90)), 5.0)
    monkeypatch.setattr(layout, "MAX_WIDTH", 10**6)
    monkeypatch.setattr(fchl19, "layout_of", layout.layout_of.__wrapped__)
    whole = fchl19.pooled(batch, batch.elements, 5.0)
    assert folded.shape[1] == 4096 < whole.shape[1]
    assert np.abs(pdist(folded) / pdist(whole) - 1).max() < 0.1


@pytest.mark.parametrize("stretch", [(1, 1, 1), (1, 1, 60), (60, 1, 1), (9, 9, 9)])
def test_scattered_clusters_keep_the_vectors_that_they_have_alone(stretch):
    """Far apart, they make the boxes of the neighbour search repeat along the stretched axes."""
    clusters = [jiggled("C9H30O11", 1, seed)[0].copy() for seed in range(8)]
    alone = fchl19.per_atom(batch_of(clusters), (1, 6, 8), 5.0)
    for cluster, corner in zip(clusters, product([0, 23], repeat=3), strict=True):
        cluster.positions += np.multiply(corner, stretch)
    assert_close(fchl19.per_atom(batch_of([sum(clusters, Atoms())]), (1, 6, 8), 5.0), alone)
