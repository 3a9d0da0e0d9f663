"""The topics and messages of an MCAP, sqlite3 or ROS 1 bag: whole or damaged, plain or compressed, split or not."""

from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat

from vbtrack_ros.errors import InputError

from .parts import METADATA, STORAGES, parts_of, plain_message, plain_name, uncompressed
from .recovery import Channel, Message, in_order, salvage

SUFFIXES = (*STORAGES, ".bag")


def is_bag_file(path: Path) -> bool:
    """Tell whether a file's name is that of a bag, or of a part of one."""
    return plain_name(path).suffix in SUFFIXES or path.name == METADATA


def absolute(topic: str) -> str:
    """Return a topic with one leading slash."""
    return "/" + topic.lstrip("/")


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


def _is_unknown_encoding(error: BaseException | None) -> bool:
    """Tell whether rosbags has refused a whole file only because rosbag2 had found no definition for some type."""
    return isinstance(error, KeyError) and error.args == ("unknown",)


class Bag:
    """A bag on disk. Each of its parts is read on its own, so one that is damaged costs no other.

    Attributes:
        types: Each topic's message type.
        counts: Each topic's number of messages.
    """

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        path = path.parent if path.name == METADATA else path
        self._say, self.ros1 = say, path.suffix == ".bag" and path.is_file()
        self.counts: Counter[str] = Counter()
        self.types: dict[str, str] = {}
        self._has_index: dict[Path, bool] = {}  # For each part that can be read.
        warnings, cause = [], "it holds no .mcap or .db3 file"
        for part in parts_of(path):
            found, error = self._survey(part)
            if error and not _is_unknown_encoding(error):
                cause, count = _cause(error), sum(count for _, _, count in found)
                usable = f"is cut short or damaged; using the {count} messages that can be read"
                warnings.append(
                    f"warning: {part} {usable if found else f'cannot be read ({cause}); going on without it'}"
                )
            if found or not error:
                self._has_index[part] = not error
            for topic, kind, count in found:
                self.types[absolute(topic)] = kind
                self.counts[absolute(topic)] += count
        if not self._has_index:
            raise InputError(f"cannot read the bag {path}: {cause}")
        for line in warnings:
            say(line)

    def _survey(self, part: Path) -> tuple[list[tuple[str, str, int]], Exception | None]:
        """Return a part's topics with their types and counts, and the error if its index cannot be used."""
        try:
            with uncompressed(part) as file:
                try:
                    with self._reader(file) as reader:
                        return [(c.topic, c.msgtype, c.msgcount) for c in reader.connections], None
                except Exception as error:  # A damaged file fails in rosbags or sqlite, each in its own way.
                    counted = Counter(channel[:2] for channel, _, _ in salvage(file))
                    return [(topic, kind, count) for (topic, kind), count in counted.items()], error
        except OSError as error:
            return [], error

    def messages(self, topics: Collection[str]) -> Generator[Message, None, None]:
        """Yield the channel, receive time and bytes of these topics' messages, in the order received."""
        for part in self._has_index:
            with uncompressed(part) as file:
                for channel, received, data in self._of_part(part, file, topics):
                    yield channel, received, data if self.ros1 else plain_message(data)

    def _of_part(self, part: Path, file: Path, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages of a part, as stored in its uncompressed `file`."""
        done: Counter[str] = Counter()
        if self._has_index[part]:
            try:
                with self._reader(file) as reader:
                    wanted = [c for c in reader.connections if absolute(c.topic) in topics]
                    channels = {c.id: self._channel(c) for c in wanted}
                    for connection, received, data in reader.messages(wanted) if wanted else ():
                        done[channels[connection.id].topic] += 1
                        yield channels[connection.id], received, data
                return
            except Exception as error:
                self._say(f"warning: {part} is cut short or damaged ({_cause(error)}); using what can be read")
        for channel, received, data in in_order(m for m in salvage(file) if absolute(m[0].topic) in topics):
            topic = absolute(channel.topic)
            done[topic] -= 1  # Skips the messages that were yielded before the damage was met.
            if done[topic] < 0:
                yield channel._replace(topic=topic), received, data

    def _reader(self, file: Path) -> Any:
        return (rosbag1 if self.ros1 else rosbag2).Reader(file)

    def _channel(self, connection: Connection) -> Channel:
        definition = connection.msgdef.data if connection.msgdef.format == MessageDefinitionFormat.MSG else ""
        return Channel(absolute(connection.topic), connection.msgtype, definition, self.ros1)
