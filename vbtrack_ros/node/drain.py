"""Takes all messages that DDS holds for a node, and notices those that it has held back or dropped."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from .inputs import DEPTH

# ns for which DDS may hold a received message back, waiting for an earlier one, before the link counts as lossy.
MAX_HOLDUP = 300_000_000


class _Taken(NamedTuple):
    """A message that has been taken from DDS. Times are nanoseconds on a system clock, or 0 if DDS does not tell."""

    order: int  # The receive time, raised where needed to keep each topic's own order.
    received: int
    sent: int  # On its publisher's clock.
    number: int | None  # Its publisher's count of messages.
    callback: Callable[[Any], None]
    message: Any


def were_held_back(sent: list[int], interval: int) -> bool:
    """Tell whether one publisher's messages that came within an interval were sent over a much longer one.

    That needs no receive times, which only some DDS vendors give, and no common clock.
    """
    return min(sent) > 0 and max(sent) - min(sent) > interval + MAX_HOLDUP


class Drain:
    """Passes all messages that DDS holds for a node to their callbacks, in the order received.

    An executor would take one for each topic and then rebuild its wait set, which costs more than tracking a scan.
    `on_holdup` is called when DDS has held messages back. `on_overflow` gets a topic whose queue was full, and how many
    messages are known to be lost: the gap in their numbers where DDS gives those, and else 1.
    """

    def __init__(self, node: Node, on_holdup: Callable[[], None], on_overflow: Callable[[str, int], None]) -> None:
        self._node, self._on_holdup, self._on_overflow = node, on_holdup, on_overflow
        self._last_drained = 0
        self._last_numbers: dict[str, int | None] = {}  # By topic.

    def __call__(self) -> bool:
        """Drain every subscription, and tell whether there was any message."""
        previous, self._last_drained = self._last_drained, time.time_ns()
        messages, is_held = [], False
        for subscription in list(self._node.subscriptions):
            if batch := self._take_all(subscription):
                messages += batch
                is_held |= self._is_held(subscription, batch, previous)
                self._count_lost(subscription, batch)
        for taken in sorted(messages, key=lambda taken: taken.order):
            taken.callback(taken.message)
        if is_held:
            self._on_holdup()
        return bool(messages)

    def _is_held(self, subscription: Any, batch: list[_Taken], previous: int) -> bool:
        """Tell whether some of a topic's messages should have been there at the `previous` drain already."""
        if any(0 < taken.received < previous - MAX_HOLDUP for taken in batch):
            return True
        return (
            len(batch) > 1
            and were_held_back([taken.sent for taken in batch], time.time_ns() - previous)
            and subscription.qos_profile.durability == DurabilityPolicy.VOLATILE
            and self._node.count_publishers(subscription.topic_name) == 1
        )

    def _count_lost(self, subscription: Any, batch: list[_Taken]) -> None:
        topic, first = subscription.topic_name, batch[0].number
        before, self._last_numbers[topic] = self._last_numbers.get(topic), batch[-1].number
        if len(batch) >= DEPTH:
            is_counted = first is not None and before is not None and self._node.count_publishers(topic) == 1
            self._on_overflow(topic, max((first or 0) - (before or 0) - 1, 0) if is_counted else 1)

    @staticmethod
    def _take_all(subscription: Any) -> list[_Taken]:
        messages, order = [], 0
        with subscription.handle:
            for _ in range(DEPTH):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    break
                message, about = taken
                received, number = about["received_timestamp"], about.get("publication_sequence_number")
                order = max(order, received)  # A message that was sent again arrives after its successors.
                messages.append(
                    _Taken(order, received, about["source_timestamp"], number, subscription.callback, message)
                )
        return messages
