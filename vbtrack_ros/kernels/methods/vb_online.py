"""The steps of the tracker `turner` between its variational window and its filter for new scans."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    META_STATES,
    Associations,
    Detections,
    Flags,
    Floats,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.estimation import kalman
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates, existence_probability
from vbtrack_ros.kernels.posterior.smoother import advance_priors, make_trajectory, smooth_track
from vbtrack_ros.kernels.sensing.detection_probability import delete_if_lost

from . import vb_updates


@kernel
def predict_confirmed(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed: Flags,
    k: int,
    out: Priors,
) -> None:
    """Write each confirmed track's predicted state and meta-state at scan k, given E[A] of the scans before it."""
    start, first_detection, mean, covariance, meta, label, appearance, sight, seen = priors
    until = start.copy()
    for i in range(len(until)):
        if confirmed[i] and start[i] < k:
            until[i] = k
            kalman.copy(mean[i], covariance[i], out.mean[i], out.covariance[i])
            for s in range(META_STATES):
                out.meta[i, s] = meta[i, s]
    moving = Priors(
        start.copy(), first_detection.copy(), out.mean, out.covariance, out.meta, label, appearance, sight, seen
    )
    advance_priors(model, scans, detections, associations, moving, until)
    for i in range(len(until)):
        if until[i] > start[i]:
            delete_if_lost(model, out.mean[i], out.covariance[i], out.meta[i])


@kernel
def confirm_tracks(priors: Priors, confirmed: Flags, real: Floats) -> Ints:
    """Confirm the tracks that are likely enough to be, or to have been, objects. Return all confirmed tracks."""
    found, count = np.empty(len(confirmed), np.int64), 0
    for i in range(len(confirmed)):
        if real[i] >= vb_updates.CONFIRMATION_PROBABILITY and not confirmed[i]:
            vb_updates.confirm(priors, confirmed, i)
        if confirmed[i]:
            found[count], count = i, count + 1
    return found[:count]


@kernel
def write_posteriors(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed: Flags,
    tracks: Ints,
    k: int,
    out: Estimates,
) -> None:
    """Write q(x) (eq. 16) and the existence under q(s) (eq. 19) at scan k, for those of `tracks` that are confirmed.

    `out` has a row for each of `tracks`.
    """
    track = make_trajectory(model, scans.time)
    for row in range(len(tracks)):
        i = tracks[row]
        if confirmed[i] and priors.start[i] <= k:
            smooth_track(model, scans, detections, priors, associations, i, k, track)
            kalman.copy(track.mean[k], track.covariance[k], out.mean[row], out.covariance[row])
            out.existence[row] = existence_probability(model, track.meta[k], track.mean[k], track.covariance[k])
