"""A cell list over explicit periodic images: any cell shape and size, at a cost linear in the atom count."""

import math

from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbours import Geometry, Grid
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import first_lane, lanes_at_most, load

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
    inside = fraction % 1.0
    return inside - fraction, -int(margin + inside), int(1 + margin - inside) + 1


@jit
def _box(coordinate: float, cutoff: float, boxes: int) -> int:
    # Boxes repeat, so that one atom far from the rest costs neither memory nor time.
    return 0 if boxes == 1 else math.floor(min(max(coordinate / cutoff, -1e15), 1e15)) % boxes


@jit
def build_grid(geometry: Geometry, frame: int, grid: Grid) -> None:
    points = _place_points(geometry, frame, grid)
    boxes = grid.box_counts
    for axis in range(3):
        low, high = math.inf, -math.inf
        for point in range(points):
            low, high = min(low, grid.points[point, axis]), max(high, grid.points[point, axis])
        boxes[axis] = 1 if points <= _FEW_POINTS else int(min((high - low) / geometry.cutoff + 2, 1e6))
    while boxes[0] * boxes[1] * boxes[2] > max(points, 1):
        longest = 0 if boxes[0] >= max(boxes[1], boxes[2]) else 1 if boxes[1] >= boxes[2] else 2
        boxes[longest] = (boxes[longest] + 1) // 2

    # A counting sort: each box's end is counted down to its start.
    total = boxes[0] * boxes[1] * boxes[2]
    for box in range(total + 1):
        grid.box_starts[box] = 0
    for point in range(points):
        box = 0
        for axis in range(3):
            box = box * boxes[axis] + _box(grid.points[point, axis], geometry.cutoff, boxes[axis])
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


@jit
def _beside(box: int, step: int, boxes: int) -> int:
    """Steps 0, 1 and 2 give the box itself, the next and the previous."""
    if step == 2:
        return box - 1 if box > 0 else boxes - 1
    return box + step if box + step < boxes else 0


@jit
def find_neighbours(grid: Grid, atom: int, cutoff: float) -> int:
    """Put the points within the cutoff of an atom into grid.found. Return their count, or −1 if they overflow."""
    x, y, z = grid.points[atom, 0], grid.points[atom, 1], grid.points[atom, 2]
    along_x, along_y, along_z = grid.box_counts[0], grid.box_counts[1], grid.box_counts[2]
    box_x, box_y, box_z = _box(x, cutoff, along_x), _box(y, cutoff, along_y), _box(z, cutoff, along_z)
    count = 0
    for step_x in range(min(3, along_x)):
        for step_y in range(min(3, along_y)):
            column = _beside(box_x, step_x, along_x) * along_y + _beside(box_y, step_y, along_y)
            for step_z in range(min(3, along_z)):
                box = column * along_z + _beside(box_z, step_z, along_z)
                start, stop = grid.box_starts[box], grid.box_starts[box + 1]
                while start < stop:
                    dx = load(grid.sorted_coordinates[0], start) - x
                    dy = load(grid.sorted_coordinates[1], start) - y
                    dz = load(grid.sorted_coordinates[2], start) - z
                    near = lanes_at_most(dx * dx + dy * dy + dz * dz, cutoff * cutoff)
                    near &= (1 << min(LANES, stop - start)) - 1
                    while near:
                        if count == len(grid.found):
                            return -1
                        grid.found[count] = grid.sorted_points[start + first_lane(near)]
                        count += grid.found[count] != atom
                        near &= near - 1
                    start += LANES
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
