"""From the start of the process to the picks."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from pages import Table

from timing import baseline
from timing.agreement import compare_picks, require_same
from timing.clock import GGFPS, comparison, heading, whole_process
from timing.data import Data

_BASELINE = [sys.executable, "-P", baseline.__file__]
_TODAY = "ASE, qmllib, NumPy loop"


def against_the_baseline(data: Data) -> Table:
    select = [GGFPS, "select", "--start", 0]

    def with_fchl19(name: str, path: Path, kind: str, *options: str) -> list[str]:
        peer, ours = whole_process([*_BASELINE, 100, kind, path]), whole_process([*select, path, "-n", 100, *options])
        return comparison(name, _TODAY, peer, ours, require_same(ours.result, peer.result))

    def with_features() -> list[str]:
        X, g = data.blends
        peer = whole_process([*_BASELINE, 1000, "arrays", X, g])
        ours = whole_process([*select, "--features", X, "--gradients", g, "-n", 1000])
        agreement = compare_picks(np.load(X), np.load(g), np.linspace(1.55, -1.55, 1000), ours.result, peer.result)
        return comparison("1,000 of 96,330 × 936 `--features`", "NumPy loop, float32", peer, ours, agreement)

    small, large = data.extxyz(data.size), data.extxyz(10 * data.size)
    return [
        heading("run", "picks"),
        with_fchl19("100 of 9,633 frames of extxyz", small, "pooled"),
        with_fchl19("the same with `fchl19-flat`", small, "flat", "--descriptor", "fchl19-flat"),
        with_fchl19("100 of 96,330 frames of extxyz", large, "pooled"),
        with_features(),
    ]


def lammps_dump(data: Data) -> Table:
    dump = data.metal_dump(10_000)
    peer, ours = whole_process([*_BASELINE, 100, "soap", dump]), whole_process([GGFPS, "select", dump, "-n", 100])
    name = f"100 of 10,000 frames of 500 Cu atoms, {dump.stat().st_size / 1e6:.0f} MB"
    return [heading("run", "picks"), comparison(name, "ASE, dscribe, scikit-matter", peer, ours, "not comparable")]


def traj_beside_extxyz(data: Data) -> Table:
    extxyz, traj = (whole_process([GGFPS, "select", path, "-n", 100]) for path in (data.extxyz(data.size), data.traj()))
    require_same(traj.result, extxyz.result)
    return [
        ["100 of 9,633 frames", "time", "MB", "time over extxyz's"],
        ["extxyz", *extxyz.cells, ""],
        ["ASE's `.traj`", *traj.cells, f"{traj.seconds / extxyz.seconds:.2f}"],
    ]


def evaluation(data: Data) -> Table:
    evaluate = [GGFPS, "evaluate", data.public / "md17/aspirin.npz", "--model"]
    rows = ([f"`--model {model}`", *whole_process([*evaluate, model], runs=1).cells] for model in ("energy", "forces"))
    return [["three methods on 9,633 frames", "time", "MB"], *rows]


def start_up(data: Data) -> Table:
    select = [GGFPS, "select", data.extxyz(data.size), "-n", 100]
    with tempfile.TemporaryDirectory() as empty:
        first = whole_process(select, runs=1, GGFPS_CACHE_DIR=empty)
    return [
        ["run", "time", "MB"],
        ["`python -c 'import numpy'`", *whole_process([sys.executable, "-c", "import numpy"]).cells],
        ["`ggfps select --help`", *whole_process([GGFPS, "select", "--help"]).cells],
        ["2 of 10 frames", *whole_process([GGFPS, "select", data.extxyz(10), "-n", 2]).cells],
        ["100 of 9,633 frames, the first ever run, which compiles", *first.cells],
    ]
