"""Autoware's DetectedObjects."""

from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Array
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
MAX_EDGES = 32  # Corners of a polygon that choose its direction. More are thinned.


def _rectangle(corners: Array) -> tuple[complex, float, float, float]:
    """Return the centre, direction, length and width of the least rectangle round a polygon of complex corners."""
    step = 1 + len(corners) // MAX_EDGES
    angles = np.angle(corners[::step, None] - corners[::step]).ravel()  # One side lies on an edge of the convex hull.
    turned = (corners[::step, None] * np.exp(-1j * angles)).T
    angle = angles[np.argmin(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1))]
    own = (corners * np.exp(-1j * angle))[:, None].view(float)
    middle, sides = complex(*(own.min(axis=0) + own.max(axis=0)) / 2), np.ptp(own, axis=0)
    return middle * np.exp(1j * angle), angle + np.argmax(sides) * np.pi / 2, sides.max(), sides.min()


def _body(shape: Any) -> tuple[complex, float, tuple[float, float, float]]:
    """Return a shape's centre and direction in its pose's frame, and its size. A cylinder has no direction."""
    length, width, height = xyz(shape.dimensions)
    if shape.type == POLYGON and shape.footprint.points:
        centre, angle, length, width = _rectangle(np.array([complex(at.x, at.y) for at in shape.footprint.points]))
        return centre, angle, (length, width, height)
    return (0j, np.nan, (length, length, height)) if shape.type == CYLINDER else (0j, 0.0, (length, width, height))


def _class(classification: list[Any]) -> str:
    label = max(classification, key=lambda entry: entry.probability).label if classification else 0
    return CLASSES[label] if label < len(CLASSES) else str(label)


def detected_objects(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read DetectedObjects, whose twist is in each object's own frame."""
    count = len(message.objects)
    poses, size, availability = np.empty((count, 7)), np.empty((count, 3)), np.zeros(count, int)
    noise, twist, twist_noise = np.zeros((count, 6, 6)), np.full((count, 3), np.nan), np.zeros((count, 6, 6))
    shift, turn = np.empty(count, complex), np.empty(count)
    for j, found in enumerate(message.objects):
        state = found.kinematics
        poses[j], (shift[j], turn[j], size[j]) = pose_row(state.pose_with_covariance.pose), _body(found.shape)
        availability[j] = state.orientation_availability
        if state.has_position_covariance:
            noise[j].flat = state.pose_with_covariance.covariance
        if state.has_twist:
            twist[j] = xyz(state.twist_with_covariance.twist.linear)
        if state.has_twist_covariance:
            twist_noise[j].flat = state.twist_with_covariance.covariance
    yaw = headings(poses[:, 3:])
    axes = triad(np.nan_to_num(yaw), np.zeros(count))[:, :2, :2]
    poses[:, :2] += (shift * np.exp(1j * np.nan_to_num(yaw)))[:, None].view(float)
    # The flag tells whether the pose shows where the object faces. Its shape lies as the pose says in any case.
    has_front = (availability == AVAILABLE) & ~(abs(turn) > 0.0)
    turn[(availability != UNAVAILABLE) & np.isnan(turn)] = 0.0
    turn[(availability == UNAVAILABLE) & ~(size[:, 0] > 0.0)] = np.nan
    return OrientedScan(
        0.0,
        poses[:, :3],
        name,
        noise[:, :3, :3],
        np.array([found.existence_probability for found in message.objects], float),
        yaw + turn,
        size,
        [_class(found.classification) for found in message.objects],
        sensor_velocity=np.zeros(3) if sensor.velocity_over in ("auto", "ground") else None,
        velocity=np.einsum("ma,mab->mb", twist[:, :2], axes),
        velocity_covariance=axes.transpose(0, 2, 1) @ twist_noise[:, :2, :2] @ axes,
        is_unsigned=~has_front,
    )
