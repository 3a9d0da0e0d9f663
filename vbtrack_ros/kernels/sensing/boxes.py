"""A camera's bounding boxes: their validity, and their measurement when tracking in the image.

A box is a row of left, top, width and height, in pixels.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Flags, Floats
from vbtrack_ros.kernels.core.jit import kernel

MAX_PIXELS = 1e6  # A coordinate or side beyond this is taken to be a detector's error.
MIN_SIDE = 1e-3  # px. A box with a shorter side has no area.
SIZE_NOISE = 1.5  # Noise of a box's height relative to that of its centre.


@kernel
def sound_boxes(box: Floats) -> Flags:
    """Tell which of (m, 4) boxes are valid: finite, and with a positive width and height."""
    sound = np.ones(len(box), np.bool_)
    for j in range(len(box)):
        for a in range(2):
            sound[j] &= abs(box[j, a]) < MAX_PIXELS and MIN_SIDE < box[j, 2 + a] < MAX_PIXELS
    return sound


@kernel
def measure_in_image(box: Floats, std: float) -> tuple[Floats, Floats, Floats]:
    """Return the measurement of each box for tracking in the image, its covariance, and its size.

    The measurement (m, 3) is the centre's x and y and log h, or NaN for an invalid box. Its covariance (m, 3, 3)
    is std² diag(w h, h², SIZE_NOISE²). The size (m, 3) is (0, w / h, 1), in box heights.
    """
    sound, variance, count = sound_boxes(box), std**2, len(box)
    position, covariance, size = np.full((count, 3), np.nan), np.zeros((count, 3, 3)), np.zeros((count, 3))
    for j in range(count):
        if sound[j]:
            width, height = max(box[j, 2], 1.0), max(box[j, 3], 1.0)
            position[j, 0], position[j, 1] = box[j, 0] + box[j, 2] / 2, box[j, 1] + box[j, 3] / 2
            position[j, 2] = math.log(height)
            size[j, 1], size[j, 2] = width / height, 1.0
            covariance[j, 0, 0], covariance[j, 1, 1] = variance * width * height, variance * height**2
            covariance[j, 2, 2] = variance * SIZE_NOISE**2
    return position, covariance, size
