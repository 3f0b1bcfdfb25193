"""The errors of `ggfps evaluate --model forces` on the same picks as MACE's."""

from pathlib import Path

import numpy as np
from reproduction.measure import read_pool

from ggfps_cli.evaluation.forces.force_model import ForceModel
from ggfps_cli.evaluation.splits import Split
from potential_study.design import Errors


class QuickFits:
    def __init__(self, path: Path) -> None:
        self._pool = read_pool(path)
        self._model = ForceModel(self._pool, seed=0)

    def errors(self, selections: list[list[int]], test: list[int]) -> list[Errors]:
        """The frames are given by their indices in the file."""
        index = self._pool.index
        tested = np.isin(index, test)
        split = Split(np.flatnonzero(~tested), np.flatnonzero(tested), seed=0)
        rows = [np.flatnonzero(np.isin(index, picks)) for picks in selections]
        results = [scores.metrics(None) for scores in self._model.train_and_test(rows, split, lambda frames: None)]
        return [metrics | {"energy_mae": metrics["mae"]} for metrics in results]
