"""A planar laser's scan before objects have been found in it, and the map that may come with it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vbtrack_ros.kernels.core.arrays import Flags, Floats

from .scan import Scan

MAX_RANGE = 1e4  # m. Beyond any laser scanner.


class Grid(NamedTuple):
    """The cells of a map that are at or near structure."""

    is_structure: Flags  # (rows, columns)
    to_cells: Floats  # (2, 4) Takes a point of some frame to its column and row.

    def covers(self, points: Floats) -> Flags:
        """Tell which of the (n, 2) points at z = 0 are in such a cell. NaN is in none."""
        cells = points @ self.to_cells[:, :2].T + self.to_cells[:, 3]
        inside = np.asarray(((cells >= 0) & (cells < self.is_structure.shape[::-1])).all(axis=1))
        column, row = cells[inside].astype(np.int64).T
        inside[inside] = self.is_structure[row, column]
        return inside


@dataclass(frozen=True)
class LaserScan(Scan):
    """The evenly spaced beams of a planar laser. Of the fields of `Scan`, it uses `time`, `sensor` and `sensor_pose`.

    Attributes:
        ranges: (n,) m. Infinite for a beam with no return, and negative for an invalid one. 0 and NaN mean no return
            in a scan that has no infinity, as some drivers send them, and else are invalid.
        first_azimuth: rad from the laser's x axis towards its y axis.
        azimuth_step: rad from one beam to the next.
        beam_interval: s from one beam to the next.
        reach: m. The longest range that the laser measures. A range that is not below it is no return.
        grid: Known structure, which the node and replay fill in from `map_topic`.
    """

    ranges: ArrayLike = field(default=(), kw_only=True)
    first_azimuth: float = field(default=0.0, kw_only=True)
    azimuth_step: float = field(default=0.0, kw_only=True)
    beam_interval: float = field(default=0.0, kw_only=True)
    reach: float = field(default=30.0, kw_only=True)
    grid: Grid | None = field(default=None, kw_only=True)
