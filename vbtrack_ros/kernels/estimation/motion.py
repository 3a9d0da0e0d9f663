"""The prediction step for one Gaussian, under constant velocity or a coordinated turn."""

import math

from vbtrack_ros.kernels.core.arrays import (
    ACCEL,
    AGILE,
    AGILE_ACCEL,
    GROWTH_DENSITY,
    TURN_DENSITY,
    TURN_VARIANCE,
    TURNING,
    Floats,
    Model,
)
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, reshaped, scratch

MAX_LOG_HEIGHT = 12.0  # Limit on the log of a box's height in pixels, so that long coasting cannot overflow.
SMALL_ANGLE = 1e-4  # rad. Below this a turn is computed by Taylor series, since the exact form divides by the angle.


@no_alloc
def box_height(mean: Floats) -> float:
    """Return the height in pixels of an image track's box. The state's third entry is its logarithm."""
    return math.exp(max(0.0, min(mean[2], MAX_LOG_HEIGHT)))


@inlined
def has_turn_rate(model: Model) -> bool:
    """Tell whether the state ends with a turn rate."""
    return model.order % len(model.axes) == 1


@inlined
def _add_noise(
    model: Model, density: float, growth_density: float, dt: float, mean: Floats, covariance: Floats
) -> None:
    """Add the process noise of white-noise acceleration to the covariance.

    On each axis Q = q [dt^3/3, dt^2/2; dt^2/2, dt], where q is `density`. In an image q is scaled by the squared
    height of the box, and the log height has a density of its own.
    """
    d = len(model.axes)
    if model.image:
        density *= box_height(mean) ** 2
    for a in range(d):
        q = dt * (growth_density if model.image and a == 2 else density)
        covariance[a, a] += q * dt * dt / 3
        covariance[a, d + a] += q * dt / 2
        covariance[d + a, a] += q * dt / 2
        covariance[d + a, d + a] += q


@no_alloc
def turn_rate_transition(density: float, variance: float, dt: float) -> tuple[float, float, float]:
    """Return the coefficients that predict a turn rate w, and the angle that it turns through, by dt.

    The rate is an Ornstein-Uhlenbeck process, so that an undetected object does not circle for ever. Its time
    constant is T = 2 variance / density. The three results are:

        decay = exp(-dt / T)                 w <- decay w
        span  = T (1 - decay)                the angle turned is span w
        noise = variance (1 - decay^2)       the variance added to w
    """
    lost = -math.expm1(-dt * density / (2 * variance))
    return 1.0 - lost, lost * 2 * variance / density, variance * lost * (2.0 - lost)


@no_alloc
def move(d: int, dt: float, decay: float, span: float, mean: Floats, jacobian: Floats, by_angle: Floats) -> None:
    """Move a mean along a coordinated turn for dt, in place, and write the Jacobian.

    The state ends with the turn rate w. The velocity in x and y turns through the angle `span` w, and w is then
    multiplied by `decay`. `jacobian` (n, n) gets the derivative by the state, and `by_angle` (n,) that by the angle.
    """
    n = len(mean) - 1
    for a in range(n + 1):
        by_angle[a] = 0.0
        for b in range(n + 1):
            jacobian[a, b] = 1.0 if a == b else 0.0
    angle, vx, vy = span * mean[n], mean[d], mean[d + 1]
    sine, cosine = math.sin(angle), math.cos(angle)
    # The displacement along and across the old velocity, per unit of speed times dt, and its derivatives by the angle.
    if abs(angle) < SMALL_ANGLE:
        along, across, d_along, d_across = 1.0 - angle * angle / 6, angle / 2, -angle / 3, 0.5 - angle * angle / 8
    else:
        along, across = sine / angle, 2 * math.sin(angle / 2) ** 2 / angle
        d_along, d_across = (cosine - along) / angle, (sine - across) / angle
    mean[0] += dt * (along * vx - across * vy)
    mean[1] += dt * (across * vx + along * vy)
    mean[d], mean[d + 1] = cosine * vx - sine * vy, sine * vx + cosine * vy
    jacobian[0, d], jacobian[0, d + 1] = dt * along, -dt * across
    jacobian[1, d], jacobian[1, d + 1] = dt * across, dt * along
    jacobian[d, d], jacobian[d, d + 1], jacobian[d + 1, d], jacobian[d + 1, d + 1] = cosine, -sine, sine, cosine
    by_angle[0], by_angle[1] = dt * (d_along * vx - d_across * vy), dt * (d_across * vx + d_along * vy)
    by_angle[d], by_angle[d + 1] = -mean[d + 1], mean[d]
    if d == 3:
        mean[2] += dt * mean[5]
        jacobian[2, 5] = dt
    for a in range(n):
        jacobian[a, n] = span * by_angle[a]
    mean[n] *= decay
    jacobian[n, n] = decay


@inlined
def _predict_straight(model: Model, dt: float, mean: Floats, covariance: Floats, cross: Floats) -> None:
    """Apply m <- F m and P <- F P F' for constant velocity, with F = [I, dt I; 0, I]. Write F P into `cross`."""
    d, n = len(model.axes), len(covariance)
    for a in range(d):
        mean[a] += dt * mean[d + a]
        for b in range(n):
            covariance[a, b] += dt * covariance[d + a, b]
    for a in range(len(cross)):
        for b in range(n):
            cross[a, b] = covariance[a, b]
    for a in range(n):
        for b in range(d):
            covariance[a, b] += dt * covariance[a, d + b]


@no_alloc
def _predict_turn(
    model: Model, motion: Floats, turning: bool, dt: float, mean: Floats, covariance: Floats, cross: Floats
) -> None:
    """Apply the extended Kalman prediction to a state with a turn rate. Write F P into `cross`.

    The noise of the turn rate is added here, with its effect on position and velocity through the angle turned.
    If `turning` is false, the state moves straight on and its turn rate only decays.
    """
    n = model.order
    decay, span, noise = turn_rate_transition(motion[TURN_DENSITY], motion[TURN_VARIANCE], dt)
    jacobian, by_angle, product = scratch((n, n)), scratch((n,)), scratch((n, n))
    span = span if turning else 0.0
    move(len(model.axes), dt, decay, span, mean, jacobian, by_angle)
    for a in range(n):
        for b in range(n):
            total = 0.0
            for c in range(n):
                total += jacobian[a, c] * covariance[c, b]
            product[a, b] = total
            if len(cross):
                cross[a, b] = total
    for a in range(n):
        for b in range(a + 1):
            total = by_angle[a] * by_angle[b] * noise * dt * span / 3
            if a == n - 1:
                total += noise if b == a else by_angle[b] * noise * span / 2
            for c in range(n):
                total += product[a, c] * jacobian[b, c]
            covariance[a, b] = covariance[b, a] = total


@inlined
def predict(
    model: Model, motion: Floats, mode: int, dt: float, mean: Floats, covariance: Floats, cross: Floats
) -> None:
    """Predict a Gaussian by dt under one mode of motion, in place (eq. 4).

    m <- f(m) and P <- F P F' + Q. `motion` is a row of `Model.motion`. The smoother needs F P, which is written
    into `cross` (n, n); pass an array with no rows to skip that.
    """
    n = 2 * len(model.axes)
    if model.order == n:
        _predict_straight(model, dt, mean, reshaped(covariance, (n, n)), cross)
    elif not has_turn_rate(model):
        _predict_straight(model, dt, mean, covariance, cross)
    else:
        _predict_turn(model, motion, mode == TURNING, dt, mean, covariance, cross)
    _add_noise(model, motion[AGILE_ACCEL if mode == AGILE else ACCEL], motion[GROWTH_DENSITY], dt, mean, covariance)
