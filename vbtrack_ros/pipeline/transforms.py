"""A history of /tf and /tf_static that needs no ROS. Stamps are nanoseconds."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE

SECOND = 1_000_000_000
MAX_FRAMES = 1000
MAX_SAMPLES = 20_000  # For one frame.
REWIND = 2 * SECOND  # A sample this much older than its frame's newest means that time was set back.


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


def _between(a: Floats, b: Floats, part: float) -> Floats:
    """Interpolate (translation, quaternion) samples: along a line, and along the shorter arc."""
    cosine = float(a[3:] @ b[3:])
    angle = math.acos(min(abs(cosine), 1.0))
    first, second = (math.sin((1 - part) * angle), math.sin(part * angle)) if angle > 1e-6 else (1 - part, part)
    rotation = first * a[3:] + math.copysign(second, cosine) * b[3:]
    return np.concatenate((a[:3] + part * (b[:3] - a[:3]), rotation / np.linalg.norm(rotation)))


@dataclass
class _Edge:
    """The recent poses of one frame in its parent, each as a translation and a quaternion."""

    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    samples: list[Floats] = field(default_factory=list)

    def at(self, stamp: int) -> Floats | None:
        """Return the (4, 4) pose at a stamp, or None if that is outside the samples."""
        index = 0 if self.static else bisect_left(self.stamps, stamp)
        if self.static or (index < len(self.stamps) and self.stamps[index] == stamp):
            sample = self.samples[index]
        elif 0 < index < len(self.stamps):
            part = (stamp - self.stamps[index - 1]) / (self.stamps[index] - self.stamps[index - 1])
            sample = _between(self.samples[index - 1], self.samples[index], part)
        else:
            return None
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = quat2mat(sample[3:]), sample[:3]
        return matrix


class TransformHistory:
    """Gives the pose of one frame in another at a recent time. It interpolates, and never extrapolates."""

    def __init__(self, span: int) -> None:
        self._span = span
        self._edges: dict[str, _Edge] = {}
        self._neighbours: dict[str, Floats] = {}  # What `fixed_neighbours` has found since the tree last changed.

    def add(self, transform: Transform, static: bool) -> bool:
        """Store a transform; return False if it is unusable."""
        parent, child, stamp = normalise(transform.parent), normalise(transform.child), transform.stamp
        norm = math.hypot(*transform.rotation)
        if not (abs(norm - 1) < 0.1 and math.hypot(*transform.translation) <= MAX_COORDINATE):
            return False
        edge = self._edges.get(child)
        if not parent or not child or parent == child or (edge is None and len(self._edges) >= MAX_FRAMES):
            return False
        if edge is None or static or edge.static or edge.parent != parent or stamp < edge.stamps[-1] - REWIND:
            edge = self._edges[child] = _Edge(parent, static)
            self._neighbours = {}
        sample = np.array([*transform.translation, *(q / norm for q in transform.rotation)])
        index = bisect_left(edge.stamps, stamp)
        end = index + (index < len(edge.stamps) and edge.stamps[index] == stamp)
        edge.stamps[index:end], edge.samples[index:end] = [stamp], [sample]
        # The last sample before the span stays, to interpolate from.
        old = max(bisect_left(edge.stamps, stamp - self._span) - 1, len(edge.stamps) - MAX_SAMPLES, 0)
        del edge.stamps[:old], edge.samples[:old]
        return True

    def ancestry(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root of its tree."""
        return list(self._climb(frame))

    def lookup(self, target: str, source: str, stamp: int) -> Floats | None:
        """Return the (4, 4) matrix that takes points from `source` to `target`, or None if it is not known."""
        up, down = self.ancestry(source), self.ancestry(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        from_source, from_target = (
            self._chain(up[: up.index(common)], stamp),
            self._chain(down[: down.index(common)], stamp),
        )
        if from_source is None or from_target is None:
            return None
        return from_source if common == target else np.asarray(np.linalg.solve(from_target, from_source), np.float64)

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

    def _chain(self, frames: list[str], stamp: int) -> Floats | None:
        """Return the pose of the first frame in the parent of the last, where each is the child of the next."""
        matrix = np.eye(4)
        for frame in frames:
            step = self._edges[frame].at(stamp)
            if step is None:
                return None
            matrix = step @ matrix
        return matrix
