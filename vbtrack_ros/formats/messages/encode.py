"""Serialises messages to CDR bytes: any type through rosbags, and TrackArray straight from arrays."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from vbtrack_ros.kernels.core.arrays import Flags, Ints
from vbtrack_ros.kernels.posterior.report import CLASS_PROBABILITY, EXISTENCE, FIRST_SEEN, HEADING, LAST_SEEN
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND

from .layouts import typestore

TRACKS_TYPE = "vbtrack_ros/msg/TrackArray"
LITTLE_ENDIAN = b"\0\1\0\0"  # The encapsulation header of little-endian CDR.
_NAME_WORD = 50  # Eight-byte words of a Track before its class name.


def make(name: str, *fields: Any, **named: Any) -> Any:
    """Build a message of a type such as geometry_msgs/Point."""
    return typestore().types[name.replace("/", "/msg/")](*fields, **named)


def serialise(message: Any) -> bytes:
    """Return a message's CDR bytes."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def make_time(stamp: int) -> Any:
    """Build a builtin_interfaces/Time from nanoseconds."""
    return make("builtin_interfaces/Time", *divmod(stamp, SECOND))


def make_header(stamp: int, frame: str) -> Any:
    """Build a std_msgs/Header."""
    return make("std_msgs/Header", make_time(stamp), frame)


def make_pose(position: Sequence[float], yaw: float) -> Any:
    """Build a geometry_msgs/Pose that is turned about z."""
    orientation = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", *position), orientation)


def _string(text: str, after: int, alignment: int) -> bytes:
    """Return a CDR string that starts at the offset `after`, padded to end on a multiple of `alignment`."""
    data = text.encode()
    return struct.pack("<I", len(data) + 1) + data + bytes(1 + -(after + len(data) + 5) % alignment)


@lru_cache(maxsize=256)
def _class_words(names: tuple[str, ...]) -> tuple[Ints, Flags]:
    """Return a row of eight-byte words for each class name, padded to one length, and which words are not padding."""
    strings = [_string(name, 0, 8) for name in names]
    longest = max(map(len, strings))
    words = np.frombuffer(b"".join(string.ljust(longest, b"\0") for string in strings), "<i8").reshape(len(names), -1)
    return words, np.arange(0, longest, 8) < np.array([len(string) for string in strings])[:, None]


def encode_tracks(output: Output) -> bytes:
    """Return a serialised TrackArray. Each track is a row of eight-byte words, so numpy writes all at once."""
    report, count = output.report, len(output.report.id)
    head = struct.pack("<iI", *divmod(output.stamp, SECOND)) + _string(output.frame, 8, 4) + struct.pack("<I", count)
    if not count:
        return LITTLE_ENDIAN + head
    numbers, labels = report.numbers, sorted(set(report.label.tolist()))
    class_words, is_used = _class_words(tuple(report.named(labels)))
    which = np.array(labels).searchsorted(report.label)
    words = np.empty((count, _NAME_WORD + class_words.shape[1] + 3), "<i8")
    doubles, stamps = words.view("<f8"), words.view("<i4")[:, -4:]
    # The report's columns are in the order of the message's fields.
    words[:, 0], doubles[:, 1:8] = report.id, numbers[:, EXISTENCE:HEADING]
    doubles[:, 8:44] = report.covariance.reshape(count, 36)
    doubles[:, 44:_NAME_WORD] = numbers[:, HEADING:CLASS_PROBABILITY]
    words[:, _NAME_WORD:-3], doubles[:, -3] = class_words[which], numbers[:, CLASS_PROBABILITY]
    seen = output.origin + np.rint(numbers[:, FIRST_SEEN : LAST_SEEN + 1] * SECOND).astype(np.int64)
    stamps[:, ::2], stamps[:, 1::2] = np.divmod(seen, SECOND)  # A Time is sec, then nanosec.
    if not is_used.all():  # Remove the words that pad the shorter names.
        kept = np.ones(words.shape, bool)
        kept[:, _NAME_WORD:-3] = is_used[which]
        words = words[kept]
    return b"".join((LITTLE_ENDIAN, head, bytes(-len(head) % 8), words.data))
