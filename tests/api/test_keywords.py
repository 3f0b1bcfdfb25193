"""The keywords keep up with the command line, and take natural Python values."""

import inspect
import json
import re
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.cell import Cell

import ggfps_cli
from ggfps_cli import InputError, describe, evaluate, info, select
from ggfps_cli.api.keywords import CONVERTERS, prepared
from ggfps_cli.commands import describe_command, evaluate_command, info_command, select_command
from ggfps_cli.options import Options
from ggfps_cli.runtime.memory import parse_size

OPTIONS = Options().keywords()
COMMANDS = {
    select: select_command.select,
    describe: describe_command.describe,
    evaluate: evaluate_command.evaluate,
    info: info_command.info,
}


def parameters(function):
    return inspect.signature(function).parameters


def test_select_has_every_option_as_a_checked_and_documented_keyword():
    assert set(parameters(select)) == {"inputs", "n", *OPTIONS}
    assert set(CONVERTERS) == set(OPTIONS) - {"existing"}
    assert set(re.findall(r"^ +(\w+): ", inspect.getdoc(select), re.MULTILINE)) == set(parameters(select))


@pytest.mark.parametrize("function", COMMANDS, ids=lambda function: function.__name__)
def test_a_function_has_the_options_of_its_command_with_their_defaults(function):
    own = {name: each for name, each in parameters(function).items() if name in OPTIONS}
    assert set(own) == set(parameters(COMMANDS[function])) & set(OPTIONS)
    assert own == {name: parameters(select)[name] for name in own}
    assert Options.from_keywords({name: each.default for name, each in own.items()}) == Options()


def test_every_public_name_is_there():
    assert all(getattr(ggfps_cli, name) and name in dir(ggfps_cli) for name in ggfps_cli.__all__)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("seed", np.int64(3), 3),
        ("start", np.array(3.0), 3),
        ("cutoff", np.float32(4.5), 4.5),
        ("skip_invalid", np.True_, True),
        ("B", np.array([1, 2]), (1.0, 2.0)),
        ("B", np.array(1.5), (1.5,)),
        ("B", "1,2", (1.0, 2.0)),
        ("frames", slice(np.int64(2), -1), "2:-1:"),
        ("frames", range(5, 50, 3), "5:50:3"),
        ("cell", 20, "20"),
        ("cell", [20, 20, 0.1 + 0.2], "20.0,20.0,0.30000000000000004"),
        ("cell", Cell([[1, 0, 0], [2, 3, 0], [4, 5, 6]]), "1.0,0.0,0.0,2.0,3.0,0.0,4.0,5.0,6.0"),
        ("cell", Path("a.cell"), "a.cell"),
        ("types", ["O", 1], "O,H"),
        ("types", {2: "O", np.int64(1): 1, "Ow": "O"}, "2=O,1=H,Ow=O"),
        ("elements", np.array([1, 6]), "H,C"),
        ("elements", {"H"}, "H"),
        ("energy_unit", ("eV", None, "hartree"), "eV,,hartree"),
        ("where", ["energy<3", "a=b"], "energy<3,a=b"),
        ("where", [], None),
        ("forces", "f.xyz", (Path("f.xyz"),)),
        ("frame_data", np.array([(1.0, "a")], [("x", float), ("y", "U1")]), {"x": [1.0], "y": ["a"]}),
        ("existing", [], ()),
    ],
)
def test_a_python_value_becomes_what_the_command_line_gives(name, value, expected):
    with prepared({"inputs": None, name: value}) as (_, options, _):
        assert options.keywords()[name] == expected


@pytest.mark.parametrize("size", [1, 1000, 2**33 + 1, 8e9])
def test_max_memory_counts_bytes(size):
    assert parse_size(CONVERTERS["max_memory"]("max_memory", size)) == size


def test_indices_in_any_form_exclude_the_same_frames(points, tmp_path):
    a, b = select(**points, n=5).indices[:2].tolist()
    (tmp_path / "a.txt").write_text(f"{a}\n")
    (tmp_path / "both.txt").write_text(f"{a}\n{b}\n")
    expected = select(**points, n=5, exclude=str(tmp_path / "both.txt")).indices.tolist()
    assert not {a, b} & set(expected)
    for form in [[a, b], {a, b}, np.array([a, b], "u1"), iter([a, b]), [tmp_path / "a.txt", b], [np.array([a]), [b]]]:
        assert select(**points, n=5, exclude=form).indices.tolist() == expected


@pytest.mark.parametrize("empty", [[], (), np.empty((0, 3))])
def test_an_empty_existing_or_exclude_is_like_none(points, images, empty):
    for given in (points, {"inputs": images}):
        expected = select(**given, n=4, start=1).indices.tolist()
        assert select(**given, n=4, start=1, existing=empty, exclude=empty).indices.tolist() == expected


def test_existing_features_may_be_rows_or_several_arrays(points):
    X = points["features"]
    expected = select(**points, n=5, existing=X[:6]).indices.tolist()
    for form in [X[:6].tolist(), list(X[:6]), (X[:2], X[2:6]), iter(X[:6]), tuple(map(tuple, X[:6]))]:
        assert select(**points, n=5, existing=form).indices.tolist() == expected


def test_existing_may_mix_files_and_atoms(images, tmp_path):
    ase.io.write(tmp_path / "old.traj", images[:5])
    mixed = select(images, n=5, existing=[tmp_path / "old.traj", *images[5:9]])
    assert mixed.indices.tolist() == select(images, n=5, existing=images[:9]).indices.tolist()


def test_columns_filter_and_group(points):
    data = {"deviation": np.arange(120) / 100, "kind": ["a", "b"] * 60}
    picks = select(**points, n=6, frame_data=data, where=["deviation>=0.2", "deviation<0.5"], group_by="kind")
    assert sorted([*picks.indices, *picks.unpicked]) == list(range(20, 50))
    assert {name: (rows % 2).tolist() for name, rows in picks.groups.items()} == {"a": [0] * 3, "b": [1] * 3}


def test_a_masked_feature_is_missing(points):
    points["features"] = np.ma.masked_greater(points["features"], 3.9)
    with pytest.raises(InputError, match="skip_invalid=True"):
        select(**points, n=3)


@pytest.mark.parametrize("name", parameters(select))
def test_no_keyword_takes_a_value_of_no_use(images, name):
    is_switch = OPTIONS.get(name) is False
    for value in ["no" if is_switch else True, np.nan, object(), b"1", [[1, 2], [None]], [object()], 1j]:
        with pytest.raises(InputError, match=name) as caught:
            select(**{"inputs": images[:4], "n": 2, name: value})
        assert "--" not in str(caught.value)


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"n": None}, "`n`.*`budget`"),
        ({"n": 0.1}, '"5%"'),
        ({"n": 1.0}, '"5%"'),
        ({"seed": 1.5}, "whole number"),
        ({"exclude": np.ones(40, bool)}, "flatnonzero"),
        ({"exclude": [40]}, "no index 40"),
        ({"exclude": [-1]}, "-1 is no index"),
        ({"frames": range(-5, 0)}, "a slice can count from the end"),
        ({"frames": slice(None, None, -1)}, "positive step"),
        ({"frames": [1, 2]}, "`exclude`"),
        ({"cell": np.ones((2, 3))}, "3 × 3"),
        ({"types": {"O", "H"}}, "order"),
        ({"elements": [0]}, "atomic numbers"),
        ({"frame_data": {"a": [1, 2]}}, "2 rows.*40 frames"),
        ({"frame_data": {"a": 1}}, "dict of columns"),
        ({"inputs": np.ones((4, 3))}, "`features`"),
        ({"inputs": iter([])}, "only once"),
    ],
)
def test_a_refusal_says_what_to_do(images, keywords, said):
    with pytest.raises(InputError, match=said):
        select(**{"inputs": images, "n": 2, **keywords})


def test_frames_that_are_no_atoms_are_named(images, traj):
    for inputs, said in [([*images, None], "item 40"), ([images, images], "chain"), ([traj, *images], "not both")]:
        for form in (list, iter):
            with pytest.raises(InputError, match=said):
                select(form(inputs), n=2)


def test_an_unknown_keyword_is_a_type_error(points):
    with pytest.raises(TypeError, match="sead"):
        select(**points, n=2, sead=1)


def test_a_report_repeats_its_run(ggfps, traj, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("no.txt").write_text("3\n4\n")
    options = ["--frames", ":90:2", "--exclude", "no.txt", "--cell", "20", "--seed", "4", "--max-memory", "1G"]
    ggfps("select", traj, "-n", "20%", *options, "--where", "atoms>1", "--report", "run.json")
    report = json.loads(Path("run.json").read_text())
    assert select(report["arguments"], **report["options"]).indices.tolist() == report["picks"]


def test_a_report_of_the_first_release_repeats_its_run(traj):
    unset = (
        "init start force_scale min_distance pcov_target format force_key energy_key positions_key cell types "
        "length_unit energy_unit descriptor cutoff features distances gradients feature_key max_force min_contact "
        "threads max_memory"
    )
    options = {"n": "8", "method": "ggfps", "B": [0.5, 1.0, 1.55, 2.0], "schedule": "descending", "seed": 0}
    options |= {"frames": ":60", "force_norm": "auto", "allow_truncated": False, "skip_invalid": False}
    options |= {"forces": [], "existing": [], "exclude": [], **dict.fromkeys(unset.split())}
    assert select([str(traj)], **options).indices.tolist() == [2, 20, 17, 22, 44, 7, 57, 6]


@pytest.mark.parametrize("value", [1, 2, 1.0, np.int8(1), "yes", "True"])
def test_a_switch_takes_what_is_plainly_true(points, value):
    points["features"][3, 0] = np.nan
    assert select(**points, n=3, skip_invalid=value, min_distance=False).removed["invalid"] == 1


@pytest.mark.parametrize("name", ["inputs", "existing", "exclude", "cell", "features", "frame_data", "forces"])
@pytest.mark.parametrize("path", ["a\0b", "\ud800"], ids=["nul", "surrogate"])
def test_a_path_that_no_file_can_have_is_wrong_input(traj, name, path):
    with pytest.raises(InputError, match=f"`{name}` takes a path"):
        select(**{"inputs": traj, "n": 2, name: path})
