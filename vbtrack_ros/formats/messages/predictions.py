"""Predicted paths as Autoware's PredictedObjects and as RViz markers, and swept footprints as a point cloud."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.formats.common.drawing import colour, ellipse
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.settings.settings import Settings

from .encode import make, make_header, make_pose, serialise
from .footprints import swept_ground
from .markers import LINE_STRIP, make_marker, marker_array
from .objects import STATIONARY, describe_object, state_of

POINT_HEIGHT = (
    0.3  # m over the plane of the robot's base. It is within the default height limits of Nav2's collision monitor.
)
UPRIGHT = 0.5  # The least cosine of a base's tilt, for it to show the ground's.
FLOAT32 = 7


def _paths(output: Output, horizon: float) -> Predictions:
    assert output.predict is not None
    return output.predict(horizon)


def _poses(tracks: Tracks, paths: Predictions, i: int) -> list[Any]:
    """Return the poses along track i's path. The heading turns as the direction of travel does."""
    vx, vy, _ = tracks.velocity[i]
    turns = np.zeros(len(paths.ahead))
    if math.hypot(vx, vy) > STATIONARY:
        turns[1:] = paths.directions(i) - math.atan2(vy, vx)
    return [make_pose(at, tracks.heading[i] + turn) for at, turn in zip(paths.position[i].tolist(), turns, strict=True)]


def encode_predicted_objects(settings: Settings, run: bytes, output: Output) -> bytes:
    """Return serialised PredictedObjects, each with one path that begins at its present pose."""
    horizon = max(settings.prediction.horizon, settings.prediction.planner_horizon)
    tracks, paths, objects = output.tracks, _paths(output, horizon), []
    step = make("builtin_interfaces/Duration", *divmod(round(paths.ahead[1] * SECOND), SECOND))
    for i in range(len(tracks)):
        path = make("autoware_perception_msgs/PredictedPath", _poses(tracks, paths, i), step, 1.0)
        kinematics = make("autoware_perception_msgs/PredictedObjectKinematics", *state_of(tracks, i), [path])
        objects.append(describe_object("PredictedObject", run, tracks, i, kinematics))
    return serialise(
        make("autoware_perception_msgs/PredictedObjects", make_header(output.stamp, output.frame), objects)
    )


def _draw(header: Any, paths: Predictions, i: int) -> Iterator[Any]:
    number, rgb, points = int(paths.id[i]) % 2**31, colour(int(paths.id[i])), paths.position[i].tolist()
    yield make_marker(header, "path", number, LINE_STRIP, (*rgb, 1.0), scale=(0.05, 0, 0), points=points)
    for k in range(1, len(points)):
        outline = [(*point, 0.0) for point in ellipse(paths.covariance[i, k]).tolist()]
        name, faded = f"after {paths.ahead[k]:g} s", (*rgb, 0.7 - 0.5 * k / len(points))
        yield make_marker(header, name, number, LINE_STRIP, faded, points[k], (0.02, 0, 0), points=outline)


def encode_predicted_markers(settings: Settings, output: Output) -> bytes:
    """Return a serialised MarkerArray of the paths and their 95 % ellipses, which replaces the previous one."""
    header, paths = make_header(output.stamp, output.frame), _paths(output, settings.prediction.horizon)
    return marker_array(output, (marker for i in range(len(paths)) for marker in _draw(header, paths, i)))


def encode_footprints(settings: Settings, output: Output) -> bytes:
    """Return a serialised PointCloud2 of the ground that the moving tracks will sweep. It may be empty."""
    ground = swept_ground(output.tracks, _paths(output, settings.footprints.horizon), settings.footprints)
    base = output.base()
    base = np.eye(4) if base is None or base[2, 2] < UPRIGHT else base
    height = base[2, 3] + (POINT_HEIGHT - (ground - base[:2, 3]) @ base[:2, 2]) / base[2, 2]
    points = np.column_stack((ground, height)).astype("<f4")
    fields = [make("sensor_msgs/PointField", name, 4 * at, FLOAT32, 1) for at, name in enumerate("xyz")]
    layout = 1, len(points), fields, False, 12, points.nbytes, points.view(np.uint8).ravel(), True
    return serialise(make("sensor_msgs/PointCloud2", make_header(output.stamp, output.frame), *layout))
