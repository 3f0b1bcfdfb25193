"""A cell list over explicit periodic images: any cell shape and size, at a cost linear in the atom count."""

import math

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbours import MAX_NEIGHBOURS, Geometry, Grid
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.shuffles import append_lanes
from ggfps_cli.runtime.jit.simd import lanes_at_most, load

_FEW_POINTS = 256  # scanning them all beats visiting 27 boxes


@jit
def _place_points(geometry: Geometry, frame: int, grid: Grid) -> int:
    """Wrap the atoms into the cell, add each image within the cutoff of the cell, and return the count."""
    first = geometry.offsets[frame]
    count = atoms = geometry.offsets[frame + 1] - first
    cell, duals, margins = geometry.cells[frame], geometry.duals[frame], geometry.margins[frame]
    for atom in range(atoms):
        position = geometry.positions[first + atom]
        home_a, low_a, high_a = _shifts(position, duals[0], margins[0])
        home_b, low_b, high_b = _shifts(position, duals[1], margins[1])
        home_c, low_c, high_c = _shifts(position, duals[2], margins[2])
        for a in range(low_a, high_a):
            for b in range(low_b, high_b):
                for c in range(low_c, high_c):
                    is_image = (a | b | c) != 0
                    point = count if is_image else atom
                    count += is_image
                    grid.point_atom[point] = atom
                    for axis in range(3):
                        shift = (home_a + a) * cell[0, axis] + (home_b + b) * cell[1, axis]
                        grid.points[point, axis] = position[axis] + shift + (home_c + c) * cell[2, axis]
    return count


@jit
def _shifts(position: NDArray, dual: NDArray, margin: float) -> tuple[float, int, int]:
    """Along one axis: the shift into the cell, and the range of further shifts that stay within the margin."""
    if margin == 0:
        return 0.0, 0, 1
    fraction = position[0] * dual[0] + position[1] * dual[1] + position[2] * dual[2]
    inside = fraction - np.floor(fraction)
    return inside - fraction, -int(margin + inside), int(1 + margin - inside) + 1


@jit
def _steps_from_origin(coordinate: float, width: float) -> int:
    return math.floor(min(max(coordinate / width, -1e15), 1e15))


@jit
def _box(grid: Grid, axis: int, coordinate: float) -> int:
    """Along one axis. Boxes repeat, so that one atom far from the rest costs neither memory nor time."""
    boxes = grid.box_counts[axis]
    if boxes == 1:
        return 0
    box = _steps_from_origin(coordinate, grid.box_width) - grid.box_offsets[axis]
    return box - boxes * (box >= boxes) if box < 2 * boxes else box % boxes


@jit
def _lay_out_boxes(grid: Grid, points: int) -> None:
    """Cover the points with boxes, but never have more boxes than points."""
    boxes = grid.box_counts
    for axis in range(3):
        low, high = math.inf, -math.inf
        for point in range(points):
            low, high = min(low, grid.points[point, axis]), max(high, grid.points[point, axis])
        boxes[axis] = int(min((high - low) / grid.box_width + 2, 1e6))
        grid.box_offsets[axis] = _steps_from_origin(low, grid.box_width)
    while boxes[0] * boxes[1] * boxes[2] > points:
        longest = 0 if boxes[0] >= max(boxes[1], boxes[2]) else 1 if boxes[1] >= boxes[2] else 2
        boxes[longest] = (boxes[longest] + 1) // 2
    for axis in range(3):
        grid.box_offsets[axis] -= grid.box_offsets[axis] % boxes[axis]


@jit
def build_grid(geometry: Geometry, frame: int, grid: Grid) -> int:
    """Fill the grid with a frame's points, and return their number."""
    points = _place_points(geometry, frame, grid)
    boxes = grid.box_counts
    boxes[0] = boxes[1] = boxes[2] = 1
    if points > _FEW_POINTS:
        _lay_out_boxes(grid, points)

    # A counting sort: each box's end is counted down to its start.
    total = boxes[0] * boxes[1] * boxes[2]
    for box in range(total + 1):
        grid.box_starts[box] = 0
    for point in range(points):
        box = 0
        for axis in range(3):
            box = box * boxes[axis] + _box(grid, axis, grid.points[point, axis])
        grid.point_box[point] = box
        grid.box_starts[box] += 1
    for box in range(total):
        grid.box_starts[box + 1] += grid.box_starts[box]
    for point in range(points - 1, -1, -1):
        grid.box_starts[grid.point_box[point]] -= 1
        place = grid.box_starts[grid.point_box[point]]
        grid.sorted_points[place] = point
        for axis in range(3):
            grid.sorted_coordinates[axis, place] = grid.points[point, axis]
    return points


@jit
def _boxes_reached(grid: Grid, axis: int, coordinate: float, cutoff: float) -> tuple[int, tuple[int, int, int]]:
    """Along one axis: how many boxes the cutoff reaches, and which. The own box comes first, then the next one."""
    boxes, own = grid.box_counts[axis], _box(grid, axis, coordinate)
    following, previous = own + 1 if own + 1 < boxes else 0, own - 1 if own > 0 else boxes - 1
    if boxes == 1 or 2 * cutoff >= grid.box_width:
        return min(3, boxes), (own, following, previous)
    steps = _steps_from_origin(coordinate, grid.box_width)
    if _steps_from_origin(coordinate + cutoff, grid.box_width) > steps:
        return 2, (own, following, following)
    return 1 + (_steps_from_origin(coordinate - cutoff, grid.box_width) < steps), (own, previous, previous)


@jit
def _nth(boxes: tuple[int, int, int], step: int) -> int:
    return boxes[0] if step == 0 else boxes[1] if step == 1 else boxes[2]


@jit
def find_neighbours(grid: Grid, atom: int, cutoff: float) -> int:
    """Put the points within the cutoff of an atom into grid.found. Return their count, or −1 if they overflow."""
    x, y, z = grid.points[atom, 0], grid.points[atom, 1], grid.points[atom, 2]
    along_x, boxes_x = _boxes_reached(grid, 0, x, cutoff)
    along_y, boxes_y = _boxes_reached(grid, 1, y, cutoff)
    along_z, boxes_z = _boxes_reached(grid, 2, z, cutoff)
    places = 0
    for step_x in range(along_x):
        for step_y in range(along_y):
            column = _nth(boxes_x, step_x) * grid.box_counts[1] + _nth(boxes_y, step_y)
            for step_z in range(along_z):
                box = column * grid.box_counts[2] + _nth(boxes_z, step_z)
                start, stop = grid.box_starts[box], grid.box_starts[box + 1]
                while start < stop:
                    dx = load(grid.sorted_coordinates[0], start) - x
                    dy = load(grid.sorted_coordinates[1], start) - y
                    dz = load(grid.sorted_coordinates[2], start) - z
                    near = lanes_at_most(dx * dx + dy * dy + dz * dz, cutoff * cutoff)
                    places = append_lanes(grid.found, places, near & ((1 << min(LANES, stop - start)) - 1), start)
                    if places > MAX_NEIGHBOURS + 1:  # the atom finds itself too
                        return -1
                    start += LANES
    count = 0
    for at in range(places):
        point = grid.found[count] = grid.sorted_points[grid.found[at]]
        count += point != atom
    return count


@jit
def closest_contacts(geometry: Geometry, grid: Grid, first: int, stop: int, contacts: NDArray) -> int:
    for frame in range(first, stop):
        build_grid(geometry, frame, grid)
        closest = math.inf
        for atom in range(geometry.offsets[frame + 1] - geometry.offsets[frame]):
            count = find_neighbours(grid, atom, geometry.cutoff)
            if count < 0:
                return frame
            for neighbour in range(count):
                squared = 0.0
                for axis in range(3):
                    difference = grid.points[grid.found[neighbour], axis] - grid.points[atom, axis]
                    squared += difference * difference
                closest = min(closest, squared)
        contacts[frame] = math.sqrt(closest)
    return -1
