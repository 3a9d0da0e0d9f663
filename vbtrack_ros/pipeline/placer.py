"""Gives each scan its sensor's pose, holding it back while the transform is on its way."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from ..kernels.placement import MAX_COORDINATE
from ..models.faults import Fault, Faults
from ..models.settings import Settings
from .items import Arrival
from .transforms import SECOND, Transform, TransformHistory, normalise

PREFERRED_FRAME = "odom"
FRAME_WAIT = 2 * SECOND  # For the transform tree to show itself, when the tracking frame is not set.
MAX_QUEUE = 500  # Scans of one sensor.


class Placer:
    """One queue for each sensor, so that a missing transform holds up no other."""

    def __init__(self, settings: Settings, faults: Faults, say: Callable[[str], None]) -> None:
        self.frame = normalise(settings.frame)
        self._faults, self._say = faults, say
        self._patience = round(settings.max_lateness * SECOND)
        self._history = TransformHistory(10 * SECOND + 2 * self._patience)
        self._queues: defaultdict[str, deque[Arrival]] = defaultdict(deque)

    def add_transforms(self, transforms: Iterable[Transform], static: bool) -> None:
        """Store the content of a /tf or /tf_static message."""
        refused = sum(not self._history.add(transform, static) for transform in transforms)
        self._faults.note("/tf_static" if static else "/tf", Fault.BAD_TRANSFORM, refused)

    def add_scan(self, arrival: Arrival) -> None:
        """Queue a scan."""
        queue = self._queues[arrival.scan.sensor]
        queue.append(arrival._replace(frame=normalise(arrival.frame)))
        self._faults.note(arrival.scan.sensor, Fault.NO_FRAME, not queue[-1].frame)
        if len(queue) > MAX_QUEUE and self.frame:
            self._faults.note(queue.popleft().scan.sensor, Fault.NO_TRANSFORM)

    def release(self, now: int | None) -> list[Arrival]:
        """Return the scans that can be placed, as received, and drop those that waited too long. None: wait no more."""
        if not self.frame and not self._choose_frame(now):
            return []
        ready = []
        for sensor, queue in self._queues.items():
            while queue:
                arrival = queue[0]
                pose = self._history.lookup(self.frame, arrival.frame or self.frame, arrival.stamp)
                if pose is not None and abs(pose).max() <= MAX_COORDINATE:
                    ready.append(arrival._replace(scan=dataclasses.replace(arrival.scan, sensor_pose=pose)))
                elif now is None or abs(now - arrival.received) > self._patience:
                    self._faults.note(sensor, Fault.NO_TRANSFORM, detail=f"from {arrival.frame} to {self.frame}")
                else:
                    break
                queue.popleft()
        return sorted(ready, key=lambda arrival: arrival.received)

    def _choose_frame(self, now: int | None) -> bool:
        waiting = [queue for queue in self._queues.values() if queue]
        if not waiting:
            return False
        first = min((queue[0] for queue in waiting), key=lambda arrival: (not arrival.frame, arrival.received))
        root = self._history.ancestry(first.frame)[-1]
        if root == self._history.ancestry(PREFERRED_FRAME)[-1]:
            self.frame = PREFERRED_FRAME
        elif now is None or abs(now - first.received) > FRAME_WAIT or max(map(len, waiting)) >= MAX_QUEUE:
            self.frame = root or PREFERRED_FRAME
        else:
            return False
        self._say(f"tracking in the frame {self.frame}")
        return True
