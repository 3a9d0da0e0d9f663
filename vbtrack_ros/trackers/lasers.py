"""Brings what lasers see of free space into the model: what has moved is no clutter, and empty space has no tracks."""

import numpy as np

from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent.measuring import UNINFORMATIVE
from vbtrack_ros.kernels.laser.conversions import add_motion_evidence
from vbtrack_ros.kernels.laser.objects import RECORD_COLUMNS
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.laser.detector import Detected, LaserDetector
from vbtrack_ros.sensors.laser.raw_scan import RawScan
from vbtrack_ros.sensors.observation import Observation
from vbtrack_ros.settings.sensor import Sensor

from .method import Method

PATIENT_SCANS = 3  # A laser ends no track that another sensor has detected within so many of its scans.
# While all sensors are lasers, a track whose position is less certain than the first, in m, is not published unless
# `output.max_position_std` says so. Beyond the second it is deleted, or its id would pass to something far away.
MAX_PUBLISHED_STD, MAX_STD = 0.6, 2.5


class Lasers:
    """The detectors of all lasers, and what they have seen of each track's motion."""

    def __init__(self, model: Model) -> None:
        self._model, self._unchecked = model, unchecked_calls(model)
        self.restart()

    def restart(self) -> None:
        """Forget all scans and tracks."""
        self._detectors: dict[str, LaserDetector] = {}
        self._records = ByTrack(RECORD_COLUMNS)

    def detect(self, raw: RawScan, sensor: Sensor, method: Method, periods: list[float]) -> Detected:
        """Return a scan's objects, by the method's present tracks. `periods` are those of all other sensors."""
        if raw.sensor not in self._detectors:
            self._detectors[raw.sensor] = LaserDetector(self._model)
        bodies, patience = method.bodies(raw.time), PATIENT_SCANS * max(periods, default=0.0)
        return self._detectors[raw.sensor].detect(raw, sensor, bodies, self._records.rows(bodies), patience)

    def complete(self, new: Observation, found: Detected, model: Model) -> Observation:
        """Return the observation of `found.scan`, with what the laser knows besides its positions."""
        added = self._unchecked[add_motion_evidence](model, found.objects, new.row, new.detections)
        return altered(
            new,
            noise=new.noise + added,
            # The tracks have helped to form these detections, which therefore cannot tell how objects move.
            evidence=np.full(len(new.row), UNINFORMATIVE),
            static=found.static,
            gone=found.gone,
        )
