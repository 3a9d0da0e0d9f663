"""Grows each track's tree of single-target hypotheses, scan by scan.

A hypothesis is one track's choice of a detection, or a miss, in each scan. A track is a Bernoulli component whose
density is a mixture over its hypotheses. Each scan takes three steps: predict and gate, compute the marginal
association probabilities, and split each hypothesis into children that share those probabilities.
"""

from typing import NamedTuple

from vbtrack_ros.kernels.association.loopy_bp import iteration_limit, loopy_marginals
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DORMANT,
    GONE,
    META_STATES,
    NONE,
    Detections,
    Floats,
    Hypotheses,
    Marginals,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.core.top_k import TopK, make_top_k, push
from vbtrack_ros.kernels.estimation import meta_state, state
from vbtrack_ros.kernels.estimation.meta_state import TINY

from .storage import add_existing_tracks, copy_hypothesis, make_hypotheses, predict_hypotheses, start_from_prior
from .weights import GatedDetections, association_weights

ALWAYS_KEPT = 3  # With fewer, the hypotheses that remain of a faint track would be given too much of its probability.
MIN_P_DETECT = 1e-12  # A recorded detection probability is at least this, so that its logarithm is finite.


class Pruning(NamedTuple):
    """The limits on the hypotheses that a track keeps after each scan."""

    width: int  # Their greatest number.
    floor: float  # Their least probability, as a fraction of that of the track's most probable hypothesis.
    least: float = 0.0  # The least probability of any but the best ALWAYS_KEPT.


@inlined
def _branch_track(
    model: Model,
    scans: Scans,
    detections: Detections,
    k: int,
    i: int,
    hypotheses: Hypotheses,
    gated: GatedDetections,
    marginals: Marginals,
    pruning: Pruning,
    best: TopK,
    out: Hypotheses,
) -> int:
    """Write the most probable children of track i's hypotheses into `out`, and return how many there are.

    The track's marginal p_ij for a detection, or p_i0 for a miss, is divided among the parents b in proportion to
    their terms in its weight: P(b, j) = p_ij w_bj / w_ij. After pruning, the remaining children are scaled up to the
    same total, so that pruning does not lower the probability that the track is or was an object.
    """
    pairs = gated.pairs
    mass, parent, pair = best
    miss_scale = marginals.miss[i] / pairs.miss[i]
    count, total = runtime_int(0), 0.0
    for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
        meta = hypotheses.meta[b]
        child = miss_scale * (meta[ACTIVE] * (1.0 - gated.p_detect[b]) + meta[DORMANT] + meta[GONE])
        count = push(best, count, child, b, NONE)
        total += child
        for o in range(gated.offset[b], gated.offset[b + 1]):
            e = gated.pair[o]
            child = marginals.pair[e] * gated.weight[o] / pairs.weight[e]
            count = push(best, count, child, b, e)
            total += child
    while count > 1 and not mass[count - 1] > pruning.floor * mass[0]:
        count -= 1
    while count > ALWAYS_KEPT and mass[count - 1] < pruning.least:
        count -= 1
    kept = TINY
    for c in range(count):
        kept += mass[c]

    out.null[i] = hypotheses.null[i] * miss_scale
    for c in range(count):
        to, e = out.offset[i] + c, pair[c]
        copy_hypothesis(hypotheses, parent[c], out, to)
        meta = out.meta[to]
        if e == NONE:
            meta[ACTIVE] *= 1.0 - gated.p_detect[parent[c]]
            for s in range(META_STATES):
                meta[s] *= miss_scale * (total / kept)
        else:
            j = scans.offset[k] + pairs.detection[e]
            state.observe(model, detections, j, 1.0, out.mean[to], out.covariance[to])
            meta[ACTIVE], meta[DORMANT], meta[GONE] = mass[c] * (total / kept), 0.0, 0.0
            out.path[to, k] = pairs.detection[e]
            # This is the message from detection to track, which `multiscan_bp` divides out again.
            out.share[to] *= marginals.pair[e] / pairs.weight[e] / (miss_scale + TINY)
    return count


@inlined
def _start_track(
    model: Model, detections: Detections, priors: Priors, i: int, j: int, free: float, out: Hypotheses, to: int
) -> None:
    """Write the first hypothesis of track i, which begins at detection j.

    Its existence is p b / (1 + b), where b is the detection's birth odds against clutter, and p = `free` is the
    probability that no existing track takes the detection.
    """
    start_from_prior(priors, i, out, to)
    state.observe(model, detections, j, 1.0, out.mean[to], out.covariance[to])
    odds = detections.birth_odds[j]
    out.path[to, priors.start[i]] = priors.first_detection[i]
    out.meta[to, ACTIVE] = free * odds / (1.0 + odds)
    out.null[i] = (1.0 + (1.0 - free) * odds) / (1.0 + odds)
    out.share[to] = free / out.null[i]


@kernel
def branch(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    priors: Priors,
    hypotheses: Hypotheses,
    gated: GatedDetections,
    marginals: Marginals,
    pruning: Pruning,
) -> Hypotheses:
    """Return the hypotheses after scan k: the pruned children of the given ones, and one for each track that begins.

    `gated` comes from `predict_and_gate`, and `marginals` solves its association problem.
    """
    tracks, size = len(hypotheses.null), hypotheses.offset[-1]
    out = make_hypotheses(model, tracks, tracks + min(size + gated.offset[-1], tracks * pruning.width), len(scans.time))
    best = make_top_k(pruning.width)
    for i in range(tracks):
        to, count = out.offset[i], 0
        if hypotheses.offset[i] < hypotheses.offset[i + 1]:
            count = _branch_track(model, scans, detections, k, i, hypotheses, gated, marginals, pruning, best, out)
        elif priors.start[i] == k:
            j, count = scans.offset[k] + priors.first_detection[i], 1
            _start_track(model, detections, priors, i, j, free[j] * marginals.free[priors.first_detection[i]], out, to)
        if 0 <= k - priors.start[i] < out.opening.shape[1]:
            for b in range(to, to + count):
                for s in range(META_STATES):
                    out.opening[b, k - priors.start[i], s] = out.meta[b, s]
        out.offset[i + 1] = to + count
    return out


@no_alloc
def _record_p_detect(
    priors: Priors, k: int, default: float, hypotheses: Hypotheses, by_hypothesis: Floats, out: Floats
) -> None:
    """Write each track's detection probability in scan k into `out` (N, K), averaged over its hypotheses.

    `by_hypothesis` is (B,). A track with no hypotheses gets `default`. One whose prior holds after scan k is skipped.
    """
    for i in range(len(out)):
        if priors.start[i] <= k:
            total, weighted = TINY, TINY * default
            for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
                mass = meta_state.mass(hypotheses.meta[b])
                total += mass
                weighted += mass * by_hypothesis[b]
            out[i, k] = max(weighted / total, MIN_P_DETECT)


@kernel
def predict_and_gate(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    priors: Priors,
    hypotheses: Hypotheses,
    p_detect: Floats,
) -> tuple[Hypotheses, GatedDetections]:
    """Predict each hypothesis to scan k, in place. Gate the detections and compute the association weights.

    Returns the hypotheses, now with those of the tracks whose prior holds at scan k, and the weights. Each track's
    detection probability is written into column k of `p_detect` (N, K).
    """
    predict_hypotheses(model, scans.time[k] - scans.time[max(k - 1, 0)], priors, hypotheses)
    hypotheses = add_existing_tracks(model, k, priors, hypotheses)
    gated = association_weights(model, scans, detections, free, k, priors, hypotheses)
    _record_p_detect(priors, k, scans.detection_probability[k], hypotheses, gated.p_detect, p_detect)
    return hypotheses, gated


@kernel
def grow(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    priors: Priors,
    hypotheses: Hypotheses,
    begin: int,
    end: int,
    pruning: Pruning,
    tolerance: float,
    p_detect: Floats,
) -> Hypotheses:
    """Return the hypotheses after the scans from `begin` up to `end`. Those given are overwritten.

    A track that has none yet gets its first at the scan of its prior. Each scan's marginals come from loopy belief
    propagation. `free` (M,) is described in `association_weights`, and `p_detect` (N, K) receives the detection
    probabilities.
    """
    for k in range(begin, end):
        hypotheses, gated = predict_and_gate(model, scans, detections, free, k, priors, hypotheses, p_detect)
        marginals = loopy_marginals(gated.pairs, tolerance, iteration_limit(tolerance))
        hypotheses = branch(model, scans, detections, free, k, priors, hypotheses, gated, marginals, pruning)
    return hypotheses
