"""A scan after preprocessing, as every tracker takes it."""

from dataclasses import dataclass, field

import numpy as np

from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.association.gating import arrange
from vbtrack_ros.kernels.core.arrays import Detections, Floats, Ints
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.models.sensor import SensorModel

from .noise import NoiseSettings

_AT_REST = np.zeros(3)


@dataclass
class Observation:
    """One scan's m usable detections in the tracking frame, with its sensor's model and pose.

    The window completes its own copy of `detections`. Here `birth_odds` is still 0, and `log_clutter` is
    without `log_speed`.
    """

    time: float
    sensor: SensorModel
    pose: Floats  # (3, 4) Takes points from the sensor's frame to the tracking frame.
    pointing: bool  # The sensor gives only bearings, so it can start no track.
    located: int  # The first so many detections have a position. The rest are bearings.
    noise: float  # The largest variance of any detection on any axis.
    detections: Detections
    log_speed: Floats | None  # (m,) Log density of the measured speeds if it is clutter. None: there are no speeds.
    attributes: Floats  # (m, MEASURED) Score evidence, height, heading, size and extent.
    row: Ints  # (m,) Each detection's index in the user's `Scan`.
    depth_buffer: Floats | None  # (DEPTH_CELLS,) What the scan occludes, if that is known.
    score: Floats  # (m,) The detector's scores, NaN where there is none.
    is_scored: bool  # The scan came with scores.
    noise_settings: NoiseSettings
    evidence: Floats | None = None  # (located,) The learnt log likelihood ratio of each score, if they are learnt.
    is_returns: bool = False  # The detections are a radar's returns, of which one object may give several.
    is_of_bodies: bool = False  # They have been reduced to bodies, and the radar is known not to see only points.
    doppler_limit: float = 0.0  # m/s. Their Doppler wraps at plus and minus this. 0: it does not.
    # (3,) What was added to their Doppler: the sensor's velocity, in the tracking frame.
    own_velocity: Floats = field(default_factory=lambda: _AT_REST)
    static: Floats | None = None  # (s, 2) A laser's returns from all that does not move, in its own frame.
    gone: Ints | None = None  # The ids of the tracks in space that a laser sees to be empty.

    def take(self, rows: Ints) -> "Observation":
        """Return it with only these detections, of which those with a position must come first."""
        return altered(
            self,
            detections=Detections._make([column.take(rows, 0) for column in self.detections]),
            log_speed=None if self.log_speed is None else self.log_speed[rows],
            attributes=self.attributes.take(rows, 0),
            row=self.row[rows],
            score=self.score[rows],
            evidence=None if self.evidence is None else self.evidence[rows[rows < self.located]],
        )


def indexed(new: Observation, unchecked: UncheckedCalls) -> Observation:
    """Return a scan in the order of the spatial index, after its positions have changed."""
    order, strip_top = unchecked[arrange](new.detections.position[: new.located])
    out, rows = new, order.tolist()
    if rows != sorted(rows):
        out = new.take(np.append(order, np.arange(new.located, len(new.row))) if new.located < len(new.row) else order)
    out.detections.strip_top[: new.located] = strip_top
    return out
