"""Boxes tracked in the image itself: a centre and a log height, with noise in proportion to the box."""

import numpy as np

from ..kernels.arrays import Floats
from .camera import box_noise
from .columns import Columns
from .sensor import Sensor

NOMINAL_SIZE = np.array([1280.0, 720.0])  # px. Spreads clutter and births when the image's size is not known.
LOG_HEIGHTS = 2.5  # The range of log heights over which they are spread.
SIZE_NOISE = 1.5  # Noise of a box's height relative to that of its centre.


def measure_boxes(columns: Columns, sensor: Sensor) -> None:
    """Set the positions and covariances of sound boxes. Their size becomes the ratio of width to height."""
    assert columns.box is not None
    size, count = columns.box[:, 2:].clip(min=1.0), len(columns)
    columns.position = np.column_stack((columns.box[:, :2] + columns.box[:, 2:] / 2, np.log(size[:, 1])))
    std = box_noise(columns, sensor) * np.column_stack(
        (np.sqrt(size.prod(axis=1)), size[:, 1], np.full(count, SIZE_NOISE))
    )
    columns.covariance = std[:, :, None] ** 2 * np.eye(3)
    columns.size = np.column_stack((np.zeros(count), size[:, 0] / size[:, 1], np.ones(count)))
    if columns.velocity is not None:
        columns.velocity[:, 2] = np.nan


def image_field(size: Floats | None) -> Floats:
    """Return the (3, 2) limits of an image, which has none if its size is not known."""
    field = np.tile([-np.inf, np.inf], (3, 1))
    if size is not None:
        field[:2, 0], field[:2, 1] = 0.0, size
    return field
