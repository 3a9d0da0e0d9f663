"""Measures a body by the faces of its box, so that a box which grows, shrinks or splits does not move the body."""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, Detections, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import LABELS, OFFSET, SIZE, YAW

from .bodies import Bodies, centre, footprint, is_boxed, shared_length, to_axes, variance_along
from .random_matrix import CAR

MIN_OVERLAP = 0.4  # Of the smaller footprint, for a box to be a body's.
JITTER = 0.5  # m. A smaller change in the side of a box is mostly noise.
NEAR_FACE = 0.9  # The prior probability that it is the near face which stays, and not the far one.
MIN_BLUR = 0.3  # m. A face is never predicted better than this.
SHORT = 0.75  # A box that has less than this part of its body's length may be one of several pieces.
PIECE_MARGIN = 0.5  # m. How far a piece may stick out of the body.
MAX_NEIGHBOURS = 32


@inlined
def _box_in_axes(
    bodies: Bodies, i: int, yaw: float, position: Floats, measured: Floats
) -> tuple[float, float, float, float]:
    """Return a box's centre from body i's and then its sides, each along and across `yaw`.

    The box is first turned parallel or square to the body.
    """
    x, y = centre(bodies, i)
    along, across = to_axes(math.cos(yaw), math.sin(yaw), position[0] - x, position[1] - y)
    if math.sin(measured[YAW] - yaw) ** 2 > 0.5:
        return along, across, measured[SIZE + 1], measured[SIZE]
    return along, across, measured[SIZE], measured[SIZE + 1]


@kernel
def _match(bodies: Bodies, boxes: Detections, measured: Floats, count: int, is_part: Flags) -> tuple[Ints, Ints]:
    """Return each box's body and each body's best box, or NONE, by their overlap."""
    body, best = np.full(count, NONE), np.full(len(bodies.id), NONE)
    of_box, of_body, found = np.zeros(count), np.zeros(len(bodies.id)), np.empty(MAX_NEIGHBOURS, np.int64)
    position, strip_top = boxes.position[:count], boxes.strip_top[:count]
    for i, row in enumerate(bodies.attributes):
        (yaw, length, width), (x, y) = footprint(row), centre(bodies, i)
        reach = max(length, width) + CAR[0] / 2
        if not length * width > 0.0 or (is_boxed(row) and math.isnan(row[YAW])):  # It has no known faces.
            continue
        for hit in range(gating.search(position, strip_top, x, y, reach, reach, found)):
            j = found[hit]
            along, across, box_length, box_width = _box_in_axes(bodies, i, yaw, position[j], measured[j])
            shared = shared_length(length, box_length, along) * shared_length(width, box_width, across)
            area, box_area = length * width, box_length * box_width
            if shared > MIN_OVERLAP * min(area, box_area) > 0.0:
                fit = bodies.existence[i] * shared / (area + box_area - shared)
                if fit > of_box[j] and not is_part[j]:
                    body[j], of_box[j] = i, fit
    for j, i in enumerate(body):
        # A box with a poor score has a high clutter intensity.
        if i != NONE and (best[i] == NONE or math.log(of_box[j]) - boxes.log_clutter[j] > of_body[i]):
            best[i], of_body[i] = j, math.log(of_box[j]) - boxes.log_clutter[j]
    return body, best


@no_alloc
def _join(bodies: Bodies, i: int, boxes: Detections, measured: Floats, j: int, piece: int) -> bool:
    """Extend box j over another of body i's, if both are pieces of that body, and tell whether they were."""
    yaw, length, width = footprint(bodies.attributes[i])
    along, across, box_length, box_width = _box_in_axes(bodies, i, yaw, boxes.position[j], measured[j])
    piece_along, piece_across, piece_length, piece_width = _box_in_axes(
        bodies, i, yaw, boxes.position[piece], measured[piece]
    )
    if abs(piece_along) + piece_length / 2 > length / 2 + PIECE_MARGIN or piece_length > SHORT * length:
        return False
    if abs(piece_across) + piece_width / 2 > width / 2 + PIECE_MARGIN or abs(piece_across) > width / 2:
        return False
    low = min(along - box_length / 2, piece_along - piece_length / 2)
    high = max(along + box_length / 2, piece_along + piece_length / 2)
    (x, y), (dx, dy) = centre(bodies, i), to_axes(math.cos(yaw), -math.sin(yaw), (low + high) / 2, across)
    boxes.position[j, 0], boxes.position[j, 1] = x + dx, y + dy
    side = SIZE + 1 if math.sin(measured[j, YAW] - yaw) ** 2 > 0.5 else SIZE
    measured[j, side], measured[j, 2 * SIZE + 1 - side] = min(high - low, length), max(box_width, piece_width)
    return True


@inlined
def _shift_in_space(side: float, change: float, residual: float, variance: float, sensor: float) -> float:
    """Return by how much a box's centre moves on one axis when its side changes, while one of its faces stays.

    `residual` is the box's centre less the predicted one. The two faces are weighed by how well each explains that, and
    by the `sensor`'s place on the axis: one that is abreast favours neither. A change counts in so far as it is
    more than JITTER.
    """
    log_odds = 0.0 if abs(sensor) < side / 2 else math.copysign(math.log(NEAR_FACE / (1 - NEAR_FACE)), -sensor)
    counts = change**2 / (change**2 + JITTER**2)
    return counts * change / 2 * math.tanh((log_odds + residual * change / (variance + MIN_BLUR**2)) / 2)


@no_alloc
def _write_offset(bodies: Bodies, i: int, boxes: Detections, measured: Floats, j: int, origin: Floats) -> None:
    """Write the offset of box j's centre from the point that body i's state follows."""
    row, (x, y) = bodies.attributes[i], centre(bodies, i)
    yaw, length, width = footprint(row)
    cosine, sine, noise, spread = math.cos(yaw), math.sin(yaw), boxes.covariance[j], bodies.covariance[i]
    along, across, box_length, box_width = _box_in_axes(bodies, i, yaw, boxes.position[j], measured[j])
    is_sideways = math.sin(measured[j, YAW] - yaw) ** 2 > 0.5 and abs(box_length - length) > abs(box_width - length)
    if is_boxed(row) and is_sideways:  # Its heading is wrong, and its sides have not changed.
        along = across = 0.0
    elif is_boxed(row):  # Else the body's centre was a guess, and all the residual is taken as its error.
        sensor_along, sensor_across = to_axes(cosine, sine, origin[0] - x, origin[1] - y)
        variance = variance_along(noise, 0, cosine, sine) + variance_along(spread, 0, cosine, sine)
        along = _shift_in_space(length, box_length - length, along, variance, sensor_along)
        variance = variance_along(noise, 0, -sine, cosine) + variance_along(spread, 0, -sine, cosine)
        across = _shift_in_space(width, box_width - width, across, variance, sensor_across)
    dx, dy = to_axes(cosine, -sine, along, across)
    measured[j, OFFSET], measured[j, OFFSET + 1] = row[OFFSET] + dx, row[OFFSET + 1] + dy


@kernel
def measure_boxes(
    bodies: Bodies, boxes: Detections, measured: Floats, count: int, origin: Floats, is_part: Flags
) -> tuple[Ints, bool]:
    """Turn the first `count` boxes into detections of the points that their bodies' states follow, in place.

    `measured` has their attributes, and gets their offsets. `is_part` marks the boxes that are part of another, and
    gets the pieces that are joined here. Returns each box's body, and whether any box has moved.
    """
    (body, best), has_moved = _match(bodies, boxes, measured, count, is_part), False
    for j, i in enumerate(body):
        if i == NONE or j == best[i]:
            continue
        row, main = bodies.attributes[i], best[i]
        is_short = max(measured[main, SIZE], measured[main, SIZE + 1]) < row[SIZE] - PIECE_MARGIN
        is_alike = boxes.label[j] == NONE or boxes.label[j] == boxes.label[main] or boxes.label[j] == row[LABELS]
        if row[SIZE] > CAR[0] / 2 and is_short and is_alike and _join(bodies, i, boxes, measured, main, j):
            is_part[j] = has_moved = True
        body[j] = NONE
    for j, i in enumerate(body):
        if i != NONE:
            _write_offset(bodies, i, boxes, measured, j, origin)
            for a in range(2):
                boxes.position[j, a] -= measured[j, OFFSET + a]
                has_moved |= measured[j, OFFSET + a] != 0.0
    return body, has_moved
