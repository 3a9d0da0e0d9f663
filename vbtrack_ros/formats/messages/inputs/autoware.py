"""Autoware's DetectedObjects."""

from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.sensors.orientation import OrientedScan
from vbtrack_ros.sensors.polar import triad
from vbtrack_ros.settings.sensor import Sensor

from .poses import headings, pose_row, xyz

# By label. The first is UNKNOWN.
CLASSES = (
    *("", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)
BOX, CYLINDER, POLYGON = range(3)
UNAVAILABLE, SIGN_UNKNOWN, AVAILABLE = range(3)  # Values of orientation_availability.


def _size(shape: Any) -> tuple[float, ...]:
    length, width, height = xyz(shape.dimensions)
    if shape.type == POLYGON and shape.footprint.points:
        length, width = np.ptp([(point.x, point.y) for point in shape.footprint.points], axis=0)
    return length, length if shape.type == CYLINDER else width, height


def _class(classification: list[Any]) -> str:
    label = max(classification, key=lambda entry: entry.probability).label if classification else 0
    return CLASSES[label] if label < len(CLASSES) else str(label)


def detected_objects(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read DetectedObjects, whose twist is in each object's own frame."""
    count = len(message.objects)
    poses, size, availability = np.empty((count, 7)), np.empty((count, 3)), np.zeros(count, int)
    noise, twist, twist_noise = np.zeros((count, 6, 6)), np.full((count, 3), np.nan), np.zeros((count, 6, 6))
    for j, found in enumerate(message.objects):
        state = found.kinematics
        poses[j], size[j] = pose_row(state.pose_with_covariance.pose), _size(found.shape)
        availability[j] = state.orientation_availability
        if state.has_position_covariance:
            noise[j].flat = state.pose_with_covariance.covariance
        if state.has_twist:
            twist[j] = xyz(state.twist_with_covariance.twist.linear)
        if state.has_twist_covariance:
            twist_noise[j].flat = state.twist_with_covariance.covariance
    yaw = headings(poses[:, 3:])
    axes = triad(np.nan_to_num(yaw), np.zeros(count))[:, :2, :2]
    return OrientedScan(
        0.0,
        poses[:, :3],
        name,
        noise[:, :3, :3],
        np.array([found.existence_probability for found in message.objects], float),
        np.where(availability != UNAVAILABLE, yaw, np.nan),
        size,
        [_class(found.classification) for found in message.objects],
        sensor_velocity=np.zeros(3) if sensor.velocity_over in ("auto", "ground") else None,
        velocity=np.einsum("ma,mab->mb", twist[:, :2], axes),
        velocity_covariance=axes.transpose(0, 2, 1) @ twist_noise[:, :2, :2] @ axes,
        is_unsigned=availability == SIGN_UNKNOWN,
    )
