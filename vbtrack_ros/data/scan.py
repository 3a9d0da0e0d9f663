"""What goes into a tracker."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

Record = TypeVar("Record")


@dataclass(frozen=True)
class Scan:
    """The m detections that one sensor made at one time, in the sensor's frame.

    A scan with no detections counts too: it is evidence of absence. In the optional arrays, NaN
    means that a detection lacks the value.

    Attributes:
        time: Seconds, on any clock that all scans share.
        position: (m, 2) or (m, 3), in metres. Left out for a scan of bearings or boxes.
        sensor: The name under `sensors` in the settings. Empty stands for the only sensor.
        covariance: (m, 2, 2) or (m, 3, 3), in m². All zeros means the sensor's `position_std`.
        score: (m,) The detector's confidence, above 0 and up to 1.
        heading: (m,) Radians from the x axis towards the y axis.
        size: (m, 3) Length, width and height in metres.
        class_name: m strings; empty where unknown.
        sensor_pose: (4, 4) Takes points from the sensor's frame to the tracking frame. None: they are the same.
        sensor_velocity: (3,) m/s in the tracking frame. `doppler` and `velocity` are relative to it, so give
            zeros if they are over ground. None: from the sensor's previous pose.
        doppler: (m,) m/s, positive when the range grows.
        velocity: (m, 2) or (m, 3), in m/s; in an image, in pixels a second.
        velocity_covariance: (m, 2, 2) or (m, 3, 3). All zeros means the sensor's `velocity_std`.
        bearing: (m,) Azimuth, or (m, 2) with elevation, for the detections that have no position.
        box: (m, 4) Left, top, width and height in pixels. The sensor's frame is then the camera's optical one.
        projection: (3, 3) or (3, 4) Takes points from that frame to pixels. Not needed in `space: image`.
        image_size: Width and height in pixels.
        appearance: (m, bins) A histogram for each detection, with the same bins in all scans.
        beams: (b, 2) Evenly spaced azimuths, each with the range beyond which an object would be hidden.
        detection_id: m strings: the detector's own ids. Tracking does not use them, but `Source` gives them back.
        index: (m,) What `Source` gives back as each one's index, if that is not its row here.
    """

    time: float
    position: ArrayLike = ()
    sensor: str = ""
    covariance: ArrayLike | None = None
    score: ArrayLike | None = None
    heading: ArrayLike | None = None
    size: ArrayLike | None = None
    class_name: Sequence[str] | None = None
    sensor_pose: ArrayLike | None = None
    _: KW_ONLY
    sensor_velocity: ArrayLike | None = None
    doppler: ArrayLike | None = None
    velocity: ArrayLike | None = None
    velocity_covariance: ArrayLike | None = None
    bearing: ArrayLike | None = None
    box: ArrayLike | None = None
    projection: ArrayLike | None = None
    image_size: ArrayLike | None = None
    appearance: ArrayLike | None = None
    beams: ArrayLike | None = None
    detection_id: Sequence[str] | None = None
    index: ArrayLike | None = None


class SensorKinds(NamedTuple):
    """Which kernels must be loaded besides those that every tracker needs."""

    on_demand: frozenset[str] = frozenset()  # The names of such kinds of front end, of those that may get scans.
    several: bool = False  # There may be more than one sensor.


def altered(record: Record, **changes: Any) -> Record:
    """Return a copy of a dataclass with some fields changed, as `dataclasses.replace` does, but ten times faster."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy
