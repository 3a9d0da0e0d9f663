"""Filters and smooths one track's state and meta-state over the window, given its association probabilities."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association.feature_likelihood import LOG_LIMIT, log_background
from vbtrack_ros.kernels.association.loopy_bp import entropy_term
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DORMANT,
    GONE,
    META_STATES,
    NONE,
    SLOTS,
    Associations,
    Detections,
    Floats,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation import kalman, meta_state, sight, state


class Trajectory(NamedTuple):
    """Work space that holds one track's posterior at every scan of the window."""

    mean: Floats  # (K, n)
    covariance: Floats  # (K, n, n)
    meta: Floats  # (K, META_STATES)
    emission: Floats  # (K, META_STATES) The likelihood of each meta-state.
    transitions: Floats  # (K, META_STATES, META_STATES) Entry k leads from scan k - 1 to scan k.


@kernel
def make_trajectory(model: Model, time: Floats) -> Trajectory:
    """Allocate a `Trajectory` for scans at these times."""
    count = len(time)
    length, rows = state.lengths(model)
    mean, covariance = np.empty((count, length)), np.empty((count, rows, model.order))
    meta, emission = np.empty((count, META_STATES)), np.empty((count, META_STATES))
    return Trajectory(mean, covariance, meta, emission, np.empty((count, META_STATES, META_STATES)))


@inlined
def _update_with_scan(
    model: Model, detections: Detections, first: int, associated: Ints, weight: Floats, mean: Floats, covariance: Floats
) -> tuple[float, float]:
    """Update a state with one scan's detections, each weighted by its association probability, in place.

    Together these updates equal the pseudo-measurement of eq. 16. `associated` and `weight` (SLOTS,) are the track's
    detections and their probabilities, and `first` is the scan's offset in the window. Returns the probability E[d]
    that the track was detected, and the log normaliser.
    """
    detected = log_normaliser = 0.0
    for c in range(SLOTS):
        if associated[c] != NONE and weight[c] > 0.0:
            log_normaliser += state.observe(model, detections, first + associated[c], weight[c], mean, covariance)
            detected += weight[c]
    return min(detected, 1.0), log_normaliser


@no_alloc
def smooth_track(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    i: int,
    wanted: int,
    out: Trajectory,
) -> float:
    """Smooth track i over the window, from the scan of its prior on, and write the result into `out`.

    The state posterior q(x) comes from a Kalman smoother (eq. 16), and the meta-state posterior q(s) from the
    forward-backward algorithm (eq. 19). Returns the sum of their log normalisers. The state is written only at the
    scans that have a detection for the track, and at the scan `wanted`, which may be NONE.
    """
    start, count, label, associated = priors.start[i], len(scans.time), priors.label[i], associations.detection[i]
    total, last = 0.0, start
    kalman.copy(priors.mean[i], priors.covariance[i], out.mean[start], out.covariance[start])
    for k in range(start, count):
        mean, covariance = out.mean[k], out.covariance[k]
        if k > start and (k == wanted or associated[k, 0] != NONE):
            kalman.copy(out.mean[last], out.covariance[last], mean, covariance)
            state.predict(
                model, label, sight.moved(priors.sight[i], scans.time[k] - scans.time[last]), mean, covariance
            )
            last = k
        detected, log_normaliser = _update_with_scan(
            model, detections, scans.offset[k], associated[k], associations.weight[i, k], mean, covariance
        )
        meta_state.fill_emission(detected, associations.p_detect[i, k], out.emission[k])
        total += log_normaliser
    for k in range(last - 1, start - 1, -1):
        if k in (start, wanted) or associated[k, 0] != NONE:
            dt = sight.moved(priors.sight[i], scans.time[last] - scans.time[k])
            state.smooth(model, label, dt, out.mean[k], out.covariance[k], out.mean[last], out.covariance[last])
            last = k
    meta_state.fill_transitions(model, priors, i, scans.time, out.transitions)
    return total + meta_state.forward_backward(
        priors.meta[i], out.transitions[start:], out.emission[start:], out.meta[start:]
    )


@inlined
def _association_gain(
    detections: Detections, first: int, associated: Ints, weight: Floats, detected: float, log_normaliser: float
) -> float:
    """Return the likelihood ratio, under the variational bound, of a track's associations in one scan against none.

    With a_j the association probabilities, d their sum, and Z the normaliser of the state's update:

        log ratio = log Z - sum of a_j log_background(j) - sum of a_j log a_j - (1 - d) log(1 - d)

    The detection probability's factor (eq. 18) is not included.
    """
    gain = log_normaliser + entropy_term(1.0 - detected)
    for c in range(SLOTS):
        if associated[c] != NONE:
            gain += entropy_term(weight[c]) - weight[c] * log_background(detections, first + associated[c])
    return math.exp(min(gain, LOG_LIMIT))


@kernel
def advance_priors(
    model: Model, scans: Scans, detections: Detections, associations: Associations, priors: Priors, until: Ints
) -> None:
    """Filter each track's prior forward to scan `until[i]`, in place, with the association probabilities on the way.

    The meta-state update departs from eq. 18. That takes any associated detection as proof that the track is active,
    however poorly it fits, so a dead track could live on clutter. Here the likelihood ratio of active against
    inactive also includes how well the detections fit, by `_association_gain`.
    """
    matrix, emission = scratch((META_STATES, META_STATES)), scratch((META_STATES,))
    for i in range(len(until)):
        mean, covariance, meta = priors.mean[i], priors.covariance[i], priors.meta[i]
        last = priors.start[i]  # The scan at which the state holds. It skips those with no detection.
        for k in range(priors.start[i], until[i]):
            first, associated, weight = scans.offset[k], associations.detection[i, k], associations.weight[i, k]
            detected, log_normaliser = _update_with_scan(model, detections, first, associated, weight, mean, covariance)
            p_detect = associations.p_detect[i, k]
            if detected > 0.0:
                gain = _association_gain(detections, first, associated, weight, detected, log_normaliser)
                odds = meta_state.likelihood(detected, p_detect) * gain
                # An active track could also have been missed, so its ratio is at least 1 - P_D.
                emission[ACTIVE], emission[DORMANT], emission[GONE] = max(odds, 1.0 - p_detect), 1.0, 1.0
            else:
                meta_state.fill_emission(detected, p_detect, emission)
            meta_state.update(emission, meta)
            if k + 1 == until[i] or associations.detection[i, k + 1, 0] != NONE:
                dt = sight.moved(priors.sight[i], scans.time[k + 1] - scans.time[last])
                state.predict(model, priors.label[i], dt, mean, covariance)
                last = k + 1
            meta_state.fill_for_track(model, priors, i, scans.time[k + 1] - scans.time[k], matrix)
            meta_state.predict(matrix, meta, meta)
            priors.start[i], priors.first_detection[i] = k + 1, NONE
