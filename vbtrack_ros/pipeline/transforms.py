"""A history of /tf and /tf_static that needs no ROS. Stamps are nanoseconds."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from vbtrack_ros.kernels.core.arrays import Array, Floats
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE

SECOND = 1_000_000_000
MAX_FRAMES = 1000
MAX_SAMPLES = 20_000  # For one frame.
REWIND = 2 * SECOND  # Samples that keep coming this far behind their frame's newest may mean that time was set back.
_SAME = np.eye(4)

Sample = list[float]  # A translation x, y, z and a quaternion w, x, y, z.


class Transform(NamedTuple):
    """The pose of `child` in `parent`."""

    parent: str
    child: str
    stamp: int
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]  # w, x, y, z


def normalise(frame: str) -> str:
    """Drop ROS 1's leading slash and stray blanks."""
    return frame.strip().lstrip("/")


def _between(a: Sample, b: Sample, part: float) -> Sample:
    """Interpolate two samples: along a line, and along the shorter arc."""
    cosine = a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6]
    angle = math.acos(min(abs(cosine), 1.0))
    first, second = (math.sin((1 - part) * angle), math.sin(part * angle)) if angle > 1e-6 else (1 - part, part)
    second = math.copysign(second, cosine)
    return [a[i] + part * (b[i] - a[i]) if i < 3 else first * a[i] + second * b[i] for i in range(7)]


def _matrix(sample: Sample) -> Floats:
    """Return the (4, 4) pose of a sample."""
    pose = _SAME.copy()
    pose[:3, :3], pose[:3, 3] = quat2mat(sample[3:]), sample[:3]
    return pose


@dataclass
class _Edge:
    """The recent poses of one frame, each in the parent that it had then."""

    static: bool
    parents: list[str] = field(default_factory=list)
    stamps: list[int] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)

    @property
    def parent(self) -> str:
        """Its newest sample's."""
        return self.parents[-1]

    def parent_at(self, stamp: int) -> str:
        """Return the parent of the last sample up to a stamp."""
        return self.parents[max(bisect_right(self.stamps, stamp) - 1, 0)]

    def insert(self, stamp: int, parent: str, sample: Sample, span: int) -> None:
        """Store a sample in order of time, and forget those that are more than `span` older than the newest."""
        at = slice(bisect_left(self.stamps, stamp), bisect_right(self.stamps, stamp))
        self.stamps[at], self.parents[at], self.samples[at] = [stamp], [parent], [sample]
        old = max(bisect_left(self.stamps, self.stamps[-1] - span), len(self.stamps) - MAX_SAMPLES)
        del self.stamps[:old], self.parents[:old], self.samples[:old]

    @cached_property
    def _fixed(self) -> Floats:
        return _matrix(self.samples[0])

    def at(self, stamp: int) -> Floats | None:
        """Return the (4, 4) pose at a stamp, or None if that is outside the samples. It must not be changed."""
        if self.static:
            return self._fixed
        index = bisect_left(self.stamps, stamp)
        if index < len(self.stamps) and self.stamps[index] == stamp:
            return _matrix(self.samples[index])
        if not 0 < index < len(self.stamps):
            return None
        if self.parents[index - 1] != self.parents[index]:
            return _matrix(self.samples[index - 1])
        part = (stamp - self.stamps[index - 1]) / (self.stamps[index] - self.stamps[index - 1])
        return _matrix(_between(self.samples[index - 1], self.samples[index], part))


Route = list[list[_Edge]]  # From a source up to the ancestor that it shares with a target, and from that target.


def _chain(edges: list[_Edge], stamp: int) -> Floats | None:
    """Return the pose of the first edge's child in the last one's parent, where each is the child of the next."""
    matrix = _SAME
    for edge in edges:
        if (step := edge.at(stamp)) is None:
            return None
        matrix = step if matrix is _SAME else step.dot(matrix)
    return matrix


class TransformHistory:
    """Gives the pose of one frame in another at a recent time. It interpolates, and never extrapolates.

    It answers as tf2's BufferCore does, also after samples that are old, stamped zero or of another parent.
    """

    def __init__(self, span: int) -> None:
        self._span = span
        self._edges: dict[str, _Edge] = {}
        self._behind: dict[str, _Edge] = {}  # Each frame's latest samples, while all are over REWIND behind its newest.
        self._reparented = -1  # Up to this stamp some frame may have had another parent than it has now.
        self._neighbours: dict[str, Floats] = {}  # What `fixed_neighbours` has found since the tree last changed.
        self._routes: dict[tuple[str, str], Route] = {}  # The same for `_route`.

    def add(self, transform: Transform, static: bool) -> bool:
        """Store a transform; return False if it is unusable."""
        parent, child, stamp = normalise(transform.parent), normalise(transform.child), transform.stamp
        norm = math.hypot(*transform.rotation)
        if not (abs(norm - 1) < 0.1 and math.hypot(*transform.translation) <= MAX_COORDINATE):
            return False
        edge = self._edges.get(child)
        if not parent or not child or parent == child or (edge is None and len(self._edges) >= MAX_FRAMES):
            return False
        before = edge and edge.parent
        if edge is None or static or edge.static:
            edge, before = _Edge(static), None
            self._edges[child] = edge
        sample = [*transform.translation, *[q / norm for q in transform.rotation]]
        edge.insert(stamp, parent, sample, self._span)
        if parent != before:
            self._neighbours, self._routes = {}, {}
            self._reparented = max(self._reparented, edge.stamps[-1] if before else -1)
        if stamp < edge.stamps[-1] - REWIND:
            self._behind.setdefault(child, _Edge(False)).insert(stamp, parent, sample, self._span)
        else:
            self._behind.pop(child, None)
        return True

    def agree_with(self, stamp: int, has_jumped_back: bool) -> None:
        """Forget the samples from before time was set back, or that came from the future, given a scan's sound stamp.

        Those are a frame's if its latest ones, which lie behind them, are at that stamp. If the scans too have jumped
        back, they are also those of any frame that is ahead.
        """
        for child in list(self._edges if has_jumped_back else self._behind):
            edge, behind = self._edges[child], self._behind.get(child)
            if edge.static or edge.stamps[-1] < stamp + REWIND:
                continue
            if behind and abs(behind.stamps[-1] - stamp) < REWIND and (has_jumped_back or len(behind.stamps) > 1):
                self._edges[child] = self._behind.pop(child)
            elif has_jumped_back:
                del self._edges[child]
                self._behind.pop(child, None)
            else:
                continue
            self._neighbours, self._routes = {}, {}

    def ancestry(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root of its tree."""
        return list(self._climb(frame))

    def lookup(self, target: str, source: str, stamp: int) -> Floats | None:
        """Return the (4, 4) matrix that takes points from `source` to `target`, or None if it is not known.

        It must not be changed.
        """
        if source == target:
            return _SAME
        if 0 < stamp <= self._reparented:
            above = dict(self._poses_above(source, stamp))
            shared: Iterator[Array] = (
                np.linalg.solve(pose, above[at]) for at, pose in self._poses_above(target, stamp) if at in above
            )
            return next(shared, None)
        if (route := self._route(target, source)) is None or (from_source := _chain(route[0], stamp)) is None:
            return None
        if not route[1]:
            return from_source
        from_target = _chain(route[1], stamp)
        return None if from_target is None else np.asarray(np.linalg.solve(from_target, from_source), np.float64)

    def _poses_above(self, frame: str, stamp: int) -> Iterator[tuple[str, Floats]]:
        """Yield a frame and its ancestors at a stamp, each with the frame's pose in it, as far as those are known."""
        pose, seen = _SAME, set()
        while frame not in seen:
            yield frame, pose
            seen.add(frame)
            if frame in self._edges and (step := self._edges[frame].at(stamp)) is not None:
                frame, pose = self._edges[frame].parent_at(stamp), step @ pose

    def _route(self, target: str, source: str) -> Route | None:
        if (target, source) not in self._routes:
            up, down = self.ancestry(source), self.ancestry(target)
            if (common := next((frame for frame in up if frame in down), None)) is None:
                return None
            self._routes[target, source] = [[self._edges[f] for f in side[: side.index(common)]] for side in (up, down)]
        return self._routes[target, source]

    def fixed_neighbours(self, frame: str) -> Floats:
        """Return the (n, 3) origins, in a frame, of the frames that static transforms link to it."""
        if frame not in self._neighbours:
            root = self._static_root(frame)
            linked = (self.lookup(frame, other, 0) for other in self._edges if self._static_root(other) == root)
            self._neighbours[frame] = np.reshape([pose[:3, 3] for pose in linked if pose is not None], (-1, 3))
        return self._neighbours[frame]

    def _static_root(self, frame: str) -> str:
        return next(
            (above for above in self._climb(frame) if not (above in self._edges and self._edges[above].static)), ""
        )

    def _climb(self, frame: str) -> Iterator[str]:
        seen = set()
        while frame not in seen:
            yield frame
            seen.add(frame)
            frame = self._edges[frame].parent if frame in self._edges else frame
