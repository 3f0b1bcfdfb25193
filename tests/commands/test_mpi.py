import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from molecules import jiggled, printed, saved

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
pytestmark = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="no MPI here")


@pytest.fixture
def ranks(tmp_path):
    def run(count, *arguments, status=0):
        command = [MPIEXEC, "-n", count, sys.executable, "-m", "ggfps_cli", "select", "--mpi", *arguments]
        done = subprocess.run(
            list(map(str, command)), cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    saved(tmp_path / "a.xyz", jiggled("H2O", 25) * 2 + jiggled("CH4", 20))
    ase.io.write(tmp_path / "b.traj", jiggled("NH3", 11) + jiggled("SiF3Cl", 20))
    saved(tmp_path / "old.xyz", jiggled("H2S", 3))


@pytest.mark.parametrize(
    "options",
    [
        "-n 100% --force-scale rank",
        "-n 40 --existing old.xyz --min-distance 0.3 --frames 3::2 --max-force 3",
        "-n 9 --method random --seed 4",
        "-n 2 --frames :1 --start 70",
        "-n 12 --group-by formula --quota sqrt --where elements!=C-H,force_norm<2 --elements H,O,N,C",
        "-n 7 --method cover --group-by file --where atoms<5 --existing old.xyz",
    ],
)
def test_ranks_give_the_serial_outputs(ggfps, ranks, tmp_path, options):
    arguments = ["a.xyz", "b.traj", *options.split()]
    serial = ggfps("select", *arguments, "-o", "1.csv", "-o", "1.traj")
    parallel = ranks(3, *arguments, "-o", "3.csv", "-o", "3.traj")
    assert (tmp_path / "3.csv").read_text() == (tmp_path / "1.csv").read_text()
    assert ase.io.read(tmp_path / "3.traj", ":") == ase.io.read(tmp_path / "1.traj", ":")
    assert parallel.stderr.count("Picked") == 1
    assert parallel.stderr.count("warning") == serial.stderr.count("warning")


def test_own_features_are_shared_out_too(ggfps, ranks, tmp_path):
    np.save(tmp_path / "X.npy", np.random.default_rng(0).normal(size=(500, 40)) * np.geomspace(1, 1e3, 500)[:, None])
    arguments = ["--features", "X.npy", "--method", "fps", "-n", 60]
    assert printed(ranks(2, *arguments)) == printed(ggfps("select", *arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.xyz bad.xyz -n 5", "bad.xyz: frame 2"),  # on the last rank alone
        ("a.xyz -n 5 -o nowhere/out.xyz", "does not exist"),  # on rank 0 alone
        ("gone.xyz -n 5", "gone.xyz"),  # on all
        ("a.xyz -n 5 --B high", "--B takes"),
        ("a.xyz -n 5 --method variance", "cannot honour --mpi"),
        ("- -n 5", "standard input"),
        ("a.xyz -n 5 --where atoms>9", "the highest atoms is 5"),
    ],
)
def test_a_failure_ends_all_ranks_with_one_message(ranks, tmp_path, arguments, message):
    frames = jiggled(count=4)
    frames[2].calc.results["forces"][0, 0] = np.nan
    saved(tmp_path / "bad.xyz", frames)
    done = ranks(3, *arguments.split(), "--quiet", status=2)
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr


def test_a_signal_to_one_rank_ends_the_job(tmp_path):
    signalled = (
        "import os, signal; from mpi4py import MPI; from ggfps_cli import __main__\nfrom ggfps_cli.runtime import mpi\n"
        "if MPI.COMM_WORLD.rank: mpi._MpiRanks.check = lambda self: os.kill(os.getpid(), signal.SIGTERM)\n"
        "__main__.main()"
    )
    command = [
        MPIEXEC,
        "-n",
        "2",
        sys.executable,
        "-c",
        signalled,
        "select",
        "a.xyz",
        "-n",
        "5",
        "--mpi",
        "-o",
        "x.xyz",
    ]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert done.stderr.count("Stopped by SIGTERM") == 1
    assert not (tmp_path / "x.xyz").exists()


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_tasks_of_a_foreign_launcher_do_not_each_do_the_whole_job(ggfps, variable):
    done = ggfps("select", "a.xyz", "-n", 5, "--mpi", status=2, env=os.environ | {variable: "4"})
    assert f"started 4 tasks ({variable}), but MPI sees only one" in done.stderr
