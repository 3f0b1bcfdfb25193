import json

import numpy as np
import pytest

from ggfps_cli.evaluation.toy import styblinski_tang

FIELDS = ("mae", "rmse", "error_variance", "mae_low_force", "mae_high_force")


@pytest.fixture(autouse=True)
def toy_files(tmp_path):
    data = styblinski_tang(120, 2, seed=0)
    np.savez(tmp_path / "st.npz", **data)
    np.savez(tmp_path / "no_forces.npz", features=data["features"], energies=data["energies"])
    np.savez(tmp_path / "no_energies.npz", features=data["features"], gradients=data["gradients"])


def test_table_json_and_figure_of_a_trajectory(ggfps, sample_data, tmp_path):
    options = ("--frames", "::8", "-n", "10,40%", "--repeats", 2, "--json", "out.json", "--plot", "out.svg")
    done = ggfps("evaluate", sample_data / "traj.xyz", *options)
    record = json.loads((tmp_path / "out.json").read_text())
    assert (record["format_version"], record["kernel"], record["pool_size"]) == (1, "local FCHL19", 100)
    rows = {(row["method"], row["n"]): row for row in record["results"]}
    assert list(rows) == [(method, n) for method in ("ggfps", "fps", "random") for n in (10, 40)]
    for row in rows.values():
        for field in FIELDS:
            assert row[field] == pytest.approx(np.mean([trial[field] for trial in row["trials"]]))
        assert f"{row['mae']:.3f} ±" in done.stdout
    assert "Verdict" in done.stdout
    assert "measures no force errors" in done.stdout
    assert "--model forces" in done.stdout
    assert "\x1b" not in done.stdout
    assert "Error against force" in (tmp_path / "out.svg").read_text()


def test_without_forces_and_with_json_alone_on_stdout(ggfps, tmp_path):
    options = ("--methods", "fps,random", "--repeats", 1, "--json", "-", "--plot", "out.svg")
    record = json.loads(ggfps("evaluate", "no_forces.npz", *options).stdout)
    assert {row["mae_low_force"] for row in record["results"]} == {None}
    assert [verdict["finding"] for verdict in record["verdicts"]] == ["unclear"]
    assert "Error against force" not in (tmp_path / "out.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("no_energies.npz", "takes an array.\n"),  # with no word of --model forces, as it has no atoms
        ("st.npz --methods ggfps,best", "not 'best'"),
        ("st.npz --methods fps,random --B 2", "has a use for --B"),
        ("st.npz --json st.npz", "never overwritten"),
        ("st.npz --model forces", "needs the atoms"),
        ("st.npz --model forces --kernel local", "no use for it"),
    ],
)
def test_refusals(ggfps, arguments, message):
    assert message in ggfps("evaluate", *arguments.split(), status=2).stderr


def test_the_json_never_replaces_an_excluded_report(ggfps, tmp_path):
    ggfps("select", "st.npz", "-n", 5, "--report", "run.json")
    report = (tmp_path / "run.json").read_text()
    done = ggfps("evaluate", "st.npz", "--exclude", "run.json", "--json", "run.json", status=2)
    assert "never overwritten" in done.stderr
    assert (tmp_path / "run.json").read_text() == report


def test_a_frame_without_an_energy_is_named(ggfps, tmp_path):
    frames = [f"2\nProperties=species:S:1:pos:R:3 energy={-step}\nH 0 0 0\nH 0 0 {1 + step / 9}\n" for step in range(9)]
    frames[7] = frames[7].replace(" energy=-7", "")
    (tmp_path / "gap.xyz").write_text("".join(frames))
    assert "lacks 1 of 9, first that of frame 7" in ggfps("evaluate", "gap.xyz", "--methods", "fps", status=2).stderr


def test_mixed_sizes_are_refused_without_their_atoms(ggfps, tmp_path):
    chains = [f"{size}\nenergy={-size}\n" + "".join(f"H 0 0 {z}\n" for z in range(size)) for size in range(2, 25)]
    (tmp_path / "mixed.xyz").write_text("".join(chains))
    ggfps("describe", "mixed.xyz", "-o", "mixed.h5")
    (tmp_path / "mixed.xyz").unlink()
    assert "needs their atoms" in ggfps("evaluate", "mixed.h5", "--methods", "fps", status=2).stderr
