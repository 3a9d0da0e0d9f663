"""Decides which topics feed which sensors, from the topics that a bag or a running system has."""

import re
from collections.abc import Collection, Mapping

from vbtrack_ros.data.scan import SensorKinds
from vbtrack_ros.settings.settings import Settings

from .decode import CALIBRATION_TYPE, CAMERA_TYPE, DECODERS, LASER_TYPE, RETURN_TYPES
from .outputs import BOXES_TOPIC, FOOTPRINTS_TOPIC

_OWN = "/" + BOXES_TOPIC, "/" + FOOTPRINTS_TOPIC
# The message types of each front end that is on demand.
_CARRIERS = {"returns": RETURN_TYPES, "laser": (LASER_TYPE,), "ranging camera": (CAMERA_TYPE,)}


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


def detection_topics(settings: Settings, topics: Mapping[str, str], raw: Collection[str] = ()) -> list[str]:
    """Return the topics to use when no settings name any, given each topic's type.

    A tracker's own outputs are left out, and so are the `raw` clouds. Laser scans are used only if no other topic gives
    positions, since those may have been detected in the same scans.
    """
    types = [CAMERA_TYPE] if settings.space == "image" else DECODERS
    usable = {t: kind for t, kind in topics.items() if kind in types and t not in raw and not t.endswith(_OWN)}
    has_positions = bool(set(usable.values()) - {LASER_TYPE, CAMERA_TYPE})
    return [topic for topic, kind in usable.items() if not (kind == LASER_TYPE and has_positions)]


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
