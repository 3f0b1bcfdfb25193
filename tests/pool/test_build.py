import tempfile

import numpy as np
import pytest
from molecules import batch_of, jiggled, saved
from scipy.spatial.distance import cdist

from ggfps_cli import InputError, select
from ggfps_cli.descriptors.fchl19 import vectors as fchl19


def same(first, second):
    return np.array_equal(first.indices, second.indices) and np.array_equal(first.distances[1:], second.distances[1:])


@pytest.mark.parametrize("kind", ["auto", "l2", "rms", "max", "sum"])
def test_force_norms(kind):
    frames = jiggled("H2O", 3) + jiggled("CH4", 3)
    picks = select(frames, n=6, force_norm=kind)
    for index, norm in zip(picks.indices, picks.force_norms, strict=True):
        lengths = np.linalg.norm(frames[index].get_forces(), axis=1)
        rms = np.sqrt(np.mean(lengths**2))
        expected = {"auto": rms, "l2": np.linalg.norm(lengths), "rms": rms, "max": lengths.max(), "sum": lengths.sum()}
        assert norm == pytest.approx(expected[kind])


def test_inputs_in_different_units_are_compared_in_the_first_one(tmp_path):
    frames = jiggled(count=5)
    R, F = np.array([atoms.positions for atoms in frames]), np.array([atoms.get_forces() for atoms in frames])
    for name, unit, size in [("a", "eV", 1), ("b", "kcal/mol", 23.060548)]:
        np.savez(tmp_path / name, z=frames[0].numbers, R=R, F=F * size, r_unit="Ang", e_unit=unit)
    picks = select([tmp_path / "a.npz", tmp_path / "b.npz"], n=10)
    norms = picks.force_norms[np.argsort(picks.indices)]
    assert np.allclose(norms[:5], norms[5:])


@pytest.mark.parametrize("max_memory", [None, "1M"])
def test_elements_that_turn_up_late_and_a_scratch_file_change_no_pick(tmp_path, monkeypatch, caplog, max_memory):
    sets = [jiggled(symbols, 8) for symbols in ("H2O", "CH4", "NH3", "SiF4", "PCl3")]
    paths = [saved(tmp_path / f"{number}.xyz", frames) for number, frames in enumerate(sets)]
    together = tmp_path / "all.xyz"
    together.write_text("".join(path.read_text() for path in paths))
    expected = select(together, n=20)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with caplog.at_level("INFO"):
        assert same(select(paths, n=20, max_memory=max_memory), expected)
    assert ("scratch file" in caplog.text) == bool(max_memory)
    assert not list(scratch.iterdir())


def test_existing_frames_of_other_elements_are_kept_away_from(tmp_path):
    pool, water = jiggled(count=20), jiggled("H2S", 4)
    held = [atoms.copy() for atoms in pool[:6]]  # without forces
    picks = select(pool, n=14, existing=[saved(tmp_path / "a.xyz", water), saved(tmp_path / "b.xyz", held)], seed=5)
    assert sorted(picks.indices) == list(range(6, 20))
    X = fchl19.pooled(batch_of(pool + water), (1, 6, 8, 16), 5.0)
    g = np.array([np.linalg.norm(atoms.get_forces()) for atoms in pool])
    assert picks.indices[0] == np.argmax(g**1.55 * cdist(X[:20], X[[*range(6), *range(20, 24)]]).min(1))
    assert np.array_equal(select(pool, n=14, existing=water + held).indices, picks.indices)


def test_copies_are_picked_last_with_a_warning(caplog):
    frames = jiggled(count=4)
    turned = [atoms.copy() for atoms in frames]
    for atoms in turned:
        atoms.rotate(40, "x")
    assert sorted(select(frames + turned, n=4, method="fps").indices % 4) == [0, 1, 2, 3]
    assert not caplog.text
    assert sorted(select(frames + turned + frames, n=12, method="fps").indices) == list(range(12))
    assert "8 of the 12 picks repeat" in caplog.text


def test_the_minimum_distance_stops_early_and_says_so(caplog):
    picks = select(features=np.arange(10.0), n=8, method="fps", start=0, min_distance=3)
    assert picks.indices.tolist() == [0, 9, 4]
    assert "Stopped early at 3 of 8" in caplog.text


@pytest.fixture
def arrays():
    rng = np.random.default_rng(0)
    return rng.integers(-99, 99, (30, 5)).astype(float), rng.normal(size=(30, 6, 3))


def test_own_arrays_give_the_same_picks_in_every_form(arrays, tmp_path):
    X, vectors = arrays
    g = np.linalg.norm(vectors, axis=(1, 2))
    expected = select(features=X, gradients=g, n=9)
    np.save(tmp_path / "X.npy", np.asfortranarray(X.astype(">f4")))
    frames = jiggled()
    for atoms, row, forces in zip(frames, X, vectors, strict=True):
        atoms.info["latent"], atoms.calc.results["forces"] = row, forces
    for picks in [
        select(features=X.astype(int).tolist(), gradients=vectors, n=9),
        select(features=tmp_path / "X.npy", gradients=vectors.reshape(30, -1), n=9),
        select(distances=cdist(X, X), gradients=g, n=9),
        select(frames, features=X, n=9),
        select(saved(tmp_path / "md.xyz", frames), feature_key="latent", n=9),
    ]:
        assert same(picks, expected)


def test_a_slice_takes_the_same_rows_of_own_arrays(arrays):
    X, vectors = arrays
    expected = 2 + 3 * select(features=X[2::3], gradients=vectors[2::3], n=5).indices
    for given in ({"features": X}, {"distances": cdist(X, X)}):
        assert np.array_equal(select(gradients=vectors, n=5, frames="2::3", **given).indices, expected)


def test_a_nan_feature_is_named_or_skipped(arrays):
    X, vectors = arrays
    X[11, 2] = np.nan
    with pytest.raises(InputError, match="frame 11 has a feature"):
        select(features=X, gradients=vectors, n=3)
    assert 11 not in select(features=X, gradients=vectors, n=29, skip_invalid=True).indices


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"features": np.ones((29, 2))}, "29 rows.*30 frames"),
        ({"gradients": np.ones(31)}, "31 rows.*30 frames"),
        ({"gradients": -np.ones(30)}, "negative"),
        ({"distances": np.ones((30, 29))}, "square"),
        ({"distances": np.eye(30)}, "zero diagonal"),
        ({"distances": np.full((30, 30), np.nan)}, "frame 0 has a distance"),
        ({"features": np.full((30, 2), "a")}, "real numbers"),
        ({"features": np.ones((30, 2)), "cutoff": 4}, "exclude each other"),
        ({"features": np.ones((30, 2)), "existing": np.ones((4, 3))}, "2 features, and those of `existing` 3"),
    ],
)
def test_wrong_arrays_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        select(jiggled(), n=3, **given)


def test_rounded_copies_without_forces_never_beat_distinct_frames():
    (relaxed,) = jiggled(count=1, seed=9)
    copies = [relaxed.copy() for _ in range(6)]
    for turn, atoms in enumerate(copies):
        atoms.rotate(17 * turn, (1, 2, 3))
    picks = select(copies + jiggled(), gradients=[0] * 6 + [1] * 30, n=12)
    assert np.count_nonzero(picks.indices < 6) == 1


@pytest.mark.parametrize("unit", [1e-30, 1e-10, 1e30])
def test_the_unit_of_the_gradients_changes_no_pick(arrays, unit):
    X, vectors = arrays
    assert same(select(features=X, gradients=vectors * unit, n=20), select(features=X, gradients=vectors, n=20))


def test_existing_features_keep_their_precision_beside_coarser_ones(arrays):
    X = arrays[0] + 1e12
    picks = select(features=X, method="fps", n=10, existing=(np.zeros((1, 5), "f4"), X[:20]))
    assert sorted(picks.indices) == list(range(20, 30))
    picks = select(features=arrays[0].astype("f4"), method="fps", n=10, existing=arrays[0][:20] + 1e-9)
    assert sorted(picks.indices) == list(range(20, 30))


def test_faulty_forces_do_not_matter_where_they_are_not_used():
    frames = jiggled(count=8)
    frames[0].calc.results["forces"][0, 0] = np.nan
    assert sorted(select(jiggled(count=8), n=4, existing=frames[:4]).indices) == [4, 5, 6, 7]
    assert len(select(frames, gradients=np.ones(8), n=8).indices) == 8


@pytest.mark.parametrize("subset", ["kept.npz", "converted.xyz"])
def test_an_earlier_subset_is_read_in_its_right_unit(ggfps, tmp_path, caplog, subset):
    frames = jiggled()
    R, F = np.array([atoms.positions for atoms in frames]), np.array([atoms.get_forces() for atoms in frames])
    np.savez(tmp_path / "bohr.npz", z=frames[0].numbers, R=R / 0.529177210903, F=F)
    ggfps("select", "bohr.npz", "--length-unit", "bohr", "-n", 10, "-o", subset, "-o", "first.txt")
    expected = select(frames, n=10, existing=[frames[int(index)] for index in np.loadtxt(tmp_path / "first.txt")])
    picks = select(tmp_path / "bohr.npz", n=10, length_unit="bohr", existing=tmp_path / subset)
    assert np.array_equal(picks.indices, expected.indices)
    assert "`length_unit`" in caplog.text


def test_existing_frames_without_the_given_cell_are_refused(tmp_path):
    path = saved(tmp_path / "md.xyz", jiggled())
    with pytest.raises(InputError, match="has no cell"):
        select(path, n=3, cell="9", existing=path)


@pytest.mark.parametrize("option", [{"min_contact": 1}, {"cell": "9"}, {"force_norm": "max"}])
def test_an_option_that_cannot_apply_is_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        select(features=np.eye(5), gradients=np.ones((5, 6)), n=2, **option)
