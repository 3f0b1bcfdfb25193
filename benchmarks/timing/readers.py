"""Ten times the frames take about ten times as long, in each format that has a reader of our own or an extra."""

import runpy
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time

from pages import Table

from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.options import ReadOptions
from timing.data import Data

SAMPLES = Path(__file__).parents[2] / "tests/format_samples.py"
FRAMES, MOLECULES = 100, 8


def growth(_data: Data) -> Table:
    """The processor time to open a file, count its frames and read them all. The best of three."""
    samples = runpy.run_path(str(SAMPLES))
    run = samples["water_run"](10 * FRAMES, MOLECULES)
    table = [["format", f"{FRAMES} frames, ms", f"{10 * FRAMES:,} frames, ms", "ratio", "µs an atom"]]
    for name, layout in samples["WRITERS"].items():
        short, long = _seconds(layout.write, run[:FRAMES]), _seconds(layout.write, run)
        per_atom = 1e6 * long / (len(run) * 3 * MOLECULES)
        table.append([name, f"{1e3 * short:.1f}", f"{1e3 * long:.0f}", f"{long / short:.1f}", f"{per_atom:.1f}"])
    return table


def _seconds(write: Callable, run: list) -> float:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path, options = write(run, Path(folder))
        for _ in range(3):
            started = process_time()
            with open_sources([path], ReadOptions(**options), need_forces=False) as (source,):
                counts = {source.count(), sum(map(len, source.batches()))}
            times.append(process_time() - started)
            if counts != {len(run)}:
                raise SystemExit(f"{path.name}: {counts} frames were read of {len(run)}")
    return min(times)
