"""The ground in a cloud: the highest surface of bounded slope that lies under all points nearby."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, runtime_int, unsigned

CELL = 0.5  # m
MAX_SLOPE = 0.15  # Along each axis of the tracking frame, which may itself be tilted.
REACH = 6  # Cells. No further one counts, so a ditch or a quay does not make obstacles of all the ground round it.
CLEARANCE = 0.25  # m. Lower points are ground, which takes in a kerb.
# A cell is a pit, such as a reflection makes, if fewer than LEVEL_CELLS within REACH are level with it, and more than
# OUTVOTED times as many are higher.
LEVEL_CELLS, OUTVOTED = 10, 4


@no_alloc
def _is_pit(lowest: Floats, i: int, j: int) -> bool:
    level = higher = 0
    for step in range(2 * REACH + 1):
        a = i + (step + 1) // 2 * (1 - step % 2 * 2)  # From the middle outwards, since most cells are soon cleared.
        for low in lowest[a, j - REACH : j + REACH + 1]:
            level += abs(low - lowest[i, j]) < CLEARANCE
            higher += lowest[i, j] + CLEARANCE <= low < math.inf
        if level > LEVEL_CELLS:
            return False
    return higher > OUTVOTED * level


@kernel
def _limit_slope(surface: Floats, stride: int) -> Floats:
    """Return a flat grid with each cell lowered to within MAX_SLOPE of those up to REACH away, along one axis."""
    out = surface.copy()
    for away in range(1, REACH + 1):
        rise, shift = MAX_SLOPE * CELL * away, stride * away
        for target, source in (out[shift:], surface[:-shift]), (out[:-shift], surface[shift:]):
            for at in range(unsigned(len(target))):
                target[at] = source[at] + rise if source[at] + rise < target[at] else target[at]
    return out


@kernel
def heights(points: Floats) -> Floats:
    """Return the height of each of (n, 3) level points over the ground."""
    low_x = low_y = high_x = high_y = 0.0
    for j in range(len(points)):
        x, y = points[j, 0], points[j, 1]
        low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
    low_x, low_y, spare = low_x - (REACH + 1) * CELL, low_y - (REACH + 1) * CELL, REACH + 2
    lowest = np.full((int((high_x - low_x) / CELL) + spare, int((high_y - low_y) / CELL) + spare), math.inf)
    cell, out, flat = np.empty(len(points), np.int64), np.empty(len(points)), lowest.ravel()
    for j in range(len(points)):
        cell[j] = int((points[j, 0] - low_x) / CELL) * lowest.shape[1] + int((points[j, 1] - low_y) / CELL)
        flat[cell[j]] = min(flat[cell[j]], points[j, 2])
    surface = lowest.copy()
    for i in range(lowest.shape[0]):
        for j in range(lowest.shape[1]):
            if lowest[i, j] < math.inf and _is_pit(lowest, i, j):
                surface[i, j] = math.inf
    flat = _limit_slope(_limit_slope(surface.ravel(), lowest.shape[1]), runtime_int(1))
    for j in range(len(points)):
        out[j] = points[j, 2] - flat[cell[j]]
    return out
