"""Pairs a scan's detections with the predicted tracks, for checks that must not depend on the tracker's associations.

A detection is compared with a track on two horizontal axes: ALONG the line of sight and ACROSS it. A bearing has only
the second, where it says that the object is on its ray.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, RAY, VARIANCE, Detections, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation.attributes import LABELS
from vbtrack_ros.kernels.extent.bodies import Bodies, direction, footprint, variance_along
from vbtrack_ros.kernels.extent.random_matrix import hidden_part

ALONG, ACROSS = 0, 1
# The errors of a sensor's mount and clock: m ahead, m to the left, rad to the left, and s by which its stamps are late.
AHEAD, LEFT, YAW, DELAY = range(4)
# An error that would pass for those: that of taking what a sensor sees of a body for its centre. A radar sees the
# near side, and a camera the middle of the outline. It is in units of the usual size of that error.
VIEW = 4
ERRORS = 5
HIDDEN_DEPTH = 1.5  # A radar's is this many times the depth that the model of bodies adds to its returns.
# Columns of a comparison on one axis: the axis as a unit vector, the track's position less the detection's, the
# variances of the detection and of the track, and how far each of the ERRORS would move the detection.
AXIS, RESIDUAL, NOISE, SPREAD, JACOBIAN = 0, 2, 3, 4, 5
COMPARISON = JACOBIAN + ERRORS

GATE = 25.0  # On the squared Mahalanobis distance.
CLEAR_MARGIN = 2 * math.log(10.0)  # A pair is clear if any other for its track or detection is ten times less likely.
# So it is only if a detection at the track's very position would be twenty times likelier from it than from clutter.
# Amid denser clutter the nearest detection says little of the sensor.
MAX_PEAK_COST = -2 * math.log(20.0)
MAX_NEIGHBOURS = 32
# A relative velocity counts towards DELAY only beyond so many standard deviations. A standing object's is mostly the
# error of its last detection, which is in the residual too, and would look like a delay.
SPEED_SIGMAS = 3.0


class Viewpoint(NamedTuple):
    """A sensor's horizontal pose and motion in the tracking frame."""

    origin: Floats  # (3,)
    ahead: complex  # Its viewing direction, as a unit vector.
    velocity: complex
    turn_rate: float
    # m. If it or the sensor that it is compared with sees only the near side of bodies, the least size of their VIEW
    # error. Else NaN.
    depth_error: float


class Pairs(NamedTuple):
    """A row for each detection of a scan."""

    body: Ints  # (m,) The most likely row of `Bodies`, or NONE.
    is_clear: Flags  # (m,) Neither the detection nor the body has a rival.


@no_alloc
def compare(bodies: Bodies, i: int, detections: Detections, j: int, view: Viewpoint, out: Floats) -> None:
    """Write the (2, COMPARISON) comparison of body i with detection j. An axis that is not measured has NOISE = inf."""
    mean, spread, z, d = bodies.mean[i], bodies.covariance[i], detections.position[j], bodies.mean.shape[1] // 2
    offset, is_bearing = complex(mean[0] - view.origin[0], mean[1] - view.origin[1]), detections.kind[j] < 0
    if is_bearing:
        axis = complex(detections.scalars[j, RAY, 0], detections.scalars[j, RAY, 1])
        axis *= 1.0 / abs(axis)
    else:
        x, y = direction(view.origin, z[0], z[1])
        axis = complex(x, y)
    relative = complex(mean[d], mean[d + 1]) - view.velocity - 1j * view.turn_rate * offset
    if abs(relative) ** 2 < SPEED_SIGMAS**2 * (spread[d, d] + spread[d + 1, d + 1]) / 2:
        relative = 0j
    for row in out:
        x, y = axis.real, axis.imag
        row[AXIS], row[AXIS + 1], row[RESIDUAL] = x, y, x * (mean[0] - z[0]) + y * (mean[1] - z[1])
        row[NOISE], row[SPREAD] = variance_along(detections.covariance[j], 0, x, y), variance_along(spread, 0, x, y)
        for error, shift in enumerate((view.ahead, 1j * view.ahead, 1j * offset, relative)):
            row[JACOBIAN + error] = x * shift.real + y * shift.imag
        axis *= 1j
    yaw, length, width = footprint(bodies.attributes[i])
    out[ALONG, JACOBIAN + VIEW] = out[ACROSS, JACOBIAN + VIEW] = 0.0
    if not math.isnan(view.depth_error):
        x, y = hidden_part(bodies.attributes[i], out[ALONG, AXIS], out[ALONG, AXIS + 1])
        out[ALONG, JACOBIAN + VIEW] = view.depth_error + HIDDEN_DEPTH * math.hypot(x, y)
    if is_bearing:
        reach, aspect = out[ALONG, RESIDUAL], yaw - math.atan2(out[ALONG, AXIS + 1], out[ALONG, AXIS])
        out[ACROSS, JACOBIAN + VIEW] = (length**2 - width**2) * math.sin(2 * aspect) / (8 * reach)
        out[ALONG, NOISE] = math.inf
        out[ACROSS, NOISE] = detections.scalars[j, 0, VARIANCE] * reach**2 if reach > 0.0 else math.nan


@inlined
def _distance(compared: Floats, slack: Floats) -> tuple[float, float]:
    """Return a comparison's squared Mahalanobis distance, and minus twice the log of its density's peak."""
    distance, product = 0.0, 1.0
    for row in compared:
        if row[NOISE] != math.inf:
            variance = row[NOISE] + row[SPREAD]
            for error in range(ERRORS):
                variance += slack[error] * row[JACOBIAN + error] ** 2
            distance, product = distance + row[RESIDUAL] ** 2 / variance, product * 2 * math.pi * variance
    if compared[ALONG, NOISE] == math.inf:  # The density of an angle.
        product /= compared[ALONG, RESIDUAL] ** 2
    return distance, math.log(product)


@inlined
def _rank(costs: Floats, cost: float) -> bool:
    """Update the least and the second least cost, and tell whether this one is the least."""
    is_least = cost < costs[0]
    costs[0], costs[1] = min(costs[0], cost), min(costs[1], max(costs[0], cost))
    return is_least


@kernel
def pair(
    bodies: Bodies, eligible: Flags, detections: Detections, located: int, noise: float, view: Viewpoint, slack: Floats
) -> Pairs:
    """Pair each detection with its most likely body among the `eligible` ones.

    `located` and `noise` are those of the scan. `slack` (ERRORS,) has the variances of the errors that the gate allows.
    """
    count, found, compared = len(detections.kind), np.empty(MAX_NEIGHBOURS, np.int64), scratch((2, COMPARISON))
    of_detection, of_body = np.full((count, 2), math.inf), np.full((len(bodies.id), 2), math.inf)
    out = Pairs(np.full(count, NONE), np.zeros(count, np.bool_))
    position, strip_top, d = detections.position[:located], detections.strip_top[:located], bodies.mean.shape[1] // 2
    for i, mean in enumerate(bodies.mean):
        if not eligible[i]:
            continue
        variance = noise + max(bodies.covariance[i, 0, 0], bodies.covariance[i, 1, 1]) + slack[AHEAD]
        variance += slack[YAW] * ((mean[0] - view.origin[0]) ** 2 + (mean[1] - view.origin[1]) ** 2)
        variance += slack[DELAY] * abs(complex(mean[d], mean[d + 1]) - view.velocity) ** 2
        reach, label = math.sqrt(GATE * variance), bodies.attributes[i, LABELS]
        hits = gating.search(position, strip_top, mean[0], mean[1], reach, reach, found)
        for hit in range(hits + count - located):
            j = found[hit] if hit < hits else located + hit - hits
            if label != NONE and detections.label[j] != NONE and detections.label[j] != label:
                continue
            compare(bodies, i, detections, j, view, compared)
            distance, peak = _distance(compared, slack)
            if not distance < GATE:
                continue
            peak += 2 * detections.log_clutter[j]
            cost = distance + peak - 2 * math.log(bodies.existence[i])
            _rank(of_body[i], cost)
            if _rank(of_detection[j], cost):
                out.body[j], out.is_clear[j] = i, peak < MAX_PEAK_COST and distance + peak < 0.0
    for j, i in enumerate(out.body):
        if out.is_clear[j]:
            out.is_clear[j] = min(of_detection[j, 1], of_body[i, 1]) > of_detection[j, 0] + CLEAR_MARGIN
    return out


@kernel
def rows_by_id(old_ids: Ints, old: Floats, ids: Ints) -> Floats:
    """Return a table with a row for each of `ids`: that of `old` with the same id, or NaN. Both lists of ids rise."""
    out, at = np.full((len(ids), old.shape[1]), math.nan), 0
    for i in range(len(ids)):
        while at < len(old_ids) and old_ids[at] < ids[i]:
            at += 1
        if at < len(old_ids) and old_ids[at] == ids[i]:
            for a in range(old.shape[1]):
                out[i, a] = old[at, a]
    return out
