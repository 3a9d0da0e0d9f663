"""What a scan's own detections hide from its sensor, as a horizon of fixed size.

In the plane a cell is a direction, and holds the range beyond which nothing is seen. In an image it is
a patch, and holds the lower edge of the nearest box on it: people stand on the ground, so lower is nearer.
"""

import math

import numpy as np

from .arrays import CELLS, Floats
from .jit import inner, kernel
from .motion import box_height

COLUMNS = 64
ROWS = CELLS // COLUMNS
BEHIND = 0.05  # Box heights by which a lower edge must be higher to be behind. No box hides itself.


@inner
def _direction(angle: float) -> int:
    return math.floor((angle + math.pi) / (2 * math.pi) * CELLS)


@kernel
def cast_in_plane(azimuth: Floats, half_angle: Floats, depth: Floats) -> Floats:
    """Return the horizon behind obstacles, whose directions are in the tracking frame."""
    horizon = np.full(CELLS, np.inf)
    for j in range(len(depth)):
        for cell in range(_direction(azimuth[j] - half_angle[j]), _direction(azimuth[j] + half_angle[j]) + 1):
            horizon[cell % CELLS] = min(horizon[cell % CELLS], depth[j])
    return horizon


@inner
def hidden_in_plane(horizon: Floats, pose: Floats, mean: Floats, covariance: Floats) -> float:
    """1 if a shadow lies on the track or within two sigma beside it, else 0.

    A miss does not move a Gaussian into the shadow, so weighing by area would wear a hidden track down.
    """
    x, y = mean[0] - pose[0, 3], mean[1] - pose[1, 3]
    square, angle = x * x + y * y + 1e-12, math.atan2(y, x)
    across = y * y * covariance[0, 0] - 2 * x * y * covariance[0, 1] + x * x * covariance[1, 1]
    step = min(math.sqrt(max(across, 0.0)) / square, 0.2)
    for side in range(-2, 3):
        if horizon[_direction(angle + side * step) % CELLS] ** 2 < square:
            return 1.0
    return 0.0


@inner
def _patch(limits: Floats, count: int, value: float) -> float:
    return max(0.0, min((value - limits[0]) / (limits[1] - limits[0]) * count, count - 0.5))


@kernel
def cast_in_image(field: Floats, position: Floats, aspect: Floats) -> Floats:
    """Return the horizon behind boxes, given as centres with log heights."""
    horizon = np.full(CELLS, -np.inf)
    for j in range(len(position)):
        x, y, height = position[j, 0], position[j, 1], box_height(position[j])
        left, right = (
            _patch(field[0], COLUMNS, x - aspect[j] * height / 2),
            _patch(field[0], COLUMNS, x + aspect[j] * height / 2),
        )
        for row in range(round(_patch(field[1], ROWS, y - height / 2)), round(_patch(field[1], ROWS, y + height / 2))):
            for cell in range(row * COLUMNS + round(left), row * COLUMNS + round(right)):
                horizon[cell] = max(horizon[cell], y + (0.5 - BEHIND) * height)
    return horizon


@inner
def hidden_in_image(horizon: Floats, field: Floats, mean: Floats) -> float:
    """The part of nine points on a track's box that nearer boxes cover."""
    height, covered = box_height(mean), 0
    for down in range(-1, 2):
        row = int(_patch(field[1], ROWS, mean[1] + 0.25 * down * height))
        for side in range(-1, 2):
            column = int(_patch(field[0], COLUMNS, mean[0] + 0.1 * side * height))
            covered += horizon[row * COLUMNS + column] > mean[1] + height / 2
    return covered / 9
