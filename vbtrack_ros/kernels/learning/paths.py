"""Links detections of several scans into straight paths, by their positions alone and with no use of the tracks.

What is learnt from such paths cannot confirm itself. They tell what scores mean (`persistence`), how speeds are meant
(`speed_fit`), and whether a sensor that gives no tracks sees an object (`path_evidence`).
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.motion import box_height

MAX_NEIGHBOURS = 24  # Detections that one search returns, which bounds the work in a dense cloud.


class Recent(NamedTuple):
    """A ring of one sensor's last R scans, with room for m detections in each."""

    stored: Ints  # (1,) Scans so far. The next one goes into the slot stored % R.
    time: Floats  # (R,)
    length: Ints  # (R,) How many detections each has.
    position: Floats  # (R, m, 3) x, y and a box's log height, which is NaN in space. In the spatial index's order.
    strip_top: Floats  # (R, m)
    group: Ints  # (R, m) A path keeps to the group of its first detection, such as its class.


def no_recent(scans: int, room: int) -> Recent:
    """Return an empty ring."""
    table = scans, room
    counts = np.zeros(1, np.int64), np.zeros(scans), np.zeros(scans, np.int64)
    return Recent(*counts, np.full((*table, 3), np.nan), np.zeros(table), np.zeros(table, np.int64))


def with_room(recent: Recent, count: int) -> Recent:
    """Return a ring with the same scans that has room for `count` detections in each."""
    if count <= recent.group.shape[1]:
        return recent
    larger = no_recent(len(recent.time), 2 * count)
    for source, target in zip(recent, larger, strict=True):
        target[tuple(map(slice, source.shape))] = source
    return larger


@kernel
def add_scan(recent: Recent, time: float, points: Floats) -> Ints:
    """Put (m, 2) points, or (m, 3) boxes in an image, into the ring's next slot. Return each entry's row in them."""
    slot = recent.stored[0] % len(recent.time)
    order, strip_top = gating.arrange(points)
    for j, row in enumerate(order):
        recent.strip_top[slot, j] = strip_top[j]
        for a in range(points.shape[1]):
            recent.position[slot, j, a] = points[row, a]
    recent.time[slot], recent.length[slot] = time, len(points)
    recent.stored[0] += 1
    return order


@inlined
def near(recent: Recent, slot: int, x: float, y: float, reach: float, found: Ints) -> int:
    """Write the detections of one scan that are within `reach` of (x, y) on each axis. Return how many."""
    count = recent.length[slot]
    return gating.search(recent.position[slot, :count], recent.strip_top[slot, :count], x, y, reach, reach, found)


@inlined
def is_alike(recent: Recent, own: Floats, group: int, slot: int, other: int, gate: float) -> bool:
    """Tell whether a detection is of this group, and in an image has about the height of the box `own`."""
    if recent.group[slot, other] != group:
        return False
    return math.isnan(own[2]) or ((recent.position[slot, other, 2] - own[2]) * box_height(own)) ** 2 <= gate


class Line(NamedTuple):
    """The least-squares line through a path's detections."""

    hits: int
    velocity: complex
    spread: (
        float  # s². The sum of the squared times from their mean. A position's variance over this is the velocity's.
    )


@no_alloc
def follow(
    recent: Recent, slots: Ints, group: int, gate: float, gaps: int, path: Ints, squares: Floats, found: Ints
) -> Line:
    """Complete a path from its first two detections, and return its line. If the second is NONE, it stands still.

    In each further scan it takes the detection nearest to the line so far, if the square of that distance is below
    `gate`. It ends after more than so many `gaps`.

    Args:
        recent: The scans.
        slots: (K,) Those to visit, in any order of time.
        group: The group of the detections that it may take.
        gate: See above.
        gaps: See above.
        path: (K,) Gets its detection in each of those scans, or NONE.
        squares: (K,) Gets that squared distance, or infinity.
        found: (MAX_NEIGHBOURS,) Work space.
    """
    own, hits, missed = recent.position[slots[0], path[0]], 0, 0
    mean_time, spread, mean, slope, velocity = 0.0, 0.0, 0j, 0j, 0j
    for k, slot in enumerate(slots):
        time, squares[k] = recent.time[slot] - recent.time[slots[0]], math.inf
        if k > 1:
            path[k], at = NONE, mean + velocity * (time - mean_time)
            for hit in range(near(recent, slot, at.real, at.imag, math.sqrt(gate), found) if missed <= gaps else 0):
                other = recent.position[slot, found[hit]]
                square = (other[0] - at.real) ** 2 + (other[1] - at.imag) ** 2
                if square < min(squares[k], gate) and is_alike(recent, own, group, slot, found[hit], gate):
                    path[k], squares[k] = found[hit], square
            missed += path[k] == NONE
        if path[k] != NONE:  # Welford's update of the means and of the sums of products.
            point, step = (
                complex(recent.position[slot, path[k], 0], recent.position[slot, path[k], 1]),
                time - mean_time,
            )
            hits += 1
            mean_time, mean = mean_time + step / hits, mean + (point - mean) * (1.0 / hits)
            spread, slope = spread + step * (time - mean_time), slope + step * (point - mean)
            velocity = slope * (1.0 / spread) if spread > 0.0 and path[1] != NONE else 0j
    return Line(hits, velocity, spread)
