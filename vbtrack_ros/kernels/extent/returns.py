"""Associates a radar's returns with bodies, softly and any number to each, and groups those that no body explains.

This is the E step of a mixture: a return comes from one of the predicted bodies, or from something else.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import NONE, VALUE, VARIANCE, Axes, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.attributes import EXTENT_YAW, FIRST_SEEN, LAST_SEEN, OFFSET, SPAN_WEIGHT, TOP_SPEED
from vbtrack_ros.kernels.posterior.body import least_speed

from .background import Background, unwrapped
from .bodies import Bodies, centre, direction, footprint, is_boxed, to_axes, variance_along
from .random_matrix import CAR, MOVING, WALKING, hidden_part, set_size, vehicle_probability

# The density of returns from anything else, relative to that within a body. It is far above that of uniform clutter,
# because another object may well be next to this one and move alike.
ELSEWHERE = 0.05
STEADY_ELSEWHERE = 2.0  # Added for a moving body and a standing return, times the rate of its spot.
# Among background, what radar alone has seen and never seen move or cross keeps only the spots with this rate.
# Else it would slide along a rail.
KEEPING_RATE = 0.5
# Limits on the blur of a body's edge, in m. Where noise is larger, returns reach the tracker as points.
MIN_BLUR, MAX_BLUR = 0.25, 0.7
SIZE_ERROR = 0.15  # Of a side that is known from the prior alone.
HEIGHT = 3.0  # m. In a volume, returns that are further above or below a body are not its own.
BODY_DOPPLER_STD = 0.3  # m/s. Turning and swaying spread the Doppler over a body.
# Wheels and limbs echo at 0 to twice the body's speed, with this density relative to that of its own Doppler.
LIMBS = 0.2
LIMB_REACH = 0.6  # m. Returns of no body that are closer are one object's, whatever their Doppler.
UNWRAP_SIGMAS = 2.5  # A Doppler is unwrapped by a prediction once the limit is so many of its standard deviations.
UNWRAP_AGE = 0.5  # s. The prediction of a younger track rests on the prior for its speed, and does not count.
FASTEST = 45.0  # m/s. A wrapped Doppler has only one reading if all others would be faster than this.
# Returns of no body form a group if they are within these metres, along and across the line of sight, and this
# Doppler. The first applies if they move like a vehicle, which then is about end on.
GROUP_LENGTH, GROUP_WIDTH, GROUP_DOPPLER = 2.5, 1.0, 1.0
MAX_CANDIDATES = 256  # Returns that one body or group can have, which bounds the work in a dense cloud.


class Radar(NamedTuple):
    """What association needs to know of the sensor."""

    origin: Floats  # (3,) Its position.
    velocity: Floats  # (3,)
    doppler_limit: float  # m/s. Its Doppler wraps at plus and minus this. 0: it does not.
    doppler_step: float  # m/s. Its Doppler is rounded to multiples of this. 0: it is not.
    resolving: float  # The probability that it gives several returns of a vehicle, and not one point.
    has_background: bool  # It has many standing returns that are no obstacles, and false moving ones that persist.


class Groups(NamedTuple):
    """The returns of each body, and then of each new group, stored end to end."""

    body: Ints  # (g,) The row in `Bodies`, or NONE.
    offset: Ints  # (g + 1,) Group i owns the entries offset[i] to offset[i + 1]. Its most probable return is first.
    member: Ints  # The index of a return in the scan.
    weight: Floats  # The probability that it belongs to the group.
    doppler: Floats  # Its unwrapped Doppler over ground, or NaN if that cannot be told.


@inlined
def crosses(d: int, bodies: Bodies, i: int, radar: Radar) -> bool:
    """Tell whether body i moves, and not along with the radar, as a reflection does that slides along a wall."""
    vx, vy, ux, uy = bodies.mean[i, d], bodies.mean[i, d + 1], radar.velocity[0], radar.velocity[1]
    return math.hypot(vx, vy) > MOVING and math.hypot(vx - ux, vy - uy) > max(MOVING, math.hypot(ux, uy) / 2)


@kernel
def orient_bodies(axes: Axes, bodies: Bodies, radar: Radar) -> None:
    """Turn each moving body's extent to its direction of travel, and size it by its speed, in place.

    A body that grows in this way keeps the place of its returns, so it is its centre that changes.
    """
    d = len(axes)
    for i, row in enumerate(bodies.attributes):
        speed = least_speed(d, bodies.mean[i], bodies.covariance[i])
        if row[TOP_SPEED] > MOVING or is_boxed(row) or speed > WALKING:
            row[TOP_SPEED] = max(row[TOP_SPEED], speed)
        if math.isnan(row[EXTENT_YAW]) or (speed > MOVING and row[TOP_SPEED] > MOVING):
            row[EXTENT_YAW] = math.atan2(bodies.mean[i, d + 1], bodies.mean[i, d])
        x, y = centre(bodies, i)
        ux, uy = direction(radar.origin, x, y)
        before = hidden_part(row, ux, uy)
        set_size(radar.resolving, row)
        after = hidden_part(row, ux, uy)
        for a in range(2):
            row[OFFSET + a] += after[a] - before[a]


@inlined
def _has_one_reading(doppler: float, rate: float, limit: float) -> bool:
    """Tell whether the slowest reading of a Doppler is the only likely one. `rate` is that of the return's spot."""
    return not limit or 2 * limit - abs(unwrapped(doppler, 0.0, limit)) > FASTEST or rate > 0.0


@no_alloc
def _doppler_fit(
    d: int, bodies: Bodies, i: int, returns: Detections, j: int, rate: float, radar: Radar
) -> tuple[float, float, float]:
    """Return a return's Doppler as unwrapped for body i, its relative density, and the variance of the prediction.

    Of the speeds that round to it, it is the nearest to the prediction.
    It is NaN if it says nothing of the body's speed, as that of a wheel or a limb does not.
    """
    u, limit = returns.scalars[j, 0], radar.doppler_limit
    expected, variance = 0.0, u[VARIANCE] + BODY_DOPPLER_STD**2
    for a in range(d):
        expected += u[a] * bodies.mean[i, d + a]
        for b in range(d):
            variance += u[a] * bodies.covariance[i, d + a, d + b] * u[b]
    is_young = bodies.attributes[i, LAST_SEEN] - bodies.attributes[i, FIRST_SEEN] < UNWRAP_AGE
    is_vague = 0.0 < limit < UNWRAP_SIGMAS * math.sqrt(variance)
    if not returns.kind[j] or is_vague or (is_young and not _has_one_reading(u[VALUE], rate, limit)):
        return math.nan, 1.0, variance
    doppler = unwrapped(u[VALUE], expected, limit)
    doppler += min(max(expected - doppler, -radar.doppler_step / 2), radar.doppler_step / 2)
    of_trunk = math.exp(-((doppler - expected) ** 2) / variance / 2)
    of_limb = LIMBS * math.exp(-(max(abs(doppler - expected) - abs(expected), 0.0) ** 2) / variance / 2)
    return doppler if of_trunk > of_limb else math.nan, max(of_trunk, of_limb), variance


@no_alloc
def _fit(
    d: int,
    bodies: Bodies,
    i: int,
    returns: Detections,
    j: int,
    half_sides: tuple[float, float],
    rate: float,
    radar: Radar,
) -> tuple[float, float, float]:
    """Return the density of return j under body i relative to its peak, that peak, and the unwrapped Doppler.

    The density is flat over the footprint. It falls off outside it as a Gaussian.
    """
    row, (x, y) = bodies.attributes[i], centre(bodies, i)
    yaw = footprint(row)[0]
    ux, uy, dx, dy = math.cos(yaw), math.sin(yaw), returns.position[j, 0] - x, returns.position[j, 1] - y
    doppler, in_doppler, doppler_variance = _doppler_fit(d, bodies, i, returns, j, rate, radar)
    volume, square = math.sqrt(doppler_variance), 0.0
    for half in half_sides:
        variance = variance_along(returns.covariance[j], 0, ux, uy) + variance_along(bodies.covariance[i], 0, ux, uy)
        variance = min(max(variance, MIN_BLUR**2), MAX_BLUR**2)
        if not is_boxed(row):
            variance += (2 * SIZE_ERROR * min(half, CAR[0] / 2)) ** 2 / (1.0 + row[SPAN_WEIGHT])
        square += max(abs(ux * dx + uy * dy) - half, 0.0) ** 2 / variance
        volume *= 2 * half + math.sqrt(2 * math.pi * variance)
        ux, uy = -uy, ux
    if d == 3 and abs(returns.position[j, d - 1] - bodies.mean[i, d - 1]) > HEIGHT:
        return 0.0, 1.0, doppler
    return in_doppler * math.exp(-square / 2), 1.0 / volume, doppler


@inlined
def _half_sides(row: Floats) -> tuple[float, float]:
    """Return half the length and width within which a body is searched for returns.

    They do not depend on whether the radar is known to resolve bodies, or else that could never be found out.
    """
    _, length, width = footprint(row)
    prior = 0.0 if is_boxed(row) else vehicle_probability(row)
    return max(length, prior * CAR[0]) / 2, max(width, prior * CAR[1]) / 2


@kernel
def _associate(
    d: int, bodies: Bodies, returns: Detections, background: Background, radar: Radar
) -> tuple[Ints, Floats, Floats]:
    """Return each return's most probable body or NONE, that body's probability, and the unwrapped Doppler.

    With f the relative density of `_fit`, a body of existence e has the odds o = e f / ELSEWHERE against any other
    source. Bodies share the probability sum(o) / (1 + sum(o)) in proportion to o times their peak density.
    """
    count = len(background.rate)
    owner, doppler = np.full(count, NONE), np.full(count, math.nan)
    odds, density, best = np.zeros(count), np.zeros(count), np.zeros(count)
    position, strip_top, found = returns.position[:count], returns.strip_top[:count], np.empty(MAX_CANDIDATES, np.int64)
    for i, row in enumerate(bodies.attributes):
        half_sides, (x, y) = _half_sides(row), centre(bodies, i)
        reach = math.hypot(half_sides[0], half_sides[1]) + 4 * MAX_BLUR
        is_moving = math.hypot(bodies.mean[i, d], bodies.mean[i, d + 1]) > WALKING
        takes_flicker = is_boxed(row) or row[TOP_SPEED] > MOVING or crosses(d, bodies, i, radar)
        for hit in range(gating.search(position, strip_top, x, y, reach, reach, found)):
            j, rate = found[hit], background.rate[found[hit]]
            if radar.has_background and rate < KEEPING_RATE and not takes_flicker:
                continue
            relative, peak, speed = _fit(d, bodies, i, returns, j, half_sides, rate, radar)
            is_contested = is_moving and radar.has_background and rate > 0.0
            elsewhere = ELSEWHERE + (STEADY_ELSEWHERE * rate if is_contested else 0.0)
            ratio = bodies.existence[i] * relative / elsewhere
            odds[j] += ratio
            density[j] += ratio * peak
            if ratio * peak > best[j]:
                owner[j], best[j], doppler[j] = i, ratio * peak, speed
    for j in range(count):
        if odds[j] > 1.0:
            best[j] *= odds[j] / (1.0 + odds[j]) / density[j]
        else:
            owner[j] = NONE
    return owner, best, doppler


@inlined
def _belong_together(d: int, returns: Detections, doppler: Floats, j: int, other: int, origin: Floats) -> bool:
    """Tell whether two returns of no known body are likely to be from one object."""
    ux, uy = direction(origin, returns.position[j, 0], returns.position[j, 1])
    dx, dy = returns.position[other, 0] - returns.position[j, 0], returns.position[other, 1] - returns.position[j, 1]
    along, across = to_axes(ux, uy, dx, dy)
    length = GROUP_LENGTH if abs(doppler[j]) > WALKING else GROUP_WIDTH
    if d == 3 and abs(returns.position[other, d - 1] - returns.position[j, d - 1]) > HEIGHT:
        return False
    difference = returns.scalars[other, 0, VALUE] - returns.scalars[j, 0, VALUE]
    is_alike = abs(difference) < GROUP_DOPPLER or math.hypot(dx, dy) < LIMB_REACH
    return (along / length) ** 2 + (across / GROUP_WIDTH) ** 2 < 1.0 and is_alike


@kernel
def _group_the_rest(
    d: int, returns: Detections, background: Background, radar: Radar, groups: int, owner: Ints, doppler: Floats
) -> int:
    """Number the groups among the returns with no owner from `groups` on, and return the next number.

    Background returns stay without an owner. `owner` and `doppler` are written in place.
    """
    count, limit = len(owner), radar.doppler_limit
    position, strip_top, found = returns.position[:count], returns.strip_top[:count], np.empty(MAX_CANDIDATES, np.int64)
    is_free, queue = np.empty(count, np.bool_), np.empty(count, np.int64)
    for j in range(count):
        is_free[j] = owner[j] == NONE and (background.stands_out[j] or not radar.has_background)
        if is_free[j]:
            value = returns.scalars[j, 0, VALUE]
            is_sure = returns.kind[j] > 0 and _has_one_reading(value, background.rate[j], limit)
            doppler[j] = unwrapped(value, 0.0, limit) if is_sure else math.nan
    for seed in range(count):
        if not is_free[seed]:
            continue
        queue[0], is_free[seed], done, queued = seed, False, 0, 1
        while done < queued:
            j, done = queue[done], done + 1
            owner[j], x, y = groups, position[j, 0], position[j, 1]
            for hit in range(gating.search(position, strip_top, x, y, GROUP_LENGTH, GROUP_LENGTH, found)):
                other = found[hit]
                if is_free[other] and _belong_together(d, returns, doppler, j, other, radar.origin):
                    queue[queued], is_free[other], queued = other, False, queued + 1
        groups += 1
    return groups


@kernel
def group_returns(axes: Axes, bodies: Bodies, returns: Detections, background: Background, radar: Radar) -> Groups:
    """Return the returns of each body that has any, and the groups of the others. Background returns are in none."""
    d, known = len(axes), len(bodies.id)
    owner, probability, doppler = _associate(d, bodies, returns, background, radar)
    total = _group_the_rest(d, returns, background, radar, known, owner, doppler)
    sizes = np.zeros(total, np.int64)
    for i in owner:
        if i != NONE:
            sizes[i] += 1
    body, offset, start, count = np.empty(total, np.int64), np.zeros(total + 1, np.int64), np.empty_like(sizes), 0
    for i in range(total):
        if sizes[i]:
            body[count], start[i], offset[count + 1] = i if i < known else NONE, offset[count], offset[count] + sizes[i]
            sizes[i], count = 0, count + 1
    member, weight, speed = np.empty(offset[count], np.int64), np.empty(offset[count]), np.empty(offset[count])
    for j, i in enumerate(owner):
        if i == NONE:
            continue
        at, share = start[i] + sizes[i], probability[j] if i < known else 1.0
        if sizes[i] and share > weight[start[i]]:
            first = start[i]
            member[at], weight[at], speed[at], at = member[first], weight[first], speed[first], first
        member[at], weight[at], speed[at] = j, share, doppler[j]
        sizes[i] += 1
    return Groups(body[:count], offset[: count + 1], member, weight, speed)
