"""Reads vision_msgs' Detection2DArray and Detection3DArray from their little-endian CDR bytes.

Offsets are in bytes from the start of the message's body. No read goes past the end of the message.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, runtime_int

PLACED = 43  # The float64 values in a PoseWithCovariance: 3 of position, 4 of orientation and 36 of covariance.
STAMP_BYTES = 8  # A header begins with its stamp, which is skipped here.
MAX_COMPARED = 32  # Earlier class ids that one is compared with. It bounds the work if they are all different.
PAST_END = 2**40  # The offset after a failed read. It is past the end of any message, so all later reads fail too.


class Body(NamedTuple):
    """A message without its four bytes of encapsulation header, as three views of the same memory."""

    octets: Array  # uint8
    words: Array  # uint32
    doubles: Floats  # float64


@inlined
def _aligned(at: int, size: int) -> int:
    """Round an offset up to a multiple of `size`, which is a power of two."""
    return (at + size - 1) & -size


@inlined
def _read_uint32(body: Body, at: int) -> tuple[int, int]:
    """Return the uint32 at the next multiple of 4 and the offset after it, or (0, PAST_END) past the end."""
    at = _aligned(at, 4)
    if at + 4 > len(body.octets):
        return 0, PAST_END
    return int(body.words[at // 4]), at + 4


@inlined
def _skip_string(body: Body, at: int) -> tuple[int, int]:
    """Return the offsets of a string's first character and of the byte after it, or PAST_END if it is malformed."""
    length, at = _read_uint32(body, at)
    if not length or at + length > len(body.octets) or body.octets[at + length - 1]:
        return PAST_END, PAST_END
    return at, at + length


@inlined
def _number_of(body: Body, begin: int, end: int, spans: Ints, count: int) -> int:
    """Return the row of `spans` that has the same text as the bytes from `begin` to `end`, or else `count`.

    Only the first MAX_COMPARED of its `count` rows are tried.
    """
    for row in range(min(count, MAX_COMPARED)):
        at, is_same = spans[row, 0], spans[row, 1] - spans[row, 0] == end - begin
        for step in range(end - begin if is_same else 0):
            is_same &= body.octets[at + step] == body.octets[begin + step]
        if is_same:
            return row
    return count


@kernel
def read_boxes(body: Body, width: int) -> tuple[bool, Ints, Ints, Floats, Floats, Floats, Ints]:
    """Read a Detection2DArray or Detection3DArray, whose bounding boxes consist of `width` float64 values.

    Of each detection's results, the one with the highest score is used. For m detections, the return values are:

        whether the message is well formed; if not, the rest has no meaning
        (s, 2)       the begin and end offsets of the frame id, and then of the class ids without most repeats
        (m,)         each detection's row in those, where one without results has an empty class id
        (m, width)   the boxes
        (m,)         the scores, NaN for a detection without results
        (m, PLACED)  the poses with covariance, zeros for a detection without results
        (m, 2)       the begin and end offsets of the detections' ids
    """
    begin, at = _skip_string(body, _aligned(STAMP_BYTES, 4))
    end, length = at - 1, len(body.octets)
    count, at = _read_uint32(body, at)
    if count * 8 * width > length:
        count, at = 0, PAST_END
    spans, which, box = np.empty((count + 1, 2), np.int64), np.empty(count, np.int64), np.empty((count, width))
    score, pose = np.full(count, math.nan), np.zeros((count, PLACED))
    ids = np.empty((count, 2), np.int64)
    spans[0, 0], spans[0, 1], texts = begin, end, runtime_int(1)
    for j in range(count):
        at = _skip_string(body, _aligned(at, 4) + STAMP_BYTES)[1]  # The detection's own header.
        results, at = _read_uint32(body, at)
        best = 0  # The index in `doubles` of the best score so far, or 0 before the first result.
        name_begin = name_end = runtime_int(0)
        for _ in range(results):
            begin, end = _skip_string(body, at)
            first = _aligned(end, 8) // 8
            at = 8 * (first + 1 + PLACED)
            if at > length:
                return False, spans, which, box, score, pose, ids
            if not best or body.doubles[first] > (-math.inf if math.isnan(score[j]) else score[j]):
                best, score[j] = first, body.doubles[first]
                name_begin, name_end = begin, end - 1
        first = _aligned(at, 8) // 8
        begin, at = _skip_string(body, 8 * (first + width))  # The detection's id follows its box.
        ids[j, 0], ids[j, 1] = begin, at - 1
        if at > length:
            break
        which[j] = _number_of(body, name_begin, name_end, spans, texts)
        if which[j] == texts:
            spans[texts, 0], spans[texts, 1], texts = name_begin, name_end, texts + 1
        for a in range(width):
            box[j, a] = body.doubles[first + a]
        for a in range(PLACED if best else 0):
            pose[j, a] = body.doubles[best + 1 + a]
    is_whole = length - 4 < at <= length  # Up to three bytes of padding may be left.
    return is_whole, spans[:texts], which, box, score, pose, ids
