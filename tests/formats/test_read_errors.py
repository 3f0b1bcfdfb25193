import gzip
import io
import json
import sys
import zlib

import ase.io
import numpy as np
import pytest

from ggfps_cli import InputError, __main__
from ggfps_cli.formats import read_errors
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.runtime.failures import InternalError


def as_a_reader_of_ours(expression):
    names = {"np": np, "ase": ase, "gzip": gzip, "io": io, "json": json, "zlib": zlib}
    with reading("md.xyz"):
        eval(compile(expression, read_errors.__file__, "eval"), names)


@pytest.mark.parametrize(
    "expression",
    [
        "ase.io.read(io.StringIO('Si\\n1.0\\n'), format='vasp')",  # an IndexError, but inside the library
        "gzip.decompress(gzip.compress(b'frames')[:-9])",
        "zlib.decompress(b'frames')",
        "json.loads('{')",
        "np.load(io.BytesIO(b'frames and more'))",
        "float('1.0x')",
        "np.array(['a']).astype(int)",
        "np.zeros(5).reshape(-1, 3)",
        "b'\\xff'.decode()",
    ],
)
def test_a_complaint_about_the_data_names_the_file(expression):
    with pytest.raises(InputError, match=r"md\.xyz: cannot be read"):
        as_a_reader_of_ours(expression)


@pytest.mark.parametrize(
    "expression",
    ["undefined", "None.forces", "len(5)", "{}['key']", "[][0]", "np.zeros(2) + np.zeros(3)", "np.stack([])"],
)
def test_a_bug_in_a_reader_is_our_own(expression):
    with pytest.raises(InternalError, match=r"ggfps itself failed while reading md\.xyz .* formats/read_errors\.py:1"):
        as_a_reader_of_ours(expression)


def test_our_own_failure_is_one_line_and_exit_1(monkeypatch, capsys):
    monkeypatch.delenv("GGFPS_TRACEBACK", raising=False)
    monkeypatch.setattr(sys, "argv", ["ggfps", "info", "md.xyz"])
    monkeypatch.setattr(__main__, "run_command", lambda *_: 1 / 0)
    assert __main__._run() == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ggfps itself failed (ZeroDivisionError")
