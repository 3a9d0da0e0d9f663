"""Reads the most frequent messages, those of boxes and of transforms, straight from their CDR bytes.

Making a Python object for each field of each box would cost more than tracking them.
"""

import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from vbtrack_ros.kernels.codecs.cdr import Body, read_boxes
from vbtrack_ros.kernels.codecs.orientation import quaternion_headings, upright_boxes
from vbtrack_ros.kernels.core.arrays import Ints
from vbtrack_ros.pipeline.transforms import SECOND, Transform

from .decode import TRANSFORM_TYPE
from .encode import LITTLE_ENDIAN, make_header
from .inputs.vision import BOX_NUMBERS, Boxes
from .layouts import typestore

_UINT32, _STAMP, _POSE = struct.Struct("<I"), struct.Struct("<iI"), struct.Struct("<7d")


class _Texts(Sequence[str]):
    """Strings in a message, which are decoded only if they are asked for."""

    def __init__(self, body: bytes, spans: Ints) -> None:
        self._body, self._spans = body, spans

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, row: Any) -> Any:
        return self._body[slice(*self._spans[row])].decode(errors="replace")


def _boxes(width: int, body: bytes) -> Boxes | None:
    """Read a message whose boxes have `width` numbers each. Return None if it is damaged."""
    doubles = np.empty(len(body) // 8 + 1, "<f8")
    octets = doubles.view(np.uint8)[: len(body)]
    octets.data[:] = body
    is_whole, spans, which, box, score, placed, ids = read_boxes(Body(octets, doubles.view("<u4"), doubles), width)
    if not is_whole:
        return None
    texts = [body[begin:end].decode() for begin, end in spans.tolist()]
    seconds, nanoseconds = _STAMP.unpack_from(body)
    header = make_header(seconds * SECOND + nanoseconds, texts[0])
    return Boxes(header, box, score, [texts[row] for row in which.tolist()], placed, _Texts(body, ids))


def _string(body: bytes, at: int) -> tuple[str, int]:
    """Return the string at the next multiple of 4, and the offset after it."""
    begin = at + -at % 4 + 4
    end = begin + _UINT32.unpack_from(body, begin - 4)[0]
    if not begin < end <= len(body) or body[end - 1]:
        raise ValueError("a malformed string")
    return body[begin : end - 1].decode(), end


def _transforms(body: bytes) -> list[Transform] | None:
    """Read a TFMessage. Return None if there is more than padding after it."""
    found, at = [], _UINT32.size
    for _ in range(_UINT32.unpack_from(body)[0]):
        seconds, nanoseconds = _STAMP.unpack_from(body, at)
        parent, at = _string(body, at + _STAMP.size)
        child, at = _string(body, at)
        at += -at % 8
        pose = _POSE.unpack_from(body, at)
        at += _POSE.size
        found.append(Transform(parent, child, seconds * SECOND + nanoseconds, pose[:3], (pose[6], *pose[3:6])))
    return found if len(body) - at < 4 else None


# Each takes a message without its encapsulation header.
READERS: dict[str, Callable[[bytes], Any]] = {
    TRANSFORM_TYPE: _transforms,
    **{name: partial(_boxes, width) for name, width in BOX_NUMBERS.items()},
}


def deserialise(data: bytes, message_type: str) -> Any:
    """Deserialise a message: by its reader here if it is little-endian and whole, and else by rosbags."""
    if message_type in READERS and data[:2] == LITTLE_ENDIAN[:2]:
        with suppress(ValueError, struct.error):
            if (found := READERS[message_type](bytes(data[4:]))) is not None:
                return found
    return typestore().deserialize_cdr(data, message_type)


def warm_up_reading() -> None:
    """Call the kernels that read messages."""
    quaternion_headings(np.zeros((1, 4)))
    upright_boxes(np.zeros((1, 5)))
    _boxes(1, bytes(8))
