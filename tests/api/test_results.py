"""What the four functions return."""

import copy
import dataclasses
import json

import numpy as np
import pytest

from ggfps_cli import InputError, Selection, describe, evaluate, info, select


def test_a_selection_is_built_and_unpacked_as_four_arrays(points):
    picks = select(**points, n=4)
    indices, force_norms, betas, distances = dataclasses.astuple(picks)
    for built in [Selection(indices, force_norms, betas, distances), Selection(**dataclasses.asdict(picks))]:
        assert built.indices.tolist() == picks.indices.tolist()
        assert (len(built), built.B, built.to_dict()["unpicked"]) == (4, None, [])
    assert tuple(vars(picks)) == Selection.__match_args__
    assert copy.deepcopy(picks).to_dict() == picks.to_dict()
    assert Selection.__match_args__ == ("indices", "force_norms", "betas", "distances")


def test_a_selection_without_picks_is_true(points):
    picks = select(**points, n=4, existing=points["features"], min_distance=0.1)
    assert picks
    assert (len(picks), picks.removed["min_distance"]) == (0, 120)


def test_every_frame_is_picked_left_or_counted(points):
    picks = select(**points, n=7, frames=slice(20, None), exclude=[30, 31])
    assert {rule: count for rule, count in picks.removed.items() if count} == {"frames": 20, "exclude": 2}
    assert sorted([*picks.indices, *picks.unpicked]) == [*range(20, 30), *range(32, 120)]


def test_the_dict_form_is_strict_json(points):
    picks = select(**points, n=3)
    form = picks.to_dict()
    assert json.loads(json.dumps(form, allow_nan=False)) == form
    assert form["distances"] == [None, *picks.distances[1:]]
    assert set(form) == {name for name in dir(picks) if not name.startswith("_")} - {"to_dict"}


def test_the_chosen_b_repeats_the_picks(points):
    chosen = select(**points, energies=(points["features"] ** 4).sum(axis=1), n=20, B=[0.5, 2])
    assert chosen.indices.tolist() == select(**points, n=20, B=chosen.B).indices.tolist()
    assert select(**points, n=20, method="fps").B is None


def test_info_gives_what_the_command_prints(ggfps, traj, images):
    assert info(traj, frames=slice(50)) == json.loads(ggfps("info", traj, "--frames", ":50:", "--json").stdout)
    facts = info(atoms.copy() for atoms in images)
    assert facts["frames"] == 40
    assert "`force_key`" in facts["warnings"][0]


def test_a_description_and_its_file_give_the_picks_of_the_frames(images, tmp_path):
    images[2].positions[0] = np.nan
    expected = select(images, n=6, skip_invalid=True).indices.tolist()
    described = describe(iter(images), skip_invalid=True)
    assert described.indices.tolist() == [0, 1, *range(3, 40)]
    assert described.energies[2] == images[3].get_potential_energy()
    rows = select(features=described.features, gradients=described.force_norms, n=6).indices
    assert described.indices[rows].tolist() == expected
    parts = [tmp_path / f"{part}.h5" for part in range(2)]
    assert [len(describe(images, path, shard=(i, 2), skip_invalid=True)) for i, path in enumerate(parts)] == [19, 20]
    assert select(parts, n=6).indices.tolist() == expected


def test_describe_replaces_no_file_that_it_reads(traj, tmp_path):
    (cell := tmp_path / "cell.txt").write_text("20 20 20\n")
    with pytest.raises(InputError, match=r"cell\.txt"):
        describe(traj, cell, cell=cell)
    assert cell.read_text() == "20 20 20\n"


@pytest.mark.parametrize("keywords", [{"shard": (2, 2)}, {"shard": 1}, {"output": 3}, {"output": "-"}])
def test_describe_refuses(images, keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        describe(images, **keywords)


def test_evaluate_gives_what_the_command_writes(ggfps, points, tmp_path):
    arrays = {**points, "energies": (points["features"] ** 4).sum(axis=1)}
    for name, array in arrays.items():
        np.save(tmp_path / name, array)
    files = [f"--{name}={name}.npy" for name in arrays]
    written = json.loads(ggfps("evaluate", *files, "-n", "10,20%", "--repeats", 2, "--json", "-").stdout)
    record = evaluate(**arrays, n=[np.int64(10), "20%"], repeats=2)
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert record["options"]["features"] == "<array of shape (120, 3)>"
    assert record.keys() == written.keys()
    assert record["results"] == written["results"]


@pytest.mark.parametrize(
    "keywords", [{"n": []}, {"n": [0.5]}, {"methods": ["fsp"]}, {"repeats": 0}, {"model": "stress"}, {"kernel": 1}]
)
def test_evaluate_refuses(images, keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        evaluate(images, **keywords)


def test_a_budget_replaces_n_and_cover_gives_its_losses(images):
    picks = select(iter(images), method="cover", budget=4.0 * len(images[0]))
    assert len(picks) == len(picks.losses) == 4
    assert (np.diff(picks.losses) < 0).all()


def test_files_described_from_different_atoms_are_told_apart(images, tmp_path):
    first, second = tmp_path / "first.h5", tmp_path / "second.h5"
    describe(images[:20], first)
    describe(images[20:], second)
    assert select([first, second], n=5).indices.tolist() == select(images, n=5).indices.tolist()
    describe(images[:20], first, shard=(0, 2))
    describe(images[20:], second, shard=(1, 2))
    with pytest.raises(InputError, match="missing"):
        select([first, second], n=5)
