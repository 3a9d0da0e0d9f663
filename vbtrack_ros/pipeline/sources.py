"""Decides which topics feed which sensors, from the topics that a bag or a running system has."""

import re
from collections.abc import Collection

from ..models.settings import Settings


def topic_of(settings: Settings, sensor: str) -> str:
    """Return a sensor's topic as configured, which may be relative."""
    return settings.sensor(sensor).topic or f"{sensor}/detections"


def full_type(name: str) -> str:
    """Spell a message type the ROS 2 way: vision_msgs/Detection3DArray gains its /msg/."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def name_after(topic: str, taken: Collection[str]) -> str:
    """Return a sensor name for a topic that no settings mention: /lidar/detections gives lidar."""
    name = re.sub(r"\W", "_", topic.removesuffix("/detections").strip("/")) or "detections"
    while name in taken:
        name += "_"
    return name
