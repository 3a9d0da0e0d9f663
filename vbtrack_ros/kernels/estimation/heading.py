"""A Kalman filter on the heading and turn rate of a track's box.

Detectors confuse the front of a box with its back. So the filter estimates the box's axis, modulo pi, and a
separate vote decides which end is the front. Some also give the same box turned by a quarter, with its sides swapped.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.geometry import within_turn
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import FORWARD, FRONT, SIZE, TURN_RATE, TURN_VARIANCE, YAW, YAW_CROSS, YAW_VARIANCE, AttributeModel

UNKNOWN_ANGLE = math.pi**2 / 3  # Variance of an angle that is uniform on the circle.
# Detectors now and then turn a box sideways. The innovation variance is raised as far as is needed to keep
# the normalised innovation squared at or below this value, which is three sigma.
MAX_NORMALISED_INNOVATION = 9.0
# The front is tested as by Page's cumulative sum: its lead in votes is capped, and it is kept until the other end leads
# by much more than that. A detector that mistakes the front does so for many scans in a row.
MAX_LEAD, OVERTURNING_LEAD = 6.0, 20.0
DECISIVE = 100.0  # Votes that settle the front at once.


@inlined
def predict(dt: float, decay: float, span: float, noise: float, row: Floats) -> None:
    """Predict the heading, the turn rate and their covariance by dt, in place. See `motion.turn_rate_transition`."""
    row[YAW] += span * row[TURN_RATE]
    row[TURN_RATE] *= decay
    row[YAW_VARIANCE] += span * (2 * row[YAW_CROSS] + span * row[TURN_VARIANCE]) + noise * dt * dt / 3
    row[YAW_CROSS] = decay * (row[YAW_CROSS] + span * row[TURN_VARIANCE]) + noise * span / 2
    row[TURN_VARIANCE] = decay**2 * row[TURN_VARIANCE] + noise


@inlined
def is_swapped(measured: Floats, row: Floats) -> bool:
    """Tell whether a box is a track's own, turned by a quarter and with its length and width swapped."""
    length, width = measured[SIZE], measured[SIZE + 1]
    misfit = abs(length - row[SIZE]) + abs(width - row[SIZE + 1])
    swapped_misfit = abs(width - row[SIZE]) + abs(length - row[SIZE + 1])
    return swapped_misfit < misfit and math.sin(measured[YAW] - row[YAW]) ** 2 > 0.5


@inlined
def swap_sides(yaw: float, row: Floats) -> None:
    """Describe a track's box as turned by a quarter, towards `yaw`. Which end is the front is then unknown."""
    row[SIZE], row[SIZE + 1] = row[SIZE + 1], row[SIZE]
    row[YAW], row[FORWARD] = row[YAW] + math.copysign(math.pi / 2, math.sin(yaw - row[YAW])), 0.0


@inlined
def votes_of(measured: Floats) -> float:
    """Return a detection's votes that its heading points to the front."""
    return 1.0 if math.isnan(measured[FRONT]) else measured[FRONT]


@no_alloc
def update(model: AttributeModel, weight: float, yaw: float, votes: float, row: Floats) -> None:
    """Update the row with a measured heading, and turn it by pi if the votes overturn its front.

    `weight` is the association probability. It divides the measurement's variance and scales its `votes`.
    """
    if math.isnan(row[YAW]):
        row[YAW], row[YAW_VARIANCE] = yaw, min(model.heading_variance / weight, UNKNOWN_ANGLE)
        row[TURN_RATE], row[YAW_CROSS], row[TURN_VARIANCE] = 0.0, 0.0, model.turn_variance
        row[FORWARD] = min(weight * votes, MAX_LEAD)
        return
    turn = within_turn(yaw - row[YAW] + math.pi / 2)  # Below pi, both point to the same end of the box.
    row[FORWARD] += weight * (votes if turn < math.pi else -votes)
    error = turn - (math.pi / 2 if turn < math.pi else 3 * math.pi / 2)
    variance = max(row[YAW_VARIANCE] + model.heading_variance / weight, error * error / MAX_NORMALISED_INNOVATION)
    gain, turn_gain = row[YAW_VARIANCE] / variance, row[YAW_CROSS] / variance
    row[YAW] += gain * error
    row[TURN_RATE] += turn_gain * error
    row[TURN_VARIANCE] -= turn_gain * row[YAW_CROSS]
    row[YAW_CROSS] *= 1 - gain
    row[YAW_VARIANCE] *= 1 - gain
    if row[FORWARD] < -OVERTURNING_LEAD:
        row[YAW] += math.pi
        row[FORWARD] = -row[FORWARD]
    row[FORWARD] = min(row[FORWARD], MAX_LEAD)
