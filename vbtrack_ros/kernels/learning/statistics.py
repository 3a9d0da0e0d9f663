"""The unknowns that are learnt from tracks, and the arrays in which their statistics are collected.

Every unknown is estimated as a ratio of two sums, such as detections over opportunities or deaths over time alive.
The last axis of a statistics array holds the two: TOTAL and WEIGHT.
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import BINS, META_STATES, NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined

TOTAL, WEIGHT = 0, 1

# The unknowns of each class of objects. In an image, lengths are box heights. Saved files depend on this order.
DEATHS = 0  # 1/s.
HIDINGS = 1  # 1/s. From ACTIVE to DORMANT.
WAKINGS = 2  # 1/s. From DORMANT to ACTIVE.
ACCELERATION = 3  # m²/s³. Process noise of moving objects.
GROWTH = 4  # 1/s³. Process noise of a box's log height.
SPEED = 5  # m²/s². Variance of a moving object's velocity at birth, on each axis.
STANDING_SHARE = 6  # Of new objects.
BIRTHS = 7  # 1/s.
OBJECT_UNKNOWNS = 8

# The unknowns of each sensor. Saved files depend on this order.
DETECTION = 0  # P_D.
CLUTTER = 1  # False detections per scan.
SEEN_BEHIND = 2  # P_D of an occluded object, relative to that of one in the open.
GHOST_DETECTION = 3  # P_D of tracks that have the lowest scores, relative to that of the others.
NOISE = 4  # The first of the three noise variances. Each is the square of a setting.
ALONG, ACROSS, VELOCITY = range(3)  # Offsets from NOISE: in range or on every axis; in angle or in depth; in speed.
NOISES = 3
FACTORS = NOISE + NOISES  # The first of the BINS factors on P_D.
SENSOR_UNKNOWNS = FACTORS + BINS

MAX_HISTORIES = 256  # Tracks that are learnt from at one time. Of more, the rest are left out.
KEPT_POSITIONS = 33  # Of each track.
KEPT_MISSES = 24  # Since a track's last detection.

# Columns of a kept position. Variances are relative to the square of the sensor's noise setting, so that they
# stay valid while that is learnt.
TIME, POSITION = 0, 1  # POSITION takes three columns.
DIRECTION = 4  # Two columns: the unit vector in the plane along which ALONG is measured.
RELATIVE_VARIANCE = 6  # Three columns: along that direction, across it, and on the third axis.
SENSOR, ACROSS_NOISE = 9, 10  # The latter is ACROSS for a sensor that measures angles, else ALONG.
DOPPLER, DOPPLER_VARIANCE = 11, 12  # The first measured component of velocity, or NaN, and its relative variance.
DEPTH_VARIANCE = 13  # The relative variance along DIRECTION that ACROSS gives a sensor which measures no angles.
POSITION_COLUMNS = 14

# Columns of a kept bearing, after TIME and the sensor's position at POSITION. DIRECTION is its line of sight.
BEARING_VARIANCE = RELATIVE_VARIANCE
# Columns of a kept miss: the sensor, the columns of its three factors on P_D, the probability of being in view, and
# the part of the object that is occluded.
MISS_SENSOR, MISS_BINS, MISS_VIEW, MISS_HIDDEN = 0, 1, 4, 5
MISS_COLUMNS = 6
LIFE_COUNTS = 5  # See `lifetime`.


class Unknowns(NamedTuple):
    """The present estimates, and the statistics that have been collected since they were made."""

    objects: Floats  # (classes, OBJECT_UNKNOWNS) Rows are those of `Model.motion`.
    sensors: Floats  # (sensors, SENSOR_UNKNOWNS)
    persistent_noise: Floats  # (sensors, NOISES) The variance that is assumed to last, in addition to the learnt one.
    object_statistics: Floats  # (classes, OBJECT_UNKNOWNS, 2)
    sensor_statistics: Floats  # (sensors, SENSOR_UNKNOWNS, 2)


class Histories(NamedTuple):
    """The recent past of up to H = MAX_HISTORIES tracks, by published id."""

    id: Ints  # (H,) NONE for a free row.
    row: Ints  # (H,) Its class's row of `Model.motion`.
    detections: Ints  # (H,) How many positions it has been given.
    credibility: Floats  # (H,) The probability that it is no ghost, by its own scores alone.
    moving: Floats  # (H,) The probability that it moves.
    manoeuvred: Floats  # (H,) The last time at which it was probably manoeuvring.
    has_given_speed: Ints  # (H,) 1 once its speed at birth has been counted.
    meta: Floats  # (H, META_STATES) Given its misses since its last detection.
    life_counts: Floats  # (H, META_STATES, LIFE_COUNTS)
    kept: Ints  # (H,) Positions so far. The next one goes into `positions` at kept % KEPT_POSITIONS.
    positions: Floats  # (H, KEPT_POSITIONS, POSITION_COLUMNS)
    bearing: Floats  # (H, POSITION_COLUMNS) A bearing since its last position. TIME is NaN if there is none.
    missed: Ints  # (H,) Rows of `misses` in use.
    misses: Floats  # (H, KEPT_MISSES, MISS_COLUMNS)


def no_histories() -> Histories:
    """Return histories that are all free."""
    count = MAX_HISTORIES
    return Histories(
        id=np.full(count, NONE),
        row=np.zeros(count, np.int64),
        detections=np.zeros(count, np.int64),
        credibility=np.zeros(count),
        moving=np.zeros(count),
        manoeuvred=np.zeros(count),
        has_given_speed=np.zeros(count, np.int64),
        meta=np.zeros((count, META_STATES)),
        life_counts=np.zeros((count, META_STATES, LIFE_COUNTS)),
        kept=np.zeros(count, np.int64),
        positions=np.zeros((count, KEPT_POSITIONS, POSITION_COLUMNS)),
        bearing=np.zeros((count, POSITION_COLUMNS)),
        missed=np.zeros(count, np.int64),
        misses=np.zeros((count, KEPT_MISSES, MISS_COLUMNS)),
    )


@inlined
def add(statistics: Floats, unknown: int, total: float, weight: float) -> None:
    """Add to the two sums of one unknown of a class or sensor."""
    statistics[unknown, TOTAL] += total
    statistics[unknown, WEIGHT] += weight
