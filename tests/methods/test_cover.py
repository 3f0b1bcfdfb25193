import csv
import importlib.util
import logging
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from molecules import jiggled, printed, saved

from ggfps_cli.errors import InputError
from ggfps_cli.methods.cover import environments, rounds
from ggfps_cli.options import Options
from ggfps_cli.workflows.select import open_selection, run_selection

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def cover(inputs, n=None, **keywords):
    options = Options.from_keywords({"method": "cover", **keywords})
    with open_selection(inputs, options) as opened:
        return run_selection(opened, n, options).picks


def rattled(atoms, count, amplitude, seed=0):
    """Copies in which each atom is displaced, and pulled back by a spring."""
    rng, frames = np.random.default_rng(seed), [atoms.copy() for _ in range(count)]
    for frame in frames:
        displacements = rng.normal(0, amplitude, (len(frame), 3))
        frame.positions += displacements
        frame.arrays["forces"] = -5 * displacements
    return frames


def mixed():
    return jiggled("H2O", 60) + rattled(bulk("NaCl", "rocksalt", 5.6, cubic=True), 30, 0.1) + jiggled("CH3OH", 60)


@pytest.fixture
def short_rounds(monkeypatch):
    """Treat a small pool as a large one: several rounds, each with a part of the frames and of their atoms."""
    monkeypatch.setattr(rounds, "SHORTLIST_FRAMES", 64)
    monkeypatch.setattr(rounds, "TARGETS", 256)


@pytest.mark.parametrize(("shortlist", "amplitude"), [(4_096, 0.08), (100, 0.03)])
def test_a_lone_vacancy_is_picked_once(monkeypatch, shortlist, amplitude):
    monkeypatch.setattr(rounds, "SHORTLIST_FRAMES", shortlist)
    frames = rattled(bulk("Si", cubic=True) * 4, 400, amplitude)
    del frames[123][7], frames[301][400]
    assert np.isin(cover(frames, 10).rows, [123, 301]).sum() == 1


def test_a_quiet_half_of_the_pool_is_not_starved():
    quiet, hot = rattled(jiggled("C2H4", 1)[0], 200, 0.02), rattled(jiggled("CH3OH", 1)[0], 200, 0.15)
    assert 4 <= (cover(quiet + hot, 30).rows < 200).sum() < 15


def test_a_few_hot_frames_do_not_take_most_picks():
    crystal = bulk("Cu", cubic=True) * 2
    assert 4 <= (cover(rattled(crystal, 200, 0.05) + rattled(crystal, 20, 0.15, seed=1), 20).rows >= 200).sum() <= 12


def test_the_picks_and_losses_are_nested_across_rounds(short_rounds):
    few, many = cover(mixed(), 13), cover(mixed(), 40)
    assert many.rows[:13].tolist() == few.rows.tolist()
    assert many.losses[:13].tolist() == few.losses.tolist()
    assert (np.diff(many.losses) <= 0).all()
    assert many.losses[-1] < many.losses[3] < many.losses[0]


def test_all_frames_can_be_picked(short_rounds):
    picks = cover(mixed(), "100%")
    assert sorted(picks.rows) == list(range(150))
    assert np.isnan(picks.distances).all()


def test_neither_threads_nor_memory_nor_batches_change_a_bit(short_rounds, monkeypatch):
    plain = cover(mixed(), 25, threads=1)
    monkeypatch.setattr(environments, "_VALUES_AT_ONCE", 10_000)
    other = cover(mixed(), 25, threads=3, max_memory="200M")
    assert (plain.rows.tolist(), plain.losses.tolist()) == (other.rows.tolist(), other.losses.tolist())


@pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="no MPI here")
def test_ranks_give_the_serial_picks_and_losses(ggfps, tmp_path):
    saved(tmp_path / "a.xyz", jiggled("H2O", 4_300) + jiggled("CH4", 20))  # more than one shortlist
    saved(tmp_path / "old.xyz", jiggled("H2S", 3))
    arguments = ["select", "a.xyz", "--method", "cover", "--budget", "100", "--existing", "old.xyz", "--max-force", "4"]
    ggfps(*arguments, "-o", "1.csv")
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "ggfps_cli", *arguments, "--mpi", "-o", "2.csv"]
    subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=300)
    assert (tmp_path / "2.csv").read_text() == (tmp_path / "1.csv").read_text()
    assert len({row["loss"] for row in csv.DictReader((tmp_path / "1.csv").read_text().splitlines())}) > 15


def test_the_vectors_of_all_atoms_are_never_held(short_rounds, monkeypatch, tmp_path):
    monkeypatch.setattr(environments, "_VALUES_AT_ONCE", 2**17)
    rng, path = np.random.default_rng(0), tmp_path / "pool.npz"
    positions = jiggled("C3H3N2O2", 1)[0].positions + rng.normal(0, 0.1, (6_000, 10, 3))
    np.savez(path, z=Atoms("C3H3N2O2").numbers, R=positions, F=rng.normal(size=positions.shape))
    cover([path], 2, frames=":100")  # loads the kernels
    tracemalloc.start()
    cover([path], 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60_000 * 496 * 4 / 3


def test_a_budget_is_spent_until_no_frame_fits(short_rounds):
    frames = mixed()
    for budget in (3, 50, 200):
        spent = sum(len(frames[row]) for row in cover(frames, budget=budget).rows)
        assert budget - 3 < spent <= budget


def test_a_budget_beyond_the_pool_buys_all_of_it():
    assert len(cover(jiggled("CH3OH", 12), budget=10**30).rows) == 12


def test_a_budget_prefers_the_small_cell_to_its_supercell():
    small = rattled(bulk("Cu", cubic=True), 40, 0.1)
    frames = small + [frame * 2 for frame in rattled(bulk("Cu", cubic=True), 40, 0.1, seed=1)]
    assert (cover(frames, budget=64).rows >= 40).mean() < 0.2
    assert (cover(frames, 16).rows >= 40).mean() > 0.4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"budget": 2}, "smallest has 3 atoms"),
        ({"budget": 0}, "from 1 up"),
        ({"budget": 9, "method": "fps"}, "use --method cover"),
    ],
)
def test_a_budget_that_cannot_serve_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        cover(mixed(), **keywords)


def test_existing_frames_count_as_covered():
    frames = jiggled("H2O", 60) + jiggled("NH3", 60)
    plain, beside = cover(frames, 10), cover(frames, 10, existing=(frames[:50] + jiggled("SiF4", 2),))
    assert (beside.rows >= 60).sum() > (plain.rows >= 60).sum()
    assert beside.losses[0] < plain.losses[0]
    assert set(cover(frames, 70, existing=(frames[:50],)).rows) == set(range(50, 120))


def test_copies_come_last_and_are_marked(short_rounds):
    distinct = jiggled("CH3OH", 12)
    frames = [frame.copy() for frame in distinct * 10]
    for angle, frame in enumerate(frames):
        frame.rotate(angle, "x")
    picks = cover(frames, 15)
    assert sorted(picks.rows[:12] % 12) == list(range(12))
    assert len(set(picks.rows)) == 15
    assert (picks.distances == 0).tolist() == [False] * 12 + [True] * 3


def test_identical_perfect_crystals_give_one_pick_and_a_warning(caplog):
    frames = rattled(bulk("Si", cubic=True), 20, 0.0)
    assert (cover(frames, 3).distances == 0).tolist() == [False, True, True]
    assert "duplicates" in caplog.text
    assert len(cover(frames, budget=80).rows) == 1
    assert "72 atoms of --budget are not spent" in caplog.text
    with pytest.raises(InputError, match="repeats one of --existing"):
        cover(frames, budget=80, existing=(frames[:1],))


def test_one_odd_crystal_among_identical_ones_is_picked(short_rounds):
    frames = rattled(bulk("Si", cubic=True), 600, 0.0)
    frames[411].set_cell(1.02 * frames[411].cell, scale_atoms=True)
    assert 411 in cover(frames, 2).rows


def test_an_element_of_one_frame_is_picked_at_once(short_rounds):
    frames = jiggled("CH3OH", 400)
    frames[217].numbers[0] = 14
    assert 217 in cover(frames, 3).rows


def test_an_exploded_frame_costs_one_pick_and_is_warned_of(caplog):
    frames = jiggled("H2O", 100) + jiggled("CH4", 100)
    frames[5].positions[1] = frames[5].positions[0] + 0.03
    frames[5].calc = SinglePointCalculator(frames[5], forces=np.full((3, 3), 1e7))
    with_it, without = cover(frames, 21).rows, cover(frames[:5] + frames[6:], 20).rows
    assert abs((with_it >= 100).sum() - (without >= 99).sum()) <= 3
    assert "--max-force" in caplog.text


def test_89_elements_are_all_covered_early():
    rng, frames = np.random.default_rng(0), jiggled("H4", 180)
    for place, frame in enumerate(frames):
        frame.numbers = [1 + place % 89, *rng.integers(1, 90, 3)]
    frames = [rattled(frame, 1, 0.05, seed)[0] for seed, frame in enumerate(frames)]
    assert len({number for row in cover(frames, 40).rows for number in frames[row].numbers}) == 89


def test_without_forces_it_says_so_and_with_them_it_prefers_high_ones(caplog):
    caplog.set_level(logging.INFO)
    frames = jiggled("CH3OH", 200)
    squares = np.array([(frame.get_forces() ** 2).sum() for frame in frames])
    weighted = cover(frames, 20).rows
    assert "unweighted" not in caplog.text
    unweighted = cover([frame.copy() for frame in frames], 20).rows
    assert "unweighted" in caplog.text
    assert squares[weighted].mean() > 1.15 * squares[unweighted].mean()


def test_the_force_unit_does_not_matter():
    frames, scaled = (rattled(jiggled("CH3OH", 1)[0], 80, 0.1) for _ in range(2))
    for frame in scaled:
        frame.arrays["forces"] *= 23.06
    assert cover(frames, 20).rows.tolist() == cover(scaled, 20).rows.tolist()


def test_per_atom_features_are_covered_atom_by_atom(ggfps, tmp_path):
    rng, frames = np.random.default_rng(0), jiggled("H8", 120)
    for frame in frames:
        frame.arrays["learned"] = rng.normal(size=(8, 6))
    frames[77].arrays["learned"][:2] += [[20], [-20]]  # the frame's mean shows nothing
    saved(tmp_path / "a.xyz", frames)
    assert 77 in printed(ggfps("select", "a.xyz", "-n", 3, "--method", "cover", "--feature-key", "learned"))

    whole = jiggled("H8", 2)
    for frame in whole:
        frame.info["learned"] = rng.normal(size=6)
    with pytest.raises(InputError, match="inputs of one kind"):
        cover([tmp_path / "a.xyz", saved(tmp_path / "b.xyz", whole)], 3, feature_key="learned")


def test_features_of_whole_frames_are_covered_wherever_their_origin_is():
    rng = np.random.default_rng(0)
    features = 1e9 + np.repeat(20 * rng.normal(size=(5, 7)), 40, axis=0) + rng.normal(size=(200, 7))
    assert sorted(cover([], 5, features=features, gradients=np.ones(200)).rows // 40) == list(range(5))
    with pytest.raises(InputError, match="features alone have none"):
        cover([], budget=50, features=features)


def test_a_descriptor_file_needs_its_trajectory_for_the_atoms(ggfps, tmp_path, caplog):
    path, stored = saved(tmp_path / "a.xyz", jiggled("CH3OH", 40)), tmp_path / "a.h5"
    ggfps("describe", "a.xyz", "-o", "a.h5")
    assert cover([stored], 8).rows.tolist() == cover([path], 8).rows.tolist()
    path.unlink()
    assert len(cover([stored], 8).rows) == 8
    assert "covers whole frames" in caplog.text
    with pytest.raises(InputError, match="no longer where"):
        cover(jiggled("CH3OH", 5, seed=1), 2, existing=(stored,))
