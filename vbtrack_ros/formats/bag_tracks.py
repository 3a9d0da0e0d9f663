"""Tracks to a ROS 2 bag."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rosbags.rosbag2 import StoragePlugin, Writer

from ..errors import InputError
from ..pipeline.items import Output
from ..pipeline.transforms import SECOND
from .layouts import typestore
from .outputs import Outlet


@contextmanager
def write_bag(path: Path, topics: Mapping[str, Outlet]) -> Iterator[Callable[[Output], None]]:
    """Open a bag and yield the function that appends an output to it.

    A path that ends in .mcap or .db3 becomes that one file; any other a folder with metadata and an MCAP file.
    """
    single = path.suffix in (".mcap", ".db3")
    folder = path.with_name(path.name + ".parts") if single else path
    storage = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    # Version 9 of the metadata spells QoS in a way that distributions before Jazzy cannot read.
    with Writer(folder, version=8, storage_plugin=storage) as writer:
        encoders = [
            (writer.add_connection("/" + name, outlet.type, typestore=typestore()), outlet.encode)
            for name, outlet in topics.items()
        ]

        def append(output: Output) -> None:
            if not 0 <= output.stamp < 2**31 * SECOND:
                raise InputError(f"the time {output.stamp / SECOND:g} s does not fit a ROS stamp; write CSV instead")
            for connection, encode in encoders:
                writer.write(connection, output.stamp, encode(output))

        yield append
    if single:
        next(file for file in folder.iterdir() if file.suffix == path.suffix).rename(path)
