"""Repeat the experiments of the GGFPS paper, and write the tables and figures of docs/reproduction.md.

    GGFPS_TEST_DATA=DATA python benchmarks/reproduce.py --cache FOLDER

DATA/md17/ holds an npz file for each molecule. A stopped run resumes from the cache, which takes 2.2 GB a molecule.
"""

from folders import data_and_cache
from pages import DOCS
from reproduction.experiments import MOLECULES
from reproduction.figures import draw_figures
from reproduction.measure import measure_md17, measure_toy
from reproduction.tables import write_tables


def main() -> None:
    data, cache = data_and_cache(__doc__, "md17/")
    toy = measure_toy(cache)
    md17 = measure_md17(data / "md17", cache, MOLECULES)
    write_tables(DOCS / "reproduction.md", md17, toy)
    draw_figures(DOCS / "figures", md17, toy)


if __name__ == "__main__":
    main()
