"""Nodes that publish timed messages under simulated time: the simulator, and a player for bags."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.reader import Bag
from vbtrack_ros.formats.messages.decode import DECODERS, MAP_TYPE
from vbtrack_ros.formats.messages.outputs import outlets
from vbtrack_ros.formats.messages.simulated import (
    CLOCK_TOPIC,
    CLOCK_TYPE,
    Timed,
    clock_message,
    scene_messages,
    scene_topics,
)
from vbtrack_ros.formats.scene_file import load_scene, switch_entries
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.settings.rules import flag, number, text
from vbtrack_ros.settings.schema import build_group, group_entries, without_ros
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import BackgroundCall

from .inputs import DEPTH, message_class
from .log import Log
from .parameters import declare, given_parameters
from .run import Stopped, node_process

CLOCK_STEP = SECOND // 100  # ns between /clock messages while a bag plays.
MAX_CLOCK_GAP = 60 * SECOND  # Over a longer gap in a bag, /clock jumps and is not stepped.
MAX_LAG = 0.1  # s by which playback may fall behind and still catch up.
SPIN_TIMEOUT = 0.1  # s for which rclpy may block, and so the longest that a stop request goes unseen.
SETTLE = 1.5  # s for the rest of discovery, and for the last messages to be delivered.
STALE = SECOND // 2  # A simulator that runs on another's /clock skips messages that are older than this.


@dataclass(frozen=True)
class Pace:
    """How messages are played."""

    speed: float = number(1.0, "", 1e-3, 1e3, "Simulated seconds in a real one.")
    wait: bool = flag(True, "Start only once the detections have a subscriber.")


@dataclass(frozen=True)
class Player(Pace):
    """The player's parameters."""

    bag: str = text("", "A ROS 2 bag: its file or folder.")
    loop: bool = flag(False, "Start again at the end.")


class _Playback:
    """A node with a publisher for each topic."""

    def __init__(self, name: str, defaults: Pace, overrides: Mapping[str, Any], stopped: Stopped) -> None:
        self.node, self._stopped = rclpy.create_node(name), stopped
        given = without_ros({**overrides, **given_parameters(self.node)})
        # The simulator passes on to its scene whatever it does not know itself.
        self.switches = {
            key: given.pop(key) for key in list(given) if name == "simulator" and key not in vars(defaults)
        }
        self.settings: Any = build_group(defaults, given)
        declare(self.node, group_entries(self.settings), lambda _: True)
        self._publishers: dict[str, Any] = {}

    @property
    def stopped(self) -> bool:
        """Whether a signal has come."""
        return self._stopped()

    def advertise(self, topics: Mapping[str, str]) -> None:
        """Advertise the topics whose types are installed, and wait for a tracker."""
        for topic, kind in topics.items():
            is_latched = topic.endswith("tf_static") or kind == MAP_TYPE
            durability = DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE
            with contextlib.suppress(ImportError, AttributeError, ValueError):
                profile = QoSProfile(depth=DEPTH, durability=durability)
                self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, profile)
        if absent := set(topics) - set(self._publishers):
            Log(self.node).warning(f"leaving out {', '.join(sorted(absent))}, whose types are not installed")
        detections = [publisher for topic, publisher in self._publishers.items() if topics[topic] in DECODERS]
        if not detections:
            raise InputError("there is no topic of an installed type that holds detections")
        if self.settings.wait:
            Log(self.node).info("waiting for a subscriber to the detections")
            while not self.stopped and not any(publisher.get_subscription_count() for publisher in detections):
                self.pause(SPIN_TIMEOUT)
            self.pause(SETTLE)

    def pause(self, seconds: float) -> None:
        """Answer parameter requests for a while."""
        end = time.monotonic() + seconds
        while not self.stopped and (left := end - time.monotonic()) > 0:
            rclpy.spin_once(self.node, timeout_sec=min(left, SPIN_TIMEOUT))

    def lead(self, messages: Iterable[Timed]) -> None:
        """Publish each message at its time, paced by the steady clock and `speed`."""
        began, first = time.monotonic(), None
        for topic, at, data in messages:
            first = at if first is None else first
            ahead = began + (at - first) / SECOND / self.settings.speed - time.monotonic()
            began -= min(ahead + MAX_LAG, 0.0)  # After a stall, carry on at the same pace and not in a burst.
            self.pause(ahead)
            if self.stopped:
                return
            if topic in self._publishers:
                self._publishers[topic].publish(data)

    def follow(self, messages: Iterable[Timed]) -> None:
        """Publish each message when /clock reaches its time, skipping those that are `STALE`."""
        for topic, at, data in messages:
            while not self.stopped and self.node.get_clock().now().nanoseconds < at:
                rclpy.spin_once(self.node, timeout_sec=SPIN_TIMEOUT)
            if self.stopped:
                return
            if self.node.get_clock().now().nanoseconds - at < STALE and topic in self._publishers:
                self._publishers[topic].publish(data)


@contextlib.contextmanager
def _playback(name: str, defaults: Pace, overrides: Mapping[str, Any], arguments: Sequence[str]) -> Iterator[_Playback]:
    with node_process(arguments) as stopped:
        playback = _Playback(name, defaults, overrides, stopped)
        yield playback
        playback.pause(SETTLE)
        Log(playback.node).info("finished")
        playback.node.destroy_node()


def run_simulator(overrides: Mapping[str, Any], ros_arguments: Sequence[str]) -> None:
    """Publish a scene. With use_sim_time, publish only its sensors, on another simulator's clock."""
    with _playback("simulator", Pace(), overrides, ros_arguments) as playback:
        scene, switches = load_scene(playback.switches)
        declare(playback.node, [*group_entries(switches), *switch_entries(scene)], lambda _: True)
        world = not playback.node.get_parameter("use_sim_time").value
        playback.advertise(scene_topics(scene, world))
        play = playback.lead if world else playback.follow
        play(scene_messages(scene, world))


def _with_clock(bag: Bag, topics: Iterable[str]) -> Iterator[Timed]:
    """Yield a bag's messages with /clock messages between them."""
    clock = None
    for channel, received, data in bag.messages(set(topics)):
        clock = received if clock is None or received - clock > MAX_CLOCK_GAP else clock
        while clock <= received:
            yield CLOCK_TOPIC, clock, clock_message(clock)
            clock += CLOCK_STEP
        yield channel.topic, received, bytes(data)


def run_player(overrides: Mapping[str, Any], ros_arguments: Sequence[str]) -> None:
    """Publish a bag, and /clock from its receive times. Tracks that it holds are left out."""
    with _playback("player", Player(), overrides, ros_arguments) as playback:
        path = Path(playback.settings.bag).expanduser()
        if not playback.settings.bag or not path.exists():
            raise InputError(f"the parameter bag is {playback.settings.bag!r}, which does not exist")
        opened: list[Bag] = []  # Opening a damaged bag reads all of it, and a signal must not wait for that.
        opening = BackgroundCall(lambda: opened.append(Bag(path, Log(playback.node).warning)))
        if not opening.wait(lambda: playback.stopped):
            return
        (bag,) = opened
        if bag.ros1:
            raise InputError(f"{path} is a ROS 1 bag; convert it with rosbags-convert, or use vbtrack replay")
        left_out = "clock", "rosout", "parameter_events", *outlets(Settings())
        topics = {topic: kind for topic, kind in bag.types.items() if topic.rpartition("/")[2] not in left_out}
        playback.advertise(topics | {CLOCK_TOPIC: CLOCK_TYPE})
        playback.lead(_with_clock(bag, topics))
        while playback.settings.loop and not playback.stopped:
            playback.lead(_with_clock(bag, topics))
