"""Ties the heading of a track's box to its travel.

`filtered` is the track's row of attributes. `mean` and `covariance` begin with its Gaussian state.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc
from vbtrack_ros.kernels.estimation.attributes import FORWARD, FRONT, SIZE, YAW

MAX_REVERSE_SPEED = 6.0  # m/s. Nothing goes backwards or sideways faster, even if all its boxes say so.
MIN_LEAD = 1.5  # The front is known when it leads the back by more votes than this, so never from one box.
SPEED_SIGMAS = 2.0  # A speed counts only as far as it exceeds so many standard deviations.


@inlined
def least_speed(d: int, mean: Floats, covariance: Floats) -> float:
    """Return a lower bound on the speed in x and y of a state with d axes: its mean, less SPEED_SIGMAS sigmas."""
    vx, vy = mean[d], mean[d + 1]
    square = vx * vx + vy * vy
    if not square > 0.0:
        return 0.0
    variance = vx * vx * covariance[d, d] + 2 * vx * vy * covariance[d, d + 1] + vy * vy * covariance[d + 1, d + 1]
    return max(math.sqrt(square) - SPEED_SIGMAS * math.sqrt(max(variance, 0.0) / square), 0.0)


@no_alloc
def face_travel(d: int, mean: Floats, covariance: Floats, filtered: Floats) -> None:
    """Turn a fast box's heading by quarters until it is nearest to the direction of travel, and set its FRONT.

    Its footprint stays. FRONT is 1 if the front is known, from the votes or from the travel, and else 0.
    """
    is_travelling = not math.isnan(filtered[YAW]) and least_speed(d, mean, covariance) > MAX_REVERSE_SPEED
    if is_travelling:
        quarters = math.floor((math.atan2(mean[d + 1], mean[d]) - filtered[YAW]) / (math.pi / 2) + 0.5)
        filtered[YAW] += quarters * math.pi / 2
        if quarters % 2:
            filtered[SIZE], filtered[SIZE + 1] = filtered[SIZE + 1], filtered[SIZE]
    filtered[FRONT] = is_travelling or filtered[FORWARD] > MIN_LEAD
