"""Small Gaussian algebra for the constant-velocity model, with H = [I 0]."""

import math

from .arrays import Axes, Floats, Model
from .jit import inner, scratch

LOG_2PI = math.log(2 * math.pi)


@inner
def copy(axes: Axes, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Copy a state."""
    n = 2 * len(axes)
    for a in range(n):
        to_mean[a] = mean[a]
        for b in range(n):
            to_covariance[a, b] = covariance[a, b]


@inner
def invert(axes: Axes, matrix: Floats, inverse: Floats) -> float:
    """Invert a d x d matrix by cofactors and return its determinant."""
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


@inner
def predict(model: Model, dt: float, mean: Floats, covariance: Floats) -> None:
    """m <- F m and P <- F P F' + Q (eq. 4), with Q = q [dt^3/3, dt^2/2; dt^2/2, dt] on each axis."""
    d = len(model.axes)
    for a in range(d):
        mean[a] += dt * mean[d + a]
        for b in range(2 * d):
            covariance[a, b] += dt * covariance[d + a, b]
    for a in range(2 * d):
        for b in range(d):
            covariance[a, b] += dt * covariance[a, d + b]
    q = model.accel_density * dt
    for a in range(d):
        covariance[a, a] += q * dt * dt / 3
        covariance[a, d + a] += q * dt / 2
        covariance[d + a, a] += q * dt / 2
        covariance[d + a, d + a] += q


@inner
def innovation(axes: Axes, mean: Floats, covariance: Floats, z: Floats, noise: Floats) -> tuple[float, float]:
    """Return the squared Mahalanobis distance of z under N(Hm, HPH' + R), and det(HPH' + R)."""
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


@inner
def expected_log_likelihood(axes: Axes, mean: Floats, covariance: Floats, z: Floats, noise: Floats) -> float:
    """E[log N(z; Hx, R)] = log N(z; Hm, R) - tr(R^-1 HPH') / 2, the E[L] of eq. 20."""
    d = len(axes)
    inverse = scratch((d, d))
    total = d * LOG_2PI + math.log(invert(axes, noise, inverse))
    for a in range(d):
        for b in range(d):
            total += inverse[a, b] * ((z[a] - mean[a]) * (z[b] - mean[b]) + covariance[a, b])
    return -total / 2


@inner
def clear(matrix: Floats) -> None:
    """Set a matrix to zero."""
    for a in range(matrix.shape[0]):
        for b in range(matrix.shape[1]):
            matrix[a, b] = 0.0


@inner
def gather(axes: Axes, weight: float, z: Floats, noise: Floats, mean: Floats, information: Floats) -> float:
    """Add N(z; Hx, R)^weight to a pseudo-measurement (eq. 15), and return its log at x = m.

    `information` (d + 1, d) holds L = sum w R^-1 and, as its last row, e = sum w R^-1 (z - Hm).
    With one R for all detections this is eq. 16. Residuals keep it exact in map coordinates.
    """
    d = len(axes)
    inverse = scratch((d, d))
    total = d * LOG_2PI + math.log(invert(axes, noise, inverse))
    for a in range(d):
        for b in range(d):
            information[a, b] += weight * inverse[a, b]
            information[d, a] += weight * inverse[a, b] * (z[b] - mean[b])
            total += (z[a] - mean[a]) * inverse[a, b] * (z[b] - mean[b])
    return -weight * total / 2


@inner
def update(axes: Axes, information: Floats, mean: Floats, covariance: Floats) -> float:
    """Condition on a gathered pseudo-measurement, which may have no weight at all.

    With G = PH' (I + L HPH')^-1:  m <- m + G e,  P <- P - G L HP.  The position columns of the
    new P are G itself, which spares them the subtraction. Returns what the log normaliser has
    beyond the terms from `gather`: (e' HG e - log det(I + L HPH')) / 2.
    """
    d = len(axes)
    system, inverse, gain = scratch((d, d)), scratch((d, d)), scratch((2 * d, d))
    for a in range(d):
        for b in range(d):
            system[a, b] = 1.0 if a == b else 0.0
            for c in range(d):
                system[a, b] += information[a, c] * covariance[c, b]
    total = -math.log(invert(axes, system, inverse))
    for a in range(2 * d):
        step = 0.0
        for b in range(d):
            gain[a, b] = 0.0
            for c in range(d):
                gain[a, b] += covariance[a, c] * inverse[c, b]
            step += gain[a, b] * information[d, b]
        mean[a] += step
        if a < d:
            total += information[d, a] * step
    for a in range(d, 2 * d):
        for b in range(d, a + 1):
            for c in range(d):
                for e in range(d):
                    covariance[a, b] -= gain[a, c] * information[c, e] * covariance[e, b]
            covariance[b, a] = covariance[a, b]
    for a in range(2 * d):
        for b in range(min(a + 1, d)):
            covariance[a, b] = covariance[b, a] = gain[a, b]
    return total / 2


@inner
def observe(axes: Axes, z: Floats, noise: Floats, mean: Floats, covariance: Floats) -> None:
    """The Kalman update with one detection."""
    information = scratch((len(axes) + 1, len(axes)))
    clear(information)
    gather(axes, 1.0, z, noise, mean, information)
    update(axes, information, mean, covariance)


@inner
def smooth(
    model: Model, dt: float, mean: Floats, covariance: Floats, next_mean: Floats, next_covariance: Floats
) -> None:
    """Turn a filtered state into a smoothed one, given the smoothed state dt later (Rauch-Tung-Striebel).

    With (m-, P-) the prediction and C = P F' (P-)^-1:
    m <- m + C (m+ - m-),  P <- P + C (P+ - P-) C'.
    """
    d = len(model.axes)
    n = 2 * d
    ahead, spread = scratch((n,)), scratch((n, n))
    copy(model.axes, mean, covariance, ahead, spread)
    predict(model, dt, ahead, spread)
    change, gain = scratch((n, n)), scratch((n, n))
    for a in range(n):
        for b in range(n):
            change[a, b] = next_covariance[a, b] - spread[a, b]
            gain[a, b] = covariance[a, b] + (dt * covariance[d + a, b] if a < d else 0.0)
    # Solve P- C' = F P by Gauss-Jordan elimination; P- is positive definite, so no pivoting.
    for a in range(n):
        scale = 1.0 / spread[a, a]
        for c in range(n):
            spread[a, c] *= scale
            gain[a, c] *= scale
        for b in range(n):
            if b != a:
                factor = spread[b, a]
                for c in range(n):
                    spread[b, c] -= factor * spread[a, c]
                    gain[b, c] -= factor * gain[a, c]
    clear(spread)
    for a in range(n):
        for b in range(n):
            mean[b] += gain[a, b] * (next_mean[a] - ahead[a])
            for c in range(n):
                spread[a, c] += change[a, b] * gain[b, c]
    for a in range(n):
        for b in range(n):
            for c in range(n):
                covariance[b, c] += gain[a, b] * spread[a, c]


@inner
def blend(axes: Axes, part: float, mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    """Replace a state by the moments of a mixture: `part` of the first state and the rest of itself."""
    n = 2 * len(axes)
    for a in range(n):
        for b in range(n):
            spread = part * (1.0 - part) * (mean[a] - to_mean[a]) * (mean[b] - to_mean[b])
            to_covariance[a, b] += part * (covariance[a, b] - to_covariance[a, b]) + spread
    for a in range(n):
        to_mean[a] += part * (mean[a] - to_mean[a])
