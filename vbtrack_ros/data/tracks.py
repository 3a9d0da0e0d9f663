"""What comes out of a tracker."""

from dataclasses import dataclass

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.posterior import report

from .classes import Labels


@dataclass(frozen=True)
class Tracks:
    """The n tracks at one time, in the tracking frame and in order of id.

    In `space: image`, lengths are pixels: `position` is a box's centre, and its `size` has no length.

    Attributes:
        time: Seconds, on the scans' clock.
        id: (n,) Never reused for another object.
        existence: (n,) Probability that a real object is there.
        position: (n, 3) m.
        velocity: (n, 3) m/s.
        covariance: (n, 6, 6) over x, y, z, vx, vy, vz.
        heading: (n,) rad. The box's if detections have one, else the direction of travel.
        heading_variance: (n,) rad².
        turn_rate: (n,) rad/s. The box's if detections have one, else the path's, which is 0 under `cv`.
        size: (n, 3) Length, width and height in m; 0 where unknown.
        class_name: n strings; empty where unknown.
        class_probability: (n,) 0 where unknown.
        first_seen: (n,) Time of the first detection.
        last_seen: (n,) Time of the latest detection.
    """

    time: float
    id: Ints
    existence: Floats
    position: Floats
    velocity: Floats
    covariance: Floats
    heading: Floats
    heading_variance: Floats
    turn_rate: Floats
    size: Floats
    class_name: list[str]
    class_probability: Floats
    first_seen: Floats
    last_seen: Floats

    def __len__(self) -> int:
        return len(self.id)


def tracks_of(time: float, labels: Labels, ids: Ints, label: Ints, numbers: Floats, covariance: Floats) -> Tracks:
    """Return `Tracks` whose fields are views into the arrays that `report.report` returned."""
    tracks = object.__new__(Tracks)  # A frozen dataclass's own constructor takes as long as all these views.
    vars(tracks).update(
        time=time,
        id=ids,
        existence=numbers[:, report.EXISTENCE],
        position=numbers[:, report.POSITION : report.POSITION + 3],
        velocity=numbers[:, report.VELOCITY : report.VELOCITY + 3],
        covariance=covariance,
        heading=numbers[:, report.HEADING],
        heading_variance=numbers[:, report.HEADING_VARIANCE],
        turn_rate=numbers[:, report.TURN_RATE],
        size=numbers[:, report.SIZE : report.SIZE + 3],
        class_name=labels.named(label),
        class_probability=numbers[:, report.CLASS_PROBABILITY],
        first_seen=numbers[:, report.FIRST_SEEN],
        last_seen=numbers[:, report.LAST_SEEN],
    )
    return tracks


def no_tracks(time: float, labels: Labels) -> Tracks:
    """Return `Tracks` with no track in them."""
    none = np.empty(0, np.int64)
    return tracks_of(time, labels, none, none, np.empty((0, report.WIDTH)), np.empty((0, 6, 6)))
