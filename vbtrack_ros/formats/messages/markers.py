"""Encodes tracks as RViz markers: box, velocity, covariance ellipse, and a label with id and existence."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.formats.common.drawing import colour, ellipse
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND

from .encode import make, make_header, make_pose, serialise

MARKERS_TYPE = "visualization_msgs/msg/MarkerArray"
ARROW, CUBE, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT = 0, 1, 4, 5, 7, 9
ADD, DELETE_ALL = 0, 3
MIN_LIFETIME = SECOND  # Markers last for this long, or until the next output is overdue.
POINT_SIZE = 0.3  # m. The box of a track with no size.


def make_marker(
    header: Any,
    namespace: str,
    number: int,
    kind: int,
    rgba: Sequence[float] = (0, 0, 0, 0),
    position: Sequence[float] = (0, 0, 0),
    scale: Sequence[float] = (0, 0, 0),
    yaw: float = 0.0,
    points: Sequence[Sequence[float]] = (),
    text: str = "",
    action: int = ADD,
) -> Any:
    """Build a visualization_msgs/Marker."""
    no_bytes = np.empty(0, np.uint8)
    return make(
        "visualization_msgs/Marker",
        header=header,
        ns=namespace,
        id=number,
        type=kind,
        action=action,
        pose=make_pose(position, yaw),
        scale=make("geometry_msgs/Vector3", *scale),
        color=make("std_msgs/ColorRGBA", *rgba),
        lifetime=make("builtin_interfaces/Duration", 0, 0),
        frame_locked=False,
        points=[make("geometry_msgs/Point", *point) for point in points],
        colors=[],
        texture_resource="",
        texture=make("sensor_msgs/CompressedImage", make_header(0, ""), "", no_bytes),
        uv_coordinates=[],
        text=text,
        mesh_resource="",
        mesh_file=make("visualization_msgs/MeshFile", "", no_bytes),
        mesh_use_embedded_materials=False,
    )


def marker_array(output: Output, markers: Iterable[Any]) -> bytes:
    """Return a serialised MarkerArray that replaces the previous one, and fades if no other follows."""
    lifetime = make(
        "builtin_interfaces/Duration", *divmod(min(max(output.lasts(), MIN_LIFETIME), 3600 * SECOND), SECOND)
    )
    markers = [make_marker(make_header(output.stamp, output.frame), "", 0, ARROW, action=DELETE_ALL), *markers]
    for marker in markers:
        marker.lifetime = lifetime
    return serialise(make("visualization_msgs/MarkerArray", markers))


def _draw(header: Any, tracks: Tracks, i: int) -> Iterator[Any]:
    track_id, existence = int(tracks.id[i]), float(tracks.existence[i])
    number, rgb = track_id % 2**31, colour(track_id)
    x, y, z = position = tracks.position[i].tolist()
    size = np.maximum(tracks.size[i], 0.01 if tracks.size[i].any() else POINT_SIZE).tolist()
    yield make_marker(header, "box", number, CUBE, (*rgb, 0.15 + 0.55 * existence), position, size, tracks.heading[i])
    if np.linalg.norm(tracks.velocity[i]) > 0.01:
        arrow = [(0, 0, 0), tracks.velocity[i].tolist()]
        yield make_marker(header, "velocity", number, ARROW, (*rgb, 1.0), position, (0.06, 0.15, 0), points=arrow)
    outline = [(*point, 0.0) for point in ellipse(tracks.covariance[i]).tolist()]
    yield make_marker(header, "covariance", number, LINE_STRIP, (*rgb, 1.0), position, (0.03, 0, 0), points=outline)
    # RViz draws a space very wide, so the label's parts go on lines of their own.
    text = "\n".join(filter(None, (str(track_id), tracks.class_name[i], f"{existence:.0%}")))
    yield make_marker(
        header, "label", number, TEXT, (1, 1, 1, 1), (x, y, z + size[2] / 2 + 0.6), (0, 0, 0.3), text=text
    )


def encode_markers(output: Output) -> bytes:
    """Return a serialised MarkerArray that replaces the previous one."""
    header, tracks = make_header(output.stamp, output.frame), output.tracks
    return marker_array(output, (marker for i in range(len(tracks)) for marker in _draw(header, tracks, i)))
