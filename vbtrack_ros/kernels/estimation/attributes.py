"""Filters the attributes of a track: height, heading, size, extent, class, ghost evidence, errors and times seen.

Attributes are not part of the kinematic state. They are updated after association, with each detection weighted
by its association probability. This module runs the separate filters, and is the one that other packages import.
`attribute_row` describes the columns.
"""

import math
from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import (
    GHOST_DETECTION,
    NONE,
    SENSOR_NUMBER,
    SLOTS,
    Associations,
    Floats,
    Ints,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int

from . import class_votes, ghost_evidence, heading, height_size, persistent_error
from .attribute_row import (
    ALL_VOTES,
    COLUMNS,
    EVIDENCE,
    EXTENT_SIZE,
    EXTENT_YAW,
    FIRST_SEEN,
    FORWARD,
    FRONT,
    GHOST_SHARE,
    LABELS,
    LAST_SEEN,
    MAX_STD,
    MEASURED,
    OFFSET,
    PERSISTENT,
    PRECISION,
    SIZE,
    SIZE_WEIGHT,
    SPAN,
    SPAN_WEIGHT,
    TIME,
    TOP_SPEED,
    TURN_RATE,
    VOTES,
    YAW,
    YAW_VARIANCE,
    Z_VARIANCE,
    AttributeModel,
    Z,
)
from .class_votes import PRIOR_VOTES
from .heading import UNKNOWN_ANGLE
from .motion import turn_rate_transition
from .sight import MAX_P_DETECT

__all__ = [
    "ALL_VOTES",
    "COLUMNS",
    "EVIDENCE",
    "EXTENT_SIZE",
    "EXTENT_YAW",
    "FIRST_SEEN",
    "FORWARD",
    "FRONT",
    "GHOST_SHARE",
    "LABELS",
    "LAST_SEEN",
    "MAX_STD",
    "MEASURED",
    "OFFSET",
    "PERSISTENT",
    "PRECISION",
    "PRIOR_VOTES",
    "SIZE",
    "SIZE_WEIGHT",
    "SPAN",
    "SPAN_WEIGHT",
    "TIME",
    "TOP_SPEED",
    "TURN_RATE",
    "UNKNOWN_ANGLE",
    "VOTES",
    "YAW",
    "YAW_VARIANCE",
    "Z_VARIANCE",
    "AttributeModel",
    "Z",
    "at_scan",
    "filter_through",
    "initialise",
    "predict",
]

MIN_ASSOCIATION = 0.01  # A detection with no more than this association probability leaves the attributes alone.


@no_alloc
def initialise(time: float, row: Floats) -> None:
    """Write the row of a track that begins at `time`, with nothing measured yet."""
    for a in range(COLUMNS):
        row[a] = 0.0
    for a in range(Z, SIZE + 3):
        row[a] = math.nan
    row[EXTENT_YAW] = row[GHOST_SHARE] = math.nan
    for a in range(LABELS, VOTES):
        row[a] = NONE
    row[TIME] = row[FIRST_SEEN] = row[LAST_SEEN] = time


class _Transition(NamedTuple):
    """The coefficients that predict a row by dt. All tracks share them."""

    dt: float
    keep: float  # The part of its size's weight that a box keeps.
    turn: tuple[float, float, float]  # Those of `motion.turn_rate_transition`.


@inlined
def _transition(model: AttributeModel, dt: float) -> _Transition:
    turn = turn_rate_transition(model.turn_density, model.turn_variance, dt)
    return _Transition(dt, math.exp(-dt / model.memory), turn)


@no_alloc
def predict(model: AttributeModel, time: float, tracks: Ints, rows: Floats) -> None:
    """Predict the (N, COLUMNS) rows of some tracks to `time`, in place, unless they hold at that time or later."""
    step = _Transition(0.0, 1.0, (1.0, 0.0, 0.0))
    for i in tracks:
        row = rows[i]
        dt = time - row[TIME]
        if dt <= 0.0:
            continue
        row[TIME] = time
        row[Z_VARIANCE] += model.height_density * dt
        if math.isnan(row[YAW]) and math.isnan(row[SIZE]):
            continue
        if dt != step.dt:
            step = _transition(model, dt)
        row[SIZE_WEIGHT] *= step.keep
        if not math.isnan(row[YAW]):
            heading.predict(dt, *step.turn, row)


@inlined
def _update(model: AttributeModel, sensor: int, weight: float, measured: Floats, label: int, row: Floats) -> None:
    """Update a track's row with each attribute that a detection has. `weight` is the association probability."""
    if not math.isnan(measured[GHOST_SHARE]):
        ghost_evidence.update_from_detection(model, sensor, weight, measured, row)
    if measured[MAX_STD] > row[MAX_STD] and (weight > 0.5 or not row[MAX_STD]):
        row[MAX_STD] = measured[MAX_STD]
    if not math.isnan(measured[Z]):
        height_size.update_height(weight, measured, row)
    if measured[PRECISION] > 0.0:
        persistent_error.update(weight, measured, row)
    swapped = heading.is_swapped(measured, row)
    # Of the two descriptions of one box, that which is longer than wide wins.
    if swapped and measured[SIZE] > measured[SIZE + 1]:
        heading.swap_sides(measured[YAW], row)
        swapped = False
    if not math.isnan(measured[YAW]):
        votes = 0.0 if swapped else heading.votes_of(measured)
        heading.update(model, weight, measured[YAW] + swapped * math.pi / 2, votes, row)
    if not math.isnan(measured[SIZE]):
        height_size.update_size(weight, measured, swapped, row)
    if weight > 0.5 and not math.isnan(measured[EXTENT_YAW]):
        height_size.adopt_extent(measured, row)
    if label != NONE:
        class_votes.update(weight, label, row)


@no_alloc
def filter_through(
    model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    associations: Associations,
    seen: Floats,
    tracks: Ints,
    begin: int,
    end: int,
    rows: Floats,
) -> None:
    """Filter the (N, COLUMNS) rows of some tracks through the scans from `begin` up to `end`, in place.

    `measured` (M, MEASURED) and `label` (M,) describe the window's detections. `seen` is that of `Priors`. A sensor
    that keeps missing a track is evidence of a ghost, so that factor is taken out of its P_D here.
    """
    for k in range(begin, end):
        predict(model, scans.time[k], tracks, rows)
        ghost, sensor = scans.traits[k, GHOST_DETECTION], int(scans.traits[k, SENSOR_NUMBER])
        log_ghost = math.log(ghost)
        for i in tracks:
            row, detected = rows[i], 0.0
            for c in range(SLOTS):
                if associations.detection[i, k, c] == NONE:
                    break
                weight, j = associations.weight[i, k, c], scans.offset[k] + associations.detection[i, k, c]
                if weight > MIN_ASSOCIATION:
                    _update(model, sensor, weight, measured[j], label[j], row)
                    detected += weight
            if ghost < 1.0:
                p_detect = min(associations.p_detect[i, k] / seen[i, k], MAX_P_DETECT)
                ghost_evidence.update_from_sensor(model, ghost, log_ghost, p_detect, min(detected, 1.0), row)
            if detected >= 0.5:
                row[LAST_SEEN] = scans.time[k]


@inlined
def _adopt_constant_attributes(later: Floats, row: Floats) -> None:
    """Copy a track's ghost evidence, size and class from its row at a later time."""
    was_wide = row[SIZE] < row[SIZE + 1]
    for a in range(COLUMNS):
        if a == EVIDENCE or SIZE <= a <= GHOST_SHARE or OFFSET <= a < EXTENT_YAW or a >= ALL_VOTES:
            row[a] = later[a]
    if was_wide and later[SIZE] > later[SIZE + 1] and math.sin(later[YAW] - row[YAW]) ** 2 > 0.5:
        row[YAW] += math.pi / 2  # Its sides have been swapped since.


@kernel
def at_scan(
    model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    associations: Associations,
    seen: Floats,
    tracks: Ints,
    k: int,
    stored: Floats,
) -> Floats:
    """Return a copy of the (N, COLUMNS) rows `stored` at the window's start, with those of some tracks at scan k.

    Height and heading are filtered up to scan k. Ghost evidence, size and class describe properties that do not change,
    so they use the later scans too.
    """
    rows, count = stored.copy(), len(scans.time)
    filter_through(model, scans, measured, label, associations, seen, tracks, runtime_int(0), k + 1, rows)
    if k + 1 < count:
        newest = rows.copy()
        filter_through(model, scans, measured, label, associations, seen, tracks, k + 1, count, newest)
        for i in tracks:
            _adopt_constant_attributes(newest[i], rows[i])
    return rows
