"""A spatial index over one scan, so that a track only looks at the detections near it.

The m detections are cut by y into about sqrt(m) strips of equal count, each sorted by x. Unlike a
grid, this needs no cell size and is not upset by one far outlier.
"""

import math

import numpy as np

from .arrays import Floats, Ints
from .jit import inner


def arrange(position: Floats) -> tuple[Ints, Floats]:
    """Return the order in which to store a scan, and the greatest y in each stored detection's strip."""
    count = len(position)
    length = max(16, int(math.sqrt(count)))
    by_y = position[:, 1].argsort(kind="stable")
    strip = np.arange(count) // length
    top = position[by_y[np.minimum((strip + 1) * length, count) - 1], 1]
    return by_y[np.lexsort((position[by_y, 0], strip))], top


@inner
def _first_at_least(values: Floats, low: int, high: int, bound: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < bound:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def search(position: Floats, strip_top: Floats, x: float, y: float, dx: float, dy: float, found: Ints) -> int:
    """Write the indices of an arranged scan's detections within (x +- dx, y +- dy); return how many.

    The search stops when `found` is full.
    """
    count = len(position)
    length = max(16, int(math.sqrt(count)))
    hits = 0
    for begin in range(_first_at_least(strip_top, 0, count, y - dy), count, length):
        end = min(begin + length, count)
        for j in range(_first_at_least(position[:, 0], begin, end, x - dx), end):
            if position[j, 0] > x + dx:
                break
            if abs(position[j, 1] - y) <= dy:
                found[hits] = j
                hits += 1
                if hits == len(found):
                    return hits
        if strip_top[begin] > y + dy:
            break
    return hits
