"""Decides when an output is due: once all sensors that share a stamp have sent it, or at a fixed rate."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise

from .transforms import SECOND

HISTORY = 32  # Stamps remembered for each sensor.
SILENT_PERIODS = 3  # A sensor is silent after this many of its usual periods, so a lost scan or two change nothing.


class OutputTimer:
    """Gives the stamps of outputs at a fixed rate, which are whole multiples of its period. Rate 0 gives none."""

    def __init__(self, rate: float) -> None:
        self.period = round(SECOND / rate) if rate else 0
        self.due: int | None = None

    def start(self, stamp: int) -> None:
        """Make the first output due at or after this stamp. Later calls do nothing."""
        if self.period and self.due is None:
            self.due = -(-stamp // self.period) * self.period

    def until(self, stamp: int, only_last: bool) -> range:
        """Return the output stamps that have fallen due up to `stamp`, or only the last of them, and move past them."""
        if self.due is None or stamp < self.due:
            return range(0)
        stamps = range(self.due, stamp + 1, self.period)
        self.due = stamps[-1] + self.period
        return stamps[-1:] if only_last else stamps


class SensorSynchroniser:
    """Learns which sensors share stamps, so that an output waits for them and for no others."""

    def __init__(self, sensors: Iterable[str]) -> None:
        self._stamps: dict[str, deque[int]] = {name: deque(maxlen=HISTORY) for name in sensors}

    def repeats(self, sensor: str, stamp: int) -> bool:
        """Tell whether a sensor has just sent this stamp already."""
        return stamp in self._stamps.get(sensor, ())

    def record(self, sensor: str, stamp: int) -> None:
        """Remember that a sensor has sent this stamp."""
        if sensor not in self._stamps:
            self._stamps[sensor] = deque(maxlen=HISTORY)
        self._stamps[sensor].append(stamp)

    def silent_from(self, sensors: Iterable[str] | None = None) -> int:
        """Return the stamp from which these sensors, or all, are silent if they send no more."""
        ends = [0]
        for name in self._stamps if sensors is None else sensors:
            if stamps := sorted(self._stamps.get(name, ())):
                periods = sorted(b - a for a, b in pairwise(stamps)) or [SECOND]
                ends.append(stamps[-1] + SILENT_PERIODS * periods[(len(periods) - 1) // 2])
        return max(ends)

    def more_to_come(self, stamp: int) -> bool:
        """Tell whether a sensor that has not sent this stamp is expected to."""
        if len(self._stamps) == 1:
            return False
        sent, others = list[deque[int]](), list[deque[int]]()
        for stamps in self._stamps.values():
            (sent if stamp in reversed(stamps) else others).append(stamps)
        return any(_keeps_step(other, leader, stamp) for other in others for leader in sent)


def _keeps_step(other: deque[int], leader: deque[int], stamp: int) -> bool:
    """Tell whether a sensor is expected to send `stamp`, from its recent stamps and those of one that has sent it.

    It is if the two shared their latest stamps, or if they share some and its own period leads to this one.
    """
    if not other:
        return len(leader) == 1  # A sensor that has sent nothing yet is awaited for the first stamp only.
    if other[-1] not in reversed(leader):
        return False
    if len(other) == 1:
        return len(leader) > 1 and other[0] == leader[-2]
    if len(leader) > 2 and (other[-2], other[-1]) == (leader[-3], leader[-2]):
        return True
    period = other[-1] - other[-2]
    return abs(stamp - other[-1] - period) < period / 8
