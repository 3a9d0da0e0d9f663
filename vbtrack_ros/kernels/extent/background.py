"""A short memory of a radar's standing returns, which tells steady obstacles from the flicker of rails and foliage.

A *spot* is a place that has echoed lately with no Doppler. Its rate is the fraction of the last scans in which it did.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, VALUE, VARIANCE, Detections, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

from .bodies import direction, to_axes, variance_along

# Columns of the table of spots. LATELY follows a spot's last few returns and USUALLY many more. Each takes x and y.
LATELY, USUALLY, RATE, HITS, SPOT_COLUMNS = 0, 2, 4, 5, 6
RATE_GAIN, LATELY_GAIN, USUALLY_GAIN = 0.15, 0.5, 0.08  # The weight of a new scan in each.
MIN_RATE = 0.05  # A spot is forgotten below this.
STANDING_SIGMAS, MAX_STANDING = 2.5, 0.8  # A return stands if its Doppler is within so many sigmas, and m/s, of zero.
GATE_SIGMAS, MIN_GATE, MAX_GATE = 2.0, 0.5, 1.5  # A return is a spot's within so many sigmas, and these metres.
STILL_SIGMAS = 1.5  # A spot is still while LATELY and USUALLY are no further apart.
STEADY_RATE = 0.8  # A spot reaches it after ten returns in a row.
# Where a radar has more steady spots than this, those beside its path must last longer and be steadier to be obstacles.
FEW_STEADY, LASTING_HITS, LASTING_RATE = 8, 40, 0.9
PATH_TIME, PATH_WIDTH = 6.0, 3.0  # The path is what the sensor will pass within these seconds and metres.
MAX_NEIGHBOURS = 16


class Background(NamedTuple):
    """What the memory says of each of a scan's m returns."""

    rate: Floats  # (m,) That of its spot. NaN if the return moves.
    is_still: Flags  # (m,) Its spot has not moved across the line of sight either.
    stands_out: Flags  # (m,) It moves, or is an obstacle's.
    flicker: int  # How many returns stand and are not steady.
    # (3, 2) Sums of the squared errors of known spots' returns, and their weights: in range, in azimuth, and in Doppler
    # relative to its variance.
    errors: Floats


@inlined
def unwrapped(doppler: float, expected: float, limit: float) -> float:
    """Return the reading nearest to `expected` of a Doppler that wraps at plus and minus `limit`, or at 0 does not."""
    return doppler + 2 * limit * np.rint((expected - doppler) / (2 * limit)) if limit else doppler


@inlined
def _gate(variance: float) -> float:
    """Return the square of the gate's half-width on an axis with this noise variance."""
    return min(max(GATE_SIGMAS**2 * variance, MIN_GATE**2), MAX_GATE**2)


@no_alloc
def _nearest(spot: Floats, returns: Detections, is_free: Flags, ux: float, uy: float, found: Ints) -> int:
    """Return the free return that is nearest to a spot and in its gate, or NONE. (ux, uy) is the line of sight."""
    position, strip_top = returns.position[: len(is_free)], returns.strip_top[: len(is_free)]
    x, y, nearest, least = spot[LATELY], spot[LATELY + 1], NONE, 1.0
    for hit in range(gating.search(position, strip_top, x, y, MAX_GATE, MAX_GATE, found)):
        j = found[hit]
        along, across = to_axes(ux, uy, position[j, 0] - x, position[j, 1] - y)
        square = along**2 / _gate(variance_along(returns.covariance[j], 0, ux, uy))
        square += across**2 / _gate(variance_along(returns.covariance[j], 0, -uy, ux))
        if is_free[j] and square < least:
            nearest, least = j, square
    return nearest


@inlined
def _is_in_path(position: Floats, origin: Floats, velocity: Floats) -> bool:
    """Tell whether a sensor that keeps its velocity will pass close to a position. A NaN velocity counts as zero."""
    x, y, square = position[0] - origin[0], position[1] - origin[1], velocity[0] ** 2 + velocity[1] ** 2
    if square > 0.0:
        time = min(max((x * velocity[0] + y * velocity[1]) / square, 0.0), PATH_TIME)
        x, y = x - time * velocity[0], y - time * velocity[1]
    return math.hypot(x, y) < PATH_WIDTH


@no_alloc
def _count_errors(spot: Floats, returns: Detections, j: int, origin: Floats, limit: float, errors: Floats) -> None:
    """Add return j to `Background.errors`. A spot is a point that stands, so this shows the radar's noise alone."""
    x, y = spot[USUALLY], spot[USUALLY + 1]
    ux, uy = direction(origin, x, y)
    along, across = to_axes(ux, uy, returns.position[j, 0] - x, returns.position[j, 1] - y)
    own = 1.0 / (1.0 + max(1.0 / spot[HITS], USUALLY_GAIN / 2))  # The rest of the variance is that of the spot's place.
    square = along**2 / variance_along(returns.covariance[j], 0, ux, uy)
    square += across**2 / variance_along(returns.covariance[j], 0, -uy, ux)
    weight = math.exp(-own * square / 2)  # It keeps out a neighbour's returns, and halves a Gaussian's variance.
    errors[0, 0] += 2 * weight * own * along**2
    errors[1, 0] += 2 * weight * own * across**2 / max((x - origin[0]) ** 2 + (y - origin[1]) ** 2, 1.0)
    errors[2, 0] += weight * unwrapped(returns.scalars[j, 0, VALUE], 0.0, limit) ** 2 / returns.scalars[j, 0, VARIANCE]
    for a in range(3):
        errors[a, 1] += weight


@kernel
def remember(
    spots: Floats, returns: Detections, count: int, origin: Floats, velocity: Floats, limit: float
) -> tuple[Floats, Background]:
    """Update the (s, SPOT_COLUMNS) spots with the first `count` returns. Return the new spots and what they say.

    Each spot takes the nearest standing return in its gate, and each that none takes starts a spot. `origin`,
    `velocity` and `limit` are the sensor's position, velocity and Doppler limit.
    """
    out, kept, found = np.empty((len(spots) + count, SPOT_COLUMNS)), 0, np.empty(MAX_NEIGHBOURS, np.int64)
    rate, is_still, stands_out = np.full(count, math.nan), np.zeros(count, np.bool_), np.ones(count, np.bool_)
    is_free, steady, flicker, errors = np.empty(count, np.bool_), 0, 0, np.zeros((3, 2))
    for j in range(count):
        doppler, variance = unwrapped(returns.scalars[j, 0, VALUE], 0.0, limit), returns.scalars[j, 0, VARIANCE]
        is_free[j] = returns.kind[j] > 0 and doppler**2 < min(STANDING_SIGMAS**2 * variance, MAX_STANDING**2)
    for spot in spots:  # The oldest first.
        ux, uy = direction(origin, spot[LATELY], spot[LATELY + 1])
        j = _nearest(spot, returns, is_free, ux, uy, found)
        spot[RATE] += RATE_GAIN * ((j != NONE) - spot[RATE])
        if j != NONE:
            _count_errors(spot, returns, j, origin, limit, errors)
            spot[HITS] += 1.0
            for a in range(2):
                spot[LATELY + a] += LATELY_GAIN * (returns.position[j, a] - spot[LATELY + a])
                spot[USUALLY + a] += max(1 / spot[HITS], USUALLY_GAIN) * (returns.position[j, a] - spot[USUALLY + a])
            drift = to_axes(ux, uy, spot[LATELY] - spot[USUALLY], spot[LATELY + 1] - spot[USUALLY + 1])[1]
            variance = LATELY_GAIN / (2 - LATELY_GAIN) * variance_along(returns.covariance[j], 0, -uy, ux)
            rate[j], is_still[j], is_free[j] = spot[RATE], drift**2 < STILL_SIGMAS**2 * variance, False
            stands_out[j] = spot[HITS] >= LASTING_HITS and spot[RATE] >= LASTING_RATE
            steady += spot[RATE] >= STEADY_RATE
        if spot[RATE] >= MIN_RATE:
            for a in range(SPOT_COLUMNS):
                out[kept, a] = spot[a]
            kept += 1
    for j in range(count):
        if is_free[j]:
            for a in range(2):
                out[kept, LATELY + a] = out[kept, USUALLY + a] = returns.position[j, a]
            out[kept, RATE], out[kept, HITS], rate[j], stands_out[j] = RATE_GAIN, 1.0, RATE_GAIN, False
            kept += 1
        if rate[j] >= STEADY_RATE:
            stands_out[j] |= steady <= FEW_STEADY or _is_in_path(returns.position[j], origin, velocity)
        flicker += rate[j] < STEADY_RATE
    return out[:kept], Background(rate, is_still, stands_out, flicker, errors)


@no_alloc
def add_flicker(detections: Detections, log_speed: Floats, may_be_flicker: Flags, excess: float) -> None:
    """Add the flicker to the clutter intensity at the detections that may be part of it, in place.

    It has `excess` times as many returns as the other clutter, whose speeds have the log densities `log_speed`. Its own
    speeds are zero but for noise. So such a detection says little, unless its track's place is well known.
    """
    for j, kind in enumerate(detections.kind):
        if kind and may_be_flicker[j]:
            log_ratio = -log_speed[j]
            for scalar in detections.scalars[j, :kind]:
                log_ratio -= (math.log(2 * math.pi * scalar[VARIANCE]) + scalar[VALUE] ** 2 / scalar[VARIANCE]) / 2
            detections.log_clutter[j] += math.log1p(excess * math.exp(log_ratio))
