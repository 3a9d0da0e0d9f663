"""Subscriptions that take their message type and reliability from the topic's publishers."""

import time
from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from vbtrack_ros.formats.messages import cdr
from vbtrack_ros.formats.messages.decode import DRIVERS_TYPES

from . import qos

DEPTH = 100  # Messages that DDS queues for each topic: a second's worth of transforms at 100 Hz.
RATE_SAMPLES = 20  # Latest arrivals over which a topic's rate is averaged.


def message_class(message_type: str) -> Any:
    """Import a message class by a name such as geometry_msgs/msg/PoseArray."""
    package, _, name = message_type.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def deserialise(data: bytes, message_type: str) -> Any:
    """Deserialise a message. One of a driver's own type is read as it is installed, since its layout may change."""
    if message_type in DRIVERS_TYPES:
        return deserialize_message(data, message_class(message_type))
    return cdr.deserialise(data, message_type)


class Input:
    """A subscription to one topic, which delivers serialised bytes.

    It is reliable until a best-effort publisher appears, since a reliable subscription gets nothing from one.

    Attributes:
        obstacle: Why nothing can arrive, as far as the graph shows; else empty.
        is_waiting: It does not subscribe yet, since `is_ready` says that its message type cannot be used yet.
        arrivals: The latest times of arrival, on the steady clock.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        types: Collection[str],
        receive: Callable[[str, bytes], None],
        latched: bool = False,
        is_ready: Callable[[str], bool] = lambda message_type: True,
    ) -> None:
        self._node, self._topic, self._types, self._receive = node, topic, types, receive
        self._is_ready, self.is_waiting = is_ready, False
        self._durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        self._subscription: Any = None
        self._retiring: Any = None  # A reliable subscription, kept until its best-effort successor gets a message.
        self._reliability = self._heard_by = ReliabilityPolicy.RELIABLE
        self.type = next(iter(types)) if len(types) == 1 else ""
        self.name: str = node.resolve_topic_name(topic)
        self.obstacle, self.count, self.opened = "", 0, time.monotonic()
        self.arrivals: deque[float] = deque(maxlen=RATE_SAMPLES)
        self.refresh()

    def refresh(self) -> None:
        """Check the topic's publishers, subscribe again if their type or reliability needs it, and set `obstacle`."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        usable = [publisher for publisher in publishers if publisher.topic_type in self._types]
        kind = self.type if not usable or any(p.topic_type == self.type for p in usable) else usable[0].topic_type
        lossy = [publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for publisher in usable]
        reliability = ReliabilityPolicy.BEST_EFFORT if any(lossy) else self._reliability
        if (kind, reliability) != (self.type, self._reliability):
            self.close()
            self.type, self._reliability = kind, reliability
        if self._retiring and self._heard_by == ReliabilityPolicy.BEST_EFFORT:
            self._node.destroy_subscription(self._retiring)
            self._retiring = None
        self.is_waiting = bool(self.type) and not (self._subscription or self._is_ready(self.type))
        if self.type and not self._subscription and not self.is_waiting:
            self._subscribe()
        if not publishers:
            self.obstacle = f"nothing publishes {self.name}; check the driver, the topic's name and ROS_DOMAIN_ID"
        elif not usable:
            self.obstacle = f"{self.name} has the type {publishers[0].topic_type}, not {' or '.join(self._types)}"
        elif self.is_waiting:
            self.obstacle = f"{self.name} is not read until the kernels for its type are compiled, the first time only"
        elif not self._subscription:
            self.obstacle = f"cannot listen to {self.name}: install the package {self.type.split('/')[0]}"
        elif all(lossy) and self._subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE:
            self.obstacle = f"{self.name} is best-effort, but qos_overrides ask for a reliable publisher"
        else:
            self.obstacle = ""

    def give_up_resends(self) -> None:
        """Switch to a best-effort subscription, unless the topic is latched."""
        if self._reliability == ReliabilityPolicy.RELIABLE and self._durability == DurabilityPolicy.VOLATILE:
            self._reliability = ReliabilityPolicy.BEST_EFFORT
            self._retiring, self._subscription = self._subscription, None
            self.refresh()

    def close(self) -> None:
        """Stop listening."""
        for subscription in filter(None, (self._subscription, self._retiring)):
            self._node.destroy_subscription(subscription)
        self._subscription = self._retiring = None

    def _subscribe(self) -> None:
        try:
            kind = message_class(self.type)
        except (ImportError, AttributeError):
            return
        profile = QoSProfile(depth=DEPTH, reliability=self._reliability, durability=self._durability)
        reliability = self._reliability

        def hear(data: bytes) -> None:
            # Once the best-effort subscription has delivered, the retiring one would only give duplicates.
            if self._heard_by in (reliability, ReliabilityPolicy.RELIABLE):
                self._heard_by = reliability
                self._hear(data)

        make = partial(self._node.create_subscription, kind, self._topic, hear, profile, raw=True)
        self._subscription = qos.create(self._node, self._topic, "subscription", make)

    def _hear(self, data: bytes) -> None:
        self.count += 1
        self.arrivals.append(time.monotonic())
        self._receive(self.type, data)
