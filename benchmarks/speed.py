"""Time each stage beside its peers, check that the results agree, and write the tables of docs/speed.md.

    GGFPS_TEST_DATA=DATA python benchmarks/speed.py --work FOLDER [TABLE ...]

It needs Linux, the `bench` extra, an idle machine, 6 GB of disk and 12 GB of memory.
"""

import argparse
import os
from pathlib import Path

from pages import DOCS, fill_tables
from timing import cover_runs, limits, readers, scaling, stages, vasp, whole_runs, writing
from timing.data import Data

TABLES = {
    "whole-runs": whole_runs.against_the_baseline,
    "lammps": whole_runs.lammps_dump,
    "traj": whole_runs.traj_beside_extxyz,
    "start-up": whole_runs.start_up,
    "cover": cover_runs.cover_against_the_default,
    "quests": cover_runs.cover_against_quests,
    "evaluate": whole_runs.evaluation,
    "vasp": vasp.against_ase,
    "readers": readers.growth,
    "writing": writing.conversion,
    "sampler": stages.sampler,
    "descriptor-and-reader": stages.descriptor_and_reader,
    "worst-cases": limits.worst_cases,
    "hardware": limits.hardware,
    "frames": scaling.frames,
    "atoms": scaling.atoms,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="for the generated inputs, which are reused")
    parser.add_argument("tables", nargs="*", help=f"default: {' '.join(TABLES)}")
    arguments = parser.parse_args()
    if not os.environ.get("GGFPS_TEST_DATA"):
        parser.error("set GGFPS_TEST_DATA to the folder that holds md17/, formats/ and outputs/")
    if os.environ.keys() & {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "OMP_NUM_THREADS"}:
        parser.error("unset OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE and OMP_NUM_THREADS: they would slow the peers")
    arguments.work.mkdir(parents=True, exist_ok=True)
    data = Data(Path(os.environ["GGFPS_TEST_DATA"]), arguments.work)
    for name in arguments.tables or TABLES:
        table = TABLES[name](data)
        print(*(" | ".join(row) for row in table), sep="\n", end="\n\n", flush=True)
        fill_tables(DOCS / "speed.md", {name: table})


if __name__ == "__main__":
    main()
