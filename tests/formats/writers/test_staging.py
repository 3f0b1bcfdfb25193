import errno
import os
import resource
import signal
import subprocess
import sys
import threading
from pathlib import Path

import ase.io
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers.staging import check_outputs, staged_outputs

A, B = Path("a.txt"), Path("b.xyz.gz")


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["data/../data/in.xyz"], "is the input"),
        (["soft"], "is the input"),
        (["hard"], "is the input"),
        (["a.txt", "data/../a.txt"], "two outputs"),
        (["-", "/dev/stdout"], "two outputs"),
        (["missing/a.txt"], "does not exist"),
        (["data"], "is a folder"),
        (["x" * 300], "cannot be written"),
    ],
)
@pytest.mark.parametrize("given", ["data/in.xyz", "data"])
def test_bad_outputs(outputs, message, given):
    Path("data").mkdir()
    Path("data/in.xyz").touch()
    Path("soft").symlink_to("data/in.xyz")
    Path("hard").hardlink_to("data/in.xyz")
    with pytest.raises(InputError, match=message):
        check_outputs(list(map(Path, outputs)), [Path(given)])


def test_outputs_appear_together_and_keep_links_and_modes():
    Path("real").touch(0o640)
    A.symlink_to("real")
    Path("usual").touch()
    check_outputs([A, B], [])
    with staged_outputs([A, B]) as staged:
        assert staged[B].suffixes == B.suffixes
        for draft in staged.values():
            draft.write_text("new")
        assert not B.exists()
    assert (Path("real").read_text(), B.read_text(), A.is_symlink()) == ("new", "new", True)
    assert (A.stat().st_mode & 0o777, B.stat().st_mode) == (0o640, Path("usual").stat().st_mode)
    assert len(list(Path().iterdir())) == 4


@pytest.mark.parametrize(
    ("raised", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, ""), InputError)]
)
def test_failure_leaves_the_earlier_output_and_nothing_else(raised, seen):
    A.write_text("old")
    with pytest.raises(seen), staged_outputs([A, B]) as staged:
        staged[A].write_text("new")
        raise raised
    assert (list(Path().iterdir()), A.read_text()) == ([A], "old")


def test_streams_are_written_into(capfd):
    pipe, received = Path("pipe"), []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    with staged_outputs([Path("-"), Path(os.devnull), pipe]) as staged:
        for draft in staged.values():
            draft.write_text("3\n")
    reader.join(10)
    assert (capfd.readouterr().out, received, pipe.is_fifo()) == ("3\n", ["3\n"], True)


def test_no_room_is_a_clear_error_in_every_format(images):
    ase.io.write("a.traj", images * 20)
    script = """
import numpy, pathlib
from ggfps_cli.formats.open_sources import InputError, ReadOptions, open_sources
from ggfps_cli.formats.writers.staging import staged_outputs
from ggfps_cli.formats.writers.subset import write_subset
for path in map(pathlib.Path, ["b.xyz", "b.npz", "b.h5", "b.traj", "b.db"]):
    try:
        with open_sources(["a.traj"], ReadOptions()) as sources, staged_outputs([path]) as staged:
            write_subset(sources, [numpy.arange(100)], path, staged[path])
    except InputError as error:
        print(error)
"""

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    done = subprocess.run([sys.executable, "-Bc", script], preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.count("cannot be written")) == (0, "", 5)
    assert list(Path().iterdir()) == [Path("a.traj")]


def test_a_file_on_standard_input_is_an_input():
    A.touch()
    script = "import pathlib, ggfps_cli.formats.writers.staging as s; s.check_outputs([pathlib.Path('a.txt')], [])"
    with A.open() as file:
        done = subprocess.run([sys.executable, "-c", script], stdin=file, capture_output=True, text=True)
    assert "a.txt: this is the input on standard input" in done.stderr
