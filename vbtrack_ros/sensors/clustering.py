"""Merges the several returns that one object gives into one detection."""

import numpy as np
from scipy.spatial import cKDTree

from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.sensing import grouping

from .columns import Columns

SPEED_GAP = 1.5  # m/s. Returns whose speeds differ by more are from different objects, however close.
FEW_RETURNS = 400  # Up to so many, trying all pairs is quicker than building a tree.
NEIGHBOURS = 24  # Most neighbours that a return is joined to beyond that. It bounds the work in a dense cloud.
MAX_COORDINATE, FAR_AWAY = 1e9, 1e10  # m. Returns beyond the first, or with no position, are put beyond the second.


def _groups(columns: Columns, distance: float, dimensions: int) -> Ints:
    """Return each return's group, by single-linkage clustering of positions and speeds up to `distance`."""
    points = columns.position[:, :dimensions]
    if not abs(columns.position).max() < MAX_COORDINATE:
        # Each return with no position gets a point far from all others, so that it forms a group of its own.
        located = abs(columns.position).max(axis=1, keepdims=True) < MAX_COORDINATE
        points = np.where(located, points, FAR_AWAY + 10 * distance * np.arange(len(columns))[:, None])
    # Speeds are further coordinates, scaled so that SPEED_GAP counts as much as `distance`.
    speeds = [np.where(abs(a) < MAX_COORDINATE, a, 0.0) for a in (columns.doppler, columns.velocity) if a is not None]
    points = np.column_stack((points, *[distance / SPEED_GAP * a for a in speeds]))
    if len(points) <= FEW_RETURNS:
        return grouping.link_all_pairs(points, float(distance))
    return grouping.link_neighbours(cKDTree(points).query(points, NEIGHBOURS, distance_upper_bound=distance)[1])


def group_returns(columns: Columns, distance: float, dimensions: int) -> tuple[Columns, Ints]:
    """Return one detection for each cluster of returns, and each return's cluster.

    Position and speeds are the cluster's means; everything else is its best scored return's.
    """
    group = _groups(columns, distance, dimensions)
    out = columns.take(grouping.best_scored(group, columns.score))
    out.position = grouping.group_means(group, len(out), columns.position)
    if columns.doppler is not None:
        out.doppler = grouping.group_means(group, len(out), columns.doppler.reshape(-1, 1)).ravel()
    if columns.velocity is not None:
        out.velocity = grouping.group_means(group, len(out), columns.velocity)
    return out, group


def covariance_of_means(position: Floats, group: Ints, means: Floats) -> Floats:
    """Return (groups, 3, 3): the sample covariance of each group's positions, divided by their number."""
    offset = position - means[group]
    scatter = grouping.group_means(group, len(means), (offset[:, :, None] * offset[:, None, :]).reshape(-1, 9))
    return np.nan_to_num(scatter / (np.bincount(group) - 1).clip(min=1)[:, None]).reshape(-1, 3, 3)
