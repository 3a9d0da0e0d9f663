"""Which detection became which track."""

from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import Floats, Ints


class Source(NamedTuple):
    """The detection of a track that one sensor made last.

    Attributes:
        sensor: Its name.
        time: That of the scan.
        row: The detection's index in the scan, or -1 if the tracker found it in a laser scan or a raw cloud. Of
            several returns that were taken together, it is that of one.
        detection_id: The detector's own id, or empty.
        probability: That the detection is this track's, given that the track is real.
    """

    sensor: str
    time: float
    row: int
    detection_id: str
    probability: float


class View(NamedTuple):
    """One sensor's latest scan in the tracking frame."""

    sensor: str
    origin: Floats  # (3,)
    points: Floats  # (m, 3) Its detections as they were placed. A bearing lies at the end of the field of view.
    located: int  # The first so many have a position.
    track: Ints  # (m,) The id that most probably has each, or NONE.
    outline: Floats  # (k, 3) Of its field of view.
