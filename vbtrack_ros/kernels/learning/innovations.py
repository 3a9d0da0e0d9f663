"""The statistics of a sensor's normalised innovations. Under a right model they are white, with unit variance."""

import math

from vbtrack_ros.kernels.core.arrays import Detections, Floats
from vbtrack_ros.kernels.core.jit import no_alloc, scratch
from vbtrack_ros.kernels.estimation.attributes import FIRST_SEEN, LAST_SEEN
from vbtrack_ros.kernels.extent.bodies import Bodies

from .pairing import COMPARISON, NOISE, RESIDUAL, SPREAD, Pairs, Viewpoint, compare

# The sums: how many innovations, and their squares. Then, over those that follow another of the same track and axis,
# the products of the two, and the means of their squares.
COUNT, SQUARES, PRODUCTS, PAIRED_SQUARES = range(4)
SUMS = 4
MEMORY = 2000.0  # Innovations.
MIN_EXISTENCE = 0.8
MAX_SPREAD = 10.0  # A track that is this many times less certain than a detection says little about the sensor.


@no_alloc
def count_innovations(
    bodies: Bodies, detections: Detections, pairs: Pairs, view: Viewpoint, previous: Floats, sums: Floats
) -> None:
    """Add the innovations of a scan's clear pairs to `sums`. `previous` (bodies, 2) has each track's last, or NaN."""
    compared = scratch((2, COMPARISON))
    for j, i in enumerate(pairs.body):
        if not pairs.is_clear[j] or bodies.existence[i] < MIN_EXISTENCE:
            continue
        if bodies.attributes[i, LAST_SEEN] == bodies.attributes[i, FIRST_SEEN]:  # Its velocity is only a prior.
            continue
        compare(bodies, i, detections, j, view, compared)
        for axis, row in enumerate(compared):
            if not row[SPREAD] < MAX_SPREAD * row[NOISE] < math.inf:
                continue
            innovation, before = row[RESIDUAL] / math.sqrt(row[NOISE] + row[SPREAD]), previous[i, axis]
            for a in range(SUMS):
                sums[a] *= 1.0 - 1.0 / MEMORY
            sums[COUNT] += 1.0
            sums[SQUARES] += innovation**2
            if not math.isnan(before):
                sums[PRODUCTS] += innovation * before
                sums[PAIRED_SQUARES] += (innovation**2 + before**2) / 2
            previous[i, axis] = innovation
