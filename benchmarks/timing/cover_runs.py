"""Whole runs of `--method cover` beside those of the default method and of QUESTS."""

import sys
from pathlib import Path

from pages import Table

from timing.clock import GGFPS, comparison, heading, whole_process
from timing.data import Data

_QUESTS = """
import sys, ase.io
from quests.compression.compress import DatasetCompressor
print(*DatasetCompressor(ase.io.read(sys.argv[1], ":")).get_indices("msc", int(sys.argv[2])), sep="\\n")
"""


def cover_against_quests(data: Data) -> Table:
    path, n = data.extxyz(data.size), 250
    peer = whole_process([sys.executable, "-c", _QUESTS, path, n])
    ours = whole_process([GGFPS, "select", path, "-n", n, "--method", "cover"])
    name = f"{n} of {data.size:,} frames of extxyz"
    return [heading("`--method cover`", "picks"), comparison(name, "QUESTS' `msc`", peer, ours, "not comparable")]


def cover_against_the_default(data: Data) -> Table:
    def row(path: Path, frames: int, n: int, runs: int) -> list[str]:
        select = [GGFPS, "select", path, "-n", n]
        default, cover = whole_process(select, runs), whole_process([*select, "--method", "cover"], runs)
        if len(set(cover.result)) != n:
            raise SystemExit(f"cover gave {len(set(cover.result))} different picks, not {n}")
        ratio = f"{cover.seconds / default.seconds:.1f}×"
        return [f"{n:,} of {frames:,} frames of extxyz", *default.cells, *cover.cells, ratio]

    return [
        ["run", "time of GGFPS", "its MB", "time of cover", "its MB", "ratio"],
        row(data.extxyz(data.size), data.size, 250, runs=3),
        row(data.extxyz(100_000), 100_000, 1_000, runs=3),
        row(data.extxyz(1_000_000), 1_000_000, 1_000, runs=1),
    ]
