"""A depth camera's outliers: a box in the image is right, but its depth is that of the wall behind its object."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Detections, Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import PRECISION, Z

from .bodies import Bodies, centre, direction, to_axes, variance_along

GATE = 9.0  # On a squared Mahalanobis distance, across the ray or along it.
MAX_RUN = 1.0  # s. Depths that stay behind a body for longer are another object's.
LEAST_EXISTENCE = 0.5


@inlined
def _residuals(bodies: Bodies, i: int, found: Detections, j: int, origin: Floats) -> tuple[float, float, float]:
    """Return detection j's range over body i's, and its squared Mahalanobis distances along its ray and across it."""
    (x, y), z, noise = centre(bodies, i), found.position[j], found.covariance[j]
    cosine, sine = direction(origin, z[0], z[1])
    along, across = to_axes(cosine, sine, x - origin[0], y - origin[1])
    distance, spread = math.hypot(z[0] - origin[0], z[1] - origin[1]), bodies.covariance[i]
    in_range = variance_along(noise, 0, cosine, sine) + variance_along(spread, 0, cosine, sine)
    in_angle = variance_along(noise, 0, -sine, cosine) + variance_along(spread, 0, -sine, cosine)
    return distance / along, (distance - along) ** 2 / in_range, across**2 / in_angle


@kernel
def drop_background_depths(
    bodies: Bodies, found: Detections, measured: Floats, count: int, origin: Floats, time: float, ranged: Floats
) -> bool:
    """Move each such one of the first `count` detections to its body, with no weight in range. Tell if there was any.

    It is one that fits no body, and lies behind a body that has no other. `ranged` (b, 1) has the time at which each
    body last had a detection at its own range, and is updated.
    """
    is_free, has_moved = np.ones(count, np.bool_), False
    for i in range(len(bodies.id)):
        for j in range(count if bodies.existence[i] > LEAST_EXISTENCE else 0):
            _, along, across = _residuals(bodies, i, found, j, origin)
            if along < GATE and across < GATE:
                is_free[j], ranged[i, 0] = False, time
    for i in range(len(bodies.id)):
        for j in range(count if 0.0 < time - ranged[i, 0] < MAX_RUN else 0):
            ratio, _, across = _residuals(bodies, i, found, j, origin)
            if is_free[j] and ratio > 1.0 and across < GATE:
                z, d = found.position[j], found.position.shape[1]
                for a in range(d):
                    z[a] = origin[a] + (z[a] - origin[a]) / ratio
                for a in range(d):
                    for b in range(d):
                        found.covariance[j, a, b] += (1.0 - 1.0 / ratio) ** 2 * (z[a] - origin[a]) * (z[b] - origin[b])
                measured[j, Z], measured[j, PRECISION], is_free[j], has_moved = math.nan, 0.0, False, True
                break
    return has_moved
