"""`select` with a trainer's format, a file for each pick, and the chemiscope map."""

import gzip
import json
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from molecules import jiggled, saved

from ggfps_cli.errors import InputError
from ggfps_cli.options import Options
from ggfps_cli.reporting import chemiscope
from ggfps_cli.runtime.mpi import SINGLE_RANK
from ggfps_cli.workflows.extract import extract_frames
from ggfps_cli.workflows.select import open_selection, run_selection
from ggfps_cli.workflows.select_outputs import Outputs


@pytest.fixture
def select(tmp_path, monkeypatch):
    """The steps of the command in this process, in a scratch folder. It returns the picks."""
    monkeypatch.chdir(tmp_path)

    def select(given, n, *picks, rest=None, output_format=None, keep_isolated=False, **keywords):
        options = Options.from_keywords(keywords)
        outputs = Outputs(list(map(Path, picks)), rest and Path(rest), None, None, keep_isolated, output_format)
        with open_selection(given, options) as opened:
            outputs.check(opened, options, SINGLE_RANK)
            result = run_selection(opened, n, options, for_map=outputs.needs_features)
            outputs.write(result, given, str(n), options, [])
        return result.indices.tolist()

    return select


def test_picks_and_rest_share_a_type_map_and_index_files_stay_index_files(ggfps, tmp_path):
    saved(tmp_path / "md.xyz", jiggled("CO", 1) + jiggled("NH3", 4))
    outputs = ["-o", "train", "--rest", "test", "-o", "picks.txt", "-o", "picks.csv", "--report", "run.json"]
    done = ggfps("select", "md.xyz", "-n", 1, "--start", 0, "--output-format", "deepmd", *outputs)
    for system in ("train/C1O1", "test/H3N1"):
        assert (tmp_path / system / "type_map.raw").read_text().split() == ["H", "C", "N", "O"]
    assert '"type_map": ["H", "C", "N", "O"]' in " ".join(done.stderr.split())
    assert (tmp_path / "picks.txt").read_text() == "0\n"
    assert "force_norm" in (tmp_path / "picks.csv").read_text()


def test_picks_and_rest_each_get_their_files(select):
    frames = jiggled(count=6)
    picks = select([saved("md.xyz", frames)], 2, "dft/{index}/coord", rest="rest/{index:02d}.xyz")
    assert sorted(int(path.name) for path in Path("dft").iterdir()) == sorted(picks)
    assert {int(path.stem) for path in Path("rest").iterdir()} == set(range(6)) - set(picks)
    np.testing.assert_allclose(ase.io.read(f"dft/{picks[0]}/coord").positions, frames[picks[0]].positions, atol=1e-7)


def test_mace_users_learn_of_isolated_atoms_that_they_would_lose(select, caplog):
    atom = Atoms("H")
    atom.calc = SinglePointCalculator(atom, energy=-13.6)
    given = [saved("md.xyz", [atom, *jiggled(count=5)])]
    select(given, 2, "train.xyz", output_format="mace")
    assert "--keep-isolated" in caplog.text
    select(given, 2, "train.xyz", output_format="mace", keep_isolated=True)
    first, *others = ase.io.read("train.xyz", ":")
    assert (first.info, len(others)) == ({"REF_energy": -13.6, "config_type": "IsolatedAtom"}, 2)


@pytest.mark.parametrize("output_format", ["mace", "nep", "deepmd", "n2p2", "mlip", "ml_ab"])
def test_an_empty_rest_is_still_written(output_format, select):
    select([saved("md.xyz", jiggled(count=2))], 2, "train", rest="test", output_format=output_format)
    assert Path("test").exists()


def test_one_folder_of_systems_cannot_lie_in_another(select):
    with pytest.raises(InputError, match="two outputs"):
        select([saved("md.xyz", jiggled(count=3))], 2, "train", rest="train/test", output_format="deepmd")


def columns(dataset):
    return {name: np.array(each["values"]) for name, each in dataset["properties"].items()}


def test_each_point_of_the_map_has_its_own_structure_and_text_is_no_markup(select):
    frames = jiggled(count=20, cell=[6, 7, 8], pbc=True)
    given = [saved("<b>a.xyz", frames[:9]), saved("b.xyz", frames[9:])]
    picks = select(given, 4, "map.chemiscope.json.gz", frames="1:")
    text = gzip.decompress(Path("map.chemiscope.json.gz").read_bytes()).decode()
    dataset = json.loads(text)
    values = columns(dataset)
    assert values["index"].tolist() == [*range(1, 9), *range(10, 20)]
    assert values["index"][np.argsort(values["pick number"])[-4:]].tolist() == picks
    assert values["index"][dataset["settings"]["pinned"]].tolist() == picks[:1]
    for index, energy, structure in zip(values["index"], values["energy"], dataset["structures"], strict=True):
        np.testing.assert_allclose(structure["y"], frames[index].positions[:, 1], atol=1e-3)
        assert (energy, structure["cell"][4]) == (frames[index].get_potential_energy(), 7)
    assert "<" not in text


@pytest.mark.parametrize(("limit", "value"), [("MOST_FRAMES", 10), ("MOST_ATOMS", 62)])
@pytest.mark.parametrize(("n", "picks_shown"), [(3, 3), (20, 8), (30, 10)])
def test_the_map_is_bounded_and_prefers_the_picks(limit, value, n, picks_shown, select, monkeypatch):
    monkeypatch.setattr(chemiscope, limit, value)
    select([saved("md.xyz", jiggled(count=30))], n, "map.chemiscope.json", method="random")
    dataset = json.loads(Path("map.chemiscope.json").read_text())
    assert (len(dataset["structures"]), columns(dataset)["picked"].sum()) == (10, picks_shown)
    assert {len(values) for values in columns(dataset).values()} == {10}


def test_extract_shows_its_frames_by_force_norm(select):
    frames, options = jiggled(count=5), Options()
    Path("picks.txt").write_text("3 1")
    with open_selection([saved("md.xyz", frames)], options) as opened:
        extract_frames(opened, options, Path("picks.txt"), [Path("a.chemiscope.json")])
    values = columns(json.loads(Path("a.chemiscope.json").read_text()))
    np.testing.assert_allclose(values["force norm"], [np.linalg.norm(frames[index].get_forces()) for index in (1, 3)])
