"""The measurement model of a camera's box: each edge is a plane through the camera that touches an upright body.

A plane with the outward unit normal n touches a body with the centre c if n . (c - camera) + s(n) = 0, where the
support function s(n) is how far the body reaches from its centre along n. That is linear in position and size. Divided
by the range it is an angle, which does not change when body and range grow together. So one box leaves the scale open,
and the usual size, the ground, parallax or another camera settles it.

A body is a Gaussian over the columns below, in the tracking frame. It is a cuboid, or round if its YAW is NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, scratch
from vbtrack_ros.kernels.estimation import kalman
from vbtrack_ros.kernels.sensing.cut_edges import AT_BORDER, EDGES, LEFT, RIGHT, TOP, cut_priors, cut_probability
from vbtrack_ros.kernels.sensing.pinhole import View

X, Y, Z = range(3)  # The middle of its underside.
VELOCITY, LENGTH, WIDTH, HEIGHT, YAW, ORDER = 3, 6, 7, 8, 9, 10
GROUND = EDGES  # The fifth constraint of a fit: the body stands on the ground.
OFF_THE_GROUND = 0.02  # The probability that it does not, as on stairs or in the air.
LEAST_NOISE = 0.5  # px
MAX_PASSES = 5
LEAST_MISFIT = 3.0  # A fit with a smaller squared Mahalanobis distance has no constraint that is probably false.
IN_FULL = 1.0, 1.0  # The weights of a body's first box.
TAPER = 0.5  # A round body is this far on the way from a cylinder to an ellipsoid.
LIMBS = 0.2, 0.035  # The std of its outline at the sides and at the ends, as parts of its width and its height.


class Silhouettes(NamedTuple):
    """The m boxes of a scan, as planes through the camera."""

    origin: Floats  # (3,) The camera's centre.
    ray: Floats  # (m, 3) The unit vector to the middle of a box.
    normal: Floats  # (m, EDGES, 3)
    side: Floats  # (m, 2) The angular width and height.
    variance: Floats  # (m, 2) rad², of the left and right edges, and of the other two.
    cut: Floats  # (m, EDGES) The prior probability that an edge is a bound.
    is_whole: Floats  # (m, EDGES) 1 for an edge that is taken to be the body's own until a fit says otherwise, else 0.


class Plane(NamedTuple):
    """The ground, as z = `level` + `slope` . (p - camera), and how far it may be from that."""

    level: float  # NaN: there is no ground.
    slope: tuple[float, float]
    level_variance: float
    slope_variance: float


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Return the scalar product of two (3,) vectors."""
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@inlined
def _normalise(vector: Floats, sign: float) -> None:
    factor = math.copysign(1.0, sign) / math.sqrt(dot(vector, vector))
    for a in range(3):
        vector[a] *= factor


@kernel
def silhouettes_of(view: View, box: Floats, noise: float, least_std: tuple[float, float]) -> Silhouettes:
    """Return the planes of valid (m, 4) boxes. Each edge has this `noise` as a fraction of the box's size.

    `least_std` are errors of azimuth and elevation that do not depend on that size.
    """
    count, back, corner = len(box), scratch((3, 3)), scratch((EDGES, 3))
    out = Silhouettes(
        view.pose[:, 3].copy(),
        np.zeros((count, 3)),
        np.empty((count, EDGES, 3)),
        np.zeros((count, 2)),
        np.empty((count, 2)),
        cut_priors(box, view.size),
        np.empty((count, EDGES)),
    )
    for a in range(3):
        for b in range(3):
            back[a, b] = (
                view.pose[a, 0] * view.back[0, b]
                + view.pose[a, 1] * view.back[1, b]
                + view.pose[a, 2] * view.back[2, b]
            )
    for j in range(count):
        for c in range(EDGES):  # Edge c runs from corner c to the next.
            u, v = box[j, 0] + (c >= RIGHT) * box[j, 2], box[j, 1] + (c != TOP and c != RIGHT) * box[j, 3]
            for a in range(3):
                corner[c, a] = back[a, 0] * u + back[a, 1] * v + back[a, 2]
            _normalise(corner[c], 1.0)
            for a in range(3):
                out.ray[j, a] += corner[c, a]
        _normalise(out.ray[j], 1.0)
        for edge in range(EDGES):
            normal, p, q = out.normal[j, edge], corner[edge], corner[(edge + 1) % EDGES]
            for a in range(3):
                normal[a] = p[(a + 1) % 3] * q[(a + 2) % 3] - p[(a + 2) % 3] * q[(a + 1) % 3]
            _normalise(normal, -dot(normal, out.ray[j]))
            out.is_whole[j, edge] = out.cut[j, edge] < AT_BORDER
            out.side[j, edge % 2] -= dot(normal, out.ray[j])
        width, height = out.side[j, LEFT], out.side[j, TOP]
        least = (LEAST_NOISE * height / box[j, 3]) ** 2
        out.variance[j, LEFT] = noise**2 * width * max(width, height) + least + least_std[0] ** 2
        out.variance[j, TOP] = (noise * height) ** 2 + least + least_std[1] ** 2
    return out


@inlined
def range_of(origin: Floats, mean: Floats) -> float:
    """Return the distance from the camera to a body's centre, and at least half the body's height."""
    x, y, z = mean[X] - origin[X], mean[Y] - origin[Y], mean[Z] + mean[HEIGHT] / 2 - origin[Z]
    return max(math.sqrt(x * x + y * y + z * z), abs(mean[HEIGHT]) / 2)


@no_alloc
def _linearise_edge(
    origin: Floats, normal: Floats, ground: Plane, mean: Floats, yaw_variance: float, h: Floats
) -> float:
    """Return the angle by which a body reaches beyond an edge, and write its Jacobian h."""
    level, rise, distance = math.hypot(normal[X], normal[Y]), abs(normal[Z]), range_of(origin, mean)
    for a in range(ORDER):
        h[a] = normal[a] if a < 3 else 0.0
    if math.isnan(mean[YAW]):
        reach = math.hypot(level * mean[WIDTH], rise * mean[HEIGHT])
        h[WIDTH] = level * (1.0 - TAPER + TAPER * level * mean[WIDTH] / reach) / 2
        h[HEIGHT] = rise * (1.0 - TAPER + TAPER * rise * mean[HEIGHT] / reach) / 2
    else:
        cosine, sine = math.cos(mean[YAW]), math.sin(mean[YAW])
        x, y = (
            normal[X] + normal[Z] * ground.slope[X],
            normal[Y] + normal[Z] * ground.slope[Y],
        )  # It tilts with the ground.
        along, across = cosine * x + sine * y, cosine * y - sine * x
        # The mean of |along| and |across| over the heading's uncertainty, which rounds their kinks.
        blur = 2 / math.pi * yaw_variance
        h[LENGTH] = math.sqrt((along**2 + blur * across**2) / (1.0 + blur) + 1e-12) / 2
        h[WIDTH] = math.sqrt((across**2 + blur * along**2) / (1.0 + blur) + 1e-12) / 2
        h[HEIGHT] = rise / 2
        h[YAW] = along * across * (1 - blur) / (1 + blur) * (mean[LENGTH] / h[LENGTH] - mean[WIDTH] / h[WIDTH]) / 4
    h[HEIGHT] += normal[Z] / 2
    excess = 0.0
    for a in range(3):
        excess += h[a] * (mean[a] - origin[a]) + h[LENGTH + a] * mean[LENGTH + a]
    excess /= distance
    for a in range(3):
        change = excess * (mean[a] + (a == Z) * mean[HEIGHT] / 2 - origin[a]) / distance  # Through the range.
        h[a] -= change
        h[HEIGHT] -= (a == Z) * change / 2
    for a in range(ORDER):
        h[a] /= distance
    return excess


@inlined
def ground_variance(ground: Plane, origin: Floats, mean: Floats) -> float:
    """Return the variance of the ground's height under a body."""
    return float(
        ground.level_variance + ground.slope_variance * ((mean[X] - origin[X]) ** 2 + (mean[Y] - origin[Y]) ** 2)
    )


@inlined
def _linearise_ground(ground: Plane, origin: Floats, mean: Floats, h: Floats) -> float:
    """Return a body's height over the ground, and write its Jacobian h."""
    for a in range(ORDER):
        h[a] = -ground.slope[a] if a < Z else 1.0 * (a == Z)
    return float(mean[Z] - ground.level + h[X] * (mean[X] - origin[X]) + h[Y] * (mean[Y] - origin[Y]))


@inlined
def _moved(h: Floats, mean: Floats, point: Floats) -> float:
    """Return h . (mean - point)."""
    total = 0.0
    for a in range(ORDER):
        total += h[a] * (mean[a] - point[a]) if h[a] else 0.0
    return total


@inlined
def _observe(h: Floats, residual: float, noise: float, mean: Floats, covariance: Floats) -> tuple[float, float]:
    """Do what `kalman.update_scalar` does, in half the time, since h is sparse and the loops have a known length."""
    cross, matrix, total = scratch((ORDER,)), reshaped(covariance, (ORDER, ORDER)), noise
    for b in range(ORDER):
        cross[b] = 0.0
    for a in (X, Y, Z, LENGTH, WIDTH, HEIGHT, YAW):
        for b in range(ORDER):
            cross[b] += h[a] * matrix[a, b]
    for a in range(ORDER):
        total += h[a] * cross[a]
    for a in range(ORDER):
        gain = cross[a] / total
        mean[a] += gain * residual
        for b in range(ORDER):
            matrix[a, b] -= gain * cross[b]
    return -(kalman.LOG_2PI + math.log(total) + residual**2 / total) / 2, residual**2 / total


@inlined
def _is_ahead(boxes: Silhouettes, j: int, mean: Floats) -> bool:
    """Tell whether a body lies on box j's side of the camera. Its planes reach behind the camera too."""
    return dot(boxes.ray[j], mean) - dot(boxes.ray[j], boxes.origin) + boxes.ray[j, Z] * mean[HEIGHT] / 2 > 0.0


@inlined
def _left_out(h: Floats, residual: float, noise: float, covariance: Floats) -> tuple[float, float]:
    """Return the innovation that a constraint would have had as the last one, and its variance.

    `residual` and `covariance` are those after a fit that used it with this `noise`.
    """
    variance = 0.0
    for a in range(ORDER):
        for b in range(ORDER if h[a] else 0):
            variance += h[a] * covariance[a, b] * h[b]
    kept = max(1.0 - variance / noise, 1e-9)
    return residual / kept, noise / kept


@no_alloc
def fit(
    boxes: Silhouettes,
    j: int,
    ground: Plane,
    weights: tuple[float, float],
    passes: int,
    mean: Floats,
    covariance: Floats,
    is_used: Floats,
) -> tuple[float, float]:
    """Update a body with box j and the ground, in place. Return the log likelihood and the Mahalanobis square.

    This is an iterated extended Kalman update of at least so many `passes`, in which the edges and the ground count
    with these `weights`. After each pass, an edge at the image's border is added if the body falls short of it. Or else
    the constraint that is most probably false is dropped, if that is more likely than not. `is_used` (EDGES + 1,) gets
    1 for each that was kept.
    """
    prior_mean, prior, point = scratch((ORDER,)), scratch((ORDER, ORDER)), scratch((ORDER,))
    h, table = scratch((EDGES + 1, ORDER)), scratch((3, EDGES + 1))
    value, noise, side = table[0], table[1], table[2]
    kalman.copy(mean, covariance, prior_mean, prior)
    for c in range(EDGES):
        side[c], is_used[c] = boxes.side[j, c % 2], boxes.is_whole[j, c]
        limbs = LIMBS[c % 2] * mean[WIDTH + c % 2] / range_of(boxes.origin, mean) if math.isnan(mean[YAW]) else 0.0
        noise[c] = (boxes.variance[j, c % 2] + limbs**2) / weights[0]
    is_used[GROUND] = has_ground = not math.isnan(ground.level) and weights[1] > 0.0
    total = distance = 0.0
    for done in range(1, MAX_PASSES + 1):
        for a in range(ORDER):
            point[a] = mean[a]
        for c in range(EDGES):
            value[c] = _linearise_edge(boxes.origin, boxes.normal[j, c], ground, point, covariance[YAW, YAW], h[c])
        if has_ground:
            value[GROUND], side[GROUND] = _linearise_ground(ground, boxes.origin, point, h[GROUND]), abs(point[HEIGHT])
            noise[GROUND] = ground_variance(ground, boxes.origin, point) / weights[1]
        kalman.copy(prior_mean, prior, mean, covariance)
        total = distance = 0.0
        for c in range(EDGES + has_ground):
            if is_used[c]:
                residual = -value[c] - _moved(h[c], mean, point)
                log_normaliser, square = _observe(h[c], residual, noise[c], mean, covariance)
                total, distance = total + log_normaliser, distance + square
            else:
                total += math.log((boxes.cut[j, c] if c < EDGES else OFF_THE_GROUND) / (side[c] + abs(value[c])))
        for a in range(LENGTH, YAW):  # No side may vanish.
            mean[a] = max(mean[a], point[a] / 4)
        worst, most = -1, 0.5
        for c in range(EDGES + has_ground):
            excess, doubt = value[c] + _moved(h[c], mean, point), 0.0
            if c < EDGES and boxes.cut[j, c] == AT_BORDER:
                doubt = 1.0 * (not is_used[c] and excess < -math.sqrt(noise[c]))
            elif is_used[c] and distance > LEAST_MISFIT:
                excess, variance = _left_out(h[c], excess, noise[c], covariance)
                chance, excess = (OFF_THE_GROUND, abs(excess)) if c == GROUND else (boxes.cut[j, c], excess)
                doubt = cut_probability(chance, excess, variance, side[c] + abs(excess))
            if c == GROUND and is_used[c] and not _is_ahead(boxes, j, mean):  # Its rays meet the ground backwards.
                doubt = 1.0
            if doubt >= most:
                worst, most = c, doubt
        if worst >= 0:
            is_used[worst] = not is_used[worst]
            if worst == GROUND and done < MAX_PASSES:  # The fit may be far astray, and no place to linearise at.
                kalman.copy(prior_mean, prior, mean, covariance)
        elif done >= passes:
            break
    return (total, distance) if _is_ahead(boxes, j, mean) else (-math.inf, math.inf)
