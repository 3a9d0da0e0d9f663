"""Turns state estimates into the published tracks: one row for each id, in three dimensions, with attributes.

Here `filtered` is a track's row of attributes (`estimation.attributes`), and `out` its row of the output table.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Ints, Model, Scans
from vbtrack_ros.kernels.core.geometry import within_turn
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, scratch
from vbtrack_ros.kernels.estimation import attributes, kalman, manoeuvres, persistent_error, state
from vbtrack_ros.kernels.estimation.motion import MAX_LOG_HEIGHT, box_height

from .camera_motion import to_image
from .candidates import Candidates

CLIMB_VARIANCE = 1.0  # m^2/s^2. In the plane vz is not estimated; it is reported as 0 with this variance.
UNKNOWN_ACCELERATION = 1e4  # m^2/s^4. The variance of an acceleration that is not estimated, and is reported as 0.
# Added to the heading variance's numerator and denominator, so that a track at rest gets a huge value and not 0 / 0.
TINY_ACROSS, TINY_SPEED = 1e-30, 1e-60
EXTENT_YAW_VARIANCE = 0.4**2  # rad², of the orientation of an extent that only radar returns show.
MAX_TRAVEL_VARIANCE = (math.pi / 4) ** 2  # rad². A less certain direction of travel does not tell front from back.
# Columns of the table that `report` returns. POSITION, VELOCITY and SIZE each take three. `Tracks` has their meanings.
EXISTENCE, POSITION, VELOCITY, HEADING, HEADING_VARIANCE, TURN_RATE, SIZE = 0, 1, 4, 7, 8, 9, 10
CLASS_PROBABILITY, FIRST_SEEN, LAST_SEEN, HAS_FRONT = 13, 14, 15, 16
STANDING, AXIS_VARIANCE = 17, 18  # The latter is the heading's variance modulo pi.
ACCELERATION, ACCELERATION_COVARIANCE, WIDTH = 19, 22, 31  # These take three and nine.


class Policy(NamedTuple):
    """Which tracks are published, and how."""

    min_existence: float
    max_position_std: float  # m, or box heights in an image. 0: each track's own MAX_STD.
    stabilised: bool  # States are in the frame of `camera_motion`, and must be moved back into the image.
    class_sizes: Floats  # (classes + 1, 3) Size of each configured class, or NaN. The last row is for all others.


@inlined
def _is_localised(model: Model, limit: float, fov: Floats, mean: Floats, covariance: Floats) -> bool:
    """Tell whether a track's position std is within a limit, if there is one. In an image it must also be in view."""
    if model.image:
        if not (fov[0, 0] <= mean[0] <= fov[0, 1] and fov[1, 0] <= mean[1] <= fov[1, 1]):
            return False
        limit *= math.exp(min(mean[2], MAX_LOG_HEIGHT))
    return not limit or (covariance[0, 0] + covariance[1, 1]) / 2 <= limit * limit


@inlined
def _write_state(model: Model, mean: Floats, spread: Floats, filtered: Floats, out: Floats, covariance: Floats) -> None:
    """Write the 3D position and velocity into `out`, and their (6, 6) `covariance`, from N(`mean`, `spread`).

    In the plane, z comes from the attributes. In an image, z is 0 with unit variance, and the state's box
    height scales the size in `out` from box heights to pixels.
    """
    d = len(model.axes)
    spatial = 2 if model.image else d
    for p in range(2):  # 0 for position and 1 for velocity, as is q.
        for a in range(spatial):
            out[POSITION + 3 * p + a] = mean[d * p + a]
            for q in range(2):
                for b in range(spatial):
                    row, column = d * p + a, d * q + b
                    covariance[3 * p + a, 3 * q + b] = (spread[row, column] + spread[column, row]) / 2
    if model.image:
        covariance[2, 2] = covariance[5, 5] = 1.0
        for a in range(3):
            out[SIZE + a] *= box_height(mean)
    elif d == 2:
        known = not math.isnan(filtered[attributes.Z])
        out[POSITION + 2] = filtered[attributes.Z] if known else 0.0
        covariance[2, 2] = filtered[attributes.Z_VARIANCE] if known else spread[0, 0]
        covariance[5, 5] = CLIMB_VARIANCE


@inlined
def _write_acceleration(model: Model, label: int, mean: Floats, spread: Floats, out: Floats) -> None:
    """Write the acceleration and its covariance, on the axes on which the class's motion model estimates it."""
    first, axes = 2 * len(model.axes), manoeuvres.spatial_axes(model) if state.has_acceleration(model, label) else 0
    for a in range(3):
        out[ACCELERATION_COVARIANCE + 4 * a] = UNKNOWN_ACCELERATION
    for a in range(axes):
        out[ACCELERATION + a] = mean[first + a]
        for b in range(axes):
            out[ACCELERATION_COVARIANCE + 3 * a + b] = spread[first + max(a, b), first + min(a, b)]


@no_alloc
def _write_heading(filtered: Floats, path_turn_rate: float, out: Floats, covariance: Floats) -> None:
    """Write the heading, its variance and the turn rate: those of the box if one was measured, else of the path.

    The path's heading is atan2(vy, vx), with its variance to first order. A track that is too slow for that to be
    known has the heading of its extent, if it has one. `_write_state` must have run.
    """
    yaw, variance = filtered[attributes.YAW], filtered[attributes.YAW_VARIANCE]
    out[TURN_RATE] = filtered[attributes.TURN_RATE]
    if math.isnan(yaw):
        out[TURN_RATE] = path_turn_rate
        vx, vy = out[VELOCITY], out[VELOCITY + 1]
        across = vy * vy * covariance[3, 3] - 2 * vx * vy * covariance[3, 4] + vx * vx * covariance[4, 4]
        yaw, variance = math.atan2(vy, vx), (across + TINY_ACROSS) / ((vx * vx + vy * vy) ** 2 + TINY_SPEED)
        out[HAS_FRONT] = variance < MAX_TRAVEL_VARIANCE
        if variance > EXTENT_YAW_VARIANCE and filtered[attributes.EXTENT_SIZE] > 0.0:
            yaw, variance, out[HAS_FRONT] = filtered[attributes.EXTENT_YAW], EXTENT_YAW_VARIANCE, 0.0
    out[HEADING] = within_turn(yaw + math.pi) - math.pi
    out[AXIS_VARIANCE] = min(variance, attributes.UNKNOWN_ANGLE)
    out[HEADING_VARIANCE] = out[AXIS_VARIANCE] if out[HAS_FRONT] else attributes.UNKNOWN_ANGLE


@no_alloc
def _write_attributes(filtered: Floats, class_sizes: Floats, out: Floats) -> None:
    """Write the size, class probability and times seen. A track with no box gets its class's size, or its extent."""
    usual = class_sizes[min(int(filtered[attributes.LABELS]), len(class_sizes) - 1)]
    for a in range(3):
        size = usual[a] if math.isnan(filtered[attributes.SIZE]) else filtered[attributes.SIZE + a]
        if math.isnan(size):
            size = filtered[attributes.EXTENT_SIZE + a] if a < 2 else 0.0
        out[SIZE + a] = size
    out[CLASS_PROBABILITY] = filtered[attributes.VOTES] / (filtered[attributes.ALL_VOTES] + attributes.PRIOR_VOTES)
    out[FIRST_SEEN], out[LAST_SEEN] = filtered[attributes.FIRST_SEEN], filtered[attributes.LAST_SEEN]


@no_alloc
def _rotate(motion: Floats, vector: Floats) -> None:
    """Apply the rotation of a (4, 4) rigid motion to a (3,) vector, in place."""
    x, y, z = vector[0], vector[1], vector[2]
    for a in range(3):
        vector[a] = motion[a, 0] * x + motion[a, 1] * y + motion[a, 2] * z


@no_alloc
def _rotate_covariance(motion: Floats, covariance: Floats) -> None:
    """Apply the rotation R of a (4, 4) rigid motion to the covariance C of one or more (3,) vectors, in place."""
    for is_last in False, True:  # R C R' is C R', transposed, times R'. It is then made exactly symmetric.
        for a in range(len(covariance)):
            for first in range(0, len(covariance), 3):
                _rotate(motion, covariance[a, first:])
        for a in range(len(covariance)):
            for b in range(a):
                lower, upper = covariance[a, b], covariance[b, a]
                covariance[a, b], covariance[b, a] = upper, upper if is_last else lower


@inlined
def _move(model: Model, motion: Floats, out: Floats, covariance: Floats) -> None:
    """Apply a (4, 4) motion to a track's row and its (6, 6) `covariance`. It is rigid, but may scale an image."""
    _rotate(motion, out[POSITION:])
    _rotate(motion, out[VELOCITY:])
    _rotate(motion, out[ACCELERATION:])
    for a in range(3):
        out[POSITION + a] += motion[a, 3]
    out[HEADING] = within_turn(out[HEADING] + math.atan2(motion[1, 0], motion[0, 0]) + math.pi) - math.pi
    _rotate_covariance(motion, covariance)
    for a in range(3):
        out[SIZE + a] *= motion[0, 0] if model.image else 1.0
    _rotate_covariance(motion, reshaped(out[ACCELERATION_COVARIANCE:], (3, 3)))


@kernel
def report(
    model: Model, policy: Policy, scans: Scans, candidates: Candidates, k: int, ahead: float, motion: Floats
) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    """Return the candidates that `policy` publishes. They are those at `ahead` seconds after scan k.

    The state is the filter's, taken at the body's centre, with the sensors' bias in its covariance.

    For the r published tracks, the results are their ids, their class labels, an (r, WIDTH) table and (r, 6, 6)
    covariances, and their rows in `candidates`. Unless `motion` is empty, the table and the covariances are moved by
    that (4, 4) rigid motion.
    """
    given, count, rows = candidates.estimates, 0, len(candidates.id)
    ids, labels, chosen = np.empty_like(candidates.id), np.empty_like(candidates.id), np.empty_like(candidates.id)
    out, spread = np.zeros((rows, WIDTH)), np.zeros((rows, 6, 6))
    n = model.order
    mean, covariance = scratch((n,)), scratch((n, n))
    for c in range(rows):
        filtered = candidates.attributes[c]
        limit = policy.max_position_std or filtered[attributes.MAX_STD]
        is_localised = _is_localised(model, limit, scans.fov[k], given.mean[c], given.covariance[c])
        if not (candidates.existence[c] >= policy.min_existence and is_localised):
            continue
        kalman.copy(given.mean[c, :n], given.covariance[c, :n], mean, covariance)
        if policy.stabilised:
            to_image(scans.camera_motion[k], ahead, mean)
        for a in range(2):
            mean[a] += filtered[attributes.OFFSET + a]
        persistent_error.add_bias(len(model.axes), filtered, covariance)
        ids[count], labels[count], chosen[count] = candidates.id[c], int(filtered[attributes.LABELS]), c
        out[count, EXISTENCE], out[count, HAS_FRONT] = candidates.existence[c], filtered[attributes.FRONT]
        out[count, STANDING] = state.standing_probability(model, given.mean[c])
        _write_attributes(filtered, policy.class_sizes, out[count])
        _write_state(model, mean, covariance, filtered, out[count], spread[count])
        _write_acceleration(model, labels[count], mean, covariance, out[count])
        _write_heading(filtered, state.turn_rate(model, labels[count], given.mean[c]), out[count], spread[count])
        if len(motion):
            _move(model, motion, out[count], spread[count])
        count += 1
    return ids[:count], labels[:count], out[:count], spread[:count], chosen[:count]
