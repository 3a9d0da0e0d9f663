"""Reduces each track's mixture of hypotheses to association probabilities, an existence, a mean and a covariance."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DEATH_RATE,
    DORMANT,
    NONE,
    SLOTS,
    Associations,
    Floats,
    Hypotheses,
    Ints,
    Model,
    Summary,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation import kalman, state
from vbtrack_ros.kernels.estimation.meta_state import TINY, mass
from vbtrack_ros.kernels.sensing.detection_probability import in_region

# Multi-scan belief propagation counts shared evidence more than once, and pruning drops the outlying
# hypotheses, so the mixture is a little too narrow. Its covariance is therefore computed with the
# hypotheses' probabilities raised to this power. The mean uses the probabilities as they are.
TEMPERING = 0.8
# Estimates with the same id are merged if their positions are within this squared Mahalanobis distance, which is
# three sigma. The mean of two that are further apart could lie where neither expects the object.
MERGE_GATE = 9.0


class Estimates(NamedTuple):
    """The existence probability and state of some tracks at one time, with a row for each track."""

    existence: Floats  # (rows,)
    mean: Floats  # (rows, n)
    covariance: Floats  # (rows, n, n)


@inlined
def existence_probability(model: Model, meta: Floats, mean: Floats, covariance: Floats) -> float:
    """Return the probability that an object exists: P(active or dormant) times P(its position is in the region)."""
    return (meta[ACTIVE] + meta[DORMANT]) * in_region(model, mean, covariance)


@kernel
def summarise(model: Model, hypotheses: Hypotheses) -> Summary:
    """Return each track's probabilities that it is or was an object, and that it exists now, summed over hypotheses."""
    tracks = len(hypotheses.null)
    out = Summary(np.zeros(tracks), np.zeros(tracks))
    for i in range(tracks):
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            out.real[i] += mass(hypotheses.meta[b])
            out.existence[i] += existence_probability(
                model, hypotheses.meta[b], hypotheses.mean[b], hypotheses.covariance[b]
            )
    return out


@kernel
def hypothesis_masses(hypotheses: Hypotheses) -> Floats:
    """Return the probability (B,) of each hypothesis, summed over its meta-states."""
    out = np.empty(hypotheses.offset[-1])
    for b in range(len(out)):
        out[b] = mass(hypotheses.meta[b])
    return out


@no_alloc
def best_hypothesis(hypotheses: Hypotheses, i: int) -> int:
    """Return the index of track i's most probable hypothesis."""
    best = hypotheses.offset[i]
    for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
        best = b if mass(hypotheses.meta[b]) > mass(hypotheses.meta[best]) else best
    return best


@no_alloc
def write_associations(
    hypotheses: Hypotheses, weights: Floats, start: Ints, end: int, associations: Associations
) -> None:
    """Write each track's marginal association probabilities, for the scans from `start[i]` up to `end`.

    A detection's probability is the sum of the `weights` (B,) of the track's hypotheses that use it, divided by the
    sum over all its hypotheses. It is thus conditional on the track being an object. A track keeps SLOTS detections
    in each scan; when these are full, a hypothesis with another detection replaces the lightest if it weighs no less.
    """
    for i in range(len(start)):
        total = TINY
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            total += weights[b]
        for k in range(start[i], end):
            detection, weight = associations.detection[i, k], associations.weight[i, k]
            for c in range(SLOTS):
                detection[c], weight[c] = NONE, 0.0
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            part = weights[b] / total
            for k in range(start[i], end):
                j, detection, weight = hypotheses.path[b, k], associations.detection[i, k], associations.weight[i, k]
                if j == NONE:
                    continue
                slot = 0  # The slot that has j, or else the first empty one, or else the lightest.
                for c in range(SLOTS):
                    if detection[c] == j or detection[c] == NONE:
                        slot = c
                        break
                    if weight[c] < weight[slot]:
                        slot = c
                if detection[slot] == j:
                    weight[slot] += part
                elif part >= weight[slot]:
                    detection[slot], weight[slot] = j, part


@kernel
def make_estimates(model: Model, count: int) -> Estimates:
    """Return `count` estimates with zero existence, ready for `add_component`."""
    length, rows = state.lengths(model)
    return Estimates(np.zeros(count), np.zeros((count, length)), np.zeros((count, rows, model.order)))


@inlined
def write_estimate(estimates: Estimates, row: int, out: Estimates, to: int) -> None:
    """Copy one row of `estimates` into the row `to` of `out`."""
    out.existence[to] = estimates.existence[row]
    kalman.copy(estimates.mean[row], estimates.covariance[row], out.mean[to], out.covariance[to])


@inlined
def add_component(model: Model, existence: float, mean: Floats, covariance: Floats, out: Estimates, row: int) -> None:
    """Merge a mixture component of weight `existence` into one row of `out`, by moment matching. The existences add."""
    if out.existence[row] == 0.0:
        kalman.copy(mean, covariance, out.mean[row], out.covariance[row])
    elif existence > 0.0:
        part = existence / (existence + out.existence[row])
        state.blend(model, part, mean, covariance, out.mean[row], out.covariance[row])
    out.existence[row] += existence


@inlined
def _add_plain_and_tempered(
    model: Model, existence: float, mean: Floats, covariance: Floats, out: Estimates, tempered: Estimates, row: int
) -> None:
    """Add a component to `out` with its own weight, and to `tempered` with that weight to the power TEMPERING."""
    add_component(model, existence, mean, covariance, out, row)
    add_component(model, existence**TEMPERING, mean, covariance, tempered, row)


@kernel
def filtered_estimates(model: Model, hypotheses: Hypotheses, tracks: Ints) -> Estimates:
    """Return the existence, mean and covariance of the given tracks at the newest scan.

    They are the moments of each track's mixture of hypotheses, so the covariance includes the uncertainty of
    association. See TEMPERING.
    """
    out, tempered = make_estimates(model, len(tracks)), make_estimates(model, len(tracks))
    for row in range(len(tracks)):
        begin, end = hypotheses.offset[tracks[row]], hypotheses.offset[tracks[row] + 1]
        for b in range(begin, end):
            mean, covariance = hypotheses.mean[b], hypotheses.covariance[b]
            existence = existence_probability(model, hypotheses.meta[b], mean, covariance)
            if end - begin == 1:
                add_component(model, existence, mean, covariance, out, row)
            else:
                _add_plain_and_tempered(model, existence, mean, covariance, out, tempered, row)
        if end - begin > 1:
            state.widen(model, tempered.mean[row], tempered.covariance[row], out.mean[row], out.covariance[row])
    return out


@no_alloc
def extrapolate(model: Model, dt: float, label: Ints, estimates: Estimates) -> None:
    """Predict estimates by dt, in place. Existence falls by the probabilities of dying and of leaving the region."""
    for row in range(len(label)):
        mean, covariance = estimates.mean[row], estimates.covariance[row]
        inside = in_region(model, mean, covariance) + TINY
        state.predict(model, label[row], dt, mean, covariance)
        stays = min(in_region(model, mean, covariance) / inside, 1.0)
        death_rate = model.motion[state.motion_row(model, label[row]), DEATH_RATE]
        estimates.existence[row] *= math.exp(-death_rate * dt) * stays


@kernel
def _order_by_id(ids: Ints, existence: Floats) -> Ints:
    """Return the order that sorts rows by id, and equal ids by falling existence.

    It is an insertion sort, since the ids are nearly sorted already.
    """
    order = np.empty_like(ids)
    for row in range(len(ids)):
        at = row
        while at and (ids[order[at - 1]], -existence[order[at - 1]]) > (ids[row], -existence[row]):
            order[at], at = order[at - 1], at - 1
        order[at] = row
    return order


@kernel
def merge_same_id(model: Model, ids: Ints, estimates: Estimates) -> Ints:
    """Reduce the estimates that share an id to one, in place, and return the order that sorts the rows by id.

    The one of highest existence remains, and those within MERGE_GATE of it are merged into it. All but that one are
    left with zero existence. Being alternatives, they count only for the probability that it leaves. Otherwise a vague
    track that was lost long ago would blur one that is certain.
    """
    order, leader = _order_by_id(ids, estimates.existence), NONE
    for row in order:
        if leader == NONE or ids[row] != ids[leader]:
            leader = row
            continue
        mean, covariance = estimates.mean[row], estimates.covariance[row]
        weight = min(estimates.existence[row], 1.0 - estimates.existence[leader])
        if weight > 0.0:
            distance, _ = kalman.innovation(
                model.axes, estimates.mean[leader], estimates.covariance[leader], mean, covariance
            )
            if distance < MERGE_GATE:
                add_component(model, weight, mean, covariance, estimates, leader)
        estimates.existence[row] = 0.0
    return order
