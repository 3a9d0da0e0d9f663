"""Track initiation and deletion: updates the table of tracks each time the window slides on by a scan."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    META_STATES,
    NONE,
    SLOTS,
    Array,
    Associations,
    Detections,
    Flags,
    Floats,
    Ints,
    Model,
    Priors,
    Scans,
    Summary,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.core.rows import copy_rows
from vbtrack_ros.kernels.estimation import attributes, sight
from vbtrack_ros.kernels.estimation.attributes import AttributeModel

from .poisson_birth import birth_prior

# A track is deleted when its existence falls below min(DELETION_THRESHOLD, BIRTH_ODDS_FRACTION b), where b is the
# birth odds of its first detection. The second term lets tracks start in clutter so dense that every new track
# begins below the first.
DELETION_THRESHOLD = 1e-3
BIRTH_ODDS_FRACTION = 0.2
ESTABLISHED_FACTOR = 0.01  # Scales that threshold for an established track, whose deletion would lose an id.
MIN_ID_PROBABILITY = 0.05  # A track this likely to be or have been an object gets an id.


class Records(NamedTuple):
    """The bookkeeping for each track, besides its state and associations."""

    serial: Ints  # (N,) A number unique to the track, given in order of initiation, so it rises from row to row.
    id: Ints  # (N,) The published id, or NONE. Several tracks can share one: see `track_ids`.
    established: Flags  # (N,) Its existence has reached one half at some time.
    confirmed: Flags  # (N,) It is no longer tentative, and takes part in the variational updates.
    floor: Floats  # (N,) Its deletion threshold on existence.
    attributes: Floats  # (N, COLUMNS) Its attribute row at the start of the window.


@kernel
def surviving_tracks(
    attribute_model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    priors: Priors,
    associations: Associations,
    records: Records,
    summary: Summary,
    dropped: int,
) -> tuple[Ints, Ints]:
    """Decide which tracks to keep when the oldest `dropped` scans leave the window.

    A track is kept if its existence is at or above its deletion threshold, which is higher for one that rests out of
    view. One below it is kept for smoothed output, as long as it may have been an object and still has detections
    in the remaining scans.

    Returns the rows of the kept tracks, and the rows of those among them whose prior lies in the dropped scans. The
    attributes and class of the latter are filtered through those scans, in place.
    """
    keep, to_advance, kept, advancing = np.empty_like(priors.start), np.empty_like(priors.start), 0, 0
    for i in range(len(keep)):
        stays = summary.existence[i] >= records.floor[i] * (ESTABLISHED_FACTOR if records.established[i] else 1.0)
        stays &= not priors.sight[i, sight.RESTING] or summary.existence[i] >= MIN_ID_PROBABILITY
        if not stays and summary.real[i] >= MIN_ID_PROBABILITY:
            expected_detections = 0.0
            for k in range(dropped, len(scans.time)):
                for c in range(SLOTS):
                    expected_detections += associations.weight[i, k, c]
            stays = expected_detections > 0.5
        if not stays:
            continue
        keep[kept] = i
        kept += 1
        if priors.start[i] < dropped:
            to_advance[advancing] = i
            advancing += 1
    tracks, rows = to_advance[:advancing], records.attributes
    attributes.filter_through(
        attribute_model, scans, measured, label, associations, priors.seen, tracks, runtime_int(0), dropped, rows
    )
    for i in tracks:
        priors.label[i] = int(rows[i, attributes.LABELS])
    return keep[:kept], tracks


@kernel
def _runs(rows: Ints) -> Ints:
    """Return the first row and the length (r, 2) of each run of consecutive ones among rising `rows`."""
    runs, count = np.empty((len(rows), 2), np.int64), 0
    for at in range(len(rows)):
        if at == 0 or rows[at] != rows[at - 1] + 1:
            runs[count, 0], runs[count, 1] = rows[at], 0
            count += 1
        runs[count - 1, 1] += 1
    return runs[:count]


@kernel
def _select_rows(column: Array, runs: Ints, count: int) -> Array:
    """Return the rows of a column that lie in `runs`, followed by uninitialised rows up to a length of `count`."""
    out, to = np.empty((count,) + column.shape[1:], column.dtype), runtime_int(0)  # noqa: RUF005 - numba has no * in tuples.
    for r in range(len(runs)):
        copy_rows(out, to, column, runs[r, 0], runs[r, 1])
        to += runs[r, 1]
    return out


@inlined
def _copy_around(target: Array, source: Array, dropped: int, k: int) -> None:
    """Copy a track's scans after the first `dropped`, and leave row k of the target out."""
    copy_rows(target, 0, source, dropped, k)
    copy_rows(target, k + 1, source, dropped + k, len(target) - k - 1)


@no_alloc
def _slide_associations(old: Associations, keep: Ints, dropped: int, k: int, out: Associations) -> None:
    """Write the kept tracks' association probabilities into `out`, with scans renumbered for the new window.

    The first `dropped` scans are left out. The new scan k, and the rows of new tracks, have no detections.
    """
    tracks, scans = out.p_detect.shape
    for i in range(tracks):
        if i < len(keep):
            _copy_around(out.detection[i], old.detection[keep[i]], dropped, k)
            _copy_around(out.weight[i], old.weight[keep[i]], dropped, k)
            _copy_around(out.p_detect[i], old.p_detect[keep[i]], dropped, k)
        begin, end = (k, k + 1) if i < len(keep) else (0, scans)
        for scan in range(begin, end):
            out.p_detect[i, scan] = 0.0
            for c in range(SLOTS):
                out.detection[i, scan, c], out.weight[i, scan, c] = NONE, 0.0


@no_alloc
def _slide_seen(old: Floats, keep: Ints, dropped: int, k: int, traits: Floats, priors: Priors) -> None:
    """Write `priors.seen` for the new window, in the same way. The new scan gets each track's present factor."""
    for i, seen in enumerate(priors.seen):
        factor = sight.factor(traits, priors.sight[i])
        for scan in range(len(seen)):
            seen[scan] = factor if scan == k or i >= len(keep) else old[keep[i], dropped + scan - (scan > k)]


@no_alloc
def _start_tracks(
    model: Model,
    time: Floats,
    offset: Ints,
    detections: Detections,
    k: int,
    serial: int,
    i: int,
    priors: Priors,
    records: Records,
) -> None:
    """Write a tentative track for each detection of scan k with positive birth odds, from row i and `serial` on."""
    for j in range(offset[k], offset[k + 1]):
        if detections.birth_odds[j] > 0.0:
            priors.start[i], priors.first_detection[i], priors.label[i] = k, j - offset[k], detections.label[j]
            z, noise = detections.position[j], detections.covariance[j]
            birth_prior(model, priors.label[i], z, noise, priors.mean[i], priors.covariance[i])
            for s in range(META_STATES):
                priors.meta[i, s] = 1.0 if s == ACTIVE else 0.0
            for b in range(priors.appearance.shape[1]):
                priors.appearance[i, b] = detections.appearance[j, b]
            for b in range(priors.sight.shape[1]):
                priors.sight[i, b] = 0.0
            records.serial[i], records.id[i] = serial, NONE
            records.established[i] = records.confirmed[i] = False
            records.floor[i] = min(DELETION_THRESHOLD, BIRTH_ODDS_FRACTION * detections.birth_odds[j])
            attributes.initialise(time[k], records.attributes[i])
            i, serial = i + 1, serial + 1


@kernel
def slide_tracks(
    model: Model,
    time: Floats,
    offset: Ints,
    detections: Detections,
    priors: Priors,
    associations: Associations,
    records: Records,
    keep: Ints,
    dropped: int,
    k: int,
    traits: Floats,
    begun: int,
) -> tuple[Priors, Associations, Records]:
    """Return the table of tracks after the window has lost its oldest `dropped` scans and gained a new one at index k.

    The rows `keep` come first. They are followed by a tentative track for each detection of scan k that has positive
    birth odds, with serial numbers from `begun` on. `time`, `offset` and `detections` describe the new window,
    and `traits` are scan k's.
    """
    count, runs, seen = len(keep), _runs(keep), priors.seen
    for j in range(offset[k], offset[k + 1]):
        if detections.birth_odds[j] > 0.0:
            count += 1
    priors = Priors(
        _select_rows(priors.start, runs, count),
        _select_rows(priors.first_detection, runs, count),
        _select_rows(priors.mean, runs, count),
        _select_rows(priors.covariance, runs, count),
        _select_rows(priors.meta, runs, count),
        _select_rows(priors.label, runs, count),
        _select_rows(priors.appearance, runs, count),
        _select_rows(priors.sight, runs, count),
        np.empty((count, len(time))),
    )
    records = Records(
        _select_rows(records.serial, runs, count),
        _select_rows(records.id, runs, count),
        _select_rows(records.established, runs, count),
        _select_rows(records.confirmed, runs, count),
        _select_rows(records.floor, runs, count),
        _select_rows(records.attributes, runs, count),
    )
    shape = count, len(time), SLOTS
    slid = Associations(np.empty(shape, np.int64), np.empty(shape), np.empty(shape[:2]))
    _slide_associations(associations, keep, dropped, k, slid)
    for i in range(len(keep)):
        start = priors.start[i] - dropped
        priors.start[i] = start if start < k else start + 1
    _start_tracks(model, time, offset, detections, k, begun, len(keep), priors, records)
    _slide_seen(seen, keep, dropped, k, traits, priors)
    return priors, slid, records
