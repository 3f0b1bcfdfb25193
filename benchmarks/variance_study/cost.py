"""Time and memory of whole runs of the command."""

from pathlib import Path

from folders import cached
from pages import Table
from timing.clock import GGFPS, whole_process
from timing.data import Data

RUNS = [(9_633, 250), (100_000, 250)]  # frames and picks


def measure_cost(data: Path, cache: Path) -> Table:
    def row(frames: int, n: int) -> list[str]:
        command = [GGFPS, "select", Data(data, cache).npz(frames), "-n", n, "--method", "variance"]
        return [f"{frames:,}", f"{n:,}", *whole_process(command, runs=2).cells]

    rows = [cached(cache / "variance" / f"cost-{run[0]}-{run[1]}.json", lambda run=run: row(*run)) for run in RUNS]
    return [["frames", "N", "time", "peak MB"], *rows]
