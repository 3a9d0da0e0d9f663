"""What comes out of a tracker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints
from vbtrack_ros.kernels.posterior import report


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
        heading_variance: (n,) rad². While the front is unknown it is π² / 3, as for any direction.
        turn_rate: (n,) rad/s. The box's if detections have one, else the path's, which is 0 under `cv`.
        size: (n, 3) Length, width and height in m; 0 where unknown.
        class_name: n strings; empty where unknown.
        class_probability: (n,) 0 where unknown.
        first_seen: (n,) Time of the first detection.
        last_seen: (n,) Time of the latest detection.
        acceleration: (n, 3) m/s². 0 where it is not estimated: under `cv`, `ct` and `imm`, and upwards in the plane.
        acceleration_covariance: (n, 3, 3) m²/s⁴, with variances of 10,000 where it is not estimated.
        standing: (n,) Probability that the object stands. 0 under `cv`, `ct` and `imm`.
        has_front: (n,) True if `heading` is known to point to the front. Else a box's may as well point to the back.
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
    acceleration: Floats
    acceleration_covariance: Floats
    standing: Floats
    has_front: Flags

    def __len__(self) -> int:
        return len(self.id)


class Report(NamedTuple):
    """The same n tracks in the arrays that `report.report` returns, from which CSV and TrackArray are written."""

    time: float
    names: Sequence[str]  # The class name of each label.
    id: Ints  # (n,)
    label: Ints  # (n,) NONE where the class is unknown.
    numbers: Floats  # (n, report.WIDTH)
    covariance: Floats  # (n, 6, 6)

    def named(self, labels: Sequence[int]) -> list[str]:
        """Return the class names of some labels, empty for NONE."""
        names = self.names
        return ["" if label == NONE else names[label] for label in labels]

    def tracks(self) -> Tracks:
        """Return `Tracks` whose numbers are views into these arrays."""
        numbers = self.numbers
        tracks = object.__new__(Tracks)  # A frozen dataclass's own constructor takes as long as all these views.
        vars(tracks).update(
            time=self.time,
            id=self.id,
            existence=numbers[:, report.EXISTENCE],
            position=numbers[:, report.POSITION : report.POSITION + 3],
            velocity=numbers[:, report.VELOCITY : report.VELOCITY + 3],
            covariance=self.covariance,
            heading=numbers[:, report.HEADING],
            heading_variance=numbers[:, report.HEADING_VARIANCE],
            turn_rate=numbers[:, report.TURN_RATE],
            size=numbers[:, report.SIZE : report.SIZE + 3],
            class_name=self.named(self.label.tolist()) if self.names else [""] * len(self.id),
            class_probability=numbers[:, report.CLASS_PROBABILITY],
            first_seen=numbers[:, report.FIRST_SEEN],
            last_seen=numbers[:, report.LAST_SEEN],
            acceleration=numbers[:, report.ACCELERATION : report.ACCELERATION + 3],
            acceleration_covariance=numbers[:, report.ACCELERATION_COVARIANCE :].reshape(-1, 3, 3),
            standing=numbers[:, report.STANDING],
            has_front=numbers[:, report.HAS_FRONT].astype(bool),
        )
        return tracks


def empty_report(time: float) -> Report:
    """Return a `Report` with no track in it."""
    none = np.empty(0, np.int64)
    return Report(time, (), none, none, np.empty((0, report.WIDTH)), np.empty((0, 6, 6)))


def report_of(tracks: Tracks) -> Report:
    """Return the `Report` of tracks that no tracker made, such as the truth."""
    numbers, names = np.zeros((len(tracks), report.WIDTH)), sorted(set(tracks.class_name))
    labels = np.array([names.index(name) for name in tracks.class_name], np.int64)
    out = Report(tracks.time, names, tracks.id, labels, numbers, tracks.covariance)
    for name, view in vars(out.tracks()).items():
        if isinstance(view, np.ndarray) and view.base is numbers:
            view[:] = getattr(tracks, name)
    numbers[:, report.HAS_FRONT] = tracks.has_front
    return out
