"""Run every method on every pool, and keep each MACE fit's errors so that a stopped run can resume."""

import gzip
import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import ase.io
from folders import cached

from potential_study.design import BASELINE, METHODS, POOLS, REPEATS, Errors, Results
from potential_study.mace_fit import MaceFits, Training
from potential_study.quick_fit import QuickFits
from potential_study.selections import ggfps_picks, held_out_frames, quests_picks


class PoolStudy:
    def __init__(self, path: Path, n: int, cache: Path, training: Training) -> None:
        self._path, self._n, self._cache, self._training = path, n, cache, training
        contents = path.read_bytes()
        self._digest = hashlib.sha256(contents).hexdigest()
        # Unpacked first, because ASE seeks back and forth, which takes minutes in a compressed file.
        self._frames = ase.io.read(io.StringIO(gzip.decompress(contents).decode()), ":", format="extxyz")

    def test(self, repeat: int) -> list[int]:
        return held_out_frames(len(self._frames), repeat)

    def selections(self, method: str, repeat: int) -> list[list[int]]:
        """Random sampling is drawn twice, as it is the yardstick of all the others."""
        test = self.test(repeat)
        if method == "msc":
            return [self._cached(["msc", self._n, test], lambda: quests_picks(self._frames, self._n, test))]
        seeds = [repeat, repeat + 100] if method == BASELINE else [repeat]
        return [ggfps_picks(self._path, method, self._n, test, seed) for seed in seeds]

    def mace_errors(self, picks: list[int], repeat: int) -> Errors:
        test = self.test(repeat)
        settings = [picks, test, repeat, asdict(self._training)]
        return self._cached(settings, lambda: self._mace.errors(picks, test, seed=repeat))

    @cached_property
    def _mace(self) -> MaceFits:
        return MaceFits(self._frames, self._training)

    def _cached(self, settings: list[Any], compute: Callable[[], Any]) -> Any:
        key = hashlib.sha256(json.dumps([self._digest, settings]).encode()).hexdigest()
        return cached(self._cache / f"{key}.json", compute)


def measure_potentials(folder: Path, cache: Path) -> tuple[Results, Results]:
    """The errors of MACE, and those of `ggfps evaluate --model forces` on the same picks."""
    mace: Results = {}
    quick: Results = {}
    for pool, n in POOLS.items():
        path = folder / f"{pool}.xyz.gz"
        study, quick_fits = PoolStudy(path, n, cache, Training()), QuickFits(path)
        for repeat in range(REPEATS):
            print(f"{pool}, repeat {repeat}", flush=True)
            runs = [(method, picks) for method in (BASELINE, *METHODS) for picks in study.selections(method, repeat)]
            quick_errors = quick_fits.errors([picks for _, picks in runs], study.test(repeat))
            for (method, picks), errors in zip(runs, quick_errors, strict=True):
                mace.setdefault((pool, method, repeat), []).append(study.mace_errors(picks, repeat))
                quick.setdefault((pool, method, repeat), []).append(errors)
    return mace, quick
