"""Links isolated detections from scan to scan by their positions alone, to see which reading of their speeds fits.

Each detection measures its speed along c directions, under each of r readings.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int
from vbtrack_ros.kernels.core.top_k import TopK, make_top_k, push

MAX_CHAINS = 48
MIN_DURATION, MIN_LINKS = 0.6, 3  # Of a chain, before it is judged.
MAX_MISSED = 0.2  # s, beyond the time from one scan to the next.
FASTEST, AGILITY = 45.0, 5.0  # m/s and m/s², of the object that a chain follows.
GATE_SIGMAS = 4.0
ELSEWHERE = 0.7  # Of the distance between a chain and where a reading expects it: a point this near the latter counts.
# So many neighbours within so many m may be parts of the same body, if their speeds differ by less than so many m/s and
# such a part. A chain can wander over all of it, so half their reach is added to the noise of its ends.
NEIGHBOURS, BODY_REACH, ALIKE = 8, 10.0, (0.8, 0.25)
SPEED_STD, RELATIVE_SPEED_STD = 0.25, 0.08  # Of a chain's mean measured speed: m/s, and a part of it.
# Under any reading, this part of the chains are wrong links, whose speed is spread evenly over so many m/s.
WRONG_SHARE, SPEED_SPREAD = 0.25, 30.0

# Columns of a chain's row. EXTENT and MOVED have a column for each direction: the most that its object has seemed to
# reach beyond it, and how far its positions have gone. From PREDICTED on, each reading has two for how far it says.
FIRST, FIRST_TIME, LAST, LAST_TIME, LINKS, EXTENT, MOVED, PREDICTED = 0, 2, 3, 5, 6, 7, 9, 11


class Seen(NamedTuple):
    """A scan's m grouped detections in the tracking frame."""

    time: float
    points: Floats  # (m, 2)
    directions: Floats  # (m, c, 2)
    speeds: Floats  # (r, m, c) Over ground.
    origin: tuple[float, float]  # Of the sensor.
    range_std: float
    angle_std: float


@no_alloc
def _nearest(points: Floats, x: float, y: float, best: TopK) -> int:
    """Put the points nearest to a place into `best`, weighted by 1 / (1 + distance²), and return how many there are."""
    count = runtime_int(0)
    for j in range(len(points)):
        weight = 1.0 / (1.0 + (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2)
        if count < len(best.weight) or weight > best.weight[count - 1]:
            count = push(best, count, weight, j, j)
    return count


@inlined
def _distance(points: Floats, best: TopK, count: int, rank: int, x: float, y: float) -> float:
    """Return the distance to a place of the point with this rank among those that `_nearest` has found."""
    return length(points[best.first[rank], 0] - x, points[best.first[rank], 1] - y) if rank < count else math.inf


@inlined
def _known(speed: float) -> float:
    return 0.0 if math.isnan(speed) else speed


@no_alloc
def _link(chain: Floats, seen: Seen, best: TopK) -> int:
    """Return the one point near a chain's straight path, or NONE if there is none or there are several."""
    since, duration = seen.time - chain[LAST_TIME], chain[LAST_TIME] - chain[FIRST_TIME]
    reach = since / duration if duration > 0.0 else 0.0
    x = chain[LAST] + reach * (chain[LAST] - chain[FIRST])
    y = chain[LAST + 1] + reach * (chain[LAST + 1] - chain[FIRST + 1])
    std = max(seen.range_std, seen.angle_std / 2 * length(x - seen.origin[0], y - seen.origin[1]))
    gate = GATE_SIGMAS * std * length(1.0, reach) + (AGILITY * since**2 if duration > 0.0 else FASTEST * since)
    count = _nearest(seen.points, x, y, best)
    first = _distance(seen.points, best, count, runtime_int(0), x, y)
    second = _distance(seen.points, best, count, runtime_int(1), x, y)
    return best.first[0] if first < gate and second > 2 * first + GATE_SIGMAS * std else NONE


@no_alloc
def _widen(chain: Floats, seen: Seen, j: int, present: int, best: TopK) -> None:
    """Raise a chain's extent to how far its point j has neighbours of about its speed, under the `present` reading."""
    speeds, points = seen.speeds[present], seen.points
    for rank in range(_nearest(points, points[j, 0], points[j, 1], best)):
        other = best.first[rank]
        x, y = points[other, 0] - points[j, 0], points[other, 1] - points[j, 1]
        is_alike = length(x, y) < BODY_REACH
        for c in range(speeds.shape[1]):
            own = _known(speeds[j, c])
            is_alike &= abs(_known(speeds[other, c]) - own) < ALIKE[0] + ALIKE[1] * abs(own)
        for c in range(speeds.shape[1] if is_alike else 0):
            chain[EXTENT + c] = max(chain[EXTENT + c], abs(x * seen.directions[j, c, 0] + y * seen.directions[j, c, 1]))


@no_alloc
def _extend(chain: Floats, seen: Seen, j: int, present: int, best: TopK) -> None:
    """Add point j to a chain.

    Along a lorry or a fence, a chain can step from one return to the next and seem to have any speed. So it is not
    believed once another point lies about where the present reading would have taken its first.
    """
    x, y, short_x, short_y = seen.points[j, 0], seen.points[j, 1], 0.0, 0.0
    for c, along in enumerate(seen.directions[j]):
        chain[MOVED + c] += along[0] * (x - chain[LAST]) + along[1] * (y - chain[LAST + 1])
        for r in range(len(seen.speeds)):
            chain[PREDICTED + 2 * r + c] += seen.speeds[r, j, c] * (seen.time - chain[LAST_TIME])
        shortfall = _known(chain[PREDICTED + 2 * present + c] - chain[MOVED + c])
        short_x, short_y = short_x + shortfall * along[0], short_y + shortfall * along[1]
    chain[LAST], chain[LAST + 1], chain[LAST_TIME] = x, y, seen.time
    chain[LINKS] += 1.0
    _widen(chain, seen, j, present, best)
    count = _nearest(seen.points, x + short_x, y + short_y, best)
    distance = _distance(seen.points, best, count, runtime_int(0), x + short_x, y + short_y)
    if distance < max(GATE_SIGMAS * seen.range_std, ELSEWHERE * length(short_x, short_y)) and best.first[0] != j:
        chain[LINKS] = -math.inf


@no_alloc
def _log_ratio(chain: Floats, seen: Seen, j: int, r: int, doppler_limit: float) -> float:
    """Return the log likelihood ratio of reading r against none, for a finished chain that ends at point j."""
    duration, total = chain[LAST_TIME] - chain[FIRST_TIME], 0.0
    for c, along in enumerate(seen.directions[j]):
        across = along[0] * (seen.points[j, 1] - seen.origin[1]) - along[1] * (seen.points[j, 0] - seen.origin[0])
        of_ends = seen.range_std**2 + (seen.angle_std * across) ** 2 + (chain[EXTENT + c] / 2) ** 2
        real = chain[MOVED + c] / duration
        variance = 2 * of_ends / duration**2 + SPEED_STD**2 + (RELATIVE_SPEED_STD * real) ** 2
        # What stands, and stands by every reading, would fit speeds in any unit.
        is_telling = real**2 > 4 * variance
        for other in range(len(seen.speeds)):
            is_telling |= abs(chain[PREDICTED + 2 * other + c] / duration) > 2 * SPEED_STD
        residual = real - chain[PREDICTED + 2 * r + c] / duration
        if doppler_limit:
            residual = (residual + doppler_limit) % (2 * doppler_limit) - doppler_limit
        if is_telling:
            total += _known(math.log(SPEED_SPREAD / math.sqrt(2 * math.pi * variance)) - residual**2 / variance / 2)
    return math.log(WRONG_SHARE + (1.0 - WRONG_SHARE) * math.exp(total))


@no_alloc
def _begin(chains: Floats, count: int, seen: Seen, is_taken: Flags) -> int:
    """Begin chains after the first `count` rows, at an even choice of the points not taken. Return the new count."""
    free, passed = 0, 0
    for taken in is_taken:
        free += not taken
    stride = max(math.ceil(free / max(MAX_CHAINS - count, 1)), 1)
    for j in range(len(is_taken)):
        if not is_taken[j] and passed % stride == 0 and count < MAX_CHAINS:
            for at in FIRST, LAST:
                chains[count, at], chains[count, at + 1] = seen.points[j, 0], seen.points[j, 1]
            chains[count, FIRST_TIME] = chains[count, LAST_TIME] = seen.time
            count += 1
        passed += not is_taken[j]
    return count


@kernel
def follow(chains: Floats, seen: Seen, dt: float, present: int, doppler_limit: float, log_odds: Floats) -> Floats:
    """Return the chains after a scan, and add to each reading's (r,) `log_odds` those that have become long enough.

    `present` is the reading in use. The oldest chain gets a point that several want.
    """
    out, count, best = np.zeros((MAX_CHAINS, chains.shape[1])), runtime_int(0), make_top_k(runtime_int(NEIGHBOURS))
    is_linked, is_taken = np.zeros(len(seen.points), np.bool_), np.zeros(len(seen.points), np.bool_)
    for chain in chains:
        if not (seen.time - chain[LAST_TIME] <= 1.5 * dt + MAX_MISSED and chain[LINKS] >= 0.0):
            continue
        j = _link(chain, seen, best)
        if j != NONE and not is_linked[j]:
            _extend(chain, seen, j, present, best)
            is_linked[j] = True
            is_taken[j] = chain[LINKS] < MIN_LINKS or seen.time - chain[FIRST_TIME] < MIN_DURATION
            if not is_taken[j]:
                for r in range(len(log_odds)):
                    log_odds[r] += _log_ratio(chain, seen, j, r, doppler_limit)
                continue
        for a in range(len(chain)):
            out[count, a] = chain[a]
        count += 1
    return out[: _begin(out, count, seen, is_taken)]
