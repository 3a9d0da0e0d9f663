"""The test by which all that was learnt of a sensor gives way to what is seen now, and the record of its outcomes.

Beside its long memory, each estimate keeps the data of the last seconds. If those are far likelier under an estimate of
their own than under the one in use, the sensor has changed, and the long memory is dropped.
"""

import math
from typing import NamedTuple

RECENT_TIME = 3.0  # s. The time constant with which the recent data fade.
CHANGE = 8.0  # The log likelihood ratio that shows a change.


def recent_part(dt: float) -> float:
    """Return the part of the recent data that is still recent dt later."""
    return math.exp(-max(dt, 0.0) / RECENT_TIME)


class Change(NamedTuple):
    """The latest change of one thing."""

    text: str
    time: float  # s, on the tracker's clock, which in the node and in replay begins with the first scan.
    number: int  # Of all its changes.


class Changes:
    """What has changed, by sensor and topic.

    Attributes:
        now: The time of the scan that is being processed.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._latest: dict[tuple[str, str], Change] = {}

    def note(self, sensor: str, topic: str, text: str) -> None:
        """Record that something of a sensor has changed now."""
        before = self._latest.get((sensor, topic))
        self._latest[sensor, topic] = Change(text, self.now, before.number + 1 if before else 1)

    def of_sensor(self, sensor: str) -> dict[str, str]:
        """Describe the latest change of each thing of a sensor, and when that was."""
        return {
            f"change in {topic}": f"{text} at {time:.1f} s" + f", the last of {count} changes" * (count > 1)
            for (name, topic), (text, time, count) in self._latest.items()
            if name == sensor
        }

    def lines(self) -> list[str]:
        """Return a line for all that `of_sensor` has on each sensor."""
        names = dict.fromkeys(name for name, _ in self._latest)
        return [f"{key} of {name or 'sensor'}: {text}" for name in names for key, text in self.of_sensor(name).items()]
