"""Optical frames, and boxes whose orientation says more than a heading in the sensor's frame can."""

from dataclasses import dataclass, field

import numpy as np
from transforms3d.quaternions import quat2mat

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Flags, Floats

from .columns import Columns

UPRIGHT = 0.7  # A frame's z axis is taken to be vertical while the cosine of its tilt is above this.


@dataclass(frozen=True)
class OrientedScan(Scan):
    """Detections with their full orientations.

    Attributes:
        orientation: (m, 4) Quaternions x, y, z, w in the sensor's frame.
        is_unsigned: (m,) The heading may as well point to the back.
    """

    orientation: Floats | None = field(default=None, kw_only=True)
    is_unsigned: Flags | None = field(default=None, kw_only=True)


def looks_along_z(pose: Floats) -> bool:
    """Tell whether a sensor's frame is an optical one, by its y axis pointing down."""
    return pose.item(2, 1) < -UPRIGHT


def face_forward(columns: Columns, pose: Floats) -> Floats:
    """Turn the columns of an optical frame into those of one with x forward and z up, and return its pose."""
    columns.position, columns.covariance = _forward(columns.position), _forward(_forward(columns.covariance, 1), 2)
    if columns.velocity is not None and columns.velocity_covariance is not None:
        columns.velocity = _forward(columns.velocity)
        columns.velocity_covariance = _forward(_forward(columns.velocity_covariance, 1), 2)
    return np.column_stack((_forward(pose[:, :3]), pose[:, 3]))


def _forward(array: Floats, axis: int = 1) -> Floats:
    """Return z, -x and -y along an axis. A product with a rotation would spread the NaNs."""
    return np.ascontiguousarray((array.swapaxes(axis, -1)[..., (2, 0, 1)] * (1.0, -1.0, -1.0)).swapaxes(axis, -1))


def orient(scan: OrientedScan, columns: Columns, pose: Floats) -> None:
    """Complete the columns of a scan. If its frame is not upright, as an optical one is not, stand its boxes up.

    A box's most nearly vertical axis then gives its height, and the first of the other two its heading and length.
    A point in the plane of an optical frame's lens has no depth, and is dropped.
    """
    if scan.is_unsigned is not None:
        columns.is_unsigned = scan.is_unsigned[columns.row]
    if abs(pose[2, 2]) > UPRIGHT or scan.orientation is None or not len(columns):
        return
    if looks_along_z(pose):
        columns.position[columns.position[:, 2] == 0.0] = np.nan
    quaternions = np.roll(scan.orientation[columns.row], 1, axis=1)  # transforms3d takes w first.
    quaternions[~(abs(quaternions) < 1e3).all(axis=1)] = 0.0  # For zeros it gives the identity.
    axes = pose[:, :3] @ np.array([quat2mat(quaternion) for quaternion in quaternions])
    order = np.array([[1, 2, 0], [0, 2, 1], [0, 1, 2]])[abs(axes[:, 2]).argmax(axis=1)]
    ahead = axes[np.arange(len(axes)), :, order[:, 0]]
    columns.size = np.take_along_axis(columns.size, order, axis=1)
    columns.yaw = np.where(np.isnan(columns.heading), np.nan, np.arctan2(ahead[:, 1], ahead[:, 0]))
