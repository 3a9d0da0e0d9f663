"""The columns of an attribute row, and the parameters of the filters that update it.

A detection's attributes and a track's are each one row of floats, with NaN where a value is unknown.
"""

from typing import NamedTuple

# Columns of both rows: the log likelihood ratio of object against ghost, the height above the tracking plane
# and its variance, the heading, and the three lengths of the box.
EVIDENCE, Z, Z_VARIANCE, YAW, SIZE = range(5)
# The prior probability that a track on such detections is a ghost, or NaN for a detection that says nothing of that;
# and the largest position std at which such a track is published.
GHOST_SHARE, MAX_STD = SIZE + 3, SIZE + 4
# For `persistent_error`: 1 / (var x + var y) of the position's noise, and the xx, xy and yy of the covariance of its
# bias. A track has the sum of the first, and weighted means of the rest.
PRECISION, PERSISTENT = SIZE + 5, SIZE + 6
# A detection's votes that YAW points to the front of its box: 0 if it may as well point to the back, and negative if
# the body's travel says that it does. NaN counts as 1.
FRONT = PERSISTENT + 3
# x and y of the body's centre, less those of the point that the kinematic state follows. When more of a body comes
# into view, this changes and the state does not.
OFFSET = FRONT + 1
# The extent that radar returns show, which `extent.random_matrix` describes. A detection carries it to its track.
# EXTENT_SIZE and SPAN each take two columns: along and across EXTENT_YAW.
EXTENT_YAW, EXTENT_SIZE, SPAN, SPAN_WEIGHT, TOP_SPEED = (OFFSET + column for column in (2, 3, 5, 7, 8))
MEASURED = TOP_SPEED + 1  # Length of a detection's row.

# Further columns of a track's row. First the rest of the Gaussian over heading and turn rate.
YAW_VARIANCE, YAW_CROSS, TURN_RATE, TURN_VARIANCE = range(MEASURED, MEASURED + 4)
FORWARD = MEASURED + 4  # Votes that YAW points to the front of the box, less votes that it points to the back.
SIZE_WEIGHT = FORWARD + 1  # Total weight of the detections in the mean size.
# The time at which the row holds, and those of the first and last detection.
TIME, FIRST_SEEN, LAST_SEEN = range(SIZE_WEIGHT + 1, SIZE_WEIGHT + 4)
CLASS_SLOTS = 4  # A track counts votes for this many classes, sorted by falling votes.
ALL_VOTES = LAST_SEEN + 1  # Includes the votes of classes that have lost their slot.
LABELS, VOTES = ALL_VOTES + 1, ALL_VOTES + 1 + CLASS_SLOTS  # Each is the first of CLASS_SLOTS columns.
# For `ghost_evidence`: the weight of the detections in EVIDENCE, their sensor, and the ratio from others' checks.
EVIDENCE_WEIGHT, VOUCHER, CHECKED = range(VOTES + CLASS_SLOTS, VOTES + CLASS_SLOTS + 3)
COLUMNS = CHECKED + 1  # Length of a track's row.


class AttributeModel(NamedTuple):
    """The process noise, measurement noise and forgetting of the attribute filters."""

    height_density: float  # m^2/s, of the height's random walk.
    turn_density: float  # rad^2/s^3, of the turn rate's process noise.
    turn_variance: float  # rad^2/s^2, of the turn rate before any measurement.
    heading_variance: float  # rad^2, of a measured heading.
    memory: float  # s. The time constant with which size is forgotten.
    score_memory: float  # The number of detections over which ghost evidence is forgotten.
    ghost_share: float  # The prior for a track that a sensor checks by its misses.
