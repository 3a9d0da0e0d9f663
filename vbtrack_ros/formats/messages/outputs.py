"""The topics that tracks go out on, live and in bags."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.settings.settings import Settings

from .details import DETAILS_TYPE, encode_details, encode_detection_markers
from .encode import TRACKS_TYPE, encode_tracks
from .markers import MARKERS_TYPE, encode_markers
from .objects import encode_boxes_2d, encode_boxes_3d, encode_objects
from .predictions import encode_footprints, encode_predicted_markers, encode_predicted_objects

TRACKS_TOPIC, MARKERS_TOPIC, BOXES_TOPIC, OBJECTS_TOPIC = "tracks", "markers", "tracked_boxes", "tracked_objects"
PREDICTIONS_TOPIC, PREDICTED_MARKERS_TOPIC = "predicted_objects", "predicted_markers"
FOOTPRINTS_TOPIC, DETAILS_TOPIC, DETECTION_MARKERS_TOPIC = "swept_footprints", "track_details", "detection_markers"


class Outlet(NamedTuple):
    """An output topic's message type, and the function that serialises an output for it."""

    type: str
    encode: Callable[[Output], bytes]


def outlets(settings: Settings, run: bytes = bytes(8)) -> dict[str, Outlet]:
    """Return every output that the settings' space has, by topic. The eight bytes of the `run` go into UUIDs."""
    tracks = {TRACKS_TOPIC: Outlet(TRACKS_TYPE, encode_tracks), DETAILS_TOPIC: Outlet(DETAILS_TYPE, encode_details)}
    if settings.space == "image":
        return tracks | {BOXES_TOPIC: Outlet("vision_msgs/msg/Detection2DArray", encode_boxes_2d)}
    return tracks | {
        MARKERS_TOPIC: Outlet(MARKERS_TYPE, encode_markers),
        DETECTION_MARKERS_TOPIC: Outlet(MARKERS_TYPE, encode_detection_markers),
        BOXES_TOPIC: Outlet("vision_msgs/msg/Detection3DArray", encode_boxes_3d),
        OBJECTS_TOPIC: Outlet("autoware_perception_msgs/msg/TrackedObjects", partial(encode_objects, run)),
        PREDICTIONS_TOPIC: Outlet(
            "autoware_perception_msgs/msg/PredictedObjects", partial(encode_predicted_objects, settings, run)
        ),
        PREDICTED_MARKERS_TOPIC: Outlet(MARKERS_TYPE, partial(encode_predicted_markers, settings)),
        FOOTPRINTS_TOPIC: Outlet("sensor_msgs/msg/PointCloud2", partial(encode_footprints, settings)),
    }
