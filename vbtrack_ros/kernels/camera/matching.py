"""Finds the tracked body that each of a camera's boxes shows, and with it the edges at which that box is cut short."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.estimation.attributes import LABELS, PERSISTENT
from vbtrack_ros.kernels.estimation.kalman import clear, copy_entries
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing.cut_edges import EDGES, LEFT

from .shapes import HEADING_STD, POSTURE
from .silhouette import HEIGHT, IN_FULL, LENGTH, ORDER, WIDTH, YAW, Plane, Silhouettes, X, Y, Z, fit

SIZE_SPREAD = 0.07  # The relative doubt about a body's sides.
SIGMAS = 3.0  # A body is tried for a box if it comes within so many of its standard deviations of it.
MARGIN = 1.0  # A match must lead every rival by this log likelihood.
RIVALS = 4  # The bodies that are kept for each box.


class NewBodies(NamedTuple):
    """What each of m boxes shows if its body is new."""

    label: Ints  # (m,)
    shape: Floats  # (m, 4) Length, width, height, and heading or NaN.
    log_likelihood: Floats  # (m,)


@inlined
def _may_overlap(boxes: Silhouettes, j: int, bodies: Bodies, i: int, length: float) -> bool:
    """Tell cheaply whether a body may be in front of the camera, and between a box's left and right edges."""
    x, y, ray = bodies.mean[i, X] - boxes.origin[X], bodies.mean[i, Y] - boxes.origin[Y], boxes.ray[j]
    reach = length / 2 + SIGMAS * math.sqrt(bodies.covariance[i, X, X] + bodies.covariance[i, Y, Y])
    level = math.hypot(ray[X], ray[Y])
    across = abs(x * ray[Y] - y * ray[X]) - math.hypot(x, y) * boxes.side[j, LEFT] / 2
    return bool(x * ray[X] + y * ray[Y] > -reach and across < reach * level)


@no_alloc
def _log_likelihood(
    model: Model, boxes: Silhouettes, j: int, ground: Plane, bodies: Bodies, i: int, shape: Floats, is_used: Floats
) -> float:
    """Return the log likelihood of box j for body i with this shape, and write which edges are that body's own."""
    mean, covariance, d = scratch((ORDER,)), scratch((ORDER, ORDER)), len(model.axes)
    clear(covariance)
    for a in range(ORDER):
        mean[a] = bodies.mean[i, a] if a < d else shape[a - LENGTH] if a >= LENGTH else 0.0
    for a in range(d):
        for b in range(d):
            covariance[a, b] = bodies.covariance[i, a, b] + (
                bodies.attributes[i, PERSISTENT + a + b] if a < Z > b else 0.0
            )
    for a in range(LENGTH, YAW):
        covariance[a, a] = (mean[a] * (POSTURE if a == WIDTH and math.isnan(mean[YAW]) else SIZE_SPREAD)) ** 2
    covariance[YAW, YAW] = HEADING_STD**2
    if d == Z:  # In the plane its height is left to the box and the ground, as a new body's is.
        ray = boxes.ray[j]
        distance = math.hypot(mean[X] - boxes.origin[X], mean[Y] - boxes.origin[Y]) / max(
            math.hypot(ray[X], ray[Y]), 0.1
        )
        mean[Z], covariance[Z, Z] = boxes.origin[Z] + distance * ray[Z], distance**2
    mean[Z] -= mean[HEIGHT] / 2
    return fit(boxes, j, ground, IN_FULL, runtime_int(1), mean, covariance, is_used)[0]


@kernel
def match(model: Model, boxes: Silhouettes, ground: Plane, bodies: Bodies, known: Floats, new: NewBodies) -> Ints:
    """Return each box's body or NONE, and write into `boxes.is_whole` which of its edges are that body's own.

    `known` (b, 4) has each body's size and heading, or NaN if a box is to be tried with its own. A pair must be more
    likely than a new body. The best pairs are taken first, and a box that a free body fits nearly as well has none.
    """
    count, is_used = len(new.label), np.empty((len(new.label) * RIVALS, EDGES + 1))
    rival, ratio, used = np.full(count * RIVALS, NONE), np.zeros(count * RIVALS), scratch((EDGES + 1,))
    for i in range(len(bodies.id)):
        own = int(bodies.attributes[i, LABELS])
        for j in range(count):
            shape = known[i] if known[i, 0] > 0.0 else new.shape[j]
            if not _may_overlap(boxes, j, bodies, i, shape[0]):
                continue
            found = _log_likelihood(model, boxes, j, ground, bodies, i, shape, used) - new.log_likelihood[j]
            found += math.log(bodies.existence[i])
            found += model.log_confusion if new.label[j] != own and min(new.label[j], own) != NONE else 0.0
            worst = j * RIVALS
            for slot in range(worst, worst + RIVALS):
                worst = slot if ratio[slot] < ratio[worst] else worst
            if ratio[worst] < found < math.inf:
                rival[worst], ratio[worst] = i, found
                copy_entries(used, is_used[worst])
    body, chosen, is_free = np.full(count, NONE), np.zeros(count), np.ones(len(bodies.id), np.bool_)
    for slot in np.argsort(-ratio):
        i, j = rival[slot], slot // RIVALS
        if i != NONE and is_free[i] and body[j] == NONE:
            body[j], chosen[j], is_free[i] = i, ratio[slot], False
            copy_entries(is_used[slot, :EDGES], boxes.is_whole[j])
    for slot, i in enumerate(rival):
        if i != NONE and is_free[i] and ratio[slot] > chosen[slot // RIVALS] - MARGIN:
            body[slot // RIVALS] = NONE
    return body
