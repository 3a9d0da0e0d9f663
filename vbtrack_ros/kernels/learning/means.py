"""Weighted sums with forgetting. Each row of `sums` has a TOTAL and a WEIGHT."""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import no_alloc

from .statistics import TOTAL, WEIGHT

# The memory is at most this part of all the weight so far. The first statistics come from associations under a
# poor model, so they are forgotten soon.
EARLY_MEMORY = 2 / 3
MIN_FRACTION = 1e-4  # Of its prior, for any unknown.


@no_alloc
def fade_and_add(sums: Floats, seen: Floats, memory: Floats, new: Floats) -> None:
    """Fade each sum by the weight of what is `new`, and add that. `seen` sums all weight.

    Fisher scoring can overshoot below zero, where it would take long to come back from, so the sums stop there.
    """
    for u in range(len(sums)):
        seen[u] += new[u, WEIGHT]
        kept = math.exp(-new[u, WEIGHT] / min(memory[u], EARLY_MEMORY * seen[u] + 1e-9)) if new[u, WEIGHT] else 1.0
        for column in TOTAL, WEIGHT:
            sums[u, column] = max(kept * sums[u, column] + new[u, column], 0.0)


@no_alloc
def least(usual: float, objects: float) -> float:
    """Return how far below its usual value an unknown may go when so many objects have been seen lately.

    However long one object is watched, it tells little of the next.
    """
    return usual * max(1.0 / (1.0 + objects) ** 2, MIN_FRACTION)
