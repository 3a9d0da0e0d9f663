"""The live node: subscriptions into the pipeline, and its outputs onto topics."""

import time
from collections.abc import Collection, Mapping
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from ..errors import InputError
from ..formats.decode import DECODERS, TRANSFORM_TYPE, deliver
from ..formats.encode import TRACKS_TYPE, encode_tracks
from ..formats.layouts import typestore
from ..formats.markers import MARKERS_TYPE, encode_markers
from ..formats.settings_file import NODE_NAME
from ..models.faults import Fault
from ..pipeline.items import Output
from ..pipeline.pipeline import Pipeline
from ..pipeline.schema import MAX_SENSORS
from ..pipeline.sources import full_type, name_after, topic_of
from ..trackers.warm_up import warm_up
from .inputs import DEPTH, Input, message_class
from .parameters import declare_settings

HOUSEKEEPING = 0.1  # s between looks at publishers and waiting scans.
QUIET = 5.0  # s between warnings of one kind.


class TrackerNode(Node):
    """Publishes `tracks`, and `markers` while someone listens."""

    def __init__(self, config: str | None, overrides: Mapping[str, Any]) -> None:
        super().__init__(NODE_NAME)
        self._settings = declare_settings(self, config, overrides)
        wanted = {name: self._check_sensor(name) for name in self._settings.sensors}
        warm_up(self._settings, self._say)
        self._deserialise = typestore().deserialize_cdr
        self._pipeline = Pipeline(self._settings, self._publish, self._say)
        self._warned: dict[tuple[str, Fault], tuple[int, float]] = {}
        self._tracks = self.create_publisher(message_class(TRACKS_TYPE), "tracks", DEPTH)
        self._markers = self.create_publisher(message_class(MARKERS_TYPE), "markers", 1)
        self._inputs: dict[str, Input] = {}
        for topic in ("/tf_static", "/tf"):
            self._listen(topic, topic, [TRANSFORM_TYPE])
        for name, (topic, types) in wanted.items():
            self._listen(name, topic, types)
        # A steady clock, so that publishers are still found while simulated time stands still.
        self.create_timer(HOUSEKEEPING, self._keep_house, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._say("ready" if self._settings.sensor_names else "ready; using every detection topic that appears")

    def finish(self) -> None:
        """Publish what is still held back."""
        self._pipeline.finish()

    def _check_sensor(self, name: str) -> tuple[str, list[str]]:
        topic, given = topic_of(self._settings, name), full_type(self._settings.sensor(name).type)
        try:
            validate_topic_name(topic)
            self.resolve_topic_name(topic)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise InputError(f"sensors.{name}.topic is {topic!r}, which is not a valid topic name") from None
        if given and given not in DECODERS:
            raise InputError(f"sensors.{name}.type is {given}, not {' or '.join(DECODERS)}")
        return topic, [given] if given else list(DECODERS)

    def _say(self, line: str) -> None:
        self.get_logger().info(line)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _listen(self, source: str, topic: str, types: Collection[str]) -> None:
        def receive(message_type: str, data: bytes) -> None:
            deliver(self._pipeline, source, message_type, self._deserialise, data, self._now())

        self._inputs[source] = Input(self, topic, types, receive, latched=source == "/tf_static")
        if TRANSFORM_TYPE not in types:
            self._say(f"reading sensor {source} from {self._inputs[source].name}")

    def _publish(self, output: Output) -> None:
        self._tracks.publish(encode_tracks(output))
        if self._markers.get_subscription_count():
            self._markers.publish(encode_markers(output))

    def _keep_house(self) -> None:
        if not self._settings.sensor_names:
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
        known = {source.name for source in self._inputs.values()}
        for topic, types in self.get_topic_names_and_types():
            if topic not in known and DECODERS.keys() & set(types) and len(self._inputs) < MAX_SENSORS:
                self._listen(name_after(topic, self._inputs), topic, list(DECODERS))
