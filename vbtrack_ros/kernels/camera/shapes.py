"""What cameras know of one body: a mixture of Gaussians over its position and shape, as `silhouette` defines them.

There is a hypothesis for each of four headings of a body of its class's usual size, of which a round class needs one,
and one for a round body of any size. Those of the usual size come twice: moving, and standing. Only if a body stands
does parallax tell its range, so the two are filtered apart, and the moving one never learns from the other.

A `bank` is a (HYPOTHESES, COLUMNS) array. Each row has a log weight, a mean and a covariance.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, reshaped, runtime_int, scratch
from vbtrack_ros.kernels.estimation import kalman
from vbtrack_ros.kernels.estimation.manoeuvres import SLOW
from vbtrack_ros.kernels.sensing.cut_edges import AT_BORDER, BOTTOM, EDGES, LEFT, TOP

from .silhouette import (
    HEIGHT,
    IN_FULL,
    LENGTH,
    ORDER,
    VELOCITY,
    WIDTH,
    YAW,
    Plane,
    Silhouettes,
    X,
    Y,
    Z,
    fit,
    ground_variance,
    range_of,
)

HEADINGS = 4
ANY_SIZE, FIRST_STANDING, HYPOTHESES = HEADINGS, HEADINGS + 1, 2 * HEADINGS + 1
WEIGHT, COLUMNS = 0, 1 + ORDER + ORDER * ORDER
SPREAD = 3  # A class's `usual` row has its length, width and height, and then the relative std of its height.

# Headings count from where the camera looks, since roads mostly run along or across that.
HEADING_SHARES, HEADING_STD = (0.55, 0.1, 0.25, 0.1), 0.2
LONG = 1.3  # A class is round unless it is so many times as long as wide.
UNUSUAL_SHARE, UNUSUAL_SPREAD = 0.05, 0.5  # Of a class's bodies, such as children, and the std of their log height.
POSTURE = 0.25  # The relative std of a round body's width, which changes from one box to the next.
SHAPE_MEMORY = 60.0  # s. The shape relaxes to the usual one in this time.
ERROR_MEMORY = 0.3  # s for which the errors of a body's edges, and of the ground under it, stay much the same.
WANDER = 0.01  # m²/s. What stands seems to move, as odometry drifts.
SPEED_STD, ACCEL_DENSITY, TURN_DENSITY = 10.0, 3.0, 0.02  # m/s, m²/s³ and rad²/s, of a body that moves.
SIDE_SPEED_STD = 0.5  # m/s. A long body moves along its heading.
SWITCH_RATE = 0.3  # 1/s, between moving and standing.
LEAST_WEIGHT, NEGLIGIBLE_WEIGHT = -12.0, -2.5  # Log, relative to the best: of any hypothesis, and of one that counts.
# A hypothesis has lost its body if a box is further off than this squared Mahalanobis distance, or if its range differs
# from the tracker's by more than this factor.
MISFIT, ASTRAY = 25.0, 1.5
ANY_RANGE = 10.0  # m. Where a body of unknown size is put, for a start.


@inlined
def gaussian(row: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance in a row of a bank."""
    return row[1 : 1 + ORDER], reshaped(row[1 + ORDER :], (ORDER, ORDER))


@inlined
def best_of(bank: Floats) -> int:
    """Return the most probable hypothesis."""
    best = 0
    for k in range(HYPOTHESES):
        best = k if bank[k, WEIGHT] > bank[best, WEIGHT] else best
    return best


@inlined
def _reset(first: int, count: int, variance: float, covariance: Floats) -> None:
    """Make `count` columns from `first` on independent of all others, each with this variance."""
    for a in range(first, first + count):
        for b in range(ORDER):
            covariance[a, b] = covariance[b, a] = variance * (a == b)


@inlined
def _put_on_ray(boxes: Silhouettes, j: int, distance: float, mean: Floats, covariance: Floats) -> None:
    """Replace a body's position by a vague one, behind the middle of box j."""
    _reset(runtime_int(X), runtime_int(3), distance**2, covariance)
    for a in range(3):
        mean[a] = boxes.origin[a] + distance * boxes.ray[j, a] - (a == Z) * mean[HEIGHT] / 2


@inlined
def _range_by_ground(boxes: Silhouettes, j: int, ground: Plane) -> float:
    """Return roughly how far away the bottom of box j meets the ground, or NaN if it is not seen to."""
    ray = boxes.ray[j]
    level = math.hypot(ray[X], ray[Y])
    descent = ground.slope[X] * ray[X] + ground.slope[Y] * ray[Y] - ray[Z] + boxes.side[j, TOP] / 2 * level
    distance = (boxes.origin[Z] - ground.level) / descent
    is_clear = distance > 0.0 and descent > 2 * math.sqrt(ground.slope_variance) and boxes.cut[j, BOTTOM] < AT_BORDER
    return distance if is_clear else math.nan


@no_alloc
def begin(boxes: Silhouettes, j: int, usual: Floats, ground: Plane, heading: float, bank: Floats) -> None:
    """Write the prior of a body that box j shows for the first time. `usual` is NaN for a class of unknown size."""
    by_size, by_ground = usual[2] / boxes.side[j, TOP], _range_by_ground(boxes, j, ground)
    is_long = usual[0] > LONG * usual[1]
    for k in range(HYPOTHESES):
        (mean, covariance), share, distance = gaussian(bank[k]), 1.0 * (k == 0), by_size + usual[1] / 2
        _reset(runtime_int(0), runtime_int(ORDER), 0.0, covariance)
        for a in range(3):
            mean[VELOCITY + a], mean[LENGTH + a] = 0.0, usual[a]
            covariance[VELOCITY + a, VELOCITY + a] = SPEED_STD**2 if a < Z or math.isnan(ground.level) else 0.0
            covariance[LENGTH + a, LENGTH + a] = (usual[SPREAD] * usual[a]) ** 2
        mean[YAW], covariance[WIDTH, WIDTH] = math.nan, (POSTURE * usual[1]) ** 2
        if k == ANY_SIZE:
            share, distance = 1.0, ANY_RANGE if math.isnan(by_ground) else by_ground
            if by_size > 0.0:  # With no ground only another camera can show that a body is unusual.
                distance = by_size if math.isnan(by_ground) else by_ground
                rarity = (math.log(distance / by_size) / UNUSUAL_SPREAD) ** 2
                share = UNUSUAL_SHARE * (UNUSUAL_SHARE if math.isnan(by_ground) else math.exp(-rarity / 2))
            for a in range(3):
                mean[LENGTH + a] = distance * boxes.side[j, TOP if LENGTH + a == HEIGHT else LEFT]
                covariance[LENGTH + a, LENGTH + a] = mean[LENGTH + a] ** 2
        elif is_long and k < HEADINGS:
            share, mean[YAW], covariance[YAW, YAW] = HEADING_SHARES[k], heading + k * math.pi / HEADINGS, HEADING_STD**2
            covariance[WIDTH, WIDTH] = (usual[SPREAD] * usual[1]) ** 2
        _put_on_ray(boxes, j, distance, mean, covariance)
        bank[k, WEIGHT] = math.log(share) if share > 0.0 and distance > 0.0 else -math.inf


@inlined
def _advance(dt: float, density: float, climb_density: float, mean: Floats, covariance: Floats) -> None:
    """Predict by constant velocity, with white-noise acceleration in the plane and in height."""
    for a in range(3):
        mean[a] += dt * mean[VELOCITY + a]
        for b in range(ORDER):
            covariance[a, b] += dt * covariance[VELOCITY + a, b]
    for a in range(3):
        for b in range(ORDER):
            covariance[b, a] += dt * covariance[b, VELOCITY + a]
    for a in range(3):
        v, q = VELOCITY + a, dt * (climb_density if a == Z else density)
        covariance[a, a] += q * dt * dt / 3
        covariance[v, v] += q
        covariance[a, v] = covariance[v, a] = covariance[a, v] + q * dt / 2


@inlined
def _relax(a: int, keep: float, usual: float, std: float, mean: Floats, covariance: Floats) -> None:
    """Take a Gauss-Markov step of column a towards N(`usual`, `std`²)."""
    mean[a] = usual + keep * (mean[a] - usual)
    for b in range(ORDER):
        covariance[a, b] *= keep
        covariance[b, a] *= keep
    covariance[a, a] += (1.0 - keep * keep) * std * std


@no_alloc
def _roll(mean: Floats, covariance: Floats) -> float:
    """Condition a long body on moving along its heading, and return the squared Mahalanobis distance of that."""
    h, cosine, sine = scratch((ORDER,)), math.cos(mean[YAW]), math.sin(mean[YAW])
    for a in range(ORDER):
        h[a] = 0.0
    vx, vy = VELOCITY + X, VELOCITY + Y
    h[vx], h[vy], h[YAW] = -sine, cosine, -cosine * mean[vx] - sine * mean[vy]
    noise = SIDE_SPEED_STD**2 + covariance[YAW, YAW] * (covariance[vx, vx] + covariance[vy, vy])
    return kalman.update_scalar(1.0, h, sine * mean[vx] - cosine * mean[vy], noise, mean, covariance)[1]


@no_alloc
def _halt(mean: Floats, covariance: Floats) -> float:
    """Condition a body on standing, and return the log probability that it was slow enough for that."""
    h, total = scratch((ORDER,)), 0.0
    for v in range(VELOCITY, VELOCITY + 3):
        for a in range(ORDER):
            h[a] = 1.0 * (a == v)
        total += kalman.update_scalar(1.0, h, -mean[v], SLOW**2, mean, covariance)[0]
        mean[v] = 0.0
    _reset(runtime_int(VELOCITY), runtime_int(3), 0.0, covariance)
    return total + 1.5 * math.log(2 * math.pi * SLOW**2)


@no_alloc
def predict(dt: float, usual: Floats, ground: Plane, origin: Floats, is_new: bool, bank: Floats) -> None:
    """Predict a bank by dt >= 0. A standing hypothesis begins anew from the moving one whenever that is more likely."""
    keep, switch = math.exp(-dt / SHAPE_MEMORY), math.log(SWITCH_RATE * dt + 1e-300)
    halted, halted_covariance = scratch((ORDER,)), scratch((ORDER, ORDER))
    for k in range(HYPOTHESES):
        if bank[k, WEIGHT] == -math.inf:
            continue
        (mean, covariance), moves = gaussian(bank[k]), k < FIRST_STANDING
        has_ground, is_round = not math.isnan(ground.level), math.isnan(mean[YAW])
        _advance(dt, ACCEL_DENSITY * moves, ACCEL_DENSITY * (moves and not has_ground), mean, covariance)
        for a in range(Z):
            covariance[a, a] += dt * WANDER
        if has_ground:
            covariance[Z, Z] += dt / ERROR_MEMORY * ground_variance(ground, origin, mean)
        for a in range(LENGTH, YAW):
            if k == ANY_SIZE:
                covariance[a, a] += (POSTURE * mean[a]) ** 2 * (1.0 if a == WIDTH else 1.0 - keep)
            elif is_round and a == WIDTH:
                _relax(a, 0.0, usual[1], POSTURE * usual[1], mean, covariance)
            else:
                _relax(a, keep, usual[a - LENGTH], usual[SPREAD] * usual[a - LENGTH], mean, covariance)
        if moves and not is_round:
            covariance[YAW, YAW] = min(
                covariance[YAW, YAW] + dt * TURN_DENSITY, max(covariance[YAW, YAW], HEADING_STD**2)
            )
            bank[k, WEIGHT] -= _roll(mean, covariance) / 2
    for k in range(HEADINGS):
        moving, standing = bank[k], bank[FIRST_STANDING + k]
        moving[WEIGHT] = max(moving[WEIGHT], standing[WEIGHT] + switch)
        if moving[WEIGHT] + switch > standing[WEIGHT]:
            kalman.copy(*gaussian(moving), halted, halted_covariance)
            weight = moving[WEIGHT] + switch + _halt(halted, halted_covariance)
            if is_new or weight > standing[WEIGHT]:
                standing[WEIGHT] = moving[WEIGHT] if is_new else weight
                kalman.copy(halted, halted_covariance, *gaussian(standing))


@inlined
def log_odds_of_moving(bank: Floats) -> float:
    """Return the log odds that a body moves, or 0 if it has no hypothesis in which it stands."""
    moving = standing = 0.0
    for k in range(HYPOTHESES):
        moving += math.exp(bank[k, WEIGHT]) * (k < FIRST_STANDING)
        standing += math.exp(bank[k, WEIGHT]) * (k >= FIRST_STANDING)
    return math.log(moving / standing) if standing > 0.0 and best_of(bank) != ANY_SIZE else 0.0


@no_alloc
def update(
    boxes: Silhouettes, j: int, ground: Plane, weights: tuple[float, float], distance: float, bank: Floats
) -> None:
    """Update every hypothesis with box j and the ground, to the powers `weights`. The best log weight becomes 0.

    One that the box does not fit has lost its body, which is about this `distance` away. It finds that again with the
    shape that it had.
    """
    old_mean, old_covariance, is_used = scratch((ORDER,)), scratch((ORDER, ORDER)), scratch((EDGES + 1,))
    for k in range(HYPOTHESES):
        if bank[k, WEIGHT] == -math.inf:
            continue
        mean, covariance = gaussian(bank[k])
        kalman.copy(mean, covariance, old_mean, old_covariance)
        log_likelihood, square = fit(boxes, j, ground, weights, runtime_int(1), mean, covariance, is_used)
        bank[k, WEIGHT] += log_likelihood if math.isfinite(log_likelihood) else -MISFIT
        if not (square < MISFIT and 1 / ASTRAY < range_of(boxes.origin, mean) / distance < ASTRAY):
            kalman.copy(old_mean, old_covariance, mean, covariance)
            _put_on_ray(boxes, j, distance, mean, covariance)
            _reset(runtime_int(VELOCITY), runtime_int(2), SPEED_STD**2 * (k < FIRST_STANDING), covariance)
            fit(boxes, j, ground, IN_FULL, runtime_int(2), mean, covariance, is_used)
    normalise(bank)


@no_alloc
def normalise(bank: Floats) -> None:
    """Make the best log weight 0, and keep every other hypothesis within reach."""
    best = bank[best_of(bank), WEIGHT]
    for k in range(HYPOTHESES):
        if bank[k, WEIGHT] > -math.inf:
            bank[k, WEIGHT] = max(bank[k, WEIGHT] - best, LEAST_WEIGHT)


@inlined
def _copy_centre(row: Floats, centre: Floats, spread: Floats) -> None:
    """Write the (3,) centre of a hypothesis's body, and its (3, 3) covariance."""
    mean, covariance = gaussian(row)
    for a in range(3):
        centre[a] = mean[a] + (a == Z) * mean[HEIGHT] / 2
        for b in range(3):
            spread[a, b] = covariance[a, b] + ((a == Z) * covariance[HEIGHT, b] + (b == Z) * covariance[a, HEIGHT]) / 2
    spread[Z, Z] += covariance[HEIGHT, HEIGHT] / 4


@no_alloc
def write_centre(bank: Floats, centre: Floats, spread: Floats) -> None:
    """Write the mean and the covariance of the body's centre, over the hypotheses that count."""
    best, total, one, one_spread = best_of(bank), 1.0, scratch((3,)), scratch((3, 3))
    _copy_centre(bank[best], centre, spread)
    for k in range(HYPOTHESES):
        relative = bank[k, WEIGHT] - bank[best, WEIGHT]
        if k != best and relative > NEGLIGIBLE_WEIGHT:
            total += math.exp(relative)
            _copy_centre(bank[k], one, one_spread)
            kalman.blend(math.exp(relative) / total, one, one_spread, centre, spread)


@no_alloc
def locate(
    boxes: Silhouettes,
    j: int,
    ground: Plane,
    distance: float,
    bank: Floats,
    work: Floats,
    centre: Floats,
    spread: Floats,
) -> None:
    """Write the centre that box j alone gives a body of this shape, and its covariance. `work` gets that posterior.

    The search starts at this `distance`, or if that is 0 at each hypothesis's own.
    """
    least = bank[best_of(bank), WEIGHT] + 2 * NEGLIGIBLE_WEIGHT if distance else -math.inf
    for k in range(HYPOTHESES):
        work[k, WEIGHT] = bank[k, WEIGHT] if bank[k, WEIGHT] > least else -math.inf
        if work[k, WEIGHT] > -math.inf:
            mean, covariance = gaussian(work[k])
            kalman.copy(*gaussian(bank[k]), mean, covariance)
            _put_on_ray(boxes, j, distance or range_of(boxes.origin, mean), mean, covariance)
            log_likelihood = fit(boxes, j, ground, IN_FULL, runtime_int(2), mean, covariance, scratch((EDGES + 1,)))[0]
            work[k, WEIGHT] += log_likelihood if math.isfinite(log_likelihood) else -math.inf
    write_centre(work, centre, spread)
    if work[best_of(work), WEIGHT] == -math.inf:
        centre[X] = math.nan
