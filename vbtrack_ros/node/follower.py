"""The node that follows one object in a camera's images."""

import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import rclpy
from rclpy.node import Node

from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.formats.messages.decode import CAMERA_TYPE, IMAGE_TYPES
from vbtrack_ros.formats.messages.follower import TARGET_TYPE, encode_sighting, target_of
from vbtrack_ros.formats.messages.inputs.images import pixels_of, unpack
from vbtrack_ros.formats.messages.inputs.poses import stamp_of
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.settings.schema import build_group, group_entries
from vbtrack_ros.stopping import POLL_PERIOD, BackgroundCall
from vbtrack_ros.visual.follower import warm_up
from vbtrack_ros.visual.session import Session
from vbtrack_ros.visual.settings import FollowSettings

from . import qos
from .diagnostics import ERROR, OK, REPORT_PERIOD, WARN, WARNING_PERIOD, Diagnostics, Finding, Status
from .inputs import DEPTH, Input, message_class
from .parameters import declare, given_parameters
from .run import node_process, spin

BACKLOG = 5  # Images that may wait. Beyond that the oldest are skipped, which bounds the latency.
REFRESH_PERIOD = 0.25  # s between checks of the ROS graph for new publishers.
IDLE_WAIT = 0.1  # s for which the loop waits for a message, and so the longest that a stop request goes unseen.
SILENCE = 2.0  # s without an image, after which the camera counts as silent. DDS discovery may take as long.
MAX_LOGGED_ID = 80  # Characters of a target's id, so that a log line stays readable.
COUNTS = ("images", "images skipped", "images unreadable", "targets refused", "times lost")


class FollowerNode:
    """Takes `image` and `target`, and publishes `detections` and its diagnostics."""

    def __init__(self, node: Node, settings: FollowSettings) -> None:
        self._node, self._log, self._session = node, node.get_logger(), Session(settings, self._refuse)
        self._inbox: deque[tuple[str, bytes]] = deque(maxlen=BACKLOG)
        self._counts, self._unreadable, self._refusal = Counter[str](), "", ""
        self._refused = self._refreshed = self._reported = -WARNING_PERIOD
        self._told: Finding = (OK, "")
        self._state = ("", False)  # The target's id as it is logged, and whether the target is found.
        try:
            kind = message_class(CAMERA_TYPE)
        except ImportError:
            raise InputError("the follower needs the package vision_msgs") from None
        make = partial(node.create_publisher, kind, "detections", DEPTH)
        self._detections = qos.create(node, "detections", "publisher", make)
        self._diagnostics = Diagnostics(node)
        self._targets = Input(node, "target", [TARGET_TYPE], self._choose)
        self._images = Input(node, "image", IMAGE_TYPES, self._hold)
        self._log.info(f"ready; reading {self._images.name}, and waiting for a box on {self._targets.name}")

    def work(self) -> float:
        """Process one waiting image and publish any due diagnostics. Return the seconds until more is due."""
        if self._inbox:
            self._see(*self._inbox.popleft())
        if (now := time.monotonic()) - self._refreshed > REFRESH_PERIOD:
            self._refreshed = now
            self._images.refresh()
            self._targets.refresh()
        if (status := self._status(now)) != self._told or now - self._reported > REPORT_PERIOD:
            self._told, self._reported = status, now
            self._report(status)
        return 0.0 if self._inbox else IDLE_WAIT

    def _hold(self, message_type: str, data: bytes) -> None:
        """Queue an image, dropping the oldest if the queue is full."""
        if len(self._inbox) == BACKLOG:
            self._counts["images skipped"] += 1
            self._log.warning(
                "skipping images to keep up; lower their rate or size", throttle_duration_sec=WARNING_PERIOD
            )
        self._inbox.append((message_type, data))

    def _refuse(self, reason: str) -> None:
        self._counts["targets refused"] += 1
        self._refusal, self._refused = f"target refused: {reason}", time.monotonic()
        self._log.error(printable(self._refusal))

    def _choose(self, message_type: str, data: bytes) -> None:
        """Handle a message on `target`: start following its box, or stop."""
        while self._inbox:  # These images came before the target, and one may be the image that it was drawn in.
            self._see(*self._inbox.popleft())
        self._refused = -WARNING_PERIOD
        try:
            target = target_of(unpack(typestore().deserialize_cdr, data, message_type))
        except ValueError as error:
            self._refuse(str(error))
            return
        self._session.choose(target)
        self._note_change()

    def _see(self, message_type: str, data: bytes) -> None:
        """Find the target in one image, and publish the result."""
        self._counts["images"] += 1
        try:
            message = unpack(typestore().deserialize_cdr, data, message_type)
            image = pixels_of(message)
        except ValueError as error:
            self._counts["images unreadable"] += 1
            self._unreadable = f"cannot read {self._images.name}: {error}"
            self._log.error(printable(self._unreadable), throttle_duration_sec=WARNING_PERIOD)
            return
        self._unreadable = ""
        self._session.see(stamp_of(message.header.stamp), image)
        self._detections.publish(encode_sighting(message.header, self._session.target, self._session.sighting))
        self._note_change()

    def _note_change(self) -> None:
        """Log it if the target has changed, or has been lost or found."""
        target, sighting = self._session.target, self._session.sighting
        before = self._state
        self._state = (repr(target.id[:MAX_LOGGED_ID]), sighting.found) if target and sighting else ("", False)
        name, found = self._state
        if self._state == before:
            return
        if name and not found:
            self._counts["times lost"] += 1
            self._log.warning(printable(f"lost target {name}"))
        else:
            self._log.info(printable(f"following target {name}") if name else "stopped following")

    def _status(self, now: float) -> Finding:
        """Return the diagnostic level and its cause."""
        name, found = self._state
        if self._unreadable or now - self._refused < WARNING_PERIOD:
            return ERROR, self._unreadable or self._refusal
        last_image = self._images.arrivals[-1] if self._images.arrivals else self._images.opened
        if now - last_image > SILENCE:
            reason = self._images.obstacle or f"no images come on {self._images.name}"
            if reason != self._told[1]:
                self._log.warning(printable(reason), throttle_duration_sec=WARNING_PERIOD)
            return WARN, reason
        if name and not found:
            return WARN, "lost"
        return OK, "following" if name else "no target"

    def _report(self, finding: Finding) -> None:
        sighting = self._session.sighting
        values: dict[str, object] = {name: self._counts[name] for name in COUNTS}
        values["confidence"] = f"{sighting.confidence:.3f}" if sighting else ""
        self._diagnostics.publish([Status("target", finding, values)])


def run_follower(overrides: Mapping[str, Any], ros_arguments: Sequence[str]) -> None:
    """Run the follower until SIGINT or SIGTERM."""
    with node_process(ros_arguments) as stopped:
        node = rclpy.create_node("follower")
        settings = build_group(FollowSettings(), {**overrides, **given_parameters(node)})
        declare(node, group_entries(settings), lambda _: True)
        compiling = BackgroundCall(lambda: warm_up(lambda progress: node.get_logger().info(str(progress))))
        spin(node, lambda: POLL_PERIOD, lambda: stopped() or not compiling.is_alive())  # Answers parameter requests.
        if compiling.wait(stopped):
            spin(node, FollowerNode(node, settings).work, stopped)
        node.destroy_node()
