"""Each number that a selection reports is the one that it used."""

import gzip
import json
import pickle
import re

import numpy as np
import pytest
from ase import Atoms
from molecules import jiggled, saved
from runs import run

from ggfps_cli import InputError, evaluate
from ggfps_cli.options import Options
from ggfps_cli.workflows.describe import describe_to_file

KCAL = 0.04336410390059322


@pytest.fixture
def ev_and_kcal(tmp_path):
    """The same frames in eV and in kcal/mol, behind a file of isolated atoms that has no forces."""
    frames = jiggled(count=5)
    for index, atoms in enumerate(frames):
        atoms.calc.results["energy"] = -1077.0 - index
    arrays = {
        "z": frames[0].numbers,
        "R": [atoms.positions for atoms in frames],
        "F": [atoms.get_forces() / KCAL for atoms in frames],
        "E": [atoms.get_potential_energy() / KCAL for atoms in frames],
    }
    np.savez(tmp_path / "kcal.npz", **arrays, r_unit="Ang", e_unit="kcal/mol")
    np.savez(tmp_path / "bare.npz", **arrays)
    return (
        saved(tmp_path / "E0s.xyz", [Atoms("H"), Atoms("O")]),
        saved(tmp_path / "ev.xyz", frames),
        tmp_path / "kcal.npz",
    )


def assert_halves_agree(result):
    for values in (result.pool.force_norms, result.pool.energies):
        np.testing.assert_allclose(values[5:], values[:5], rtol=1e-6)
    assert (result.pool.force_unit, result.pool.energy_unit) == ("eV/Å", "eV")
    assert result.pool.energies[0] == pytest.approx(-1077)


def test_the_unit_is_that_of_the_first_input_with_forces(ev_and_kcal):
    assert_halves_agree(run(*ev_and_kcal, n=2))


@pytest.mark.parametrize("order", [slice(None), slice(1, None)])
def test_a_descriptor_file_gives_the_same_units(ev_and_kcal, tmp_path, order):
    describe_to_file(ev_and_kcal[order], Options(), tmp_path / "all.h5", (0, 1))
    assert_halves_agree(run(tmp_path / "all.h5", n=2))


def test_following_the_advice_on_an_unknown_unit_converts_only_that_input(ev_and_kcal, tmp_path, caplog):
    inputs = ev_and_kcal[1], tmp_path / "bare.npz"
    run(*inputs, n=2)
    (advice,) = re.findall(r"--energy-unit (\S+) if", caplog.text)
    assert advice == "eV,kcal/mol"
    assert_halves_agree(run(*inputs, n=2, energy_unit=advice))


def test_that_advice_leaves_an_input_alone_whose_reader_converts(ev_and_kcal, tmp_path, caplog):
    n2p2 = tmp_path / "input.data"
    n2p2.write_text("begin\natom 0 0 0 H 0 0 0.1 0 0\natom 1.4 0 0 H 0 0 -0.1 0 0\nenergy -1\ncharge 0\nend\n")
    before = run(n2p2, tmp_path / "bare.npz", n=2).pool
    (advice,) = re.findall(r"--energy-unit (\S+) if", caplog.text)
    after = run(n2p2, tmp_path / "bare.npz", n=2, energy_unit=advice).pool
    assert after.energies[:2] == pytest.approx([-27.2114, -1077])
    assert after.force_norms[0] == before.force_norms[0]


def test_frames_within_the_minimum_distance_are_counted_once_and_are_not_the_rest(ggfps, tmp_path):
    saved(tmp_path / "md.xyz", jiggled(count=10) * 2)
    ggfps("select", "md.xyz", "-n", 4, "--min-distance", 1e-4, "-o", "p.txt", "--rest", "r.txt", "--report", "r.json")
    report, picks, rest = (
        json.loads((tmp_path / "r.json").read_text()),
        *(np.loadtxt(tmp_path / f"{x}.txt") for x in "pr"),
    )
    assert (report["candidates"], report["removed"]["min_distance"], len(rest)) == (16, 4, 12)
    assert not set(picks % 10) & set(rest % 10)


def test_gradients_of_atoms_give_each_norm_and_the_largest_force():
    rng = np.random.default_rng(0)
    features, gradients = rng.normal(size=(20, 3)), rng.normal(size=(20, 4, 3))
    result = run(n=2, features=features, gradients=gradients, force_norm="rms", max_force=2.5)
    kept = np.linalg.norm(gradients, axis=2).max(axis=1) <= 2.5
    assert result.screened.force_norms == pytest.approx(np.linalg.norm(gradients[kept], axis=(1, 2)) / 2)


def test_norms_alone_say_nothing_of_atoms(caplog):
    arrays = {"features": np.eye(6), "gradients": np.arange(1.0, 7)}
    assert run(n=2, force_norm="rms", **arrays).screened.force_norm == "l2"
    assert "The norm is l2" in caplog.text
    with pytest.raises(InputError, match=r"--max-force needs.*force_norm<"):
        run(n=2, max_force=3, **arrays)
    assert run(n=2, where="force_norm<3.5", **arrays).screened.force_norms.tolist() == [1, 2, 3]


def test_given_energies_serve_the_filters():
    result = run(n=1, method="fps", features=np.eye(4), energies=np.arange(4.0), where="energy>1")
    assert result.pool.energies.tolist() == [2, 3]


@pytest.mark.parametrize(("name", "cutoff"), [("traj.xyz", 8.0), ("alloy.xyz", 5.0)])
def test_variance_reports_the_cutoff_that_it_used(sample_data, name, cutoff):
    assert run(sample_data / name, n=2, frames=":10", method="variance").cutoff == cutoff


@pytest.mark.parametrize(
    ("name", "content"), [("a.xyz", b""), ("a.traj", b""), ("a.xyz", b"\n"), ("a.xyz.gz", gzip.compress(b"", mtime=0))]
)
def test_an_empty_existing_file_is_the_first_round(tmp_path, name, content):
    path = saved(tmp_path / "md.xyz", jiggled(count=10))
    (tmp_path / name).write_bytes(content)
    assert run(path, n=4, existing=tmp_path / name).indices.tolist() == run(path, n=4).indices.tolist()


def test_descriptors_beyond_the_address_space_are_refused_before_the_work(sample_data, monkeypatch):
    monkeypatch.setattr("ggfps_cli.pool.feature_store.address_space_left", lambda: 2**20)
    with pytest.raises(InputError, match="ulimit -v"):
        run(sample_data / "traj.xyz", n=2, max_memory="1M")
    assert len(run(sample_data / "traj.xyz", n=2, max_memory="1M", frames="::10").indices) == 2


def test_existing_frames_need_no_known_unit_for_their_labels(tmp_path):
    frames = jiggled(count=10)
    path, plain = saved(tmp_path / "md.xyz", frames), saved(tmp_path / "plain.xyz", frames[:3])
    for atoms in frames:
        atoms.info["energy_unit"] = "wavenumbers"
    odd = saved(tmp_path / "odd.xyz", frames[:3])
    assert run(path, n=4, existing=odd).indices.tolist() == run(path, n=4, existing=plain).indices.tolist()


def test_the_advice_on_an_unknown_unit_suits_descriptor_files(ev_and_kcal, tmp_path, caplog):
    ev, bare = tmp_path / "ev.h5", tmp_path / "bare.h5"
    describe_to_file([ev_and_kcal[1]], Options(), ev, (0, 1))
    describe_to_file([tmp_path / "bare.npz"], Options(), bare, (0, 1))
    run(ev, bare, n=2)
    assert "bare.npz again, and give its --energy-unit there" in caplog.text
    describe_to_file([tmp_path / "bare.npz"], Options.from_keywords({"energy_unit": "kcal/mol"}), bare, (0, 1))
    assert_halves_agree(run(ev, bare, n=2))


def test_cover_is_guided_by_the_gradients_that_replace_the_forces(tmp_path):
    frames = jiggled(count=30)
    path = saved(tmp_path / "md.xyz", frames)
    gradients = np.ones((30, 6, 3)) * np.geomspace(1, 30, 30)[:, None, None]
    for atoms, forces in zip(frames, gradients, strict=True):
        atoms.calc.results["forces"] = forces
    relabelled = saved(tmp_path / "new.xyz", frames)
    bare = saved(tmp_path / "bare.xyz", [atoms.copy() for atoms in frames])

    def picks(source, **options):
        return run(source, n=6, method="cover", frames="3::2", **options).indices.tolist()

    assert picks(path, gradients=gradients) == picks(bare, gradients=gradients) == picks(relabelled) != picks(path)
    assert picks(path, gradients=np.ones(30)) == picks(bare) != picks(path)


def test_the_advice_on_missing_forces_names_what_needs_them(tmp_path):
    bare = saved(tmp_path / "bare.xyz", [atoms.copy() for atoms in jiggled(count=4)])
    with pytest.raises(InputError, match=r"or leave out --max-force\.$"):
        run(bare, n=2, method="fps", max_force=5)
    with pytest.raises(InputError, match="or leave out --max-force and use --method fps") as caught:
        run(bare, n=2, max_force=5)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    with pytest.raises(InputError, match=r"needs them: see `force_key` and `forces`\.$"):
        evaluate(bare, model="forces")
    with pytest.raises(InputError, match='or use `methods="fps,random"`'):
        evaluate(bare)
