"""Boxes from vision_msgs, in space and in images."""

import math
from typing import Any

import numpy as np

from ...models.scan import Scan
from ...models.sensor import Sensor
from .poses import headings, pose_row, xyz


def _hypothesis(result: Any) -> tuple[float, str]:
    """Return a result's score and class. Older vision_msgs do not nest them, and ROS 1 numbers its classes."""
    if hasattr(result, "hypothesis"):
        return result.hypothesis.score, result.hypothesis.class_id
    return result.score, str(result.id)


def _rank(result: Any) -> float:
    score = _hypothesis(result)[0]
    return -math.inf if math.isnan(score) else score


def detection_3d_array(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a Detection3DArray."""
    count = len(message.detections)
    poses, size = np.empty((count, 7)), np.empty((count, 3))
    covariance, score, class_name = np.zeros((count, 6, 6)), np.full(count, np.nan), [""] * count
    for j, detection in enumerate(message.detections):
        size[j] = extent = xyz(detection.bbox.size)
        pose = pose_row(detection.bbox.center)
        if detection.results:
            best = max(detection.results, key=_rank)
            score[j], class_name[j] = _hypothesis(best)
            covariance[j].flat = best.pose.covariance
            if not any(extent) and not any(pose[:3]):
                pose = pose_row(best.pose.pose)  # Pose estimators fill in the result and leave the box empty.
        poses[j] = pose
    heading = np.where(size.any(axis=1) | poses[:, 4:].any(axis=1), headings(poses[:, 3:]), np.nan)
    return Scan(0.0, poses[:, :3], name, covariance[:, :3, :3], score, heading, size, class_name)


def detection_2d_array(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a Detection2DArray. A turned box becomes the upright one around it."""
    count = len(message.detections)
    given, score, class_name = np.empty((count, 5)), np.full(count, np.nan), [""] * count
    for j, detection in enumerate(message.detections):
        box = detection.bbox
        centre = getattr(box.center, "position", box.center)  # Before Humble it is a geometry_msgs/Pose2D.
        given[j] = centre.x, centre.y, box.size_x, box.size_y, box.center.theta
        if detection.results:
            score[j], class_name[j] = _hypothesis(max(detection.results, key=_rank))
    size = given[:, 2:4] * abs(np.cos(given[:, 4:])) + given[:, 3:1:-1] * abs(np.sin(given[:, 4:]))
    return Scan(0.0, (), name, score=score, class_name=class_name, box=np.hstack((given[:, :2] - size / 2, size)))
