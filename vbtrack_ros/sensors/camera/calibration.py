"""A camera's calibration, and the removal of lens distortion from its boxes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats

ROUNDS = 20  # Of the fixed-point iteration that inverts a distortion.
MAX_FISHEYE_ANGLE = 1.5  # rad from the optical axis. A pinhole cannot show π / 2.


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
    focal, centre = np.diag(calibration.raw)[:2], calibration.raw[:2, 2]
    distorted = ideal = (pixels - centre) / focal
    if calibration.fisheye:
        angle = radius = np.linalg.norm(distorted, axis=-1, keepdims=True).clip(min=1e-12)
        for _ in range(ROUNDS):
            angle = radius / np.polyval([*calibration.distortion[3::-1], 1.0], angle**2)
        return centre + focal * distorted * np.tan(angle.clip(0.0, MAX_FISHEYE_ANGLE)) / radius
    k1, k2, p1, p2, k3, k4, k5, k6 = calibration.distortion
    for _ in range(ROUNDS):
        x, y = ideal[..., 0], ideal[..., 1]
        square = x * x + y * y
        tangential = np.stack(
            (2 * p1 * x * y + p2 * (square + 2 * x * x), p1 * (square + 2 * y * y) + 2 * p2 * x * y), -1
        )
        inverse_radial = np.polyval([k6, k5, k4, 1.0], square) / np.polyval([k3, k2, k1, 1.0], square)
        ideal = (distorted - tangential) * inverse_radial[..., None]
    return centre + focal * ideal


def _undistort_boxes(calibration: Calibration, box: Floats) -> Floats:
    """Return (m, 4) boxes without lens distortion: each side goes through the undistorted midpoint of the old side."""
    middles = box[:, None, :2] + box[:, None, 2:] * np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1]])
    edges = undistort(calibration, middles)[:, [0, 1, 2, 3], [0, 1, 0, 1]]  # Left, top, right and bottom.
    return np.column_stack((edges[:, :2], edges[:, 2:] - edges[:, :2]))


def calibrate(scan: Scan, calibration: Calibration, rectified: bool) -> Scan:
    """Return a scan of boxes with its `projection` and `image_size` set.

    Boxes in the raw image are undistorted, and shifted so that the undistorted image starts at pixel (0, 0).
    """
    assert calibration.raw is not None
    if rectified and calibration.rectified is not None:
        return dataclasses.replace(scan, projection=calibration.rectified, image_size=calibration.size)
    with np.errstate(all="ignore"):
        box = _undistort_boxes(calibration, np.array(scan.box, float).reshape(-1, 4))
        whole = _undistort_boxes(
            calibration, np.array([[0.0, 0.0, *(calibration.size or 2 * calibration.raw[:2, 2])]])
        )[0]
        box[:, :2] -= whole[:2]
    projection = calibration.raw.copy()
    projection[:2, 2] -= whole[:2]
    return dataclasses.replace(scan, box=box, projection=projection, image_size=whole[2:])
