"""Multi-scan belief propagation: revises the probabilities of whole hypotheses, using all their scans at once.

`branching` resolves the competition for each scan's detections with the data up to that scan. Here it is resolved
again with all the data, so that later evidence about one track changes the earlier associations of another.
Undoing a track swap, joining a lost track to a new one, starting a track earlier and dropping a duplicate all come
about in the same way: an existing hypothesis gains probability.

The factor graph has a variable for each track, which ranges over its hypotheses and "no object", and a constraint for
each detection, which at most one track may use. The messages generalise those of `loopy_bp` (eq. 30):

    detection to track:  nu_ij = 1 / (u_j + sum over l != i of mu_lj)
    belief:              q_b = w_b product over the detections j of hypothesis b of nu_ij
    track to detection:  mu_ij = (sum of q_b that use j) / nu_ij / (null_i + sum of q_b that do not)

Here w_b is the weight of a hypothesis, u_j that of an unassigned detection, and null_i that of "no object".
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import META_STATES, NONE, Detections, Floats, Hypotheses, Ints, Priors, Scans
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.meta_state import TINY, mass

ROUNDS = 4  # Passes over all tracks. There is no test of convergence.
# Track-to-detection messages are scaled by w + (1 - w) r^2. Here w = MIN_MESSAGE_SCALE, and r is the probability that
# the track is or was an object. Two tracks of one object share several detections, so loopy propagation counts their
# conflict several times. Unscaled, two improbable tracks would suppress each other. Calibrated on simulated scenes.
MIN_MESSAGE_SCALE = 0.1
# The probability that stands in for a track's pruned hypotheses, so that no track is certain to use a detection.
# It keeps the messages in both directions at or below 1 / PRUNED_MASS.
PRUNED_MASS = 1e-9
MAX_WEIGHT = 1e250  # Cap on a product of messages, against overflow.


class MultiscanProblem(NamedTuple):
    """The hypotheses as a multi-scan assignment problem.

    Each of its P pairs is a track and a detection that at least one of that track's hypotheses uses.
    """

    pair_offset: Ints  # (N + 1,) Track i has pairs pair_offset[i] to pair_offset[i + 1].
    detection: Ints  # (P,) Each pair's detection, as an index within the window.
    path_offset: Ints  # (B + 1,) Hypothesis b uses the pairs path_pairs[path_offset[b] : path_offset[b + 1]].
    path_pairs: Ints
    weight: Floats  # (B,) Each hypothesis's weight without competition, on the scale of its track's `null`.
    unassigned: Floats  # (M,) The weight of a detection that no track takes.


@kernel
def multiscan_problem(scans: Scans, detections: Detections, priors: Priors, hypotheses: Hypotheses) -> MultiscanProblem:
    """Return the multi-scan assignment problem of the hypotheses.

    A hypothesis's weight is its probability divided by `share`, the part that came from competition with other tracks.
    """
    tracks, size = len(hypotheses.null), hypotheses.offset[-1]
    room = size * len(scans.time)
    pair_offset, path_offset = np.zeros(tracks + 1, np.int64), np.zeros(size + 1, np.int64)
    detection, path_pairs, weight = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(size)
    pair_of, unassigned = np.full(scans.offset[-1], NONE), np.ones(scans.offset[-1])
    count = length = 0
    for i in range(tracks):
        for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
            for k in range(priors.start[i], len(scans.time)):
                if hypotheses.path[b, k] != NONE:
                    j = scans.offset[k] + hypotheses.path[b, k]
                    if pair_of[j] < pair_offset[i]:
                        pair_of[j], detection[count] = count, j
                        count += 1
                    path_pairs[length] = pair_of[j]
                    length += 1
            path_offset[b + 1], weight[b] = length, mass(hypotheses.meta[b]) / max(hypotheses.share[b], 1 / MAX_WEIGHT)
        pair_offset[i + 1] = count
        if priors.first_detection[i] != NONE:
            # Weights are relative to clutter plus a new object. This track is that new object, so only clutter is left.
            j = scans.offset[priors.start[i]] + priors.first_detection[i]
            unassigned[j] = 1.0 / (1.0 + detections.birth_odds[j])
    return MultiscanProblem(pair_offset, detection[:count], path_offset, path_pairs[:length], weight, unassigned)


@inlined
def _send_to_detections(
    problem: MultiscanProblem,
    hypotheses: Hypotheses,
    i: int,
    belief: Floats,
    to_track: Floats,
    pair_belief: Floats,
    to_detection: Floats,
    message_sum: Floats,
) -> float:
    """Update the messages mu from track i to its detections, and return the sum of its beliefs and its `null`.

    `to_track` (P,) is nu and `to_detection` (P,) is mu. `message_sum` (M,) is kept equal to each detection's sum of
    mu. `pair_belief` (P,) is work space.
    """
    total = hypotheses.null[i] + TINY
    for e in range(problem.pair_offset[i], problem.pair_offset[i + 1]):
        pair_belief[e] = 0.0
    for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
        total += belief[b]
        for at in range(problem.path_offset[b], problem.path_offset[b + 1]):
            pair_belief[problem.path_pairs[at]] += belief[b]
    real = 1.0 - hypotheses.null[i] / total
    scale = MIN_MESSAGE_SCALE + (1.0 - MIN_MESSAGE_SCALE) * real * real
    for e in range(problem.pair_offset[i], problem.pair_offset[i + 1]):
        without = max(total - pair_belief[e], 0.0) + PRUNED_MASS * total
        message = scale * min(pair_belief[e] / to_track[e] / without, 1 / PRUNED_MASS)
        message_sum[problem.detection[e]] += message - to_detection[e]
        to_detection[e] = message
    return total


@inlined
def _set_probabilities(hypotheses: Hypotheses, i: int, belief: Floats, null: float, total: float) -> None:
    """Set the probabilities of track i's hypotheses to belief / total, keeping the meta-state ratios within each."""
    hypotheses.null[i] = null / total
    for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
        before = mass(hypotheses.meta[b]) + TINY
        for s in range(META_STATES):
            hypotheses.meta[b, s] = hypotheses.meta[b, s] / before * (belief[b] / total)


@no_alloc
def _pass_messages(
    problem: MultiscanProblem,
    hypotheses: Hypotheses,
    belief: Floats,
    to_track: Floats,
    pair_belief: Floats,
    to_detection: Floats,
    message_sum: Floats,
) -> None:
    """Do the work of `reweight_across_scans`, in the arrays that `_send_to_detections` describes."""
    for b in range(len(belief)):
        belief[b] = mass(hypotheses.meta[b])
    for i in range(len(hypotheses.null)):
        _send_to_detections(problem, hypotheses, i, belief, to_track, pair_belief, to_detection, message_sum)
    for iteration in range(ROUNDS):
        for i in range(len(hypotheses.null)):
            for e in range(problem.pair_offset[i], problem.pair_offset[i + 1]):
                j = problem.detection[e]
                other_tracks = max(message_sum[j] - to_detection[e], 0.0)
                to_track[e] = 1.0 / (max(problem.unassigned[j], PRUNED_MASS) + other_tracks)
            for b in range(hypotheses.offset[i], hypotheses.offset[i + 1]):
                belief[b] = problem.weight[b]
                for at in range(problem.path_offset[b], problem.path_offset[b + 1]):
                    belief[b] = min(belief[b] * to_track[problem.path_pairs[at]], MAX_WEIGHT)
            total = _send_to_detections(
                problem, hypotheses, i, belief, to_track, pair_belief, to_detection, message_sum
            )
            if iteration == ROUNDS - 1:
                _set_probabilities(hypotheses, i, belief, hypotheses.null[i], total)


@kernel
def reweight_across_scans(scans: Scans, detections: Detections, priors: Priors, hypotheses: Hypotheses) -> None:
    """Replace the probabilities of all hypotheses, in place, by the result of multi-scan belief propagation.

    The first messages come from the present probabilities. Tracks are then updated one after another, ROUNDS times.
    """
    problem = multiscan_problem(scans, detections, priors, hypotheses)
    count = len(problem.detection)
    to_detection, to_track, pair_belief = np.zeros(count), np.ones(count), np.empty(count)
    message_sum, belief = np.zeros(scans.offset[-1]), np.empty(hypotheses.offset[-1])
    _pass_messages(problem, hypotheses, belief, to_track, pair_belief, to_detection, message_sum)
