"""The default motion model, `modes`: an object cruises, manoeuvres, rebounds or stands.

The state has a position, a velocity and an acceleration. Now and then the object draws a new mode, and with it a new
acceleration of zero mean. With q the class's process noise:

    CRUISING     A small acceleration, and white noise q on top of it. Learning sets q, so it says how calm this is.
    MANOEUVRING  An acceleration of up to about 1 g, which changes smoothly. No setting or learning makes it smaller.
    REBOUNDING   As cruising, but on entering it the velocity changes at once, as by a bounce or a kick.
    STANDING     No velocity and no acceleration. Only an object that is slow, or that brakes to a halt, enters it.

The acceleration turns with the velocity, so a steady turn and a steady braking both leave it constant in the object's
own frame. `imm` filters these modes.
"""

import math

from vbtrack_ros.kernels.core.arrays import (
    ACCEL,
    CRUISING,
    GROWTH_DENSITY,
    MANOEUVRE_VARIANCE,
    MANOEUVRING,
    MODE_PRIOR,
    MODES,
    REBOUNDING,
    STANDING,
    Floats,
    Model,
)
from vbtrack_ros.kernels.core.jit import inlined

from .motion import box_height

METRE = 0.5  # Box heights. In an image the constants below take every object to be about as tall as a person.
SLOW = 0.3  # m/s. An object of about this speed or less may come to stand.
# What stands still seems to move, through errors of odometry and changes of view. These are the standard deviation of
# its velocity in m/s, and the variance that its position gains in m²/s.
DRIFT, WANDER = 0.15, 0.003
CALM_RATE = 1.0  # 1/s. The variance of a cruising object's acceleration is q times this.
JERK_RATE = 0.3  # 1/s. The part of its variance that a manoeuvre's acceleration gains in a second.
TURNING_SPEED = 2.0  # m/s. Well below this speed, a sideways acceleration is no turn of the path.
KICK = 10.0  # m/s. The standard deviation of the change of velocity in a rebound, for an object at rest.
STAYS_HALTED = 0.8  # Probability that an object that brakes to zero speed stands, and does not go back.
NEGLIGIBLE_VARIANCE = 1e-8  # In place of zero, so that covariances stay invertible.


@inlined
def square_metre(model: Model, mean: Floats) -> float:
    """Return a square metre in the units of the state, which in an image are pixels."""
    return (METRE * box_height(mean)) ** 2 if model.image else 1.0


@inlined
def spatial_axes(model: Model) -> int:
    """Return how many of the state's axes are lengths. In an image the third is a box's log height."""
    return 2 if model.image else len(model.axes)


@inlined
def square_of_setting(model: Model, unit: float) -> float:
    """Return the square of the settings' unit of length, given the `square_metre`. In an image it is a box height."""
    return unit / METRE**2 if model.image else 1.0


@inlined
def _speed_moments(model: Model, mean: Floats, covariance: Floats) -> tuple[float, float]:
    """Return the square of the mean velocity, and the velocity's mean variance on an axis."""
    d, axes, square, variance = len(model.axes), spatial_axes(model), 0.0, 0.0
    for a in range(axes):
        square += mean[d + a] ** 2
        variance += covariance[d + a, d + a] / axes
    return square, variance


@inlined
def slowness(model: Model, mean: Floats, covariance: Floats) -> float:
    """Return the probability that an object is slow enough to stand: the mean of exp(-v² / 2 SLOW²) in the plane."""
    (square, variance), slow = _speed_moments(model, mean, covariance), SLOW**2 * square_metre(model, mean)
    return slow / (slow + variance) * math.exp(-square / (2 * (slow + variance)))


@inlined
def write_shares(model: Model, motion: Floats, mean: Floats, covariance: Floats, shares: Floats) -> None:
    """Write the probability of drawing each mode. Standing takes its share from cruising, if the object is slow."""
    for m in range(MODES):
        shares[m] = motion[MODE_PRIOR + m]
    shares[STANDING] *= shares[CRUISING] * slowness(model, mean, covariance)
    shares[CRUISING] -= shares[STANDING]


@inlined
def halting_probability(model: Model, dt: float, mean: Floats, covariance: Floats) -> float:
    """Return the probability that a manoeuvring object brakes to a halt within dt, and stays there.

    Its velocity against the acceleration must pass through zero, while it has little velocity across that.
    """
    d, square, power = len(model.axes), 0.0, 0.0
    for a in range(spatial_axes(model)):
        square += mean[2 * d + a] ** 2
        power += mean[d + a] * mean[2 * d + a]
    if not (power < 0.0 and square > 0.0):
        return 0.0
    speed_square, variance = _speed_moments(model, mean, covariance)
    braking, scale = math.sqrt(square), math.sqrt(2 * variance)
    along = -power / braking
    if along - braking * dt > 3 * scale:
        return 0.0
    ahead = math.erf(along / scale)
    passes_zero = (math.erf((braking * dt - along) / scale) + ahead) / (1.0 + ahead)
    tolerance = SLOW**2 * square_metre(model, mean) + 4 * variance
    return STAYS_HALTED * passes_zero * math.exp(-(speed_square - along**2) / (2 * tolerance))


@inlined
def rebound_variance(model: Model, unit: float, mean: Floats, covariance: Floats) -> float:
    """Return the variance on each axis of the change of velocity in a rebound. A head-on one is within two sigma."""
    return KICK**2 * unit + 2 * _speed_moments(model, mean, covariance)[0]


@inlined
def rebound_left(model: Model, unit: float, mean: Floats, covariance: Floats) -> float:
    """Return the probability that an object is still REBOUNDING, which ends as detections show its new velocity."""
    return min(2 * _speed_moments(model, mean, covariance)[1] / rebound_variance(model, unit, mean, covariance), 1.0)


@inlined
def acceleration_variance(model: Model, motion: Floats, mode: int, a: int, unit: float) -> float:
    """Return the variance on axis a of the acceleration that is drawn with a mode. `unit` is the `square_metre`."""
    if mode == STANDING or a == spatial_axes(model):
        return NEGLIGIBLE_VARIANCE
    calm = CALM_RATE * motion[ACCEL] * square_of_setting(model, unit) + NEGLIGIBLE_VARIANCE
    return calm + motion[MANOEUVRE_VARIANCE] * unit if mode == MANOEUVRING else calm


@inlined
def _stand(model: Model, dt: float, unit: float, mean: Floats, covariance: Floats, cross: Floats) -> None:
    """Predict a standing object: keep its position, and replace the rest of its state."""
    d, n = len(model.axes), len(mean)
    for a in range(len(cross)):
        for b in range(n):
            cross[a, b] = covariance[a, b] if a < d else 0.0
    for a in range(d, 3 * d):
        mean[a] = 0.0
        for b in range(n):
            covariance[a, b] = covariance[b, a] = 0.0
    for a in range(d):
        square = METRE**2 if a == spatial_axes(model) else unit  # A log height changes in box heights.
        covariance[a, a] += dt * WANDER * square
        covariance[d + a, d + a] = DRIFT**2 * square
        covariance[2 * d + a, 2 * d + a] = NEGLIGIBLE_VARIANCE


@inlined
def turn_rate(d: int, unit: float, mean: Floats) -> float:
    """Return the rate at which the acceleration turns the velocity about z. `unit` is the `square_metre`."""
    vx, vy = mean[d], mean[d + 1]
    return (vx * mean[2 * d + 1] - vy * mean[2 * d]) / (vx * vx + vy * vy + TURNING_SPEED**2 * unit)


@inlined
def _advance(d: int, dt: float, unit: float, mean: Floats) -> None:
    """Move a mean by dt. Its acceleration turns with the path, half before the step and half after it."""
    tangent = dt / 4 * turn_rate(d, unit, mean)  # Of half the angle of each half, which spares a sine and a cosine.
    cosine, sine = (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)
    ax, ay = mean[2 * d], mean[2 * d + 1]
    mean[2 * d], mean[2 * d + 1] = cosine * ax - sine * ay, sine * ax + cosine * ay
    for a in range(d):
        mean[a] += dt * (mean[d + a] + dt / 2 * mean[2 * d + a])
        mean[d + a] += dt * mean[2 * d + a]
    ax, ay = mean[2 * d], mean[2 * d + 1]
    mean[2 * d], mean[2 * d + 1] = cosine * ax - sine * ay, sine * ax + cosine * ay


@inlined
def _propagate(d: int, dt: float, covariance: Floats, cross: Floats) -> None:
    """Apply P <- F P F' for constant acceleration. Write F P into `cross`, unless that has no rows."""
    n, half_square = len(covariance), dt * dt / 2
    for a in range(d):
        for b in range(n):
            covariance[a, b] += dt * covariance[d + a, b] + half_square * covariance[2 * d + a, b]
            covariance[d + a, b] += dt * covariance[2 * d + a, b]
    for a in range(len(cross)):
        for b in range(n):
            cross[a, b] = covariance[a, b]
    for a in range(n):
        for b in range(d):
            covariance[a, b] += dt * covariance[a, d + b] + half_square * covariance[a, 2 * d + b]
            covariance[a, d + b] += dt * covariance[a, 2 * d + b]


@inlined
def _add_noise(d: int, p: int, dt: float, density: float, jerk_density: float, covariance: Floats) -> None:
    """Add on axis p the process noise of white acceleration and of white jerk, which have these spectral densities."""
    v, a, q, j = d + p, 2 * d + p, dt * density, dt * jerk_density
    covariance[p, p] += dt * dt * (q / 3 + j * dt * dt / 20)
    covariance[v, v] += q + j * dt * dt / 3
    covariance[a, a] += j
    covariance[p, v] = covariance[v, p] = covariance[p, v] + dt * (q / 2 + j * dt * dt / 8)
    covariance[p, a] = covariance[a, p] = covariance[p, a] + j * dt * dt / 6
    covariance[v, a] = covariance[a, v] = covariance[v, a] + j * dt / 2


@inlined
def predict(
    model: Model,
    motion: Floats,
    mode: int,
    entered: float,
    dt: float,
    unit: float,
    mean: Floats,
    covariance: Floats,
    cross: Floats,
) -> None:
    """Predict one mode's Gaussian by dt, in place. Write F P into `cross`, unless that has no rows.

    `motion` is a row of `Model.motion`, `entered` the probability that the object has just entered the mode, and
    `unit` the `square_metre`.
    """
    d = len(model.axes)
    if mode == STANDING:
        _stand(model, dt, unit, mean, covariance, cross)
        return
    density = motion[ACCEL] * square_of_setting(model, unit)
    jerk_density = JERK_RATE * motion[MANOEUVRE_VARIANCE] * unit if mode == MANOEUVRING else 0.0
    if mode == REBOUNDING:
        density += entered * rebound_variance(model, unit, mean, covariance) / dt
    _advance(d, dt, unit, mean)
    _propagate(d, dt, covariance, cross)
    for p in range(d):
        if p == spatial_axes(model):
            density, jerk_density = motion[GROWTH_DENSITY], 0.0
        _add_noise(d, p, dt, density, jerk_density, covariance)
