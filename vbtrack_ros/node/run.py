"""What all nodes share: starting and stopping ROS, and the loop that takes messages from DDS."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from vbtrack_ros.errors import InputError
from vbtrack_ros.folders import writable_folder
from vbtrack_ros.formats.messages.encode import TRACKS_TYPE
from vbtrack_ros.stopping import SIGNALS, exit_if_calls_remain

from .drain import Drain
from .inputs import message_class

message_class(TRACKS_TYPE)  # Fail at import, with the other signs of a workspace that is not sourced.

Stopped = Callable[[], bool]  # Tells whether one of the SIGNALS has come.


def _choose_log_folder() -> None:
    """Point ROS_LOG_DIR at a writable folder, because rcl does not start if it cannot open its log."""
    home = os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros")  # noqa: PTH111 - Path raises with no home.
    wanted = Path(os.path.expanduser(os.environ.get("ROS_LOG_DIR") or f"{home}/log"))  # noqa: PTH111
    os.environ["ROS_LOG_DIR"] = str(writable_folder(wanted, "log"))


@contextmanager
def ros(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Initialise rclpy for the block, leaving signals to Python."""
    _choose_log_folder()
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {str(error).split(', at ')[0]}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def node_process(arguments: Sequence[str]) -> Iterator[Stopped]:
    """Initialise rclpy for a node's main loop, and yield the function that tells the loop when to end.

    From here on the signals only set a flag, so the node can publish its last output and leave DDS in order.
    """
    received: list[int] = []
    for number in SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:  # As nohup has it.
            signal.signal(number, lambda number, _: received.append(number))
    with ros(arguments):
        yield lambda: bool(received)
    exit_if_calls_remain(0)


def spin(
    node: Node,
    work: Callable[[], float],
    stopped: Stopped,
    on_holdup: Callable[[], None] = lambda: None,
    on_overflow: Callable[[str, int], None] = lambda topic, lost: None,
) -> None:
    """Alternate between a node's own work and taking all its messages from DDS, until it is stopped.

    Args:
        node: Its services are answered too.
        work: Does what is due, and returns the seconds for which the loop may wait for a message.
        stopped: Ends the loop.
        on_holdup: Called when DDS has held a message back for long.
        on_overflow: Gets a topic and the number of its messages that DDS has dropped from a full queue.
    """
    executor, drain = SingleThreadedExecutor(), Drain(node, on_holdup, on_overflow)
    executor.add_node(node)
    while not stopped():
        wait = work()
        executor.spin_once(timeout_sec=0.0 if drain() else wait)
        drain()
    executor.remove_node(node)
    executor.shutdown()
