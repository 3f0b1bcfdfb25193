import json
from dataclasses import replace
from functools import cache

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from molecules import batch_of, jiggled

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.forces import random_features
from ggfps_cli.evaluation.forces.force_model import ForceModel
from ggfps_cli.evaluation.splits import Split
from ggfps_cli.pool.pool import Pool

SPLIT = Split(np.arange(45), np.arange(45, 60), seed=0)


@pytest.fixture(autouse=True)
def few_basis_functions(monkeypatch):
    monkeypatch.setattr(random_features, "BASIS_FUNCTIONS", 240)


def with_springs(atoms):
    """Label a frame by springs of 1.5 Å between all its atoms."""
    vectors = atoms.positions[:, None] - atoms.positions
    lengths = np.linalg.norm(vectors, axis=2) + 1.5 * np.eye(len(atoms))
    forces = -(((lengths - 1.5) / lengths)[..., None] * vectors).sum(axis=1)
    energy = np.square(lengths - 1.5).sum() / 4 - 13.0 * atoms.numbers.sum()
    atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=forces)
    return atoms


@cache
def spring_frames():
    pairs = zip(jiggled("OH2", 30), jiggled("CH3", 30, seed=1), strict=True)
    return [with_springs(atoms) for pair in pairs for atoms in pair]


def spring_pool(**changes):
    frames = batch_of(spring_frames())
    pool = Pool(np.arange(60), np.ones(60), frames.energies, frames=frames, energy_unit="eV", force_unit="eV/Å")
    return replace(pool, **changes)


def scores_of(pool, *selections):
    return ForceModel(pool, seed=0).train_and_test(selections or [SPLIT.candidates], SPLIT, lambda frames: None)


def test_it_learns_forces_and_energies_and_more_frames_help(caplog):
    pool = spring_pool()
    few, many = (scores.metrics(None) for scores in scores_of(pool, np.arange(6), np.arange(45)))
    assert many["force_mae"] < 0.7 * few["force_mae"]
    assert many["force_mae"] < 0.15 * np.abs(pool.frames.forces).mean()
    assert many["mae"] < 0.15 * pool.energies[::2].std() / 3
    assert "imply" not in caplog.text


def test_carrying_on_from_a_smaller_selection_changes_nothing():
    *_, continued, other = scores_of(spring_pool(), np.arange(8), np.arange(20), np.arange(5, 25))
    for together, rows in [(continued, np.arange(20)), (other, np.arange(5, 25))]:
        assert together.metrics(None) == pytest.approx(scores_of(spring_pool(), rows)[0].metrics(None), rel=1e-2)


def test_forces_outside_the_selection_do_not_reach_the_model():
    pool = spring_pool()
    forces = pool.frames.forces.copy()
    forces[pool.frames.offsets[20] : pool.frames.offsets[45]] = 99
    (spoiled,) = scores_of(replace(pool, frames=replace(pool.frames, forces=forces)), np.arange(20))
    assert spoiled.metrics(None) == scores_of(pool, np.arange(20))[0].metrics(None)


@pytest.mark.parametrize("energies", [None, np.zeros(60)])
def test_it_needs_no_energies(energies):
    metrics = scores_of(spring_pool(energies=energies))[0].metrics(None)
    assert set(metrics) == {"force_mae", "force_rmse", "worst_frames"}
    assert metrics["force_mae"] == pytest.approx(scores_of(spring_pool())[0].metrics(None)["force_mae"], rel=0.3)


def test_energies_in_another_unit_than_the_forces_are_converted(caplog):
    in_ev = scores_of(spring_pool())[0].metrics(None)
    in_mev = scores_of(spring_pool(energies=1e3 * spring_pool().energies, energy_unit="meV"))[0].metrics(None)
    assert (in_mev["force_mae"], in_mev["mae"]) == pytest.approx((in_ev["force_mae"], 1e3 * in_ev["mae"]), rel=1e-3)
    assert "imply" not in caplog.text


@pytest.mark.parametrize(("factor", "mend"), [(23.06, "--energy-unit"), (0.529, "--force-unit"), (-1, "gradients")])
def test_energies_that_contradict_the_forces_are_warned_of(caplog, factor, mend):
    ForceModel(spring_pool(energies=factor * spring_pool().energies), seed=0)
    assert mend in caplog.text
    assert float(caplog.text.split("about ")[1].split()[0]) == pytest.approx(factor, rel=0.1)


def test_an_exploded_frame_is_not_taken_for_a_wrong_unit(caplog):
    pool = spring_pool()
    forces, energies = pool.frames.forces.copy(), pool.energies.copy()
    forces[:3] *= 1e8
    energies[0] += 1e3
    ForceModel(replace(pool, energies=energies, frames=replace(pool.frames, forces=forces)), seed=0)
    assert "imply" not in caplog.text


def test_fixed_components_are_neither_learned_nor_tested():
    frames = spring_pool().frames
    fixed = np.repeat(frames.numbers > 1, 3).reshape(-1, 3)
    held = [replace(frames, fixed=fixed, forces=np.where(fixed, value, frames.forces)) for value in (0, 50)]
    first, second = (scores_of(spring_pool(frames=batch))[0] for batch in held)
    assert first.metrics(None) == second.metrics(None)
    assert set(first.force_errors.components) == {6, 9}


def test_refusals():
    frames = spring_pool().frames
    for batch, message in [
        (None, "needs the atoms"),
        (frames.ignoring_forces(), "not from --gradients"),
        (replace(frames, forces=0 * frames.forces), "every force is zero"),
    ]:
        with pytest.raises(InputError, match=message):
            ForceModel(spring_pool(frames=batch), seed=0)


def test_the_command_reports_each_config_type(ggfps, tmp_path):
    frames = [with_springs(atoms.copy()) for atoms in spring_frames()]
    for atoms in frames:
        atoms.info["config_type"] = "[red]water" if len(atoms) == 3 else "methyl"
    ase.io.write(tmp_path / "mixed.xyz", frames)
    options = ("--model", "forces", "-n", "6,20", "--repeats", 2, "--json", "out.json", "--plot", "out.svg")
    text = ggfps("evaluate", "mixed.xyz", *options).stdout
    record = json.loads((tmp_path / "out.json").read_text())
    assert (record["model"], record["group_key"], record["unit"]) == ("forces", "config_type", "eV/atom")
    assert {verdict["metric"] for verdict in record["verdicts"]} == {"force_mae", "force_rmse", "worst_frames", "mae"}
    for row in record["results"]:
        assert row["force_mae"] < row["force_rmse"] < row["worst_frames"]
        assert sum(group["picks"] for group in row["groups"]) == row["n"]
        assert sum(group["mae"] * group["test_frames"] for group in row["groups"]) == pytest.approx(24 * row["mae"])
        errors = sorted(group["force_mae"] for group in row["groups"])
        assert errors[0] < row["force_mae"] < errors[1]
    assert "[red]water" in text
    assert "mean force error" in text
    assert "Force RMSE" in (tmp_path / "out.svg").read_text()


def test_the_advice_for_a_file_without_energies_works(ggfps, tmp_path):
    bare = [Atoms(atoms.numbers, atoms.positions) for atoms in spring_frames()]
    for atoms, labelled in zip(bare, spring_frames(), strict=True):
        atoms.calc = SinglePointCalculator(atoms, forces=labelled.get_forces())
    ase.io.write(tmp_path / "bare.xyz", bare)
    assert "--model forces needs no energies" in ggfps("evaluate", "bare.xyz", status=2).stderr
    options = ("--model", "forces", "-n", 8, "--repeats", 1, "--json", "-", "--plot", "out.svg")
    record = json.loads(ggfps("evaluate", "bare.xyz", *options).stdout)
    assert record["group_key"] == "formula"
    assert all(row["mae"] is None and row["force_mae"] > 0 for row in record["results"])
