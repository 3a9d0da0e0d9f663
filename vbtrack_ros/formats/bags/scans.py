"""Detections and transforms from an MCAP, sqlite3 or ROS 1 bag."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.messages import cdr
from vbtrack_ros.formats.messages.decode import (
    CALIBRATION_TYPE,
    CAMERA_TYPES,
    DECODERS,
    IMAGE_TYPES,
    LASER_TYPE,
    MAP_TYPE,
    TRANSFORM_TYPES,
    Deserialise,
    decode,
)
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.formats.messages.other_layouts import deserialise_other
from vbtrack_ros.formats.messages.topics import (
    calibration_topic,
    detection_topics,
    full_type,
    kinds_of,
    leaving_out,
    left_out,
    name_after,
    topic_of,
)
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.settings.settings import Settings

from .reader import Bag, absolute
from .recovery import Channel

# So many messages, or bytes of them, are decoded together before any is tracked, which suits the processor's caches.
BATCH, BATCH_BYTES = 128, 500_000


def find_topic(wanted: str, topics: dict[str, str]) -> str | None:
    """Return the bag's topic of that name. A relative name also matches within one namespace."""
    if absolute(wanted) in topics:
        return absolute(wanted)
    matches = [topic for topic in topics if topic.endswith("/" + wanted)]
    return matches[0] if len(matches) == 1 else None


def _transform_topic(name: str, sensor_topic: str, topics: dict[str, str]) -> str | None:
    """Return the topic tf or tf_static in the namespace nearest to a sensor's, or else the only one in any."""
    offered, namespace = {topic: kind for topic, kind in topics.items() if kind in TRANSFORM_TYPES}, sensor_topic
    while namespace:
        namespace = namespace.rpartition("/")[0]
        if f"{namespace}/{name}" in offered:
            return f"{namespace}/{name}"
    return find_topic(name, offered)


def choose_topics(settings: Settings, topics: dict[str, str], say: Callable[[str], None]) -> dict[str, str]:
    """Return each sensor's topic, given the type of every topic in a bag."""
    usable = detection_topics(settings, topics)
    chosen, absent = {}, []
    for name, sensor in settings.sensors.items():
        topic = find_topic(topic_of(settings, name), topics)
        if topic is None and not sensor.topic and len(settings.sensors) == len(usable) == 1:
            topic = usable[0]
        if topic is None:
            absent.append(f"{name}: the bag has no topic {topic_of(settings, name)}")
        elif topics[topic] not in DECODERS or full_type(sensor.type) not in ("", topics[topic]):
            expected = full_type(sensor.type) if topics[topic] in DECODERS else "one of detections"
            raise InputError(f"{name}: {topic} has the type {topics[topic]}, not {expected}")
        else:
            chosen[name] = topic
    for topic in usable:
        if not settings.sensor_names and topic not in chosen.values():
            chosen[name_after(topic, {*chosen, *settings.sensors})] = topic
    for topic, reason in () if settings.sensor_names else left_out(settings, topics).items():
        if topic not in chosen.values():
            say(leaving_out(topic, reason))
    if not chosen:
        if usable:
            raise InputError(f"{absent[0]}; its detection topics are {', '.join(usable)}")
        raise InputError(f"the bag has no topic of a type that holds detections; it has {', '.join(topics) or 'none'}")
    for name, topic in chosen.items():
        say(f"reading sensor {name} from {topic} ({topics[topic]})")
    for line in absent:
        say(f"warning: {line}")
    return chosen


def _companions(settings: Settings, name: str, own: str, topics: dict[str, str]) -> Iterator[str]:
    """Yield the topics of a camera's calibration and images, or of a laser's map."""
    sensor = settings.sensor(name)
    named: list[tuple[str, tuple[str, ...]]] = [(sensor.map_topic, (MAP_TYPE,))]
    if topics[own] in CAMERA_TYPES:
        named = [(sensor.camera_info_topic, (CALIBRATION_TYPE,)), (sensor.image_topic, IMAGE_TYPES)]
        if not sensor.camera_info_topic and (nearest := calibration_topic(own, topics)):
            yield nearest
    for wanted, types in named:
        if wanted and (topic := find_topic(wanted, topics)):
            if topics[topic] not in types:
                raise InputError(f"{name}: {topic} has the type {topics[topic]}, not {' or '.join(types)}")
            yield topic


def choose_sources(
    settings: Settings, topics: dict[str, str], say: Callable[[str], None]
) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return each sensor's topic, and for every topic that is used the sensors, or /tf or /tf_static, that it feeds."""
    chosen, sources = choose_topics(settings, topics, say), dict[str, list[str]]()
    for name, topic in chosen.items():
        sources.setdefault(topic, []).append(name)
        if topics[topic] in (*CAMERA_TYPES, LASER_TYPE):
            for more in _companions(settings, name, topic, topics):
                sources.setdefault(more, []).append(name)
                say(f"reading {more} for {name}")
    for name in ("tf", "tf_static"):
        if found := _transform_topic(name, next(iter(chosen.values())), topics):
            sources[found] = ["/" + name]
    return chosen, sources


def has_one_view(path: Path) -> bool:
    """Tell whether all of a bag's detections are boxes in an image, and not those of a rig of calibrated cameras."""
    topics = Bag(path, lambda _: None).types
    found = detection_topics(Settings(), topics)
    calibrations = {calibration_topic(topic, topics) for topic in found} - {None}
    is_rig = len(calibrations) > 1 and any(kind in TRANSFORM_TYPES for kind in topics.values())
    are_flat = [topics[topic] in CAMERA_TYPES and not topic.endswith("/detections_3d") for topic in found]
    return bool(found) and all(are_flat) and not is_rig


def _without_definition(usual: Deserialise, data: bytes, message_type: str) -> Any:
    try:
        return usual(data, message_type)
    except Exception:  # Bytes of another layout fail in any number of ways.
        return deserialise_other(data, message_type)


@lru_cache(maxsize=256)
def deserialiser(channel: Channel, direct: bool = True) -> Deserialise:
    """Return the function that deserialises a channel's messages.

    It uses the bag's own message definition if there is one, since layouts differ between ROS versions. With `direct`,
    boxes and transforms are read by `cdr`, which keeps only what tracking needs.
    """
    known = cdr.deserialise if direct else typestore().deserialize_cdr
    if not channel.definition.strip():
        return partial(_without_definition, known)
    store = get_typestore(Stores.EMPTY)
    try:
        types = get_types_from_msg(channel.definition, channel.type)
        store.register(types)
    except TypesysError:
        raise InputError(f"the bag's definition of {channel.type} cannot be read") from None
    if channel.ros1:
        return store.deserialize_ros1
    usual = channel.type in cdr.READERS and all(typestore().fielddefs.get(name) == types[name] for name in types)
    return known if usual else store.deserialize_cdr


class BagScans:
    """A bag's messages in the order received. Its length counts those that are used."""

    unit = "messages"

    def __init__(self, path: Path, settings: Settings, say: Callable[[str], None]) -> None:
        self._bag = Bag(path, say)
        self.topics, self._sources = choose_sources(settings, self._bag.types, say)
        self.kinds = kinds_of([self._bag.types[topic] for topic in self.topics.values()])

    def __len__(self) -> int:
        return sum(self._bag.counts[topic] for topic in self._sources)

    def play(self, pipeline: Pipeline) -> Iterator[None]:
        """Feed the pipeline, yielding after each message."""
        for batch in self._decoded(pipeline):
            for calls in batch:
                for hand_over in calls:
                    hand_over()
                yield

    def _decoded(self, pipeline: Pipeline) -> Iterator[list[list[Callable[[], None]]]]:
        """Yield batches of messages, each message as the calls that pass it to the pipeline."""
        batch, size = [], 0
        for channel, received, data in self._bag.messages(self._sources):
            read, sources = deserialiser(channel), self._sources[channel.topic]
            batch.append([decode(pipeline, source, channel.type, read, data, received) for source in sources])
            size += len(data)
            if len(batch) == BATCH or size > BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch
