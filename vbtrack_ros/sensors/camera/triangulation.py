"""Finds the size of a body of an unknown class from two cameras' boxes, whose rays meet at it."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.camera.silhouette import Silhouettes
from vbtrack_ros.kernels.core.arrays import Floats, Ints

MAX_AGE, MAX_SPEED = 0.5, 15.0  # s and m/s. Another camera's box may be so old, and its body may have moved so fast.
MAX_BOXES = 64  # Of a scan, which bounds the work.
SPREAD = 0.2  # The relative std of a size that is found so. Two rays must give the range at least as well.
GATE = 9.0  # On the squared Mahalanobis distance of the rays' gap and of the ratio of the two heights.
MARGIN = 2.0  # A pair must beat every other of its box by this much of it.


class _Rays(NamedTuple):
    """One scan's boxes of unknown size."""

    time: float
    origin: Floats  # (3,)
    ray: Floats  # (m, 3)
    side: Floats  # (m, 2) The angular width and height.
    label: Ints  # (m,)


class Triangulation:
    """Remembers each camera's latest boxes of unknown size."""

    def __init__(self) -> None:
        self._latest: dict[str, _Rays] = {}

    def complete(self, camera: str, time: float, boxes: Silhouettes, label: Ints, usual: Floats) -> None:
        """Fill those rows of `usual` that are NaN, where another camera has just seen the same body."""
        rows = np.flatnonzero(np.isnan(usual[:, 0]))[:MAX_BOXES]
        self._latest.pop(camera, None)
        if not len(rows):
            return
        own = _Rays(time, boxes.origin, boxes.ray[rows], boxes.side[rows], label[rows])
        for other in self._latest.values():
            if abs(time - other.time) <= MAX_AGE:
                size = _ranges(own, other)[:, None] * own.side[:, (0, 0, 1)]
                found = size[:, 0] > 0.0
                usual[rows[found], :3], usual[rows[found], 3] = size[found], SPREAD
        self._latest[camera] = own


def _ranges(own: _Rays, other: _Rays) -> Floats:
    """Return the range at which each ray meets the one of another camera that fits it, or NaN."""
    baseline, cosine = other.origin - own.origin, own.ray @ other.ray.T
    along, along_other, square_sine = (own.ray @ baseline)[:, None], other.ray @ baseline, 1.0 - cosine**2
    with np.errstate(all="ignore"):
        near, far = (along - cosine * along_other) / square_sine, (cosine * along - along_other) / square_sine
        gap = np.linalg.norm(near[..., None] * own.ray[:, None] - far[..., None] * other.ray - baseline, axis=2)
        height, other_height = near * own.side[:, 1:], far * other.side[:, 1]
        slack = np.hypot(height / 2, MAX_SPEED / 3 * (own.time - other.time))
        cost = (gap / slack) ** 2 + (np.log(height / other_height) / SPREAD) ** 2
        is_usable = (near > 0.0) & (far > 0.0) & (slack < SPREAD * near * np.sqrt(square_sine))
    cost = np.where(is_usable & (own.label[:, None] == other.label), cost, np.inf)
    best, ranked = cost.argmin(axis=1), np.sort(np.pad(cost, ((0, 0), (0, 1)), constant_values=np.inf), axis=1)
    is_clear = (ranked[:, 0] < GATE) & (ranked[:, 1] > ranked[:, 0] + MARGIN)
    return np.where(is_clear, near[np.arange(len(near)), best], np.nan)
