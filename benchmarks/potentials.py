"""Train a small MACE potential on the picks of each method, and write the tables of docs/choosing.md.

    pip install '.[potentials]'
    GGFPS_TEST_DATA=DATA python benchmarks/potentials.py --cache FOLDER

DATA/pools/ holds an extxyz file for each pool, with REF_energy and REF_forces in eV and Å.
A stopped run resumes from the cache.
"""

from folders import data_and_cache
from pages import DOCS, fill_tables
from potential_study.result_tables import agreement_table, mace_tables


def main() -> None:
    data, cache = data_and_cache(__doc__, "pools/")
    from potential_study.study import measure_potentials  # PyTorch takes seconds to import

    mace, quick = measure_potentials(data / "pools", cache)
    tables = mace_tables(mace)
    fill_tables(DOCS / "choosing.md", tables)
    fill_tables(DOCS.parent / "README.md", {"mace": tables["mace"]})
    fill_tables(DOCS / "evaluate.md", {"agreement": agreement_table(mace, quick)})


if __name__ == "__main__":
    main()
