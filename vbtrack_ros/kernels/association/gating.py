"""A spatial index over one scan, for coarse gating: it finds the detections in a rectangle without testing all.

The m detections are divided by y into about sqrt(m) strips of equal count, and each strip is sorted by x. Unlike a
grid, this needs no cell size and is not upset by one far outlier.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, unsigned

MIN_STRIP_LENGTH = 16  # A scan with no more detections than this is a single strip.


@inlined
def _strip_length(count: int) -> int:
    """Return the number of detections in each strip of a scan that has `count`. The last strip may be shorter."""
    return max(MIN_STRIP_LENGTH, int(math.sqrt(count)))


@kernel
def arrange(position: Floats) -> tuple[Ints, Floats]:
    """Build the index over the positions (m, d) of one scan.

    Returns the order (m,) in which to store the detections, and for each stored detection the greatest y in its
    strip (m,), which `search` takes as `strip_top`.
    """
    count = len(position)
    length, y, top = _strip_length(count), np.empty(count), np.empty(count)
    for j in range(count):
        y[j] = position[j, 1]
    order = np.argsort(y, kind="mergesort")
    for begin in range(0, count, length):
        end = min(begin + length, count)
        highest = y[order[end - 1]]
        for at in range(begin, end):  # Insertion sort by x.
            top[at] = highest
            j = order[at]
            while at > begin and position[order[at - 1], 0] > position[j, 0]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = j
    return order, top


@inlined
def _count_below(values: Floats, stride: int, count: int, bound: float) -> int:
    """Return how many of `count` > 0 rising values, each `stride` after the last, are below a bound.

    A binary search narrows them to a few. Those are counted with no branch, since the processor could not predict one.
    """
    low = 0
    while count > MIN_STRIP_LENGTH:
        half = count >> 1
        low += half * (values[unsigned(stride * (low + half - 1))] < bound)
        count -= half
    below = low
    for at in range(low, low + count):
        below += values[unsigned(stride * at)] < bound
    return below


@no_alloc
def search(position: Floats, strip_top: Floats, x: float, y: float, dx: float, dy: float, found: Ints) -> int:
    """Find the detections in the rectangle (x +- dx, y +- dy). Write their indices into `found` and return how many.

    `position` must be in the order that `arrange` gave. The search stops when `found` is full.
    """
    count, d = position.shape
    if not count:
        return 0
    hits, length, flat = 0, _strip_length(count), reshaped(position, (position.size,))
    begin = length * _count_below(strip_top, length, math.ceil(count / length), y - dy)
    while begin < count:
        end = min(begin + length, count)
        for j in range(begin + _count_below(flat[d * begin :], d, end - begin, x - dx), end):
            if position[j, 0] > x + dx:
                break
            if abs(position[j, 1] - y) <= dy:
                found[hits] = j
                hits += 1
                if hits == len(found):
                    return hits
        if strip_top[begin] > y + dy:
            break
        begin = end
    return hits
