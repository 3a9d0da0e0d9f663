"""The interacting multiple model (IMM) filter of Blom and Bar-Shalom, and a smoother for it.

An IMM state is stacked in the same two arrays as a single Gaussian. With n = `model.order`:

    mean        [combined mean (n), each mode's mean (MODES x n), each mode's probability (MODES)]
    covariance  [combined covariance (n, n); each mode's covariance (MODES x n, n)]

So `mean[m - MODES]` is the probability of mode m, and code that needs only the combined moments reads the leading
entries. A mode whose probability is zero is skipped, and its Gaussian is meaningless.

Each public function calls its inlined namesake with n as a constant if it is the default model's, so that loops unroll.
"""

import math

from vbtrack_ros.kernels.core.arrays import (
    CRUISING,
    MANOEUVRE_VARIANCE,
    MANOEUVRING,
    MODE_PRIOR,
    MODES,
    REBOUNDING,
    STANDING,
    SWITCH_RATE,
    Detections,
    Floats,
    Model,
)
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, reshaped, scratch

from . import kalman, manoeuvres, measurement, motion

MIN_PROBABILITY = 1e-9  # A mode that is less probable is dropped, until the object may have entered it again.
MIN_SMOOTHED_PROBABILITY = 1e-2  # The same in the smoother, where no later detection can revive it.
MIN_MAIN_PROBABILITY = 0.02  # Of a main mode. See `predict`.
COMBINED = -1  # In place of a mode.


@inlined
def gaussian(n: int, m: int, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return views of the mean and covariance of mode m, or of the COMBINED ones."""
    return reshaped(mean[(m + 1) * n :], (n,)), reshaped(covariance[(m + 1) * n :], (n, n))


@inlined
def _combine(n: int, mean: Floats, covariance: Floats) -> None:
    """Do the work of `combine`."""
    to_mean, to_covariance = gaussian(n, COMBINED, mean, covariance)
    probabilities, total, centre, moments = (
        reshaped(mean[(MODES + 1) * n :], (MODES,)),
        0.0,
        scratch((n,)),
        scratch((n, n)),
    )
    for m in range(MODES):
        total += probabilities[m]
    for m in range(MODES):
        if probabilities[m] == total:  # No other mode counts.
            for other in range(MODES):
                probabilities[other] = other == m
            kalman.copy(*gaussian(n, m, mean, covariance), to_mean, to_covariance)
            return
    for a in range(n):
        centre[a] = 0.0
        for b in range(n):
            moments[a, b] = 0.0
    for m in range(MODES):
        probabilities[m] /= total
        if probabilities[m] > 0.0:
            for a in range(n):
                centre[a] += probabilities[m] * mean[(m + 1) * n + a]
    gap = scratch((n,))
    for m in range(MODES):
        probability = probabilities[m]
        if probability > 0.0:
            mode_mean, mode_covariance = gaussian(n, m, mean, covariance)
            for a in range(n):
                gap[a] = mode_mean[a] - centre[a]
            for a in range(n):
                for b in range(n):
                    moments[a, b] += probability * (mode_covariance[a, b] + gap[a] * gap[b])
    kalman.copy(centre, moments, to_mean, to_covariance)


@no_alloc
def combine(model: Model, mean: Floats, covariance: Floats) -> None:
    """Normalise the mode probabilities and recompute the combined mean and covariance: the IMM's combination step."""
    n = 3 * len(model.axes)
    if model.order == n:
        _combine(n, mean, covariance)
    else:
        _combine(model.order, mean, covariance)


@inlined
def _end_rebound(model: Model, n: int, unit: float, mean: Floats, covariance: Floats) -> float:
    """Take from REBOUNDING the probability that the rebound is over, and return it."""
    if not mean[REBOUNDING - MODES] > 0.0:
        return 0.0
    left = manoeuvres.rebound_left(model, unit, *gaussian(n, REBOUNDING, mean, covariance))
    ended = (1.0 - left) * mean[REBOUNDING - MODES]
    mean[REBOUNDING - MODES] -= ended
    return ended


@inlined
def _halt(model: Model, n: int, dt: float, mean: Floats, covariance: Floats, entered: Floats) -> None:
    """Move from MANOEUVRING to STANDING the part of it that brakes to a halt within dt."""
    if not mean[MANOEUVRING - MODES] > 0.0:
        return
    braking_mean, braking_covariance = gaussian(n, MANOEUVRING, mean, covariance)
    halted = mean[MANOEUVRING - MODES] * manoeuvres.halting_probability(model, dt, braking_mean, braking_covariance)
    if halted > MIN_PROBABILITY:
        mean[MANOEUVRING - MODES] -= halted
        mean[STANDING - MODES] += halted
        part = halted / mean[STANDING - MODES]
        entered[STANDING] += part * (1.0 - entered[STANDING])
        kalman.blend(part, braking_mean, braking_covariance, *gaussian(n, STANDING, mean, covariance))


@inlined
def _mix(
    model: Model, n: int, parameters: Floats, dt: float, mean: Floats, covariance: Floats, entered: Floats
) -> None:
    """Do the work of `mix`. The new Gaussian is that of an object which has just drawn its mode."""
    d, stays = len(model.axes), math.exp(-parameters[SWITCH_RATE] * dt)
    new_mean, new_covariance, shares, redrawn = scratch((n,)), scratch((n, n)), scratch((MODES,)), 1.0 - stays
    kalman.copy(*gaussian(n, COMBINED, mean, covariance), new_mean, new_covariance)
    accelerates, unit = parameters[MANOEUVRE_VARIANCE] > 0.0, manoeuvres.square_metre(model, mean)
    if accelerates:
        redrawn += stays * _end_rebound(model, n, unit, mean, covariance)
        manoeuvres.write_shares(model, parameters, new_mean, new_covariance, shares)
        for a in range(2 * d, 3 * d):
            new_mean[a] = 0.0
            for b in range(n):
                new_covariance[a, b] = new_covariance[b, a] = 0.0
    for m in range(MODES):
        arriving = redrawn * (shares[m] if accelerates else parameters[MODE_PRIOR + m])
        probability, mean[m - MODES], entered[m] = arriving + stays * mean[m - MODES], 0.0, 0.0
        if probability > MIN_PROBABILITY:
            mean[m - MODES], entered[m] = probability, arriving / probability
            for a in range(d if accelerates else 0):
                new_covariance[2 * d + a, 2 * d + a] = manoeuvres.acceleration_variance(model, parameters, m, a, unit)
            kalman.blend_small(entered[m], new_mean, new_covariance, *gaussian(n, m, mean, covariance))
    if accelerates:
        _halt(model, n, dt, mean, covariance, entered)


@no_alloc
def mix(model: Model, parameters: Floats, dt: float, mean: Floats, covariance: Floats, entered: Floats) -> None:
    """Predict the mode probabilities by dt, and mix the modes' Gaussians: the IMM's interaction step.

    With probability r = 1 - exp(-switch_rate dt) the object draws a new mode from the shares pi, so the transition
    matrix is p_lm = (1 - r) [l = m] + r pi_m. Mode m then need only be merged with the combined Gaussian. In the
    default motion model an object also draws one when its rebound is over, and stands when it has braked to a halt.
    `entered` (MODES,) gets the probability, given each mode, that it has just been drawn.
    """
    n = 3 * len(model.axes)
    if model.order == n:
        _mix(model, n, parameters, dt, mean, covariance, entered)
    else:
        _mix(model, model.order, parameters, dt, mean, covariance, entered)


@no_alloc
def predict_mode(
    model: Model,
    parameters: Floats,
    m: int,
    entered: float,
    dt: float,
    unit: float,
    mean: Floats,
    covariance: Floats,
    cross: Floats,
) -> None:
    """Predict the Gaussian of mode m by dt, in place. Write F P into `cross`, unless that has no rows."""
    n = 3 * len(model.axes)
    if parameters[MANOEUVRE_VARIANCE] == 0.0:
        motion.predict(model, parameters, m, dt, mean, covariance, cross)
    elif model.order == n:
        manoeuvres.predict(
            model, parameters, m, entered, dt, unit, reshaped(mean, (n,)), reshaped(covariance, (n, n)), cross
        )
    else:
        manoeuvres.predict(model, parameters, m, entered, dt, unit, mean, covariance, cross)


@inlined
def _merge_moving_modes(n: int, mean: Floats, covariance: Floats) -> None:
    """Merge the default model's moving modes into CRUISING, and drop that or STANDING if it is improbable."""
    for m in MANOEUVRING, REBOUNDING:
        probability, mean[m - MODES] = mean[m - MODES], 0.0
        if probability > 0.0:
            mean[CRUISING - MODES] += probability
            part, cruising = probability / mean[CRUISING - MODES], gaussian(n, CRUISING, mean, covariance)
            kalman.blend(part, *gaussian(n, m, mean, covariance), cruising[0], cruising[1])
    for m in CRUISING, STANDING:
        if mean[m - MODES] < MIN_MAIN_PROBABILITY:
            mean[m - MODES] = 0.0


@no_alloc
def predict(model: Model, parameters: Floats, dt: float, switches: bool, mean: Floats, covariance: Floats) -> None:
    """Predict a state by dt, in place: mix, predict each mode, and combine. `parameters` is a row of `Model.motion`.

    Unless the object `switches`, it is taken to stay in one of its main modes, which is much less work.
    """
    entered, unit = scratch((MODES,)), manoeuvres.square_metre(model, mean)
    if switches:
        mix(model, parameters, dt, mean, covariance, entered)
    else:
        _merge_moving_modes(model.order, mean, covariance)
        entered[CRUISING] = entered[STANDING] = 0.0
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            mode_mean, mode_covariance = gaussian(model.order, m, mean, covariance)
            predict_mode(model, parameters, m, entered[m], dt, unit, mode_mean, mode_covariance, covariance[:0])
    combine(model, mean, covariance)


@inlined
def _log_mode_ratio(detections: Detections, j: int, m: int) -> float:
    """Return the log likelihood ratio of mode m against STANDING, for what detection j shows besides its position."""
    return 0.0 if m == STANDING else detections.log_moving[j]


@inlined
def log_predictive(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return log sum over modes of mu_m p(z_j | mode m). A mode whose gate excludes the detection adds nothing."""
    total = 0.0
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            exponent, determinant = measurement.predictive(
                model, detections, j, *gaussian(model.order, m, mean, covariance)
            )
            if exponent > -math.inf:
                exponent += _log_mode_ratio(detections, j, m)
                total += mean[m - MODES] * math.exp(exponent) / math.sqrt(determinant)
    return math.log(total) if total > 0.0 else -math.inf


@no_alloc
def observe(model: Model, detections: Detections, j: int, weight: float, mean: Floats, covariance: Floats) -> float:
    """Update each mode and its probability with detection j, and combine them. Return the log normaliser."""
    log_likelihood, best = scratch((MODES,)), -math.inf
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            mode_mean, mode_covariance = gaussian(model.order, m, mean, covariance)
            log_likelihood[m] = measurement.observe(model, detections, j, weight, mode_mean, mode_covariance)
            log_likelihood[m] += weight * _log_mode_ratio(detections, j, m)
            best = max(best, log_likelihood[m])
    total = 0.0
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            mean[m - MODES] *= math.exp(log_likelihood[m] - best)
            total += mean[m - MODES]
    combine(model, mean, covariance)
    return best + math.log(total)


@no_alloc
def blend(model: Model, part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Merge two states mode by mode, into the second. Their weights are `part` and 1 - `part`."""
    n = 3 * len(model.axes)
    if model.order == n:
        _blend(n, part, mean, covariance, to_mean, to_covariance)
    else:
        _blend(model.order, part, mean, covariance, to_mean, to_covariance)
    combine(model, to_mean, to_covariance)


@inlined
def _blend(n: int, part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Do the work of `blend`, but for the combination."""
    for m in range(MODES):
        added = part * mean[m - MODES]
        to_mean[m - MODES] = added + (1.0 - part) * to_mean[m - MODES]
        if added > 0.0:
            mode_mean, mode_covariance = gaussian(n, m, mean, covariance)
            kalman.blend_small(
                added / to_mean[m - MODES], mode_mean, mode_covariance, *gaussian(n, m, to_mean, to_covariance)
            )


@no_alloc
def smooth(
    model: Model,
    parameters: Floats,
    dt: float,
    mean: Floats,
    covariance: Floats,
    next_mean: Floats,
    next_covariance: Floats,
) -> None:
    """Turn a filtered state into a smoothed one, in place, given the smoothed state dt later.

    As in Kim's smoother, each mode of the later state takes a Rauch-Tung-Striebel step back to its own mixed prior.
    Its probability then goes back to where the filter had it from: the part that stayed to the same mode, and the part
    that had just entered to all modes, in proportion to their filtered probabilities.
    """
    n, unit, filtered, entered = model.order, manoeuvres.square_metre(model, mean), scratch((MODES,)), scratch((MODES,))
    for m in range(MODES):
        filtered[m] = mean[m - MODES]
    mix(model, parameters, dt, mean, covariance, entered)
    predicted_mean, predicted_covariance, cross = scratch((n,)), scratch((n, n)), scratch((n, n))
    left_mean, left_covariance, left = scratch((n,)), scratch((n, n)), 0.0
    for m in range(MODES):
        probability, is_possible = next_mean[m - MODES], mean[m - MODES] > 0.0
        mean[m - MODES] = 0.0
        if probability > MIN_SMOOTHED_PROBABILITY:
            mode_mean, mode_covariance = gaussian(n, m, mean, covariance)
            if not is_possible:  # The later state was mixed from other hypotheses too.
                entered[m] = 1.0
                kalman.copy(*gaussian(n, COMBINED, mean, covariance), mode_mean, mode_covariance)
            kalman.copy(mode_mean, mode_covariance, predicted_mean, predicted_covariance)
            predict_mode(model, parameters, m, entered[m], dt, unit, predicted_mean, predicted_covariance, cross)
            later_mean, later_covariance = gaussian(n, m, next_mean, next_covariance)
            kalman.smooth(
                model.axes,
                predicted_mean,
                predicted_covariance,
                cross,
                later_mean,
                later_covariance,
                mode_mean,
                mode_covariance,
            )
            mean[m - MODES] = (1.0 - entered[m]) * probability
            part = entered[m] * probability
            if part > 0.0:
                left += part
                kalman.blend(part / left, mode_mean, mode_covariance, left_mean, left_covariance)
    for m in range(MODES):
        part = left * filtered[m]
        if part > 0.0:
            mean[m - MODES] += part
            kalman.blend(part / mean[m - MODES], left_mean, left_covariance, *gaussian(n, m, mean, covariance))
    combine(model, mean, covariance)
