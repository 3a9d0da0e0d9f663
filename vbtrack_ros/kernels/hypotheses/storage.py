"""Allocation, copying and prediction of single-target hypotheses."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import ACTIVE, DORMANT, META_STATES, NONE, Hypotheses, Model, Priors
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.core.rows import copy_rows
from vbtrack_ros.kernels.estimation import kalman, meta_state, sight, state
from vbtrack_ros.kernels.sensing.detection_probability import delete_if_lost

# Of `opening_scans`, which is also how often hypotheses are grown anew. The share gives the least in a window of 12.
LEAST_OPENING, OPENING_SHARE = 5, 0.42


@no_alloc
def opening_scans(window: int) -> int:
    """Return for how many of its first scans a hypothesis keeps its meta-state, in a window of so many."""
    return max(LEAST_OPENING, int(OPENING_SHARE * window))


@kernel
def make_hypotheses(model: Model, tracks: int, room: int, scans: int) -> Hypotheses:
    """Allocate storage for `room` hypotheses over `scans` scans, for `tracks` tracks that have none yet."""
    length, rows = state.lengths(model)
    return Hypotheses(
        np.zeros(tracks + 1, np.int64),
        np.ones(tracks),
        np.empty((room, length)),
        np.empty((room, rows, model.order)),
        np.empty((room, META_STATES)),
        np.empty((room, scans), np.int64),
        np.empty((room, opening_scans(scans), META_STATES)),
        np.empty(room),
    )


@inlined
def start_from_prior(priors: Priors, i: int, out: Hypotheses, to: int) -> None:
    """Write track i's prior into row `to` of `out`, as the track's only hypothesis, with no detections yet."""
    kalman.copy(priors.mean[i], priors.covariance[i], out.mean[to], out.covariance[to])
    out.null[i], out.share[to] = 1.0, 1.0
    for s in range(META_STATES):
        out.meta[to, s] = priors.meta[i, s]
        for age in range(out.opening.shape[1]):
            out.opening[to, age, s] = priors.meta[i, s]
        out.null[i] = max(out.null[i] - priors.meta[i, s], 0.0)
    for k in range(out.path.shape[1]):
        out.path[to, k] = NONE


@inlined
def copy_hypothesis(hypotheses: Hypotheses, b: int, out: Hypotheses, to: int) -> None:
    """Copy hypothesis b into row `to` of `out`."""
    kalman.copy(hypotheses.mean[b], hypotheses.covariance[b], out.mean[to], out.covariance[to])
    out.share[to] = hypotheses.share[b]
    for s in range(META_STATES):
        out.meta[to, s] = hypotheses.meta[b, s]
    copy_rows(out.opening, to, hypotheses.opening, b, 1)
    copy_rows(out.path, to, hypotheses.path, b, 1)


@inlined
def slide_hypothesis(hypotheses: Hypotheses, b: int, dropped: int, lost: int, out: Hypotheses, to: int) -> None:
    """Copy hypothesis b into row `to` of `out`, for a window that has lost `dropped` scans and gained a newest one.

    The first `lost` scans of the hypothesis itself were among those dropped.
    """
    kalman.copy(hypotheses.mean[b], hypotheses.covariance[b], out.mean[to], out.covariance[to])
    out.share[to], newest, last = hypotheses.share[b], out.path.shape[1] - 1, hypotheses.opening.shape[1] - 1
    shifted = min(max(last - lost, 0), out.opening.shape[1])  # The others repeat the last that is known.
    copy_rows(out.opening[to], 0, hypotheses.opening[b], min(lost, last), shifted)
    for s in range(META_STATES):
        out.meta[to, s] = hypotheses.meta[b, s]
        for age in range(shifted, out.opening.shape[1]):
            out.opening[to, age, s] = hypotheses.opening[b, last, s]
    copy_rows(out.path[to], 0, hypotheses.path[b], dropped, newest)
    out.path[to, newest] = NONE


@no_alloc
def predict_hypotheses(model: Model, dt: float, priors: Priors, hypotheses: Hypotheses) -> None:
    """Predict the state and meta-state of every hypothesis by dt, in place."""
    transition = scratch((META_STATES, META_STATES))
    filled, label = runtime_int(NONE), priors.label
    for i in range(len(label)):
        filled = meta_state.refill_for_track(model, priors, i, dt, filled, transition)
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            mean, covariance, meta = hypotheses.mean[b], hypotheses.covariance[b], hypotheses.meta[b]
            if meta[ACTIVE] + meta[DORMANT] == 0.0:  # Nothing brings it back, so its state is of no more use.
                continue
            state.predict_hypothesis(
                model, label[i], sight.moved(priors.sight[i], dt), meta_state.mass(meta), mean, covariance
            )
            meta_state.predict(transition, meta, meta)
            delete_if_lost(model, mean, covariance, meta)


@no_alloc
def _copy_and_add(k: int, priors: Priors, hypotheses: Hypotheses, out: Hypotheses) -> None:
    """Fill `out` as `add_existing_tracks` describes."""
    to = 0
    for i in range(len(hypotheses.null)):
        out.null[i] = hypotheses.null[i]
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            copy_hypothesis(hypotheses, b, out, to)
            to += 1
        if priors.start[i] == k and priors.first_detection[i] == NONE:
            start_from_prior(priors, i, out, to)
            to += 1
        out.offset[i + 1] = to


@kernel
def add_existing_tracks(model: Model, k: int, priors: Priors, hypotheses: Hypotheses) -> Hypotheses:
    """Return the hypotheses, with one added for each existing track whose prior holds at scan k.

    Tracks that begin at a detection of scan k are added later, by `branching.branch`. If there is nothing to add,
    the argument itself is returned.
    """
    tracks, entering = len(hypotheses.null), 0
    for i in range(tracks):
        if priors.start[i] == k and priors.first_detection[i] == NONE:
            entering += 1
    if not entering:
        return hypotheses
    out = make_hypotheses(model, tracks, hypotheses.offset[-1] + entering, hypotheses.path.shape[1])
    _copy_and_add(k, priors, hypotheses, out)
    return out
