"""Measure --method variance and GGFPS against random sampling, and write the tables of docs/variance.md.

    GGFPS_TEST_DATA=DATA python benchmarks/variance.py --cache FOLDER

DATA holds md17/ and formats/. A stopped run resumes from the cache, whose covariances reproduce.py can share.
The model trained on forces needs `pip install sgdml`, for which a CPU build of PyTorch is enough.
"""

from folders import data_and_cache
from pages import DOCS, fill_tables
from variance_study.accuracy import measure_accuracy
from variance_study.cost import measure_cost
from variance_study.tables import accuracy_tables


def main() -> None:
    data, cache = data_and_cache(__doc__, "md17/ and formats/")
    tables = accuracy_tables(measure_accuracy(data, cache))
    fill_tables(DOCS / "variance.md", tables | {"cost": measure_cost(data, cache)})


if __name__ == "__main__":
    main()
