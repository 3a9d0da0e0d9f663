"""Finds each track's latest detections, from the association probabilities in the window."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.sources import Source, View
from vbtrack_ros.kernels.core.arrays import NONE, RAY, Floats, Ints
from vbtrack_ros.kernels.estimation.attributes import Z
from vbtrack_ros.sensors.measurements import Measurements

from .track_table import TrackTable
from .window import Window

LEAST_PROBABILITY = 0.3  # Of a detection that counts as a track's.
ARC_POINTS = 49


class Pairs(NamedTuple):
    """The p pairs of an id and a detection of one scan that may belong together, the most probable last."""

    id: Ints  # (p,)
    detection: Ints  # (p,) Index within the scan.
    probability: Floats  # (p,) That the detection is from the object with that id.
    if_real: Floats  # (p,) The same, given that there is such an object.


def pairs_of(table: TrackTable, real: Floats, k: int) -> Pairs:
    """Return the pairs of scan k, given each track's probability of being `real`. Tracks that share an id add up."""
    rows = np.flatnonzero(table.records.id != NONE)
    ids, track = np.unique(table.records.id[rows], return_inverse=True)
    detection, weight = table.associations.detection[rows, k], table.associations.weight[rows, k] * real[rows, None]
    row, slot = np.nonzero((detection != NONE) & (weight > 0.0))
    (owner, which), pair = np.unique(np.stack((track[row], detection[row, slot])), axis=1, return_inverse=True)
    probability = np.bincount(pair.ravel(), weight[row, slot], len(owner)).clip(max=1.0)
    if_real = (probability / np.bincount(track, real[rows], len(ids)).clip(max=1.0)[owner]).clip(max=1.0)
    order = probability.argsort()
    return Pairs(ids[owner][order], which[order], probability[order], if_real[order])


def owners_of(pairs: Pairs, count: int) -> Ints:
    """Return the id that most probably has each of a scan's detections, or NONE."""
    owner, is_likely = np.full(count, NONE), pairs.probability >= LEAST_PROBABILITY
    owner[pairs.detection[is_likely]] = pairs.id[is_likely]
    return owner


def _source(seen: Measurements, j: int, probability: float) -> Source:
    row, scan = int(seen.row[j]), seen.scan
    name = "" if scan.detection_id is None else str(scan.detection_id[row])
    return Source(
        seen.sensor.name, seen.time, row if scan.index is None else int(np.ravel(scan.index)[row]), name, probability
    )


class SourceMemory:
    """Each id's sources in the scans that have left the window."""

    def __init__(self) -> None:
        self._settled: defaultdict[int, dict[str, Source]] = defaultdict(dict)

    @staticmethod
    def _add(found: dict[int, dict[str, Source]], window: Window, table: TrackTable, real: Floats, count: int) -> None:
        for k, seen in enumerate(window.measurements[:count]):
            pairs = pairs_of(table, real, k)
            for name, j, _, probability in zip(*(column.tolist() for column in pairs), strict=True):
                if probability >= LEAST_PROBABILITY:
                    found[name][seen.sensor.name] = _source(seen, j, probability)

    def settle(self, window: Window, table: TrackTable, real: Floats, count: int) -> None:
        """Take in the oldest `count` scans, and forget the ids that have ended."""
        self._add(self._settled, window, table, real, count)
        for name in self._settled.keys() - set(table.records.id.tolist()):
            del self._settled[name]

    def sources(self, window: Window, table: TrackTable, real: Floats, k: int, ids: Ints) -> list[list[Source]]:
        """Return the sources of these ids up to scan k, in order of the sensors' names."""
        recent: defaultdict[int, dict[str, Source]] = defaultdict(dict)
        self._add(recent, window, table, real, k + 1)
        return [sorted((self._settled.get(name, {}) | recent[name]).values()) for name in ids.tolist()]


def view_of(seen: Measurements, track: Ints, reach: float, sector: tuple[float, float]) -> View:
    """Return a scan for drawing. `reach` and `sector` stand in for limits that its sensor was not given."""
    (near, far), (right, left), origin = *seen.sensor.fov[:2], seen.pose[:, 3]
    far, (right, left) = far if far < math.inf else reach, (right, left) if left - right < math.tau else sector
    points = np.column_stack((seen.detections.position, np.nan_to_num(seen.attributes[:, Z])))[:, :3]
    points[seen.located :] = origin + far * seen.detections.scalars[seen.located :, RAY, :3]
    angles = np.linspace(right, left, ARC_POINTS)
    arc = np.column_stack((np.cos(angles), np.sin(angles))) @ seen.pose[:, :2].T
    outline = far * arc if left - right >= math.tau else np.vstack((far * arc, near * arc[::-1], far * arc[:1]))
    return View(seen.sensor.name, origin, points, seen.located, track, origin + outline)
