"""Subscriptions that find their own type and quality of service."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

DEPTH = 100


def message_class(message_type: str) -> Any:
    """Import a message class by a name such as geometry_msgs/msg/PoseArray."""
    package, _, name = message_type.split("/")
    return getattr(import_module(f"{package}.msg"), name)


class Input:
    """One topic, received as bytes. It is reliable until a best-effort publisher shows, which that would not hear."""

    def __init__(
        self,
        node: Node,
        topic: str,
        types: Collection[str],
        receive: Callable[[str, bytes], None],
        latched: bool = False,
    ) -> None:
        self._node, self._topic, self._types, self._receive = node, topic, types, receive
        self._durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        self._subscription: Any = None
        self.type = next(iter(types)) if len(types) == 1 else ""
        self._reliability = ReliabilityPolicy.RELIABLE
        self._problem = ""
        self.name: str = node.resolve_topic_name(topic)
        self.refresh()

    def refresh(self) -> None:
        """Look at the topic's publishers, and subscribe anew if they call for it."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        usable = [publisher for publisher in publishers if publisher.topic_type in self._types]
        if publishers and not usable:
            self._complain(f"{self.name} has the type {publishers[0].topic_type}, not {' or '.join(self._types)}")
        self.type = self.type or (usable[0].topic_type if usable else "")
        best_effort = any(publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for publisher in usable)
        if best_effort and self._reliability != ReliabilityPolicy.BEST_EFFORT:
            self._reliability = ReliabilityPolicy.BEST_EFFORT
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
                self._subscription = None
        if self.type and not self._subscription:
            self._subscribe()

    def _subscribe(self) -> None:
        try:
            kind = message_class(self.type)
        except (ImportError, AttributeError):
            self._complain(f"cannot listen to {self.name}: install the package {self.type.split('/')[0]}")
            return
        qos = QoSProfile(depth=DEPTH, reliability=self._reliability, durability=self._durability)
        self._subscription = self._node.create_subscription(
            kind, self._topic, lambda data: self._receive(self.type, data), qos, raw=True
        )

    def _complain(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            self._node.get_logger().error(problem)
