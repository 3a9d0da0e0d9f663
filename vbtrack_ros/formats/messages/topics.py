"""Decides which topics feed which sensors, from the topics that a bag or a running system has."""

import re
from collections.abc import Collection, Mapping

from vbtrack_ros.data.scan import SensorKinds
from vbtrack_ros.settings.settings import Settings

from .decode import CALIBRATION_TYPE, CAMERA_TYPES, CLOUD_TYPE, DECODERS, LASER_TYPE, RETURN_TYPES, YOLO_TYPES
from .outputs import BOXES_TOPIC, FOOTPRINTS_TOPIC

_OWN = "/" + BOXES_TOPIC, "/" + FOOTPRINTS_TOPIC
_GENERIC = CLOUD_TYPE, LASER_TYPE, "geometry_msgs/msg/PoseArray"  # Planners, mappers and localisers publish these too.
# Whole words in a topic's name: of what such programs publish, and of a sensor's data after a filter.
_WORD = "(?<![a-z])({})(?![a-z])"
_NO_SENSOR = re.compile(
    _WORD.format(
        "costmap|clearing|voxel|particles?|particlecloud|amcl|map|mapping|octomap|rtabmap|slam|submaps?|debug|ndt|aligned"
        "|plan|path|waypoints?|trajector(?:y|ies)|goals?|frontiers?|footprints?|keyframes?|collision|cost|markers?"
    )
)
_PROCESSED = re.compile(
    _WORD.format("filtered|downsampled?|cropped|ground|nonground|deskewed|merged|concatenated|clusters?")
)
# The message types of each front end that is on demand.
_CARRIERS = {"returns": RETURN_TYPES, "laser": (LASER_TYPE,), "cloud": (CLOUD_TYPE,), "ranging camera": CAMERA_TYPES}


def topic_of(settings: Settings, sensor: str) -> str:
    """Return a sensor's topic as configured, which may be relative."""
    return settings.sensor(sensor).topic or f"{sensor}/detections"


def full_type(name: str) -> str:
    """Spell a message type the ROS 2 way: vision_msgs/Detection3DArray gains its /msg/."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def kinds_of(types: Collection[str]) -> SensorKinds:
    """Return the kinds of sensors with these message types, one for each. An empty type may turn out to be any."""
    possible = (name for name, carriers in _CARRIERS.items() if not {"", *carriers}.isdisjoint(types))
    return SensorKinds(frozenset(possible), several=len(types) > 1)


def configured_kinds(settings: Settings) -> SensorKinds:
    """Return the kinds of sensors that a node with these settings can meet."""
    types = [full_type(sensor.type) for sensor in settings.sensors.values()]
    return kinds_of(types if settings.sensor_names else ["", ""])


def name_after(topic: str, taken: Collection[str]) -> str:
    """Return a sensor name for a topic that no settings mention: /lidar/detections gives lidar."""
    name = re.sub(r"\W", "_", topic.removesuffix("/detections").strip("/")) or "detections"
    while name in taken:
        name += "_"
    return name


def left_out(settings: Settings, topics: Mapping[str, str]) -> dict[str, str]:
    """Return the topics of a readable type that are not used unless a setting names them, each with the reason."""
    types = CAMERA_TYPES if settings.space == "image" else DECODERS
    readable, reasons = {topic: kind for topic, kind in topics.items() if kind in types}, {}
    for topic, kind in readable.items():
        if topic.endswith(_OWN):
            reasons[topic] = "it is a tracker's own output"
        elif kind in _GENERIC and (found := _NO_SENSOR.search(topic)):
            reasons[topic] = f"by the word {found[1]!r} it is no sensor's"
    for topic, kind in readable.items():
        sources = [
            other
            for other in readable
            if readable[other] == kind and other not in reasons and not _PROCESSED.search(other)
        ]
        if kind in (CLOUD_TYPE, LASER_TYPE) and sources and (found := _PROCESSED.search(topic)):
            reasons.setdefault(topic, f"by the word {found[1]!r} it is made from another, such as {sources[0]}")
    for topic, kind in readable.items():  # yolo_ros sends the same detections at each stage of its work.
        folder = topic.rpartition("/")[0]
        stages = [f"{folder}/detections_3d"] * (settings.space != "image") + [f"{folder}/detections"]
        best = next((stage for stage in stages if readable.get(stage) == kind), topic)
        if kind in YOLO_TYPES and best != topic and topic.endswith(("/detections", "/tracking", "/detections_3d")):
            reasons[topic] = f"it has the same objects as {best}"
    return reasons


def detection_topics(settings: Settings, topics: Mapping[str, str]) -> list[str]:
    """Return the topics to use when no settings name any, given each topic's type."""
    types, unused = CAMERA_TYPES if settings.space == "image" else DECODERS, left_out(settings, topics)
    return [topic for topic, kind in topics.items() if kind in types and topic not in unused]


def leaving_out(topic: str, reason: str) -> str:
    """Return the line that tells of a topic which is left out."""
    return f"leaving out {topic}, as {reason}; to use it, set sensors.NAME.topic"


def calibration_topic(detections: str, topics: Mapping[str, str]) -> str | None:
    """Return the CameraInfo topic in the namespace nearest to a topic of boxes, or None if that is ambiguous."""
    offered, namespace = [topic for topic, kind in topics.items() if kind == CALIBRATION_TYPE], detections
    while namespace:
        namespace = namespace.rpartition("/")[0]
        if f"{namespace}/camera_info" in offered:
            return f"{namespace}/camera_info"
        if near := [topic for topic in offered if topic.startswith(namespace + "/")]:
            return near[0] if len(near) == 1 else None
    return None
