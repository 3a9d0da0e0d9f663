"""Finds the things that move or have moved among one sensor's points. docs/lidar.md explains the method."""

from typing import NamedTuple

from vbtrack_ros.kernels.cloud import clusters, movers, outlines, views
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.extent.bodies import Bodies

PLANAR_HEIGHT = 1.0  # m over the ground, as which all points of a planar sensor count.
MAX_PERIOD = 0.25  # s. One scan counts for no more of the time for which a track has moved.


class Sweep(NamedTuple):
    """A sensor's n points at one time, in a level frame whose axes stay the same from sweep to sweep."""

    time: float
    points: Floats  # (n, 3)
    height: Floats  # (n,) Over the ground.
    place: Floats  # (3,) The sensor's, in a fixed frame with those axes.
    origin: Floats  # (3,) The sensor's place in the tracking frame.
    turn: float = 0.0  # From the tracking frame's axes to those.
    blur: tuple[float, float] = (0.0, 0.0)  # As in `Views`.


class Moving(NamedTuple):
    """The g objects of a sweep, in its level frame."""

    boxes: outlines.Outlines
    evidence: Floats  # (g,) The log likelihood ratio of something that moves or has moved against structure.
    body: Ints  # (g,) The track that claims each, or NONE.
    of_point: Ints  # (n,) Each point's object, or NONE.
    depth_buffer: Floats


class MotionDetector:
    """One sensor's memory of free space, in range images of so many rows."""

    def __init__(self, unchecked: UncheckedCalls, rows: int) -> None:
        self._unchecked, self._views, self._time = unchecked, views.no_views(rows), 0.0

    def detect(self, sweep: Sweep, bodies: Bodies, records: Floats) -> Moving:
        """Return a sweep's objects, given the tracks at its time. `records` has a row for each, and is updated."""
        call, memory, (time, points, height, place, origin, turn, blur) = self._unchecked, self._views, sweep
        dt, self._time = min(abs(time - self._time), MAX_PERIOD), time
        memory.blur[:] = blur
        samples, pixels = call[views.add_sweep](memory, time, place, points, height)
        verdict = call[views.compare](memory, points, samples)
        tracks = call[movers.tracks_in_view](bodies, records, origin, turn)
        groups = call[clusters.group](points, height, samples, verdict, tracks)
        boxes = call[outlines.fit_boxes](points, height, groups, tracks)
        hidden = call[movers.depth_buffer](memory, points, height, groups, boxes.size[:, 0].copy())
        call[views.keep_sweep](memory, pixels, call[movers.labels_of](groups, samples, tracks))
        evidence = call[movers.note_travel](bodies, groups, tracks, dt, records)
        records[groups.body[groups.body >= 0], movers.LAST_FOUND] = time
        return Moving(boxes, evidence, groups.body, groups.of_point, hidden)
