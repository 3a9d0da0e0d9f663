"""Judges a sensor's covariances by its innovations, which needs no truth."""

import numpy as np

from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.learning import pairing
from vbtrack_ros.kernels.learning.innovations import COUNT, PAIRED_SQUARES, PRODUCTS, SQUARES, SUMS, count_innovations
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.measurements import Measurements

LEAST_COUNT, LEAST_TO_WARN = 60.0, 200.0  # Innovations, before anything is concluded and before any warning.
TOO_LARGE = 2.0  # A mean normalised square above this is warned of.
# So is a correlation of successive innovations above the first, unless their mean square is below the second.
TOO_PERSISTENT, HARMLESS = 0.5, 0.8
# Innovations are counted in a sensor's first scans, or until there are enough. Then they are counted in BURST of every
# CYCLE scans, which saves time.
FIRST_SCANS, ENOUGH_INNOVATIONS, BURST, CYCLE = 200, 800, 8, 64
_EXACT = np.zeros(pairing.ERRORS)


class Consistency:
    """The recent innovations of one sensor's positions and bearings.

    Attributes:
        sums: See `innovations.count_innovations`.
    """

    def __init__(self) -> None:
        self.sums, self._previous, self._scans = np.zeros(SUMS), ByTrack(2), 0

    def is_due(self) -> bool:
        """Note a scan with detections, and tell whether to `add` it."""
        self._scans += 1
        return not (self._scans > FIRST_SCANS or self.count > ENOUGH_INNOVATIONS) or self._scans % CYCLE < BURST

    def add(self, call: UncheckedCalls, new: Measurements, bodies: Bodies, view: pairing.Viewpoint) -> None:
        """Count the innovations of a scan, against the bodies as they were before it."""
        everyone = np.ones(len(bodies.id), bool)
        pairs = call[pairing.pair](bodies, everyone, new.detections, new.located, new.noise, view, _EXACT)
        call[count_innovations](bodies, new.detections, pairs, view, self._previous.rows(bodies), self.sums)

    @property
    def count(self) -> float:
        """The number of innovations that are remembered."""
        return self.sums.item(COUNT)

    def mean_square(self) -> float | None:
        """Return the normalised innovation squared (NIS) per axis, which should be 1. None: too few have come."""
        return self.sums.item(SQUARES) / self.count if self.count >= LEAST_COUNT else None

    def persistence(self) -> float:
        """Return the correlation of a track's successive innovations, which should be 0."""
        return float(self.sums[PRODUCTS] / self.sums[PAIRED_SQUARES]) if self.sums[PAIRED_SQUARES] else 0.0

    def text(self) -> str:
        """Describe the innovations in a few words, or not at all if too few have come."""
        square = self.mean_square()
        return "" if square is None else f"NIS {square:.2f}, persistence {round(self.persistence(), 2) + 0.0:.2f}"

    def problem(self) -> str:
        """Say why the tracks' covariances cannot be trusted and what to do, or nothing. The words do not vary."""
        square = (self.mean_square() or 0.0) if self.count >= LEAST_TO_WARN else 0.0
        if square > HARMLESS and self.persistence() > TOO_PERSISTENT:
            return (
                "covariances cannot be trusted, as its detections stay to one side of their tracks; "
                "check its mount and stamps, or raise motion.accel_density"
            )
        if square > TOO_LARGE:
            return (
                "covariances cannot be trusted, as its detections are further from their tracks than the noise allows; "
                "raise its noise and motion.accel_density, or leave them out so that they are learnt"
            )
        return ""
