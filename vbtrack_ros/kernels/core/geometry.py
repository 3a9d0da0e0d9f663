"""Lengths and angles for inner loops. The C library's take several times as long, to be right in the last digit."""

import math

import numpy as np

from .jit import inlined

SERIES_TERMS = 12
TAN_EIGHTH_PI = math.tan(math.pi / 8)


@inlined
def length(x: float, y: float) -> float:
    """Return hypot(x, y), for numbers whose squares do not overflow."""
    return math.sqrt(x * x + y * y)


@inlined
def angle_of(x: float, y: float) -> float:
    """Return atan2(y, x) to within 2e-11 rad, for finite numbers.

    Symmetry brings the angle within π / 8 of an axis or a diagonal. Its tangent t from there gives the rest by the
    series t - t³ / 3 + t⁵ / 5 - ...
    """
    small, large = (abs(x), abs(y)) if abs(x) < abs(y) else (abs(y), abs(x))
    is_diagonal = small > TAN_EIGHTH_PI * large
    tangent = (small - large) / (small + large) if is_diagonal else small / (large + 1e-300)
    square, series = tangent * tangent, 0.0
    for k in range(SERIES_TERMS - 2, -1, -2):  # Two terms at a time, which halves the chain of dependent steps.
        series = 1.0 / (2 * k + 1) - square * (1.0 / (2 * k + 3)) + square * square * series
    angle = tangent * series + (math.pi / 4 if is_diagonal else 0.0)
    angle = math.pi / 2 - angle if abs(x) < abs(y) else angle
    return math.copysign(math.pi - angle if x < 0.0 else angle, y)


@inlined
def within_turn(angle: float) -> float:
    """Return an angle modulo 2π, to within rounding."""
    return max(angle - 2 * math.pi * np.floor(angle / (2 * math.pi)), 0.0)
