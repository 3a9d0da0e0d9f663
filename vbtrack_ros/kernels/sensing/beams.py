"""What a laser's beams span and hide. They are (b, 2): an azimuth, and the range beyond which an object is hidden."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.geometry import angle_of
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

from .occlusion import depth_buffer_in_plane

MAX_AZIMUTH = 1e3  # rad. A beam beyond this is invalid.
LEVEL = 0.9999  # The cosine of a tilt that shifts no beam's azimuth by a hundredth of a depth buffer's cell.


@inlined
def _is_valid(beams: Floats, j: int) -> bool:
    return abs(beams[j, 0]) < MAX_AZIMUTH and beams[j, 1] > 0.0


@no_alloc
def beam_span(beams: Floats) -> tuple[float, float, float, float]:
    """Return the valid beams' least and greatest azimuth, their spacing or else 0, and their greatest range."""
    low, high, farthest, count = math.inf, -math.inf, 0.0, 0
    for j in range(len(beams)):
        if _is_valid(beams, j):
            low, high, farthest = min(low, beams[j, 0]), max(high, beams[j, 0]), max(farthest, beams[j, 1])
            count += 1
    return low, high, (high - low) / (count - 1) if count > 1 else 0.0, farthest


@kernel
def depth_buffer_of_beams(beams: Floats, pose: Floats) -> Floats:
    """Return the depth buffer of a laser at this (3, 4) pose."""
    half_step, yaw = min(beam_span(beams)[2], math.pi) / 2, angle_of(pose[0, 0], pose[1, 0])
    side = math.copysign(1.0, pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0])
    azimuth, half_angle, depth = np.zeros(len(beams)), np.zeros(len(beams)), np.zeros(len(beams))
    for j in range(len(beams)):
        if not _is_valid(beams, j):
            continue
        azimuth[j], half_angle[j], depth[j] = yaw + side * beams[j, 0], half_step, beams[j, 1]
        if abs(pose[2, 2]) < LEVEL:
            x, y = math.cos(beams[j, 0]), math.sin(beams[j, 0])
            azimuth[j] = angle_of(pose[0, 0] * x + pose[0, 1] * y, pose[1, 0] * x + pose[1, 1] * y)
    return depth_buffer_in_plane(azimuth, half_angle, depth)
