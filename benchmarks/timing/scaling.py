"""How time and memory grow with the frames and with the atoms."""

import numpy as np
from ase.build import bulk
from pages import Table

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.runtime import threads
from timing.agreement import require_same
from timing.clock import GGFPS, duration, in_process, whole_process
from timing.data import Data, batch_of


def frames(data: Data) -> Table:
    table = [["1,000 picks from", "time", "MB", "MB over the descriptors'", "time over npz's"]]
    for count in (10**5, 10**6):
        runs = {"npz": [GGFPS, "select", data.npz(count)], "extxyz": [GGFPS, "select", data.extxyz(count)]}
        if count == 10**6:
            runs["npz, `--max-memory 1G`"] = [*runs["npz"], "--max-memory", "1G"]
            runs["npz, `--threads 1`"] = [*runs["npz"], "--threads", 1]
            runs["npz, 2 MPI ranks (MB a rank)"] = [GGFPS.with_name("mpiexec"), "-n", 2, *runs["npz"], "--mpi"]
        timings = {name: whole_process([*command, "-n", 1000]) for name, command in runs.items()}
        for name, timing in timings.items():
            require_same(timing.result, timings["npz"].result)
            share = timing.megabytes * 1e6 / (count * data.pooled[0].nbytes)
            slower = timing.seconds / timings["npz"].seconds
            table.append([f"{count:,} frames of {name}", *timing.cells, f"{share:.2f}", f"{slower:.2f}"])
    return table


def atoms(data: Data) -> Table:
    table = [["atoms a frame", "time an atom, one core"]]
    for repeats, count in [((5, 5, 2), 100), ((25, 10, 10), 2)]:
        crystal = bulk("Cu", cubic=True).repeat(repeats)
        crystal.numbers[np.random.default_rng(0).random(len(crystal)) < 0.5] = 79
        crystal.rattle(0.1)
        batch = batch_of([crystal] * count)
        with threads.limited_to(1):
            seconds = in_process(lambda batch=batch: fchl19.pooled(batch, batch.elements, 5.0)).seconds
        table.append([f"{len(crystal):,}", duration(seconds / len(batch.numbers))])
    return table
