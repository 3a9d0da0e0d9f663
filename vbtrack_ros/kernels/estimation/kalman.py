"""Kalman update, smoothing and moment matching for one Gaussian N(m, P), written out for small matrices.

The state begins with the position, so a position z with noise covariance R is measured by H = [I 0].
"""

import math

from vbtrack_ros.kernels.core.arrays import Axes, Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, reshaped, scratch
from vbtrack_ros.kernels.core.rows import copy_rows

LOG_2PI = math.log(2 * math.pi)
# A scalar measurement's variance counts as at least this fraction of the predicted variance h P h'.
# With less, the updated variance would consist of rounding error.
MIN_NOISE_RATIO = 1e-9


@inlined
def copy_entries(source: Floats, target: Floats) -> None:
    """Copy a contiguous array over the leading entries of another."""
    copy_rows(reshaped(target, (source.size,)), 0, reshaped(source, (source.size,)), 0, source.size)


@inlined
def copy(mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Copy a mean and a covariance. All must be contiguous."""
    copy_entries(mean, to_mean)
    copy_entries(covariance, to_covariance)


@inlined
def invert(axes: Axes, matrix: Floats, inverse: Floats) -> float:
    """Write the inverse of a d x d matrix, by cofactors, and return the matrix's determinant."""
    if len(axes) == 2:
        inverse[0, 0], inverse[0, 1] = matrix[1, 1], -matrix[0, 1]
        inverse[1, 0], inverse[1, 1] = -matrix[1, 0], matrix[0, 0]
    else:
        for a in range(3):
            for b in range(3):
                p, q, r, s = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
                inverse[b, a] = matrix[p, r] * matrix[q, s] - matrix[p, s] * matrix[q, r]
    determinant = 0.0
    for a in range(len(axes)):
        determinant += matrix[0, a] * inverse[a, 0]
    scale = 1.0 / determinant
    for a in range(len(axes)):
        for b in range(len(axes)):
            inverse[a, b] *= scale
    return determinant


@inlined
def innovation(axes: Axes, mean: Floats, covariance: Floats, z: Floats, noise: Floats) -> tuple[float, float]:
    """Return the squared Mahalanobis distance of z from Hm under S = HPH' + R, and det S."""
    d = len(axes)
    total, inverse = scratch((d, d)), scratch((d, d))
    for a in range(d):
        for b in range(d):
            total[a, b] = covariance[a, b] + noise[a, b]
    determinant = invert(axes, total, inverse)
    distance = 0.0
    for a in range(d):
        for b in range(d):
            distance += (z[a] - mean[a]) * inverse[a, b] * (z[b] - mean[b])
    return distance, determinant


@no_alloc
def expected_square(axes: Axes, mean: Floats, covariance: Floats, z: Floats, noise: Floats) -> tuple[float, float]:
    """Return (z - Hx)' R^-1 (z - Hx), averaged over the state x ~ N(m, P), and det R."""
    d = len(axes)
    inverse = scratch((d, d))
    total, determinant = 0.0, invert(axes, noise, inverse)
    for a in range(d):
        for b in range(d):
            total += inverse[a, b] * ((z[a] - mean[a]) * (z[b] - mean[b]) + covariance[a, b])
    return total, determinant


@no_alloc
def clear(matrix: Floats) -> None:
    """Set a matrix to zero."""
    for a in range(matrix.shape[0]):
        for b in range(matrix.shape[1]):
            matrix[a, b] = 0.0


@no_alloc
def update(axes: Axes, weight: float, z: Floats, noise: Floats, mean: Floats, covariance: Floats) -> float:
    """Apply a Kalman update with the position z and noise R / weight, in place. Return the log normaliser.

    This multiplies the Gaussian by N(z; Hx, R)^weight (eq. 15), in a form that allows a weight of zero.
    With L = weight R^-1, e = L (z - Hm) and G = PH' (I + L HPH')^-1:

        m <- m + G e,  P <- P - G L HP

    The position columns of the new P equal G, so they are copied from it without a subtraction.
    """
    n = 3 * len(axes)
    if len(mean) == n:
        return _update(axes, weight, z, noise, reshaped(mean, (n,)), reshaped(covariance, (n, n)))
    n = 2 * len(axes)
    if len(mean) == n:
        return _update(axes, weight, z, noise, reshaped(mean, (n,)), reshaped(covariance, (n, n)))
    return _update(axes, weight, z, noise, mean, covariance)


@inlined
def _update(axes: Axes, weight: float, z: Floats, noise: Floats, mean: Floats, covariance: Floats) -> float:
    """Do the work of `update`. Inlining makes the shapes constants, so that the loops unroll."""
    d, n = len(axes), len(mean)
    information, weighted_residual = scratch((d, d)), scratch((d,))
    total = -weight * (d * LOG_2PI + math.log(invert(axes, noise, information)))
    system, inverse, gain = scratch((d, d)), scratch((d, d)), scratch((n, d))
    for a in range(d):
        weighted_residual[a] = 0.0
        for b in range(d):
            information[a, b] *= weight
            weighted_residual[a] += information[a, b] * (z[b] - mean[b])
        for b in range(d):
            system[a, b] = 1.0 if a == b else 0.0
            for c in range(d):
                system[a, b] += information[a, c] * covariance[c, b]
    total -= math.log(invert(axes, system, inverse))
    for a in range(d):
        for b in range(d):
            total -= (z[a] - mean[a]) * inverse[a, b] * weighted_residual[b]
    for a in range(n):
        for b in range(d):
            entry = 0.0
            for c in range(d):
                entry += covariance[a, c] * inverse[c, b]
            gain[a, b] = entry
            mean[a] += entry * weighted_residual[b]
    weighted = scratch((d, n))  # L HP
    for c in range(d):
        for b in range(d, n):
            entry = 0.0
            for e in range(d):
                entry += information[c, e] * covariance[e, b]
            weighted[c, b] = entry
    for a in range(d, n):
        for b in range(d, a + 1):
            entry = covariance[a, b]
            for c in range(d):
                entry -= gain[a, c] * weighted[c, b]
            covariance[a, b] = covariance[b, a] = entry
    for a in range(n):
        for b in range(min(a + 1, d)):
            covariance[a, b] = covariance[b, a] = gain[a, b]
    return total / 2


@no_alloc
def update_scalar(
    weight: float, h: Floats, residual: float, variance: float, mean: Floats, covariance: Floats
) -> tuple[float, float]:
    """Apply a Kalman update with one scalar measurement and noise variance / weight, in place.

    `h` (n,) is the measurement's Jacobian and `residual` its innovation. Returns the log normaliser and the
    squared Mahalanobis distance.
    """
    n = len(mean)
    cross, predicted_variance = scratch((n,)), 0.0
    for a in range(n):
        cross[a] = 0.0
        for b in range(n):
            cross[a] += covariance[a, b] * h[b]
        predicted_variance += h[a] * cross[a]
    total = max(variance, MIN_NOISE_RATIO * predicted_variance) + weight * max(predicted_variance, 0.0)
    for a in range(n):
        mean[a] += weight / total * cross[a] * residual
        for b in range(n):
            covariance[a, b] -= weight / total * (cross[a] * cross[b])
    distance = weight * residual * residual / total
    return -(weight * (LOG_2PI + math.log(variance)) + math.log(total / variance) + distance) / 2, distance


@no_alloc
def smooth(
    axes: Axes,
    predicted_mean: Floats,
    predicted_covariance: Floats,
    cross: Floats,
    next_mean: Floats,
    next_covariance: Floats,
    mean: Floats,
    covariance: Floats,
) -> None:
    """Turn a filtered Gaussian (m, P) into a smoothed one, in place, by a Rauch-Tung-Striebel step.

    (m-, P-) is its prediction to the next step, `cross` is F P, and (m+, P+) is the next step's smoothed Gaussian.
    With C = P F' (P-)^-1:

        m <- m + C (m+ - m-),  P <- P + C (P+ - P-) C'
    """
    n = 2 * len(axes)
    if len(mean) == n:
        _smooth(n, predicted_mean, predicted_covariance, cross, next_mean, next_covariance, mean, covariance)
    elif len(mean) == 3 * len(axes):
        _smooth(
            3 * len(axes), predicted_mean, predicted_covariance, cross, next_mean, next_covariance, mean, covariance
        )
    else:
        _smooth(len(mean), predicted_mean, predicted_covariance, cross, next_mean, next_covariance, mean, covariance)


@inlined
def _smooth(
    n: int,
    predicted_mean: Floats,
    predicted_covariance: Floats,
    cross: Floats,
    next_mean: Floats,
    next_covariance: Floats,
    mean: Floats,
    covariance: Floats,
) -> None:
    """Do the work of `smooth`. Inlining makes n a constant, so that the loops unroll."""
    change, work, gain = scratch((n, n)), scratch((n, n)), scratch((n, n))
    for a in range(n):
        for b in range(n):
            work[a, b], gain[a, b] = predicted_covariance[a, b], cross[a, b]
            change[a, b] = next_covariance[a, b] - predicted_covariance[a, b]
    # Solve P- C' = F P by Gauss-Jordan elimination; P- is positive definite, so no pivoting.
    for a in range(n):
        scale = 1.0 / work[a, a]
        for c in range(n):
            work[a, c] *= scale
            gain[a, c] *= scale
        for b in range(n):
            if b != a:
                factor = work[b, a]
                for c in range(n):
                    work[b, c] -= factor * work[a, c]
                    gain[b, c] -= factor * gain[a, c]
    for a in range(n):
        for c in range(n):
            mean[c] += gain[a, c] * (next_mean[a] - predicted_mean[a])
            entry = 0.0
            for b in range(n):
                entry += change[a, b] * gain[b, c]
            work[a, c] = entry
    for b in range(n):
        for c in range(b + 1):
            entry = covariance[b, c]
            for a in range(n):
                entry += gain[a, b] * work[a, c]
            covariance[b, c] = covariance[c, b] = entry


@no_alloc
def blend(part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Merge two Gaussians by moment matching, and write the result over the second.

    The first has the weight w = `part`, and the second has 1 - w:

        m2 <- w m1 + (1 - w) m2,  P2 <- w P1 + (1 - w) P2 + w (1 - w) (m1 - m2)(m1 - m2)'
    """
    blend_small(part, mean, covariance, to_mean, to_covariance)


@inlined
def blend_small(part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Do the work of `blend`. Where the shapes are constants, inlining unrolls the loops."""
    if part >= 1.0:
        copy(mean, covariance, to_mean, to_covariance)
        return
    n = len(mean)
    gap, merged = scratch((n,)), scratch((n, n))  # With a result of its own, whole rows are computed at once.
    for a in range(n):
        gap[a] = mean[a] - to_mean[a]
    for a in range(n):
        for b in range(n):
            change = covariance[a, b] - to_covariance[a, b] + (1.0 - part) * (gap[a] * gap[b])
            merged[a, b] = to_covariance[a, b] + part * change
    for a in range(n):
        to_mean[a] += part * gap[a]
    copy_entries(merged, to_covariance)
