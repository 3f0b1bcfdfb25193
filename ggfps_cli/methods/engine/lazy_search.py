"""The exact lazy engine: which frame has the largest g^β · (distance to its nearest centre)?

A centre is a pick or an existing frame. That distance never rises, so each frame keeps an upper bound on it, and is
looked at again only when the bound could win. Sketches lower most bounds without touching the features; a winner's
distance is always a float64 sum of squared differences.
"""

import math
from collections.abc import Callable
from time import thread_time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.engine.sketch import Sketches, basis_for, sketch
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import LANES, aligned_zeros, whole_vectors

BLOCK = 4 * LANES  # frames of similar g that share one bound
_WORTH_THREADS = 1e-3  # seconds of work in a step
_EVER_WORTH_THREADS = 100_000  # values; below that even the timing would show

_find_best = Kernel("ggfps_cli.methods.engine.lazy_search_kernel", "find_best")
_add_pick = Kernel("ggfps_cli.methods.engine.lazy_search_kernel", "add_pick")
_settle_within = Kernel("ggfps_cli.methods.engine.lazy_search_kernel", "settle_within")


class Space(NamedTuple):
    """The candidates' features; or, if `tabulated`, a distance matrix and the candidates' rows in it."""

    values: NDArray[np.floating]
    tabulated: int
    table_rows: NDArray[np.int64]
    scale: float
    sketches: Sketches


class Centres(NamedTuple):
    used: NDArray[np.int64]  # (1,)
    features: NDArray[np.floating]
    table_rows: NDArray[np.int64]
    tiles: NDArray[np.float32]  # (tiles, dimensions, LANES) the sketches, a centre a lane
    residuals: NDArray[np.float32]
    errors: NDArray[np.float32]


class Bounds(NamedTuple):
    """What is known of each frame, at its place in the order of rising g."""

    row: NDArray[np.int64]
    log_g: NDArray[np.float64]
    distance: NDArray[np.float64]  # the upper bound; exact once every centre is compared
    log_distance: NDArray[np.float64]  # −∞ takes a frame out
    screened: NDArray[np.int32]  # centres seen through the sketch
    compared: NDArray[np.int32]  # centres that cannot lower the bound any more
    estimate: NDArray[np.float32]  # the lowest squared bound from the sketch
    nearest: NDArray[np.int32]  # the centre that gave it; −1 once it has been measured
    block_log_distance: NDArray[np.float64]  # the largest in the block
    block_log_g: NDArray[np.float64]  # (2, blocks) the lowest and the highest


class Best(NamedTuple):
    """Compares as picks do: by score, by distance where rounding hides it, then the lower row wins."""

    score: float
    distance: float
    negated_row: int


class Engine:
    def __init__(self, candidates: Candidates, log_g: NDArray[np.float64], n: int, min_distance: float) -> None:
        existing = candidates.existing
        room = n + (0 if existing is None else len(existing))
        if candidates.features is not None:
            values = _as_floats(candidates.features)
            self._basis = basis_for(values, room)
            self._space = Space(values, False, np.zeros(0, np.int64), self._basis.scale, sketch(values, self._basis))
        else:
            assert candidates.distances is not None and candidates.distance_rows is not None
            nothing = Sketches(np.zeros((candidates.size, 0), np.float32), *np.zeros((2, candidates.size), np.float32))
            self._space = Space(_as_floats(candidates.distances), True, candidates.distance_rows, 1.0, nothing)
        self._centres = _empty_centres(self._space, room, existing)
        self._bounds = _open_bounds(log_g)
        self._place = np.empty(candidates.size, np.int64)
        self._place[self._bounds.row] = np.arange(candidates.size)
        self._min_distance = float(min_distance)

        self._step = np.zeros(2)  # β, and the best score that any thread has reached
        self._results = np.zeros((threads.count(), 3))
        shared = (self._space, self._centres, self._bounds, self._min_distance, self._step)
        self._alone = _find_best.bind(*shared, 0, 1, self._results[0])
        stripes = self._results if self._space.values.size > _EVER_WORTH_THREADS else ()
        self._stripes = [_find_best.bind(*shared, at, len(stripes), row) for at, row in enumerate(stripes)]
        self._step_seconds = 0.0
        self._picked = np.zeros(1, np.int64)
        self._add_pick = _add_pick.bind(self._space, self._centres, self._bounds, self._picked)
        if existing is not None:
            self.add_centres(existing)

    def best(self, beta: float) -> Best:
        """The score is −∞ if every frame is picked, a duplicate of a centre or within the minimum distance."""
        self._step[0], self._step[1] = beta, -math.inf
        results = self._results[:1]
        if not self._stripes:
            self._alone()
        elif self._step_seconds > _WORTH_THREADS:
            self._step_seconds += (sum(threads.run_all(_timed, self._stripes)) - self._step_seconds) / 4
            results = self._results
        else:
            self._step_seconds += (_timed(self._alone) - self._step_seconds) / 4
        score, distance, negated_row = max(results.tolist())
        return Best(score, distance, int(negated_row))

    def pick(self, row: int) -> None:
        """Make one of our own candidates a centre."""
        self._picked[0] = self._place[row]
        self._add_pick()

    def add_centres(self, features: NDArray[np.floating]) -> None:
        """(K, width): frames that are not among our candidates."""
        centres = self._centres
        at = np.arange(len(features)) + centres.used[0]
        centres.features[at] = features
        basis = self._basis._replace(origin=self._basis.origin.astype(centres.features.dtype))
        sketches = sketch(centres.features[at], basis)
        centres.tiles[at // LANES, :, at % LANES], centres.residuals[at], centres.errors[at] = sketches
        centres.used[0] += len(features)

    def rows_within_min_distance(self) -> NDArray[np.int64]:
        """The candidates that are closer than the minimum distance to a centre, the picks included."""
        _settle_within(self._space, self._centres, self._bounds, self._min_distance)
        return self._bounds.row[self._bounds.distance < self._min_distance]


def _timed(call: Callable[[], int]) -> float:
    started = thread_time()
    call()
    return thread_time() - started


def _as_floats(values: NDArray) -> NDArray[np.floating]:
    return np.require(np.asarray(values), np.float32 if values.dtype == np.float32 else np.float64, ["C", "A"])


def _empty_centres(space: Space, room: int, existing: NDArray | None) -> Centres:
    dtype = space.values.dtype if existing is None or existing.dtype == np.float32 else np.float64
    lanes = whole_vectors(room)
    return Centres(
        used=np.zeros(1, np.int64),
        features=aligned_zeros((room, 0 if space.tabulated else space.values.shape[1]), dtype),
        table_rows=np.zeros(room, np.int64),
        tiles=aligned_zeros((lanes // LANES, space.sketches.coordinates.shape[1], LANES)),
        residuals=np.full(lanes, np.inf, np.float32),
        errors=np.zeros(lanes, np.float32),
    )


def _open_bounds(log_g: NDArray[np.float64]) -> Bounds:
    """Padded to whole vectors of blocks, with frames that are out."""
    count = len(log_g)
    blocks = whole_vectors(max(1, -(-count // BLOCK)))
    order = np.argsort(log_g) if log_g.any() else np.arange(count)
    sorted_log_g = np.full(blocks * BLOCK, log_g.max() if count else 0.0)
    sorted_log_g[:count] = log_g[order]
    log_distance = np.full(blocks * BLOCK, -np.inf)
    log_distance[:count] = np.inf
    return Bounds(
        row=order,
        log_g=sorted_log_g,
        distance=np.full(count, np.inf),
        log_distance=log_distance,
        screened=np.zeros(count, np.int32),
        compared=np.zeros(count, np.int32),
        estimate=np.full(count, np.inf, np.float32),
        nearest=np.full(count, -1, np.int32),
        block_log_distance=log_distance[::BLOCK].copy(),
        block_log_g=np.stack([sorted_log_g[::BLOCK], sorted_log_g[BLOCK - 1 :: BLOCK]]),
    )
