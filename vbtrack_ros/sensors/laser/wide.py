"""Finds what moves in a laser's scan and is wider than a person, by taking the scan as a cloud with one row."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.cloud import levelling, movers, views
from vbtrack_ros.kernels.core.arrays import Flags, Floats
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.estimation.attributes import SIZE, YAW
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.laser.sweeps import NEW, Sweeps
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.cloud.detector import PLANAR_HEIGHT, MotionDetector, Sweep

MARGIN = 0.25  # m. A return or a leg this near a wide box is part of it.
BLUR = 0.0, 0.01  # m and rad, that the laser's own correction of its pose leaves.


class Wide(NamedTuple):
    """The w wide objects of a scan, in the frame of its `Sweeps`."""

    centre: np.ndarray  # (w,) Complex.
    heading: Floats  # (w,)
    size: Floats  # (w, 2)
    beams: list[np.ndarray]  # Those of each.
    bodies: list[int]  # The tracks that claim them.

    def covers(self, places: np.ndarray) -> Flags:
        """Tell which complex places lie in one of the boxes."""
        offset = (places[:, None] - self.centre) * np.exp(-1j * self.heading)
        reach = self.size / 2 + MARGIN
        return np.asarray(((abs(offset.real) < reach[:, 0]) & (abs(offset.imag) < reach[:, 1])).any(axis=1))


NOTHING_WIDE = Wide(np.empty(0, complex), np.empty(0), np.empty((0, 2)), [], [])


class WideDetector:
    """One laser's second memory, in which its walls may move."""

    def __init__(self, unchecked: UncheckedCalls) -> None:
        self._detector, self._records = MotionDetector(unchecked, 1), ByTrack(movers.RECORD_COLUMNS)
        self._last = NOTHING_WIDE

    def detect(self, sweeps: Sweeps, is_wide: Flags, pose: Floats, bodies: Bodies, widest: float) -> Wide:
        """Return the objects of the NEW scan among the returns of `is_wide` segments, and those at a wide object."""
        beams = np.flatnonzero(sweeps.range[NEW, : len(is_wide)] < levelling.MAX_RANGE - 1.0)
        x, y, yaw = sweeps.pose[NEW].tolist()
        seen, turn = sweeps.point[NEW].view(complex)[beams, 0], complex(math.cos(yaw), math.sin(yaw))
        points, is_candidate = np.zeros((len(beams), 3)), is_wide[beams]
        points[:, :2] = (seen * turn)[:, None].view(float)
        if self._last.beams:
            is_candidate = is_candidate | self._last.covers(seen)
        height, place = np.where(is_candidate, PLANAR_HEIGHT, views.MAX_HEIGHT), np.array([x, y, 0.0])
        axes = math.atan2(pose[1, 0], pose[0, 0]) - yaw
        sweep = Sweep(float(sweeps.time[NEW]), points, height, place, pose[:, 3].copy(), axes, BLUR)
        found = self._detector.detect(sweep, bodies, self._records.rows(bodies))
        self._last = NOTHING_WIDE
        if len(found.evidence):
            centre, size, heading, extent = found.boxes
            was_wide = [
                i >= 0 and bodies.attributes[i, SIZE] > widest and bodies.attributes[i, YAW] < math.inf
                for i in found.body
            ]
            rows = np.flatnonzero((found.evidence > 0.0) & ((np.hypot(*extent.T) > widest) | was_wide))
            own = [beams[found.of_point == g] for g in rows]
            tracked = [i for i in found.body[rows].tolist() if i >= 0]
            self._last = Wide(centre[rows, :2] @ (1, 1j) / turn, heading[rows] - yaw, size[rows, :2], own, tracked)
        return self._last
