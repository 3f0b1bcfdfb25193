import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from ase import Atoms
from molecules import jiggled, saved

from ggfps_cli import InputError, select
from ggfps_cli.options import Options
from ggfps_cli.workflows.describe import describe_to_file

SOURCES = ["a.xyz", "b.xyz"]
SHARDS = ["2.h5", "0.h5", "1.h5"]


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    folder = tmp_path_factory.mktemp("described")
    saved(folder / "a.xyz", [Atoms("H"), *jiggled("H2O", 12), *jiggled("CH4", 8)])
    saved(folder / "b.xyz", jiggled("NH3", 5) + jiggled("SiF3Cl", 9))
    calls = [[*SOURCES, "--shard", f"{part}/3", "-o", f"{part}.h5"] for part in range(3)]
    calls += [["a.xyz", "-o", "a.h5"], ["b.xyz", "-o", "b.h5"], ["b.xyz", "--cutoff", "4", "-o", "short.h5"]]
    for call in calls:
        subprocess.run([sys.executable, "-m", "ggfps_cli", "describe", "-q", *call], cwd=folder, check=True)
    return folder


@pytest.fixture(autouse=True)
def moved_copy(described, tmp_path, monkeypatch):
    """The folder is moved whole, and the original is out of reach."""
    shutil.copytree(described, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    away = described.rename(described.with_name("away"))
    yield
    away.rename(described)


@pytest.mark.parametrize("files", [SHARDS, ["a.h5", "b.h5"]])
@pytest.mark.parametrize(
    "options",
    [{}, {"frames": "1::2", "force_norm": "max"}, {"max_force": 3, "min_contact": 1.05}, {"method": "variance"}],
)
def test_stored_descriptors_give_the_picks_of_the_trajectories(files, options):
    stored, direct = select(files, n=8, **options), select(SOURCES, n=8, **options)
    for name, values in vars(direct).items():
        assert np.array_equal(getattr(stored, name), values, equal_nan=True)


def test_a_descriptor_file_can_hold_the_existing_frames():
    assert np.array_equal(select("a.h5", n=5, existing="b.h5").indices, select("a.xyz", n=5, existing="b.xyz").indices)


def test_the_subset_comes_from_the_sources(ggfps):
    ggfps("select", *SHARDS, "-n", 8, "--keep-isolated", "-o", "stored.xyz")
    ggfps("select", *SOURCES, "-n", 8, "--keep-isolated", "-o", "direct.xyz")
    assert Path("stored.xyz").read_bytes() == Path("direct.xyz").read_bytes()
    assert "never overwritten" in ggfps("select", *SHARDS, "-n", 8, "-o", "b.xyz", status=2).stderr


def test_without_the_sources_there_are_indices_but_no_subset(ggfps):
    expected = select(SOURCES, n=8).indices
    Path("b.xyz").unlink()
    assert np.array_equal(select(SHARDS, n=8).indices, expected)
    assert "no longer where" in ggfps("select", *SHARDS, "-n", 8, "-o", "out.xyz", status=2).stderr


def test_a_changed_source_is_refused():
    Path("b.xyz").write_text(Path("b.xyz").read_text().replace("0.0", "0.1", 1))
    with pytest.raises(InputError, match=r"b\.xyz has changed"):
        select(SHARDS, n=8)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        (["0.h5", "2.h5"], {}, "missing.*1/3"),
        ([*SHARDS, "1.h5"], {}, "1/3 is repeated"),
        (["a.h5", "short.h5"], {}, r"cutoff=4\.0.*5\.0"),
        (["a.h5"], {"descriptor": "soap"}, "descriptor=.soap.*fchl19"),
        (["a.h5"], {"force_key": "other"}, "force_key=.other"),
        (["a.h5"], {"existing": "short.h5"}, "cutoff="),
        (["a.h5", "b.xyz"], {}, "holds descriptors"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(files, options, message):
    with pytest.raises(InputError, match=message):
        select(files, n=3, **options)


def test_a_later_format_version_is_refused():
    with h5py.File("a.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        select("a.h5", n=3)


def test_a_stored_file_of_version_1_still_gives_its_picks(request):
    data = request.config.rootpath / "tests/data"
    stored, direct = select(data / "descriptors_v1.h5", n=5), select(data / "water.xyz", n=5)
    assert np.array_equal(stored.indices, direct.indices)
    assert np.allclose(stored.distances[1:], direct.distances[1:], rtol=1e-4)


def test_more_shards_than_frames(ggfps):
    saved(Path("few.xyz"), jiggled(count=2))
    for part in range(3):
        ggfps("describe", "few.xyz", "--shard", f"{part}/3", "-o", f"few{part}.h5")
    assert sorted(select(sorted(Path().glob("few?.h5")), n=2).indices) == [0, 1]
    assert "from 0" in ggfps("describe", "few.xyz", "--shard", "3/3", "-o", "x.h5", status=2).stderr


def test_a_filter_that_removes_an_element_gives_the_same_picks(ggfps):
    (odd,) = jiggled("SiH4", 1)
    odd.calc.results["forces"] *= 1e4
    saved(Path("six.xyz"), [*jiggled("CHNOS"), odd])
    ggfps("describe", "six.xyz", "-o", "six.h5")
    stored, direct = (select(name, n=20, max_force=100, force_key="forces") for name in ("six.h5", "six.xyz"))
    assert np.array_equal(stored.distances[1:], direct.distances[1:])


def test_shards_agree_on_the_unit_when_the_first_frame_has_no_forces(ggfps):
    frames = jiggled()
    for atoms in frames:
        atoms.info["energy_unit"] = "kcal/mol"
    saved(Path("b.xyz"), frames)
    for part in range(2):
        ggfps("describe", *SOURCES, "--shard", f"{part}/2", "-o", f"unit{part}.h5")
    assert np.array_equal(select(["unit0.h5", "unit1.h5"], n=20).force_norms, select(SOURCES, n=20).force_norms)


def test_stored_files_are_neither_described_again_nor_their_sources_overwritten(ggfps):
    assert "descriptors already" in ggfps("describe", "a.h5", "-o", "again.h5", status=2).stderr
    assert (
        "never overwritten" in ggfps("select", "a.xyz", "-n", 2, "--existing", "b.h5", "-o", "b.xyz", status=2).stderr
    )


@pytest.mark.parametrize("options", [{"B": "auto"}, {"method": "pcov-fps"}])
def test_energies_of_mixed_sizes_are_not_compared_without_the_sources(options):
    Path("b.xyz").unlink()
    with pytest.raises(InputError, match="needs their atoms"):
        select("b.h5", n=5, **options)


def test_shards_of_different_lists_of_atoms_are_not_joined(tmp_path):
    for part in (0, 1):
        describe_to_file(jiggled(count=6, seed=part), Options(), tmp_path / f"{part}.h5", (part, 2))
    with pytest.raises(InputError, match="are missing"):
        select([tmp_path / "0.h5", tmp_path / "1.h5"], n=2)
