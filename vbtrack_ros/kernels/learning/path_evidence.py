"""Weighs the evidence that some scans hold an object, with no use of the tracker's model or settings.

This must find a wrong setting, so it cannot gate with the noise that the user gave. Each distance from a path is judged
against the density of the detections around it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.core.top_k import TopK, make_top_k, push

from . import paths
from .paths import Recent

MAX_STARTS = 48  # Detections from which paths are followed. Of more, an evenly spaced sample is taken.
PARTNERS = 5  # The nearest detections of the next scan, each of which gives a path its first velocity.
NEIGHBOURS = 4  # Detections a scan from which the density is estimated.
MISS = 0.25  # Probability that an object has no detection on its path in a scan.
# An object's detection is so near its path that clutter would be as near with about one of these probabilities.
NEARNESS = 0.2, 0.05, 0.01, 0.002
GATE_COUNT = 0.3  # Detections of clutter in the gate of a path. From there on, a miss is the likelier.


class Paths(NamedTuple):
    """The best n paths through K scans."""

    evidence: float  # The log likelihood ratio of one object among clutter against clutter alone.
    detection: Ints  # (n, K) Each path's detection in each scan, as an index within the scan, or NONE.


@inlined
def _squared_distance(a: Floats, b: Floats) -> float:
    return float((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@inlined
def _ball(squared_radius: float, dimensions: int) -> float:
    return 2 * math.sqrt(squared_radius) if dimensions == 1 else math.pi * squared_radius


@no_alloc
def _nearest(recent: Recent, begin: int, end: int, at: Floats, best: TopK) -> int:
    """Fill `best` with the points of some scans that are nearest to `at`, weighted by minus their squared distances."""
    count = runtime_int(0)
    for k in range(begin, end):
        for j in range(recent.length[k]):
            count = push(best, count, -_squared_distance(recent.position[k, j], at), j, k)
    return count


@inlined
def _density(recent: Recent, dimensions: int, at: Floats, least_radius: float, neighbours: TopK) -> float:
    """Return the detections per scan and unit of length or area around a point, out to the last of its `neighbours`.

    An object that stands still looks like a small patch of clutter. So `least_radius` sets what counts as small.
    """
    scans, inside = len(recent.time), 0
    square = max(-neighbours.weight[_nearest(recent, runtime_int(0), scans, at, neighbours) - 1], least_radius**2)
    for k in range(scans):
        for j in range(recent.length[k]):
            inside += _squared_distance(recent.position[k, j], at) <= square
    return inside / scans / _ball(square, dimensions)


@kernel
def weigh_paths(recent: Recent, dimensions: int, least_radius: float) -> tuple[Floats, Ints]:
    """Return the (n,) log likelihood ratios and the (n, K) detections of all paths that are tried in a full ring."""
    scans, starts = len(recent.time), range(0, recent.length[0], 1 + recent.length[0] // (MAX_STARTS + 1))
    room, count, slots, squares = len(starts) * (PARTNERS + 1), 0, np.arange(scans), np.empty(scans)
    evidence, tried, found = np.zeros(room), np.empty((room, scans), np.int64), np.empty(paths.MAX_NEIGHBOURS, np.int64)
    neighbours = make_top_k(min(NEIGHBOURS * scans, recent.length.sum() // 2 + 1))
    partners = make_top_k(runtime_int(PARTNERS))
    for start in starts:
        density = _density(recent, dimensions, recent.position[0, start], least_radius, neighbours)
        gate = (GATE_COUNT / density / _ball(1.0, dimensions)) ** (2 / dimensions)
        nearest = _nearest(recent, runtime_int(1), runtime_int(2), recent.position[0, start], partners)
        for c in range(nearest + 1):  # One more path stands still, and so needs no partner.
            tried[count, 0], tried[count, 1] = start, partners.first[c] if c < nearest else NONE
            paths.follow(recent, slots, runtime_int(0), gate, scans, tried[count], squares, found)
            for square in squares[2:]:
                chance, ratio = -math.expm1(-density * _ball(square, dimensions)), 0.0
                for nearness in NEARNESS:
                    ratio += (1 - MISS) * math.exp(-chance / nearness) / nearness / len(NEARNESS)
                evidence[count] += math.log(MISS + ratio)
            count += 1
    return evidence[:count], tried[:count]


def find_paths(times: Sequence[float], points: Sequence[Floats], least_radius: float) -> Paths:
    """Follow paths from the first two of K scans through the rest. Each scan has (m, 1) or (m, 2) points, with m > 0.

    If the nearest detection is at the distance r from a path's prediction, then u = 1 - exp(-density * ball(r)) is
    uniform for Poisson clutter. For an object it is taken to be a mixture of exponentials, with the means NEARNESS.
    The evidence is the mean over all paths of the product of these likelihood ratios, so for clutter its exponential
    has an expectation of about 1, however many paths are tried.
    """
    recent, dimensions = paths.no_recent(len(times), max(map(len, points))), points[0].shape[1]
    padded = (np.pad(np.asarray(each, float), ((0, 0), (0, 2 - dimensions))) for each in points)
    rows = [
        paths.add_scan(recent, float(time), np.ascontiguousarray(each))
        for time, each in zip(times, padded, strict=True)
    ]
    evidence, tried = weigh_paths(recent, dimensions, float(least_radius))
    detection = np.column_stack([np.append(row, NONE)[column] for row, column in zip(rows, tried.T, strict=True)])
    best = evidence >= min(evidence.max(), math.log(len(evidence)) + 3.0)
    return Paths(float(np.logaddexp.reduce(evidence)) - math.log(len(evidence)), detection[best])
