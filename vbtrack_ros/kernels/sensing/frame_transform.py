"""Checks each detection's numbers, and transforms them from the sensor's frame into the tracking frame."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association.gating import arrange
from vbtrack_ros.kernels.core.arrays import SCALARS_SHAPE, Axes, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation import attributes

MAX_COORDINATE = 1e8  # m. Beyond any map of the Earth.
MAX_SIZE = 1e4  # m. A box whose three sides add up to more is taken to have no size.
MIN_VARIANCE, MAX_VARIANCE = 1e-8, 1e10  # m². A covariance outside these limits is taken to be a driver's error.
MIN_PIVOT_RATIO = 1e-9  # Of a covariance's trace. A smaller pivot would be lost to rounding in the Kalman update.
# m. Stereo's error grows with the square of the range. Beyond the first of these a detector goes by size,
# and its error grows in proportion. A position beyond the second is no depth camera's, or is in a map's frame.
LINEAR_RANGE, MAX_DEPTH = 20.0, 150.0
UNMEASURED_HEIGHT = 3.0  # m. The std of a z of exactly 0, which a planar sensor gives whatever the object's height.
ROTATION_TOLERANCE = 1e-3  # On the entries of R R' - I. It admits rotations that were written with few digits.


class Raw(NamedTuple):
    """The input of `transform_scan`: detections in the sensor's frame, with NaN for whatever they lack."""

    position: Floats  # (m, 3)
    covariance: Floats  # (m, 3, 3)
    score: Floats  # (m,)
    heading: Floats  # (m,)
    size: Floats  # (m, 3)
    label: Ints  # (m,)


class Placed(NamedTuple):
    """The output of `transform_scan`: detections in the tracking frame.

    Those with a usable position come first, in the order of the spatial index (`gating.arrange`).
    """

    row: Ints  # (m,) Each one's index in `Raw`.
    detections: Detections  # In uniform clutter, with no speeds, bearings or appearance.
    attributes: Floats  # (m, MEASURED) Height, heading and size. The rest is NaN.
    located: int  # How many have a usable position.
    noise: float  # Their largest variance on any axis.
    replaced: int  # How many of them came with an invalid covariance.
    bad_scores: int  # How many scores were outside 0 to 1.


@no_alloc
def is_pose(pose: Floats) -> bool:
    """Tell whether a (3, 4) matrix [R | t] has an orthonormal R and a finite t."""
    valid = True
    for a in range(3):
        valid &= abs(pose[a, 3]) <= MAX_COORDINATE
        for b in range(3):
            product = pose[a, 0] * pose[b, 0] + pose[a, 1] * pose[b, 1] + pose[a, 2] * pose[b, 2]
            valid &= abs(product - (1.0 if a == b else 0.0)) < ROTATION_TOLERANCE
    return valid


@no_alloc
def _is_covariance(matrix: Floats) -> bool:
    """Tell whether a symmetric (3, 3) matrix is safely positive definite, by the pivots of its LDL' factorisation."""
    trace = matrix[0, 0] + matrix[1, 1] + matrix[2, 2]
    least = max(MIN_VARIANCE, MIN_PIVOT_RATIO * trace)
    first = matrix[0, 0]
    if not (first >= least and trace <= MAX_VARIANCE):
        return False
    second = matrix[1, 1] - matrix[0, 1] ** 2 / first
    if not second >= least:
        return False
    cross = matrix[1, 2] - matrix[0, 1] * matrix[0, 2] / first
    return matrix[2, 2] - matrix[0, 2] ** 2 / first - cross**2 / second >= least


@no_alloc
def _choose_covariance(given: Floats, default: Floats, out: Floats) -> bool:
    """Write the given covariance, symmetrised, or the default if it is missing or invalid. All are (3, 3).

    Return whether it was invalid. One that is all zeros, or starts with NaNs, is merely missing.
    """
    all_zero = True
    for a in range(3):
        for b in range(3):
            out[a, b] = (given[a, b] + given[b, a]) / 2
            all_zero = all_zero and given[a, b] == 0.0
    if out[2, 2] == 0.0 and out[0, 2] == 0.0 and out[1, 2] == 0.0:
        out[2, 2] = default[2, 2]  # Planar detectors leave the z row empty.
    if _is_covariance(out):
        return False
    for a in range(3):
        for b in range(3):
            out[a, b] = default[a, b]
    missing = all_zero or (math.isnan(given[0, 0]) and math.isnan(given[0, 1]))
    return not missing


@inlined
def _add_depth_noise(depth_noise: float, position: Floats, noise: Floats) -> None:
    """Add to a (3, 3) covariance the variance along the ray of a std of `depth_noise` r² / (1 + r / LINEAR_RANGE)."""
    distance = math.sqrt(position[0] ** 2 + position[1] ** 2 + position[2] ** 2) if depth_noise else math.inf
    for a in range(3 if distance < MAX_DEPTH else 0):
        for b in range(3):
            noise[a, b] += (depth_noise * distance / (1.0 + distance / LINEAR_RANGE)) ** 2 * position[a] * position[b]


@inlined
def _write_box(heading: float, size: Floats, pose: Floats, out: Floats) -> None:
    """Write a box's heading in the tracking frame, and its size, into a row of attributes, each only if valid."""
    if math.isfinite(heading):
        x, y = math.cos(heading), math.sin(heading)
        out[attributes.YAW] = math.atan2(pose[1, 0] * x + pose[1, 1] * y, pose[0, 0] * x + pose[0, 1] * y)
    if min(size[0], size[1], size[2]) >= 0.0 and 0.0 < size[0] + size[1] + size[2] <= MAX_SIZE:
        for a in range(3):
            out[attributes.SIZE + a] = size[a]


@inlined
def _rotated_entry(pose: Floats, covariance: Floats, a: int, b: int) -> float:
    """Return entry (a, b) of R C R', where R is the pose's rotation and C the (3, 3) covariance."""
    entry = 0.0
    for p in range(3):
        for q in range(3):
            entry += pose[a, p] * covariance[p, q] * pose[b, q]
    return entry


@kernel
def _transform_and_sort(position: Floats, pose: Floats) -> tuple[Ints, Floats, Floats, int]:
    """Transform (m, 3) positions and put them in the order of `Placed`.

    Return `Placed.row`, the (m, 3) transformed positions, `Placed.strip_top` and `Placed.located`.
    """
    count, located, others = len(position), 0, 0
    moved, located_rows, other_rows = np.empty((count, 3)), np.empty(count, np.int64), np.empty(count, np.int64)
    for j in range(count):
        usable = True
        for a in range(3):
            moved[located, a] = pose[a, 3]
            for b in range(3):
                moved[located, a] += pose[a, b] * position[j, b]
            usable &= abs(moved[located, a]) <= MAX_COORDINATE
        if usable:
            located_rows[located] = j
            located += 1
        else:
            other_rows[others] = j
            others += 1
    order, top = arrange(moved[:located])
    row, ordered, strip_top = np.empty(count, np.int64), np.zeros((count, 3)), np.zeros(count)
    for at in range(located):
        row[at], strip_top[at] = located_rows[order[at]], top[at]
        for a in range(3):
            ordered[at, a] = moved[order[at], a]
    for at in range(others):
        row[located + at] = other_rows[at]
    return row, ordered, strip_top, located


@kernel
def transform_scan(
    axes: Axes, raw: Raw, pose: Floats, default_covariance: Floats, depth_noise: float, log_clutter: float
) -> Placed:
    """Transform a scan's detections into the tracking frame, and sort them for gating.

    With the (3, 4) `pose` [R | t], a position z becomes R z + t and a covariance C becomes R C R'.
    The (3, 3) `default_covariance` stands in for a C that is missing or invalid. When tracking in the plane,
    the height and its variance go into the attributes.
    """
    count, d = len(raw.position), len(axes)
    row, moved, strip_top, located = _transform_and_sort(raw.position, pose)
    position, covariance = np.empty((count, d)), np.zeros((count, d, d))
    measured, noise = np.full((count, attributes.MEASURED), np.nan), scratch((3, 3))
    out = Detections(
        position=position,
        covariance=covariance,
        log_clutter=np.empty(count),
        birth_odds=np.zeros(count),
        log_moving=np.zeros(count),
        label=np.empty(count, np.int64),
        strip_top=strip_top,
        kind=np.zeros(count, np.int64),
        scalars=np.zeros((count, *SCALARS_SHAPE)),
        appearance=np.empty((count, 0)),
    )
    largest, replaced, bad_scores = 0.0, 0, 0
    for at, j in enumerate(row):
        if raw.score[j] < 0.0 or raw.score[j] > 1.0:
            bad_scores += 1
        out.label[at], out.log_clutter[at] = raw.label[j], log_clutter
        if at >= located:  # It may be a bearing, whose line of sight starts at the sensor.
            for a in range(d):
                position[at, a] = pose[a, 3]
            continue
        _write_box(raw.heading[j], raw.size[j], pose, measured[at])
        if _choose_covariance(raw.covariance[j], default_covariance, noise):
            replaced += 1
        _add_depth_noise(depth_noise, raw.position[j], noise)
        for a in range(d):
            position[at, a] = moved[at, a]
            for b in range(a + 1):
                entry = _rotated_entry(pose, noise, a, b)
                covariance[at, a, b] = covariance[at, b, a] = entry
                largest = max(largest, entry)
        unmeasured = UNMEASURED_HEIGHT**2 if raw.position[j, 2] == 0.0 else 0.0
        if d == 2:
            measured[at, attributes.Z] = moved[at, 2]
            measured[at, attributes.Z_VARIANCE] = _rotated_entry(pose, noise, d, d) + unmeasured
        elif not raw.covariance[j, 2, 2] > 0.0:
            covariance[at, d - 1, d - 1] += unmeasured
            largest = max(largest, covariance[at, d - 1, d - 1])
    return Placed(row, out, measured, located, largest, replaced, bad_scores)
