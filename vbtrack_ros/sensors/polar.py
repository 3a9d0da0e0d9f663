"""Range, azimuth and elevation: their Cartesian axes for whole arrays, and their default noise."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.sensor import Sensor

ANGLE_STD = 0.02  # rad. For a sensor that measures angles but has no azimuth_std.


def triad(azimuth: Floats, elevation: Floats) -> Floats:
    """Return the spherical unit vectors at (m,) angles, as the rows of (m, 3, 3) matrices.

    They point along the line of sight, towards greater azimuth, and towards greater elevation.
    """
    c, s, level, up = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    return np.stack((level * c, level * s, up, -s, c, np.zeros_like(c), -up * c, -up * s, level), 1).reshape(-1, 3, 3)


def angles(position: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth and elevation of (..., 3) points."""
    x, y, z = np.moveaxis(position, -1, 0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def angle_stds(sensor: Sensor) -> tuple[float, float]:
    """Return a sensor's standard deviations in azimuth and in elevation, with the defaults filled in."""
    azimuth = float(sensor.azimuth_std or ANGLE_STD)
    return azimuth, float(sensor.elevation_std or azimuth)
