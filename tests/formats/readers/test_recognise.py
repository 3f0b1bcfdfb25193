import io
import pickle
import struct
import zipfile
from pathlib import Path

import ase.io
import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.through_ase.ase_files import CHECKED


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


@pytest.mark.parametrize("name", CHECKED)
def test_the_checked_formats_keep_elements_positions_and_cell(name, images, read, caplog):
    atoms = images[4]
    ase.io.write("a", [atoms], name)
    got = read("a", format=name)
    assert got.numbers.tolist() == atoms.numbers.tolist()
    np.testing.assert_allclose(got.cells[0], atoms.cell, atol=1e-5)
    np.testing.assert_allclose(got.positions @ np.linalg.inv(got.cells[0]) % 1, atoms.get_scaled_positions(), atol=1e-5)
    assert "not been checked" not in caplog.text


def test_a_topology_that_is_not_used_is_reported(images, read, caplog):
    ase.io.write("a.xyz", images)
    read("a.xyz", topology=Path("a.gro"))
    assert "--topology is not used" in caplog.text
