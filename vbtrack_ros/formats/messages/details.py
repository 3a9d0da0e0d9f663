"""Which detection became which track: as TrackDetailsArray, and as markers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vbtrack_ros.data.sources import View
from vbtrack_ros.formats.common.drawing import colour
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND

from .encode import make, make_header, make_time, serialise
from .markers import LINE_LIST, LINE_STRIP, SPHERE_LIST, make_marker, marker_array

DETAILS_TYPE = "vbtrack_ros/msg/TrackDetailsArray"


def encode_details(output: Output) -> bytes:
    """Return a serialised TrackDetailsArray."""
    tracks, entries = output.tracks, []
    for i, sources in enumerate(output.sources()):
        stamped = ((name, make_time(output.origin + round(time * SECOND)), *rest) for name, time, *rest in sources)
        motion = make("geometry_msgs/Vector3", *tracks.acceleration[i]), tracks.acceleration_covariance[i].ravel()
        found = [make("vbtrack_ros/Source", *fields) for fields in stamped]
        entries.append(make("vbtrack_ros/TrackDetails", int(tracks.id[i]), *motion, tracks.standing[i], found))
    return serialise(make("vbtrack_ros/TrackDetailsArray", make_header(output.stamp, output.frame), entries))


def _draw(header: Any, number: int, view: View, places: dict[int, list[float]]) -> Iterator[Any]:
    """Yield a sensor's detections, their lines to the published tracks at these `places`, and its field of view."""
    rgb, points, origin = colour(number + 3), view.points.tolist(), view.origin.tolist()
    joins: list[list[float]] = []
    for j, name in enumerate(view.track.tolist()):
        if name in places:  # A bearing is joined where it passes its track.
            part = (
                1.0
                if j < view.located
                else np.linalg.norm(places[name] - view.origin) / np.linalg.norm(points[j] - view.origin)
            )
            joins += (view.origin + part * (points[j] - view.origin)).tolist(), places[name]
    for name, kind, alpha, width, drawn in (
        ("detections", SPHERE_LIST, 1.0, 0.2, points[: view.located]),
        ("bearings", LINE_LIST, 0.4, 0.02, [end for point in points[view.located :] for end in (origin, point)]),
        ("joins", LINE_LIST, 1.0, 0.04, joins),
        ("field of view", LINE_STRIP, 0.4, 0.05, view.outline.tolist()),
    ):
        if drawn:
            scale = (width,) * 3 if kind == SPHERE_LIST else (width, 0.0, 0.0)
            yield make_marker(header, f"{view.sensor} {name}", 0, kind, (*rgb, alpha), scale=scale, points=drawn)


def encode_detection_markers(output: Output) -> bytes:
    """Return a serialised MarkerArray of each sensor's latest scan."""
    header, tracks = make_header(output.stamp, output.frame), output.tracks
    places, views = dict(zip(tracks.id.tolist(), tracks.position.tolist(), strict=True)), output.views()
    views.sort(key=lambda view: view.sensor)
    return marker_array(output, (marker for n, view in enumerate(views) for marker in _draw(header, n, view, places)))
