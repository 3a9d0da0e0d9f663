"""The message types of ultralytics_ros, yolo_ros and the ZED wrapper, and the derived objects that CARLA sends."""

from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.codecs.orientation import upright_boxes
from vbtrack_ros.settings.sensor import Sensor

from .poses import headings, pose_row, xyz
from .vision import detection_2d_array

ZED_SEARCHING = 2  # From this `tracking_state` on, an object is only predicted.
# By `classification`. The first four are unknown things of several sizes.
DERIVED_CLASSES = "", "", "", "", "pedestrian", "bicycle", "car", "truck", "motorcycle", "vehicle", "barrier", "sign"
TRACKED = 1  # A `detection_level`.
BOX, SPHERE = 1, 2  # Types of a SolidPrimitive. The others have a height and a radius.


def yolo_result(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a YoloResult."""
    return detection_2d_array(message.detections, name, sensor)


def frame_in_space(message: Any) -> str:
    """Return the frame of a DetectionArray's boxes in space, which is not its header's. Empty: it has none."""
    return next((found.bbox3d.frame_id for found in message.detections if found.bbox3d.frame_id), "")


def yolo_detections(message: Any, name: str, sensor: Sensor, in_space: bool = False) -> Scan:
    """Read a DetectionArray: its boxes in pixels or `in_space`. The latter lie along their frame's axes."""
    index = [j for j, found in enumerate(message.detections) if found.bbox3d.frame_id or not in_space]
    entries = [message.detections[j] for j in index]
    score, classes = np.array([found.score for found in entries], float), [found.class_name for found in entries]
    scan = Scan(
        0.0, (), name, score=score, class_name=classes, detection_id=[found.id for found in entries], index=index
    )
    if in_space:
        rows = np.reshape([(*xyz(found.bbox3d.center.position), *xyz(found.bbox3d.size)) for found in entries], (-1, 6))
        return altered(scan, position=rows[:, :3], size=rows[:, 3:])
    boxes = [found.bbox for found in entries]
    flat = [(b.center.position.x, b.center.position.y, b.center.theta, b.size.x, b.size.y) for b in boxes]
    return altered(scan, box=upright_boxes(np.array(flat, float).reshape(-1, 5)))


def zed_objects(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read ObjectsStamped. Velocities and covariances are those of the camera's own tracker, and are not used."""
    index = [j for j, found in enumerate(message.objects) if found.tracking_state < ZED_SEARCHING]
    seen = [message.objects[j] for j in index]
    rows = np.array([(*found.position, *found.dimensions_3d, found.confidence) for found in seen], float).reshape(-1, 7)
    classes, ids = [found.label for found in seen], [str(found.label_id) for found in seen]
    return Scan(
        0.0,
        rows[:, :3],
        name,
        score=rows[:, 6] / 100,
        size=rows[:, (5, 3, 4)],
        class_name=classes,
        detection_id=ids,
        index=index,
    )


def _size(shape: Any) -> tuple[float, ...]:
    first, second, third = (*shape.dimensions, 0.0, 0.0, 0.0)[:3]
    if shape.type == BOX:
        return first, second, third
    return (2 * first,) * 3 if shape.type == SPHERE else (2 * second, 2 * second, first)


def derived_objects(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read an ObjectArray, whose twist is in the header's frame. CARLA fills that in without calling it tracked."""
    objects = message.objects
    rows = [(*pose_row(o.pose), *_size(o.shape), *xyz(o.twist.linear), o.detection_level) for o in objects]
    position, turn, size, velocity, level = np.split(np.array(rows, float).reshape(-1, 14), [3, 7, 10, 13], axis=1)
    is_measured = (level == TRACKED) | velocity.any(axis=1, keepdims=True)
    labels = [o.classification * (o.object_classified and o.classification < len(DERIVED_CLASSES)) for o in objects]
    return Scan(
        0.0,
        position,
        name,
        heading=headings(turn),
        size=size,
        class_name=[DERIVED_CLASSES[label] for label in labels],
        velocity=np.where(is_measured, velocity, np.nan),
        detection_id=[str(o.id) for o in objects],
    )
