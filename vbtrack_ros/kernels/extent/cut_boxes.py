"""Measures an object in an image by the whole of its body, of which the border or something nearer may cut off a part.

Such a box has another centre and size, though nothing has moved.
"""

import math

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import OFFSET, SIZE
from vbtrack_ros.kernels.estimation.motion import box_height
from vbtrack_ros.kernels.sensing.cut_edges import BOTTOM, IN_THE_OPEN, LEFT, RIGHT, TOP, cut_probability

from .bodies import Bodies, shared_length
from .boxes import MAX_NEIGHBOURS, MIN_OVERLAP

# What is remembered of a body: its whole width in box heights, the variance of that from box to box, and their weight.
WIDTH, VARIANCE, WEIGHT, COLUMNS = range(4)
FIRST_STD, LEAST_STD = 0.15, 0.03  # Of the width. A rigid body's comes down to the second.
MEMORY = 30.0  # Boxes.
WHILE_CUT = 0.1  # The weight of a box that is cut, so that a body which has really shrunk is followed in the end.
HEIGHT_STD = 0.2  # The relative change in a body's height that is no surprise, as when someone stoops.


@kernel
def _match(bodies: Bodies, widths: Floats, boxes: Detections, measured: Floats) -> Ints:
    """Return each box's body or NONE: the one that overlaps it most, unless that overlaps another box more."""
    body, best, found = np.full(len(measured), NONE), np.zeros(len(measured)), np.empty(MAX_NEIGHBOURS, np.int64)
    for i, mean in enumerate(bodies.mean):
        x, y, height, own, own_fit = mean[0], mean[1], box_height(mean), NONE, 0.0
        width = height * (widths[i, WIDTH] if widths[i, WEIGHT] > 0.0 else bodies.attributes[i, SIZE + 1])
        for hit in range(gating.search(boxes.position, boxes.strip_top, x, y, width, height / 2, found)):
            box = boxes.position[found[hit]]
            box_width = box_height(box) * measured[found[hit], SIZE + 1]
            shared = shared_length(width, box_width, box[0] - x) * shared_length(height, box_height(box), box[1] - y)
            area, box_area = width * height, box_width * box_height(box)
            fit = bodies.existence[i] * shared / (area + box_area - shared)
            if shared > MIN_OVERLAP * min(area, box_area) and fit > own_fit:
                own, own_fit = found[hit], fit
        if own != NONE and own_fit > best[own]:
            body[own], best[own] = i, own_fit
    return body


@inlined
def _cuts(
    low: float, high: float, side: float, lack: float, side_variance: float, residual: float, variance: float
) -> tuple[float, float]:
    """Return the probabilities that a box is cut at its lower and at its upper edge on one axis, given their priors.

    It is shorter than its body's `side` by `lack`, and its centre is `residual` beyond the body's. The other
    explanations are noise, and that the body itself has shrunk.
    """
    if not lack > 0.0:
        return 0.0, 0.0
    is_short = cut_probability(1.0 - (1.0 - low) * (1.0 - high), lack, side_variance, side)
    to_low, to_high = (residual - lack / 2) ** 2, (residual + lack / 2) ** 2
    least = min(to_low, to_high, residual**2)
    low, high = low * math.exp((least - to_low) / (2 * variance)), high * math.exp((least - to_high) / (2 * variance))
    total = low + high + IN_THE_OPEN * math.exp((least - residual**2) / (2 * variance))
    return is_short * low / total, is_short * high / total


@no_alloc
def _complete(mean: Floats, spread: Floats, kept: Floats, prior: Floats, z: Floats, noise: Floats, row: Floats) -> None:
    """Turn a box into a detection of its whole body, and update what is `kept` of that. `row` has its attributes."""
    height, box = box_height(mean), box_height(z)
    width = box * row[SIZE + 1] / height
    if not kept[WEIGHT] > 0.0:
        kept[WIDTH], kept[VARIANCE], kept[WEIGHT] = width, FIRST_STD**2, 1.0
    lack, variance = (kept[WIDTH] - width) * height, (kept[VARIANCE] + LEAST_STD**2) * height**2
    left, right = _cuts(
        prior[LEFT], prior[RIGHT], kept[WIDTH] * height, lack, variance, z[0] - mean[0], spread[0, 0] + variance / 4
    )
    row[OFFSET] = (left - right) * lack / 2
    weight = 1.0 - left - right
    kept[WEIGHT] = min(kept[WEIGHT] + weight, MEMORY)
    kept[VARIANCE] += weight * ((width - kept[WIDTH]) ** 2 - kept[VARIANCE]) / kept[WEIGHT]
    kept[WIDTH] += max(weight, WHILE_CUT) * (width - kept[WIDTH]) / kept[WEIGHT]

    lack, variance = height - box, (spread[2, 2] + noise[2, 2] + HEIGHT_STD**2) * height**2
    top, bottom = _cuts(prior[TOP], prior[BOTTOM], height, lack, variance, z[1] - mean[1], spread[1, 1] + noise[1, 1])
    whole = box + (top + bottom) * (1.0 - WHILE_CUT) * lack
    row[OFFSET + 1] = (top - bottom) * (1.0 - WHILE_CUT) * lack / 2
    row[SIZE + 1], row[SIZE + 2] = row[SIZE + 1] * box / whole, box / whole
    z[0], z[1], z[2] = z[0] - row[OFFSET], z[1] - row[OFFSET + 1], math.log(whole)


@kernel
def measure_cut_boxes(bodies: Bodies, widths: Floats, priors: Floats, boxes: Detections, measured: Floats) -> bool:
    """Turn boxes into detections of their whole bodies, in place. Tell whether any has a body, and so may have moved.

    `measured` has the boxes' attributes, whose offsets and sizes go on describing the part that is seen. `priors` are
    those of `cut_edges`. `widths` (b, COLUMNS) is the memory of the bodies, with NaN for a new one, and is updated.
    """
    has_moved = False
    for j, i in enumerate(_match(bodies, widths, boxes, measured)):
        if i != NONE:
            z, noise = boxes.position[j], boxes.covariance[j]
            _complete(bodies.mean[i], bodies.covariance[i], widths[i], priors[j], z, noise, measured[j])
            has_moved = True
    return has_moved
