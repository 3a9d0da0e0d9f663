"""Finds detections that lie on smooth paths through some scans, with no use of the tracker's model or settings.

The learner's steadiness cannot serve to find a wrong setting: it sees only what the filters let through, and gates
with the noise that the user gave. Here each distance is judged against the density of the detections around it.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.core.top_k import TopK, make_top_k, push

MAX_STARTS = 48  # Detections from which paths are followed. Of more, an evenly spaced sample is taken.
PARTNERS = 5  # The nearest detections of the next scan, each of which gives a path its first velocity.
NEIGHBOURS = 4  # Detections a scan from which the density is estimated.
MISS = 0.25  # Probability that an object has no detection on its path in a scan.
# An object's detection is so near its path that clutter would be as near with about one of these probabilities.
NEARNESS = 0.2, 0.05, 0.01, 0.002
LINE_POINTS = 5.0  # The gains of a path stop shrinking after so many detections, so that it can bend.


class Paths(NamedTuple):
    """The best n paths through K scans."""

    evidence: float  # The log likelihood ratio of one object among clutter against clutter alone.
    detection: Ints  # (n, K) Each path's detection in each scan, as an index within the scan, or NONE.


class Block(NamedTuple):
    """K scans, each with at least one detection."""

    time: Floats  # (K,)
    offset: Ints  # (K + 1,) Scan k owns the rows from offset[k] up to offset[k + 1].
    points: Floats  # (M, 1) or (M, 2)


@inlined
def _squared_distance(points: Floats, j: int, at: Floats) -> float:
    total = 0.0
    for a in range(len(at)):
        total += (points[j, a] - at[a]) ** 2
    return total


@inlined
def _ball(squared_radius: float, dimensions: int) -> float:
    return 2 * math.sqrt(squared_radius) if dimensions == 1 else math.pi * squared_radius


@no_alloc
def _nearest(points: Floats, at: Floats, best: TopK) -> int:
    """Fill `best` with the points nearest to `at`, and return how many. The weights are minus the squared distances."""
    count = runtime_int(0)
    for j in range(len(points)):
        count = push(best, count, -_squared_distance(points, j, at), j, j)
    return count


@inlined
def _density(block: Block, at: Floats, least_radius: float, neighbours: TopK) -> float:
    """Return the detections per scan and unit of length or area around a point, out to the last of its `neighbours`.

    An object that stands still looks like a small patch of clutter. So `least_radius` sets what counts as small.
    """
    squared_radius = max(-neighbours.weight[_nearest(block.points, at, neighbours) - 1], least_radius**2)
    inside = 0
    for j in range(len(block.points)):
        inside += _squared_distance(block.points, j, at) <= squared_radius
    return inside / len(block.time) / _ball(squared_radius, len(at))


@no_alloc
def _follow(block: Block, density: float, closest: TopK, path: Ints) -> float:
    """Complete a (K,) path from its first two entries, and return its log likelihood ratio.

    If the second is NONE, it stands still. `closest` is work space for one entry.
    """
    time, offset, points = block
    dimensions, is_moving = points.shape[1], path[1] != NONE
    position, velocity, hits, evidence = scratch((dimensions,)), scratch((dimensions,)), 1.0 + is_moving, 0.0
    for a in range(dimensions):
        position[a] = points[offset[1] + path[1] if is_moving else path[0], a]
        velocity[a] = (position[a] - points[path[0], a]) / (time[1] - time[0])
    for k in range(2, len(time)):
        for a in range(dimensions):
            position[a] += (time[k] - time[k - 1]) * velocity[a]
        _nearest(points[offset[k] : offset[k + 1]], position, closest)
        chance, ratio = -math.expm1(-density * _ball(-closest.weight[0], dimensions)), 0.0
        for nearness in NEARNESS:
            ratio += (1 - MISS) * math.exp(-chance / nearness) / nearness / len(NEARNESS)
        evidence += math.log(MISS + ratio)
        path[k] = closest.first[0] if ratio > MISS else NONE
        if path[k] != NONE:
            hits = min(hits + 1.0, LINE_POINTS)
            # The gains of a least-squares line through so many points, or of their mean.
            gain = 2 * (2 * hits - 1) / (hits * (hits + 1)) if is_moving else 1 / hits
            rate_gain = 6 / (hits * (hits + 1)) * k / (time[k] - time[0]) if is_moving else 0.0
            for a in range(dimensions):
                residual = points[offset[k] + path[k], a] - position[a]
                position[a] += gain * residual
                velocity[a] += rate_gain * residual
    return evidence


@kernel
def follow_paths(block: Block, least_radius: float) -> tuple[Floats, Ints]:
    """Return the (n,) log likelihood ratios and the (n, K) detections of all paths that are tried."""
    time, offset, points = block
    starts = range(0, offset[1], 1 + offset[1] // (MAX_STARTS + 1))
    room, count = len(starts) * (PARTNERS + 1), 0
    evidence, paths = np.empty(room), np.empty((room, len(time)), np.int64)
    neighbours = make_top_k(min(NEIGHBOURS * len(time), len(points) // 2 + 1))
    partners, closest = make_top_k(runtime_int(PARTNERS)), make_top_k(runtime_int(1))
    for start in starts:
        density = _density(block, points[start], least_radius, neighbours)
        found = _nearest(points[offset[1] : offset[2]], points[start], partners)
        for c in range(found + 1):  # One more path stands still, and so needs no partner.
            paths[count, 0], paths[count, 1] = start, partners.first[c] if c < found else NONE
            evidence[count] = _follow(block, density, closest, paths[count])
            count += 1
    return evidence[:count], paths[:count]


def find_paths(times: Sequence[float], points: Sequence[Floats], least_radius: float) -> Paths:
    """Follow paths from the first two of K scans through the rest. Each scan has (m, 1) or (m, 2) points, with m > 0.

    If the nearest detection is at the distance r from a path's prediction, then u = 1 - exp(-density * ball(r)) is
    uniform for Poisson clutter. For an object it is taken to be a mixture of exponentials, with the means NEARNESS.
    The evidence is the mean over all paths of the product of these likelihood ratios, so for clutter its exponential
    has an expectation of about 1, however many paths are tried.
    """
    offset = np.array(list(accumulate(map(len, points), initial=0)))
    block = Block(np.array(times, float), offset, np.ascontiguousarray(np.concatenate(points)))
    evidence, paths = follow_paths(block, float(least_radius))
    best = evidence >= min(evidence.max(), math.log(len(evidence)) + 3.0)
    return Paths(float(np.logaddexp.reduce(evidence)) - math.log(len(evidence)), paths[best])
