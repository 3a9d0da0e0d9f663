"""Reduces samples of scored detections, as `persistence` has judged them, to what the fit of a `ScoreCurve` needs."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import CLASS_BINS, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.sensing.scores import CLASS_BIN, LASTING, SCORE, SHORT, ScoreCurve, interpolate

from .statistics import add

COUNT = SHORT + 1  # The last column of a table of bins. Those before it are as in a sample.


@kernel
def binned(samples: Floats, order: Ints, bins: int) -> Floats:
    """Cut samples into bins of equal count, in this order of score. Bins that have the same median are joined.

    Return a row for each: its median score, the shares that are LASTING and SHORT, and its COUNT.
    """
    table, used = np.zeros((bins, COUNT + 1)), 0
    for b in range(bins):
        begin, end = b * len(order) // bins, (b + 1) * len(order) // bins
        score = samples[order[(begin + end) // 2], SCORE]
        if not used or score != table[used - 1, SCORE]:
            table[used, SCORE], used = score, used + 1
        for at in range(begin, end):
            table[used - 1, LASTING] += samples[order[at], LASTING]
            table[used - 1, SHORT] += samples[order[at], SHORT]
        table[used - 1, COUNT] += end - begin
    for b in range(used):
        table[b, LASTING] /= table[b, COUNT]
        table[b, SHORT] /= table[b, COUNT]
    return table[:used]


@kernel
def isotonic(values: Floats, weights: Floats) -> Floats:
    """Return the non-decreasing sequence nearest to `values` in weighted least squares, by the max-min formula.

    Entry i is the greatest, over a <= i, of the least, over b >= i, of the mean of the values from a to b.
    """
    out, means = np.full(len(values), -math.inf), np.empty(len(values))
    for a in range(len(values)):
        total, weight, least = 0.0, 0.0, math.inf
        for b in range(a, len(values)):
            total, weight = total + weights[b] * values[b], weight + weights[b]
            means[b] = total / weight
        for i in range(len(values) - 1, a - 1, -1):
            least = min(least, means[i])
            out[i] = max(out[i], least)
    return out


@kernel
def factor_statistics(samples: Floats, curve: ScoreCurve, repeated: Floats) -> Floats:
    """Return the (CLASS_BINS, 2) sums of the Mantel-Haenszel estimate of each class's factor on the odds of a ghost.

    `repeated` (knots,) is the part of the isolated samples that count as ghosts.
    """
    sums = np.zeros((CLASS_BINS, 2))
    for sample in samples:
        lasting = interpolate(curve.logit, curve.lasting, sample[SCORE])
        isolated = 1.0 - sample[LASTING] - sample[SHORT]
        ghost = sample[SHORT] + isolated * interpolate(curve.logit, repeated, sample[SCORE])
        add(sums, int(sample[CLASS_BIN]), ghost * lasting, sample[LASTING] * (1.0 - lasting))
    return sums
