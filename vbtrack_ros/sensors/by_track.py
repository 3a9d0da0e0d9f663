"""What a sensor remembers of each track."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.learning.pairing import rows_by_id


class ByTrack:
    """A table with a row for each of the present tracks, in which a new track's row is NaN."""

    def __init__(self, columns: int) -> None:
        self._ids, self._rows = np.empty(0, np.int64), np.empty((0, columns))

    def rows(self, bodies: Bodies) -> Floats:
        """Return the rows of these bodies, to be changed in place, and drop all others."""
        self._ids, self._rows = bodies.id, rows_by_id(self._ids, self._rows, bodies.id)
        return self._rows
