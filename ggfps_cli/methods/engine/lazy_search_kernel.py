"""One step of the lazy engine. A score is ln d + β ln g, divided by |β| if that is above 1 so that it stays finite."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.engine.lazy_search import BLOCK, Bounds, Centres, Space
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import first_lane, lane_max, lane_min, lane_sum, lanes_at_most, load, splat, to_float64

_MARGIN = 1e-10  # a frame is passed over only if it trails by more than rounding could explain
_AXES_AT_ONCE = 8
_TILES_AT_ONCE = 8  # screening more centres costs less than coming back for them


@jit
def _measure(space: Space, centres: Centres, row: int, centre: int) -> float:
    if space.tabulated:
        return np.float64(space.values[centres.table_rows[centre], space.table_rows[row]])
    x, y = space.values[row], centres.features[centre]
    whole = len(x) - len(x) % LANES
    squares = splat(0.0)
    for i in range(0, whole, LANES):
        differences = (to_float64(load(x, i)) - to_float64(load(y, i))) * space.scale
        squares += differences * differences
    total = lane_sum(squares)
    for i in range(whole, len(x)):
        difference = (np.float64(x[i]) - np.float64(y[i])) * space.scale
        total += difference * difference
    return math.sqrt(total) / space.scale


@jit
def _sketch_within(coordinates: NDArray, tile: NDArray, start: Any, limit: Any) -> tuple[int, Any]:
    """The centres whose squared sketch distance plus `start` is at most the limit, and if there are any, those sums."""
    total, within, axis = start, 0, 0
    while axis < len(coordinates):
        # The first few axes hold most of the variance, and usually settle it.
        odd, stop = splat(np.float32(0)), min(2 * axis + _AXES_AT_ONCE, len(coordinates))
        while axis < stop:
            first = load(tile, axis * LANES) - coordinates[axis]
            second = load(tile, (axis + 1) * LANES) - coordinates[axis + 1]
            total, odd, axis = total + first * first, odd + second * second, axis + 2
        total += odd
        within = lanes_at_most(total, limit)
        if not within:
            break
    return within, total


@jit
def _screen(space: Space, centres: Centres, bounds: Bounds, at: int, limit: float) -> None:
    """Lower a frame's bound by the sketches of the centres that it has not seen."""
    row, count = bounds.row[at], centres.used[0]
    tile = bounds.screened[at] // LANES
    while bounds.screened[at] < count:
        residuals = load(centres.residuals, tile * LANES) + space.sketches.residuals[row]
        coordinates, estimate = space.sketches.coordinates[row], bounds.estimate[at]
        closer, upper = _sketch_within(coordinates, centres.tiles[tile], residuals * residuals, estimate)
        lowest = lane_min(upper) if closer else estimate
        if lowest < estimate:
            centre = tile * LANES + first_lane(lanes_at_most(upper, lowest))
            bounds.estimate[at], bounds.nearest[at] = lowest, centre
            bound = math.sqrt(np.float64(lowest)) + space.sketches.errors[row] + centres.errors[centre]
            bounds.distance[at] = min(bounds.distance[at], bound / space.scale)
        tile += 1
        bounds.screened[at] = min(tile * LANES, count)
        if tile % _TILES_AT_ONCE == 0 and bounds.distance[at] < limit:
            return


@jit
def _catch_up(space: Space, centres: Centres, bounds: Bounds, at: int, limit: float) -> None:
    """Lower a frame's bound until it is below the limit, or exact."""
    row, count = bounds.row[at], centres.used[0]
    if not space.tabulated:
        _screen(space, centres, bounds, at, limit)
    measured = -1
    if bounds.distance[at] >= limit and bounds.nearest[at] >= bounds.compared[at]:
        measured, bounds.nearest[at] = bounds.nearest[at], -1
        bounds.distance[at] = min(bounds.distance[at], _measure(space, centres, row, measured))
    while bounds.distance[at] >= limit and bounds.compared[at] < count:
        tile = bounds.compared[at] // LANES
        start, stop = tile * LANES, min((tile + 1) * LANES, count)
        reach = load(centres.errors, start) + (bounds.distance[at] * space.scale + space.sketches.errors[row])
        unsure = -1
        if not space.tabulated:
            coordinates, limits = space.sketches.coordinates[row], reach * reach
            unsure, _ = _sketch_within(coordinates, centres.tiles[tile], splat(np.float32(0)), limits)
        unsure &= (1 << (stop - start)) - (1 << (bounds.compared[at] - start))
        while unsure and bounds.distance[at] >= limit:
            centre = start + first_lane(unsure)
            unsure &= unsure - 1
            if centre != measured:
                bounds.distance[at] = min(bounds.distance[at], _measure(space, centres, row, centre))
        bounds.compared[at] = start + first_lane(unsure) if unsure else stop


@jit
def _block_scores(bounds: Bounds, first: int, of_distance: float, of_g: float) -> Any:
    log_g = load(bounds.block_log_g[1 if of_g > 0 else 0], first)
    return of_distance * load(bounds.block_log_distance, first) + of_g * log_g


@jit
def _frame_scores(bounds: Bounds, first: int, of_distance: float, of_g: float) -> Any:
    return of_distance * load(bounds.log_distance, first) + of_g * load(bounds.log_g, first)


@jit
def _at_least(scores: Any, floor: float) -> int:
    """A bit for each score that is not out, and not clearly below the floor."""
    return lanes_at_most(0.0 - scores, min(_MARGIN - floor, 1e300))


@jit
def _search_block(
    space: Space,
    centres: Centres,
    bounds: Bounds,
    block: int,
    weights: tuple[float, float],
    min_distance: float,
    step: NDArray,
    best: NDArray,
) -> None:
    of_distance, of_g = weights
    highest = splat(-math.inf)
    for first in range(block * BLOCK, (block + 1) * BLOCK, LANES):
        hopeful = _at_least(_frame_scores(bounds, first, of_distance, of_g), step[1])
        while hopeful:
            at = first + first_lane(hopeful)
            hopeful &= hopeful - 1
            limit = max(math.exp((step[1] - _MARGIN - of_g * bounds.log_g[at]) / of_distance), min_distance)
            _catch_up(space, centres, bounds, at, limit)
            distance = bounds.distance[at]
            bounds.log_distance[at] = math.log(distance) if distance >= min_distance else -math.inf
            if distance < limit or distance == 0:
                continue
            score, negated_row = of_distance * bounds.log_distance[at] + of_g * bounds.log_g[at], -bounds.row[at]
            farther = distance > best[1] or (distance == best[1] and negated_row > best[2])
            if score > best[0] or (score == best[0] and farther):
                best[0], best[1], best[2] = score, distance, negated_row
                # Threads race here, harmlessly: whichever score stays was reached by some frame.
                step[1] = max(step[1], score)
        highest = max(highest, load(bounds.log_distance, first))
    bounds.block_log_distance[block] = lane_max(highest)


@jit
def find_best(
    space: Space,
    centres: Centres,
    bounds: Bounds,
    min_distance: float,
    step: NDArray,
    stripe: int,
    stripes: int,
    best: NDArray,
) -> int:
    """Search every `stripes`-th block, and leave the fields of engine.Best in `best`."""
    of_distance = 1 / max(1.0, abs(step[0]))
    of_g = step[0] * of_distance
    best[0], best[1], best[2] = -math.inf, 0.0, 0.0
    blocks = len(bounds.block_log_distance)

    top, top_score = 0, -math.inf
    for first in range(0, blocks, LANES):
        scores = _block_scores(bounds, first, of_distance, of_g)
        highest = lane_max(scores)
        if highest > top_score:
            top, top_score = first + first_lane(lanes_at_most(0.0 - scores, -highest)), highest

    # The most promising block goes first, since the higher the floor, the less the other blocks need.
    for first in range(-LANES, blocks, LANES):
        hopeful = 1 if first < 0 else _at_least(_block_scores(bounds, first, of_distance, of_g), step[1])
        while hopeful:
            block = top if first < 0 else first + first_lane(hopeful)
            hopeful &= hopeful - 1
            if block % stripes == stripe and (first < 0 or block != top):
                _search_block(space, centres, bounds, block, (of_distance, of_g), min_distance, step, best)
    return 0


@jit
def settle_within(space: Space, centres: Centres, bounds: Bounds, limit: float) -> int:
    """Lower the bounds until each frame that is closer than the limit to a centre has a bound below it."""
    for at in range(len(bounds.row)):
        if bounds.distance[at] >= limit:
            _catch_up(space, centres, bounds, at, limit)
    return 0


@jit
def add_pick(space: Space, centres: Centres, bounds: Bounds, picked: NDArray) -> int:
    """Take out the frame at the place picked[0], and make it a centre."""
    row, centre = bounds.row[picked[0]], centres.used[0]
    bounds.distance[picked[0]], bounds.log_distance[picked[0]] = 0.0, -math.inf
    if space.tabulated:
        centres.table_rows[centre] = space.table_rows[row]
    for i in range(len(centres.features[centre])):
        centres.features[centre, i] = space.values[row, i]
    for axis in range(len(space.sketches.coordinates[row])):
        centres.tiles[centre // LANES, axis, centre % LANES] = space.sketches.coordinates[row, axis]
    centres.residuals[centre], centres.errors[centre] = space.sketches.residuals[row], space.sketches.errors[row]
    centres.used[0] += 1
    return 0
