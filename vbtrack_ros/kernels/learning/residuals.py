"""Learns measurement noise, process noise and speeds from the detections of one track, with no filter in between.

A detection at time t is compared with the chord between two others, at t - t1 and t + t2. With f = t1 / (t1 + t2),
white-noise acceleration of density q gives that residual the variance

    R + (1 - f)² R_before + f² R_after + q t1² t2² / (3 (t1 + t2)).

Short chords tell of R and long ones of q. Detections that are too close in time are not compared, because real
errors persist, so that their differences understate them.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, runtime_int
from vbtrack_ros.kernels.estimation.motion import box_height

from .statistics import (
    ACCELERATION,
    ACROSS,
    ACROSS_NOISE,
    ALONG,
    BEARING_VARIANCE,
    DEPTH_VARIANCE,
    DIRECTION,
    DOPPLER,
    DOPPLER_VARIANCE,
    GROWTH,
    KEPT_POSITIONS,
    NOISE,
    POSITION,
    RELATIVE_VARIANCE,
    SENSOR,
    SPEED,
    STANDING_SHARE,
    TIME,
    VELOCITY,
    Histories,
    Unknowns,
    add,
)

MIN_SPACING = 0.18  # s. Closer detections are not compared.
LAGS = 1, 2, 4, 8, 16  # Kept positions from the middle of a chord to each end.
# Real motion has no long memory. So a chord spans more than MAX_SPACING seconds each way only if it must to tell
# of q, which is while motion adds at most MAX_MOTION times the noise.
MAX_SPACING, MAX_MOTION = 2.0, 6.0
MAX_SQUARE = 12.0  # Of a residual, in variances. A wrong association then counts for little. A Gaussian loses 0.1 %.
PERSISTENCE = 1.0  # s. The correlation time of the errors that are assumed to last.
BIRTH_LAG, BIRTH_TIME = 6, 0.9  # The speed at birth is taken after so many kept positions, or seconds.


@inlined
def _chord(histories: Histories, h: int, lag: int) -> tuple[Floats, Floats]:
    """Return history h's kept position that is `lag` before its newest, and the newest."""
    newest, positions = histories.kept[h] - 1, histories.positions[h]
    return positions[(newest - lag) % KEPT_POSITIONS], positions[newest % KEPT_POSITIONS]


@no_alloc
def _variance(unknowns: Unknowns, kept: Floats, x: float, y: float, lasting: float) -> float:
    """Return a kept position's variance along the unit vector (x, y), with a fraction of its persistent error."""
    sensor, across_noise = int(kept[SENSOR]), int(kept[ACROSS_NOISE])
    along = unknowns.sensors[sensor, NOISE + ALONG] + lasting * unknowns.persistent_noise[sensor, ALONG]
    across = unknowns.sensors[sensor, NOISE + across_noise] + lasting * unknowns.persistent_noise[sensor, across_noise]
    part = (x * kept[DIRECTION] + y * kept[DIRECTION + 1]) ** 2
    along = along * kept[RELATIVE_VARIANCE] + unknowns.sensors[sensor, NOISE + ACROSS] * kept[DEPTH_VARIANCE]
    return part * along + (1.0 - part) * across * kept[RELATIVE_VARIANCE + 1]


@no_alloc
def _score_variance(
    values: Floats, statistics: Floats, unknown: int, weight: float, residual: float, part: float, variance: float
) -> None:
    """Count a residual towards an unknown θ, to which `part` of the residual's `variance` is proportional.

    This is Fisher scoring. With s = part / variance, the residual estimates θ (1 + (residual² / variance - 1) / s)
    with the weight s².
    """
    share, excess = part / variance, min(residual * residual / variance, MAX_SQUARE) - 1.0
    if math.isfinite(share * excess):
        add(statistics, unknown, weight * values[unknown] * share * (share + excess), weight * share * share)


@no_alloc
def _compare_with_chord(
    model: Model, unknowns: Unknowns, histories: Histories, h: int, lag: int, weight: float
) -> None:
    """Count the residuals of the position `lag` before the newest, along and across its direction and in height."""
    (before, after), middle = _chord(histories, h, 2 * lag), _chord(histories, h, lag)[0]
    t1, t2 = middle[TIME] - before[TIME], after[TIME] - middle[TIME]
    if min(t1, t2) < MIN_SPACING:
        return
    f, wander = t1 / (t1 + t2), (t1 * t2) ** 2 / (3 * (t1 + t2))
    lasting = -math.expm1(-min(t1, t2) / PERSISTENCE)
    row, sensor = histories.row[h], int(middle[SENSOR])
    of_class, class_statistics = unknowns.objects[row], unknowns.object_statistics[row]
    of_sensor, sensor_statistics = unknowns.sensors[sensor], unknowns.sensor_statistics[sensor]
    dx = middle[POSITION] - (1 - f) * before[POSITION] - f * after[POSITION]
    dy = middle[POSITION + 1] - (1 - f) * before[POSITION + 1] - f * after[POSITION + 1]
    scale = box_height(middle[POSITION:]) if model.image else 1.0
    motion = histories.moving[h] * of_class[ACCELERATION] * wander * scale**2
    x, y = middle[DIRECTION], middle[DIRECTION + 1]
    is_long = lag > 1 and max(t1, t2) > MAX_SPACING
    if is_long and of_class[ACCELERATION] * wander * scale**2 > MAX_MOTION * _variance(unknowns, middle, x, y, 1.0):
        return
    for axis in range(2):
        noise = _variance(unknowns, middle, x, y, 0.0) * (1 + (1 - f) ** 2 + f * f)
        variance = motion + _variance(unknowns, middle, x, y, lasting)
        variance += (1 - f) ** 2 * _variance(unknowns, before, x, y, lasting)
        variance += f * f * _variance(unknowns, after, x, y, lasting)
        unknown, residual = NOISE + (int(middle[ACROSS_NOISE]) if axis else ALONG), x * dx + y * dy
        if before[TIME] > histories.manoeuvred[h]:  # The process noise is that of cruising.
            _score_variance(of_class, class_statistics, ACCELERATION, weight, residual, motion, variance)
        depth = 0.0 if axis else of_sensor[NOISE + ACROSS] * middle[DEPTH_VARIANCE] * (1 + (1 - f) ** 2 + f * f)
        _score_variance(of_sensor, sensor_statistics, NOISE + ACROSS, weight, residual, min(depth, variance), variance)
        _score_variance(of_sensor, sensor_statistics, unknown, weight, residual, min(noise - depth, variance), variance)
        x, y = -y, x
    if model.image:
        residual = middle[POSITION + 2] - (1 - f) * before[POSITION + 2] - f * after[POSITION + 2]
        third = RELATIVE_VARIANCE + 2
        noise = of_sensor[NOISE + ALONG] + lasting * unknowns.persistent_noise[sensor, ALONG]
        noise *= middle[third] + (1 - f) ** 2 * before[third] + f * f * after[third]
        motion = of_class[GROWTH] * wander
        _score_variance(of_class, class_statistics, GROWTH, weight, residual, motion, motion + noise)


@no_alloc
def _compare_dopplers(unknowns: Unknowns, histories: Histories, h: int, weight: float) -> None:
    """Count the residual of the last but one Doppler. Acceleration adds q t1 t2 / (t1 + t2) to its variance."""
    (before, after), middle = _chord(histories, h, runtime_int(2)), _chord(histories, h, runtime_int(1))[0]
    if not before[SENSOR] == middle[SENSOR] == after[SENSOR] or math.isnan(
        before[DOPPLER] + middle[DOPPLER] + after[DOPPLER]
    ):
        return
    t1, t2, sensor = middle[TIME] - before[TIME], after[TIME] - middle[TIME], int(middle[SENSOR])
    f, of_sensor = t1 / (t1 + t2), unknowns.sensors[sensor]
    residual = middle[DOPPLER] - (1 - f) * before[DOPPLER] - f * after[DOPPLER]
    relative = middle[DOPPLER_VARIANCE] + (1 - f) ** 2 * before[DOPPLER_VARIANCE] + f * f * after[DOPPLER_VARIANCE]
    noise = of_sensor[NOISE + VELOCITY] * relative
    variance = noise + histories.moving[h] * unknowns.objects[histories.row[h], ACCELERATION] * t2 * f
    _score_variance(of_sensor, unknowns.sensor_statistics[sensor], NOISE + VELOCITY, weight, residual, noise, variance)


@no_alloc
def _compare_bearing(unknowns: Unknowns, histories: Histories, h: int, weight: float) -> None:
    """Count the angle between the kept bearing and the chord of the two newest positions, which enclose it in time."""
    (before, after), bearing = _chord(histories, h, runtime_int(1)), histories.bearing[h]
    f = (bearing[TIME] - before[TIME]) / (after[TIME] - before[TIME])
    dx = (1 - f) * before[POSITION] + f * after[POSITION] - bearing[POSITION]
    dy = (1 - f) * before[POSITION + 1] + f * after[POSITION + 1] - bearing[POSITION + 1]
    x, y, sensor, channel = bearing[DIRECTION], bearing[DIRECTION + 1], int(bearing[SENSOR]), int(bearing[ACROSS_NOISE])
    of_sensor, square = unknowns.sensors[sensor], dx * dx + dy * dy
    if not (0.0 <= f <= 1.0 and square > 0.0):
        return
    residual, noise = (
        math.atan2(x * dy - y * dx, x * dx + y * dy),
        of_sensor[NOISE + channel] * bearing[BEARING_VARIANCE],
    )
    chord = (1 - f) ** 2 * _variance(unknowns, before, -y, x, 1.0) + f * f * _variance(unknowns, after, -y, x, 1.0)
    chord += (
        unknowns.objects[histories.row[h], ACCELERATION] * (f * (1 - f)) ** 2 * (after[TIME] - before[TIME]) ** 3 / 3
    )
    variance = noise + chord / square
    _score_variance(of_sensor, unknowns.sensor_statistics[sensor], NOISE + channel, weight, residual, noise, variance)


@no_alloc
def _count_birth(model: Model, unknowns: Unknowns, histories: Histories, h: int) -> None:
    """Count whether a new object stands, and else its mean speed over its first positions, once it has enough."""
    lag = histories.kept[h] - 1
    first, last = _chord(histories, h, lag)
    span = last[TIME] - first[TIME]
    unit = span * (box_height(last[POSITION:]) if model.image else 1.0)
    square = ((last[POSITION] - first[POSITION]) ** 2 + (last[POSITION + 1] - first[POSITION + 1]) ** 2) / unit**2
    noise = 0.0
    for end in (first, last):
        noise += (_variance(unknowns, end, 1.0, 0.0, 1.0) + _variance(unknowns, end, 0.0, 1.0, 1.0)) / (2 * unit**2)
    if lag >= BIRTH_LAG or span > BIRTH_TIME:
        histories.has_given_speed[h] = 1
        weight, statistics = histories.credibility[h], unknowns.object_statistics[histories.row[h]]
        add(statistics, STANDING_SHARE, weight * (1.0 - histories.moving[h]), weight)
        weight *= histories.moving[h]
        add(statistics, SPEED, weight * max(square / 2 - noise, 0.0), weight)


@no_alloc
def learn_from_position(model: Model, unknowns: Unknowns, histories: Histories, h: int, weight: float) -> None:
    """Count all the residuals that history h's newest kept position completes, each with this weight."""
    kept = histories.kept[h]
    if kept >= 2 and not math.isnan(histories.bearing[h, TIME]):
        _compare_bearing(unknowns, histories, h, weight)
    histories.bearing[h, TIME] = math.nan
    if kept >= 3:
        if not histories.has_given_speed[h]:
            _count_birth(model, unknowns, histories, h)
        _compare_dopplers(unknowns, histories, h, weight)
    for lag in LAGS:
        if 2 * lag < kept:
            _compare_with_chord(model, unknowns, histories, h, lag, weight)
