"""The Markov chain of a track's meta-state s (eq. 5).

A track is active (it exists and can be detected), dormant (it exists but is hidden from all sensors) or gone.
A vector `meta` (META_STATES,) holds the probabilities of the three. Where it sums to less than 1, the rest belongs
to the track's other hypotheses, or to the case that the track never was an object.
"""

import math

from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DEATH_RATE,
    DORMANT,
    GONE,
    HIDE_RATE,
    META_STATES,
    NONE,
    WAKE_RATE,
    Floats,
    Model,
    Priors,
)
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch

from . import sight
from .state import motion_row

# The "very small" detection probability of a track that is not active, relative to an active one.
# At zero, E[log P_D] would bar any track with the least chance of being gone from all detections.
INACTIVE_DETECTION_RATIO = 1e-4
TINY = 1e-300  # Near the smallest normal float. Keeps a probability of zero out of divisions and logarithms.


@no_alloc
def fill_transition(motion: Floats, dt: float, matrix: Floats) -> None:
    """Write the transition matrix for a time step dt: matrix[s, t] = P(state t after dt | state s now).

    It is the matrix exponential of the chain's rates times dt, in closed form, so it is exact for any time step.
    The rates are those in `motion`, a row of `Model.motion`.
    """
    turnover = motion[HIDE_RATE] + motion[WAKE_RATE]
    death, mixed = -math.expm1(-motion[DEATH_RATE] * dt), -math.expm1(-turnover * dt) / turnover
    for state, other, rate in ((ACTIVE, DORMANT, motion[HIDE_RATE]), (DORMANT, ACTIVE, motion[WAKE_RATE])):
        matrix[state, other] = (1.0 - death) * rate * mixed
        matrix[state, state] = (1.0 - death) * (1.0 - rate * mixed)
        matrix[state, GONE], matrix[GONE, state] = death, 0.0
    matrix[GONE, GONE] = 1.0


@inlined
def fill_for_track(model: Model, priors: Priors, i: int, dt: float, matrix: Floats) -> None:
    """Write track i's transition matrix, by the rates of its class and its own pace."""
    fill_transition(model.motion[motion_row(model, priors.label[i])], dt * sight.pace(priors.sight[i]), matrix)


@inlined
def refill_for_track(model: Model, priors: Priors, i: int, dt: float, filled: int, matrix: Floats) -> int:
    """Do that, unless `matrix` was `filled` for a track with the same rates. Return the track that it now is for."""
    is_same = filled != NONE and priors.label[i] == priors.label[filled]
    if is_same and priors.sight[i, sight.RESTING] == priors.sight[filled, sight.RESTING]:
        return filled
    fill_for_track(model, priors, i, dt, matrix)
    return i


@no_alloc
def fill_transitions(model: Model, priors: Priors, i: int, time: Floats, matrices: Floats) -> None:
    """Write track i's transition matrices from the scan of its prior on. Entry k leads from scan k - 1 to scan k."""
    for k in range(priors.start[i] + 1, len(time)):
        fill_for_track(model, priors, i, time[k] - time[k - 1], matrices[k])


@no_alloc
def mass(meta: Floats) -> float:
    """Return the sum of the probabilities of the three meta-states."""
    return meta[ACTIVE] + meta[DORMANT] + meta[GONE]


@no_alloc
def predict(matrix: Floats, meta: Floats, to_meta: Floats) -> None:
    """Predict meta-state probabilities by one step: to_meta = meta @ matrix. The two vectors may be the same array."""
    active, dormant, gone = meta[ACTIVE], meta[DORMANT], meta[GONE]
    for s in range(META_STATES):
        to_meta[s] = active * matrix[ACTIVE, s] + dormant * matrix[DORMANT, s] + gone * matrix[GONE, s]


@no_alloc
def likelihood(detected: float, probability: float) -> float:
    """Return the Bernoulli likelihood P_D^d (1 - P_D)^(1 - d) of a detection indicator d that may be fractional."""
    if detected <= 0.0 or detected >= 1.0:
        return probability if detected > 0.0 else 1.0 - probability
    return math.exp(detected * math.log(probability) + (1.0 - detected) * math.log1p(-probability))


@no_alloc
def fill_emission(detected: float, p_detect: float, emission: Floats) -> None:
    """Write the likelihood of each meta-state, given the probability E[d] that the track was detected.

    emission[s] = P_D(s)^E[d] (1 - P_D(s))^(1 - E[d]), which is exp(l) of eq. 18.
    """
    emission[ACTIVE] = likelihood(detected, p_detect)
    emission[DORMANT] = emission[GONE] = likelihood(detected, INACTIVE_DETECTION_RATIO * p_detect)


@no_alloc
def expected_log_odds(active: float, p_detect: float) -> float:
    """Return the expected log odds of detection, E[logit P_D(s)], for a track that is active with probability `active`.

    This is the track's part of E[chi] in eq. 9 and 20.
    """
    inactive = INACTIVE_DETECTION_RATIO * p_detect
    return active * math.log(p_detect / (1.0 - p_detect)) + (1.0 - active) * math.log(inactive / (1.0 - inactive))


@no_alloc
def update(emission: Floats, meta: Floats) -> float:
    """Apply Bayes' rule to `meta` in place, with the likelihoods `emission`. Return the normaliser."""
    total = 0.0
    for s in range(META_STATES):
        meta[s] *= emission[s]
        total += meta[s]
    for s in range(META_STATES):
        meta[s] /= total
    return total


@no_alloc
def smooth(matrix: Floats, meta: Floats, later: Floats) -> None:
    """Turn filtered meta-state probabilities into smoothed ones, in place, given the next step's smoothed ones.

    meta[s] <- meta[s] sum over t of matrix[s, t] later[t] / predicted[t].
    """
    ratio = scratch((META_STATES,))
    predict(matrix, meta, ratio)
    for s in range(META_STATES):
        ratio[s] = later[s] / ratio[s] if ratio[s] > TINY else 0.0
    for s in range(META_STATES):
        ahead = 0.0
        for t in range(META_STATES):
            ahead += matrix[s, t] * ratio[t]
        meta[s] *= ahead


@no_alloc
def forward_backward(prior: Floats, matrices: Floats, emission: Floats, posterior: Floats) -> float:
    """Smooth the meta-state over several steps by the forward-backward algorithm (eq. 19). Return the log normaliser.

    `emission` and the output `posterior` are (steps, META_STATES). `prior` holds at the first step, so
    `matrices[0]` is not used.
    """
    steps = len(emission)
    log_normaliser = 0.0
    for s in range(META_STATES):
        posterior[0, s] = prior[s]
    for k in range(steps):
        if k:
            predict(matrices[k], posterior[k - 1], posterior[k])
        log_normaliser += math.log(update(emission[k], posterior[k]))
    for k in range(steps - 2, -1, -1):
        smooth(matrices[k + 1], posterior[k], posterior[k + 1])
    return log_normaliser
