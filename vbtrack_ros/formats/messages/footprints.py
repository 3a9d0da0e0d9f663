"""The ground that moving tracks will sweep, as points of a grid."""

import math

import numpy as np

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.settings import Footprints

from .objects import POINT_SIZE

MAX_CELLS = 40_000  # Of the rectangle round one track's sweep. A larger one gets a coarser grid.
MAX_POINTS = 200_000  # Of all tracks. With more, the grids of all are coarser.


def _sweep(tracks: Tracks, paths: Predictions, i: int, sigmas: float) -> tuple[Floats, Floats]:
    """Return the (k, 2) centre line of track i's sweep, from its tail to its last nose, and the half-widths."""
    centres, covariances = paths.position[i, :, :2], paths.covariance[i, :, :2, :2]
    length, width = tracks.size[i, :2] if tracks.size[i, :2].any() else (POINT_SIZE, POINT_SIZE)
    first, last = paths.directions(i)[[0, -1]]
    cosine, sine = abs(math.cos(first - tracks.heading[i])), abs(math.sin(first - tracks.heading[i]))
    along, across = (length * cosine + width * sine) / 2, (length * sine + width * cosine) / 2
    # The round ends cover a small body. A long one's line goes on to its ends, so that its corners are covered too.
    reach = along if along > POINT_SIZE else 0.0
    tail, nose = (reach * np.array([math.cos(angle), math.sin(angle)]) for angle in (first, last))
    radii = max(across, along - reach) + sigmas * np.sqrt(np.linalg.eigvalsh(covariances)[:, 1].clip(min=0.0))
    return np.vstack((centres[0] - tail, centres, centres[-1] + nose)), np.pad(radii, 1, "edge")


def _cells(line: Floats, radii: Floats, spacing: float, most: int) -> Floats:
    """Return the (m, 2) centres of the cells within `radii` of a line, on a grid of about `most` cells at most."""
    low, high = (line - radii[:, None]).min(axis=0), (line + radii[:, None]).max(axis=0)
    spacing *= max(math.ceil(math.sqrt(np.prod(high - low) / most) / spacing), 1)
    x, y = (
        spacing * (np.arange(math.floor(a / spacing), math.ceil(b / spacing)) + 0.5)
        for a, b in zip(low, high, strict=True)
    )
    cells, corners = (x + 1j * y[:, None]).ravel(), line @ [1, 1j]
    inside = np.zeros(len(cells), bool)
    for start, step, radius, growth in zip(corners, np.diff(corners), radii, np.diff(radii), strict=False):
        part = ((cells - start) / step).real.clip(0.0, 1.0) if step else 1.0
        inside |= abs(cells - start - part * step) <= radius + part * growth
    return np.column_stack((cells.real, cells.imag))[inside]


def swept_ground(tracks: Tracks, paths: Predictions, given: Footprints) -> Floats:
    """Return (m, 2) points that fill each moving track's footprint along its path, widened by its uncertainty."""
    moving = (np.hypot(*tracks.velocity[:, :2].T) >= given.min_speed).nonzero()[0]
    most = min(MAX_CELLS, MAX_POINTS // max(len(moving), 1))
    parts = [_cells(*_sweep(tracks, paths, i, given.sigmas), given.spacing, most) for i in moving]
    return np.concatenate([np.empty((0, 2)), *parts])
