"""Poses, stamps and transforms."""

from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.codecs.orientation import quaternion_headings
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.pipeline.transforms import SECOND, Transform
from vbtrack_ros.sensors.orientation import OrientedScan
from vbtrack_ros.settings.sensor import Sensor


def stamp_of(time: Any) -> int:
    """Return a builtin_interfaces/Time in nanoseconds."""
    return int(time.sec) * SECOND + int(time.nanosec)


def xyz(vector: Any) -> tuple[float, float, float]:
    """Return a Point's or Vector3's numbers."""
    return vector.x, vector.y, vector.z


def pose_row(pose: Any) -> tuple[float, ...]:
    """Return x, y, z and the quaternion x, y, z, w."""
    return *xyz(pose.position), *xyz(pose.orientation), pose.orientation.w


def headings(quaternions: Floats) -> Floats:
    """Return the direction of each rotated x axis; NaN for a quaternion that is all zeros or absurd."""
    return quaternion_headings(np.array(quaternions, float, order="C"))


def pose_array(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a geometry_msgs/PoseArray."""
    poses = np.array([pose_row(pose) for pose in message.poses]).reshape(-1, 7)
    # Detectors of plain points leave every orientation at the identity, which is no heading.
    heading = headings(poses[:, 3:]) if poses[:, 3:6].any() else None
    return OrientedScan(0.0, poses[:, :3], name, heading=heading, orientation=poses[:, 3:])


def transforms(message: Any) -> list[Transform]:
    """Read a tf2_msgs/TFMessage, unless it was read as a list already."""
    if isinstance(message, list):
        return message
    out = []
    for stamped in message.transforms:
        header, q = stamped.header, stamped.transform.rotation
        shift = xyz(stamped.transform.translation)
        out.append(Transform(header.frame_id, stamped.child_frame_id, stamp_of(header.stamp), shift, (q.w, *xyz(q))))
    return out
