"""Writes tracks, or any messages, to a ROS 2 bag."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.formats.messages.outputs import Outlet
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND

from .reader import absolute

BAG_OUTPUTS = ("", ".mcap", ".db3")  # Suffixes.
_DEFAULT = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_DEFAULT,
    lifespan=_DEFAULT,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_DEFAULT,
    avoid_ros_namespace_conventions=False,
)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Report sqlite's failure to write, as on a full disk, like that of any other file."""
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(str(error)) from None


@contextmanager
def open_bag(path: Path, types: Mapping[str, str]) -> Iterator[Callable[[str, int, bytes], None]]:
    """Open a bag for these topics, and yield the function that appends a topic's message with its time.

    A path that ends in .mcap or .db3 becomes that one file; any other a folder with metadata and an MCAP file.
    """
    single = path.suffix in (".mcap", ".db3")
    folder = path.with_name(path.name + ".parts") / path.stem if single else path
    storage = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    # Version 9 of the metadata spells QoS in a way that distributions before Jazzy cannot read.
    folder.parent.mkdir(exist_ok=True)
    with _as_os_error(), Writer(folder, version=8, storage_plugin=storage) as writer:
        connections = {}
        for topic, kind in types.items():
            qos = [_LATCHED] if topic == "/tf_static" else []
            connections[topic] = writer.add_connection(
                absolute(topic), kind, typestore=typestore(), offered_qos_profiles=qos
            )
        yield lambda topic, time, data: writer.write(connections[topic], time, data)
    if single:
        next(file for file in folder.iterdir() if file.suffix == path.suffix).rename(path)


@contextmanager
def write_bag(path: Path, topics: Mapping[str, Outlet]) -> Iterator[Callable[[Output], None]]:
    """Open a bag and yield the function that appends an output to it."""
    with open_bag(path, {topic: outlet.type for topic, outlet in topics.items()}) as write:

        def append(output: Output) -> None:
            if not 0 <= output.stamp < 2**31 * SECOND:
                raise InputError(f"the time {output.stamp / SECOND:g} s does not fit a ROS stamp; write CSV instead")
            for topic, outlet in topics.items():
                write(topic, output.stamp, outlet.encode(output))

        yield append
