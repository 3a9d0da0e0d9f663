"""Range, azimuth and elevation: their axes, their noise as a covariance, and bearings as scalar measurements."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import RAY, VARIANCE, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, scratch

MIN_STD = 2e-4  # m. Keeps a covariance positive at zero range.
MIN_STD_RATIO = 1e-4  # Least ratio of a covariance's shortest axis to its longest, so that it stays well conditioned.
MIN_BEARING_STD, MAX_BEARING_STD = 1e-6, 10.0  # rad. Keep a bearing's variance positive and finite.
MIN_SQUARED_COSINE = 1e-6  # Keeps the variance positive for a bearing that points straight up or down.
MIN_HORIZONTAL = 0.01  # A unit line of sight with a shorter horizontal part has no usable azimuth.


@no_alloc
def write_axes(azimuth: float, elevation: float, axes: Floats) -> None:
    """Write three unit rows: along the line of sight, towards greater azimuth, and towards greater elevation."""
    c, s, level, up = math.cos(azimuth), math.sin(azimuth), math.cos(elevation), math.sin(elevation)
    axes[0, 0], axes[0, 1], axes[0, 2] = level * c, level * s, up
    axes[1, 0], axes[1, 1], axes[1, 2] = -s, c, 0.0
    axes[2, 0], axes[2, 1], axes[2, 2] = -up * c, -up * s, level


@no_alloc
def write_covariance(axes: Floats, std: tuple[float, float, float], out: Floats) -> None:
    """Write the covariance that has these standard deviations along the rows of the (3, 3) `axes`."""
    least = max(MIN_STD_RATIO * max(std[0], std[1], std[2]), MIN_STD)
    for a in range(3):
        for b in range(3):
            out[a, b] = 0.0
            for i in range(3):
                out[a, b] += axes[i, a] * max(std[i], least) ** 2 * axes[i, b]


@no_alloc
def fill_polar_noise(
    position: Floats, covariance: Floats, range_std: float, angle_std: tuple[float, float], across_std: float
) -> None:
    """Give a covariance to each of the (m, 3) positions whose own has only zeros and NaNs.

    Noise in range and angles is converted to first order. At range r and elevation e the standard deviations across the
    line of sight are r cos(e) times that of azimuth and r times that of elevation, with `across_std` in quadrature.
    """
    axes = scratch((3, 3))
    for j in range(len(position)):
        is_given = False
        for a in range(3):
            for b in range(3):
                is_given |= abs(covariance[j, a, b]) > 0.0
        if not is_given:
            x, y, z = position[j, 0], position[j, 1], position[j, 2]
            level = math.hypot(x, y)
            write_axes(math.atan2(y, x), math.atan2(z, level), axes)
            sideways, upwards = level * angle_std[0], math.hypot(level, z) * angle_std[1]
            std = range_std, math.hypot(sideways, across_std), math.hypot(upwards, across_std)
            write_covariance(axes, std, covariance[j])


@no_alloc
def _write_bearing(bearing: Floats, std: Floats, pose: Floats, dimensions: int, scalars: Floats) -> int:
    """Write a bearing as a detection's `scalars`, and return its number of angles, which is 0 if it is unusable."""
    own, axes, has_elevation = scratch((3, 3)), scratch((3, 3)), math.isfinite(bearing[1])
    write_axes(bearing[0], bearing[1] if has_elevation else 0.0, own)
    for i in range(3):
        for a in range(3):
            axes[i, a] = pose[a, 0] * own[i, 0] + pose[a, 1] * own[i, 1] + pose[a, 2] * own[i, 2]
    level = math.hypot(axes[0, 0], axes[0, 1])
    if math.isnan(level + std[0] + std[1]) or (dimensions == 2 and level <= MIN_HORIZONTAL):
        return 0
    for i in range(len(scalars)):
        for a in range(scalars.shape[1]):
            scalars[i, a] = 0.0
    for i in range(2):
        scalars[i, VARIANCE] = min(max(std[i], MIN_BEARING_STD), MAX_BEARING_STD) ** 2
    if dimensions == 2:
        scalars[RAY, 0], scalars[RAY, 1] = axes[0, 0] / level, axes[0, 1] / level
        scalars[0, 0], scalars[0, 1] = -scalars[RAY, 1], scalars[RAY, 0]
        return 1
    for a in range(3):
        scalars[RAY, a], scalars[0, a], scalars[1, a] = axes[0, a], axes[1, a], axes[2, a]
    scalars[0, VARIANCE] *= own[2, 2] ** 2 + MIN_SQUARED_COSINE if has_elevation else 1.0
    return 2 if has_elevation else 1


@kernel
def write_bearings(
    position: Floats, bearing: Floats, std: Floats, row: Ints, pose: Floats, log_clutter: Floats, out: Detections
) -> Ints:
    """Write the usable bearings of the detections with no position into `out`, and return their rows in it.

    The first three arrays are in the frame of a sensor with this (3, 4) pose, and `row` has the index in them of each
    row of `out`. A bearing gives one angle, or two in a volume if it has an elevation. `log_clutter` (2,) is what to
    add to its log clutter intensity in each case.
    """
    written, count = np.empty(len(row), np.int64), 0
    for at, j in enumerate(row):
        if math.isnan(position[j, 0]) and math.isnan(position[j, 1]):
            angles = _write_bearing(bearing[j], std[j], pose, out.position.shape[1], out.scalars[at])
            if angles:
                out.kind[at], written[count], count = -angles, at, count + 1
                out.log_clutter[at] += log_clutter[angles - 1]
    return written[:count]
