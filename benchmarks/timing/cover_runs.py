"""Whole runs of `--method cover` beside those of the default method."""

from pathlib import Path

from pages import Table

from timing.clock import GGFPS, whole_process
from timing.data import Data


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
        row(data.extxyz(1_000_000), 1_000_000, 1_000, runs=1),
    ]
