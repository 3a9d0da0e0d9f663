"""A raw point cloud, before objects have been found in it."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from .scan import Scan

MAX_POINTS = 1_000_000  # Of one cloud. It bounds the time and the memory of a scan.


@dataclass(frozen=True)
class CloudScan(Scan):
    """The points of a 3-D lidar or a depth camera. Of the fields of `Scan`, it uses `time`, `sensor` and `sensor_pose`.

    Attributes:
        points: (n, 3) m, in the sensor's frame and in any order. Zeros and NaN are no return.
        point_times: (n,) s after `time`, if each point has its own.
    """

    points: ArrayLike = field(default=(), kw_only=True)
    point_times: ArrayLike | None = field(default=None, kw_only=True)
