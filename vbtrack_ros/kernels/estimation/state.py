"""Prediction, update and smoothing of a track's state, which is one Gaussian or interacting multiple models (`imm`).

Either way the state's arrays begin with its overall mean and covariance.
"""

import math

from vbtrack_ros.kernels.core.arrays import (
    MANOEUVRE_VARIANCE,
    MANOEUVRING,
    MODE_PRIOR,
    MODES,
    REBOUNDING,
    STANDING,
    STRAIGHT,
    TURNING,
    Detections,
    Floats,
    Model,
)
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch

from . import imm, kalman, manoeuvres, measurement, motion

# Most hypotheses begin at clutter or lose to a better one. One that is less probable than this does not change its
# mode, and has a narrower gate. That makes the default motion model affordable in clutter.
FAINT = 0.1


@no_alloc
def lengths(model: Model) -> tuple[int, int]:
    """Return the length of a state's `mean` array, and the number of rows of its `covariance` array."""
    if not model.interacting:
        return model.order, model.order
    rows = (MODES + 1) * model.order
    return rows + MODES, rows


@inlined
def motion_row(model: Model, label: int) -> int:
    """Return the row of `model.motion` for a class label. Row 0 serves the classes that have none of their own."""
    return label + 1 if label + 1 < len(model.motion) else 0


@inlined
def is_faint(model: Model, label: int, probability: float) -> bool:
    """Tell whether a hypothesis of this probability is spared the full work of the default motion model."""
    return probability < FAINT and has_acceleration(model, label)


@inlined
def _only_mode(parameters: Floats) -> int:
    """Return the mode of motion of a class, for a model without IMM."""
    return TURNING if parameters[MODE_PRIOR + TURNING] else STRAIGHT


@inlined
def predict(model: Model, label: int, dt: float, mean: Floats, covariance: Floats) -> None:
    """Predict a state by dt, in place, with the motion parameters of the class `label`."""
    predict_hypothesis(model, label, dt, 1.0, mean, covariance)


@inlined
def predict_hypothesis(
    model: Model, label: int, dt: float, probability: float, mean: Floats, covariance: Floats
) -> None:
    """Predict as `predict` does, for a state that is true with some probability. See FAINT."""
    if dt == 0.0:
        return
    parameters = model.motion[motion_row(model, label)]
    if model.interacting:
        imm.predict(model, parameters, dt, not is_faint(model, label, probability), mean, covariance)
    else:
        motion.predict(model, parameters, _only_mode(parameters), dt, mean, covariance, covariance[:0])


@inlined
def log_predictive(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return the log predictive likelihood of detection j given a state, or minus infinity outside the gate."""
    if model.interacting:
        return imm.log_predictive(model, detections, j, mean, covariance)
    return measurement.log_predictive(model, detections, j, mean, covariance)


@inlined
def observe(model: Model, detections: Detections, j: int, weight: float, mean: Floats, covariance: Floats) -> float:
    """Update a state with detection j, in place, and return the log normaliser.

    The likelihood is raised to the power `weight`, so a weight of 1 gives the ordinary Kalman update.
    """
    if model.interacting:
        return imm.observe(model, detections, j, weight, mean, covariance)
    return measurement.observe(model, detections, j, weight, mean, covariance)


@inlined
def reach(model: Model, a: int, mean: Floats, covariance: Floats, noise: float) -> float:
    """Return the half-width along axis a of a box about the mean that contains the gate.

    It is sqrt(gate (P_aa + noise)), where `noise` bounds the variance of the scan's detections. With IMM the box
    contains the gates of all modes.
    """
    noise *= model.gate_noise
    if not model.interacting:
        return math.sqrt(model.gate * (covariance[a, a] + noise))
    most = 0.0
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            at = (m + 1) * model.order + a
            most = max(most, abs(mean[at] - mean[a]) + math.sqrt(model.gate * (covariance[at, a] + noise)))
    return most


@inlined
def blend(model: Model, part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Merge two states by moment matching, into the second. Their weights are `part` and 1 - `part`."""
    if model.interacting:
        imm.blend(model, part, mean, covariance, to_mean, to_covariance)
    else:
        kalman.blend(part, mean, covariance, to_mean, to_covariance)


@no_alloc
def widen(model: Model, wide_mean: Floats, wide_covariance: Floats, mean: Floats, covariance: Floats) -> None:
    """Replace a state's covariance by the second moment of another state about the first one's mean.

    P <- P_wide + (m_wide - m)(m_wide - m)'. With IMM this is done for each mode too.
    """
    n = model.order
    for begin in range(0, len(covariance), n):
        if begin and not wide_mean[begin // n - 1 - MODES] > 0.0:
            continue
        for a in range(begin, begin + n):
            for b in range(n):
                gap = (wide_mean[a] - mean[a]) * (wide_mean[begin + b] - mean[begin + b])
                covariance[a, b] = wide_covariance[a, b] + gap


@no_alloc
def smooth(
    model: Model, label: int, dt: float, mean: Floats, covariance: Floats, next_mean: Floats, next_covariance: Floats
) -> None:
    """Turn a filtered state into a smoothed one, in place, given the smoothed state dt later."""
    n, parameters = model.order, model.motion[motion_row(model, label)]
    if dt == 0.0:
        kalman.copy(next_mean, next_covariance, mean, covariance)
    elif model.interacting:
        imm.smooth(model, parameters, dt, mean, covariance, next_mean, next_covariance)
    else:
        predicted_mean, predicted_covariance, cross = scratch((n,)), scratch((n, n)), scratch((n, n))
        kalman.copy(mean, covariance, predicted_mean, predicted_covariance)
        motion.predict(model, parameters, _only_mode(parameters), dt, predicted_mean, predicted_covariance, cross)
        kalman.smooth(
            model.axes, predicted_mean, predicted_covariance, cross, next_mean, next_covariance, mean, covariance
        )


@inlined
def has_acceleration(model: Model, label: int) -> bool:
    """Tell whether a class has the default motion model, whose state holds an acceleration."""
    return bool(model.motion[motion_row(model, label), MANOEUVRE_VARIANCE] > 0.0)


@inlined
def standing_probability(model: Model, mean: Floats) -> float:
    """Return the probability that an object stands. It is 0 under a motion model with no such mode."""
    return mean[STANDING - MODES] if model.interacting else 0.0


@inlined
def manoeuvring_probability(model: Model, label: int, mean: Floats) -> float:
    """Return the probability that an object manoeuvres or rebounds. It is 0 under a motion model with no such modes."""
    return mean[MANOEUVRING - MODES] + mean[REBOUNDING - MODES] if has_acceleration(model, label) else 0.0


@inlined
def moving_probability(model: Model, label: int, mean: Floats, covariance: Floats) -> float:
    """Return the probability that an object moves. With no standing mode, only its velocity tells."""
    if has_acceleration(model, label):
        return 1.0 - standing_probability(model, mean)
    return 1.0 - manoeuvres.slowness(model, mean, covariance)


@no_alloc
def turn_rate(model: Model, label: int, mean: Floats) -> float:
    """Return the expected turn rate of the track's path.

    With `imm` it is the turning mode's rate times that mode's probability, since the other modes move straight on.
    """
    if has_acceleration(model, label):
        return manoeuvres.turn_rate(len(model.axes), manoeuvres.square_metre(model, mean), mean)
    if not motion.has_turn_rate(model):
        return 0.0
    if model.interacting:
        return mean[TURNING - MODES] * mean[(TURNING + 2) * model.order - 1]
    return mean[model.order - 1]
