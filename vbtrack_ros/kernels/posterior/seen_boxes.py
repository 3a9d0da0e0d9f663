"""Draws the boxes that are published in an image towards their latest detections.

The filter follows a body, and takes the changes of its pose for noise. But a box is meant to show that pose. A
detection's residual is that change, which lasts for some frames, plus the detector's jitter, which does not. So the
published box gets the part of the residual that is no jitter. Second differences of the boxes tell how large that is.
"""

import math

from vbtrack_ros.kernels.core.arrays import NONE, SLOTS, Associations, Detections, Floats, Ints, Scans
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch
from vbtrack_ros.kernels.estimation.attributes import OFFSET, SIZE
from vbtrack_ros.kernels.estimation.motion import box_height

from . import report
from .candidates import Candidates

RESIDUAL, JITTER = range(2)  # Of `sums`: fading sums of squares, in box heights.
MEMORY = 500.0  # Boxes.
MAX_SQUARE = 0.1**2  # Of one residual or jitter, so that a wrong association counts for little.


@inlined
def _write_box(z: Floats, attributes: Floats, box: Floats) -> None:
    """Write the centre, the width and the height of what is seen of a body, from its position and attributes."""
    for a in range(2):
        box[a] = z[a] + (0.0 if math.isnan(attributes[OFFSET + a]) else attributes[OFFSET + a])
        box[2 + a] = box_height(z) * attributes[SIZE + 1 + a]


@inlined
def _likely(scans: Scans, associations: Associations, i: int, k: int) -> tuple[int, float]:
    """Return track i's detection in scan k and its probability, if that is above one half. Else NONE and 0."""
    for c in range(SLOTS if k >= 0 else 0):
        if associations.weight[i, k, c] > 0.5:
            return scans.offset[k] + associations.detection[i, k, c], associations.weight[i, k, c]
    return NONE, 0.0


@no_alloc
def count_jitter(
    scans: Scans, detections: Detections, measured: Floats, associations: Associations, found: Candidates, sums: Floats
) -> None:
    """Add to `sums` the candidates at the newest scan that have a detection in each of the last three."""
    boxes, newest = scratch((4, 4)), len(scans.time) - 1
    for c in range(len(found.id)):
        count = 0
        for back in range(3):
            j = _likely(scans, associations, found.track[c], newest - back)[0]
            if j != NONE:
                _write_box(detections.position[j], measured[j], boxes[back])
                count += 1
        _write_box(found.estimates.mean[c], found.attributes[c], boxes[3])
        for a in range(4 if count == 3 else 0):
            residual, bend = boxes[0, a] - boxes[3, a], boxes[0, a] - 2 * boxes[1, a] + boxes[2, a]
            for column, square in (RESIDUAL, residual**2), (JITTER, bend**2 / 6):
                sums[column] += min(square / boxes[3, 3] ** 2, MAX_SQUARE) - sums[column] / (4 * MEMORY)


@no_alloc
def follow_detections(
    scans: Scans,
    detections: Detections,
    measured: Floats,
    associations: Associations,
    found: Candidates,
    rows: Ints,
    k: int,
    ahead: float,
    scale: float,
    sums: Floats,
    table: Floats,
) -> None:
    """Move the boxes in a report's `table`, those of these `rows` of the candidates, by their residuals in scan k.

    The table is for `ahead` seconds later, and its pixels are `scale` times as many.
    """
    gain, own, seen = (
        max(1.0 - sums[JITTER] / sums[RESIDUAL], 0.0) if sums[RESIDUAL] else 0.0,
        scratch((4,)),
        scratch((4,)),
    )
    for at, c in enumerate(rows):
        j, weight = _likely(scans, associations, found.track[c], k)
        if j != NONE:
            _write_box(found.estimates.mean[c], found.attributes[c], own)
            _write_box(detections.position[j], measured[j], seen)
            for a in range(2):
                then = own[a] - ahead * found.estimates.mean[c, 3 + a]
                table[at, report.POSITION + a] += scale * weight * gain * (seen[a] - then)
                table[at, report.SIZE + 1 + a] += scale * weight * gain * (seen[2 + a] - own[2 + a])
