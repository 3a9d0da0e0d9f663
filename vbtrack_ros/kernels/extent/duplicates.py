"""Finds boxes that cover the same object, as a detector leaves them when it suppresses only within a class."""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import Detections, Flags, Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import SIZE, YAW, Z
from vbtrack_ros.kernels.estimation.motion import box_height
from vbtrack_ros.kernels.sensing.scores import SCORE, SHORT

from .bodies import shared_length, to_axes

MAX_NEIGHBOURS = 32  # Boxes that one box is compared with, which bounds the work in a pile of them.
# Intersections over union. Footprints of two objects cannot overlap, but their boxes in an image can.
COVERED, DUPLICATE_IN_IMAGE = 0.5, 0.75


@inlined
def _sides(model: Model, position: Floats, measured: Floats) -> tuple[float, float]:
    """Return a box's length and width, or in an image its width and height. They are NaN if it has no size."""
    if model.image:
        height = box_height(position)
        return measured[SIZE + 1] * height, height
    return measured[SIZE], measured[SIZE + 1]


@inlined
def _intersection_over_union(model: Model, position: Floats, measured: Floats, a: int, b: int) -> float:
    """Return the intersection over union of the boxes a and b, or of their footprints.

    Box b is first turned parallel or square to box a. Boxes that are one above the other do not overlap.
    """
    (length_a, width_a), (length_b, width_b) = (
        _sides(model, position[a], measured[a]),
        _sides(model, position[b], measured[b]),
    )
    along, across = position[b, 0] - position[a, 0], position[b, 1] - position[a, 1]
    if not model.image:
        rise = position[b, 2] - position[a, 2] if len(model.axes) == 3 else measured[b, Z] - measured[a, Z]
        if abs(rise) > max(measured[a, SIZE + 2], measured[b, SIZE + 2]) / 2:
            return 0.0
        if math.isfinite(measured[a, YAW]):
            cosine, sine = math.cos(measured[a, YAW]), math.sin(measured[a, YAW])
            along, across = to_axes(cosine, sine, along, across)
            if math.sin(measured[a, YAW] - measured[b, YAW]) ** 2 > 0.5:
                length_b, width_b = width_b, length_b
    shared = shared_length(length_a, length_b, along) * shared_length(width_a, width_b, across)
    return shared / (length_a * width_a + length_b * width_b - shared) if shared > 0.0 else 0.0


@kernel
def overlaps(model: Model, detections: Detections, measured: Floats, score: Floats) -> Floats:
    """Return each box's largest intersection over union with a box that has a higher score.

    `score` (m,) is NaN where there is none, and covers the detections that have a position. Boxes with no score
    are compared only if their classes differ, since a sensor that measures sizes need not be a learned detector.
    Among equals, the one that comes first in the scan counts as the better.
    """
    count = len(score)
    position, strip_top = detections.position[:count], detections.strip_top[:count]
    out, found = np.zeros(count), np.empty(MAX_NEIGHBOURS, np.int64)
    for a in range(count):
        length, width = _sides(model, position[a], measured[a])
        if not length * width > 0.0:
            continue
        # A box that shares half of its union with this one has its centre inside it.
        dx, dy = length / 2, width / 2
        if not model.image:
            dx = dy = math.hypot(dx, dy)
        for hit in range(gating.search(position, strip_top, position[a, 0], position[a, 1], dx, dy, found)):
            b = found[hit]
            if math.isnan(score[a] + score[b]):
                is_better = b < a and detections.label[a] != detections.label[b]
            else:
                is_better = score[b] > score[a] or (score[b] == score[a] and b < a)
            if is_better and measured[b, SIZE + 1] > 0.0:
                out[a] = max(out[a], _intersection_over_union(model, position, measured, a, b))
    return out


@kernel
def find_duplicates(model: Model, detections: Detections, measured: Floats, located: int, notes: Floats) -> Flags:
    """Tell which of a scan's detections are boxes that duplicate a better one.

    `notes` are those of the first `located`, or have no rows if there are no scores. A duplicate loses its score there,
    and a box that is COVERED is noted as a mistake of the detector.
    """
    score, is_duplicate = np.full(located, math.nan), np.zeros(len(measured), np.bool_)
    for j in range(len(notes)):
        score[j] = notes[j, SCORE]
    for j, overlap in enumerate(overlaps(model, detections, measured, score)):
        is_duplicate[j] = overlap >= (DUPLICATE_IN_IMAGE if model.image else COVERED)
        if overlap >= COVERED and len(notes):
            notes[j, SCORE], notes[j, SHORT] = math.nan if is_duplicate[j] else score[j], 1.0
    return is_duplicate
