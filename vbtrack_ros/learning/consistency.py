"""Judges a sensor's covariances by its innovations, which needs no truth."""

import math

import numpy as np

from vbtrack_ros.kernels.learning.innovations import COUNT, PAIRED_SQUARES, PRODUCTS, SQUARES, SUMS

LEAST_COUNT, LEAST_TO_WARN = 60.0, 200.0  # Innovations, before anything is concluded and before any warning.
TOO_LARGE = 2.0  # A mean normalised square above this is warned of.
# So is a correlation of successive innovations above the first, unless their mean square is below the second.
TOO_PERSISTENT, HARMLESS = 0.5, 0.8
# A mean square counts as it is up to the first, and as 1 from the second. The pairing makes it a little too small.
CLEARLY_SMALL, CONSISTENT = 0.7, 0.85


class Consistency:
    """The recent innovations of one sensor's positions and bearings.

    Attributes:
        sums: See `innovations.count_innovations`. After each change of them, call `revise`.
        shown_share: The part of the model's variances that shows from scan to scan, or 1 unless it is clearly less.
    """

    def __init__(self) -> None:
        self.sums, self.shown_share = np.zeros(SUMS), 1.0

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

    def revise(self) -> None:
        """Compute `shown_share` from the sums."""
        if (square := self.mean_square()) is None:
            self.shown_share = 1.0
        else:
            upper = square * (1.0 + 2 * math.sqrt(2 / self.count))  # Two standard errors more.
            part = min(max((upper - CLEARLY_SMALL) / (CONSISTENT - CLEARLY_SMALL), 0.0), 1.0)
            self.shown_share = square + part * (1.0 - square)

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
