"""Heavy-tailed measurement noise, and its variational update.

For a residual of d components with the squared Mahalanobis length s under R, the noise is Gaussian up to
s = c = dof + d. Beyond that its density falls as s^(-c / 2), as that of Student's t with `dof` degrees of freedom does.
This density is the maximum, over a precision scale 0 < λ <= 1, of

    λ^(dof / 2) N(z; Hx, R / λ).

Any λ thus gives a lower bound that is Gaussian in x. The update alternates between the Kalman posterior under R / λ
and the best λ = min(1, c / E[s]). A detection that agrees with its track has λ = 1, and gets the plain Kalman update.
"""

import math

from vbtrack_ros.kernels.core.arrays import Axes, Floats
from vbtrack_ros.kernels.core.jit import inlined, runtime_int, scratch

from . import kalman

MAX_ITERATIONS, TOLERANCE = 12, 0.01  # The latter is on the relative change of λ, which only ever falls.


@inlined
def best_scale(dof: float, d: int, square: float) -> float:
    """Return λ for a residual of d components whose expected squared Mahalanobis length is `square`."""
    return (dof + d) / square if square > dof + d else 1.0


@inlined
def log_tail_factor(dof: float, scale: float) -> float:
    """Return log λ^(dof / 2), which is 0 for Gaussian noise."""
    return dof / 2 * math.log(scale) if scale < 1.0 else 0.0


@inlined
def log_likelihood(dof: float, d: int, square: float, determinant: float) -> float:
    """Return the log density of a residual, given s and det R. Given E[s], it is the bound on its expectation."""
    scale = best_scale(dof, d, square)
    return (
        log_tail_factor(dof, scale)
        - (d * (kalman.LOG_2PI - math.log(scale)) + math.log(determinant) + scale * square) / 2
    )


@inlined
def expected_square(axes: Axes, inverse: Floats, u: Floats, noise: Floats, covariance: Floats) -> float:
    """Return E[s] = u' R u + tr(S^-1 HPH') under the posterior, given S^-1 and u as `position_scale` defines them."""
    square = 0.0
    for a in range(len(axes)):
        for b in range(len(axes)):
            square += inverse[a, b] * covariance[a, b] + u[a] * noise[a, b] * u[b]
    return square


@inlined
def position_scale(
    axes: Axes, dof: float, weight: float, z: Floats, noise: Floats, mean: Floats, covariance: Floats
) -> float:
    """Return λ for a position z that updates the prior N(m, P) with its likelihood to the power `weight`.

    With w = weight λ, S = w HPH' + R and u = S^-1 (z - Hm), the posterior has E[s] = u' R u + tr(S^-1 HPH').
    """
    d, scale = len(axes), 1.0
    total, inverse, u = scratch((d, d)), scratch((d, d)), scratch((d,))
    for _ in range(MAX_ITERATIONS):
        for a in range(d):
            for b in range(d):
                total[a, b] = weight * scale * covariance[a, b] + noise[a, b]
        kalman.invert(axes, total, inverse)
        for a in range(d):
            u[a] = 0.0
            for b in range(d):
                u[a] += inverse[a, b] * (z[b] - mean[b])
        before, scale = scale, best_scale(dof, d, expected_square(axes, inverse, u, noise, covariance))
        if scale > (1.0 - TOLERANCE) * before:
            break
    return scale


@inlined
def scalar_scale(dof: float, weight: float, residual: float, variance: float, predicted: float) -> float:
    """Return λ for a scalar measurement, as `position_scale` does. `predicted` is the state's variance h'Ph."""
    scale = 1.0
    for _ in range(MAX_ITERATIONS):
        total = weight * scale * predicted + variance
        before, scale = scale, best_scale(dof, runtime_int(1), (residual**2 * variance / total + predicted) / total)
        if scale > (1.0 - TOLERANCE) * before:
            break
    return scale
