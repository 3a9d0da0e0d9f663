"""Occupancy grids from nav_msgs."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from transforms3d.quaternions import quat2mat

from vbtrack_ros.data.laser_scan import Grid

from .poses import pose_row

OCCUPIED = 65  # A cell is occupied from this percentage on.
MARGIN = 0.1  # m round an occupied cell, for the error of localisation.


def grid_of(message: Any) -> Grid:
    """Read an OccupancyGrid, for points in its header's frame."""
    info = message.info
    row = np.array(pose_row(info.origin))
    if not (info.resolution >= 1e-3 and np.isfinite(row).all()):
        raise ValueError("the map's resolution or origin is not usable")
    cells = np.asarray(message.data, np.int8).reshape(info.height, info.width)
    is_occupied = cells >= OCCUPIED
    rotation = quat2mat(np.roll(row[3:], 1))  # It takes w first, and gives the identity for all zeros.
    to_cells = np.column_stack((rotation.T, -rotation.T @ row[:3]))[:2] / info.resolution
    return Grid(maximum_filter(is_occupied, 2 * round(MARGIN / info.resolution) + 1), to_cells)
