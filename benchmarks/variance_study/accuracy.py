"""Pick with each method and judge the picks with each model. Every result leaves a file in the cache."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from folders import cached
from reproduction.experiments import MOLECULES
from reproduction.measure import Molecule, Results

from ggfps_cli.descriptors.inverse_distances import inverse_distances
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.energy_model import train_and_test
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.scores import error_metrics
from ggfps_cli.evaluation.splits import Split, Splitter
from ggfps_cli.frames import Rows
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.energies import Energies
from ggfps_cli.workflows.picking import pick_from_pool
from variance_study.sgdml_model import SgdmlModel

TUNING_MOLECULES = ("aspirin", "malonaldehyde", "toluene")
HELD_OUT_MOLECULES = tuple(name for name in MOLECULES if name not in TUNING_MOLECULES)
OTHER_FILES = {"3BPA": "3bpa_train_mixedT.xyz", "TiAl": "TiAl_tutorial.xyz", "CuO": "dpdata_CuO.db"}

RANDOM, GGFPS, VARIANCE = "random", "ggfps", "variance"
GGFPS_RANK, VARIANCE_RANK = "ggfps, rank", "variance, rank"
METHODS = {
    RANDOM: MethodOptions("random"),
    GGFPS: MethodOptions(),
    VARIANCE: MethodOptions("variance"),
    GGFPS_RANK: MethodOptions(force_scale="rank"),
    VARIANCE_RANK: MethodOptions("variance", force_scale="rank"),
}


@dataclass(frozen=True)
class Study:
    model: str  # a method of DataSet
    data_sets: tuple[str, ...]
    methods: tuple[str, ...]
    sizes: tuple[int, ...]
    repeats: int


_MAIN = (RANDOM, GGFPS, VARIANCE)
_WITH_RANKS = (*_MAIN, GGFPS_RANK, VARIANCE_RANK)
STUDIES = {
    "local": Study("local_krr", MOLECULES, _MAIN, (50, 100, 250), 10),
    "inverse distances": Study("inverse_distance_krr", MOLECULES, _MAIN, (50, 100, 250), 10),
    "3BPA": Study("local_krr", ("3BPA",), _WITH_RANKS, (25, 50, 100), 10),
    "TiAl": Study("local_krr", ("TiAl",), _WITH_RANKS, (25, 50, 100), 10),
    "CuO": Study("local_krr", ("CuO",), _WITH_RANKS, (50, 100, 250), 10),
    "sGDML": Study("sgdml", MOLECULES, _MAIN, (50,), 3),
}


class DataSet:
    def __init__(self, name: str, data: Path, cache: Path) -> None:
        self._name, self._cache = name, cache
        path = data / "formats" / OTHER_FILES[name] if name in OTHER_FILES else data / "md17" / f"{name}.npz"
        self._stored = Molecule(path, cache)

    def trial(self, model: str, method: str, n: int, repeat: int) -> dict[str, float]:
        stem = self._cache / "variance" / self._name / f"{method.replace(', ', '-')}-{n}-{repeat}"

        def judge() -> dict[str, float]:
            print(f"{self._name}: {method}, N = {n}, repeat {repeat}, {model}", flush=True)
            split = self._splitter.draw(0, repeat)
            picks = cached(stem.with_suffix(".picks.json"), lambda: self._pick(method, n, split).tolist())
            return {"n": n, **getattr(self, model)(np.array(picks), split)}

        return cached(stem.with_suffix(f".{model}.json"), judge)

    def local_krr(self, picks: Rows, split: Split) -> dict[str, float]:
        return self._krr(self._stored.covariance, picks, split)

    def inverse_distance_krr(self, picks: Rows, split: Split) -> dict[str, float]:
        return self._krr(self._inverse_distance_covariance, picks, split)

    def sgdml(self, picks: Rows, split: Split) -> dict[str, float]:
        return self._sgdml_model.metrics(picks, split.test)

    def _pick(self, method: str, n: int, split: Split) -> Rows:
        """The method sees neither the test frames nor any energy."""
        candidates = replace(self._stored.default.take(split.candidates), energies=None)
        return split.candidates[pick_from_pool(candidates, n, replace(METHODS[method], seed=split.seed)).rows]

    def _krr(self, covariance: Covariance, picks: Rows, split: Split) -> dict[str, float]:
        pool = self._stored.default
        (tested,) = train_and_test(covariance, Energies(pool, "the benchmark"), [picks], split.candidates, split.test)
        return error_metrics(tested.energy_errors, pool.force_norms[split.test])

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self._stored.default) if self._name in OTHER_FILES else self._stored.splitter

    @cached_property
    def _inverse_distance_covariance(self) -> Covariance:
        pool = self._stored.default
        atoms = tuple(pool.frames.numbers[: pool.frames.offsets[1]])
        return GaussianCovariance(replace(pool, features=inverse_distances(pool.frames, atoms)))

    @cached_property
    def _sgdml_model(self) -> SgdmlModel:
        return SgdmlModel(self._stored.default)


def measure_accuracy(data: Path, cache: Path) -> dict[str, Results]:
    """By study."""
    data_sets = {name: DataSet(name, data, cache) for name in (*MOLECULES, *OTHER_FILES)}
    return {
        title: {
            method: {
                name: [
                    data_sets[name].trial(study.model, method, n, repeat)
                    for repeat in range(study.repeats)
                    for n in study.sizes
                ]
                for name in study.data_sets
            }
            for method in study.methods
        }
        for title, study in STUDIES.items()
    }
