"""The M step for objects: posterior means for all objects together, and for each class towards those.

`sums` has the TOTAL and WEIGHT of each of the OBJECT_UNKNOWNS. `given` has what the settings say of each, as its value
or as its start, or NaN. `learns` tells which are open to the data. The others have a prior of infinite weight.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import CLASS_BINS, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, no_alloc
from vbtrack_ros.kernels.estimation.attributes import SIZE

from .means import MIN_FRACTION, least
from .statistics import (
    ACCELERATION,
    BIRTHS,
    DEATHS,
    GROWTH,
    HIDINGS,
    OBJECT_UNKNOWNS,
    SPEED,
    STANDING_SHARE,
    TOTAL,
    WAKINGS,
    WEIGHT,
)

STANDING_LIMITS = 0.02, 0.9
# A class whose boxes stand upright, as a person's do, is expected to move no faster than a runner.
UPRIGHT_LENGTH, UPRIGHT_RATIO = 1.3, 1.3  # Such a box is shorter than these metres, and so many times as tall.
RUNNING, WALKING_ACCEL_DENSITY = 3.0, 0.3  # m/s on each axis, and m^2/s^3.
# The priors' weights, as so many events or residuals. Those of a class are towards the estimate for all classes.
PRIOR_COUNTS = 3.0, 3.0, 3.0, 3.0, 3.0, 0.5, 3.0, 2.0
CLASS_PRIOR_COUNTS = 6.0, 6.0, 6.0, 10.0, 10.0, 2.0, 3.0, 1.0
_IS_RATE = np.isin(np.arange(OBJECT_UNKNOWNS), (DEATHS, HIDINGS, WAKINGS, BIRTHS))
# For these, too small a value loses tracks and then confirms itself. See `least`.
_IS_GUARDED = np.isin(np.arange(OBJECT_UNKNOWNS), (DEATHS, HIDINGS, ACCELERATION, GROWTH, SPEED))


@no_alloc
def count_upright(label: Ints, measured: Floats, votes: Floats) -> None:
    """Add 1 to the (CLASS_BINS,) `votes` of its class for each box that is upright, and -1 for each that is not."""
    for j in range(len(label)):
        length = max(measured[j, SIZE], measured[j, SIZE + 1])
        if length > 0.0 and 0 <= label[j] < CLASS_BINS - 1:
            is_upright = length < UPRIGHT_LENGTH and measured[j, SIZE + 2] > UPRIGHT_RATIO * length
            votes[label[j] + 1] += 1.0 if is_upright else -1.0


@no_alloc
def objects_seen(sums: Floats) -> float:
    """Return the recent births. An object that is still watched counts as one after its birth has been forgotten."""
    return float(max(sums[BIRTHS, TOTAL], min(sums[DEATHS, WEIGHT], 1.0)))


@inlined
def _posterior_mean(sums: Floats, u: int, prior: float, count: float, usual: float) -> float:
    """Return the estimate of unknown u. A rate's prior weighs as the time in which it would give `count` events.

    A guarded unknown stays above the `least` for its `usual` value, or above the prior if that is lower.
    """
    weight = count / max(prior, 1e-9) if _IS_RATE[u] else count
    floor = min(least(usual, objects_seen(sums)), prior) if _IS_GUARDED[u] else MIN_FRACTION * prior
    return float(max((sums[u, TOTAL] + prior * weight) / (sums[u, WEIGHT] + weight), floor))


@no_alloc
def estimate_overall(sums: Floats, usual: Floats, given: Floats, learns: Flags, out: Floats) -> None:
    """Write the estimates for all objects together. `usual` has the prior means where no setting gives one."""
    for u in range(OBJECT_UNKNOWNS):
        prior = usual[u] if math.isnan(given[u]) else given[u]
        out[u] = _posterior_mean(sums, u, prior, PRIOR_COUNTS[u], usual[u]) if learns[u] else prior


@no_alloc
def estimate_classes(sums: Floats, overall: Floats, given: Floats, learns: Flags, votes: Floats, out: Floats) -> None:
    """Write each class's estimates. All but `overall` have a row for each class. `votes` are from `count_upright`."""
    for c in range(CLASS_BINS):
        for u in range(OBJECT_UNKNOWNS):
            prior = overall[u]
            if c and not math.isnan(given[c, u]):
                prior = given[c, u]
            elif votes[c] > 0.0 and learns[c, u] and u in (SPEED, ACCELERATION):
                prior = min(prior, RUNNING**2 if u == SPEED else WALKING_ACCEL_DENSITY)
            out[c, u] = _posterior_mean(sums[c], u, prior, CLASS_PRIOR_COUNTS[u], overall[u]) if learns[c, u] else prior
        out[c, STANDING_SHARE] = min(max(out[c, STANDING_SHARE], STANDING_LIMITS[0]), STANDING_LIMITS[1])
