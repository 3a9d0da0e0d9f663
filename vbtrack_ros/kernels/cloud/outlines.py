"""Fits an oriented box to each object's points, and completes it behind the faces that the sensor sees."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.extent.bodies import to_axes
from vbtrack_ros.kernels.extent.boxes import MIN_BLUR, NEAR_FACE

from .clusters import SMALL, Groups, Tracks

MAX_FITTED = 96  # Points of an object that choose its heading. More are thinned.
ANGLES = 24  # That are tried in a quarter turn.
NEAR_EDGE = 0.08  # m. A point this near an edge of the box lies on it.
COURSE_STD = 0.15  # rad. Of a box's heading about the direction of its travel, or about the heading that it had.
LEAST_SIDE = 0.3  # m
# Something that is wider than the first across its travel is a vehicle, and at least the second times as long as wide.
VEHICLE_WIDTH, VEHICLE_ASPECT = 1.4, 2.2
KEPT_SIDE = 0.95  # The part of a side that is not seen and that a box keeps, so that one which was too large shrinks.


class Outlines(NamedTuple):
    """The boxes of g objects, in the level frame."""

    centre: Floats  # (g, 3)
    size: Floats  # (g, 3)
    heading: Floats  # (g,)
    seen: Floats  # (g, 2) The length and the width of the points alone.


@inlined
def _extents(points: Floats, step: int, angle: float, out: Floats) -> None:
    """Write (2, 2) the least and greatest coordinate of every `step`-th point, along and across a direction."""
    cosine, sine = math.cos(angle), math.sin(angle)
    out[0, 0] = out[1, 0] = math.inf
    out[0, 1] = out[1, 1] = -math.inf
    for j in range(0, len(points), step):
        along, across = to_axes(cosine, sine, points[j, 0], points[j, 1])
        out[0, 0], out[0, 1], out[1, 0], out[1, 1] = (
            min(out[0, 0], along),
            max(out[0, 1], along),
            min(out[1, 0], across),
            max(out[1, 1], across),
        )


@no_alloc
def _heading(points: Floats, expected: float) -> float:
    """Return the heading at which most points lie on the box's edges, within an eighth turn of one that is `expected`.

    This is the closeness criterion of Zhang et al. 2017, with a prior unless `expected` is NaN.
    """
    step, box, best, most = 1 + len(points) // MAX_FITTED, scratch((2, 2)), 0.0, -math.inf
    for k in range(ANGLES):
        turn = (k / ANGLES - 0.5) * math.pi / 2
        angle, close, count = turn if math.isnan(expected) else expected + turn, 0.0, 0
        cosine, sine = math.cos(angle), math.sin(angle)
        _extents(points, step, angle, box)
        for j in range(0, len(points), step):
            along, across = to_axes(cosine, sine, points[j, 0], points[j, 1])
            inside = min(along - box[0, 0], box[0, 1] - along, across - box[1, 0], box[1, 1] - across)
            close, count = close + NEAR_EDGE / (NEAR_EDGE + inside), count + 1
        fit = math.sqrt(count) * close / count * 2 - (0.0 if math.isnan(expected) else (turn / COURSE_STD) ** 2 / 2)
        if fit > most:
            best, most = angle, fit
    return best


@inlined
def _middle(low: float, high: float, side: float, expected: float, std: float) -> float:
    """Return the middle of a side of which only the part from `low` to `high` is seen, on an axis through the sensor.

    One end of that part is the body's own. It is mostly the near one, unless the `expected` middle says otherwise.
    """
    spare = (side - (high - low)) / 2
    log_odds = 0.0 if low < 0.0 < high else math.copysign(math.log(NEAR_FACE / (1 - NEAR_FACE)), low)
    if not math.isnan(expected):
        log_odds += 2 * spare * (expected - (low + high) / 2) / (std**2 + MIN_BLUR**2 + (spare / 2) ** 2)
    return (low + high) / 2 + spare * math.tanh(log_odds)


@no_alloc
def _outline(points: Floats, tracks: Tracks, i: int, out: Outlines, g: int) -> None:
    """Write the box of object g, which has these points and the track i or NONE."""
    box, expected, has_course = scratch((2, 2)), math.nan, i != NONE and tracks.has_course[i]
    if has_course:
        expected = math.atan2(tracks.velocity[i, 1], tracks.velocity[i, 0])
    elif i != NONE and tracks.box[i, 1] > SMALL:
        expected = tracks.box[i, 0]
    angle = _heading(points, expected)
    _extents(points, 1, angle, box)
    if math.isnan(expected) and box[1, 1] - box[1, 0] > box[0, 1] - box[0, 0]:
        angle += math.pi / 2
        _extents(points, 1, angle, box)
    cosine, sine, size, middle = math.cos(angle), math.sin(angle), out.size[g], scratch((2,))
    is_turned = i != NONE and math.sin(tracks.box[i, 0] - angle) ** 2 > 0.5
    for a in range(2):
        out.seen[g, a] = seen = box[a, 1] - box[a, 0]
        known = 0.0 if i == NONE else tracks.box[i, 2 - a if is_turned else 1 + a]
        sight = (box[a, 0] + box[a, 1]) ** 2 / ((box[0, 0] + box[0, 1]) ** 2 + (box[1, 0] + box[1, 1]) ** 2 + 1e-9)
        size[a] = max(seen, seen + KEPT_SIDE * sight * (known - seen), LEAST_SIDE)
    if has_course and size[1] > VEHICLE_WIDTH:
        size[0] = max(size[0], VEHICLE_ASPECT * min(size[1], 2.0))
    if i != NONE:
        middle[0], middle[1] = to_axes(cosine, sine, tracks.centre[i, 0], tracks.centre[i, 1])
    for a in range(2):
        known = 0.0 if i == NONE else tracks.box[i, 2 - a if is_turned else 1 + a]
        is_same = i != NONE and size[a] < known + MIN_BLUR
        middle[a] = _middle(
            box[a, 0], box[a, 1], size[a], middle[a] if is_same else math.nan, tracks.std[i] if is_same else 0.0
        )
    out.centre[g, 0], out.centre[g, 1] = to_axes(cosine, -sine, middle[0], middle[1])
    out.heading[g] = angle


@kernel
def fit_boxes(points: Floats, height: Floats, groups: Groups, tracks: Tracks) -> Outlines:
    """Return a box for each object. It stands on the ground, and keeps the sides that its track had."""
    count = len(groups.body)
    out = Outlines(np.zeros((count, 3)), np.zeros((count, 3)), np.empty(count), np.empty((count, 2)))
    end = np.zeros(count + 1, np.int64)
    for g in groups.of_point:
        end[g + 1] += g != NONE
    for g in range(count):
        end[g + 1] += end[g]
    ordered, at = np.empty((end[-1], 2)), end.copy()
    for j, g in enumerate(groups.of_point):
        if g != NONE:
            ordered[at[g], 0], ordered[at[g], 1], at[g] = points[j, 0], points[j, 1], at[g] + 1
            if height[j] > out.size[g, 2]:
                out.size[g, 2], out.centre[g, 2] = height[j], points[j, 2] - height[j] / 2
    for g in range(count):
        _outline(ordered[end[g] : end[g + 1]], tracks, groups.body[g], out, g)
    return out
