"""What a front end makes of a scan, as every tracker takes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.association.gating import arrange
from vbtrack_ros.kernels.core.arrays import Detections, Floats, Ints
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.learning.persistence import Limits
from vbtrack_ros.kernels.sensing.scores import NOTES
from vbtrack_ros.models.sensor import SensorModel

from .noise import NoiseSettings

_NO_NOTES = np.empty((0, NOTES))


class Scored(NamedTuple):
    """A scan's scored positions before any were grouped, from which the meaning of scores is learnt."""

    points: Floats  # (s, 2), or (s, 3) in an image.
    notes: Floats  # (s, NOTES) See `kernels.sensing.scores`.
    limits: Limits | None = None  # On their paths, if the points are not in the tracking frame.


@dataclass
class Measurements:
    """One scan's m detections in the tracking frame, at most one for each object, and what the sensor could see.

    The window completes its own copy of `detections`. Here `birth_odds` is still 0, and `log_clutter` is
    without `log_speed`.
    """

    scan: Scan  # The detections before any filter.
    time: float
    sensor: SensorModel
    pose: Floats  # (3, 4) Takes points from the sensor's frame to the tracking frame.
    located: int  # The first so many detections have a position. The rest are bearings.
    noise: float  # The largest variance of any detection on any axis.
    noise_settings: NoiseSettings
    detections: Detections
    attributes: Floats  # (m, MEASURED) Ghost evidence, bias, height, heading, size and extent.
    row: Ints  # (m,) Each detection's index in `scan`.
    log_ratio: Floats  # (m,) The log likelihood ratio of object against clutter that its score gives.
    credibility: Floats  # (m,) Its weight in learning, from 0 to 1.
    log_speed: Floats | None = None  # (m,) Log density of the measured speeds if it is clutter. None: there are none.
    scored: Scored | None = None
    depth_buffer: Floats | None = None  # (DEPTH_CELLS,) What the scan occludes, if that is known.
    gone: Ints | None = None  # The ids of tracks that the scan shows to be no objects of their own.
    static: Floats | None = None  # (s, 2) What it shows of the surroundings, in the sensor's frame, for pictures.
    found: Mapping[str, float] = field(default_factory=dict)  # Settings that the front end has found by itself.
    # (NOISES, 2) Sums of samples of its white noise's variances, and their weights, if its detections cannot tell them.
    noise_samples: Floats | None = None
    is_reread: bool = False  # It has just found that its earlier scans were misread.

    @property
    def notes(self) -> Floats:
        """Those of `scored`, or no rows."""
        return _NO_NOTES if self.scored is None else self.scored.notes

    def take(self, rows: Ints) -> "Measurements":
        """Return it with only these detections, of which those with a position must come first."""
        return altered(
            self,
            located=int(np.count_nonzero(rows < self.located)),
            detections=Detections._make([column.take(rows, 0) for column in self.detections]),
            log_speed=None if self.log_speed is None else self.log_speed[rows],
            attributes=self.attributes.take(rows, 0),
            row=self.row[rows],
            log_ratio=self.log_ratio[rows],
            credibility=self.credibility[rows],
        )


def indexed(new: Measurements, unchecked: UncheckedCalls) -> Measurements:
    """Return a scan in the order of the spatial index, after its positions have changed."""
    order, strip_top = unchecked[arrange](new.detections.position[: new.located])
    out, rows = new, order.tolist()
    if rows != sorted(rows):
        out = new.take(np.append(order, np.arange(new.located, len(new.row))) if new.located < len(new.row) else order)
    out.detections.strip_top[: new.located] = strip_top
    return out
