"""Single-linkage groups of returns, and their means."""

import math

import numpy as np

from vbtrack_ros.kernels.association.clusters import find_root
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel


@kernel
def _numbered(parent: Ints) -> Ints:
    """Return the group of each member of a union-find forest. Groups are numbered in order of their first members."""
    group, of_root, count = np.empty(len(parent), np.int64), np.full(len(parent), NONE), 0
    for j in range(len(parent)):
        root = find_root(parent, j)
        if of_root[root] == NONE:
            of_root[root], count = count, count + 1
        group[j] = of_root[root]
    return group


@kernel
def link_all_pairs(points: Floats, distance: float) -> Ints:
    """Return each point's group, where points that are closer than `distance` share one."""
    parent = np.arange(len(points))
    for j in range(len(points)):
        for other in range(j):
            if abs(points[j, 0] - points[other, 0]) < distance:
                square = 0.0
                for a in range(points.shape[1]):
                    square += (points[j, a] - points[other, a]) ** 2
                if square < distance * distance:
                    parent[find_root(parent, j)] = find_root(parent, other)
    return _numbered(parent)


@kernel
def link_neighbours(near: Ints) -> Ints:
    """Return each point's group, where it shares one with those in its row of `near`. An index too large is none."""
    parent = np.arange(len(near))
    for j in range(len(near)):
        for other in near[j]:
            if other < len(near):
                parent[find_root(parent, j)] = find_root(parent, other)
    return _numbered(parent)


@kernel
def best_scored(group: Ints, score: Floats) -> Ints:
    """Return each group's first member of the highest score. NaN counts as 0."""
    best, highest, groups = np.full(len(group), NONE), np.empty(len(group)), 0
    for j, g in enumerate(group):
        value, groups = 0.0 if math.isnan(score[j]) else score[j], max(groups, g + 1)
        if best[g] == NONE or value > highest[g]:
            best[g], highest[g] = j, value
    return best[:groups]


@kernel
def group_means(group: Ints, groups: int, values: Floats) -> Floats:
    """Return each group's mean of the (m, c) values that are not NaN."""
    total, count = np.zeros((groups, values.shape[1])), np.zeros((groups, values.shape[1]))
    for j, g in enumerate(group):
        for a in range(values.shape[1]):
            if not math.isnan(values[j, a]):
                total[g, a], count[g, a] = total[g, a] + values[j, a], count[g, a] + 1.0
    for g in range(groups):
        for a in range(values.shape[1]):
            total[g, a] /= count[g, a]
    return total
