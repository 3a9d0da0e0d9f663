"""How a track looks, in RViz and in pictures alike."""

import colorsys

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats

CHI2_95 = 5.991  # Squared Mahalanobis distance that holds 95 % of a Gaussian in the plane.
_ANGLES = np.linspace(0, 2 * np.pi, 33)


def colour(track_id: int) -> tuple[float, float, float]:
    """Return a track's red, green and blue. Steps of the golden ratio keep neighbouring ids apart in hue."""
    return colorsys.hsv_to_rgb(track_id * 0.6180339887 % 1, 0.8, 0.9)


def ellipse(covariance: Floats) -> Floats:
    """Return the closed outline (33, 2), around the origin, of the 95 % region of x and y."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    circle = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))
    return np.asarray(circle * np.sqrt(CHI2_95 * variances.clip(min=0)) @ axes.T)


def footprints(position: Floats, body: Floats) -> Floats:
    """Return (n, 7, 2) the outlines of bodies with these (n, 4) headings and sizes. Each begins with its nose."""
    heading, length, width = np.nan_to_num(body[:, :3, None]).transpose(1, 0, 2)
    own = length * np.array([0, 1, 1, -1, -1, 1, 1]) / 2 + 1j * width * np.array([0, 0, 1, 1, -1, -1, 0]) / 2
    return np.asarray(position[:, None, :2] + (own * np.exp(1j * heading))[..., None].view(float))
