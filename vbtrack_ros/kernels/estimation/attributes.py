"""Filters the attributes of a track: height, heading, size, extent, class, ghost evidence, errors and times seen.

Attributes are not part of the kinematic state. They are updated after association, with each detection weighted
by its association probability. This module runs the separate filters, and is the one that other packages import.
`attribute_row` describes the columns.
"""

import math

from vbtrack_ros.kernels.core.arrays import GHOST_DETECTION, NONE, SLOTS, Associations, Floats, Ints, Scans
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch

from . import class_votes, ghost_evidence, heading, height_size, persistent_error
from .attribute_row import (
    ALL_VOTES,
    COLUMNS,
    EVIDENCE,
    EXTENT_SIZE,
    EXTENT_YAW,
    FIRST_SEEN,
    FORWARD,
    LABELS,
    LAST_SEEN,
    MEASURED,
    OFFSET,
    PRECISION,
    SIZE,
    SIZE_WEIGHT,
    SPAN,
    SPAN_WEIGHT,
    STANDING,
    TIME,
    TOP_SPEED,
    TURN_RATE,
    UNSIGNED,
    VOTES,
    YAW,
    YAW_VARIANCE,
    Z_VARIANCE,
    AttributeModel,
    Z,
)
from .class_votes import PRIOR_VOTES
from .heading import UNKNOWN_ANGLE

__all__ = [
    "ALL_VOTES",
    "COLUMNS",
    "EVIDENCE",
    "EXTENT_SIZE",
    "EXTENT_YAW",
    "FIRST_SEEN",
    "FORWARD",
    "LABELS",
    "LAST_SEEN",
    "MEASURED",
    "OFFSET",
    "PRIOR_VOTES",
    "SIZE",
    "SIZE_WEIGHT",
    "SPAN",
    "SPAN_WEIGHT",
    "STANDING",
    "TOP_SPEED",
    "TURN_RATE",
    "UNKNOWN_ANGLE",
    "UNSIGNED",
    "VOTES",
    "YAW",
    "YAW_VARIANCE",
    "Z_VARIANCE",
    "AttributeModel",
    "Z",
    "at_scan",
    "filter_through",
    "initialise",
]

MIN_ASSOCIATION = 0.01  # A detection with no more than this association probability leaves the attributes alone.


@no_alloc
def initialise(time: float, row: Floats) -> None:
    """Write the row of a track that begins at `time`, with nothing measured yet."""
    for a in range(COLUMNS):
        row[a] = 0.0
    for a in range(Z, SIZE + 3):
        row[a] = math.nan
    row[EXTENT_YAW] = math.nan
    for a in range(LABELS, VOTES):
        row[a] = NONE
    row[TIME] = row[FIRST_SEEN] = row[LAST_SEEN] = time


@inlined
def _predict(model: AttributeModel, time: float, row: Floats) -> None:
    """Predict a track's row to `time`, in place, unless it already holds at that time or later."""
    dt = time - row[TIME]
    if dt <= 0.0:
        return
    row[TIME] = time
    row[Z_VARIANCE] += model.height_density * dt
    if math.isnan(row[YAW]) and math.isnan(row[SIZE]):
        return
    keep = math.exp(-dt / model.memory)
    row[FORWARD] *= keep
    row[SIZE_WEIGHT] *= keep
    if not math.isnan(row[YAW]):
        heading.predict(model, dt, row)


@inlined
def _update(model: AttributeModel, weight: float, measured: Floats, label: int, row: Floats) -> None:
    """Update a track's row with each attribute that a detection has. `weight` is the association probability."""
    evidence = ghost_evidence.of_detection(measured, row)
    if evidence != 0.0:
        ghost_evidence.update_from_score(model, weight, evidence, row)
    if not math.isnan(measured[Z]):
        height_size.update_height(weight, measured, row)
    if measured[PRECISION] > 0.0:
        persistent_error.update(weight, measured, row)
    swapped = heading.is_swapped(measured, row)
    # Of the two descriptions of one box, that which is longer than wide wins.
    if swapped and measured[SIZE] > measured[SIZE + 1]:
        heading.swap_sides(row)
        swapped = False
    if not math.isnan(measured[YAW]):
        votes = not swapped and measured[UNSIGNED] != 1.0
        heading.update(model, weight, measured[YAW] + swapped * math.pi / 2, votes, row)
    if not math.isnan(measured[SIZE]):
        height_size.update_size(weight, measured, swapped, row)
    if weight > 0.5 and not math.isnan(measured[EXTENT_YAW]):
        height_size.adopt_extent(measured, row)
    if label != NONE:
        class_votes.update(weight, label, row)


@inlined
def filter_through(
    model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    associations: Associations,
    i: int,
    until: int,
    row: Floats,
) -> None:
    """Filter track i's attributes through the scans before `until`, in place.

    `measured` (M, MEASURED) and `label` (M,) describe the window's detections. `row` is (COLUMNS,).
    """
    for k in range(until):
        detected = 0.0
        for c in range(SLOTS):
            weight = associations.weight[i, k, c]
            if associations.detection[i, k, c] != NONE and weight > MIN_ASSOCIATION:
                j = scans.offset[k] + associations.detection[i, k, c]
                _predict(model, scans.time[k], row)
                _update(model, weight, measured[j], label[j], row)
                detected += weight
        ghost = scans.traits[k, GHOST_DETECTION]
        if ghost < 1.0:
            ghost_evidence.update_from_sensor(model, ghost, associations.p_detect[i, k], min(detected, 1.0), row)
        if detected >= 0.5:
            row[LAST_SEEN] = scans.time[k]
    _predict(model, scans.time[until - 1], row)


@inlined
def at_scan(
    model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    associations: Associations,
    i: int,
    k: int,
    ahead: float,
    stored: Floats,
    row: Floats,
) -> None:
    """Write into `row` track i's attributes at `ahead` seconds after scan k.

    `stored` is the track's row at the start of the window. Height and heading are filtered up to scan k. Ghost
    evidence, size and class describe properties that do not change, so they use the later scans too.
    """
    newest = scratch((COLUMNS,))
    for a in range(COLUMNS):
        row[a] = newest[a] = stored[a]
    has_later_scans = k + 1 < len(scans.time)
    for run in range(2 if has_later_scans else 1):  # A loop, so that `filter_through` is inlined only once.
        until = k + 1 if run == 0 else len(scans.time)
        filter_through(model, scans, measured, label, associations, i, until, row if run == 0 else newest)
    if has_later_scans:
        was_wide = row[SIZE] < row[SIZE + 1]
        for a in range(COLUMNS):
            if a == EVIDENCE or SIZE <= a < SIZE + 3 or OFFSET <= a < EXTENT_YAW or a >= ALL_VOTES:
                row[a] = newest[a]
        if math.sin(newest[YAW] - row[YAW]) ** 2 > 0.5 and was_wide and newest[SIZE] > newest[SIZE + 1]:
            row[YAW] += math.pi / 2  # Its sides have been swapped since.
    _predict(model, row[TIME] + ahead, row)
