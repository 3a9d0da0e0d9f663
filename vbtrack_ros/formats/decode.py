"""Incoming messages to scans and transforms. Messages are read by field name, whoever deserialised them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.arrays import Floats
from ..models.faults import Fault
from ..models.scan import Scan
from ..pipeline.items import Arrival
from ..pipeline.pipeline import Pipeline
from ..pipeline.transforms import SECOND, Transform

TRANSFORM_TYPE = "tf2_msgs/msg/TFMessage"
TRANSFORM_TYPES = (TRANSFORM_TYPE, "tf/msg/tfMessage")  # The second is in old ROS 1 bags.

Deserialise = Callable[[bytes, str], Any]


def stamp_of(time: Any) -> int:
    """Return a builtin_interfaces/Time in nanoseconds."""
    return int(time.sec) * SECOND + int(time.nanosec)


def _pose_row(pose: Any) -> tuple[float, ...]:
    p, q = pose.position, pose.orientation
    return p.x, p.y, p.z, q.w, q.x, q.y, q.z


def _headings(quaternions: Floats) -> Floats:
    """Return the direction of each rotated x axis; NaN for a quaternion that is all zeros or absurd."""
    w, x, y, z = quaternions.T
    with np.errstate(all="ignore"):
        norm = w * w + x * x + y * y + z * z
        return np.where(
            (norm > 1e-6) & (norm < 1e6), np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z), np.nan
        )


def _pose_array(message: Any, sensor: str) -> Scan:
    poses = np.array([_pose_row(pose) for pose in message.poses]).reshape(-1, 7)
    # Detectors of plain points leave every orientation at the identity, which is no heading.
    return Scan(0.0, poses[:, :3], sensor, heading=_headings(poses[:, 3:]) if poses[:, 4:].any() else None)


def _hypothesis(result: Any) -> tuple[float, str]:
    """Return a result's score and class. Older vision_msgs do not nest them, and ROS 1 numbers its classes."""
    if hasattr(result, "hypothesis"):
        return result.hypothesis.score, result.hypothesis.class_id
    return result.score, str(result.id)


def _rank(result: Any) -> float:
    score = _hypothesis(result)[0]
    return -math.inf if math.isnan(score) else score


def _detection_3d_array(message: Any, sensor: str) -> Scan:
    count = len(message.detections)
    poses, size = np.empty((count, 7)), np.empty((count, 3))
    covariance, score, class_name = np.zeros((count, 6, 6)), np.full(count, np.nan), [""] * count
    for j, detection in enumerate(message.detections):
        box = detection.bbox
        size[j] = extent = box.size.x, box.size.y, box.size.z
        pose = _pose_row(box.center)
        if detection.results:
            best = max(detection.results, key=_rank)
            score[j], class_name[j] = _hypothesis(best)
            covariance[j].flat = best.pose.covariance
            if not any(extent) and not any(pose[:3]):
                pose = _pose_row(best.pose.pose)  # Pose estimators fill in the result and leave the box empty.
        poses[j] = pose
    heading = np.where(size.any(axis=1) | poses[:, 4:].any(axis=1), _headings(poses[:, 3:]), np.nan)
    return Scan(0.0, poses[:, :3], sensor, covariance[:, :3, :3], score, heading, size, class_name)


DECODERS: dict[str, Callable[[Any, str], Scan]] = {
    "vision_msgs/msg/Detection3DArray": _detection_3d_array,
    "geometry_msgs/msg/PoseArray": _pose_array,
}


def _transform(stamped: Any) -> Transform:
    t, q = stamped.transform.translation, stamped.transform.rotation
    stamp = stamp_of(stamped.header.stamp)
    return Transform(stamped.header.frame_id, stamped.child_frame_id, stamp, (t.x, t.y, t.z), (q.w, q.x, q.y, q.z))


def deliver(
    pipeline: Pipeline, source: str, message_type: str, deserialise: Deserialise, data: bytes, now: int
) -> None:
    """Pass a serialised message to the pipeline. `source` is a sensor's name, or /tf or /tf_static."""
    try:
        message = deserialise(data, message_type)
        if message_type in TRANSFORM_TYPES:
            transforms = [_transform(stamped) for stamped in message.transforms]
        else:
            header = message.header
            arrival = Arrival(DECODERS[message_type](message, source), stamp_of(header.stamp), now, header.frame_id)
    except Exception as error:  # Damaged bytes fail in the deserialiser in any number of ways.
        pipeline.faults.note(source, Fault.UNREADABLE, detail=str(error))
        return
    if message_type in TRANSFORM_TYPES:
        pipeline.add_transforms(transforms, source == "/tf_static", now)
    else:
        pipeline.add_scan(arrival)
