"""A sensor's bias: the Gauss-Markov part of its error, which does not average out over a track's detections.

The Kalman filter takes all errors as independent. So a track also keeps the mean covariance of its recent detections'
biases, each weighted by its precision, and that is added to the covariance which is published.
Different sensors' errors are averaged as if they were fully correlated, since they see much the same side of a body.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import FIRST_SEEN, LAST_SEEN, PERSISTENT, PRECISION

MEMORY = 5.0  # Detections.
DURATION = 2.0  # s. In this time a bias changes by about its own size.


@inlined
def update(weight: float, measured: Floats, row: Floats) -> None:
    """Add a detection to a track's means. `weight` is its association probability."""
    added = weight * measured[PRECISION]
    row[PRECISION] += added - weight * row[PRECISION] / MEMORY
    gain = added / row[PRECISION]
    for a in range(PERSISTENT, PERSISTENT + 3):
        row[a] += gain * (measured[a] - row[a])


@no_alloc
def add_bias(d: int, row: Floats, covariance: Floats) -> None:
    """Add a track's bias to the covariance of its state, which has d axes.

    The velocity gets the bias's drift, up to its own variance, since a slow filter passes little of it. One detection
    passes none.
    """
    lasting, speed = row[PERSISTENT] + row[PERSISTENT + 2], covariance[d, d] + covariance[d + 1, d + 1]
    if not (lasting > 0.0 and math.isfinite(lasting)):
        return
    drift = min(1.0 / DURATION**2, speed / lasting) if row[LAST_SEEN] > row[FIRST_SEEN] else 0.0
    for a in range(2):
        for b in range(2):
            covariance[a, b] += row[PERSISTENT + a + b]
            covariance[d + a, d + b] += drift * row[PERSISTENT + a + b]
