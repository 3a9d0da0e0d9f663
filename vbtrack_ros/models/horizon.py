"""Which obstacles of a scan cast shadows, and how far."""

import numpy as np

from ..kernels import shadows
from ..kernels.arrays import Floats
from .columns import Columns, checked
from .scan import Scan

SIGMAS = 4.0  # Of range noise between an object and its shadow, so that none hides itself.


def _beams(scan: Scan) -> tuple[Floats, Floats, float]:
    beams = checked("beams", scan.beams, (len(np.atleast_1d(np.asarray(scan.beams, object))), 2))
    azimuth, depth = beams[(abs(beams[:, 0]) < 1e3) & (beams[:, 1] > 0)].T
    return azimuth, depth, np.ptp(azimuth) / (len(azimuth) - 1) if len(azimuth) > 1 else 0.0


def beam_field(scan: Scan) -> dict[str, tuple[float, float]]:
    """Return the field of view that a laser's beams span, under the settings' names."""
    azimuth, depth, step = _beams(scan)
    if not step > 1e-9:
        return {}
    limits = azimuth.min() - step, azimuth.max() + step
    return {"azimuth_limits": limits, "range_limits": (0.0, float(np.clip(depth.max(), 1e-3, 1e7)))}


def _of_beams(scan: Scan, pose: Floats) -> tuple[Floats, Floats, Floats]:
    azimuth, depth, step = _beams(scan)
    x, y = pose[:2, :2] @ np.stack((np.cos(azimuth), np.sin(azimuth)))
    return np.arctan2(y, x), np.full(len(depth), min(step, np.pi) / 2), depth


def _of_boxes(columns: Columns, offset: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    distance, azimuth = np.hypot(*offset.T), np.arctan2(offset[:, 1], offset[:, 0])
    aspect = np.nan_to_num(columns.heading - np.arctan2(columns.position[:, 1], columns.position[:, 0]))
    sine, cosine, (length, width, _) = abs(np.sin(aspect)), abs(np.cos(aspect)), columns.size.T
    across = length * sine + width * cosine if columns.width is None else columns.width
    deep = np.nan_to_num(length * cosine + width * sine)
    noise = np.sqrt(np.einsum("ma,mab,mb->m", offset, covariance, offset)) / distance
    return azimuth, np.arctan2(across / 2, distance), distance + deep / 2 + SIGMAS * noise


def plane_horizon(scan: Scan, columns: Columns, pose: Floats, position: Floats, covariance: Floats) -> Floats | None:
    """Return the horizon of a laser's beams, or else of detections with a size. None: nothing is hidden."""
    if scan.beams is not None:
        azimuth, half_angle, depth = _of_beams(scan, pose)
    else:
        azimuth, half_angle, depth = _of_boxes(columns, position - pose[:2, 3], covariance)
    rows = np.isfinite(azimuth + depth) & (half_angle > 0) & (depth > 0)
    return shadows.cast_in_plane(azimuth[rows], half_angle[rows], depth[rows]) if rows.any() else None
