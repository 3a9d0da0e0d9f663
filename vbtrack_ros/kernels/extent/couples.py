"""Splits a box that covers several small bodies, as a cluster of people who walk abreast does."""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, Detections, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import LABELS, SIZE, YAW

from .bodies import Bodies, centre, footprint, is_boxed, to_axes

SMALL = 1.2  # m. Of each body, and of a box for each body in it. Larger ones are more likely the pieces of one vehicle.
LEAST_EXISTENCE = 0.8
WIDER = 1.5  # A shared box is so many times as long as each of its bodies.
MAX_NEIGHBOURS = 16


@inlined
def _axis(box: Floats) -> tuple[float, float]:
    """Return the unit vector along a box's length."""
    return (1.0, 0.0) if math.isnan(box[YAW]) else (math.cos(box[YAW]), math.sin(box[YAW]))


@kernel
def shared_boxes(
    bodies: Bodies, boxes: Detections, measured: Floats, count: int, is_part: Flags
) -> tuple[Ints, Ints, Floats]:
    """Return the bodies that share a box, each one's box, and its (s, 2) offset from that box's centre.

    A body's box is the one that covers its centre. If several do, it shares none. The bodies keep their order in
    the box, and the outermost touch its sides.
    """
    box_of, found = np.full(len(bodies.id), NONE), np.empty(MAX_NEIGHBOURS, np.int64)
    position, strip_top = boxes.position[:count], boxes.strip_top[:count]
    members, place = np.zeros(count), np.empty((len(box_of), 2))  # The latter is along and across its box.
    low, high = np.full((count, 2), math.inf), np.full((count, 2), -math.inf)
    for i, row in enumerate(bodies.attributes):
        (x, y), side, covering = centre(bodies, i), max(footprint(row)[1:]), 0
        if not (is_boxed(row) and 0.0 < side < SMALL and bodies.existence[i] > LEAST_EXISTENCE):
            continue
        for j in found[: gating.search(position, strip_top, x, y, 2 * SMALL, 2 * SMALL, found)]:
            (cosine, sine), length, width = _axis(measured[j]), measured[j, SIZE], measured[j, SIZE + 1]
            along, across = to_axes(cosine, sine, x - position[j, 0], y - position[j, 1])
            if abs(along) < (length + side) / 2 and abs(across) < (width + side) / 2 and not is_part[j]:
                covering, place[i, 0], place[i, 1] = covering + 1, along, across
                is_alike = boxes.label[j] == NONE or boxes.label[j] == row[LABELS]
                box_of[i] = j if covering == 1 and is_alike and max(length, width) > WIDER * side else NONE
        j = box_of[i]
        for a in range(2 if j != NONE else 0):
            members[j], low[j, a], high[j, a] = (
                members[j] + a,
                min(low[j, a], place[i, a]),
                max(high[j, a], place[i, a]),
            )
    body, shared = np.empty_like(box_of), 0
    for i, j in enumerate(box_of):
        if j != NONE and members[j] > max(1.0, max(measured[j, SIZE], measured[j, SIZE + 1]) / SMALL):
            side, (cosine, sine) = sum(footprint(bodies.attributes[i])[1:]) / 2, _axis(measured[j])
            for a in range(2):
                stretch = max(measured[j, SIZE + a] - side, 0.0) / max(high[j, a] - low[j, a], 1e-9)
                place[i, a] = stretch * (place[i, a] - (low[j, a] + high[j, a]) / 2)
            place[shared, 0], place[shared, 1] = to_axes(cosine, -sine, place[i, 0], place[i, 1])
            body[shared], box_of[shared], shared = i, j, shared + 1
    return body[:shared], box_of[:shared], place[:shared]
