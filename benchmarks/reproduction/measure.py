"""Run the experiments. Each data set and variant leaves one JSON file in the cache, so a run can be resumed."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.descriptors.fchl19.vectors import MOLECULE_CUTOFF
from ggfps_cli.evaluation.choose_b import choose_b
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.energy_model import train_and_test
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.learning_curves import select_each
from ggfps_cli.evaluation.local_covariance import LocalCovariance
from ggfps_cli.evaluation.scores import error_metrics
from ggfps_cli.evaluation.splits import Split, Splitter
from ggfps_cli.evaluation.toy import styblinski_tang
from ggfps_cli.frames import Rows
from ggfps_cli.options import DescriptorOptions, PoolOptions, ReadOptions
from ggfps_cli.pool.build import build_pool
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.opening import open_inputs
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime import memory
from ggfps_cli.workflows.picking import pick_from_pool
from reproduction import experiments
from reproduction.experiments import Variant
from reproduction.stored_covariance import StoredCovariance

Trials = list[dict[str, Any]]  # one for each N and repeat
Results = dict[str, dict[str, Trials]]  # by variant, then by data set

FORCE_BINS = 10


def read_pool(path: Path) -> Pool:
    """All frames of a file, with their atoms and the default descriptor."""
    with open_inputs([path], ReadOptions(), DescriptorOptions(), need_forces=True) as opened:
        return build_pool(opened, PoolOptions(), memory.available_bytes(), need_forces=True, keep_frames=True)[0]


class Molecule:
    """One data set. Its costly parts are made only when a variant that is not in the cache needs them."""

    def __init__(self, path: Path, cache: Path) -> None:
        self._path, self._cache = path, cache

    @cached_property
    def default(self) -> Pool:
        return read_pool(self._path)

    @cached_property
    def flat(self) -> Pool:
        features = self._flat_features()
        products = features @ features.T
        norms = products.diagonal()
        distances = np.sqrt(np.maximum(norms[:, None] + norms - 2 * products, 0))
        return replace(self.default, features=None, distances=distances)

    @cached_property
    def components(self) -> Pool:
        from sklearn.decomposition import PCA

        analysis = PCA(experiments.PCOV_COMPONENTS, iterated_power=2, random_state=0)
        features = analysis.fit_transform(self._flat_features())
        print(f"{self._path.stem}: the components hold {analysis.explained_variance_ratio_.sum():.2%} of the variance")
        return replace(self.default, features=features)

    @cached_property
    def covariance(self) -> StoredCovariance:
        path = self._cache / f"{self._path.stem}.covariance.npy"
        return StoredCovariance.of(LocalCovariance(self.default.frames), len(self.default), path)

    @cached_property
    def splitter(self) -> Splitter:
        return Splitter(self.default, experiments.MD17_POOL, experiments.MD17_TEST)

    def trials(self, variant: Variant) -> Trials:
        pool: Pool = getattr(self, variant.view)
        return [
            trial
            for repeat in range(max(variant.repeats.values()))
            for trial in _one_repeat(pool, self.covariance, self.splitter.draw(0, repeat), variant, repeat)
        ]

    def _flat_features(self) -> np.ndarray:
        frames = self.default.frames
        vectors = fchl19.per_atom(frames, tuple(np.unique(frames.numbers).tolist()), MOLECULE_CUTOFF)
        flat = vectors.reshape(len(frames), -1)
        return flat - flat.mean(axis=0)


def measure_md17(folder: Path, cache: Path, molecules: Sequence[str]) -> Results:
    results: Results = {variant.name: {} for variant in experiments.MD17_VARIANTS}
    for name in molecules:
        molecule = Molecule(folder / f"{name}.npz", cache)
        for variant in experiments.MD17_VARIANTS:
            if name in variant.molecules:
                results[variant.name][name] = _cached(cache, name, variant, molecule.trials)
    return results


def measure_toy(cache: Path) -> Results:
    return {
        variant.name: {
            str(size): _cached(cache, f"toy{size}", variant, lambda variant, size=size: _toy_trials(size, variant))
            for size in experiments.TOY_POOLS
        }
        for variant in experiments.TOY_VARIANTS
    }


def _toy_trials(pool_size: int, variant: Variant) -> Trials:
    trials, rows = [], np.arange(pool_size + experiments.TOY_TEST)
    for repeat in range(experiments.TOY_REPEATS):
        data = styblinski_tang(len(rows), 2, seed=repeat)
        pool = Pool(rows, np.linalg.norm(data["gradients"], axis=1), data["energies"], data["features"])
        split = Split(rows[:pool_size], rows[pool_size:], seed=repeat)
        trials += _one_repeat(pool, GaussianCovariance(pool), split, variant, repeat)
    return trials


def _one_repeat(pool: Pool, covariance: Covariance, split: Split, variant: Variant, repeat: int) -> Trials:
    sizes = [n for n, repeats in variant.repeats.items() if repeat < repeats]
    candidates, options = pool.take(split.candidates), replace(variant.options, seed=split.seed)
    if len(options.B or ()) > 1:
        assert isinstance(covariance, StoredCovariance)
        picks = [
            choose_b(candidates, n, options, pick_from_pool, covariance.take(split.candidates)).picks.rows
            for n in sizes
        ]
    else:
        picks = [selection.rows for selection in select_each(candidates, sizes, options, pick_from_pool)]
    selections = [split.candidates[rows] for rows in picks]
    tested = train_and_test(covariance, Energies(pool, "the benchmark"), selections, split.candidates, split.test)
    edges = np.quantile(pool.force_norms, np.arange(1, FORCE_BINS) / FORCE_BINS)

    def by_force(rows: Rows, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(edges.searchsorted(pool.force_norms[rows]), weights, FORCE_BINS)

    return [
        {
            "n": n,
            **error_metrics(result.energy_errors, pool.force_norms[split.test]),
            "sigma": result.sigma,
            "lambda": result.regularisation,
            "mae_by_force": (by_force(split.test, np.abs(result.energy_errors)) / by_force(split.test)).tolist(),
            "picks_by_force": (by_force(rows) / n).tolist(),
        }
        for n, rows, result in zip(sizes, selections, tested, strict=True)
    ]


def _cached(cache: Path, data_set: str, variant: Variant, measure: Callable[[Variant], Trials]) -> Trials:
    path = cache / f"{data_set}.{'-'.join(re.findall(r'[A-Za-z0-9.]+', variant.name))}.json"
    if path.exists() and (stored := json.loads(path.read_text()))["variant"] == repr(variant):
        return stored["trials"]
    print(f"{data_set}: {variant.name}", flush=True)
    trials = measure(variant)
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps({"variant": repr(variant), "trials": trials}))
    partial.replace(path)
    return trials
