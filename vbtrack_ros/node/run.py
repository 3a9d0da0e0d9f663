"""Starts and stops ROS around a node."""

import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..formats.encode import TRACKS_TYPE
from .inputs import message_class
from .tracker import TrackerNode

message_class(TRACKS_TYPE)  # Fail at import, with the other signs of a workspace that is not sourced.


@contextmanager
def ros(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Initialise rclpy, leaving signals to Python."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {str(error).split(', at ')[0]}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def run(config: str | None, overrides: Mapping[str, Any], ros_arguments: Sequence[str]) -> None:
    """Run the tracker until SIGINT or SIGTERM, which take effect between two scans."""
    with ros(ros_arguments):
        node = TrackerNode(config, overrides)
        stops: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: stops.append(received))
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stops:
            executor.spin_once()
        node.finish()
        executor.shutdown()
        node.destroy_node()
