"""Tells a sensor's raw clouds from its lists of detections, which come in the same type of message."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from vbtrack_ros.data.cloud_scan import CloudScan
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats, Ints

LEAST_POINTS, SAMPLES = 100, 200
# A raw cloud samples surfaces: LEAST_SHARE of its points have two others within this part of their range, or within
# the lesser of these metres, but never beyond the greater.
SPACING, SPACING_LIMITS, LEAST_SHARE = 0.04, (0.3, 1.5), 0.75
RETEST = 20  # Of a sensor's clouds that are large enough to tell, one in so many is tested.


def _returns(points: Floats) -> Ints:
    """Return the rows of the points, but for the zeros and NaNs with which drivers mark a beam with no return."""
    return np.flatnonzero(points.any(axis=1) & ~np.isnan(points).all(axis=1))


def samples_surfaces(points: Floats) -> bool:
    """Tell whether (n, 3) points are a sensor's raw returns."""
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if len(points) < LEAST_POINTS:
        return False
    some = points[:: 1 + len(points) // SAMPLES]
    apart = KDTree(points, balanced_tree=False, compact_nodes=False).query(some, [3])[0][:, 0]
    return bool(np.mean(apart < (SPACING * np.linalg.norm(some, axis=1)).clip(*SPACING_LIMITS)) >= LEAST_SHARE)


class CloudSorter:
    """Remembers which sensors have sent a raw cloud. All their later ones are raw too, however small."""

    def __init__(self) -> None:
        self._raw: set[str] = set()
        self._large: Counter[str] = Counter()

    def sorted(self, scan: CloudScan, is_grouped: bool) -> Scan:
        """Return a raw cloud as it is, and any other as detections. One that `is_grouped` by a setting is never raw."""
        points, name = np.reshape(np.asarray(scan.points, float), (-1, 3)), scan.sensor
        if name not in self._raw and not is_grouped and len(points) >= LEAST_POINTS:
            if not self._large[name] % RETEST and samples_surfaces(points):
                self._raw.add(name)
            self._large[name] += 1
        if name in self._raw and not is_grouped:
            return scan
        rows = _returns(points)
        return Scan(scan.time, points[rows], name, index=rows)
