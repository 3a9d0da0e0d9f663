"""How close tracks are to the truth, in the plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..kernels.arrays import Floats, Ints
from ..models.drawing import CHI2_95
from ..models.simulation import Truth


class Estimate(NamedTuple):
    """The tracks at one time, as far as scoring needs them."""

    id: Ints  # (n,)
    position: Floats  # (n, 2)
    covariance: Floats  # (n, 2, 2)


class Score(NamedTuple):
    """Means per scan, but for `switches`, which is a total."""

    gospa: float  # p = 1, alpha = 2: distances of matched pairs, plus half the cutoff for each one unmatched.
    missed: float
    false: float
    switches: int
    cover95: float  # Share of matched objects inside their track's 95 % ellipse.


def distances(truth: Truth, estimate: Estimate) -> Floats:
    """Return the distance from each object to each track."""
    return np.linalg.norm(truth.position[:, None, :2] - estimate.position, axis=2)


def _match(cost: Floats, cutoff: float) -> tuple[Ints, Ints]:
    objects, tracks = linear_sum_assignment(cost.clip(max=cutoff))
    close = cost[objects, tracks] < cutoff
    return objects[close], tracks[close]


def score(truths: Sequence[Truth], estimates: Sequence[Estimate], cutoff: float) -> Score:
    """Score the estimates made at the times of `truths`. Beyond `cutoff`, a track is not that object's."""
    distance = missed = false = 0.0
    switches, inside = 0, []
    followed_by: dict[int, int] = {}
    for truth, estimate in zip(truths, estimates, strict=True):
        cost = distances(truth, estimate)
        objects, tracks = _match(cost, cutoff)
        distance += cost[objects, tracks].sum()
        missed, false = missed + len(truth.id) - len(objects), false + len(estimate.id) - len(objects)
        for i, j in zip(objects, tracks, strict=True):
            error = truth.position[i, :2] - estimate.position[j]
            inside.append(error @ np.linalg.solve(estimate.covariance[j], error) < CHI2_95)
        # As in CLEAR MOT, an object stays with its track for as long as that is within the cutoff.
        before = np.array([followed_by.get(name, -1) for name in truth.id.tolist()], np.int64)
        objects, tracks = _match(np.where((before[:, None] == estimate.id) & (cost < cutoff), 0.0, cost), cutoff)
        switches += int(((before[objects] >= 0) & (before[objects] != estimate.id[tracks])).sum())
        followed_by.update(zip(truth.id[objects].tolist(), estimate.id[tracks].tolist(), strict=True))
    scans = len(truths)
    gospa = (distance + cutoff / 2 * (missed + false)) / scans
    return Score(float(gospa), missed / scans, false / scans, switches, float(np.mean(inside)) if inside else np.nan)
