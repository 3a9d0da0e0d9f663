"""A calibrated camera's view, and its boxes as bearings.

Angles are in a level frame: the origin is the camera's centre, z is the tracking frame's, and x is the
optical axis projected onto the ground.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation.kalman import invert

from .cut_edges import BORDER
from .spherical import write_axes

CUT_STD = 0.5  # Noise of the centre of a box that the image's border cuts off, as a fraction of its size.
MIN_COSINE = 0.01  # Keeps the azimuth's noise finite for a box straight above or below the camera.
MAX_ENTRY, MIN_DETERMINANT = 1e9, 1e-9  # A projection beyond these limits cannot be inverted reliably.

Vector = tuple[float, float, float]


class View(NamedTuple):
    """A pinhole camera at one pose."""

    pose: Floats  # (3, 4) Takes points from the level frame to the tracking frame.
    back: Floats  # (3, 3) Takes pixels to directions in the level frame.
    size: tuple[float, float]  # Of the image.
    is_usable: bool  # Its projection could be inverted.


@kernel
def make_view(projection: Floats, optical_pose: Floats, size: tuple[float, float]) -> View:
    """Return the view of a camera with this (3, 4) projection, whose optical frame has this (3, 4) pose."""
    inverse, to_world, level = scratch((3, 3)), scratch((3, 3)), scratch((3, 3))
    is_usable = abs(invert((0, 1, 2), projection, inverse)) > MIN_DETERMINANT
    write_axes(math.atan2(optical_pose[1, 2], optical_pose[0, 2]), 0.0, level)
    pose, back = np.zeros((3, 4)), np.zeros((3, 3))
    for a in range(3):
        pose[a, 3] = optical_pose[a, 3]
        for b in range(4):
            is_usable &= abs(projection[a, b]) < MAX_ENTRY
        for b in range(3):
            to_world[a, b] = 0.0
            for c in range(3):
                to_world[a, b] += optical_pose[a, c] * inverse[c, b]
            pose[a, b] = level[b, a]
            pose[a, 3] -= to_world[a, b] * projection[b, 3]
    for a in range(3):
        for b in range(3):
            for c in range(3):
                back[a, b] += level[a, c] * to_world[c, b]
    return View(pose, back, size, is_usable)


@no_alloc
def _ray(back: Floats, u: float, v: float) -> Vector:
    """Return the unit vector through a pixel."""
    x = back[0, 0] * u + back[0, 1] * v + back[0, 2]
    y = back[1, 0] * u + back[1, 1] * v + back[1, 2]
    z = back[2, 0] * u + back[2, 1] * v + back[2, 2]
    norm = math.sqrt(x * x + y * y + z * z)
    return x / norm, y / norm, z / norm


@inlined
def _slope(ray: Vector) -> float:
    return ray[2] / math.sqrt(ray[0] ** 2 + ray[1] ** 2)


@inlined
def _angle_between(a: Vector, b: Vector) -> float:
    return 2 * math.asin(math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2) / 2)


@no_alloc
def view_limits(view: View) -> tuple[float, float, float, float]:
    """Return the least and greatest azimuth in the image, then the same of elevation. NaN: it sees all azimuths."""
    right = down = math.inf
    left = up = -math.inf
    for column in range(3):
        for row in range(3):
            ray = _ray(view.back, column * view.size[0] / 2, row * view.size[1] / 2)
            if not ray[0] > 0.0:
                return math.nan, math.nan, math.nan, math.nan
            right, left = min(right, ray[1] / ray[0]), max(left, ray[1] / ray[0])
            down, up = min(down, _slope(ray)), max(up, _slope(ray))
    return math.atan(right), math.atan(left), math.atan(down), math.atan(up)


@inlined
def _is_cut(view: View, box: Floats, a: int) -> bool:
    """Tell whether the image's border cuts a box off along axis a."""
    return box[a] < BORDER or box[a] + box[2 + a] > view.size[a] - BORDER


@kernel
def sight_boxes(view: View, box: Floats, noise: float, least_std: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the (m, 2) azimuths and elevations of valid boxes, and their standard deviations.

    The boxes' centres have this `noise` as a fraction of their sizes.
    """
    bearing, std = np.empty((len(box), 2)), np.empty((len(box), 2))
    for j in range(len(box)):
        x, y, width, height = box[j, 0], box[j, 1], box[j, 2], box[j, 3]
        # The rays through the midpoints of the sides.
        left, right = _ray(view.back, x, y + height / 2), _ray(view.back, x + width, y + height / 2)
        top, bottom = _ray(view.back, x + width / 2, y), _ray(view.back, x + width / 2, y + height)
        bearing[j, 0] = math.atan2(left[1] + right[1], left[0] + right[0])
        bearing[j, 1] = math.atan(_slope((top[0] + bottom[0], top[1] + bottom[1], top[2] + bottom[2])))
        span = _angle_between(left, right), _angle_between(top, bottom)
        for a in range(2):
            std[j, a] = math.hypot(max(CUT_STD * _is_cut(view, box[j], a), noise) * span[a], least_std[a])
        std[j, 0] /= max(math.cos(bearing[j, 1]), MIN_COSINE)
    return bearing, std
