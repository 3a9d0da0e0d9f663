"""How well a scan's detections fit the tracks under one pose of its sensor, which tells whether the pose has jumped."""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import no_alloc

FIT_VARIANCE = 0.1**2  # m², of a detection about its body, in addition to the track's own.
UNSEEN = 0.02  # The likelihood of a body with no detection near it, relative to one with a detection on it.


@no_alloc
def log_fit(existence: Floats, mean: Floats, covariance: Floats, points: Floats) -> float:
    """Return the log likelihood, up to a constant, that each body has a detection among some (m, 2) points."""
    total = 0.0
    for i in range(len(existence)):
        nearest = math.inf
        for j in range(len(points)):
            nearest = min(nearest, (points[j, 0] - mean[i, 0]) ** 2 + (points[j, 1] - mean[i, 1]) ** 2)
        variance = FIT_VARIANCE + (covariance[i, 0, 0] + covariance[i, 1, 1]) / 2
        total += existence[i] * math.log(UNSEEN + math.exp(-nearest / variance / 2))
    return total
