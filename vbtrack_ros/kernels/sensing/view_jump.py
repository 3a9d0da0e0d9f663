"""Finds an abrupt pan, tilt or zoom of a camera, which moves all its boxes by one shift and one scale."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation.motion import box_height

MIN_EXISTENCE = 0.9  # Less certain bodies are no landmarks.
MAX_LANDMARKS, MAX_BOXES = 24, 64
MAX_TRIED = 4  # A jump is sought from the pairs of so many landmarks with each box.
MAX_ZOOM = 2.2  # From one frame to the next.
STD, LOG_HEIGHT_STD = 0.12, 0.1  # Of a box about its landmark: its centre in box heights, and its log height.
# The log likelihood ratio of a box that lies exactly on a landmark, against one that is there by chance.
EXACT_FIT = 6.0
# No jump is sought while this share of the best possible fit holds without one. A jump must have it, and must gain
# LEAST_GAIN, which takes two bodies.
USUAL_FIT, LEAST_GAIN = 0.45, 8.0
ZOOM_COST = 2.0  # Against a mere shift, for its further unknown.


@no_alloc
def _fit(landmarks: Floats, boxes: Floats, jump: Floats, may_zoom: bool) -> float:
    """Return how well the boxes fit the landmarks after a jump, and refine that by least squares over the pairs.

    Both tables have rows of x, y and log height. `jump` is (3,): a box at p is at exp(jump[2]) p + jump[:2].
    """
    scale, total, sums = math.exp(jump[2]), 0.0, scratch((8,))
    for a in range(8):
        sums[a] = 0.0
    for mark in landmarks:
        best, partner, variance = 0.0, 0, (STD * box_height(mark)) ** 2
        for j, box in enumerate(boxes):
            square = (scale * box[0] + jump[0] - mark[0]) ** 2 + (scale * box[1] + jump[1] - mark[1]) ** 2
            fit = EXACT_FIT - (square / variance + ((box[2] + jump[2] - mark[2]) / LOG_HEIGHT_STD) ** 2) / 2
            if fit > best:
                best, partner = fit, j
        total, box, weight = total + best, boxes[partner], (best > 0.0) / variance
        # A box's height is one more coordinate, which scales and does not shift.
        height = box_height(box) * STD / LOG_HEIGHT_STD
        sums[0] += weight
        sums[1] += weight * (box[0] ** 2 + box[1] ** 2 + height**2)
        sums[2] += weight * (box[0] * mark[0] + box[1] * mark[1] + height**2 * math.exp(mark[2] - box[2]))
        for a in range(2):
            sums[3 + a] += weight * box[a]
            sums[5 + a] += weight * mark[a]
    if sums[0]:
        spread = sums[1] - (sums[3] ** 2 + sums[4] ** 2) / sums[0]
        scale = (sums[2] - (sums[3] * sums[5] + sums[4] * sums[6]) / sums[0]) / spread if may_zoom else 1.0
        scale = min(max(scale, 1 / MAX_ZOOM), MAX_ZOOM)
        jump[0], jump[1], jump[2] = (
            (sums[5] - scale * sums[3]) / sums[0],
            (sums[6] - scale * sums[4]) / sums[0],
            math.log(scale),
        )
    return total


@kernel
def find_jump(existence: Floats, mean: Floats, box: Floats) -> Floats:
    """Return the shift in x and y and the log scale that take (m, 4) boxes back onto the bodies, or else zeros."""
    landmarks, boxes, marks, count = np.empty((MAX_LANDMARKS, 3)), np.empty((MAX_BOXES, 3)), 0, 0
    for i in range(len(existence)):
        if existence[i] > MIN_EXISTENCE and marks < MAX_LANDMARKS:
            landmarks[marks, 0], landmarks[marks, 1], landmarks[marks, 2] = mean[i, 0], mean[i, 1], mean[i, 2]
            marks += 1
    for left, top, width, height in box[:MAX_BOXES]:
        if math.isfinite(left + top + width + height) and min(width, height) > 0.0:
            boxes[count, 0], boxes[count, 1], boxes[count, 2] = left + width / 2, top + height / 2, math.log(height)
            count += 1
    landmarks, boxes, found, jump = landmarks[:marks], boxes[:count], np.zeros(3), np.zeros(3)
    needed, unmoved = USUAL_FIT * EXACT_FIT * min(marks, count), _fit(landmarks, boxes, jump, count < 0)
    best = max(needed, unmoved + LEAST_GAIN)
    for tried in range(min(marks, MAX_TRIED) * count * 2 if unmoved < needed and len(box) <= MAX_BOXES else 0):
        mark, other, may_zoom = landmarks[tried // (2 * count)], boxes[tried // 2 % count], tried % 2 == 1
        if abs(mark[2] - other[2]) > math.log(MAX_ZOOM):
            continue
        jump[2] = (mark[2] - other[2]) * may_zoom
        jump[0], jump[1] = mark[0] - math.exp(jump[2]) * other[0], mark[1] - math.exp(jump[2]) * other[1]
        for _ in range(3):
            fit = _fit(landmarks, boxes, jump, may_zoom) - ZOOM_COST * may_zoom
        if fit > best:
            best, found[0], found[1], found[2] = fit, jump[0], jump[1], jump[2]
    return found
