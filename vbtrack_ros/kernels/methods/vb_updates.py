"""The variational updates of Turner et al. over the sliding window, and their lower bound.

The posterior is factorised into states q(X), meta-states q(S) and an assignment q(A_k) for each scan.
A sweep updates each factor once. Only confirmed tracks take part. Equation numbers are the paper's.
"""

import math

import numpy as np

from vbtrack_ros.kernels.association.feature_likelihood import LOG_LIMIT, log_background, log_feature_ratio
from vbtrack_ros.kernels.association.loopy_bp import entropy_term, iteration_limit, loopy_marginals
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    META_STATES,
    NONE,
    SLOTS,
    Associations,
    AssociationWeights,
    Detections,
    Flags,
    Floats,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.estimation import measurement, meta_state
from vbtrack_ros.kernels.posterior.smoother import make_trajectory, smooth_track

# A tentative track is confirmed at this probability of being, or having been, an object. The updates
# take that for certain, so a lower value would overstate existence.
CONFIRMATION_PROBABILITY = 0.99


@no_alloc
def confirm(priors: Priors, confirmed: Flags, i: int) -> None:
    """Mark track i as confirmed, and condition its prior on its being, or having been, an object."""
    total, confirmed[i] = meta_state.mass(priors.meta[i]), True
    for s in range(META_STATES):
        priors.meta[i, s] /= total


@kernel
def _assignment_parameters(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed_tracks: Ints,
) -> Floats:
    """Update q(X) and q(S), and return the association weights exp(E[L] + E[chi]) of eq. 20.

    The result is (tracks, K, SLOTS): one weight for each detection that `associations` lists for a track.
    """
    weights = np.empty((len(confirmed_tracks), len(scans.time), SLOTS))
    track = make_trajectory(model, scans.time)
    for row in range(len(confirmed_tracks)):
        i = confirmed_tracks[row]
        smooth_track(model, scans, detections, priors, associations, i, runtime_int(NONE), track)
        for k in range(priors.start[i], len(scans.time)):
            for c in range(SLOTS):
                if associations.detection[i, k, c] == NONE:
                    break
                j = scans.offset[k] + associations.detection[i, k, c]
                total = measurement.expected_log_likelihood(model, detections, j, track.mean[k], track.covariance[k])
                total += log_feature_ratio(model, priors.label[i], priors.appearance[i], detections, j)
                total -= log_background(detections, j)
                total += meta_state.expected_log_odds(track.meta[k, ACTIVE], associations.p_detect[i, k])
                weights[row, k, c] = math.exp(min(total, LOG_LIMIT))
    return weights


@kernel
def _update_assignments(
    offset: Ints, associations: Associations, tracks: Ints, weights: Floats, end: int, tolerance: float
) -> None:
    """Write the marginal association probabilities E[A_k] of each scan k < `end`, by loopy belief propagation (eq. 30).

    `offset` is `Scans.offset`. `weights` (tracks, K, SLOTS) are relative to a missed detection.
    """
    first, miss = np.zeros(len(tracks) + 1, np.int64), np.ones(len(tracks))
    detection, weight = np.empty(len(tracks) * SLOTS, np.int64), np.empty(len(tracks) * SLOTS)
    for k in range(end):
        count = 0
        for row in range(len(tracks)):
            for c in range(SLOTS):
                if associations.detection[tracks[row], k, c] != NONE:
                    detection[count], weight[count] = associations.detection[tracks[row], k, c], weights[row, k, c]
                    count += 1
            first[row + 1] = count
        pairs = AssociationWeights(first, detection[:count], weight[:count], miss, offset[k + 1] - offset[k])
        expected = loopy_marginals(pairs, tolerance, iteration_limit(tolerance)).pair
        for row in range(len(tracks)):
            for e in range(first[row], first[row + 1]):
                associations.weight[tracks[row], k, e - first[row]] = expected[e]


@kernel
def sweep(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed_tracks: Ints,
    tolerance: float,
    fixed: int = 0,
) -> None:
    """Run one round of coordinate ascent: q(X), q(S), then q(A_k) for all but the newest `fixed` scans.

    Only E[A] is stored, in `associations`. q(X) and q(S) follow from it and the priors.
    """
    weights = _assignment_parameters(model, scans, detections, priors, associations, confirmed_tracks)
    _update_assignments(scans.offset, associations, confirmed_tracks, weights, len(scans.time) - fixed, tolerance)


@kernel
def lower_bound(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed_tracks: Ints,
) -> float:
    """Return the variational lower bound on the log evidence: eq. 12 with the Bethe entropy of eq. 23.

    q(X) and q(S) are taken at their optimum for the given q(A). A track's expected log joint
    plus its entropy is then the sum of the log normalisers of eq. 16 and 19.
    Terms that depend on the data alone, such as the N_Z! of eq. 2, are left out.
    """
    track = make_trajectory(model, scans.time)
    clutter = np.ones(scans.offset[-1])
    total = 0.0
    for i in confirmed_tracks:
        total += smooth_track(model, scans, detections, priors, associations, i, runtime_int(NONE), track)
        for k in range(priors.start[i], len(scans.time)):
            missed = 1.0
            for c in range(SLOTS):
                if associations.detection[i, k, c] != NONE:
                    j, expected = scans.offset[k] + associations.detection[i, k, c], associations.weight[i, k, c]
                    total += expected * log_feature_ratio(model, priors.label[i], priors.appearance[i], detections, j)
                    # Eq. 23: -p log p for its row and for its column, minus the entry's binary entropy.
                    total += entropy_term(expected) - entropy_term(1.0 - expected)
                    missed -= expected
                    clutter[j] -= expected
            total += entropy_term(missed)
    for j in range(scans.offset[0], scans.offset[-1]):
        total += clutter[j] * log_background(detections, j) + entropy_term(clutter[j])
    for k in range(len(scans.time)):
        total -= scans.clutter_rate[k]
    return total
