"""Association hypotheses under the predictive likelihood, grown scan by scan.

Each track is a Bernoulli whose density is a mixture with one Gaussian per branch. A step predicts
the branches, weighs them against a scan, and splits them by that scan's association marginals.
"""

import math
from typing import NamedTuple

import numpy as np

from . import gating, gaussian, hmm
from .arrays import (
    ACTIVE,
    DORMANT,
    GONE,
    NONE,
    STATES,
    Branches,
    Detections,
    Floats,
    Ints,
    Marginals,
    Model,
    Pairs,
    Priors,
    Scans,
)
from .belief import propagate
from .jit import inner, kernel, variable
from .variational import LOG_LIMIT, log_class_ratio
from .visibility import detectability, in_region

GATE = (0.0, 0.0, 18.42, 21.11)  # By d: the chi-square quantile that holds 99.99 % of true detections.
MAX_GATED = 32  # Detections that one branch weighs in one scan.


class Beam(NamedTuple):
    """How many of a track's branches are kept."""

    width: int
    floor: float  # Least probability, relative to the track's most probable branch.


class Options(NamedTuple):
    """The detections in each branch's gate, and the association problem that they add up to."""

    offset: Ints  # (B + 1,) Branch b holds options offset[b] to offset[b + 1].
    pair: Ints  # (O,) Index into `pairs`.
    weight: Floats  # (O,)
    detectability: Floats  # (B,)
    pairs: Pairs


@kernel
def make_branches(model: Model, tracks: int, room: int, scans: int) -> Branches:
    """Allocate branches for `tracks` tracks, none of which has any yet."""
    n = 2 * len(model.axes)
    return Branches(
        np.zeros(tracks + 1, np.int64),
        np.ones(tracks),
        np.empty((room, n)),
        np.empty((room, n, n)),
        np.empty((room, STATES)),
        np.empty((room, scans), np.int64),
        np.empty((room, STATES)),
        np.empty(room),
    )


@inner
def _plant(model: Model, priors: Priors, i: int, out: Branches, to: int) -> None:
    """Make a track's prior its only branch."""
    gaussian.copy(model.axes, priors.mean[i], priors.covariance[i], out.mean[to], out.covariance[to])
    out.null[i], out.share[to] = 1.0, 1.0
    for s in range(STATES):
        out.meta[to, s] = out.opening[to, s] = priors.meta[i, s]
        out.null[i] = max(out.null[i] - priors.meta[i, s], 0.0)
    for k in range(out.path.shape[1]):
        out.path[to, k] = NONE


@inner
def _inherit(model: Model, branches: Branches, b: int, out: Branches, to: int) -> None:
    gaussian.copy(model.axes, branches.mean[b], branches.covariance[b], out.mean[to], out.covariance[to])
    out.share[to] = branches.share[b]
    for s in range(STATES):
        out.meta[to, s], out.opening[to, s] = branches.meta[b, s], branches.opening[b, s]
    for k in range(out.path.shape[1]):
        out.path[to, k] = branches.path[b, k]


@inner
def _predict(model: Model, dt: float, transition: Floats, branches: Branches) -> None:
    """Move all branches on, in place. Those that have left the region, or could be anywhere, are gone."""
    for b in range(branches.offset[-1]):
        mean, covariance, meta = branches.mean[b], branches.covariance[b], branches.meta[b]
        gaussian.predict(model, dt, mean, covariance)
        hmm.transit(transition, meta, meta)
        if covariance[0, 0] + covariance[1, 1] > model.max_variance or in_region(model, mean, covariance) < 0.01:
            meta[ACTIVE], meta[DORMANT], meta[GONE] = 0.0, 0.0, hmm.mass(meta)


class Ranking(NamedTuple):
    """Room for the heaviest few of many entries, heaviest first. An entry is a weight and two indices."""

    weight: Floats
    first: Ints
    second: Ints


@kernel
def _make_ranking(length: int) -> Ranking:
    return Ranking(np.empty(length), np.empty(length, np.int64), np.empty(length, np.int64))


@inner
def _rank(best: Ranking, count: int, w: float, a: int, b: int) -> int:
    """Offer an entry to a ranking that holds `count`; return how many it then holds."""
    weight, first, second = best
    if count == len(weight):
        if w <= weight[count - 1]:
            return count
        count -= 1
    at = count
    while at and weight[at - 1] < w:
        weight[at], first[at], second[at] = weight[at - 1], first[at - 1], second[at - 1]
        at -= 1
    weight[at], first[at], second[at] = w, a, b
    return count + 1


@inner
def _gate(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    label: int,
    mean: Floats,
    covariance: Floats,
    found: Ints,
    best: Ranking,
) -> int:
    """Rank the detections in a branch's gate by N(z; Hm, HPH' + R) against clutter or a first sighting."""
    d, first, end = len(model.axes), scans.offset[k], scans.offset[k + 1]
    dx = math.sqrt(GATE[d] * (covariance[0, 0] + scans.noise[k]))
    dy = math.sqrt(GATE[d] * (covariance[1, 1] + scans.noise[k]))
    hits = gating.search(
        detections.position[first:end], detections.strip_top[first:end], mean[0], mean[1], dx, dy, found
    )
    count = variable(0)
    for hit in range(hits):
        j = first + found[hit]
        distance, size = gaussian.innovation(
            model.axes, mean, covariance, detections.position[j], detections.covariance[j]
        )
        if distance <= GATE[d]:
            log_ratio = log_class_ratio(model, label, detections.label[j]) - detections.log_clutter[j]
            ratio = math.exp(min(log_ratio - (distance + d * gaussian.LOG_2PI) / 2, LOG_LIMIT)) / math.sqrt(size)
            count = _rank(best, count, ratio * free[j] / (1.0 + detections.birth_odds[j]), found[hit], j)
    return count


@inner
def _weigh(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    priors: Priors,
    branches: Branches,
    out: Options,
    found: Ints,
    pair_of: Ints,
    best: Ranking,
) -> int:
    pairs, options, count = out.pairs, 0, 0
    for i in range(len(branches.null)):
        miss = branches.null[i]
        for b in range(branches.offset[i], branches.offset[i + 1]):
            mean, covariance, meta = branches.mean[b], branches.covariance[b], branches.meta[b]
            out.detectability[b] = seen = detectability(model, scans, k, mean, covariance)
            miss += meta[ACTIVE] * (1.0 - seen) + meta[DORMANT] + meta[GONE]
            if meta[ACTIVE] * seen > 0.0:
                for c in range(
                    _gate(model, scans, detections, free, k, priors.label[i], mean, covariance, found, best)
                ):
                    j, weight = best.first[c], meta[ACTIVE] * seen * best.weight[c]
                    if not weight > 1e-30:
                        break
                    if pair_of[j] < pairs.offset[i]:
                        pair_of[j], pairs.detection[count], pairs.weight[count] = count, j, 0.0
                        count += 1
                    pairs.weight[pair_of[j]] += weight
                    out.pair[options], out.weight[options] = pair_of[j], weight
                    options += 1
            out.offset[b + 1] = options
        pairs.offset[i + 1], pairs.miss[i] = count, miss
    return count


@kernel
def weigh(
    model: Model, scans: Scans, detections: Detections, free: Floats, k: int, priors: Priors, branches: Branches
) -> Options:
    """Gate scan k and weigh each pair: r P_D N(z; Hm, HPH' + R) against clutter or a first sighting.

    `free` (M,) is the probability that a detection is not held by a track whose past is closed.
    """
    tracks, size, detected = len(branches.null), branches.offset[-1], scans.offset[k + 1] - scans.offset[k]
    room = size * min(detected, MAX_GATED)
    pairs = Pairs(np.zeros(tracks + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(tracks), detected)
    out = Options(np.zeros(size + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(size), pairs)
    found, pair_of = np.empty(detected, np.int64), np.full(detected, NONE)
    count = _weigh(
        model, scans, detections, free, k, priors, branches, out, found, pair_of, _make_ranking(variable(MAX_GATED))
    )
    pairs = Pairs(pairs.offset, pairs.detection[:count], pairs.weight[:count], pairs.miss, detected)
    return Options(out.offset, out.pair, out.weight, out.detectability, pairs)


@inner
def _split_track(
    model: Model,
    scans: Scans,
    detections: Detections,
    k: int,
    i: int,
    branches: Branches,
    options: Options,
    marginals: Marginals,
    floor: float,
    best: Ranking,
    out: Branches,
) -> int:
    """Write the most probable children of track i's branches; return how many."""
    pairs, (mass, parent, pair) = options.pairs, best
    missed = marginals.miss[i] / pairs.miss[i]
    count, total = variable(0), 0.0
    for b in range(branches.offset[i], branches.offset[i + 1]):
        meta = branches.meta[b]
        child = missed * (meta[ACTIVE] * (1.0 - options.detectability[b]) + meta[DORMANT] + meta[GONE])
        count, total = _rank(best, count, child, b, NONE), total + child
        for o in range(options.offset[b], options.offset[b + 1]):
            e = options.pair[o]
            child = marginals.pair[e] * options.weight[o] / pairs.weight[e]
            count, total = _rank(best, count, child, b, e), total + child
    while count > 1 and not mass[count - 1] > floor * mass[0]:
        count -= 1
    kept = 1e-300
    for c in range(count):
        kept += mass[c]

    out.null[i] = branches.null[i] * missed
    for c in range(count):
        to, e = out.offset[i] + c, pair[c]
        _inherit(model, branches, parent[c], out, to)
        meta = out.meta[to]
        if e == NONE:
            meta[ACTIVE] *= 1.0 - options.detectability[parent[c]]
            for s in range(STATES):
                meta[s] *= missed * (total / kept)
        else:
            j = scans.offset[k] + pairs.detection[e]
            z, noise = detections.position[j], detections.covariance[j]
            gaussian.observe(model.axes, z, noise, out.mean[to], out.covariance[to])
            meta[ACTIVE], meta[DORMANT], meta[GONE] = mass[c] * (total / kept), 0.0, 0.0
            out.path[to, k] = pairs.detection[e]
            out.share[to] *= marginals.pair[e] / pairs.weight[e] / (missed + 1e-300)
    return count


@inner
def _sprout(
    model: Model, detections: Detections, priors: Priors, i: int, j: int, free: float, out: Branches, to: int
) -> None:
    """Begin track i at detection j: it is an object if no track takes j and j is not clutter."""
    _plant(model, priors, i, out, to)
    gaussian.observe(model.axes, detections.position[j], detections.covariance[j], out.mean[to], out.covariance[to])
    odds = detections.birth_odds[j]
    out.path[to, priors.start[i]] = priors.root[i]
    out.meta[to, ACTIVE] = free * odds / (1.0 + odds)
    out.null[i] = (1.0 + (1.0 - free) * odds) / (1.0 + odds)
    out.share[to] = free / out.null[i]


@kernel
def split(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    priors: Priors,
    branches: Branches,
    options: Options,
    marginals: Marginals,
    beam: Beam,
) -> Branches:
    """Return the branches after scan k, with those of the tracks that it begins."""
    tracks, size = len(branches.null), branches.offset[-1]
    out = make_branches(model, tracks, tracks + min(size + options.offset[-1], tracks * beam.width), len(scans.time))
    best = _make_ranking(beam.width)
    for i in range(tracks):
        to, count = out.offset[i], 0
        if branches.offset[i] < branches.offset[i + 1]:
            count = _split_track(model, scans, detections, k, i, branches, options, marginals, beam.floor, best, out)
        elif priors.start[i] == k:
            j, count = scans.offset[k] + priors.root[i], 1
            _sprout(model, detections, priors, i, j, free[j] * marginals.free[priors.root[i]], out, to)
        if priors.start[i] == k:
            for b in range(to, to + count):
                for s in range(STATES):
                    out.opening[b, s] = out.meta[b, s]
        out.offset[i + 1] = to + count
    return out


@kernel
def admit(model: Model, k: int, priors: Priors, branches: Branches) -> Branches:
    """Add the tracks that began before scan k and are open from it on."""
    tracks, entering = len(branches.null), 0
    for i in range(tracks):
        entering += priors.start[i] == k and priors.root[i] == NONE
    if not entering:
        return branches
    out = make_branches(model, tracks, branches.offset[-1] + entering, branches.path.shape[1])
    to = 0
    for i in range(tracks):
        out.null[i] = branches.null[i]
        for b in range(branches.offset[i], branches.offset[i + 1]):
            _inherit(model, branches, b, out, to)
            to += 1
        if priors.start[i] == k and priors.root[i] == NONE:
            _plant(model, priors, i, out, to)
            to += 1
        out.offset[i + 1] = to
    return out


@inner
def _record_detectability(priors: Priors, k: int, chance: float, branches: Branches, seen: Floats, out: Floats) -> None:
    """Write each open track's detection probability in scan k, averaged over its branches."""
    for i in range(len(out)):
        if priors.start[i] <= k:
            total, weighted = 1e-300, 1e-300 * chance
            for b in range(branches.offset[i], branches.offset[i + 1]):
                mass = hmm.mass(branches.meta[b])
                total, weighted = total + mass, weighted + mass * seen[b]
            out[i, k] = max(weighted / total, 1e-12)


@kernel
def grow(
    model: Model, scans: Scans, detections: Detections, free: Floats, priors: Priors, beam: Beam, seen: Floats
) -> Branches:
    """Grow every track's branches from its prior to the newest scan, and write its `seen` (N, K) on the way."""
    matrices = hmm.transitions(model, scans.time)
    branches = make_branches(model, len(priors.start), variable(0), len(scans.time))
    first = len(scans.time)
    for start in priors.start:
        first = min(first, start)
    for k in range(first, len(scans.time)):
        _predict(model, scans.time[k] - scans.time[max(k - 1, 0)], matrices[k], branches)
        branches = admit(model, k, priors, branches)
        options = weigh(model, scans, detections, free, k, priors, branches)
        _record_detectability(priors, k, scans.detection_probability[k], branches, options.detectability, seen)
        marginals = propagate(options.pairs, 1e-3, variable(50))
        branches = split(model, scans, detections, free, k, priors, branches, options, marginals, beam)
    return branches
