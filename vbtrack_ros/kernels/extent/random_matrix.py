"""The extent of a body that radar returns show: a random matrix for the part that echoes, inside a rectangle.

As in Koch's model, the returns of one scan are scattered about their centre with a covariance X that has an inverse
Wishart distribution. A row of attributes holds its axes (EXTENT_YAW), SPAN = 3 sqrt(X) on each, and its degrees of
freedom (SPAN_WEIGHT). For a body that moves, the first axis is its direction of travel.

Only the near faces echo, so the body (EXTENT_SIZE) may be larger than that span, and then reaches away from the sensor.
No return shows by how much. A prior does: what has moved as fast as a vehicle is at least as large as a car, and what
is much longer is as wide as a lorry.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch
from vbtrack_ros.kernels.estimation.attributes import EXTENT_SIZE, EXTENT_YAW, SPAN, SPAN_WEIGHT, TOP_SPEED
from vbtrack_ros.kernels.estimation.kalman import clear

from .bodies import add_variance, footprint, is_boxed, to_axes, variance_along

CAR = 4.5, 1.8  # m, length and width.
LARGEST = 20.0, 2.6  # m. A lorry with a trailer.
LARGEST_STANDING = 4.0  # m. What has never moved could grow along a rail without end.
MOVING, WALKING, DRIVING = 0.8, 2.0, 5.0  # m/s. From the second to the third, the prior size grows to a car's.
SPAN_SIGMAS = 3.0  # Between 2 for two returns at a body's ends, and 3.46 for many that are spread evenly.
USUAL_SPAN = 0.4  # Of a car's sides. It is the prior for a span, and what a lone return is taken to stand for.
PRIOR_WEIGHT, MAX_WEIGHT = 1.0, 20.0  # Degrees of freedom. At the second, old scans are forgotten as new ones come.
RESOLUTION = 0.5  # m. A span that is smaller is as hard to measure as this one.


@inlined
def vehicle_probability(row: Floats) -> float:
    """Return how likely a body is to be a vehicle, from the highest speed that it has had."""
    return min(max((row[TOP_SPEED] - WALKING) / (DRIVING - WALKING), 0.0), 1.0)


@inlined
def _lorry_probability(row: Floats) -> float:
    """Return how likely a body is to be a lorry or a bus, from its span."""
    return min(max(row[SPAN] / CAR[0] - 1.0, 0.0), 1.0)


@no_alloc
def set_size(resolving: float, row: Floats) -> None:
    """Set a body's size from its span and the prior. `resolving` is the probability that the radar resolves bodies."""
    for a in range(2):
        row[EXTENT_SIZE + a] = max(row[SPAN + a], resolving * vehicle_probability(row) * CAR[a])
    row[EXTENT_SIZE + 1] = max(row[EXTENT_SIZE + 1], _lorry_probability(row) * LARGEST[1])


@no_alloc
def hidden_part(row: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the vector from the centre of a body's returns to the body's centre, seen along the unit vector (x, y).

    On each of the body's axes it is (size - span) / 2, times the component of the line of sight. A lorry's side gives
    most of its returns even at a slant, so for its width that side's share of the outline counts instead.
    """
    yaw, length, width = footprint(row)
    cosine, sine = math.cos(yaw), math.sin(yaw)
    along, across = to_axes(cosine, sine, x, y)
    side_share = length * across / max(length * abs(across) + width * abs(along), 1e-9)
    across += _lorry_probability(row) * (side_share - across)
    along *= (length - max(row[SPAN], USUAL_SPAN * min(length, CAR[0]))) / 2 if length > row[SPAN] else 0.0
    across *= (width - max(row[SPAN + 1], USUAL_SPAN * min(width, CAR[1]))) / 2 if width > row[SPAN + 1] else 0.0
    return to_axes(cosine, -sine, along, across)


@no_alloc
def update_span(count: float, scatter: Floats, noise: Floats, row: Floats) -> None:
    """Update the span with one scan's `count` returns, given their (2, 2) covariance and their mean noise covariance.

    On each axis, the variance X moves towards scatter - noise (count - 1) / count. The step has the weight
    (count - 1) (X / (X + noise))², so an axis on which noise dominates is hardly changed.
    """
    if not (is_boxed(row) or row[TOP_SPEED] > MOVING):
        _align_with_returns(count, scatter, row)
    yaw, added = footprint(row)[0], 0.0
    for a in range(2):
        x, y = math.cos(yaw + a * math.pi / 2), math.sin(yaw + a * math.pi / 2)
        variance, error = (row[SPAN + a] / SPAN_SIGMAS) ** 2, variance_along(noise, 0, x, y)
        weight = (count - 1.0) * ((variance + RESOLUTION**2) / (variance + RESOLUTION**2 + error)) ** 2
        measured = variance_along(scatter, 0, x, y) - error * (count - 1.0) / count
        variance += weight / (weight + row[SPAN_WEIGHT] + PRIOR_WEIGHT) * (measured - variance)
        largest = LARGEST[a] if row[TOP_SPEED] > MOVING else LARGEST_STANDING
        row[SPAN + a], added = min(SPAN_SIGMAS * math.sqrt(max(variance, 0.0)), largest), max(added, weight)
    row[SPAN_WEIGHT] = min(row[SPAN_WEIGHT] + added, MAX_WEIGHT)


@no_alloc
def _align_with_returns(count: float, scatter: Floats, row: Floats) -> None:
    """Turn an extent to the principal axis of the weighted sum of its matrix and a scan's scatter."""
    total, scale = scratch((2, 2)), row[SPAN_WEIGHT] / (count - 1.0) / SPAN_SIGMAS**2
    clear(total)
    add_variance(row[EXTENT_YAW], scale * row[SPAN] ** 2, scale * row[SPAN + 1] ** 2, total)
    cross, difference = total[0, 1] + scatter[0, 1], total[0, 0] + scatter[0, 0] - total[1, 1] - scatter[1, 1]
    turn = math.atan2(2 * cross, difference) / 2 - row[EXTENT_YAW]
    row[EXTENT_YAW] += (turn + math.pi / 2) % math.pi - math.pi / 2
