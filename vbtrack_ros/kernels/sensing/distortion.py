"""Removes a lens's distortion from pixels, by inverting OpenCV's models."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel

ROUNDS = 20  # Of the fixed-point iteration that inverts a distortion.
MAX_FISHEYE_ANGLE = 1.5  # rad from the optical axis. A pinhole cannot show π / 2.


@inlined
def _invert_fisheye(k: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the ideal point for a distorted one. Both are in focal lengths from the optical axis."""
    angle = radius = max(math.hypot(x, y), 1e-12)
    for _ in range(ROUNDS):
        square = angle * angle
        angle = radius / (1.0 + square * (k[0] + square * (k[1] + square * (k[2] + square * k[3]))))
    scale = np.tan(min(max(angle, 0.0), MAX_FISHEYE_ANGLE)) / radius
    return scale * x, scale * y


@inlined
def _invert_rational(coefficients: Floats, seen_x: float, seen_y: float) -> tuple[float, float]:
    """Do the same for the model with a rational radial term and a tangential one."""
    k1, k2, p1, p2 = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    k3, k4, k5, k6 = coefficients[4], coefficients[5], coefficients[6], coefficients[7]
    x, y = seen_x, seen_y
    for _ in range(ROUNDS):
        square = x * x + y * y
        shrink = (1.0 + square * (k4 + square * (k5 + square * k6))) / (
            1.0 + square * (k1 + square * (k2 + square * k3))
        )
        shift_x, shift_y = 2 * p1 * x * y + p2 * (square + 2 * x * x), p1 * (square + 2 * y * y) + 2 * p2 * x * y
        x, y = shrink * (seen_x - shift_x), shrink * (seen_y - shift_y)
    return x, y


@kernel
def undistort(matrix: Floats, coefficients: Floats, is_fisheye: bool, pixels: Floats) -> Floats:
    """Return where (m, 2) pixels of the raw image would be without the lens's distortion.

    `matrix` (3, 3) is the camera's K. `coefficients` (8,) are k1 k2 p1 p2 k3 k4 k5 k6, or begin with a fisheye's four.
    """
    out = np.empty_like(pixels)
    for j in range(len(pixels)):
        x, y = (pixels[j, 0] - matrix[0, 2]) / matrix[0, 0], (pixels[j, 1] - matrix[1, 2]) / matrix[1, 1]
        x, y = _invert_fisheye(coefficients, x, y) if is_fisheye else _invert_rational(coefficients, x, y)
        out[j, 0], out[j, 1] = matrix[0, 2] + matrix[0, 0] * x, matrix[1, 2] + matrix[1, 1] * y
    return out
