"""A file for each frame, and DeePMD's folders: whole or not at all, and never at the cost of the user's files."""

import gzip
import shutil
import warnings
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian

from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers import folder_outputs


@pytest.fixture(autouse=True)
def trajectory(in_scratch_folder, images):
    ase.io.write("a.xyz", images)
    Path("indices").touch()


def tree():
    """All that is in the scratch folder, hidden or not."""
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*") if path.name != "indices"}


@pytest.mark.parametrize(
    "name", ["POSCAR", "f.xyz", "f.xyz.gz", "f.npz", "f.h5", "f.traj.gz", "f.db", "f.cfg", "ML_AB"]
)
def test_each_frame_gets_a_file_named_by_its_index_among_all_inputs(name, images, hand_over, read):
    ase.io.write("b.traj", images)
    hand_over("a.xyz b.traj", [7, 0, 4], "jobs/dft/{index:03d}/" + name)
    assert sorted(path.name for path in Path("jobs/dft").iterdir()) == ["000", "004", "007"]
    for index in (0, 4, 7):
        got, expected = read(f"jobs/dft/{index:03d}/{name}", need_forces=False), images[index % 5]
        assert sorted(got.numbers) == sorted(expected.numbers)
        np.testing.assert_allclose(np.sort(got.positions, axis=0), np.sort(expected.positions, axis=0))


def test_files_in_the_input_s_format_are_copies(hand_over):
    hand_over("a.xyz", range(5), "{index}.xyz.gz")
    assert b"".join(gzip.decompress(Path(f"{index}.xyz.gz").read_bytes()) for index in range(5)) == tree()["a.xyz"]


def test_poscars_share_one_order_of_species_and_keep_constraints(hand_over):
    frames = [
        Atoms(symbols, np.arange(12.0).reshape(4, 3) / 2, cell=[7, 8, 9], pbc=True) for symbols in ("OHHO", "HOHO")
    ]
    frames[1].set_constraint([FixAtoms([0]), FixCartesian([3], [False, False, True])])
    ase.io.write("b.xyz", frames)
    hand_over("b.xyz", [1], "{index}/POSCAR")
    lines = [line.split() for line in Path("1/POSCAR").read_text().splitlines()]
    assert lines[5:8] == [["O", "H"], ["2", "2"], ["Selective", "dynamics"]]
    assert [(float(line[0]), "".join(line[3:])) for line in lines[9:]] == [
        (1.5, "TTT"),
        (4.5, "TTF"),
        (0, "FFF"),
        (3, "TTT"),
    ]
    hand_over("b.xyz", [0], "{index}/POSCAR", types="H,O")
    assert list(ase.io.read("0/POSCAR").symbols) == list("HHOO")


@pytest.mark.parametrize("name", ["POSCAR", "in.pwi", "in.cell"])
def test_a_molecule_gets_a_box_for_a_plane_wave_code(name, hand_over):
    ase.io.write("b.xyz", Atoms("CO", [[50, 50, 50], [50, 50, 51.1]]))
    hand_over("b.xyz", [0], "{index}/" + name)
    with warnings.catch_warnings(action="ignore"):  # ASE misses a CASTEP binary
        got = ase.io.read(f"0/{name}")
    np.testing.assert_allclose(got.cell.array, 15 * np.eye(3), atol=1e-6)
    np.testing.assert_allclose(got.positions, [[7.5, 7.5, 6.95], [7.5, 7.5, 8.05]])


def test_a_rerun_leaves_jobs_alone_and_names_those_from_before(hand_over, caplog):
    hand_over("a.xyz", [0, 1], "dft/{index}/POSCAR", "dft/{index}/frame.xyz")
    for name in ("dft/INCAR", "dft/1/OUTCAR"):
        Path(name).write_text("mine")
    before = tree()
    hand_over("a.xyz", [1, 2], "dft/{index}/POSCAR")
    assert {name: content for name, content in tree().items() if not name.startswith("dft/2")} == before
    assert Path("dft/2/POSCAR").exists() and "such as dft/0/POSCAR" in caplog.text


def test_another_structure_replaces_a_file_only_where_no_job_has_begun(images, hand_over):
    hand_over("a.xyz", [1, 2], "dft/{index}/POSCAR")
    Path("dft/2/OUTCAR").write_text("mine")
    ase.io.write("b.xyz", images[1:])
    before = tree()
    with pytest.raises(InputError, match=r"2/POSCAR is there already with other content, beside OUTCAR"):
        hand_over("b.xyz", [0, 1, 2], "dft/{index}/POSCAR", "also.xyz", "new/{index}.xyz")
    assert tree() == before
    hand_over("b.xyz", [1], "dft/{index}/POSCAR")
    assert ase.io.read("dft/1/POSCAR").symbols.formula == images[2].symbols.formula


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["in{index}.xyz"], "is the input"),
        (["link/in{index}.xyz"], "is the input"),
        (["{index}.xyz", "3.xyz"], "two outputs"),
        (["{index}.xyz", "{index}.xyz"], "two outputs"),
        (["d/{index}.xyz", "d/{index:01d}.xyz"], "two outputs"),
        (["new.xyz/{index}.xyz", "new.xyz"], "two outputs"),
        (["a.xyz/{index}.xyz"], "a.xyz is a file"),
        (["{index:.2f}.xyz"], "not understood"),
        (["{index}/../x.xyz"], "cannot follow"),
        (["{index}.chemiscope.json"], "no structure file"),
        (["in{index}.xyz/POSCAR"], "in the way"),
    ],
)
def test_templates_that_cannot_work_change_nothing(outputs, message, hand_over):
    shutil.copy("a.xyz", "in3.xyz")
    Path("link").symlink_to(".")
    before = tree()
    with pytest.raises(InputError, match=message):
        hand_over("in3.xyz", [1, 3], *outputs)
    assert tree() == before


def test_a_rerun_replaces_our_systems_and_keeps_the_user_s_files(hand_over):
    hand_over("a.xyz", [0, 2], "train", output_format="deepmd")
    Path("train/input.json").write_text("mine")
    hand_over("a.xyz", [2, 3], "train", output_format="deepmd")
    assert sorted(path.name for path in Path("train").iterdir()) == ["Na1Cl1", "Si4", "input.json"]
    with pytest.raises(InputError, match="is the input"):
        hand_over("train/Si4", [0], "train", output_format="deepmd")


@pytest.mark.parametrize("changed", ["Si4/notes", "Si4/type.raw", "own/type.raw", "type.raw"])
def test_systems_that_are_not_wholly_ours_are_never_replaced(changed, hand_over):
    hand_over("a.xyz", [2], "train", output_format="deepmd")
    (path := Path("train", changed)).parent.mkdir(exist_ok=True)
    path.write_text("mine")
    before = tree()
    with pytest.raises(InputError, match="Name a new folder"):
        hand_over("a.xyz", [0], "train", output_format="deepmd")
    assert tree() == before


@pytest.mark.parametrize("interrupted_move", range(4))
def test_an_interrupted_delivery_is_undone(interrupted_move, hand_over, monkeypatch):
    hand_over("a.xyz", [0, 1], "train", output_format="deepmd")
    before, moves, move = tree(), [], shutil.move

    def interrupt(old, new):
        moves.append(old)
        if len(moves) == interrupted_move + 1:
            raise KeyboardInterrupt
        move(old, new)

    monkeypatch.setattr(folder_outputs.shutil, "move", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hand_over("a.xyz", [2, 3], "train", output_format="deepmd")
    assert tree() == before


@pytest.mark.parametrize(("height", "periodic", "expected"), [(3, False, 15), (9, False, 9), (3, True, 3)])
def test_a_slab_in_a_tight_box_gets_vacuum_for_its_job(height, periodic, expected, hand_over):
    cell = [[4, 0, 0], [2, 4, 0], [0, 0, height]]
    ase.io.write("b.xyz", Atoms("Cu2", [[0, 0, 0.2], [1, 1, 2.7]], cell=cell, pbc=[True, True, periodic]))
    hand_over("b.xyz", [0], "{index}/POSCAR")
    got = ase.io.read("0/POSCAR")
    np.testing.assert_allclose(got.cell.array, [*cell[:2], [0, 0, expected]], atol=1e-9)
    np.testing.assert_allclose(got.positions[1] - got.positions[0], [1, 1, 2.5])


def test_lammps_jobs_share_one_numbering_of_types(hand_over):
    ase.io.write("b.xyz", [Atoms("CO", [[0, 0, 0], [0, 0, 1.1]]), Atoms("O2", [[0, 0, 0], [0, 0, 1.2]])])
    hand_over("b.xyz", [1], "{index}/data", output_format="lammps-data")
    got = ase.io.read("1/data", format="lammps-data")
    assert (got.arrays["type"].tolist(), got.numbers.tolist()) == ([2, 2], [8, 8])


@pytest.mark.parametrize(("name", "warnings_given"), [("geometry.in", 0), ("pw.in", 1)])
def test_a_name_in_dot_in_is_said_to_be_for_aims(name, warnings_given, hand_over, caplog):
    ase.io.write("b.xyz", Atoms("CO", [[0, 0, 0], [0, 0, 1.1]], cell=[9, 9, 9]))
    hand_over("b.xyz", [0], "{index}/" + name)
    said = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert ["--output-format espresso-in" in message for message in said] == [True] * warnings_given
