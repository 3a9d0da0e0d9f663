"""Brings the tracks into a laser's frame, and the laser's findings into the form that other sensors' have.

`side` is -1 for a laser that is upside down, whose scans are mirrored in the memory, and else 1.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Detections, Floats, Ints, Model
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import kernel, no_alloc
from vbtrack_ros.kernels.estimation.state import has_acceleration

from .free_space import Beams
from .objects import MOVED_FOR, RECORD_COLUMNS, Objects, Predicted
from .sweeps import NEW, Sweeps

VAGUE_STD = 0.15  # m, such as from a walker's leg to their centre.
MOVING_LOG_RATIO = 4.0  # Log likelihood ratio of object to clutter, for a detection that has been seen to move.
STANDING_LOG_RATIO = 4.0  # That of standing to moving, for one that has been seen to stay in place.
SHIFTING_STD = 0.15  # Of its width. So far does the middle of a standing object's visible part shift with the view.


class Findings(NamedTuple):
    """A scan's m objects and n beams, in the laser's own frame."""

    position: Floats  # (m, 3)
    size: Floats  # (m, 3)
    beams: Floats  # (n, 2) As in `Scan`.
    static: Floats  # (s, 2) The returns of all that does not move.


@kernel
def tracks_in_view(mean: Floats, covariance: Floats, record: Floats, pose: Floats, side: float) -> Predicted:
    """Return bodies as a laser with this (3, 4) pose sees them. A `record` of NaN becomes that of a new track."""
    count, d = len(mean), mean.shape[1] // 2
    out = Predicted(np.empty((count, 2)), np.empty(count), np.empty(count), record)
    for i in range(count):
        x, y = mean[i, 0] - pose[0, 3], mean[i, 1] - pose[1, 3]
        out.position[i, 0] = x * pose[0, 0] + y * pose[1, 0]
        out.position[i, 1] = side * (x * pose[0, 1] + y * pose[1, 1])
        out.std[i] = math.sqrt((covariance[i, 0, 0] + covariance[i, 1, 1]) / 2)
        out.speed[i] = length(mean[i, d], mean[i, d + 1])
        if math.isnan(record[i, MOVED_FOR]):
            for column in range(RECORD_COLUMNS):
                record[i, column] = 0.0 if column == MOVED_FOR else -math.inf
    return out


@kernel
def findings(sweeps: Sweeps, beams: Beams, found: Objects, side: float, margin: float) -> Findings:
    """Return what was `found` in the NEW scan. A return hides only what is more than `margin` behind it."""
    count, standing = len(beams.range), 0
    position, size = np.zeros((len(found.width), 3)), np.zeros((len(found.width), 3))
    for j in range(len(found.width)):
        position[j, 0], position[j, 1] = found.position[j, 0], side * found.position[j, 1]
        size[j, 0] = size[j, 1] = found.width[j]
    depths, static = np.empty((count, 2)), np.empty((count, 2))
    for j in range(count):
        depths[j, 0] = side * (beams.first + beams.step * j)
        depths[j, 1] = beams.range[j] + margin if beams.range[j] + margin < beams.reach else beams.reach
        if found.is_static[j]:
            static[standing, 0], static[standing, 1] = sweeps.point[NEW, j, 0], side * sweeps.point[NEW, j, 1]
            standing += 1
    return Findings(position, size, depths, static[:standing])


@no_alloc
def add_motion_evidence(model: Model, found: Objects, row: Ints, detections: Detections) -> float:
    """Write into the detections of these rows of `found` what their motion says. Return the most variance added."""
    most = 0.0
    for at, j in enumerate(row):
        added = VAGUE_STD**2 * found.is_vague[j] + found.stands[j] * (SHIFTING_STD * found.width[j]) ** 2
        most = max(most, added)
        detections.log_clutter[at] -= MOVING_LOG_RATIO * found.motion[j]
        if has_acceleration(model, NONE):  # No other motion model has a mode for standing.
            detections.log_moving[at] = -STANDING_LOG_RATIO * found.stands[j]
        for a in range(2):
            detections.covariance[at, a, a] += added
    return most
