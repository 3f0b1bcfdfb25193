"""Reading long VASP runs, beside ase.io.read.

Each file repeats a real ionic step with its atoms jittered, so that the frames differ as those of a run do.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from pages import Table

from timing.clock import GGFPS, Timing, comparison, duration, heading, whole_process
from timing.data import JITTER, Data

_PICKS = 100
# Each prints the seconds that its reading took, without the imports, and then sums that must agree.
_ASE = """
import sys, time, ase.io
started = time.perf_counter()
images = ase.io.read(sys.argv[1], ":")
print(time.perf_counter() - started)
print(len(images), *(sum(abs(values).sum() for values in arrays) for arrays in
      ([atoms.positions for atoms in images], [atoms.calc.results["forces"] for atoms in images])),
      sum(atoms.calc.results["energy"] for atoms in images))
"""
_OURS = """
import sys, time
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.options import ReadOptions
started, sums = time.perf_counter(), []
with open_sources([sys.argv[1]], ReadOptions()) as (source,):
    for batch in source.batches():
        sums.append([len(batch), abs(batch.positions).sum(), abs(batch.forces).sum(), batch.energies.sum()])
print(time.perf_counter() - started)
print(*map(sum, zip(*sums)))
"""


@dataclass(frozen=True)
class _Run:
    name: str
    original: str  # in the public data
    megabytes: float
    step: str  # a pattern for one whole step, with the rows of positions in a group
    jittered: Callable[[str, np.random.Generator], str]


def _jittered_outcar_rows(rows: str, rng: np.random.Generator) -> str:
    values = np.array(rows.split(), float).reshape(-1, 6)
    values[:, :3] += rng.normal(0, JITTER, (len(values), 3))
    return (("%13.5f" * 3 + "   " + "%14.6f" * 3 + "\n") * len(values)) % tuple(values.ravel().tolist())


def _jittered_xml_rows(rows: str, rng: np.random.Generator) -> str:
    values = np.array(re.findall(r"-?\d+\.\d+", rows), float)
    values += rng.normal(0, JITTER / 10, len(values))  # fractions of a cell of about 10 Å
    return (("    <v>" + " %16.8f" * 3 + " </v>\n") * (len(values) // 3)) % tuple(values.tolist())


_OUTCAR_STEP = r"(?s)-+ Iteration +2\( +1\).*?TOTAL-FORCE[^\n]*\n[^\n]*\n(.*?\n) -----.*?\n(?=-+ Iteration +3\( +1\))"
_XML_STEP = r'(?s)(?<=</calculation>\n) <calculation>.*?name="positions" >\n(.*?\n) +</varray>.*?</calculation>\n'
_RUNS = [
    _Run("OUTCAR", "outputs/vasp_WH/OUTCAR", 320, _OUTCAR_STEP, _jittered_outcar_rows),
    _Run("vasprun.xml", "outputs/vasp_nwrite0/vasprun.xml", 186, _XML_STEP, _jittered_xml_rows),
]


def against_ase(data: Data) -> Table:
    table = [heading("task", "results")]
    for run in _RUNS:
        path, tenth = (_long_run(data, run, run.megabytes * share) for share in (1, 0.1))
        peer, ours, ours_on_a_tenth = _reading(_ASE, path, 1), _reading(_OURS, path, 3), _reading(_OURS, tenth, 3)
        if not np.allclose(peer.result, ours.result, rtol=1e-12, atol=0):
            raise SystemExit(f"{path} is read as {ours.result}, but by ASE as {peer.result}")
        name = f"{run.name}, {path.stat().st_size / 1e6:.0f} MB, {ours.result[0]:,.0f} steps"
        table.append(comparison(f"read {name}", "`ase.io.read`", peer, ours, "the same"))
        growth = (
            f"the whole takes {ours.seconds / ours_on_a_tenth.seconds:.1f} times {duration(ours_on_a_tenth.seconds)}"
        )
        table.append(["read a tenth of it", "", "", "", *ours_on_a_tenth.cells, "", growth])
        subset = data.work / "vasp_subset.xyz"
        command = [GGFPS, "select", path, "-n", _PICKS, "-o", subset]
        task = f"the whole of `select -n {_PICKS} -o out.xyz`"
        table.append(comparison(task, "`ase.io.read` alone", peer, whole_process(command, runs=2), ""))
    return table


def _reading(script: str, path: Path, runs: int) -> Timing:
    """In a process of its own, for its peak memory."""
    timings = [whole_process([sys.executable, "-c", script, path], runs=1) for _ in range(runs)]
    seconds = min(float(timing.result[0]) for timing in timings)
    return Timing(seconds, timings[-1].megabytes, [float(word) for word in timings[-1].result[1].split()])


def _long_run(data: Data, run: _Run, megabytes: float) -> Path:
    return data.made(f"{megabytes:g}MB_{run.name}", partial(_write, data.public / run.original, run, megabytes))


def _write(original: Path, run: _Run, megabytes: float, path: Path) -> None:
    text, rng = original.read_text("latin-1"), np.random.default_rng(0)
    step = next(re.finditer(run.step, text))
    before, after = text[step.start() : step.start(1)], text[step.end(1) : step.end()]
    with path.open("w", encoding="latin-1") as file:
        file.write(text[: step.start()])
        for _ in range(round((megabytes * 1e6 - len(text)) / len(step[0]))):
            file.write(before + run.jittered(step[1], rng) + after)
        file.write(text[step.start() :])
