"""Turns a track's kinematic state and attributes into those of its body, as they are published.

`filtered` is the track's row of attributes. `mean` and `covariance` begin with its Gaussian state.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, no_alloc
from vbtrack_ros.kernels.estimation import persistent_error, state
from vbtrack_ros.kernels.estimation.attributes import EXTENT_SIZE, EXTENT_YAW, FORWARD, LABELS, OFFSET, SIZE, YAW
from vbtrack_ros.kernels.estimation.persistent_error import DURATION

# Radar returns come from the same parts of a body for seconds on end. So however many there are, its centre stays
# uncertain by this part of its length and of its width. As the view changes, that error drifts in any direction.
CENTRE_ERROR = 0.2
MAX_REVERSE_SPEED = 6.0  # m/s. Nothing goes backwards or sideways faster, even if all its boxes say so.
MIN_LEAD = 1.5  # The front is known when it leads the back by more votes than this, so never from one box.
SPEED_SIGMAS = 2.0  # A speed counts only as far as it exceeds so many standard deviations.


@inlined
def add_variance(yaw: float, along: float, across: float, covariance: Floats) -> None:
    """Add these variances, along and across the direction `yaw`, to the leading (2, 2) block of a covariance."""
    cosine, sine = math.cos(yaw), math.sin(yaw)
    covariance[0, 0] += along * cosine**2 + across * sine**2
    covariance[1, 1] += along * sine**2 + across * cosine**2
    covariance[0, 1] += (along - across) * cosine * sine
    covariance[1, 0] += (along - across) * cosine * sine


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
def state_of_body(model: Model, filtered: Floats, mean: Floats, covariance: Floats) -> None:
    """Move a Gaussian state to the body's centre, in place, and add the errors that the filter leaves out.

    These are the sensors' persistent errors and, if only radar shows the body, that of its centre.
    """
    d = len(model.axes)
    persistent_error.apply(d, state.has_acceleration(model, int(filtered[LABELS])), filtered, covariance)
    mean[0], mean[1] = mean[0] + filtered[OFFSET], mean[1] + filtered[OFFSET + 1]
    if math.isnan(filtered[SIZE]) and filtered[EXTENT_SIZE] > 0.0:
        along, across = CENTRE_ERROR * filtered[EXTENT_SIZE], CENTRE_ERROR * filtered[EXTENT_SIZE + 1]
        add_variance(filtered[EXTENT_YAW], along**2, across**2, covariance)
        for a in range(d, d + 2):
            covariance[a, a] += (along / DURATION) ** 2


@no_alloc
def face_travel(d: int, mean: Floats, covariance: Floats, filtered: Floats) -> bool:
    """Turn a fast box's heading by quarters until it is nearest to the direction of travel. Its footprint stays.

    Returns whether the front is known, from the votes or from the travel.
    """
    if math.isnan(filtered[YAW]):
        return False
    is_travelling = least_speed(d, mean, covariance) > MAX_REVERSE_SPEED
    if is_travelling:
        quarters = math.floor((math.atan2(mean[d + 1], mean[d]) - filtered[YAW]) / (math.pi / 2) + 0.5)
        filtered[YAW] += quarters * math.pi / 2
        if quarters % 2:
            filtered[SIZE], filtered[SIZE + 1] = filtered[SIZE + 1], filtered[SIZE]
    return is_travelling or filtered[FORWARD] > MIN_LEAD
