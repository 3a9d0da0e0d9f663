"""Where the tracks are expected to be."""

from dataclasses import dataclass

from vbtrack_ros.kernels.core.arrays import Floats, Ints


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

    def __len__(self) -> int:
        return len(self.id)
