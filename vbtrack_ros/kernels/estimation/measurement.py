"""The measurement model: likelihoods and updates for one detection and one Gaussian state.

`Detections.kind` says what a detection measures:

    kind = 0   a position
    kind > 0   a position, and that many components of velocity, such as a Doppler speed
    kind < 0   a bearing, as that many angles, and no position

Velocity components and angles are independent scalar measurements, one in each row of `Detections.scalars`.
The formulas below are for Gaussian noise. With heavy tails R stands for R / λ, as `outliers` explains.
"""

import math

from vbtrack_ros.kernels.core.arrays import RAY, VALUE, VARIANCE, Axes, Detections, Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, runtime_int, scratch

from . import kalman, outliers

MIN_RANGE = 1e-3  # m. An angle's Jacobian grows as 1 / range, so it is divided by no smaller range than this.


@no_alloc
def linearise(axes: Axes, kind: int, origin: Floats, scalars: Floats, row: int, mean: Floats, h: Floats) -> float:
    """Write the Jacobian h of one scalar measurement at the mean, and return its innovation.

    `scalars[row]` holds a unit vector u. A velocity component is modelled as u . v. An angle is modelled as
    atan2(u . p, ray . p), where p is the position relative to the sensor at `origin`, `ray` is the measured
    direction, and u is at right angles to it. The measured value of that angle is therefore zero.
    """
    d, u = len(axes), scalars[row]
    for a in range(len(h)):
        h[a] = 0.0
    if kind > 0:
        residual = u[VALUE]
        for a in range(d):
            h[d + a] = u[a]
            residual -= u[a] * mean[d + a]
        return residual
    along = across = 0.0
    for a in range(d):
        along += scalars[RAY, a] * (mean[a] - origin[a])
        across += u[a] * (mean[a] - origin[a])
    square = max(along * along + across * across, MIN_RANGE**2)
    for a in range(d):
        h[a] = (along * u[a] - across * scalars[RAY, a]) / square
    return -math.atan2(across, along)


@no_alloc
def _observe_scalars(
    axes: Axes, dof: float, kind: int, origin: Floats, scalars: Floats, weight: float, mean: Floats, covariance: Floats
) -> tuple[float, float]:
    """Update a Gaussian with each scalar measurement of a detection in turn, by extended Kalman steps.

    Returns the sums of the log normalisers and of the squared Mahalanobis distances.
    """
    h, total, distance = scratch((len(mean),)), 0.0, 0.0
    for row in range(abs(kind)):
        residual = linearise(axes, kind, origin, scalars, row, mean, h)
        variance, predicted, first = scalars[row, VARIANCE], 0.0, len(axes) if kind > 0 else 0
        for a in range(first, first + len(axes)):
            for b in range(first, first + len(axes)):
                predicted += h[a] * covariance[a, b] * h[b]
        scale = outliers.scalar_scale(dof, weight, residual, variance, predicted)
        log_normaliser, squared = kalman.update_scalar(weight, h, residual, variance / scale, mean, covariance)
        total += log_normaliser + weight * outliers.log_tail_factor(dof, scale)
        distance += squared / scale  # A bearing's gate does not widen with the tails.
    return total, distance


@no_alloc
def _observe_heavy_tailed(
    axes: Axes, dof: float, weight: float, z: Floats, noise: Floats, mean: Floats, covariance: Floats
) -> float:
    """Update a Gaussian with a position whose noise has heavy tails, and return the bound on the log normaliser."""
    d, scale = len(axes), outliers.position_scale(axes, dof, weight, z, noise, mean, covariance)
    widened = scratch((d, d))
    for a in range(d):
        for b in range(d):
            widened[a, b] = noise[a, b] / scale
    return kalman.update(axes, weight, z, widened, mean, covariance) + weight * outliers.log_tail_factor(dof, scale)


@inlined
def observe(model: Model, detections: Detections, j: int, weight: float, mean: Floats, covariance: Floats) -> float:
    """Update a Gaussian with detection j, in place, and return the log normaliser.

    The Gaussian is multiplied by p(z | x)^weight, which is the pseudo-measurement of eq. 15.
    """
    kind, z, total = detections.kind[j], detections.position[j], 0.0
    dof = model.outlier_dof
    if kind >= 0 and dof < math.inf:
        total += _observe_heavy_tailed(model.axes, dof, weight, z, detections.covariance[j], mean, covariance)
    elif kind >= 0:
        total += kalman.update(model.axes, weight, z, detections.covariance[j], mean, covariance)
    if kind:
        total += _observe_scalars(model.axes, dof, kind, z, detections.scalars[j], weight, mean, covariance)[0]
    return total


@no_alloc
def _log_predictive_by_update(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return `log_predictive` for any detection, by updating a copy of the Gaussian."""
    n = 2 * len(model.axes)  # No detection measures more than position and velocity.
    mean_copy, covariance_copy = scratch((n,)), scratch((n, n))
    for a in range(n):
        mean_copy[a] = mean[a]
        for b in range(n):
            covariance_copy[a, b] = covariance[a, b]
    kind, origin = detections.kind[j], detections.position[j]
    if kind >= 0:
        return observe(model, detections, j, 1.0, mean_copy, covariance_copy)
    total, distance = _observe_scalars(
        model.axes, model.outlier_dof, kind, origin, detections.scalars[j], 1.0, mean_copy, covariance_copy
    )
    return total if distance <= model.gate else -math.inf


@inlined
def _innovation(
    axes: Axes, z: Floats, noise: Floats, factor: float, mean: Floats, covariance: Floats, inverse: Floats, u: Floats
) -> tuple[float, float]:
    """Return e' S^-1 e and det S, for e = z - Hm and S = HPH' + factor R. Write S^-1 (d, d) and u = S^-1 e (d,)."""
    d, distance = len(axes), 0.0
    total = scratch((d, d))
    for a in range(d):
        for b in range(d):
            total[a, b] = covariance[a, b] + factor * noise[a, b]
    determinant = kalman.invert(axes, total, inverse)
    for a in range(d):
        u[a] = 0.0
        for b in range(d):
            u[a] += inverse[a, b] * (z[b] - mean[b])
        distance += u[a] * (z[a] - mean[a])
    return distance, determinant


@inlined
def _speed_given_position(
    axes: Axes, speed: Floats, inverse: Floats, u: Floats, mean: Floats, covariance: Floats
) -> tuple[float, float]:
    """Return the innovation of a velocity component h . v, and the state's variance in it, after a position's update.

    With c = P_pv h, that update adds c' u to the component's mean and takes c' S^-1 c from its variance.
    `speed` is a row of `Detections.scalars`, and `inverse` and `u` are those of `_innovation`.
    """
    d, residual, variance = len(axes), speed[VALUE], 0.0
    cross = scratch((d,))
    for a in range(d):
        cross[a] = 0.0
        for b in range(d):
            cross[a] += covariance[a, d + b] * speed[b]
            variance += speed[a] * covariance[d + a, d + b] * speed[b]
    for a in range(d):
        residual -= speed[a] * mean[d + a] + cross[a] * u[a]
        for b in range(d):
            variance -= cross[a] * inverse[a, b] * cross[b]
    return residual, max(variance, 0.0)


@inlined
def _is_far_off_bearing(model: Model, origin: Floats, scalars: Floats, mean: Floats, covariance: Floats) -> bool:
    """Tell cheaply whether a bearing's first angle alone is outside the gate. An angle is no less than its sine."""
    d, along, across, variance = len(model.axes), 0.0, 0.0, 0.0
    for a in range(d):
        along += scalars[RAY, a] * (mean[a] - origin[a])
        across += scalars[0, a] * (mean[a] - origin[a])
    for a in range(d):
        gradient = along * scalars[0, a] - across * scalars[RAY, a]  # Of the angle, times the squared range.
        for b in range(d):
            variance += gradient * covariance[a, b] * (along * scalars[0, b] - across * scalars[RAY, b])
    square = max(along * along + across * across, MIN_RANGE**2)
    return across * across * square > model.gate * (variance + scalars[0, VARIANCE] * square * square)


@inlined
def predictive(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> tuple[float, float]:
    """Return the predictive likelihood of detection j as (x, v), for exp(x) / sqrt(v). Outside the gate x is -inf.

    It is N(z; Hm, HPH' + R), which `observe` also gives. The gate tests the position or the bearing, and not the
    velocity. For a position it widens R by `model.gate_noise`.
    """
    kind, z, noise, dof = detections.kind[j], detections.position[j], detections.covariance[j], model.outlier_dof
    if kind < 0:
        is_far = _is_far_off_bearing(model, z, detections.scalars[j], mean, covariance)
        return -math.inf if is_far else _log_predictive_by_update(model, detections, j, mean, covariance), 1.0
    d, scale = len(model.axes), 1.0
    for a in range(d):  # A cheap test on each axis rejects most detections.
        if (z[a] - mean[a]) ** 2 > model.gate * (covariance[a, a] + model.gate_noise * noise[a, a]):
            return -math.inf, 1.0
    inverse, u = scratch((d, d)), scratch((d,))
    distance, determinant = _innovation(model.axes, z, noise, 1.0, mean, covariance, inverse, u)
    if not distance <= model.gate:
        widened = _innovation(model.axes, z, noise, model.gate_noise, mean, covariance, scratch((d, d)), scratch((d,)))
        if not widened[0] <= model.gate:
            return -math.inf, 1.0
    if kind > 1:
        return _log_predictive_by_update(model, detections, j, mean, covariance), 1.0
    if distance > dof and outliers.expected_square(model.axes, inverse, u, noise, covariance) > dof + d:
        scale = outliers.position_scale(model.axes, dof, 1.0, z, noise, mean, covariance)
        distance, determinant = _innovation(model.axes, z, noise, 1.0 / scale, mean, covariance, inverse, u)
    if kind:
        speed = detections.scalars[j, 0]
        residual, predicted = _speed_given_position(model.axes, speed, inverse, u, mean, covariance)
        speed_scale = outliers.scalar_scale(dof, 1.0, residual, speed[VARIANCE], predicted)
        variance = predicted + speed[VARIANCE] / speed_scale
        distance, determinant, scale = distance + residual**2 / variance, determinant * variance, scale * speed_scale
    return outliers.log_tail_factor(dof, scale) - (distance + (d + kind) * kalman.LOG_2PI) / 2, determinant


@inlined
def log_predictive(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return the logarithm of `predictive`, which is minus infinity outside the gate."""
    exponent, determinant = predictive(model, detections, j, mean, covariance)
    return exponent - math.log(determinant) / 2 if exponent > -math.inf else exponent


@no_alloc
def expected_log_likelihood(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return the log likelihood of detection j, averaged over the state x ~ N(m, P).

    E[log N(z; Hx, R)] = log N(z; Hm, R) - tr(R^-1 HPH') / 2, which is E[L] of eq. 20. Angles are linearised at m.
    """
    kind, z, total = detections.kind[j], detections.position[j], 0.0
    if kind >= 0:
        square, determinant = kalman.expected_square(model.axes, mean, covariance, z, detections.covariance[j])
        total += outliers.log_likelihood(model.outlier_dof, len(model.axes), square, determinant)
    n = 2 * len(model.axes)
    h = scratch((n,))
    for row in range(abs(kind)):
        square = linearise(model.axes, kind, z, detections.scalars[j], row, mean, h) ** 2
        for a in range(n):
            for b in range(n):
                square += h[a] * covariance[a, b] * h[b]
        variance = detections.scalars[j, row, VARIANCE]
        total += outliers.log_likelihood(model.outlier_dof, runtime_int(1), square / variance, variance)
    return total
