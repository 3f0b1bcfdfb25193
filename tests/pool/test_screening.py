"""Faulty, isolated and exploded frames, and the filters."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from molecules import jiggled, saved

from ggfps_cli import InputError, select


def spoil(atoms, fault):
    forces = atoms.get_forces()
    match fault:
        case "NaN force":
            forces[2, 1] = np.nan
        case "infinite force":
            forces[0, 0] = np.inf
        case "position":
            atoms.positions[1, 0] = np.nan
        case "one spot":
            atoms.positions[1] = atoms.positions[4]
        case "one spot through the cell":
            atoms.cell, atoms.pbc = [6, 6, 6], True
            atoms.positions[1] = atoms.positions[4] + [12, 0, -6]
        case "flat":
            atoms.cell, atoms.pbc = [[5, 0, 0], [0, 5, 0], [5, 5, 0]], True
        case "contact":
            atoms.positions[1] = atoms.positions[4] + [0.3, 0, 0]
        case "huge force":
            forces[0, 0] = 1e4
    atoms.calc = None if fault == "no forces" else SinglePointCalculator(atoms, forces=forces)


@pytest.mark.parametrize(
    "fault", ["NaN force", "infinite force", "position", "one spot", "one spot through the cell", "flat", "no forces"]
)
@pytest.mark.parametrize("frame", [0, 7])
def test_a_faulty_frame_is_named_or_skipped(tmp_path, caplog, fault, frame):
    frames = jiggled(count=10)
    spoil(frames[frame], fault)
    path = saved(tmp_path / "md.xyz", frames)
    with pytest.raises(InputError, match=rf"md\.xyz: frame {frame} has .*`skip_invalid=True`"):
        select(path, n=3)
    assert set(select(path, n="100%", skip_invalid=True).indices) == set(range(10)) - {frame}
    assert f"frame {frame}" in caplog.text


@pytest.mark.parametrize("skip_invalid", [False, True])
def test_no_forces_at_all_lists_the_keys_and_offers_fps(tmp_path, skip_invalid):
    frames = [Atoms(atoms.numbers, atoms.positions, info={"temperature": 300}) for atoms in jiggled()]
    path = saved(tmp_path / "md.xyz", frames)
    with pytest.raises(InputError, match=r"no forces.*temperature.*method=.fps"):
        select(path, n=3, skip_invalid=skip_invalid)
    assert len(select(path, n=3, method="fps").indices) == 3


def test_isolated_atoms_are_no_candidates_but_one_atom_crystals_are(tmp_path, caplog):
    tagged = Atoms("C", cell=[20] * 3, pbc=True, info={"config_type": "IsolatedAtom"})
    crystal = Atoms("C", cell=[2] * 3, pbc=True)
    crystal.calc = SinglePointCalculator(crystal, forces=np.zeros((1, 3)))
    path = saved(tmp_path / "set.xyz", [Atoms("H"), tagged, crystal, *jiggled(count=5)])
    assert sorted(select(path, n="100%").indices) == [2, 3, 4, 5, 6, 7]
    assert 'force_scale="rank"' in caplog.text


@pytest.mark.parametrize(("fault", "option"), [("contact", {"min_contact": 0.6}), ("huge force", {"max_force": 50})])
def test_an_exploded_frame_is_named_and_can_be_filtered(caplog, fault, option):
    frames = jiggled(count=12)
    spoil(frames[5], fault)
    assert 5 in select(frames, n=4).indices
    assert "frame 5 may have exploded" in caplog.text
    caplog.clear()
    assert set(select(frames, n="100%", **option).indices) == set(range(12)) - {5}
    assert not caplog.text


def test_widely_spread_forces_draw_a_warning_that_ranks_end(caplog):
    X, g = np.random.default_rng(0).normal(size=(50, 3)), np.geomspace(0.01, 10, 50)
    ranked = select(features=X, gradients=g, n=9, force_scale="rank")
    assert not caplog.text
    assert np.array_equal(ranked.indices, select(features=X, gradients=g**3, n=9, force_scale="rank").indices)
    select(features=X, gradients=g, n=9)
    assert 'force_scale="rank"' in caplog.text


def test_slices_and_exclusions_never_renumber(tmp_path):
    paths = [saved(tmp_path / f"{seed}.xyz", jiggled(count=10, seed=seed)) for seed in (1, 2)]
    (tmp_path / "skip.txt").write_text("4\n17\n")
    picks = select(paths, n="100%", frames="1::3", exclude=tmp_path / "skip.txt")
    assert sorted(picks.indices) == [1, 7, 11, 14]
    with pytest.raises(InputError, match="`start=4` is not a candidate"):
        select(paths, n=2, start=4, exclude=tmp_path / "skip.txt")
    (tmp_path / "skip.txt").write_text("20\n")
    with pytest.raises(InputError, match=r"no index 20.*20 frames"):
        select(paths, n=2, exclude=tmp_path / "skip.txt")


@pytest.mark.parametrize("frames", ["5", "a:b", "::0", "::-1", "1:2:3:4"])
def test_a_malformed_slice_is_refused(frames):
    with pytest.raises(InputError, match="START:STOP:STEP"):
        select(jiggled(), n=1, frames=frames)
