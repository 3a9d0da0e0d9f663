"""What the rotations in messages of boxes mean in the plane."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import kernel


@kernel
def quaternion_headings(quaternions: Floats) -> Floats:
    """Return the direction of each rotated x axis, for rows of x, y, z, w. NaN: it is all zeros or absurd."""
    heading = np.empty(len(quaternions))
    for j, row in enumerate(quaternions):
        x, y, z, w = row[0], row[1], row[2], row[3]
        is_sound = 1e-6 < w * w + x * x + y * y + z * z < 1e6
        heading[j] = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z) if is_sound else math.nan
    return heading


@kernel
def upright_boxes(turned: Floats) -> Floats:
    """Return left, top, width and height of the upright box around each row of centre x and y, angle and two sides."""
    box = np.empty((len(turned), 4))
    for j, row in enumerate(turned):
        cosine, sine = abs(np.cos(row[2])), abs(np.sin(row[2]))
        for a in range(2):
            box[j, 2 + a] = row[3 + a] * cosine + row[4 - a] * sine
            box[j, a] = row[a] - box[j, 2 + a] / 2
    return box
