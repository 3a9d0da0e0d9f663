"""Reads a bag from its start, without the index that a recorder writes only when it stops in good order.

rosbags refuses such a file, and the mcap package gives up at a chunk that is cut short, which for a
brief recording is the only one.
"""

import bz2
import contextlib
import heapq
import io
import sqlite3
import struct
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lz4.frame import LZ4FrameDecompressor

MAX_RECORD = 2**30  # Bytes, decompressed. A damaged length field must not exhaust the memory.
PIECE = 4096  # Bytes that are decompressed at a time, so that damage loses little of what precedes it.
MAX_DISORDER, MAX_WAITING = 10**9, 2000  # ns and messages by which one may have been written out of its turn.
# Opcodes of MCAP records. 0 is none: it is the zeros that a power cut leaves.
_NO_RECORD, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0, 2, 3, 4, 5, 6, 15
_CHUNK_HEADER = 28  # Bytes before the name of a chunk's compression: two times, a size and a checksum.
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"  # Opcodes of ROS 1 records.


class Channel(NamedTuple):
    """A topic in a bag."""

    topic: str
    type: str
    definition: str  # In the form of a .msg file; empty if the bag has none.
    ros1: bool


Message = tuple[Channel, int, bytes]


def _zstd() -> Any:
    """Return a decompressor from whichever library came with rosbags."""
    for name in ("compression.zstd", "backports.zstd"):
        with contextlib.suppress(ImportError):
            return import_module(name).ZstdDecompressor()
    return import_module("zstandard").ZstdDecompressor().decompressobj()


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {"zstd": _zstd, "lz4": LZ4FrameDecompressor, "bz2": bz2.BZ2Decompressor}


def decompressed(compression: str, stream: BinaryIO) -> Iterator[bytes]:
    """Yield the pieces of a compressed stream, up to where it is cut short or damaged."""
    decompressor = _DECOMPRESSORS[compression]()
    with contextlib.suppress(Exception):  # Each library has errors of its own for damaged data.
        while piece := stream.read(PIECE):
            yield decompressor.decompress(piece)


def unpack(compression: str, data: bytes) -> BinaryIO:
    """Decompress a chunk or a message, as far as that goes."""
    if compression in ("", "none"):
        return io.BytesIO(data)
    out = io.BytesIO()
    for piece in decompressed(compression, io.BytesIO(data)):
        if out.write(piece) and out.tell() >= MAX_RECORD:
            break
    out.seek(0)
    return out


def _take(stream: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))


def _block(stream: BinaryIO) -> bytes:
    """Read a 32-bit length and then so many bytes."""
    return stream.read(min(_take(stream, "<I")[0], MAX_RECORD))


def _mcap(stream: BinaryIO, schemas: dict[int, tuple[str, str]], channels: dict[int, Channel]) -> Iterator[Message]:
    """Yield the messages in a stream of MCAP records, and collect the schemas and channels on the way."""
    while len(head := stream.read(9)) == 9:
        kind, length = struct.unpack("<BQ", head)
        data = stream.read(min(length, MAX_RECORD))
        record = io.BytesIO(data)
        if kind == _CHUNK:  # Its length may not have been filled in yet.
            record.seek(_CHUNK_HEADER)
            compression = _block(record).decode()
            yield from _mcap(unpack(compression, record.read()[8:]), schemas, channels)
        elif len(data) < length or kind in (_NO_RECORD, _FOOTER, _DATA_END):
            return
        elif kind == _SCHEMA:
            (number,), name, encoding, text = _take(record, "<H"), _block(record), _block(record), _block(record)
            schemas[number] = name.decode(), text.decode() if encoding == b"ros2msg" else ""
        elif kind == _CHANNEL:
            number, schema = _take(record, "<HH")
            channels[number] = Channel(_block(record).decode(), *schemas.get(schema, ("", "")), False)
        elif kind == _MESSAGE:
            number, _, received, _ = _take(record, "<HIQQ")
            yield channels[number], received, record.read()


def _fields(header: bytes) -> dict[str, bytes]:
    """Parse the name=value fields of a ROS 1 record's header."""
    stream, fields = io.BytesIO(header), {}
    while stream.tell() < len(header):
        name, _, value = _block(stream).partition(b"=")
        fields[name.decode()] = value
    return fields


def _ros1(stream: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[Message]:
    """Yield the messages in a stream of ROS 1 records, and collect the connections on the way."""
    while header := stream.read(4):
        fields = _fields(stream.read(min(int.from_bytes(header, "little"), MAX_RECORD)))
        (length,) = _take(stream, "<I")
        # The length of the chunk that was being written is still 0.
        data = stream.read(MAX_RECORD if fields["op"] == _ROS1_CHUNK and not length else min(length, MAX_RECORD))
        if fields["op"] == _ROS1_CHUNK:
            yield from _ros1(unpack(fields["compression"].decode(), data), channels)
        elif len(data) < length:
            return
        elif fields["op"] == _ROS1_CONNECTION:
            about = {name: value.decode() for name, value in _fields(data).items()}
            name = about["type"].replace("/", "/msg/")
            channels[fields["conn"]] = Channel(fields["topic"].decode(), name, about["message_definition"], True)
        elif fields["op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", fields["time"])
            yield channels[fields["conn"]], seconds * 10**9 + nanoseconds, data


def _sqlite(path: Path) -> Iterator[Message]:
    with contextlib.closing(sqlite3.connect(path.resolve().as_uri() + "?mode=ro", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # Accepts a file that is shorter than its header says.
        definitions = {}
        with contextlib.suppress(sqlite3.Error):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
            definitions = dict(database.execute(query))
        topics = database.execute("SELECT id, name, type FROM topics").fetchall()
        channels = {number: Channel(topic, kind, definitions.get(kind, ""), False) for number, topic, kind in topics}
        for number, received, data in database.execute("SELECT topic_id, timestamp, data FROM messages NOT INDEXED"):
            yield channels[number], received, data


def _file(path: Path) -> Iterator[Message]:
    with path.open("rb") as stream:
        magic = stream.read(8)
        if magic == b"\x89MCAP0\r\n":
            yield from _mcap(stream, {}, {})
        elif magic + stream.read(5) == b"#ROSBAG V2.0\n":
            yield from _ros1(stream, {})
        elif magic == b"SQLite f":
            yield from _sqlite(path)


def salvage(file: Path) -> Iterator[Message]:
    """Yield the messages of a bag's file as they were written, up to where it breaks off."""
    with contextlib.suppress(OSError, ValueError, KeyError, RecursionError, struct.error, sqlite3.Error):
        yield from _file(file)


def in_order(messages: Iterable[Message]) -> Iterator[Message]:
    """Yield messages in the order received, as an index would. A recorder writes them only nearly in that order."""
    waiting: list[tuple[int, int, Message]] = []
    for number, message in enumerate(messages):
        heapq.heappush(waiting, (message[1], number, message))
        while waiting and (waiting[0][0] < message[1] - MAX_DISORDER or len(waiting) > MAX_WAITING):
            yield heapq.heappop(waiting)[2]
    yield from (message for _, _, message in sorted(waiting))
