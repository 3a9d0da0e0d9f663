"""The tracker's subscriptions: transforms, and the sensors that the settings name or the ROS graph shows."""

import time
from collections.abc import Callable, Collection

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.messages.decode import (
    CALIBRATION_TYPE,
    CAMERA_TYPES,
    DECODERS,
    IMAGE_TYPES,
    MAP_TYPE,
    TRANSFORM_TYPE,
)
from vbtrack_ros.formats.messages.topics import (
    calibration_topic,
    detection_topics,
    full_type,
    leaving_out,
    left_out,
    name_after,
    topic_of,
)
from vbtrack_ros.settings.schema import MAX_SENSORS
from vbtrack_ros.settings.settings import Settings

from .inbox import Inbox, Received
from .inputs import Input
from .kernels import LaterKernels

_SHARED, _OWN = "transforms", "own transforms"  # The roles of /tf, and of tf in the node's namespace.


def sensor_topics(node: Node, settings: Settings, name: str) -> dict[str, tuple[str, Collection[str]]]:
    """Return a sensor's topics, each with its allowed message types, keyed by the name of its setting."""
    sensor = settings.sensor(name)
    given = full_type(sensor.type)
    if given and given not in DECODERS:
        raise InputError(f"sensors.{name}.type is {given}, not {' or '.join(DECODERS)}")
    topics: dict[str, tuple[str, Collection[str]]] = {
        "topic": (topic_of(settings, name), [given] if given else list(DECODERS)),
        "camera_info_topic": (sensor.camera_info_topic, [CALIBRATION_TYPE]),
        "image_topic": (sensor.image_topic, IMAGE_TYPES),
        "map_topic": (sensor.map_topic, [MAP_TYPE]),
    }
    topics = {role: entry for role, entry in topics.items() if entry[0]}
    for role, (topic, _) in topics.items():
        try:
            validate_topic_name(topic)
            node.resolve_topic_name(topic)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise InputError(f"sensors.{name}.{role} is {topic!r}, which is not a valid topic name") from None
    return topics


class Sources:
    """The subscriptions of an active tracker, and the inbox that they fill. `own` are the topics that it publishes."""

    def __init__(self, node: Node, settings: Settings, own: Collection[str], say: Callable[[str], None]) -> None:
        self._node, self._settings, self._own, self._say = node, settings, own, say
        self._inputs: dict[tuple[str, str], Input] = {}
        self._lossy, self._kernels = False, LaterKernels(settings, lambda progress: say(str(progress)))
        self._home = node.get_namespace().rstrip("/") + "/"
        self._left_out: set[str] = set()  # The topics of which that has been said.
        self.inbox, self.opened = Inbox(), time.monotonic()
        try:
            for topic in ("/tf_static", "/tf"):
                self._listen(topic, _SHARED, topic, [TRANSFORM_TYPE])
                # A robot among others has its transforms in its own namespace, unless its launch file remaps them.
                if node.resolve_topic_name(topic[1:]) != node.resolve_topic_name(topic):
                    self._listen(topic, _OWN, topic[1:], [TRANSFORM_TYPE])
            for name in settings.sensors:
                for role, (topic, types) in sensor_topics(node, settings, name).items():
                    self._listen(name, role, topic, types)
        except InputError:
            self.close()
            raise

    @property
    def sensors(self) -> dict[str, Input]:
        """The subscription to each sensor's detections, by the sensor's name."""
        return {name: source for (name, role), source in self._inputs.items() if role == "topic"}

    @property
    def discovered(self) -> dict[str, str]:
        """The topic of each sensor that the settings do not name, relative to the node's namespace."""
        home, found = self._home, self.sensors.items()
        return {name: source.name.removeprefix(home) for name, source in found if name not in self._settings.sensors}

    def source_of(self, topic: str) -> str:
        """Return the sensor, or /tf or /tf_static, that a topic is read for."""
        return next((source for (source, _), found in self._inputs.items() if found.name == topic), topic)

    def refresh(self) -> None:
        """Subscribe to new topics in the ROS graph, and adapt to changed publishers."""
        self._discover()
        for source in self._inputs.values():
            source.refresh()

    def give_up_resends(self) -> None:
        """Switch all subscriptions to best-effort. On a lossy link, a resend delays later messages for seconds."""
        if not self._lossy:
            self._say("messages were held up for a lost one, so the link is lossy; listening as best-effort")
        self._lossy = True
        for source in self._inputs.values():
            source.give_up_resends()

    def close(self) -> None:
        """Stop listening."""
        for source in self._inputs.values():
            source.close()

    def _listen(self, source: str, role: str, topic: str, types: Collection[str]) -> None:
        def receive(message_type: str, data: bytes) -> None:
            if role == _SHARED and (source, _OWN) in self._inputs and self._inputs[source, _OWN].count:
                return  # Another robot's frames may have the same names.
            now = int(self._node.get_clock().now().nanoseconds)
            self.inbox.put(Received(source, message_type, data, now, time.monotonic()))

        def is_ready(message_type: str) -> bool:
            return role != "topic" or self._kernels.are_ready([message_type, *self._types_beside(source, topic)])

        latched = source == "/tf_static" or role == "map_topic"
        self._inputs[source, role] = made = Input(self._node, topic, types, receive, latched, is_ready)
        if role == "topic":
            self._say(f"reading sensor {source} from {made.name}")
        elif role not in (_SHARED, _OWN):
            self._say(f"reading {made.name} for {source}")

    def _types_beside(self, sensor: str, topic: str) -> list[str]:
        """Return the message types of the other sensors that are being read.

        On simulated time it is those of all that will be, since a player starts at the first subscriber.
        """
        if not self._node.get_parameter("use_sim_time").value:
            others = (source for name, source in self.sensors.items() if name != sensor)
            return [source.type for source in others if source.type and not source.is_waiting]
        settings, topics, resolve = self._settings, self._graph(), self._node.resolve_topic_name
        wanted = {resolve(topic_of(settings, name)) for name in settings.sensors}
        wanted.update(() if settings.sensor_names else detection_topics(settings, self._near(topics)))
        return [topics[other] for other in wanted - {resolve(topic)} if other in topics]

    def _graph(self) -> dict[str, str]:
        return {topic: types[0] for topic, types in self._node.get_topic_names_and_types() if types}

    def _near(self, topics: dict[str, str]) -> dict[str, str]:
        """Return the topics within the node's namespace. Another robot's sensors lie in another."""
        return {topic: kind for topic, kind in topics.items() if topic.startswith(self._home)}

    def _discover(self) -> None:
        """Subscribe to each camera's calibration and, if `sensor_names` is empty, to every topic of detections."""
        sensors = self.sensors
        cameras = [name for name, source in sensors.items() if source.type in CAMERA_TYPES]
        uncalibrated = [name for name in cameras if (name, "camera_info_topic") not in self._inputs]
        if self._settings.sensor_names and not uncalibrated:
            return
        topics = self._graph()
        for name in uncalibrated:
            if topic := calibration_topic(sensors[name].name, topics):
                self._listen(name, "camera_info_topic", topic, [CALIBRATION_TYPE])
        if self._settings.sensor_names:
            return
        known = {*(source.name for source in sensors.values()), *self._own}
        near = self._near(topics)
        for topic, reason in left_out(self._settings, near).items():
            if topic not in known | self._left_out:
                self._left_out.add(topic)
                self._say(leaving_out(topic, reason))
        for topic in detection_topics(self._settings, near):
            if topic not in known and len(self.sensors) < MAX_SENSORS:
                self._listen(name_after(topic.removeprefix(self._home), self.sensors), "topic", topic, list(DECODERS))
