"""Boxes from vision_msgs, in space and in images."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.codecs.cdr import PLACED
from vbtrack_ros.kernels.codecs.orientation import upright_boxes
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.sensors.orientation import OrientedScan
from vbtrack_ros.settings.sensor import Sensor

from .poses import headings, pose_row, xyz

# The doubles in each type's box: a pose and a size in space, or a centre, an angle and a size in an image.
BOX_NUMBERS = {"vision_msgs/msg/Detection3DArray": 10, "vision_msgs/msg/Detection2DArray": 5}

# depthai-ros fills a box with pixels, gives it this third side, and puts the position into the result. Its y points
# up, against the optical frame's. Where that has no depth, the box is still told from a flat one in metres by being so
# many pixels wide and high.
PIXEL_BOX_DEPTH, MIN_PIXELS = 0.01, 8.0


class Boxes(NamedTuple):
    """A message's detections as arrays, each with its best-scored result. Columns follow the message's fields."""

    header: Any
    box: Floats  # (m, BOX_NUMBERS)
    score: Floats  # (m,) NaN for a box with no result.
    class_name: list[str]
    placed: Floats  # (m, PLACED) The result's pose and covariance; zeros for a box with none.
    id: Sequence[str]


def _hypothesis(result: Any) -> tuple[float, str]:
    """Return a result's score and class. Older vision_msgs do not nest them, and ROS 1 numbers its classes."""
    if hasattr(result, "hypothesis"):
        return result.hypothesis.score, result.hypothesis.class_id
    return result.score, str(result.id)


def _rank(result: Any) -> float:
    score = _hypothesis(result)[0]
    return -math.inf if math.isnan(score) else score


def _as_boxes(message: Any, width: int, numbers: Callable[[Any], tuple[float, ...]]) -> Boxes:
    """Convert a deserialised message to arrays, unless it was read as arrays already."""
    if isinstance(message, Boxes):
        return message
    count = len(message.detections)
    ids = [getattr(found, "id", None) or getattr(found, "tracking_id", "") for found in message.detections]
    out = Boxes(
        message.header, np.empty((count, width)), np.full(count, np.nan), [""] * count, np.zeros((count, PLACED)), ids
    )
    for j, detection in enumerate(message.detections):
        out.box[j] = numbers(detection.bbox)
        if detection.results:
            best = max(detection.results, key=_rank)
            out.score[j], out.class_name[j] = _hypothesis(best)
            out.placed[j, :7], out.placed[j, 7:] = pose_row(best.pose.pose), best.pose.covariance
    return out


def detection_3d_array(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a Detection3DArray."""
    found = _as_boxes(message, 10, lambda box: (*pose_row(box.center), *xyz(box.size)))
    poses, size, covariance = found.box[:, :7], found.box[:, 7:], found.placed[:, 7:].reshape(-1, 6, 6)
    if PIXEL_BOX_DEPTH in size[:, 2].tolist():
        in_pixels = (size[:, 2] == PIXEL_BOX_DEPTH) & (poses[:, 2] == 0.0)
        in_pixels &= (found.placed[:, 2] != 0.0) | (size[:, :2].min(axis=1) >= MIN_PIXELS)
        found.placed[in_pixels, 1] *= -1.0
        poses, size = np.where(in_pixels[:, None], 0.0, poses), np.where(in_pixels[:, None], 0.0, size)
    heading = headings(poses[:, 3:])
    if np.count_nonzero(size) < size.size:  # Pose estimators fill in the result and leave the box empty.
        sized = np.asarray(size.any(axis=1))
        empty = ~sized & ~poses[:, :3].any(axis=1) & found.placed.any(axis=1)
        poses = np.where(empty[:, None], found.placed[:, :7], poses)
        heading = np.where(sized | poses[:, 3:6].any(axis=1), headings(poses[:, 3:]), np.nan)
    position = poses[:, :3]
    if np.count_nonzero(position) < position.size:  # A depth camera gives zeros where it has no depth.
        position = np.where(position.any(axis=1, keepdims=True), position, np.nan)
    return OrientedScan(
        0.0,
        position,
        name,
        covariance[:, :3, :3],
        found.score,
        heading,
        size,
        found.class_name,
        detection_id=found.id,
        orientation=poses[:, 3:],
    )


def _numbers_2d(box: Any) -> tuple[float, ...]:
    centre = getattr(box.center, "position", box.center)  # Before Humble it is a geometry_msgs/Pose2D.
    return centre.x, centre.y, box.center.theta, box.size_x, box.size_y


def detection_2d_array(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a Detection2DArray. A turned box becomes the upright one around it."""
    found = _as_boxes(message, 5, _numbers_2d)
    return Scan(
        0.0,
        (),
        name,
        score=found.score,
        class_name=found.class_name,
        box=upright_boxes(found.box),
        detection_id=found.id,
    )
