"""What goes into a tracker."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Scan:
    """The m detections that one sensor made at one time, in the sensor's frame.

    A scan with no detections counts too: it is evidence of absence. In the optional arrays, NaN
    means that a detection lacks the value.

    Attributes:
        time: Seconds, on any clock that all scans share.
        position: (m, 2) or (m, 3), in metres.
        sensor: The name under `sensors` in the settings. Empty stands for the only sensor.
        covariance: (m, 2, 2) or (m, 3, 3), in m². All zeros means the sensor's `position_std`.
        score: (m,) The detector's confidence, above 0 and up to 1.
        heading: (m,) Radians from the x axis towards the y axis.
        size: (m, 3) Length, width and height in metres.
        class_name: m strings; empty where unknown.
        sensor_pose: (4, 4) Takes points from the sensor's frame to the tracking frame. None: they are the same.
    """

    time: float
    position: ArrayLike
    sensor: str = ""
    covariance: ArrayLike | None = None
    score: ArrayLike | None = None
    heading: ArrayLike | None = None
    size: ArrayLike | None = None
    class_name: Sequence[str] | None = None
    sensor_pose: ArrayLike | None = None
