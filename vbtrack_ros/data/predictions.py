"""Where the tracks are expected to be."""

from dataclasses import dataclass

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Ints

HALTED = 0.3  # m/s. A slower step of a path has no direction of its own.


@dataclass(frozen=True)
class Predictions:
    """The future positions of the n `Tracks` of one time, in the same frame and order, at k evenly spaced times.

    Attributes:
        time: That of the tracks.
        id: (n,)
        ahead: (k,) Seconds after `time`, from 0 to `prediction.horizon`.
        position: (n, k, 3) m.
        covariance: (n, k, 3, 3) m².
    """

    time: float
    id: Ints
    ahead: Floats
    position: Floats
    covariance: Floats

    def directions(self, i: int) -> Floats:
        """Return track i's direction of travel on each step of its path. After a halt it stays as it was."""
        steps = np.diff(self.position[i, :, :2] @ [1, 1j])
        moves = abs(steps) > HALTED * self.ahead[1]
        return np.angle(steps[np.maximum.accumulate(np.where(moves, np.arange(len(steps)), 0))])

    def __len__(self) -> int:
        return len(self.id)
