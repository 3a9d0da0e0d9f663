"""Occlusion: what a scan's own detections hide from its sensor, kept as a depth buffer of DEPTH_CELLS cells.

In the plane a cell is a sector of azimuth, and holds the range beyond which the sensor sees nothing.
In an image it is a patch of a ROWS by COLUMNS grid, and holds the y of the lower edge of the nearest box
that covers it. People stand on the ground, so a box whose lower edge has a greater y is nearer.

Only detections whose score does not favour clutter occlude anything.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import DEPTH_CELLS, Detections, Floats
from vbtrack_ros.kernels.core.geometry import angle_of
from vbtrack_ros.kernels.core.jit import kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, SIZE, YAW
from vbtrack_ros.kernels.estimation.motion import box_height

COLUMNS = 64  # More than the rows, since people's boxes are narrow and tall.
ROWS = DEPTH_CELLS // COLUMNS
# Two margins keep an object from occluding its own track.
RANGE_SIGMAS = 4.0  # In the plane, occlusion begins this many sigmas of range noise behind the object's far side.
EDGE_MARGIN = 0.05  # In an image, a box's lower edge is stored this many box heights too high.
AZIMUTH_SIGMAS = 2  # A track is tested at its mean azimuth, and in steps of one sigma this far to each side.
MAX_AZIMUTH_STEP = 0.2  # rad. Limit on that step, or a very uncertain track would always count as occluded.
MIN_SQUARED_RANGE = 1e-12  # m². Avoids a division by zero for a track at the sensor itself.
# A track's box is tested at 3 by 3 points, spaced by these fractions of its height. They cover a person's trunk.
SAMPLE_STEP_X, SAMPLE_STEP_Y = 0.1, 0.25


@no_alloc
def _sector(azimuth: float) -> int:
    """Return the cell of an azimuth. The caller wraps it modulo DEPTH_CELLS."""
    return math.floor((azimuth + math.pi) / (2 * math.pi) * DEPTH_CELLS)


@kernel
def depth_buffer_in_plane(azimuth: Floats, half_angle: Floats, depth: Floats) -> Floats:
    """Return the depth buffer of obstacles that each hide all beyond `depth`, within `azimuth` ± `half_angle`.

    All three are (m,). Azimuths are taken at the sensor, but in the tracking frame's axes.
    """
    depth_buffer = np.full(DEPTH_CELLS, np.inf)
    for j in range(len(depth)):
        if math.isfinite(azimuth[j] + depth[j]) and half_angle[j] > 0.0 and depth[j] > 0.0:
            for cell in range(_sector(azimuth[j] - half_angle[j]), _sector(azimuth[j] + half_angle[j]) + 1):
                depth_buffer[cell % DEPTH_CELLS] = min(depth_buffer[cell % DEPTH_CELLS], depth[j])
    return depth_buffer


@kernel
def depth_buffer_of_boxes(boxes: Detections, measured: Floats, located: int, pose: Floats) -> Floats:
    """Return the depth buffer, in the plane, of the first `located` detections, whose attributes have a size.

    A box of length l and width w, at an angle a to the line of sight, measures l |sin a| + w |cos a| across
    that line and l |cos a| + w |sin a| along it.
    """
    azimuth, half_angle, depth = np.zeros(located), np.zeros(located), np.zeros(located)
    for j in range(located):
        if not measured[j, EVIDENCE] < 0.0:
            x, y, noise = boxes.position[j, 0] - pose[0, 3], boxes.position[j, 1] - pose[1, 3], boxes.covariance[j]
            azimuth[j], distance = math.atan2(y, x), math.hypot(x, y)
            aspect, length, width = measured[j, YAW] - azimuth[j], measured[j, SIZE], measured[j, SIZE + 1]
            sine, cosine = (abs(math.sin(aspect)), abs(math.cos(aspect))) if math.isfinite(aspect) else (0.0, 1.0)
            across = length * sine + width * cosine
            along = length * cosine + width * sine
            range_std = math.sqrt(x * x * noise[0, 0] + 2 * x * y * noise[0, 1] + y * y * noise[1, 1]) / distance
            half_angle[j] = math.atan2(across / 2, distance)
            depth[j] = distance + (0.0 if math.isnan(along) else along / 2) + RANGE_SIGMAS * range_std
    return depth_buffer_in_plane(azimuth, half_angle, depth)


@no_alloc
def hidden_in_plane(depth_buffer: Floats, pose: Floats, mean: Floats, covariance: Floats) -> float:
    """Return 1 if a track is occluded at its mean, or within two sigmas of azimuth beside it; else 0.

    The occluded fraction of the Gaussian would not do. A miss does not move a Gaussian behind the obstacle,
    so its visible part would count against the track's existence again in every scan.
    """
    x, y = mean[0] - pose[0, 3], mean[1] - pose[1, 3]
    squared_range, azimuth = x * x + y * y + MIN_SQUARED_RANGE, angle_of(x, y)
    # To first order this is the variance of the azimuth, times the fourth power of the range.
    across = y * y * covariance[0, 0] - 2 * x * y * covariance[0, 1] + x * x * covariance[1, 1]
    step = min(math.sqrt(max(across, 0.0)) / squared_range, MAX_AZIMUTH_STEP)
    for side in range(-AZIMUTH_SIGMAS, AZIMUTH_SIGMAS + 1):
        if depth_buffer[_sector(azimuth + side * step) % DEPTH_CELLS] ** 2 < squared_range:
            return 1.0
    return 0.0


@no_alloc
def _grid_coordinate(limits: Floats, cells: int, pixel: float) -> float:
    """Return a pixel coordinate in units of cells, clamped to a grid of so many cells between the two `limits`."""
    return max(0.0, min((pixel - limits[0]) / (limits[1] - limits[0]) * cells, cells - 0.5))


@kernel
def depth_buffer_in_image(fov: Floats, position: Floats, measured: Floats) -> Floats:
    """Return the depth buffer of boxes in an image.

    `position` (m, 3) has their centres and log heights. Their attributes, `measured`, have width / height.
    """
    depth_buffer = np.full(DEPTH_CELLS, -np.inf)
    for j in range(len(position)):
        if measured[j, EVIDENCE] < 0.0:
            continue
        x, y, height = position[j, 0], position[j, 1], box_height(position[j])
        half_width = measured[j, SIZE + 1] * height / 2
        left = round(_grid_coordinate(fov[0], COLUMNS, x - half_width))
        right = round(_grid_coordinate(fov[0], COLUMNS, x + half_width))
        top = round(_grid_coordinate(fov[1], ROWS, y - height / 2))
        bottom = round(_grid_coordinate(fov[1], ROWS, y + height / 2))
        for row in range(top, bottom):
            for cell in range(row * COLUMNS + left, row * COLUMNS + right):
                depth_buffer[cell] = max(depth_buffer[cell], y + (0.5 - EDGE_MARGIN) * height)
    return depth_buffer


@no_alloc
def hidden_in_image(depth_buffer: Floats, fov: Floats, mean: Floats) -> float:
    """Return the fraction of a track's box that nearer boxes cover, sampled at nine points."""
    x, y, height = mean[0], mean[1], box_height(mean)
    left = int(_grid_coordinate(fov[0], COLUMNS, x - SAMPLE_STEP_X * height))
    middle = int(_grid_coordinate(fov[0], COLUMNS, x))
    right = int(_grid_coordinate(fov[0], COLUMNS, x + SAMPLE_STEP_X * height))
    covered, lower_edge = 0, y + height / 2
    for down in range(-1, 2):
        row = int(_grid_coordinate(fov[1], ROWS, y + SAMPLE_STEP_Y * down * height))
        for column in (left, middle, right):
            covered += depth_buffer[row * COLUMNS + column] > lower_edge
    return covered / 9
