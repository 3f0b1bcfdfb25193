import io
import pickle
import re
import struct
import zipfile
from pathlib import Path

import ase.db
import ase.io
import pytest

from ggfps_cli.errors import InputError


def zipped(member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(member, "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("frames.xyz", pickle.dumps([1, 2]), "a Python pickle.*never done.*extended XYZ"),
        ("data", zipped("archive/data.pkl"), "a PyTorch file"),
        ("all.zip", zipped("a.xyz"), "an archive.*Unpack"),
        ("md.tpr", b"\0\0\0\x0fVERSION 2024", "GROMACS run input.*--topology"),
        ("out", struct.pack("<q", -10) + b"DUMPCUSTOM", "binary LAMMPS dump.*binary2txt"),
        ("set", b"PAR1\x15\x04", "Parquet"),
        ("WAVECAR", b"\0\0\0\0\0\x80\xc1@", "VASP file without frames.*OUTCAR"),
        ("a.xyz.zst", b"\x28\xb5\x2f\xfd\0", "zstd -d"),
        ("train.xyz", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(name, content, words, read):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=words) as error:
        read(name)
    assert "whole" not in str(error.value)


@pytest.mark.parametrize("title", ["begin here", "PAR1", "PSF of water", "BEGIN"])
def test_the_title_of_a_poscar_does_not_decide_its_format(title, images, read):
    ase.io.write("POSCAR", images[0])
    Path("POSCAR").write_text(title + "\n" + Path("POSCAR").read_text().partition("\n")[2])
    assert read("POSCAR").format == "vasp"


def test_a_format_that_is_not_checked_gets_a_note(images, read, caplog):
    ase.io.write("a.xsf", images[0])
    read("a.xsf")
    assert "ASE reads it as xsf, a format that has not been checked" in caplog.text


def test_poscar_with_a_scale_and_selective_dynamics_is_checked(read, caplog):
    Path("POSCAR").write_text(
        "NaCl\n2.0\n2 0 0\n1 2 0\n0 0 3\nNa Cl\n1 1\nSelective dynamics\nDirect\n0 0 0 F F F\n.5 .5 .5 T T F\n"
    )
    got = read("POSCAR")
    assert (got.numbers.tolist(), got.positions[1].tolist()) == ([11, 17], [3, 2, 3])
    assert got.fixed.tolist() == [[True, True, True], [False, False, True]]
    assert "not been checked" not in caplog.text


def test_database_labels_outside_the_calculator_have_assumed_units(images, read, caplog):
    ase.db.connect("a.db").write(images[0].copy(), data={"forces": images[0].get_forces(), "energy": 1.0})
    read("a.db")
    assert re.search("eV .* assumed.*--energy-unit", caplog.text)
    assert read("a.db", energy_unit="kcal/mol").labels.force_unit == "kcal/mol/Å"


def test_a_topology_that_is_not_used_is_reported(images, read, caplog):
    ase.io.write("a.xyz", images)
    read("a.xyz", topology=Path("a.gro"))
    assert "--topology is not used" in caplog.text
