"""Tells why there is no track at one place and time."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from vbtrack_ros.diagnosis.causes import Outcome, find_cause, outside, sighting_of
from vbtrack_ros.kernels.core.arrays import DEPTH_CELLS, NONE, Floats
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.trackers.core import Step

from .lives import Journal

RECENT = 1.0  # s of scans that are looked at, besides each sensor's latest.
NEAR, NEAR_IN_IMAGE, NEAR_ANGLE = 1.5, 40.0, 0.05  # m, px and rad.
ENOUGH = 3  # Detections, before a setting is blamed.


class Inquest:
    """Keeps each sensor's recent scans, from which it answers for the moment after the latest."""

    def __init__(self, learner: Learner, journal: Journal, place: Floats) -> None:
        self._learner, self._journal, self._place = learner, journal, place
        self._reach = NEAR_IN_IMAGE if learner.model.image else NEAR
        self._recent: dict[str, deque[Step]] = {}

    def note(self, step: Step) -> None:
        """Take in a scan that has been tracked."""
        own = self._recent.setdefault(step.measurements.sensor.name, deque())
        own.append(step)
        while not 0.0 <= step.measurements.time - own[0].measurements.time <= RECENT:
            own.popleft()
        self._latest = step

    def answer(self) -> Iterator[str]:
        """Yield a line for each track that is there and, unless one is published, for each sensor."""
        terms = self._latest.terms
        distance = np.hypot(*(terms.position - self._place).T)
        near = [i for i in distance.argsort() if distance[i] < self._reach]
        for i in [i for i in near if terms.is_published[i]][:1]:
            yield f"There is a track: {terms.id[i]}, at a distance of {distance[i]:.1f}."
            return
        for name in terms.id[near[:3]].tolist():
            yield f"Track {name} is there but is not published: {self._journal.why_withheld(name)}."
        for name, steps in self._recent.items():
            yield f"{name}: {self._of_sensor(steps, explains=not near)}."

    def _of_sensor(self, steps: deque[Step], explains: bool) -> str:
        seen, motion = steps[-1].measurements, steps[-1].motion
        if (silence := self._latest.measurements.time - seen.time) > RECENT:
            return f"its last scan was {silence:.1f} s before"
        place = self._place
        if motion is not None:
            place = np.linalg.solve(motion[:2, :2], place - motion[:2, 3]).astype(float)
        offset = complex(*(place - seen.pose[:2, 3]))
        block, path = [], []
        for sighting in filter(None, (sighting_of(step.front_end, step.measurements) for step in steps)):
            points = sighting.outline.points
            if sighting.outline.is_position or self._learner.model.image:
                apart = np.hypot(*(points[:, :2] - place).T) / self._reach
            else:
                rays = np.exp(1j * points[:, 0]) if points.shape[1] == 1 else np.full(len(points), np.nan)
                apart = np.nan_to_num(abs(np.angle(rays / (offset or 1.0))), nan=math.inf) / NEAR_ANGLE
            block.append(sighting)
            path.append(int(apart.argmin()) if apart.min() < 1.0 else NONE)
        if count := len(path) - path.count(NONE):
            text = f"it detected something there in {count} of its last {len(steps)} scans"
            if not explains or count < min(ENOUGH, len(steps)):
                return text + ", which is too few to tell it from clutter" * explains
            others = [own[-1].measurements for own in self._recent.values() if own is not steps]
            cause = find_cause(self._learner, block, np.array([path]), others, lambda _: Outcome(False, False))
            return f"{text}, but {cause.text}"
        beyond = {} if self._learner.model.image else outside(seen.sensor.fov, seen.pose[None], place[None])
        if limits := [name for name, found in beyond.items() if found[0]]:
            return f"the place is outside its field of view, by {limits[0]}"
        if seen.depth_buffer is not None and not self._learner.model.image:
            cell = int((np.angle(offset) / math.tau + 0.5) * DEPTH_CELLS) % DEPTH_CELLS
            if seen.depth_buffer[cell] < abs(offset):
                return "the place is hidden from it, or holds something that it takes for structure"
        return f"it detected nothing there in its last {len(steps)} scans"
