"""Tracks in the messages of vision_msgs and Autoware, for programs that do not know TrackArray."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.posterior.report import AXIS_VARIANCE
from vbtrack_ros.pipeline.items import Output

from .encode import make, make_header, make_pose, serialise
from .inputs.autoware import AVAILABLE, BOX, CLASSES, CYLINDER, SIGN_UNKNOWN, UNAVAILABLE

UNKNOWN = 1e4  # The variance given to what is not estimated.
POINT_SIZE = 0.5  # m. Autoware's planners need a shape, so a track with no size is a cylinder this wide and tall.
STATIONARY = 0.3  # m/s. A slower track is marked is_stationary.
MAX_HEADING_VARIANCE = 0.25  # rad². With a standard deviation beyond about 30 degrees, the heading is not offered.
_LABELS = {name: label for label, name in enumerate(CLASSES)} | {"person": CLASSES.index("pedestrian")}


def _vector(values: Sequence[float] | Floats = (0.0, 0.0, 0.0)) -> Any:
    return make("geometry_msgs/Vector3", *map(float, values))


def _covariance(linear: Floats, about_z: float) -> Floats:
    """Return a flat 6 x 6 covariance from its linear block and its yaw variance. Roll and pitch are unknown."""
    return block_diag(linear, UNKNOWN, UNKNOWN, about_z).ravel()


def _placed(tracks: Tracks, i: int) -> Any:
    """Return track i's PoseWithCovariance."""
    spread = _covariance(tracks.covariance[i, :3, :3], tracks.heading_variance[i])
    return make("geometry_msgs/PoseWithCovariance", make_pose(tracks.position[i].tolist(), tracks.heading[i]), spread)


def _detections(output: Output, kind: str, boxes: list[Any]) -> bytes:
    tracks, header, entries = output.tracks, make_header(output.stamp, output.frame), []
    for i, box in enumerate(boxes):
        hypothesis = make("vision_msgs/ObjectHypothesis", tracks.class_name[i], tracks.existence[i])
        result = make("vision_msgs/ObjectHypothesisWithPose", hypothesis, _placed(tracks, i))
        entries.append(make(kind, header, [result], box, str(tracks.id[i])))
    return serialise(make(kind + "Array", header, entries))


def encode_boxes_3d(output: Output) -> bytes:
    """Return a serialised Detection3DArray with ids, whose scores are the existence."""
    tracks = output.tracks
    boxes = [
        make("vision_msgs/BoundingBox3D", make_pose(centre, yaw), _vector(size))
        for centre, yaw, size in zip(tracks.position.tolist(), tracks.heading, tracks.size, strict=True)
    ]
    return _detections(output, "vision_msgs/Detection3D", boxes)


def encode_boxes_2d(output: Output) -> bytes:
    """Return a serialised Detection2DArray of tracks in an image, with ids, whose scores are the existence."""
    boxes = [
        make("vision_msgs/BoundingBox2D", make("vision_msgs/Pose2D", make("vision_msgs/Point2D", x, y), 0.0), w, h)
        for (x, y, _), (_, w, h) in zip(output.tracks.position.tolist(), output.tracks.size.tolist(), strict=True)
    ]
    return _detections(output, "vision_msgs/Detection2D", boxes)


def state_of(tracks: Tracks, i: int) -> tuple[Any, Any, Any]:
    """Return track i's pose, and its twist and acceleration in its own frame, each with its covariance."""
    c, s = math.cos(tracks.heading[i]), math.sin(tracks.heading[i])
    to_own = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    twist = make("geometry_msgs/Twist", _vector(to_own @ tracks.velocity[i]), _vector((0, 0, tracks.turn_rate[i])))
    spread = _covariance(to_own @ tracks.covariance[i, 3:, 3:] @ to_own.T, 1.0)
    acceleration = make("geometry_msgs/Accel", _vector(to_own @ tracks.acceleration[i]), _vector())
    acceleration_spread = _covariance(to_own @ tracks.acceleration_covariance[i] @ to_own.T, UNKNOWN)
    return (
        _placed(tracks, i),
        make("geometry_msgs/TwistWithCovariance", twist, spread),
        make("geometry_msgs/AccelWithCovariance", acceleration, acceleration_spread),
    )


def describe_object(kind: str, run: bytes, tracks: Tracks, i: int, kinematics: Any) -> Any:
    """Return track i as Autoware's TrackedObject or PredictedObject, with these kinematics.

    Its UUID is its id, and then the eight bytes of the `run`.
    """
    label, sized = _LABELS.get(tracks.class_name[i].lower(), 0), tracks.size[i].any()
    outline, size = make("geometry_msgs/Polygon", []), _vector(tracks.size[i] if sized else [POINT_SIZE] * 3)
    return make(
        f"autoware_perception_msgs/{kind}",
        make("unique_identifier_msgs/UUID", np.frombuffer(int(tracks.id[i]).to_bytes(8, "little") + run, np.uint8)),
        tracks.existence[i],
        [make("autoware_perception_msgs/ObjectClassification", label, tracks.class_probability[i] or 1.0)],
        kinematics,
        make("autoware_perception_msgs/Shape", BOX if sized else CYLINDER, outline, size),
    )


def _orientation_availability(output: Output, i: int) -> int:
    if not output.report.numbers[i, AXIS_VARIANCE] < MAX_HEADING_VARIANCE:
        return UNAVAILABLE
    return AVAILABLE if output.tracks.has_front[i] else SIGN_UNKNOWN


def encode_objects(run: bytes, output: Output) -> bytes:
    """Return serialised TrackedObjects."""
    tracks, objects = output.tracks, []
    for i in range(len(tracks)):
        flags = _orientation_availability(output, i), bool(np.linalg.norm(tracks.velocity[i]) < STATIONARY)
        kinematics = make("autoware_perception_msgs/TrackedObjectKinematics", *state_of(tracks, i), *flags)
        objects.append(describe_object("TrackedObject", run, tracks, i, kinematics))
    return serialise(make("autoware_perception_msgs/TrackedObjects", make_header(output.stamp, output.frame), objects))
