"""Doppler as a measurement: removing the sensor's own motion, and its noise. `own` (3,) is in the sensor's axes."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import SCALARS_SHAPE, VALUE, VARIANCE, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel

MAX_SPEED = 1e5  # m/s. A faster measurement is taken to be missing.


@inlined
def _along(position: Floats, vector: Floats) -> float:
    """Return a vector's component along the line of sight to a position."""
    distance = math.sqrt(position[0] ** 2 + position[1] ** 2 + position[2] ** 2)
    return (position[0] * vector[0] + position[1] * vector[1] + position[2] * vector[2]) / distance


@kernel
def doppler_over_ground(position: Floats, doppler: Floats, sign: float, own: Floats) -> Floats:
    """Return the (m,) Doppler that a sensor at rest would measure, or NaN where that is absurd."""
    out = np.empty(len(doppler))
    for j in range(len(doppler)):
        speed = sign * doppler[j] + _along(position[j], own)
        out[j] = speed if abs(speed) < MAX_SPEED else math.nan
    return out


@kernel
def doppler_scalars(
    position: Floats, doppler: Floats, own: Floats, doppler_std: float, azimuth_std: float, speed_std: float
) -> Floats:
    """Return `Detections.scalars` in the sensor's frame: row 0 measures u · v along the line of sight u. Others: NaN.

    An error in angle mixes in some of the relative velocity across the beam. So the variance is
    doppler_std² + azimuth_std² (|own across the beam|² + speed_std²), where speed_std is that of objects.
    """
    scalars = np.full((len(doppler), *SCALARS_SHAPE), np.nan)
    for j in range(len(doppler)):
        distance = math.sqrt(position[j, 0] ** 2 + position[j, 1] ** 2 + position[j, 2] ** 2)
        for a in range(3):
            scalars[j, 0, a] = position[j, a] / distance
        across = own[0] ** 2 + own[1] ** 2 + own[2] ** 2 - _along(position[j], own) ** 2
        scalars[j, 0, VALUE] = doppler[j]
        scalars[j, 0, VARIANCE] = doppler_std**2 + azimuth_std**2 * ((0.0 if across < 0.0 else across) + speed_std**2)
    return scalars


@kernel
def place_scalars(scalars: Floats, row: Ints, pose: Floats) -> tuple[Ints, Floats]:
    """Return `Detections.kind` and `scalars` for some rows of velocity measurements, by the sensor's (3, 4) pose.

    Whole measurements must come first. What is not finite becomes 0, so a return with no Doppler keeps its direction.
    """
    kind, out = np.zeros(len(row), np.int64), np.empty((len(row), *SCALARS_SHAPE))
    for at, j in enumerate(row):
        for i, given in enumerate(scalars[j]):
            is_whole = True
            for a in range(len(given)):
                entry = pose[a, 0] * given[0] + pose[a, 1] * given[1] + pose[a, 2] * given[2] if a < 3 else given[a]
                out[at, i, a] = entry if math.isfinite(entry) else 0.0
                is_whole &= math.isfinite(entry)
            kind[at] += is_whole
    return kind, out
