"""Assigns the ids under which tracks are published.

Several tracks can be alternative explanations of one object: for example one begun at its first detection and one at
its second, or a lost track and a new one. They use the same detections, so at most one of them is true. Such tracks
share an id, and the object keeps that id whichever of them prevails. Only detections that can start a track count,
since a bearing may well be shared by objects that are far apart.
"""

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, SLOTS, Associations, Flags, Floats, Ints, Summary
from vbtrack_ros.kernels.core.jit import inlined, kernel

# Tracks may share an id while their existences sum to no more than this. For mutually exclusive tracks the sum is
# at most 1; the margin allows for the probabilities being approximate.
MAX_SHARED_EXISTENCE = 1.1
PUBLISHED = 0.5  # A track is established once its existence has reached this, and lost while it is below again.
# A new track takes a lost one's id if its first detection is that one's with these odds or more. They are far below 1,
# since the model's chance that one object ends just where another begins is far above the real one. That is not so in
# an image, where objects do come and go at the same borders.
MIN_RETURN_ODDS, MIN_RETURN_ODDS_IN_IMAGE = 0.01, 0.5


@inlined
def _slot(keys: Ints, track_id: int) -> int:
    """Return the index at which an id is, or would be inserted, in a hash table with linear probing.

    The length of `keys` is a power of two, and NONE marks an empty entry.
    """
    at = track_id & (len(keys) - 1)
    while keys[at] != track_id and keys[at] != NONE:
        at = (at + 1) & (len(keys) - 1)
    return at


@inlined
def _likely_detection(offset: Ints, associations: Associations, i: int, k: int) -> int:
    """Return the window index of track i's detection in scan k if its probability is above one half, or else NONE."""
    for c in range(SLOTS):
        if associations.weight[i, k, c] > 0.5:
            return offset[k] + associations.detection[i, k, c]
    return NONE


@inlined
def _can_share(keys: Ints, total: Floats, track_id: int, existence: float) -> bool:
    """Return whether a track with this existence may take an id. `total` sums the existences already under each key."""
    return track_id != NONE and total[_slot(keys, track_id)] + existence <= MAX_SHARED_EXISTENCE


@kernel
def _claim_for_lost_tracks(
    image: bool,
    offset: Ints,
    k: int,
    birth_odds: Floats,
    associations: Associations,
    lost: Ints,
    ids: Ints,
    owner: Ints,
) -> None:
    """Give each detection of scan k to the `lost` track that most probably has it, if that reaches MIN_RETURN_ODDS.

    Only a track that was lost within the window has a claim.
    """
    first, odds = offset[k], birth_odds[offset[k] : offset[k + 1]]
    least = (MIN_RETURN_ODDS_IN_IMAGE if image else MIN_RETURN_ODDS) * odds / (1.0 + odds)
    for i in lost:
        was_seen = False
        for earlier in range(k):
            was_seen |= _likely_detection(offset, associations, i, earlier) != NONE
        for c in range(SLOTS if was_seen else 0):
            j = associations.detection[i, k, c]
            if j != NONE and associations.weight[i, k, c] > least[j] > 0.0:
                least[j], owner[first + j] = associations.weight[i, k, c], ids[i]


@kernel
def assign_ids(
    image: bool,
    offset: Ints,
    newest: int,
    birth_odds: Floats,
    associations: Associations,
    summary: Summary,
    least: float,
    ids: Ints,
    established: Flags,
    owner: Ints,
    fresh: int,
) -> tuple[Ints, int]:
    """Give an id to each track whose probability of being or having been an object is at least `least`.

    Established tracks go first, so that a newer track never displaces one. A track keeps its id if the sum of
    existences under that id allows it, and otherwise gets a new one. A track that is not established takes instead
    the lowest id under which one of its detections was published, if that is lower and the sum allows it. A lost track
    counts nothing in that sum, and may lay claim to a detection of the scan that has just come, `newest`.

    `ids` (N,), `established` (N,) and `owner` (M,), the id under which each detection was last published, are
    updated in place. `fresh` is the lowest unused id. Returns the rows of all tracks with an id, and the new `fresh`.
    """
    existence, eligible = summary.existence, 0
    lost = np.flatnonzero(established & (existence < PUBLISHED))
    _claim_for_lost_tracks(image, offset, newest, birth_odds, associations, lost, ids, owner)
    for real in summary.real:
        if real >= least:
            eligible += 1
    size = 2
    while size <= 2 * eligible:  # The hash table stays less than half full.
        size *= 2
    keys, total = np.full(size, NONE), np.zeros(size)
    for turn in range(2):  # Established tracks, then the others.
        for i in range(len(ids)):
            if summary.real[i] >= least and established[i] == (turn == 0):
                chosen = ids[i] if _can_share(keys, total, ids[i], existence[i]) else fresh
                if not established[i]:
                    for k in range(len(offset) - 1):
                        j = _likely_detection(offset, associations, i, k)
                        if j != NONE and owner[j] < chosen and _can_share(keys, total, owner[j], existence[i]):
                            chosen = owner[j]
                if chosen == fresh:
                    fresh += 1
                at = _slot(keys, chosen)
                ids[i] = keys[at] = chosen
                total[at] += 0.0 if established[i] and existence[i] < PUBLISHED else existence[i]
    owner_existence, with_id, count = np.zeros(offset[-1]), np.empty_like(ids), 0
    for i in range(len(ids)):
        if ids[i] != NONE:
            with_id[count] = i
            count += 1
        if summary.real[i] >= least:
            established[i] |= existence[i] >= PUBLISHED
            for k in range(len(offset) - 1):
                j = _likely_detection(offset, associations, i, k)
                if j != NONE and birth_odds[j] > 0.0 and existence[i] >= owner_existence[j]:
                    owner[j], owner_existence[j] = ids[i], existence[i]
    return with_id[:count], fresh
