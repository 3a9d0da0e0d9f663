"""Ties a box's heading to its body's velocity.

A long box is a vehicle's, and a vehicle does not move sideways, so the heading measures part of the velocity.
In turn the velocity tells which end of any box is the front.
"""

import math

from vbtrack_ros.kernels.core.arrays import NONE, VALUE, VARIANCE, Axes, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import FRONT, SIZE, YAW
from vbtrack_ros.kernels.estimation.heading import DECISIVE, votes_of
from vbtrack_ros.kernels.posterior.body import MAX_REVERSE_SPEED, least_speed

from .bodies import Bodies, variance_along

MIN_LENGTH, MIN_ELONGATION = 1.5, 1.5  # m, and length over width. A bicycle has both.
# The standard deviation of the sideways velocity is SLIP m/s, and SLIP_ANGLE times the speed for turns and for the
# error of the heading. Where the speed is not known, it is UNKNOWN_SLIP.
SLIP, SLIP_ANGLE, UNKNOWN_SLIP = 0.3, 0.07, 0.5
CONTRADICTION = 2.5  # A track that is so many sigmas off to the side, in position or velocity, does move sideways.
MAX_TURN = 0.5  # The sine of the angle by which a box's heading may differ from its track's, and still be believed.
SAME_HEADING = 1e-6  # rad
CREEPING_SPEED = 0.3  # m/s. If boxes do not say which end is the front, faster travel does.


@no_alloc
def has_headings(measured: Floats, pose: Floats) -> bool:
    """Tell whether any box is not parallel to its sensor's x axis. A detector of no headings sends the identity."""
    ahead, is_turned = math.atan2(pose[1, 0], pose[0, 0]), False
    for j in range(len(measured)):
        is_turned = is_turned or abs(math.sin(measured[j, YAW] - ahead)) > SAME_HEADING
    return is_turned


@no_alloc
def vote_by_travel(axes: Axes, bodies: Bodies, body: Ints, measured: Floats) -> None:
    """Give a box the decisive vote for the end that leads, if its body travels along it too fast to be reversing.

    `body` (m,) has each box's row in `bodies`, or NONE.
    """
    d = len(axes)
    for j, i in enumerate(body):
        speed = 0.0 if i == NONE else least_speed(d, bodies.mean[i], bodies.covariance[i])
        if speed > 0.0 and not math.isnan(measured[j, YAW]):
            along = speed * math.cos(math.atan2(bodies.mean[i, d + 1], bodies.mean[i, d]) - measured[j, YAW])
            if abs(along) > (MAX_REVERSE_SPEED if votes_of(measured[j]) else CREEPING_SPEED):
                measured[j, FRONT] = math.copysign(DECISIVE, along)


@inlined
def _moves_sideways(d: int, bodies: Bodies, i: int, boxes: Detections, j: int, x: float, y: float, slip: float) -> bool:
    """Tell whether body i's velocity, or the step to box j, is significant along the unit vector (x, y)."""
    mean, covariance = bodies.mean[i], bodies.covariance[i]
    step = x * (boxes.position[j, 0] - mean[0]) + y * (boxes.position[j, 1] - mean[1])
    step_variance = variance_along(covariance, 0, x, y) + variance_along(boxes.covariance[j], 0, x, y)
    speed, speed_variance = x * mean[d] + y * mean[d + 1], variance_along(covariance, d, x, y) + slip**2
    return step**2 > CONTRADICTION**2 * step_variance or speed**2 > CONTRADICTION**2 * speed_variance


@kernel
def measure_side_speeds(
    axes: Axes, bodies: Bodies, body: Ints, boxes: Detections, measured: Floats, written: bool
) -> tuple[int, int]:
    """Give each long box that has no velocity a scalar measurement: its velocity across its heading is zero.

    `body` (m,) has each box's row in `bodies`, or NONE. Unless `written`, no box gets the measurement.
    Returns how many long boxes have a body, and how many of those contradict the measurement.
    """
    d, known, contradicting = len(axes), 0, 0
    for j, i in enumerate(body):
        yaw, length, slip = measured[j, YAW], measured[j, SIZE], UNKNOWN_SLIP
        if boxes.kind[j] or math.isnan(yaw) or not length > max(MIN_LENGTH, MIN_ELONGATION * measured[j, SIZE + 1]):
            continue
        x, y = -math.sin(yaw), math.cos(yaw)
        if i != NONE:
            known, slip = known + 1, SLIP + SLIP_ANGLE * math.hypot(bodies.mean[i, d], bodies.mean[i, d + 1])
            is_turned = abs(math.sin(yaw - bodies.attributes[i, YAW])) > MAX_TURN
            if is_turned or _moves_sideways(d, bodies, i, boxes, j, x, y, slip):
                contradicting += 1
                continue
        if written:
            boxes.kind[j], scalar = 1, boxes.scalars[j, 0]
            scalar[0], scalar[1], scalar[2], scalar[VALUE], scalar[VARIANCE] = x, y, 0.0, 0.0, slip**2
    return known, contradicting
