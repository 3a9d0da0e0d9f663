"""Fills in what a published track has beyond the tracked state."""

import math

import numpy as np

from .arrays import Floats, Ints, Model
from .attributes import SIZE, TURN_RATE, UNKNOWN_ANGLE, YAW, YAW_VARIANCE, Z_VARIANCE, Z
from .jit import inner, kernel
from .readout import Estimates
from .state import turn_rate

CLIMB_VARIANCE = 1.0  # m^2/s^2. In the plane vz is not estimated; it is reported as 0 with this variance.


@inner
def _complete_box(state: Floats, covariance: Floats, shape: Floats) -> None:
    """Without a measured heading, take the direction of travel with its variance to first order."""
    if math.isnan(shape[YAW]):
        vx, vy = state[3], state[4]
        across = vy * vy * covariance[3, 3] - 2 * vx * vy * covariance[3, 4] + vx * vx * covariance[4, 4]
        shape[YAW], shape[YAW_VARIANCE] = math.atan2(vy, vx), (across + 1e-30) / ((vx * vx + vy * vy) ** 2 + 1e-60)
    shape[YAW] = (shape[YAW] + math.pi) % (2 * math.pi) - math.pi
    shape[YAW_VARIANCE] = min(shape[YAW_VARIANCE], UNKNOWN_ANGLE)
    if math.isnan(shape[SIZE]):
        shape[SIZE] = shape[SIZE + 1] = shape[SIZE + 2] = 0.0


@kernel
def in_three_dimensions(model: Model, estimates: Estimates, rows: Ints, shapes: Floats) -> tuple[Floats, Floats]:
    """Return states and covariances over x y z vx vy vz, and leave no NaN in `shapes`' heading and size."""
    d = len(model.axes)
    state, covariance = np.zeros((len(rows), 6)), np.zeros((len(rows), 6, 6))
    for r in range(len(rows)):
        mean, spread, shape = estimates.mean[rows[r]], estimates.covariance[rows[r]], shapes[r]
        for a in range(2 * d):
            to = a // d * 3 + a % d
            state[r, to] = mean[a]
            for b in range(2 * d):
                covariance[r, to, b // d * 3 + b % d] = (spread[a, b] + spread[b, a]) / 2
        if d == 2:
            known = not math.isnan(shape[Z])
            state[r, 2] = shape[Z] if known else 0.0
            covariance[r, 2, 2] = shape[Z_VARIANCE] if known else spread[0, 0]
            covariance[r, 5, 5] = CLIMB_VARIANCE
        if math.isnan(shape[YAW]):
            shape[TURN_RATE] = turn_rate(model, mean)
        _complete_box(state[r], covariance[r], shape)
    return state, covariance
