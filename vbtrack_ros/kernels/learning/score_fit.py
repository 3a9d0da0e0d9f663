"""Fits a rising curve of steadiness against score, and offsets to it by class and range, to samples of steadiness."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import BINS, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.sensing.scores import CLASS_BIN, RANGE_BIN, SCORE, STEADINESS

from .statistics import TOTAL, WEIGHT


@kernel
def binned(samples: Floats, order: Ints, bins: int) -> tuple[Floats, Floats, Floats]:
    """Cut samples into bins of equal count, in this order of score. Return their median scores, means and counts.

    Bins that have the same median are joined.
    """
    median, mean, count, used = np.empty(bins), np.zeros(bins), np.zeros(bins), 0
    for b in range(bins):
        begin, end = b * len(order) // bins, (b + 1) * len(order) // bins
        score = samples[order[(begin + end) // 2], SCORE]
        if not used or score != median[used - 1]:
            median[used], used = score, used + 1
        for at in range(begin, end):
            mean[used - 1] += samples[order[at], STEADINESS]
        count[used - 1] += end - begin
    for b in range(used):
        mean[b] /= count[b]
    return median[:used], mean[:used], count[:used]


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
def offset_statistics(samples: Floats, expected: Floats, offset: Floats) -> Floats:
    """Return the (BINS, 2) sums for one Newton step of each logistic offset, with the other's out of the residual."""
    sums = np.zeros((BINS, 2))
    for j, sample in enumerate(samples):
        by_class, by_range, slope = int(sample[CLASS_BIN]), int(sample[RANGE_BIN]), expected[j] * (1.0 - expected[j])
        for own, other in (by_class, by_range), (by_range, by_class):
            sums[own, TOTAL] += sample[STEADINESS] - expected[j] - slope * offset[other]
            sums[own, WEIGHT] += slope
    return sums
