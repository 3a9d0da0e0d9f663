"""Finds boxes that cover the same object, as a detector leaves them when it suppresses only within a class."""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import Detections, Flags, Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import SIZE, YAW, Z
from vbtrack_ros.kernels.sensing.scores import SCORE, SHORT

from .bodies import shared_length, to_axes

MAX_NEIGHBOURS = 32  # Boxes that one box is compared with, which bounds the work in a pile of them.
# Intersections over union. Footprints of two objects cannot overlap, but their boxes in an image can.
COVERED, DUPLICATE_IN_IMAGE = 0.5, 0.75


@inlined
def _intersection_over_union(model: Model, position: Floats, measured: Floats, a: int, b: int) -> float:
    """Return the intersection over union of the footprints of the boxes a and b.

    Box b is first turned parallel or square to box a. Boxes that are one above the other do not overlap.
    """
    length_a, width_a, length_b, width_b = (
        measured[a, SIZE],
        measured[a, SIZE + 1],
        measured[b, SIZE],
        measured[b, SIZE + 1],
    )
    along, across = position[b, 0] - position[a, 0], position[b, 1] - position[a, 1]
    rise = position[b, 2] - position[a, 2] if len(model.axes) == 3 else measured[b, Z] - measured[a, Z]
    if abs(rise) > max(measured[a, SIZE + 2], measured[b, SIZE + 2]) / 2:
        return 0.0
    if math.isfinite(measured[a, YAW]):
        along, across = to_axes(math.cos(measured[a, YAW]), math.sin(measured[a, YAW]), along, across)
        if math.sin(measured[a, YAW] - measured[b, YAW]) ** 2 > 0.5:
            length_b, width_b = width_b, length_b
    shared = shared_length(length_a, length_b, along) * shared_length(width_a, width_b, across)
    return shared / (length_a * width_a + length_b * width_b - shared) if shared > 0.0 else 0.0


@inlined
def _is_better(score: Floats, label: Ints, b: int, a: int) -> bool:
    """Tell whether box b outranks box a. Among equals the first does.

    Boxes with no score are compared only if their classes differ, since their sensor need not be a learned detector.
    """
    if math.isnan(score[a] + score[b]):
        return bool(b < a and label[a] != label[b])
    return bool(score[b] > score[a] or (score[b] == score[a] and b < a))


@kernel
def overlaps(model: Model, detections: Detections, measured: Floats, score: Floats) -> Floats:
    """Return each box's largest intersection over union with a better one, in space.

    `score` (m,) is NaN where there is none, and covers the detections that have a position.
    """
    count = len(score)
    position, strip_top = detections.position[:count], detections.strip_top[:count]
    out, found = np.zeros(len(measured)), np.empty(MAX_NEIGHBOURS, np.int64)
    for a in range(count):
        if not measured[a, SIZE] * measured[a, SIZE + 1] > 0.0:
            continue
        # A box that shares half of its union with this one has its centre inside it.
        reach = math.hypot(measured[a, SIZE] / 2, measured[a, SIZE + 1] / 2)
        for hit in range(gating.search(position, strip_top, position[a, 0], position[a, 1], reach, reach, found)):
            b = found[hit]
            if _is_better(score, detections.label, b, a) and measured[b, SIZE + 1] > 0.0:
                out[a] = max(out[a], _intersection_over_union(model, position, measured, a, b))
    return out


@kernel
def overlaps_in_pixels(box: Floats, score: Floats, label: Ints) -> Floats:
    """Return the same for a camera's valid (m, 4) boxes."""
    middle, out, found = np.empty((len(box), 2)), np.zeros(len(box)), np.empty(MAX_NEIGHBOURS, np.int64)
    for j in range(len(box)):
        middle[j, 0], middle[j, 1] = box[j, 0] + box[j, 2] / 2, box[j, 1] + box[j, 3] / 2
    order, strip_top = gating.arrange(middle)
    for at, j in enumerate(order):
        middle[at, 0], middle[at, 1] = box[j, 0] + box[j, 2] / 2, box[j, 1] + box[j, 3] / 2
    for at, a in enumerate(order):
        x, y, width, height = middle[at, 0], middle[at, 1], box[a, 2], box[a, 3]
        for hit in range(gating.search(middle, strip_top, x, y, width / 2, height / 2, found)):
            other, b = middle[found[hit]], order[found[hit]]
            if _is_better(score, label, b, a):
                shared = shared_length(width, box[b, 2], other[0] - x) * shared_length(height, box[b, 3], other[1] - y)
                out[a] = max(out[a], shared / (width * height + box[b, 2] * box[b, 3] - shared))
    return out


@kernel
def note_duplicates(overlap: Floats, limit: float, notes: Floats) -> Flags:
    """Tell which boxes duplicate a better one, by their overlaps with that.

    `notes` are those of the first boxes, or have no rows if there are no scores. A duplicate loses its score there, and
    a box that is COVERED is noted as a mistake of the detector.
    """
    is_duplicate = np.zeros(len(overlap), np.bool_)
    for j in range(len(overlap)):
        is_duplicate[j] = overlap[j] >= limit
        if overlap[j] >= COVERED and j < len(notes):
            notes[j, SCORE], notes[j, SHORT] = math.nan if is_duplicate[j] else notes[j, SCORE], 1.0
    return is_duplicate


@kernel
def find_duplicates(model: Model, detections: Detections, measured: Floats, located: int, notes: Floats) -> Flags:
    """Apply `note_duplicates` to a scan in space, of which the first `located` detections have a position."""
    score = np.full(located, math.nan)
    for j in range(len(notes)):
        score[j] = notes[j, SCORE]
    return note_duplicates(overlaps(model, detections, measured, score), COVERED, notes)
