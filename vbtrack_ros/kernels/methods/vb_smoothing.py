"""Fixed-lag smoothing for the tracker `vb`, corrected for the overconfidence of the mean field.

The updates of Turner et al. are too sure in two ways, which matters once closed scans are published:

- Eq. 16 leaves out the spread of the means over associations. Here the covariance includes it.
- Eq. 18 takes any associated detection as proof that the track is active. Here it is weighed against clutter.
"""

import math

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
    Hypotheses,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.estimation import kalman, meta_state, sight, state
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates, make_estimates
from vbtrack_ros.kernels.posterior.smoother import Trajectory, make_trajectory

from .vb_search import SWEEP_SCANS, is_ambiguous

# A hypothesis that is less probable than this adds little to the mixture, and is spared the PDA smoother.
MIN_WIDENED_PROBABILITY = 0.1


@inlined
def _predict(model: Model, time: Floats, priors: Priors, i: int, k: int, track: Trajectory) -> None:
    """Write track i's prediction for scan k into `track`, from its prior or its filtered state at scan k - 1."""
    if k == priors.start[i]:
        kalman.copy(priors.mean[i], priors.covariance[i], track.mean[k], track.covariance[k])
    else:
        kalman.copy(track.mean[k - 1], track.covariance[k - 1], track.mean[k], track.covariance[k])
        dt = sight.moved(priors.sight[i], time[k] - time[k - 1])
        state.predict(model, priors.label[i], dt, track.mean[k], track.covariance[k])


@no_alloc
def _filter_mean_field(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    i: int,
    end: int,
    out: Trajectory,
) -> None:
    """Kalman-filter track i on the pseudo-measurements of eq. 16 up to scan `end`, and write meta-state likelihoods.

    As in `advance_priors`, the likelihood ratio of active to inactive is exp(the gain in the lower bound
    over calling the scan's detections clutter), and at least that of a missed detection.
    """
    for k in range(priors.start[i], end):
        _predict(model, scans.time, priors, i, k, out)
        detected = gain = 0.0
        for c in range(SLOTS):
            weight = associations.weight[i, k, c]
            if weight > 0.0:
                j = scans.offset[k] + associations.detection[i, k, c]
                gain += state.observe(model, detections, j, weight, out.mean[k], out.covariance[k])
                gain += entropy_term(weight) - weight * log_background(detections, j)
                detected = min(detected + weight, 1.0)
        p_detect, emission = associations.p_detect[i, k], out.emission[k]
        odds = meta_state.likelihood(detected, p_detect)
        if detected > 0.0:
            odds *= math.exp(min(gain + entropy_term(1.0 - detected), LOG_LIMIT))
        emission[ACTIVE], emission[DORMANT], emission[GONE] = max(odds, 1.0 - p_detect), 1.0, 1.0


@no_alloc
def _filter_pda(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    i: int,
    end: int,
    work: Estimates,
    out: Trajectory,
) -> None:
    """Run a PDA filter for track i up to scan `end`, with E[A] as its association probabilities.

    Each scan's posterior is the moment-matched mixture of a miss and an update with each detection.
    `work` has room for two states.
    """
    predicted, updated = (work.mean[0], work.covariance[0]), (work.mean[1], work.covariance[1])
    for k in range(priors.start[i], end):
        _predict(model, scans.time, priors, i, k, out)
        kalman.copy(out.mean[k], out.covariance[k], predicted[0], predicted[1])
        total = 1.0
        for c in range(SLOTS):
            total = max(total - associations.weight[i, k, c], 0.0)
        if k == priors.start[i] and priors.first_detection[i] != NONE:
            total = 0.0  # The prior of a new track is no estimate without its first detection.
        for c in range(SLOTS):
            weight = associations.weight[i, k, c]
            if weight > 0.0:
                j, total = scans.offset[k] + associations.detection[i, k, c], total + weight
                kalman.copy(predicted[0], predicted[1], updated[0], updated[1])
                state.observe(model, detections, j, 1.0, updated[0], updated[1])
                state.blend(model, weight / total, updated[0], updated[1], out.mean[k], out.covariance[k])


@no_alloc
def _smooth_back(
    model: Model, time: Floats, priors: Priors, i: int, stop: int, filtered: Trajectory, out: Trajectory
) -> None:
    """Run the Rauch-Tung-Striebel smoother from the newest scan back to scan `stop`. `filtered` is not changed."""
    for k in range(len(time) - 1, stop - 1, -1):
        mean, covariance = out.mean[k], out.covariance[k]
        kalman.copy(filtered.mean[k], filtered.covariance[k], mean, covariance)
        if k + 1 < len(time):
            dt = sight.moved(priors.sight[i], time[k + 1] - time[k])
            state.smooth(model, priors.label[i], dt, mean, covariance, out.mean[k + 1], out.covariance[k + 1])


@no_alloc
def _filter_path(
    model: Model, scans: Scans, detections: Detections, priors: Priors, i: int, path: Ints, begin: int, out: Trajectory
) -> None:
    """Continue track i's filter from scan `begin` to the newest, with the detections of one hypothesis."""
    for k in range(begin, len(path)):
        _predict(model, scans.time, priors, i, k, out)
        if path[k] != NONE:
            state.observe(model, detections, scans.offset[k] + path[k], 1.0, out.mean[k], out.covariance[k])


@kernel
def smooth_hypotheses(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    opened: Ints,
    hypotheses: Hypotheses,
    tracks: Ints,
    k: int,
    ambiguity: float,
) -> Hypotheses:
    """Return the hypotheses of `tracks`, in that order, with their smoothed states and meta-states at scan k.

    Track i follows E[A] before scan `opened[i]`, and each hypothesis from there on. The mean is that
    of eq. 16. If E[A] is ambiguous near scan k, the covariance is a PDA smoother's second moment about
    that mean. Only `offset`, `mean`, `covariance` and `meta` of the result are written.
    """
    time, room = scans.time, 0
    for i in tracks:
        room += hypotheses.offset[i + 1] - hypotheses.offset[i]
    out, to = make_hypotheses(model, len(tracks), room, len(time)), 0
    mean_field, pda, smoothed = make_trajectory(model, time), make_trajectory(model, time), make_trajectory(model, time)
    work = make_estimates(model, runtime_int(2))
    for row in range(len(tracks)):
        i = tracks[row]
        start = priors.start[i]
        if start <= k:
            _filter_mean_field(model, scans, detections, priors, associations, i, opened[i], mean_field)
            meta_state.fill_transitions(model, priors, i, time, mean_field.transitions)
            ambiguous = is_ambiguous(associations, i, k - SWEEP_SCANS, min(k + SWEEP_SCANS, opened[i]), ambiguity)
            if ambiguous:
                _filter_pda(model, scans, detections, priors, associations, i, opened[i], work, pda)
            for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
                path, mean, covariance = hypotheses.path[b], out.mean[to], out.covariance[to]
                probability = meta_state.mass(hypotheses.meta[b])
                _filter_path(model, scans, detections, priors, i, path, opened[i], mean_field)
                _smooth_back(model, time, priors, i, k, mean_field, smoothed)
                kalman.copy(smoothed.mean[k], smoothed.covariance[k], mean, covariance)
                if ambiguous and probability > MIN_WIDENED_PROBABILITY:
                    _filter_path(model, scans, detections, priors, i, path, opened[i], pda)
                    _smooth_back(model, time, priors, i, k, pda, smoothed)
                    state.widen(model, smoothed.mean[k], smoothed.covariance[k], mean, covariance)
                for scan in range(opened[i], len(time)):
                    detected = 1.0 * (path[scan] != NONE)
                    meta_state.fill_emission(detected, associations.p_detect[i, scan], mean_field.emission[scan])
                meta_state.forward_backward(
                    priors.meta[i],
                    mean_field.transitions[start:],
                    mean_field.emission[start:],
                    smoothed.meta[start:],
                )
                for s in range(META_STATES):
                    out.meta[to, s] = probability * smoothed.meta[k, s]
                to += 1
        out.offset[row + 1] = to
    return out
