"""The input and the output of the pipeline. Stamps are whole nanoseconds, so that they come out as they went in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.data.sources import Source, View
from vbtrack_ros.data.tracks import Report, Tracks
from vbtrack_ros.kernels.core.arrays import Floats


class Arrival(NamedTuple):
    """A scan as it came in. The pipeline sets the scan's own `time` and, given a frame, its `sensor_pose`."""

    scan: Scan
    stamp: int  # From its header.
    received: int  # On the node's clock.
    frame: str
    odometry: Floats | None = None  # (4, 4) The pose of odom in the tracking frame, if it lies on the way to `frame`.


@dataclass
class Output:
    """Tracks to publish. Their times count seconds from the stamp `origin`."""

    report: Report
    stamp: int
    origin: int
    frame: str
    # Returns their paths over a horizon in seconds. It may be called only while the output is being published.
    predict: Callable[[float], Predictions] | None = None
    base: Callable[[], Floats | None] = lambda: None  # Returns the (4, 4) pose of the robot's base, likewise.
    lasts: Callable[[], int] = lambda: 0  # Returns the ns within which the next output is due.
    sources: Callable[[], list[list[Source]]] = list  # Returns those of each track, likewise.
    views: Callable[[], list[View]] = list  # Returns the sensors' latest scans, likewise.

    @cached_property
    def tracks(self) -> Tracks:
        """The tracks of the report, with a field for each quantity."""
        return self.report.tracks()
