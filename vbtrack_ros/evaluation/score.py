"""How close tracks are to the truth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtri

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.simulation.scene import Truth

Objects = Truth | Estimate


class Score(NamedTuple):
    """Means per scan, but for `switches`, which is a total."""

    gospa: float  # p = 1, alpha = 2: distances of matched pairs, plus half the cutoff for each one unmatched.
    missed: float
    false: float
    switches: int
    cover95: float  # Share of matched objects inside their track's 95 % ellipse.


def ratio(part: float, whole: float) -> float:
    """Return part / whole, or NaN if the whole is 0."""
    return float(part / whole) if whole else math.nan


def distances(truth: Objects, estimate: Estimate) -> Floats:
    """Return the distance from each object to each track, along the tracks' axes."""
    return np.linalg.norm(truth.position[:, None, : estimate.position.shape[1]] - estimate.position, axis=2)


def match(cost: Floats, cutoff: float) -> tuple[Ints, Ints]:
    """Return the rows and columns of the cheapest pairing, without the pairs that cost the cutoff or more."""
    objects, tracks = linear_sum_assignment(cost.clip(max=cutoff))
    close = cost[objects, tracks] < cutoff
    return objects[close], tracks[close]


def normalised_errors(truths: Sequence[Objects], estimates: Sequence[Estimate], cutoff: float) -> Floats:
    """Return the squared Mahalanobis error (NEES) of each matched track that has a usable covariance."""
    squares, d = list[float](), estimates[0].position.shape[1]
    for truth, estimate in zip(truths, estimates, strict=True):
        if estimate.covariance is not None:
            objects, tracks = match(distances(truth, estimate), cutoff)
            error, spread = truth.position[objects, :d] - estimate.position[tracks], estimate.covariance[tracks]
            told = np.linalg.det(np.nan_to_num(spread, posinf=0.0, neginf=0.0)) > 0
            squares += (error[told, None] @ np.linalg.solve(spread[told], error[told, :, None])).ravel().tolist()
    return np.array(squares)


def consistency(truths: Sequence[Objects], estimates: Sequence[Estimate], cutoff: float) -> tuple[float, float]:
    """Return `cover95` and the mean NEES per axis."""
    squares, d = normalised_errors(truths, estimates, cutoff), estimates[0].position.shape[1]
    return ratio((squares < chdtri(d, 0.05)).sum(), len(squares)), ratio(squares.sum() / d, len(squares))


def score(truths: Sequence[Objects], estimates: Sequence[Estimate], cutoff: float) -> Score:
    """Score the estimates made at the times of `truths`. Beyond `cutoff`, a track is not that object's."""
    distance = missed = false = 0.0
    switches, followed_by = 0, dict[int, int]()
    for truth, estimate in zip(truths, estimates, strict=True):
        cost = distances(truth, estimate)
        objects, tracks = match(cost, cutoff)
        distance += cost[objects, tracks].sum()
        missed, false = missed + len(truth.id) - len(objects), false + len(estimate.id) - len(objects)
        # As in CLEAR MOT, an object stays with its track for as long as that is within the cutoff.
        before = np.array([followed_by.get(name, -1) for name in truth.id.tolist()], np.int64)
        objects, tracks = match(np.where((before[:, None] == estimate.id) & (cost < cutoff), 0.0, cost), cutoff)
        switches += int(((before[objects] >= 0) & (before[objects] != estimate.id[tracks])).sum())
        followed_by.update(zip(truth.id[objects].tolist(), estimate.id[tracks].tolist(), strict=True))
    scans = len(truths)
    gospa = (distance + cutoff / 2 * (missed + false)) / scans
    return Score(float(gospa), missed / scans, false / scans, switches, consistency(truths, estimates, cutoff)[0])
