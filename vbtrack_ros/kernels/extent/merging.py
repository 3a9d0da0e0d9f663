"""Joins the tracks that radar returns have started on different parts of one vehicle.

Two vehicles in one lane keep a gap that grows with their speed. So two bodies that move alike, one behind the other
and closer than that, are one.
"""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import Axes, Flags, Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import OFFSET, SIZE, SPAN, SPAN_WEIGHT, TOP_SPEED

from .bodies import Bodies, centre, direction, footprint, is_boxed, to_axes, variance_along
from .couples import SMALL
from .random_matrix import CAR, LARGEST, WALKING, hidden_part, set_size

MIN_EXISTENCE = 0.5  # Of the body that stays.
# The least gap between the echoing parts of two vehicles: some metres and seconds, and at most less than a car.
GAP, HEADWAY, MAX_GAP = 3.5, 0.2, 4.5
SIDE_BY_SIDE = 1.6  # m. Two parts of a body are no further apart across its travel. Lanes are twice that.
SLANT = 0.12  # rad. The course of a long body that turns differs from its axis.
BOX_MARGIN = 0.5  # m. How far outside a box the returns of its object may be.
SPEED_TOLERANCE = 1.0  # m/s, besides the uncertainty of two velocities.
MAX_COURSE_STD = 0.45  # rad. Until the direction of travel is known this well, "behind" cannot be told from "beside".
MERGED_WEIGHT = 4.0  # The degrees of freedom that a merged span has at least.
MAX_NEIGHBOURS = 32


@inlined
def _echoing_centre(bodies: Bodies, i: int, origin: Floats) -> tuple[float, float]:
    """Return x and y of the centre of body i's returns, as a radar at `origin` sees it."""
    x, y = centre(bodies, i)
    ux, uy = direction(origin, x, y)
    dx, dy = hidden_part(bodies.attributes[i], ux, uy)
    return x - dx, y - dy


@no_alloc
def _move_alike(d: int, bodies: Bodies, i: int, other: int, cosine: float, sine: float) -> bool:
    """Tell whether two velocities agree, along and across the direction (cosine, sine)."""
    dx, dy = bodies.mean[other, d] - bodies.mean[i, d], bodies.mean[other, d + 1] - bodies.mean[i, d + 1]
    square = 0.0
    for x, y in ((cosine, sine), (-sine, cosine)):
        variance = variance_along(bodies.covariance[i], d, x, y) + variance_along(bodies.covariance[other], d, x, y)
        square += (x * dx + y * dy) ** 2 / (variance + SPEED_TOLERANCE**2)
    return square < 4.0


@no_alloc
def _absorb(d: int, bodies: Bodies, i: int, other: int, origin: Floats, resolving: float) -> bool:
    """Tell whether a body is part of body i. If so, and i has no box, extend i over both without moving its state."""
    row, part = bodies.attributes[i], bodies.attributes[other]
    yaw, length, width = footprint(row)
    cosine, sine = math.cos(yaw), math.sin(yaw)
    if not _move_alike(d, bodies, i, other, cosine, sine):
        return False
    x, y = centre(bodies, i) if is_boxed(row) else _echoing_centre(bodies, i, origin)
    other_x, other_y = _echoing_centre(bodies, other, origin)
    along, across = to_axes(cosine, sine, other_x - x, other_y - y)
    if is_boxed(row):
        return length > CAR[0] / 2 and abs(along) < length / 2 + BOX_MARGIN and abs(across) < width / 2 + BOX_MARGIN
    low, high = min(-row[SPAN] / 2, along - part[SPAN] / 2), max(row[SPAN] / 2, along + part[SPAN] / 2)
    gap = min(GAP + HEADWAY * math.hypot(bodies.mean[i, d], bodies.mean[i, d + 1]), MAX_GAP)
    if abs(across) > SIDE_BY_SIDE + SLANT * abs(along) or high - low > min(row[SPAN] + part[SPAN] + gap, LARGEST[0]):
        return False
    row[SPAN], row[SPAN_WEIGHT] = high - low, max(row[SPAN_WEIGHT], MERGED_WEIGHT)
    set_size(resolving, row)
    new_x, new_y = _echoing_centre(bodies, i, origin)
    row[OFFSET] += x + cosine * (low + high) / 2 - new_x
    row[OFFSET + 1] += y + sine * (low + high) / 2 - new_y
    return True


@inlined
def _has_course(d: int, bodies: Bodies, i: int) -> bool:
    """Tell whether body i moves faster than a walker, in a direction that is known."""
    vx, vy = bodies.mean[i, d], bodies.mean[i, d + 1]
    square = vx * vx + vy * vy
    is_known = variance_along(bodies.covariance[i], d, -vy, vx) < (MAX_COURSE_STD * square) ** 2
    return square > WALKING**2 and (is_boxed(bodies.attributes[i]) or is_known)


@kernel
def merge_bodies(axes: Axes, bodies: Bodies, origin: Floats, resolving: float) -> Flags:
    """Merge bodies in place, and return which have become part of another. Those are left with zero existence.

    A body with a box takes in any with none, or with a small one that a detector has put on part of it.
    Otherwise the older stays.
    """
    d, count = len(axes), len(bodies.id)
    centres, merged = np.empty((count, 2)), np.zeros(count, np.bool_)
    for i in range(count):
        centres[i, 0], centres[i, 1] = centre(bodies, i)
    order, strip_top = gating.arrange(centres)
    ordered, found = np.empty((count, 2)), np.empty(MAX_NEIGHBOURS, np.int64)
    for at, i in enumerate(order):
        ordered[at, 0], ordered[at, 1] = centres[i, 0], centres[i, 1]
    for i in range(count):
        if bodies.existence[i] < MIN_EXISTENCE or not _has_course(d, bodies, i):
            continue
        row = bodies.attributes[i]
        reach = (footprint(row)[1] + LARGEST[0]) / 2
        for hit in range(gating.search(ordered, strip_top, centres[i, 0], centres[i, 1], reach, reach, found)):
            other = order[found[hit]]
            part = bodies.attributes[other]
            if merged[other] or other == i or (is_boxed(part) and part[SIZE] > SMALL) or part[TOP_SPEED] < WALKING:
                continue
            may_stay = is_boxed(row) or (other > i and resolving > 0.0 and not is_boxed(part))
            if may_stay and _absorb(d, bodies, i, other, origin, resolving):
                merged[other], bodies.existence[other] = True, 0.0
    return merged
