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
        variance = scalars[row, VARIANCE]
        scale = outliers.scalar_scale(dof, weight, h, residual, variance, covariance) if dof < math.inf else 1.0
        log_normaliser, squared = kalman.update_scalar(weight, h, residual, variance / scale, mean, covariance)
        total += log_normaliser + weight * outliers.log_tail_factor(dof, scale)
        distance += squared / scale  # The gate does not widen with the tails.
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
    mean_copy, covariance_copy = scratch((len(mean),)), scratch((len(mean), len(mean)))
    kalman.copy(mean, covariance, mean_copy, covariance_copy)
    kind, origin = detections.kind[j], detections.position[j]
    if kind >= 0:
        return observe(model, detections, j, 1.0, mean_copy, covariance_copy)
    total, distance = _observe_scalars(
        model.axes, model.outlier_dof, kind, origin, detections.scalars[j], 1.0, mean_copy, covariance_copy
    )
    return total if distance <= model.gate else -math.inf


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
def log_predictive(model: Model, detections: Detections, j: int, mean: Floats, covariance: Floats) -> float:
    """Return the log predictive likelihood of detection j, or minus infinity outside the gate.

    It is log N(z; Hm, HPH' + R). The gate tests the position or the bearing, and not the velocity.
    """
    kind, z, noise = detections.kind[j], detections.position[j], detections.covariance[j]
    if kind >= 0:
        for a in range(len(model.axes)):  # A cheap test on each axis rejects most detections.
            if (z[a] - mean[a]) ** 2 > model.gate * (covariance[a, a] + noise[a, a]):
                return -math.inf
        distance, determinant = kalman.innovation(model.axes, mean, covariance, z, noise)
        if not distance <= model.gate:
            return -math.inf
        if kind == 0 and distance <= model.outlier_dof:  # Then λ = 1, since E[s] <= distance + d.
            return -(distance + len(model.axes) * kalman.LOG_2PI + math.log(determinant)) / 2
    elif _is_far_off_bearing(model, z, detections.scalars[j], mean, covariance):
        return -math.inf
    return _log_predictive_by_update(model, detections, j, mean, covariance)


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
