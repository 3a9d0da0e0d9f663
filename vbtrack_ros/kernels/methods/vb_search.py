"""The multi-scan hypothesis search of the tracker `vb`, and the choice of tracks for its sweeps.

The newest scans of the window are open: the search revises their associations at every step. The older ones are
closed, and only sweeps revise them. The first open scan is the frontier. A step either grows the hypotheses anew from
the frontier, or takes over those of the step before and grows them by the new scan.
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association.clusters import find_clusters
from vbtrack_ros.kernels.core.arrays import (
    META_STATES,
    NONE,
    SLOTS,
    Associations,
    AssociationWeights,
    Detections,
    Flags,
    Floats,
    Hypotheses,
    Ints,
    Model,
    Priors,
    Scans,
    Summary,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.estimation import meta_state
from vbtrack_ros.kernels.hypotheses.branching import Pruning, grow
from vbtrack_ros.kernels.hypotheses.multiscan_bp import reweight_across_scans
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses, slide_hypothesis
from vbtrack_ros.kernels.posterior import mixture_moments
from vbtrack_ros.kernels.posterior.smoother import advance_priors

from . import vb_updates

# An ambiguous association is a reason to sweep for this many scans after its own has closed. Later
# scans say little more about it.
SWEEP_SCANS = 8
MIN_FREE_PROBABILITY = 1e-9  # Keeps association weights positive where a confirmed track is sure of a detection.


class SearchLimits(NamedTuple):
    """The thresholds that bound the work of one step."""

    pruning: Pruning
    tolerance: float  # Convergence threshold of belief propagation.
    ambiguity: float  # An association probability further than this from both 0 and 1 is ambiguous.


class Search(NamedTuple):
    """The hypotheses of the N tracks that there were at one step."""

    serial: Ints  # (N,) Those tracks' serial numbers, in rising order.
    start: Ints  # (N,) The scan at which each one's hypotheses start.
    hypotheses: Hypotheses
    # Their `null` and `meta` before multi-scan belief propagation. The next step goes on from these, so that its result
    # is as if all scans had been grown in one go.
    grown_null: Floats
    grown_meta: Floats


class Step(NamedTuple):
    """Where the search begins at one step."""

    k: int  # The new scan. If it is late and lies before the frontier, the search begins there.
    frontier: int  # The hypotheses cover at least the scans from this one on.
    dropped: int  # The number of scans that have left the window since the last step.
    resumes: bool  # The last step's hypotheses are taken over, for which k must be the newest scan.
    sweeps: bool  # A sweep follows, for which the tracks are to be chosen.


@kernel
def advance_past(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    hypotheses: Hypotheses,
    confirmed: Flags,
    tracks: Ints,
    dropped: int,
) -> None:
    """Filter the priors of these tracks through the first `dropped` scans, which are about to leave the window."""
    before, until, matrix = priors.start.copy(), priors.start.copy(), scratch((META_STATES, META_STATES))
    for i in tracks:
        until[i] = dropped
    advance_priors(model, scans, detections, associations, priors, until)
    for i in tracks:
        # `advance_priors` normalises the meta-state, which would make a tentative track certain. Such a
        # track takes the meta-state of its most probable hypothesis after its first open scan.
        if not confirmed[i]:
            meta_state.fill_for_track(model, priors, i, scans.time[dropped] - scans.time[before[i]], matrix)
            best = mixture_moments.best_hypothesis(hypotheses, i)
            meta_state.predict(matrix, hypotheses.opening[best, 0], priors.meta[i])


@kernel
def _open_scans(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed: Flags,
    frontier: int,
) -> tuple[Priors, Floats]:
    """Return the priors from which hypotheses grow: at the frontier if a track is confirmed, else at its start.

    Return also, for each detection, the probability that no confirmed track took it in a closed scan.
    """
    until, free = priors.start.copy(), np.ones(scans.offset[-1])
    for i in range(len(until)):
        if confirmed[i]:
            until[i] = max(until[i] + (priors.first_detection[i] != NONE), frontier)
        for k in range(priors.start[i], until[i]):
            for c in range(SLOTS):
                if associations.detection[i, k, c] != NONE:
                    j = scans.offset[k] + associations.detection[i, k, c]
                    free[j] = max(free[j] - associations.weight[i, k, c], MIN_FREE_PROBABILITY)
    start, first_detection, mean, covariance, meta, label, appearance, sight, seen = priors
    opened = Priors(
        start.copy(),
        first_detection.copy(),
        mean.copy(),
        covariance.copy(),
        meta.copy(),
        label,
        appearance,
        sight,
        seen,
    )
    advance_priors(model, scans, detections, associations, opened, until)
    return opened, free


@no_alloc
def _take_over(last: Search, dropped: int, serial: Ints, priors: Priors, out: Hypotheses) -> None:
    """Write the last step's hypotheses into `out`, for the present tracks and window.

    Each track's start in `priors` is moved on to that of its hypotheses, but its state there is not.
    """
    offset, _, mean, covariance, _, path, opening, share = last.hypotheses
    old = Hypotheses(offset, last.grown_null, mean, covariance, last.grown_meta, path, opening, share)
    start, first_detection, row, to = priors.start, priors.first_detection, 0, 0
    for i in range(len(serial)):
        while row < len(last.serial) and last.serial[row] < serial[i]:
            row += 1
        if row < len(last.serial):  # Else the track is new.
            began = last.start[row] - dropped
            if began > start[i]:
                start[i], first_detection[i] = began, NONE
            out.null[i] = old.null[row]
            for b in range(old.offset[row], old.offset[row + 1]):
                slide_hypothesis(old, b, dropped, start[i] - began, out, to)
                to += 1
        out.offset[i + 1] = to


@inlined
def is_ambiguous(associations: Associations, i: int, begin: int, end: int, ambiguity: float) -> bool:
    """Tell whether track i has an association probability in (ambiguity, 1 - ambiguity) in scans [begin, end)."""
    for k in range(max(begin, 0), end):
        for c in range(SLOTS):
            if ambiguity < associations.weight[i, k, c] < 1.0 - ambiguity:
                return True
    return False


@kernel
def _tracks_to_sweep(
    offset: Ints, associations: Associations, confirmed: Flags, frontier: int, ambiguity: float
) -> Ints:
    """Return the confirmed tracks of each cluster that has a recent ambiguous association at or before the frontier.

    A cluster is a set of confirmed tracks that are connected by shared detections anywhere in the window.
    """
    first, count = np.zeros(len(confirmed) + 1, np.int64), 0
    detection = np.empty(associations.detection.size, np.int64)
    for i in range(len(confirmed)):
        for k in range(len(offset) - 1 if confirmed[i] else 0):
            for c in range(SLOTS):
                if associations.detection[i, k, c] != NONE:
                    detection[count], count = offset[k] + associations.detection[i, k, c], count + 1
        first[i + 1] = count
    clusters = find_clusters(
        AssociationWeights(first, detection[:count], np.ones(count), np.ones(len(confirmed)), offset[-1])
    )
    found, count = np.empty(len(confirmed), np.int64), 0
    for c in range(len(clusters.track_offset) - 1):
        tracks, needed = clusters.tracks[clusters.track_offset[c] : clusters.track_offset[c + 1]], False
        for i in tracks:
            needed = needed or is_ambiguous(associations, i, frontier + 1 - SWEEP_SCANS, frontier + 1, ambiguity)
        if needed:
            for i in tracks:
                found[count], count = i, count + 1
    return found[:count]


@kernel
def search_open_scans(
    model: Model,
    scans: Scans,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    confirmed: Flags,
    serial: Ints,
    last: Search,
    step: Step,
    limits: SearchLimits,
) -> tuple[Search, Summary, Ints]:
    """Associate the open scans by a hypothesis search, write their E[A], and confirm tracks.

    Returns the hypotheses, each track's existence, and the confirmed tracks that need a sweep.
    """
    end, begin, frontier = len(scans.time), step.k, step.frontier
    if step.resumes:
        start, first_detection, mean, covariance, meta, label, appearance, sight, seen = priors
        opened = Priors(start.copy(), first_detection.copy(), mean, covariance, meta, label, appearance, sight, seen)
        hypotheses, free = (
            make_hypotheses(model, len(serial), last.hypotheses.offset[-1], end),
            np.ones(scans.offset[-1]),
        )
        _take_over(last, step.dropped, serial, opened, hypotheses)
    else:
        opened, free = _open_scans(model, scans, detections, priors, associations, confirmed, min(step.k, frontier))
        hypotheses = make_hypotheses(model, len(serial), runtime_int(0), end)
        for first in opened.start:
            begin = min(begin, first)
    p_detect, pruning = associations.p_detect, limits.pruning
    hypotheses = grow(
        model, scans, detections, free, opened, hypotheses, begin, end, pruning, limits.tolerance, p_detect
    )
    search = Search(
        serial, opened.start, hypotheses, hypotheses.null.copy(), hypotheses.meta[: hypotheses.offset[-1]].copy()
    )
    reweight_across_scans(scans, detections, opened, hypotheses)
    summary = mixture_moments.summarise(model, hypotheses)
    masses = mixture_moments.hypothesis_masses(hypotheses)
    mixture_moments.write_associations(hypotheses, masses, opened.start, end, associations)
    for i in range(len(confirmed)):
        if summary.real[i] >= vb_updates.CONFIRMATION_PROBABILITY and opened.start[i] < frontier and not confirmed[i]:
            vb_updates.confirm(priors, confirmed, i)
    to_sweep = np.empty(0, np.int64)
    if step.sweeps:
        to_sweep = _tracks_to_sweep(scans.offset, associations, confirmed, frontier, limits.ambiguity)
    return search, summary, to_sweep
