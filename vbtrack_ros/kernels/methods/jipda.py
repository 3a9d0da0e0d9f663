"""The steps of the joint integrated PDA (JIPDA) filter, which the JPDA family of trackers shares.

After each scan, a track's hypotheses are merged into one state and one vector of meta-state probabilities.
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association.marginals import TOLERANCE
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DORMANT,
    GONE,
    META_STATES,
    NONE,
    Associations,
    AssociationWeights,
    Detections,
    Floats,
    Hypotheses,
    Ints,
    Marginals,
    Model,
    Priors,
    Scans,
    Summary,
)
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.estimation import kalman, meta_state, sight, state
from vbtrack_ros.kernels.hypotheses.branching import Pruning, grow
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses
from vbtrack_ros.kernels.hypotheses.weights import MAX_GATED
from vbtrack_ros.kernels.posterior.mixture_moments import (
    Estimates,
    add_component,
    best_hypothesis,
    existence_probability,
    hypothesis_masses,
    make_estimates,
    write_associations,
)
from vbtrack_ros.kernels.sensing.detection_probability import delete_if_lost

ONE_SCAN = Pruning(MAX_GATED + 1, 1e-9)  # In effect it keeps all hypotheses: each gated detection, and the miss.
MIN_ALIVE = 1e-100  # Added to a hypothesis's probability of being alive, so that a track that is gone has a state.


class Filtered(NamedTuple):
    """Each track's state and meta-state probabilities after one scan."""

    mean: Floats  # (N, n)
    covariance: Floats  # (N, n, n)
    meta: Floats  # (N, META_STATES)


@kernel
def select_tracks(filtered: Filtered, known: Ints, serial: Ints) -> Filtered:
    """Return the states of the tracks with the serial numbers `serial`, or zeros for one that `filtered` lacks.

    `known` has the serial numbers of the rows of `filtered`. Both arrays must be in rising order.
    """
    count, row = len(serial), 0
    mean, covariance = np.zeros((count, filtered.mean.shape[1])), np.zeros((count,) + filtered.covariance.shape[1:])  # noqa: RUF005 - numba has no * in tuples.
    out = Filtered(mean, covariance, np.zeros((count, META_STATES)))
    for i in range(count):
        while row < len(known) and known[row] < serial[i]:
            row += 1
        if row < len(known) and known[row] == serial[i]:
            kalman.copy(filtered.mean[row], filtered.covariance[row], out.mean[i], out.covariance[i])
            for s in range(META_STATES):
                out.meta[i, s] = filtered.meta[row, s]
    return out


@no_alloc
def _predict(model: Model, dt: float, k: int, priors: Priors, out: Priors) -> None:
    """Do the work of `predict_priors` in `out`, which begins with the filtered states."""
    mean, covariance, meta = out.mean, out.covariance, out.meta
    matrix, filled = scratch((META_STATES, META_STATES)), runtime_int(NONE)
    for i in range(len(meta)):
        if priors.start[i] < k:
            out.start[i], out.first_detection[i] = k, NONE
            state.predict(model, priors.label[i], sight.moved(priors.sight[i], dt), mean[i], covariance[i])
            filled = meta_state.refill_for_track(model, priors, i, dt, filled, matrix)
            meta_state.predict(matrix, meta[i], meta[i])
            delete_if_lost(model, mean[i], covariance[i], meta[i])
        else:
            kalman.copy(priors.mean[i], priors.covariance[i], mean[i], covariance[i])
            for s in range(META_STATES):
                meta[i, s] = priors.meta[i, s]


@kernel
def predict_priors(
    model: Model, filtered: Filtered, known: Ints, serial: Ints, dt: float, k: int, priors: Priors
) -> Priors:
    """Return each track's prior at scan k.

    A track that began earlier is predicted by dt from `filtered`, the states after scan k - 1. Any other keeps its
    prior from `priors`. `known` and `serial` are as in `select_tracks`.
    """
    mean, covariance, meta = select_tracks(filtered, known, serial)
    out = Priors(
        priors.start.copy(),
        priors.first_detection.copy(),
        mean,
        covariance,
        meta,
        priors.label,
        priors.appearance,
        priors.sight,
        priors.seen,
    )
    _predict(model, dt, k, priors, out)
    return out


@kernel
def assigned_hypotheses(hypotheses: Hypotheses, k: int, pairs: AssociationWeights, chosen: Marginals) -> Floats:
    """Return weights (B,) that are 1 for the hypotheses that agree with one joint assignment of scan k, and else 0.

    `chosen` is that assignment, as marginals of 0 or 1. The hypothesis of a miss gets 1 only if it is at least as
    probable as the track's being no object.
    """
    out = np.zeros(hypotheses.offset[-1])
    for i in range(len(pairs.miss)):
        j = NONE
        for e in range(pairs.offset[i], pairs.offset[i + 1]):
            j = pairs.detection[e] if chosen.pair[e] > 0.5 else j
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            agrees = hypotheses.path[b, k] == j
            if agrees and (j != NONE or meta_state.mass(hypotheses.meta[b]) >= hypotheses.null[i]):
                out[b] = 1.0
    return out


@no_alloc
def mark_best_hypotheses(hypotheses: Hypotheses, marks: Floats) -> None:
    """For each track whose weights in `marks` (B,) are all 0, set that of its most probable hypothesis to 1."""
    for i in range(len(hypotheses.null)):
        marked = 0.0
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            marked += marks[b]
        if not marked and hypotheses.offset[i] < hypotheses.offset[i + 1]:
            marks[best_hypothesis(hypotheses, i)] = 1.0


@kernel
def ancestor_weights(leaves: Hypotheses, weights: Floats, hypotheses: Hypotheses, k: int) -> Floats:
    """Return a weight for each of `hypotheses`, as they were after scan k: the sum of its descendants' `weights`.

    `leaves` are the hypotheses after a later scan. A descendant has the same detections up to and including scan k.
    """
    out = np.zeros(hypotheses.offset[-1])
    for i in range(len(hypotheses.null)):
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            for leaf in range(leaves.offset[i], leaves.offset[i + 1]):
                scan = k
                while scan >= 0 and leaves.path[leaf, scan] == hypotheses.path[b, scan]:
                    scan -= 1
                out[b] += weights[leaf] if scan < 0 else 0.0
    return out


@kernel
def merge(model: Model, hypotheses: Hypotheses, weights: Floats) -> Filtered:
    """Merge each track's hypotheses into one state, by moment matching.

    A hypothesis counts with its entry of `weights` (B,) times the probability that the object is active or dormant
    under it. The meta-state probabilities are summed without those weights.
    """
    tracks = len(hypotheses.null)
    out, meta = make_estimates(model, tracks), np.zeros((tracks, META_STATES))
    for i in range(tracks):
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            part = hypotheses.meta[b]
            alive = (part[ACTIVE] + part[DORMANT]) / (meta_state.mass(part) + meta_state.TINY) + MIN_ALIVE
            add_component(model, weights[b] * alive, hypotheses.mean[b], hypotheses.covariance[b], out, i)
            for s in range(META_STATES):
                meta[i, s] += part[s]
    return Filtered(out.mean, out.covariance, meta)


@kernel
def collapse(model: Model, hypotheses: Hypotheses, for_mean: Floats, for_spread: Floats) -> Filtered:
    """Merge as `merge` does, with the weights `for_mean` for the mean, and `for_spread` for the covariance about it."""
    out, wide = merge(model, hypotheses, for_mean), merge(model, hypotheses, for_spread)
    for i in range(len(out.meta)):
        state.widen(model, wide.mean[i], wide.covariance[i], out.mean[i], out.covariance[i])
    return out


@no_alloc
def discount_existence(hypotheses: Hypotheses, weights: Floats, filtered: Filtered) -> None:
    """Lower each track's existence in `filtered`, in place, when later scans have reweighted its hypotheses.

    Let m_b be the probability that hypothesis b is true and the object alive, given the scans so far, and h_b the
    same under `weights`, which later scans chose. Those scans will be filtered again, so the merged state must not
    inherit the probability of the hypotheses that they ruled out. The sum of m_b is therefore replaced by

        (sum of h_b)^2 / sum of (h_b^2 / m_b)

    and the track is renormalised. This is the whole sum if h is proportional to m, and m_b if h selects b alone.
    """
    for i in range(len(hypotheses.null)):
        linear = square = 0.0
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            alive = hypotheses.meta[b, ACTIVE] + hypotheses.meta[b, DORMANT]
            if alive > 0.0:
                h = weights[b] * alive / meta_state.mass(hypotheses.meta[b])
                linear += h
                square += h * h / alive
        meta = filtered.meta[i]
        if square > 0.0:
            kept = linear * linear / square
            total = kept + meta[GONE] + hypotheses.null[i]
            scale = kept / (meta[ACTIVE] + meta[DORMANT]) / total
            meta[ACTIVE], meta[DORMANT], meta[GONE] = meta[ACTIVE] * scale, meta[DORMANT] * scale, meta[GONE] / total


@kernel
def smooth_back(model: Model, dt: float, priors: Priors, tracks: Ints, now: Filtered, later: Filtered) -> None:
    """Turn the filtered states of some tracks into smoothed ones, in place, given their smoothed states dt later."""
    length, rows = state.lengths(model)
    matrix, mean, covariance = scratch((META_STATES, META_STATES)), np.empty(length), np.empty((rows, model.order))
    filled = runtime_int(NONE)
    for i, track in enumerate(tracks):
        filled = meta_state.refill_for_track(model, priors, track, dt, filled, matrix)
        meta_state.smooth(matrix, now.meta[i], later.meta[i])
        alive, lives_on = now.meta[i, ACTIVE] + now.meta[i, DORMANT], later.meta[i, ACTIVE] + later.meta[i, DORMANT]
        if alive > 0.0 and lives_on > 0.0:
            # Later scans say something about the state only if the object survives until then.
            kalman.copy(now.mean[i], now.covariance[i], mean, covariance)
            state.smooth(
                model,
                priors.label[track],
                sight.moved(priors.sight[track], dt),
                mean,
                covariance,
                later.mean[i],
                later.covariance[i],
            )
            state.blend(model, min(lives_on / alive, 1.0), mean, covariance, now.mean[i], now.covariance[i])


@kernel
def summarise(model: Model, filtered: Filtered) -> Summary:
    """Return each track's probabilities that it is or was an object, and that it exists now."""
    out = Summary(np.empty(len(filtered.meta)), np.empty(len(filtered.meta)))
    for i in range(len(filtered.meta)):
        out.real[i] = meta_state.mass(filtered.meta[i])
        out.existence[i] = existence_probability(model, filtered.meta[i], filtered.mean[i], filtered.covariance[i])
    return out


@kernel
def estimate(model: Model, filtered: Filtered, tracks: Ints) -> Estimates:
    """Return the existence probability, mean and covariance of the given tracks."""
    out = make_estimates(model, len(tracks))
    for row, i in enumerate(tracks):
        out.existence[row] = existence_probability(model, filtered.meta[i], filtered.mean[i], filtered.covariance[i])
        kalman.copy(filtered.mean[i], filtered.covariance[i], out.mean[row], out.covariance[row])
    return out


@kernel
def filter_scan(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    priors: Priors,
    k: int,
    associations: Associations,
) -> Filtered:
    """Return the states after scan k, given those predicted to it, and write its association probabilities.

    They come from single-scan belief propagation. `free` (M,) is described in `association_weights`.
    """
    none, p_detect = make_hypotheses(model, len(priors.start), runtime_int(0), len(scans.time)), associations.p_detect
    hypotheses = grow(model, scans, detections, free, priors, none, k, k + 1, ONE_SCAN, TOLERANCE, p_detect)
    masses = hypothesis_masses(hypotheses)
    write_associations(hypotheses, masses, priors.start, k + 1, associations)
    return merge(model, hypotheses, masses)


@kernel
def predict_and_filter(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    before: Filtered,
    known: Ints,
    serial: Ints,
    priors: Priors,
    k: int,
    associations: Associations,
) -> tuple[Filtered, Summary]:
    """Do `predict_priors` from the states `before` scan k, then `filter_scan` and `summarise`, in one call."""
    predicted = predict_priors(model, before, known, serial, scans.time[k] - scans.time[max(k - 1, 0)], k, priors)
    filtered = filter_scan(model, scans, detections, free, predicted, k, associations)
    return filtered, summarise(model, filtered)
