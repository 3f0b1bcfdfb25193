import csv
import doctest
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from molecules import jiggled, saved
from runs import run

from ggfps_cli import InputError
from ggfps_cli.methods import quotas as module
from ggfps_cli.methods.quotas import quotas

RULES = ["proportional", "sqrt", "equal"]


@given(st.lists(st.integers(1, 300), min_size=1, max_size=12), st.floats(0, 1), st.sampled_from(RULES))
def test_quotas_add_up_and_fit_their_groups(sizes, share, rule):
    sizes = np.array(sizes)
    counts = quotas(n := round(share * sizes.sum()), sizes, rule)
    assert counts.sum() == n
    assert ((counts >= 0) & (counts <= sizes)).all()
    if rule == "proportional":
        assert np.abs(counts - n * sizes / sizes.sum()).max() < 1
    if rule == "equal" and (counts < sizes).any():
        assert counts.max() - counts[counts < sizes].min() <= 1


def test_the_rules():
    sizes = np.array([400, 100, 25])
    assert [quotas(21, sizes, rule).tolist() for rule in RULES] == [[16, 4, 1], [12, 6, 3], [7, 7, 7]]
    assert doctest.testmod(module) == (0, 1)


@pytest.fixture
def mix(tmp_path):
    frames = jiggled("CH4", 30) + jiggled("H2O", 18) + jiggled("NH3", 2)
    for atoms in frames[:48]:
        atoms.info["kind"] = "=cmd()" if len(atoms) == 5 else "water"
    return saved(tmp_path / "mix.xyz", [frames[row] for row in np.random.default_rng(0).permutation(50)])


@pytest.mark.parametrize("method", ["ggfps", "random", "variance"])
def test_each_group_gets_the_picks_of_a_run_on_it_alone(mix, method):
    result = run(mix, n=12, group_by="formula", quota="equal", method=method)
    counts = dict(zip(result.groups.names, result.picks_per_group.tolist(), strict=True))
    assert counts == {"CH4": 5, "H2O": 5, "H3N": 2}
    alone = [run(mix, n=count, where=f"formula={name}", method=method).indices for name, count in counts.items()]
    assert result.indices.tolist() == np.concatenate(alone).tolist()


def test_the_share_of_a_group_of_copies_goes_to_the_others(tmp_path, caplog):
    path = saved(tmp_path / "md.xyz", jiggled("H2O", 1) * 20 + jiggled("CH4", 10))
    assert run(path, n=9, group_by="elements").picks_per_group.tolist() == [1, 8]
    assert "duplicates" not in caplog.text
    assert run(path, n=15, group_by="elements").picks_per_group.tolist() == [5, 10]
    apart = run(path, n=15, group_by="elements", min_distance=1e-4)
    assert (apart.picks_per_group.tolist(), apart.removed["min_distance"]) == ([1, 10], 19)


def test_a_group_that_exists_already_gets_no_pick(tmp_path):
    path, old = (
        saved(tmp_path / name, jiggled("H2O", 5) + jiggled("CH4", count))
        for name, count in [("a.xyz", 9), ("b.xyz", 0)]
    )
    result = run(path, n=6, group_by="formula", existing=old, min_distance=1e-4)
    assert (result.picks_per_group.tolist(), result.too_close.tolist()) == ([0, 6], [0, 1, 2, 3, 4])


def test_the_start_is_picked_even_in_a_tiny_group(mix):
    start = int(run(mix, n=1, where="formula=NH3").indices[0])
    indices = run(mix, n=4, group_by="formula", start=start).indices.tolist()
    assert start in indices
    assert len(set(indices)) == 4


def test_files_are_groups_too_and_b_is_chosen_with_them(sample_data):
    result = run(sample_data / "traj.npz", sample_data / "traj.h5", n=10, group_by="file", B="0,1", frames="::4")
    assert result.picks_per_group.tolist() == [5, 5]
    assert len(result.b_scores) == 2


def test_the_summary_csv_and_report_show_the_groups(ggfps, mix, tmp_path):
    done = ggfps("select", mix, "-n", 10, "--group-by", "kind", "--quota", "sqrt", "-o", "p.csv", "--report", "r.json")
    assert "water   4 of 18" in done.stderr
    assert "Advice" not in done.stderr
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert sorted(row["group"] for row in rows) == ["'=cmd()"] * 5 + ["(none)"] + ["water"] * 4
    groups = {group["name"]: group["picks"] for group in json.loads((tmp_path / "r.json").read_text())["groups"]}
    assert groups["water"] == [int(row["index"]) for row in rows if row["group"] == "water"]


def test_a_mixture_without_groups_gets_advice(ggfps, mix, sample_data):
    assert "3 compositions" in (text := ggfps("select", mix, "-n", 5).stderr)
    assert "--method cover" in text
    assert "--group-by" in text
    assert "Advice" not in ggfps("select", sample_data / "alloy.xyz", "-n", 5).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_by": "kin"}, "The keys are:.*kind"),
        ({"quota": "sqrt"}, "--group-by"),
        ({"group_by": "energy"}, "own key"),
    ],
)
def test_wrong_groups_are_refused(mix, options, message):
    with pytest.raises(InputError, match=message):
        run(mix, n=4, **options)


@pytest.mark.parametrize("method", ["fps", "cover"])
def test_a_frame_that_two_groups_pick_is_warned_of(tmp_path, caplog, method):
    frames = jiggled(count=7)
    first, restart = saved(tmp_path / "a.xyz", frames[:4]), saved(tmp_path / "b.xyz", frames[3:])
    run(first, restart, n="100%", group_by="file", method=method, exclude=np.array([4]))
    assert "overlap" not in caplog.text
    run(first, restart, n="100%", group_by="file", method=method)
    assert "1 of the picks are copies of picks from another group: index 4 repeats 3" in caplog.text


def test_the_groups_candidates_add_up_to_those_of_the_pool(tmp_path):
    path = saved(tmp_path / "md.xyz", jiggled("H2O", 1) * 5 + jiggled("CH4", 4))
    result = run(path, n=4, group_by="formula", min_distance=1e-4)
    assert (result.candidates_per_group.tolist(), result.candidate_count) == ([1, 4], 5)


def test_force_norms_are_judged_within_each_group(caplog):
    points = {"n": 4, "features": np.eye(8), "frame_data": {"kind": ["a"] * 4 + ["b"] * 4}, "group_by": "kind"}
    run(**points, gradients=np.repeat([1.0, 100.0], 4))
    assert "spread" not in caplog.text
    run(**points, gradients=np.array([1.0, 1, 1, 1, 1, 1, 100, 100]))
    assert "In the group 'b': The force norms are widely spread" in caplog.text
