"""The input and the output of the pipeline. Stamps are whole nanoseconds, so that they come out as they went in."""

from collections.abc import Callable
from typing import NamedTuple

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.kernels.core.arrays import Floats


class Arrival(NamedTuple):
    """A scan as it came in. The pipeline sets the scan's own `time` and, given a frame, its `sensor_pose`."""

    scan: Scan
    stamp: int  # From its header.
    received: int  # On the node's clock.
    frame: str
    odometry: Floats | None = None  # (4, 4) The pose of odom in the tracking frame, if it lies on the way to `frame`.


class Output(NamedTuple):
    """Tracks to publish. Their times count seconds from the stamp `origin`."""

    tracks: Tracks
    stamp: int
    origin: int
    frame: str
    # Returns their paths over a horizon in seconds. It may be called only while the output is being published.
    predict: Callable[[float], Predictions] | None = None
    has_front: Floats | None = None  # (n,) 0 where a heading may as well point to the back.
