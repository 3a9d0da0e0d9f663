"""The live node: subscriptions into the pipeline, and its outputs onto topics."""

import contextlib
import time
from collections.abc import Collection, Mapping
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from ..errors import InputError
from ..formats.decode import CALIBRATION_TYPE, CAMERA_TYPE, DECODERS, IMAGE_TYPES, TRANSFORM_TYPE, deliver
from ..formats.layouts import typestore
from ..formats.outputs import MARKERS_TOPIC, TRACKS_TOPIC, outlets
from ..formats.settings_file import NODE_NAME
from ..formats.topics import calibration_topic, detection_topics, full_type, name_after, topic_of
from ..models.faults import Fault
from ..pipeline.items import Output
from ..pipeline.pipeline import Pipeline
from ..pipeline.schema import MAX_SENSORS
from ..trackers.warm_up import warm_up
from .inputs import DEPTH, Input, message_class
from .parameters import declare_settings

HOUSEKEEPING = 0.1  # s between looks at publishers and waiting scans.
QUIET = 5.0  # s between warnings of one kind.


class TrackerNode(Node):
    """Publishes `tracks`, and its other outputs while someone listens."""

    def __init__(self, config: str | None, overrides: Mapping[str, Any]) -> None:
        super().__init__(NODE_NAME)
        self._settings = declare_settings(self, config, overrides)
        wanted = {name: self._check_sensor(name) for name in self._settings.sensors}
        warm_up(self._settings, self._say)
        self._deserialise = typestore().deserialize_cdr
        self._pipeline = Pipeline(self._settings, self._publish, self._say)
        self._warned: dict[tuple[str, Fault], tuple[int, float]] = {}
        self._outputs = {}
        for topic, outlet in outlets(self._settings).items():
            with contextlib.suppress(ImportError):  # Autoware's messages need not be installed.
                depth = 1 if topic == MARKERS_TOPIC else DEPTH
                self._outputs[topic] = self.create_publisher(message_class(outlet.type), topic, depth), outlet.encode
        self._inputs: dict[tuple[str, str], Input] = {}
        for topic in ("/tf_static", "/tf"):
            self._listen(topic, "transforms", topic, [TRANSFORM_TYPE])
        for name, topics in wanted.items():
            for role, (topic, types) in topics.items():
                self._listen(name, role, topic, types)
        # A steady clock, so that publishers are still found while simulated time stands still.
        self.create_timer(HOUSEKEEPING, self._keep_house, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._say("ready" if self._settings.sensor_names else "ready; using every detection topic that appears")

    def finish(self) -> None:
        """Publish what is still held back."""
        self._pipeline.finish()

    def _check_sensor(self, name: str) -> dict[str, tuple[str, Collection[str]]]:
        """Return a sensor's topics with their possible types, under their settings' names."""
        sensor = self._settings.sensor(name)
        given = full_type(sensor.type)
        if given and given not in DECODERS:
            raise InputError(f"sensors.{name}.type is {given}, not {' or '.join(DECODERS)}")
        topics: dict[str, tuple[str, Collection[str]]] = {
            "topic": (topic_of(self._settings, name), [given] if given else list(DECODERS)),
            "camera_info_topic": (sensor.camera_info_topic, [CALIBRATION_TYPE]),
            "image_topic": (sensor.image_topic, IMAGE_TYPES),
        }
        topics = {role: entry for role, entry in topics.items() if entry[0]}
        for role, (topic, _) in topics.items():
            try:
                validate_topic_name(topic)
                self.resolve_topic_name(topic)
            except (InvalidTopicNameException, RuntimeError, ValueError):
                raise InputError(f"sensors.{name}.{role} is {topic!r}, which is not a valid topic name") from None
        return topics

    def _say(self, line: str) -> None:
        self.get_logger().info(line)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _listen(self, source: str, role: str, topic: str, types: Collection[str]) -> None:
        def receive(message_type: str, data: bytes) -> None:
            deliver(self._pipeline, source, message_type, self._deserialise, data, self._now())

        self._inputs[source, role] = made = Input(self, topic, types, receive, latched=source == "/tf_static")
        if role != "transforms":
            self._say(
                f"reading sensor {source} from {made.name}" if role == "topic" else f"reading {made.name} for {source}"
            )

    def _publish(self, output: Output) -> None:
        for topic, (publisher, encode) in self._outputs.items():
            if topic == TRACKS_TOPIC or publisher.get_subscription_count():
                publisher.publish(encode(output))

    def _keep_house(self) -> None:
        self._discover()
        for source in self._inputs.values():
            source.refresh()
        self._pipeline.tick(self._now())
        faults, now = self._pipeline.faults, time.monotonic()
        for key, count in faults.counts.items():
            told, when = self._warned.get(key, (0, now - QUIET))
            if count > told and now - when >= QUIET:
                self._warned[key] = count, now
                self.get_logger().warning(faults.describe(*key))

    def _discover(self) -> None:
        """Listen to the detections that no settings name, if that is wanted, and to each camera's calibration."""
        sensors = {name: source for (name, role), source in self._inputs.items() if role == "topic"}
        blind = [
            n for n, s in sensors.items() if s.type == CAMERA_TYPE and (n, "camera_info_topic") not in self._inputs
        ]
        if self._settings.sensor_names and not blind:
            return
        topics = {topic: types[0] for topic, types in self.get_topic_names_and_types() if types}
        for name in blind:
            if topic := calibration_topic(sensors[name].name, topics):
                self._listen(name, "camera_info_topic", topic, [CALIBRATION_TYPE])
        known = {source.name for source in sensors.values()} | {p.topic_name for p, _ in self._outputs.values()}
        for topic in () if self._settings.sensor_names else detection_topics(self._settings, topics):
            names = [name for name, role in self._inputs if role == "topic"]
            if topic not in known and len(names) < MAX_SENSORS:
                self._listen(name_after(topic, names), "topic", topic, list(DECODERS))
