"""The pan and shake of a camera, told from how all boxes in its image move at once."""

import math

import numpy as np

from ..kernels.arrays import VALUE, Floats
from ..kernels.motion import MAX_LOG_HEIGHT
from ..kernels.readout import Estimates
from ..models.intake import Observation

INERTIA = 0.6  # s for which a pan goes on.
CARRY = 0.4  # Part of an unexpected shift that is taken to go on.
CALM = 0.24  # Box heights a second. Even a camera at rest may start to move by this much.
MEMORY = 2.0  # s, of how hard the camera shakes.
SURPRISE, DOUBT = 1.8, 0.7  # Weights in that memory of a shift's square, and of its variance.
UNMATCHED = 1e-3  # Weight of a track's having no box, against a perfect fit.
MAX_BOXES = 64  # Tracks, and boxes, that are compared.
ROUNDS = 3


def _common_shift(gap: Floats, noise: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Return the shift in x and y that most pairs agree on, and its variance, by EM.

    `gap` and `noise` are (tracks, boxes, 3): differences in centre and log height, and their variances.
    """
    alike = np.exp(-(gap[..., 2] ** 2) / noise[..., 2] / 2)
    gap, noise, shift, variance = gap[..., :2], noise[..., :2], np.zeros(2), prior
    for _ in range(ROUNDS):
        fit = alike * np.exp(-((gap - shift) ** 2 / (noise + variance)).sum(axis=2) / 2)
        fit /= np.maximum(fit.sum(axis=1, keepdims=True), fit.sum(axis=0)) + UNMATCHED
        weight = fit[..., None] / noise
        variance = 1 / (1 / prior + weight.sum(axis=(0, 1)))
        shift = variance * (weight * gap).sum(axis=(0, 1))
    return shift, variance


class Sway:
    """Keeps a steady frame for tracks in an image, so that one that is hidden moves along with a pan."""

    def __init__(self) -> None:
        self._offset, self._rate = np.zeros(2), np.zeros(2)  # Of the image in the steady frame, in px and px/s.
        self._shake = np.zeros(2)  # px²/s².

    def follow(self, dt: float, tracks: Estimates, scan: Observation) -> None:
        """Move on by dt to a scan, given the tracks before it."""
        self._rate = self._rate * math.exp(-dt / INERTIA)
        self._offset = self._offset + dt * self._rate
        sure = (tracks.existence > 0.9).nonzero()[0][:MAX_BOXES]
        if len(sure) < 2 or len(scan.position) < 2 or dt > MEMORY:
            return
        mean, spread = tracks.mean[sure], tracks.covariance[sure][:, range(3), range(3)]
        gap = (mean[:, :3] + dt * mean[:, 3:6])[:, None] - scan.position[:MAX_BOXES]
        gap[..., :2] -= self._offset
        noise = spread[:, None] + scan.covariance[:MAX_BOXES, range(3), range(3)]
        calm = CALM * math.exp(np.clip(mean[:, 2].mean(), 0.0, MAX_LOG_HEIGHT))
        shift, variance = _common_shift(gap, noise, dt**2 * (self._shake + calm**2))
        self._offset, self._rate = self._offset + shift, self._rate + CARRY * shift / dt
        self._shake -= math.expm1(-dt / MEMORY) * ((SURPRISE * shift**2 + DOUBT * variance) / dt**2 - self._shake)

    def steady(self, scan: Observation) -> Observation:
        """Return a scan in the steady frame. Its pose keeps the offset and, in place of a rotation, the rate."""
        pose, field = np.zeros((3, 4)), scan.sensor.field.copy()
        pose[:2, 3], pose[:2, 2] = self._offset, self._rate
        field[:2] += self._offset[:, None]
        position, strip_top = scan.position + pose[:, 3], scan.strip_top + self._offset[1]
        lines = scan.lines.copy()
        lines[..., VALUE] += lines[..., :2] @ self._rate
        sensor = scan.sensor._replace(field=field)
        return scan._replace(pose=pose, sensor=sensor, position=position, strip_top=strip_top, lines=lines)

    @staticmethod
    def to_image(pose: Floats, ahead: float, mean: Floats) -> None:
        """Move states into the image as it is `ahead` seconds after the scan with that pose."""
        mean[:, :2] -= pose[:2, 3] + min(ahead, INERTIA) * pose[:2, 2]
        mean[:, 3:5] -= pose[:2, 2]
