"""The part of a sensor's error that lasts for seconds, and so does not average out over a track's detections.

The Kalman filter takes all errors as independent. So a track also keeps the mean covariance of its recent detections'
persistent errors, each weighted by its precision, and that is added to the covariance which is published.
Different sensors' errors are averaged as if they were fully correlated, since they see much the same side of a body.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import FIRST_SEEN, LAST_SEEN, PERSISTENT, PRECISION, VARIANCE_FACTOR

MEMORY = 5.0  # Detections.
DURATION = 2.0  # s. In this time a persistent error changes by about its own size.


@inlined
def update(weight: float, measured: Floats, row: Floats) -> None:
    """Add a detection to a track's means. `weight` is its association probability."""
    added = weight * measured[PRECISION]
    row[PRECISION] += added - weight * row[PRECISION] / MEMORY
    gain = added / row[PRECISION]
    for a in range(VARIANCE_FACTOR, PERSISTENT + 3):
        row[a] += gain * (measured[a] - row[a])


@no_alloc
def apply(d: int, has_modes: bool, row: Floats, covariance: Floats) -> None:
    """Turn the filter's covariance of a state with d axes into that of its error, in place.

    It is multiplied by the variance factor, and the position gets the persistent error. The velocity gets that error's
    drift, up to its own variance, since a slow filter passes little of it. One detection passes none. If the motion
    model `has_modes`, a factor below 1 spares the velocity, whose spread comes less from noise than from a possible
    change of mode.
    """
    if not row[PRECISION] > 0.0:
        return
    scale = math.sqrt(row[VARIANCE_FACTOR])
    for a in range(d if has_modes and scale < 1.0 else len(covariance)):
        for b in range(len(covariance)):
            covariance[a, b] *= scale
            covariance[b, a] *= scale
    lasting, speed = row[PERSISTENT] + row[PERSISTENT + 2], covariance[d, d] + covariance[d + 1, d + 1]
    if not (lasting > 0.0 and math.isfinite(lasting)):
        return
    drift = min(1.0 / DURATION**2, speed / lasting) if row[LAST_SEEN] > row[FIRST_SEEN] else 0.0
    for a in range(2):
        for b in range(2):
            covariance[a, b] += row[PERSISTENT + a + b]
            covariance[d + a, d + b] += drift * row[PERSISTENT + a + b]
