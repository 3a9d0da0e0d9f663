"""Gating and likelihood ratios: turns the hypotheses and one scan into a track-to-detection association problem."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.association.feature_likelihood import log_feature_ratio, ratio_to_background
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DORMANT,
    GATE_OVERFLOW,
    GONE,
    LOCATED,
    NONE,
    AssociationWeights,
    Detections,
    Floats,
    Hypotheses,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.core.top_k import TopK, make_top_k, push
from vbtrack_ros.kernels.estimation import sight, state
from vbtrack_ros.kernels.estimation.kalman import clear
from vbtrack_ros.kernels.estimation.meta_state import mass
from vbtrack_ros.kernels.sensing.detection_probability import occlusion_factor, p_detect

MAX_GATED = 32  # A hypothesis keeps at most this many detections of a scan, those of the largest weight.
# Coarse gating returns at most MAX_COARSE detections, which bounds the work in a dense cloud. If the rectangle
# holds that many, its sides are multiplied by SHRINK_FACTOR, so that those near the prediction are the ones kept.
MAX_COARSE = 8 * MAX_GATED
SHRINK_FACTOR = 0.6  # Leaves 36 % of the area: at even density, still more than MAX_GATED detections.
MAX_SHRINKS = 12  # By then the sides are 1 / 460 of their length. Detections that coincide would never thin out.
NEGLIGIBLE = 0.02  # A gate has not overflowed if it leaves out only associations that are less probable than this.
FAINT_REACH = 0.7  # Of the gate's reach, for a faint hypothesis (`state.FAINT`). By default that leaves three sigma.
MIN_WEIGHT = 1e-30  # A hypothesis and a detection whose weight is no more than this are not paired.


class GatedDetections(NamedTuple):
    """The G gated combinations of hypothesis and detection in one scan, and their sums over each track's hypotheses."""

    offset: Ints  # (B + 1,) Hypothesis b has entries offset[b] to offset[b + 1].
    pair: Ints  # (G,) The pair of track and detection, in `pairs`, that the entry is part of.
    weight: Floats  # (G,) The entry's term in the weight of that pair.
    p_detect: Floats  # (B,) p_g P_D, since a detection outside the gate counts as a miss.
    pairs: AssociationWeights


@inlined
def _gate(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    label: int,
    appearance: Floats,
    mean: Floats,
    covariance: Floats,
    probability: float,
    found: Ints,
    best: TopK,
) -> int:
    """Gate scan k for one hypothesis. Put the detections of largest likelihood ratio into `best`, and return how many.

    The ratio is free_j N(z_j; Hm, HPH' + R) f_j / (lambda_c (1 + b)), where f_j is the ratio for class and
    appearance, and the divisor is the intensity of clutter plus newly detected objects. Each entry of `best` has the
    detection's index within the scan, then its index within the window. `found` is work space.
    `probability` is the hypothesis's.
    """
    first, end = scans.offset[k], scans.offset[k] + int(scans.traits[k, LOCATED])
    narrowing = FAINT_REACH if state.is_faint(model, label, probability) else 1.0
    dx = narrowing * state.reach(model, runtime_int(0), mean, covariance, scans.noise[k])
    dy = narrowing * state.reach(model, runtime_int(1), mean, covariance, scans.noise[k])
    position, strip_top = detections.position[first:end], detections.strip_top[first:end]
    hits = gating.search(position, strip_top, mean[0], mean[1], dx, dy, found)
    gated, coarse = 0, hits
    for _ in range(MAX_SHRINKS):
        if hits < len(found):
            break
        dx, dy = SHRINK_FACTOR * dx, SHRINK_FACTOR * dy
        nearer = gating.search(position, strip_top, mean[0], mean[1], dx, dy, found)
        if not nearer:  # Nothing was written, so `found` still holds the previous rectangle's detections.
            break
        hits = nearer
    count = runtime_int(0)
    for hit in range(hits + scans.offset[k + 1] - end):  # Bearings are not indexed, so all are tried.
        j = first + found[hit] if hit < hits else end + hit - hits
        log_likelihood = state.log_predictive(model, detections, j, mean, covariance)
        if log_likelihood > -math.inf:
            gated += 1
            log_likelihood += log_feature_ratio(model, label, appearance, detections, j)
            count = push(best, count, ratio_to_background(detections, j, log_likelihood, free[j]), j - first, j)
    total = 0.0
    for c in range(count if (coarse if coarse == len(found) else gated) > MAX_GATED else 0):
        total += best.weight[c]
    if total and best.weight[count - 1] > NEGLIGIBLE * (total + 1.0 / probability):
        scans.traits[k, GATE_OVERFLOW] = max(scans.traits[k, GATE_OVERFLOW], max(coarse - hits, 0) + gated - count)
    return count


@no_alloc
def _fill_weights(
    model: Model,
    scans: Scans,
    detections: Detections,
    free: Floats,
    k: int,
    priors: Priors,
    hypotheses: Hypotheses,
    out: GatedDetections,
    found: Ints,
    pair_of: Ints,
    best: TopK,
) -> int:
    """Fill `out` as `association_weights` describes, and return the number of pairs of track and detection.

    `pair_of` holds the latest pair of each detection of the scan, and begins as NONE. `found` and `best` are work
    space for `_gate`.
    """
    pairs, entries, count, zero_covariance = out.pairs, 0, 0, scratch((2, 2))
    clear(zero_covariance)
    for i in range(len(hypotheses.null)):
        miss, seen = hypotheses.null[i], priors.seen[i, k]
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            mean, covariance, meta = hypotheses.mean[b], hypotheses.covariance[b], hypotheses.meta[b]
            p_d = p_detect(model, scans, k, priors.label[i], mean, covariance)
            p_d *= seen * sight.resting_factor(priors.sight[i], p_d / scans.detection_probability[k])
            visible = occlusion_factor(model, scans, k, mean, covariance)
            out.p_detect[b] = p_d * visible * model.gate_probability
            miss += meta[ACTIVE] * (1.0 - out.p_detect[b]) + meta[DORMANT] + meta[GONE]
            if meta[ACTIVE] * p_d > 0.0:
                label, appearance = priors.label[i], priors.appearance[i]
                gated = _gate(
                    model, scans, detections, free, k, label, appearance, mean, covariance, mass(meta), found, best
                )
                for c in range(gated):
                    j, at = best.first[c], best.second[c]
                    visible_at_z = visible
                    if visible < 1.0 and detections.kind[at] >= 0 and not model.image:
                        # Given this detection the object is at its position, so use the occlusion there.
                        visible_at_z = occlusion_factor(model, scans, k, detections.position[at], zero_covariance)
                    weight = meta[ACTIVE] * p_d * visible_at_z * best.weight[c]
                    if not weight > MIN_WEIGHT:
                        continue
                    if pair_of[j] < pairs.offset[i]:  # The first of this track's hypotheses to gate the detection.
                        pair_of[j], pairs.detection[count], pairs.weight[count] = count, j, 0.0
                        count += 1
                    pairs.weight[pair_of[j]] += weight
                    out.pair[entries], out.weight[entries] = pair_of[j], weight
                    entries += 1
            out.offset[b + 1] = entries
        pairs.offset[i + 1], pairs.miss[i] = count, miss
    return count


@kernel
def association_weights(
    model: Model, scans: Scans, detections: Detections, free: Floats, k: int, priors: Priors, hypotheses: Hypotheses
) -> GatedDetections:
    """Gate scan k for every hypothesis, and return the association weights of tracks and detections.

    With a_b the probability that hypothesis b is true and active, and L_bj the likelihood ratio from `_gate`:

        w_ij = sum over b of a_b P_D L_bj
        w_i0 = 1 - sum over b of a_b P_D p_g

    P_D includes field of view, occlusion and how the sensor sees this track, and p_g is the gate probability. `free`
    (M,) is the probability that a detection is not already assigned to a track, in a scan that is closed for it.
    """
    tracks, size, detected = len(hypotheses.null), hypotheses.offset[-1], scans.offset[k + 1] - scans.offset[k]
    room = size * min(detected, MAX_GATED)
    pairs = AssociationWeights(
        np.zeros(tracks + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(tracks), detected
    )
    out = GatedDetections(np.zeros(size + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(size), pairs)
    found, pair_of = np.empty(MAX_COARSE, np.int64), np.full(detected, NONE)
    count = _fill_weights(
        model, scans, detections, free, k, priors, hypotheses, out, found, pair_of, make_top_k(runtime_int(MAX_GATED))
    )
    pairs = AssociationWeights(pairs.offset, pairs.detection[:count], pairs.weight[:count], pairs.miss, detected)
    return GatedDetections(out.offset, out.pair, out.weight, out.p_detect, pairs)
