"""Loopy belief propagation on an assignment matrix (section 4)."""

import math

import numpy as np

from .arrays import Floats, Marginals, Pairs
from .jit import inner, kernel


@inner
def _row_messages(pairs: Pairs, i: int, to_track: Floats, to_detection: Floats) -> float:
    """Set track i's messages w_ij / (w_i0 + sum over l != j of w_il nu_il); return the largest relative change.

    The largest term is kept apart, as "row sum minus own term" cancels when one weight dominates.
    """
    begin, end = pairs.offset[i], pairs.offset[i + 1]
    largest, top, rest = -1, 0.0, pairs.miss[i]
    for e in range(begin, end):
        term = pairs.weight[e] * to_track[e]
        if term > top:
            largest, top, term = e, term, top
        rest += term
    change = 0.0
    for e in range(begin, end):
        others = rest if e == largest else rest + (top - pairs.weight[e] * to_track[e])
        message = pairs.weight[e] / others
        change = max(change, abs(message - to_detection[e]) / (1.0 + message))
        to_detection[e] = message
    return change


@inner
def _column_messages(pairs: Pairs, to_detection: Floats, to_track: Floats, top: Floats, rest: Floats) -> None:
    """Set every detection's messages nu_ij = 1 / (1 + sum over l != i of mu_lj)."""
    for j in range(pairs.detections):
        top[j], rest[j] = 0.0, 1.0
    for e in range(len(to_track)):
        j = pairs.detection[e]
        rest[j] += min(top[j], to_detection[e])
        top[j] = max(top[j], to_detection[e])
    for e in range(len(to_track)):
        j = pairs.detection[e]
        to_track[e] = 1.0 / (rest[j] + (top[j] - to_detection[e]))


@kernel
def propagate(pairs: Pairs, tolerance: float, max_rounds: int) -> Marginals:
    """Iterate eq. 30 and return E[A]. Exact when the pairs form a forest; linear in pairs per round."""
    count = len(pairs.weight)
    to_track, to_detection = np.ones(count), np.zeros(count)
    top, rest = np.empty(pairs.detections), np.empty(pairs.detections)
    for _ in range(max_rounds):
        change = 0.0
        for i in range(len(pairs.miss)):
            if pairs.offset[i] < pairs.offset[i + 1]:
                change = max(change, _row_messages(pairs, i, to_track, to_detection))
        _column_messages(pairs, to_detection, to_track, top, rest)
        if change <= tolerance:
            break

    marginals = Marginals(np.empty(count), np.empty(len(pairs.miss)), np.empty(pairs.detections))
    for i in range(len(pairs.miss)):
        total = pairs.miss[i]
        for e in range(pairs.offset[i], pairs.offset[i + 1]):
            total += pairs.weight[e] * to_track[e]
        for e in range(pairs.offset[i], pairs.offset[i + 1]):
            marginals.pair[e] = pairs.weight[e] * to_track[e] / total
        marginals.miss[i] = pairs.miss[i] / total
    for j in range(pairs.detections):
        marginals.free[j] = 1.0 / (rest[j] + top[j])
    return marginals


@inner
def entropy_term(p: float) -> float:
    """-p log p."""
    return -p * math.log(p) if p > 0.0 else 0.0
