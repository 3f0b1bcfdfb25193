import logging
import subprocess
import sys

import numpy as np
import pytest

from ggfps_cli import InputError, select
from ggfps_cli.api.messages import reworded


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("--force-scale rank evens this out.", '`force_scale="rank"` evens this out.'),
        ("--method fps cannot honour --B, --schedule.", '`method="fps"` cannot honour `B`, `schedule`.'),
        ("Lower -n, or use --frames ::10.", 'Lower `n`, or use `frames="::10"`.'),
        ("-n 100 leaves none. Lower -n.", "`n=100` leaves none. Lower `n`."),
        ("as in --types O,H, or --types Z if", 'as in `types="O,H"`, or `types="Z"` if'),
        ("--where 'force_norm<10' filters", '`where="force_norm<10"` filters'),
        ("(see --keep-unconverged)", "(see `keep_unconverged=True`)"),
        ("--force-key dft is in no frame.", '`force_key="dft"` is in no frame.'),
        ("--energy-key chooses. --energy-unit hartree too", '`energy_key` chooses. `energy_unit="hartree"` too'),
        ("No INPUT is given. `ggfps info` shows", "No `inputs` is given. `info()` shows"),
        ("Give --cell md-1.cell.", 'Give `cell="md-1.cell"`.'),
        ("--cell --frames: wrong", "`cell` `frames`: wrong"),
    ],
)
def test_flags_become_keywords(message, expected):
    assert reworded(message, {"force_key": "dft"}) == expected


@pytest.mark.parametrize(
    "message", ["a--cell.xyz", "--cell.xyz", "runs/--seed 1/a", "md-n 1", "INPUT.xyz", "`ase info --format`", "--mpi"]
)
def test_file_names_and_other_commands_stay(message):
    assert reworded(message, {}) == message


def test_following_an_error_s_advice_works(images):
    images[3].positions[0] = np.nan
    with pytest.raises(InputError, match=r"frame 3 .*`skip_invalid=True`"):
        select(images, n=3)
    assert select(images, n=3, skip_invalid=True).removed["invalid"] == 1


def test_warnings_reach_the_log_and_the_result_in_python_terms(points, caplog):
    handlers = list(logging.getLogger("ggfps_cli").handlers)
    picks = select(**points, n=100, min_distance=3)
    assert picks.warnings == caplog.messages
    assert "`min_distance=3`" in caplog.text
    assert "--" not in caplog.text
    assert logging.getLogger("ggfps_cli").handlers == handlers


def test_a_script_that_sets_up_no_logging_sees_a_warning_once():
    code = "import ggfps_cli; ggfps_cli.select(features=[[0], [1], [1]], n=3, method='fps')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stderr.count("Lower `n`") == 1
