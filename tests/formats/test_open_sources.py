import io
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import ase.io
import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.options import ReadOptions


@pytest.fixture
def traj(images):
    ase.io.write("a.traj", images)
    return "a.traj"


@pytest.mark.parametrize("suffix", [".xyz", ".xyz.xz", ".npz", ".npz.gz", ".h5", ".traj", ".db"])
def test_standard_input_is_told_by_content_and_cleaned_up(suffix, traj, extract, monkeypatch):
    content = extract({traj: [0, 1]}, f"b{suffix}").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    with open_sources(["-"], ReadOptions()) as (source,):
        for _ in range(2):
            (batch,) = source.batches()
            assert batch.sizes.tolist() == [2, 3]
            assert all(value.flags.c_contiguous for value in vars(batch).values() if value is not None)
    assert not source.files[0].exists()


def test_named_pipe(traj, read, extract):
    content = extract({traj: [2]}, "b.xyz").read_bytes()
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    assert read("pipe").sizes.tolist() == [4]


def test_content_wins_over_the_name(traj, read):
    assert read(Path(traj).rename("a.xyz")).format == "traj"


@pytest.mark.parametrize(
    "name", ["a.xyz", "a.npz", "a.h5", "a.traj", "a.db", "a.dump", "OUTCAR", "vasprun.xml", "a.cif", "a"]
)
@pytest.mark.parametrize(
    "content", [b"", b"\n\n", np.random.default_rng(0).bytes(5000)], ids=["empty", "blank", "junk"]
)
def test_nothing_to_read(name, content, read):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=f"^{name}"):
        read(name)
    assert Path(name).read_bytes() == content


def test_missing_file_folder_and_unknown_format(traj, read):
    for path, options, message in [
        ("no.xyz", {}, "No such file"),
        (".", {}, "folder"),
        (traj, {"format": "x"}, "extxyz"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path, **options)


def test_extxyz_and_npz_need_neither_ase_nor_h5py(traj, extract):
    script = """
import sys, pathlib, numpy
from ggfps_cli.formats.open_sources import open_sources, ReadOptions
from ggfps_cli.formats.writers.subset import write_subset
with open_sources(sys.argv[1:], ReadOptions()) as sources:
    write_subset(sources, [numpy.arange(1)] * 2, pathlib.Path("-"), pathlib.Path("out"))
print({"ase", "h5py"} & set(sys.modules))
"""
    inputs = [extract({traj: [0]}, name) for name in ("b.xyz", "b.npz")]
    assert subprocess.check_output([sys.executable, "-c", script, *inputs], text=True) == "set()\n"


SEEDS = {
    "a.xyz": b'2\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3:forces:R:3:m:L:1 energy=-1.5 '
    b'a="_JSON [1]" pbc="T T F" e_unit=eV\nO 0 0.5 1e-3 1 2 3 T\nH 1 0 0 -1 -2 -3.25 F\n',
    "b.xyz": b"1\n# CELL(abcABC): 7 7 7 90 90 90 Step: 0 positions{angstrom} cell{angstrom}\nO 1 2 3\n",
    "c.xyz": b"1\n i = 0, time = 0.0, E = -1.5\nO 1 2 3\n1\n-5.5\nC 0 0 0 1 2 3\n",
    "a.dump": b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS xy xz yz pp pp pp\n0 9 1\n0 9 0\n0 9 0\n"
    b"ITEM: ATOMS id element xs ys zs fx fy fz\n2 O 0 0 0 1 2 3\n1 H 0.5 0 0 1 2 3\n",
}
PIECES = [
    b"",
    b"\n",
    b" ",
    b"=",
    b'"',
    b"[",
    b"\\",
    b":",
    b"\0",
    b"\xff",
    b"-",
    b"e",
    b"nan",
    b"1e999",
    b"9" * 25,
    b"2",
    b"\r",
]


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_text_reads_or_is_refused_by_a_check_of_ours(name, read, extract):
    chance, readable = random.Random(0), 0
    for _ in range(int(os.environ.get("GGFPS_FUZZ_CASES", 80))):
        content = bytearray(SEEDS[name] * 3)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(content))
            content[at : at + chance.choice([0, 1, 1, 4, 30])] = chance.choice(PIECES)
        Path(name).write_bytes(content)
        try:
            got = read(name)
            assert len(got.positions) == len(got.forces) == got.offsets[-1]
            back = read(extract({name: got.frame}, "out.npz"))
            np.testing.assert_array_equal(back.positions, got.positions)
            readable += 1
        except InputError as error:
            assert error.__cause__ is None, bytes(content)
    assert readable
