"""Translates one sensor's class names into the tracker's labels, by its settings and by what others see with it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.core.arrays import NONE, Flags, Ints
from vbtrack_ros.models.changes import recent_part
from vbtrack_ros.settings.sensor import Sensor

# Two names mean the same once they have been given to the same object so often in the last seconds, and in this part of
# the cases in which that was possible. They stay so until that part has halved.
LEAST_PAIRS, LEAST_SHARE = 4.0, 0.5
MEMORY = 3.0  # Times that of `recent_part`.


class Vocabulary:
    """The class names of one sensor.

    Attributes:
        own: The labels that it has used.
        synonyms: For some of those, the label under which other sensors' tracks have the same objects.
        latest: Its own label of each detection in its latest scan.
    """

    def __init__(self) -> None:
        self.own: set[int] = set()
        self.synonyms: dict[int, int] = {}
        self.latest = np.empty(0, np.int64)
        self._given: tuple[str, ...] = ()
        self._renamed: dict[str, str] = {}
        # Recent counts for a label of its own and a foreign one: objects that had both, and those that could have had.
        self._counts: dict[tuple[int, int], tuple[float, float]] = {}
        self._time = 0.0

    def read(self, names: Sequence[str], sensor: Sensor, labels: Labels) -> tuple[Ints, Flags | None, int]:
        """Return the labels of a scan's class names, and how many names were beyond the limits.

        In between comes which detections are of the `classes` that the sensor is limited to, if it is.
        """
        if sensor.class_names != self._given:
            entries = (entry.rpartition("=") for entry in sensor.class_names)
            self._renamed = {old.strip().casefold() or str(at): new.strip() for at, (old, _, new) in enumerate(entries)}
            self._given = sensor.class_names
        if self._renamed:
            names = [self._renamed.get(str(name).casefold(), name) for name in names]
        self.latest, refused = labels.of(names)
        found = self.latest.tolist()
        self.own.update(found)
        if sensor.classes:
            listed = {"", *(name.casefold() for name in sensor.classes)}
            return self.latest, np.array([str(name).casefold() in listed for name in names], bool), refused
        translated = np.array([self.synonyms.get(a, a) for a in found], np.int64) if self.synonyms else self.latest
        return translated, None, refused

    def count(self, time: float, pairs: list[tuple[int, int]], own: list[int], foreign: list[int]) -> bool:
        """Learn from one scan, and return whether the `synonyms` have changed.

        `own` has its labels of its detections, and `foreign` the labels of the tracks in its view that it might mean.
        `pairs` has both labels for each detection of such a track.
        """
        keep, self._time = recent_part((time - self._time) / MEMORY), time
        together, of_own, of_foreign = Counter(pairs), Counter(own), Counter(foreign)
        for a, b in {*self._counts, *together}:
            both, possible = self._counts.get((a, b), (0.0, 0.0))
            more = max(min(of_own[a], of_foreign[b]), together[a, b])
            if more:  # Nothing is forgotten while there is nothing to see.
                self._counts[a, b] = keep * both + together[a, b], keep * possible + more
        before, self.synonyms = self.synonyms, {}
        for (a, b), (both, possible) in sorted(self._counts.items(), key=lambda entry: entry[1]):
            leeway = 0.5 if before.get(a) == b else 1.0
            if NONE not in (a, b) and b not in self.own and both >= leeway * max(LEAST_PAIRS, LEAST_SHARE * possible):
                self.synonyms[a] = b
        return self.synonyms != before
