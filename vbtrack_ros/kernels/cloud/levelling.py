"""Brings a cloud into the level frame at its stamp, without its invalid points and those of the robot itself."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel

MIN_RANGE, MAX_RANGE = 0.1, 80.0  # m. Other points are left out.
# The robot's own body is sought in voxels of this side, so many to each side of the sensor.
VOXEL, VOXELS = 0.2, 16
BODY_SHAPE = (2 * VOXELS,) * 3
FIRST_SCANS = 3  # What is near the sensor in so many scans at the start may be the robot. Nothing that comes later is.
FADING, LEAST_PRESENCE = 0.85, 0.05  # It is not, once it has been away for about twenty scans.


@inlined
def _is_own(x: float, y: float, z: float, is_first: bool, presence: Floats) -> bool:
    """Tell whether a point in the sensor's frame is the robot's, and refresh its voxel's `presence` if so."""
    if not max(abs(x), abs(y), abs(z)) < VOXEL * (VOXELS - 1):
        return False
    i, j, k = int(x / VOXEL + VOXELS), int(y / VOXEL + VOXELS), int(z / VOXEL + VOXELS)
    if is_first or presence[i, j, k] > LEAST_PRESENCE:
        presence[i, j, k] = 1.0
    return bool(presence[i, j, k] == 1.0)


@kernel
def level(
    points: Floats, times: Floats, rotation: Floats, twist: Floats, scans: int, presence: Floats
) -> tuple[Floats, Floats]:
    """Return the usable ones of (n, 3) points in the level frame, and 1 for each that is the robot's own, else 0.

    `times` (n,) are seconds after the stamp, or empty. `twist` (2, 3) has the sensor's velocity and angular velocity in
    its own frame, by which each point is moved to where it would have been seen at the stamp. `rotation` (3, 3) takes
    that frame to the level one. `presence` is the memory of the robot's body, after so many `scans`.
    """
    out, is_own, count, flat = np.empty((len(points), 3)), np.empty(len(points)), 0, presence.ravel()
    for at in range(len(flat)):
        flat[at] *= FADING
    for j in range(len(points)):
        x, y, z = points[j, 0], points[j, 1], points[j, 2]
        if not MIN_RANGE**2 < x * x + y * y + z * z < (MAX_RANGE - 1.0) ** 2:
            continue
        is_own[count] = _is_own(x, y, z, scans < FIRST_SCANS, presence)
        if len(times) and math.isfinite(times[j]):
            t, v, w = times[j], twist[0], twist[1]
            x, y, z = (
                x + t * (v[0] + w[1] * z - w[2] * y),
                y + t * (v[1] + w[2] * x - w[0] * z),
                z + t * (v[2] + w[0] * y - w[1] * x),
            )
        for a in range(3):
            out[count, a] = rotation[a, 0] * x + rotation[a, 1] * y + rotation[a, 2] * z
        count += out[count, 0] ** 2 + out[count, 1] ** 2 < MAX_RANGE**2
    return out[:count], is_own[:count]
