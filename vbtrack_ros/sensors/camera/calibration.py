"""A camera's calibration, and the removal of lens distortion from its boxes."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing import distortion

_MIDDLES = np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1]])  # Of a box's left, top, right and bottom sides.


class Calibration(NamedTuple):
    """What a CameraInfo says, for the image as it is published."""

    size: tuple[float, float] | None
    raw: Floats | None  # (3, 3) K. None: not calibrated.
    rectified: Floats | None  # (3, 4) P.
    distortion: Floats  # (8,) k1 k2 p1 p2 k3 k4 k5 k6, or a fisheye's four.
    fisheye: bool
    frame: str = ""

    def baseline(self) -> float:
        """Return how many m the right camera of a stereo pair is to the right of the left one, by its P. Else 0."""
        return 0.0 if self.rectified is None else float(-self.rectified[0, 3] / self.rectified[0, 0])

    def in_own_frame(self) -> "Calibration":
        """Return it without that baseline, for a frame that is this camera's own."""
        return self if self.rectified is None else self._replace(rectified=self.rectified * [1, 1, 1, 0])


def undistort(calibration: Calibration, pixels: Floats) -> Floats:
    """Return where (..., 2) pixels of the raw image would be without the lens's distortion."""
    assert calibration.raw is not None
    rows = np.array(pixels, float, order="C").reshape(-1, 2)
    return distortion.undistort(calibration.raw, calibration.distortion, calibration.fisheye, rows).reshape(
        pixels.shape
    )


def _undistort_boxes(calibration: Calibration, box: Floats) -> Floats:
    """Return (m, 4) boxes without lens distortion: each side goes through the undistorted midpoint of the old side."""
    middles = box[:, None, :2] + box[:, None, 2:] * _MIDDLES
    edges = undistort(calibration, middles)[:, [0, 1, 2, 3], [0, 1, 0, 1]]
    return np.column_stack((edges[:, :2], edges[:, 2:] - edges[:, :2]))


def calibrate(scan: Scan, calibration: Calibration, rectified: bool) -> Scan:
    """Return a scan of boxes with its `projection` and `image_size` set.

    Boxes in the raw image are undistorted, and shifted so that the undistorted image starts at pixel (0, 0).
    """
    assert calibration.raw is not None
    if rectified and calibration.rectified is not None:
        return altered(scan, projection=calibration.rectified, image_size=calibration.size)
    with np.errstate(all="ignore"):
        box = _undistort_boxes(calibration, np.array(scan.box, float).reshape(-1, 4))
        whole = _undistort_boxes(
            calibration, np.array([[0.0, 0.0, *(calibration.size or 2 * calibration.raw[:2, 2])]])
        )[0]
        box[:, :2] -= whole[:2]
    projection = calibration.raw.copy()
    projection[:2, 2] -= whole[:2]
    return altered(scan, box=box, projection=projection, image_size=whole[2:])
