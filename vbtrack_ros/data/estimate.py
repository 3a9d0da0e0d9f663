"""Tracks or true objects at one time, with only the fields that scores and pictures need."""

from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Flags, Floats, Ints

FIRM = 0.5  # Scores and pictures count a track as reported if its existence is at least this.


class Estimate(NamedTuple):
    """A row for each of n tracks. An optional column is None if no track has it."""

    id: Ints  # (n,)
    position: Floats  # (n, d)
    covariance: Floats | None = None  # (n, d, d) NaN where unknown.
    existence: Floats | None = None  # (n,)
    size: Floats | None = None  # (n, 2) Width and height of a box in an image.
    body: Floats | None = None  # (n, 4) Heading, length, width and height. NaN or 0 where unknown.
    velocity: Floats | None = None  # (n, 3)

    def take(self, rows: Ints | Flags) -> "Estimate":
        """Return some of the tracks."""
        columns: list[Any] = [None if column is None else column[rows] for column in self]
        return Estimate(*columns)

    def firm(self) -> "Estimate":
        """Return the tracks that more likely than not exist."""
        return self if self.existence is None else self.take(self.existence >= FIRM)

    def in_dimensions(self, d: int) -> "Estimate":
        """Return the tracks with only the first d axes of position and covariance."""
        spread = None if self.covariance is None else self.covariance[:, :d, :d]
        return self._replace(position=self.position[:, :d], covariance=spread)


NOTHING = Estimate(np.empty(0, np.int64), np.empty((0, 3)), np.empty((0, 3, 3)), np.empty(0), np.empty((0, 2)))
