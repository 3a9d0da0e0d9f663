"""Reduces each group of radar returns to one detection of its body's centre and velocity, with its updated extent.

Given the association probabilities, a group's weighted mean is sufficient for the kinematic state, and its scatter for
the extent. So any tracker can take that mean as the detection of a point.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, SCALARS_SHAPE, VALUE, VARIANCE, Axes, Detections, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation import attributes
from vbtrack_ros.kernels.estimation.attributes import (
    EVIDENCE,
    EXTENT_YAW,
    FIRST_SEEN,
    GHOST_SHARE,
    LAST_SEEN,
    MEASURED,
    OFFSET,
    PERSISTENT,
    PRECISION,
    TIME,
    TOP_SPEED,
)
from vbtrack_ros.kernels.estimation.kalman import clear

from .background import STEADY_RATE, Background
from .bodies import Bodies, add_variance, centre, direction, footprint, is_boxed, to_axes
from .mirrors import behind_movers
from .random_matrix import DRIVING, MOVING, WALKING, hidden_part, set_size, update_span
from .returns import Groups, Radar, crosses

SHARED_ERROR = 0.5  # The part of a return's variance that all returns of its body share, and that does not average out.
# Returns come from the same parts of a body for many scans. Where a box gives the centre they must not outweigh it,
# so their scatter, and the variance of their velocity across the beam, count so many times.
BOXED_SCATTER = 6.0
# A body that turns at w gives the Doppler of a point at the radar, which differs by w times the range across the beam.
TURN_RATE_STD = 0.15  # rad/s
SHORTEST_CAR = 2.5  # m
YOUNG, LOST = 0.5, 1.0  # s since a body's first and its last detection.
MAX_CROSS_STD = 10.0  # m/s. A less exact velocity across the beam is left out.
STILL_RATE = 0.7  # The rate from which a spot that is still speaks for an obstacle.
EVIDENCE_PER_RETURN, MAX_EVIDENCE = 0.5, 1.5  # Log likelihood ratio of object to clutter, for each further return.
# A radar with background also has ghosts, such as multipath echoes, that last for some scans. These are the log
# likelihood ratios of object to ghost for a group of no known body, and for a further one.
NEW_GROUP, FURTHER_GROUP = -12.0, 5.0
# Ghosts come and go, so a group's ratio falls by the first for each second beyond the second since its body's last one.
GAP_COST, USUAL_GAP = 12.0, 0.1
MIRRORED_GROUP = -2.0  # That of a group which may be a mirror image.
# Returns come from the same parts of a body for seconds on end. So however many there are, its centre stays uncertain
# by this part of its length and of its width.
CENTRE_BIAS = 0.2


class Measured(NamedTuple):
    """A detection for each of g groups. The first four fields are those of `Detections`."""

    position: Floats
    covariance: Floats
    kind: Ints
    scalars: Floats
    attributes: Floats  # (g, MEASURED) Those of its most probable return, with the extent.
    log_ratio: Floats  # (g,) The log likelihood ratio of object to clutter, for the number of its returns.
    teaches: Flags  # (g,) It is no standing obstacle, which is picked for its steadiness and so can teach nothing.
    is_still: Flags  # (g,) It comes from spots that have stayed in place, and from no body that has moved.
    may_be_flicker: Flags  # (g,) It comes from no steady spot, and from no mover that is being followed.
    is_used: Flags  # (g,) It is not the background within a parked car's box, which would only blur that.
    vehicles: int  # The groups of known bodies that move like vehicles,
    resolved: int  # and how many of those have several returns.


@no_alloc
def _moments(
    d: int, returns: Detections, groups: Groups, g: int, mean: Floats, noise: Floats, scatter: Floats
) -> float:
    """Write the weighted mean (d,) of group g's returns, their mean noise (d, d), and their scatter (2, 2).

    Return their effective number, sum(w)² / sum(w²).
    """
    total = squares = 0.0
    for at in range(groups.offset[g], groups.offset[g + 1]):
        total, squares = total + groups.weight[at], squares + groups.weight[at] ** 2
    clear(noise)
    clear(scatter)
    for a in range(d):
        mean[a] = 0.0
        for at in range(groups.offset[g], groups.offset[g + 1]):
            mean[a] += groups.weight[at] / total * returns.position[groups.member[at], a]
    for at in range(groups.offset[g], groups.offset[g + 1]):
        j, part = groups.member[at], groups.weight[at] / total
        for a in range(d):
            for b in range(d):
                noise[a, b] += part * returns.covariance[j, a, b]
                if max(a, b) < 2:
                    scatter[a, b] += part * (returns.position[j, a] - mean[a]) * (returns.position[j, b] - mean[b])
    return total**2 / squares


@inlined
def _of_mean(count: float) -> float:
    """Return the variance of the mean of so many returns, relative to that of one."""
    return SHARED_ERROR + (1.0 - SHARED_ERROR) / count


@no_alloc
def _write_velocity(returns: Detections, groups: Groups, g: int, distance: float, scalars: Floats) -> int:
    """Write group g's velocity as scalar measurements, and return how many there are.

    The first is the mean Doppler, along the mean line of sight. The second is across that: the slope of the
    Doppler over the angle, by weighted least squares (Kellner et al.).
    """
    radial, total, squares = scalars[0], 0.0, 0.0
    for at in range(groups.offset[g], groups.offset[g + 1]):
        if not math.isnan(groups.doppler[at]):
            weight, measured = groups.weight[at], returns.scalars[groups.member[at], 0]
            total, squares = total + weight, squares + weight**2
            for a in range(len(radial)):
                radial[a] += weight * (groups.doppler[at] if a == VALUE else measured[a])
    if not total:
        return 0
    for a in range(len(radial)):
        radial[a] /= total
    level = max(math.hypot(radial[0], radial[1]), 1e-9)
    across, spread, slope, scatter = scalars[1], 0.0, 0.0, 0.0
    across[0], across[1] = -radial[1] / level, radial[0] / level
    for at in range(groups.offset[g], groups.offset[g + 1]):
        if not math.isnan(groups.doppler[at]):
            u = returns.scalars[groups.member[at], 0]
            angle = u[0] * across[0] + u[1] * across[1]
            scatter += groups.weight[at] * (groups.doppler[at] - radial[VALUE]) ** 2
            spread += groups.weight[at] * angle**2
            slope += groups.weight[at] * angle * (groups.doppler[at] - radial[VALUE])
    variance = max(radial[VARIANCE], scatter / total) / max(spread, 1e-12) + (TURN_RATE_STD * distance) ** 2
    radial[VARIANCE] *= _of_mean(total**2 / squares)
    if not variance < MAX_CROSS_STD**2:
        return 1
    across[VALUE], across[VARIANCE] = slope / spread, variance
    return 2


@inlined
def _is_still(groups: Groups, g: int, background: Background) -> bool:
    """Tell whether all of group g's returns stand, and some are from a spot that is steady and still."""
    is_still = False
    for at in range(groups.offset[g], groups.offset[g + 1]):
        j = groups.member[at]
        if math.isnan(background.rate[j]):
            return False
        is_still |= background.is_still[j] and background.rate[j] >= STILL_RATE
    return is_still


@inlined
def _is_steady(groups: Groups, g: int, background: Background) -> bool:
    """Tell whether any of group g's returns is from a steady spot."""
    is_steady = False
    for j in groups.member[groups.offset[g] : groups.offset[g + 1]]:
        is_steady |= background.rate[j] >= STEADY_RATE
    return is_steady


@inlined
def _is_followed_mover(row: Floats) -> bool:
    """Tell whether a body has moved, is more like an object than a ghost, and has been seen lately. It may stop."""
    return bool(row[TOP_SPEED] > MOVING and row[EVIDENCE] > 0.0 and row[TIME] - row[LAST_SEEN] < LOST)


@inlined
def _ghost_evidence(d: int, bodies: Bodies, i: int, radar: Radar, doppler: float, is_steady: bool) -> float:
    """Return the log likelihood ratio of object to ghost that a group adds to body i, among background.

    A group with no Doppler counts in full if its body crosses the beam or its spot is steady, and else may be flicker.
    If the body keeps pace with the radar, faster than a walker, it counts as a new one: so does a reflection in a wall.
    """
    if i == NONE:
        return NEW_GROUP
    row, usual = bodies.attributes[i], FURTHER_GROUP
    if abs(doppler) <= MOVING and not crosses(d, bodies, i, radar):
        slides = math.hypot(bodies.mean[i, d], bodies.mean[i, d + 1]) > WALKING
        usual = NEW_GROUP if slides else FURTHER_GROUP if is_steady else 0.0
    return usual - min(GAP_COST * max(row[TIME] - row[LAST_SEEN] - USUAL_GAP, 0.0), FURTHER_GROUP)


@no_alloc
def _write_centre(number: float, scatter: Floats, row: Floats, radar: Radar, mean: Floats, noise: Floats) -> None:
    """Update a body's extent with a group's moments, and turn its `mean` and `noise` into a detection of the body.

    The position is the mean, plus the hidden part of the body, less the body's offset. The covariance is the noise,
    plus that of a point which is uniform over the body.
    """
    if number > 1.0 + 1e-6:
        update_span(number, scatter, noise, row)
    set_size(radar.resolving, row)
    ux, uy = direction(radar.origin, mean[0], mean[1])
    dx, dy = hidden_part(row, ux, uy)
    mean[0], mean[1] = mean[0] + dx - row[OFFSET], mean[1] + dy - row[OFFSET + 1]
    yaw, length, width = footprint(row)
    scale = BOXED_SCATTER if is_boxed(row) else 1.0
    add_variance(yaw, scale * length**2 / 12, scale * width**2 / 12, noise)
    for a in range(len(mean)):
        for b in range(len(mean)):
            noise[a, b] *= _of_mean(number)


@no_alloc
def _add_centre_bias(row: Floats, measured: Floats) -> None:
    """Add the bias of a body's centre to its detection's attributes. A body with a box has that box's instead."""
    (yaw, length, width), bias = footprint(row), scratch((2, 2))
    clear(bias)
    add_variance(yaw, (CENTRE_BIAS * length) ** 2, (CENTRE_BIAS * width) ** 2, bias)
    for a in range(3):
        measured[PERSISTENT + a] += bias[a // 2, (a + 1) // 2]
    if is_boxed(row):
        measured[PRECISION] = 0.0


@kernel
def measure_groups(
    axes: Axes,
    bodies: Bodies,
    returns: Detections,
    measured: Floats,
    background: Background,
    groups: Groups,
    radar: Radar,
    ghost_share: float,
) -> Measured:
    """Return a detection for each group. `measured` (m, MEASURED) has the attributes of the returns.

    `ghost_share` is the prior of tracks among background.
    """
    d, count, vehicles, resolved = len(axes), len(groups.body), 0, 0
    position, covariance, carried = np.empty((count, d)), np.empty((count, d, d)), np.empty((count, MEASURED))
    kind, scalars = np.empty(count, np.int64), np.zeros((count, *SCALARS_SHAPE))
    log_ratio, teaches, is_still = np.empty(count), np.ones(count, np.bool_), np.zeros(count, np.bool_)
    fresh, scatter = np.empty(attributes.COLUMNS), scratch((2, 2))
    may_be_flicker, is_used = np.zeros(count, np.bool_), np.ones(count, np.bool_)
    is_behind = behind_movers(bodies, returns, groups, radar.origin)
    for g, i in enumerate(groups.body):
        row = fresh if i == NONE else bodies.attributes[i]
        number = _moments(d, returns, groups, g, position[g], covariance[g], scatter)
        x, y = position[g, 0] - radar.origin[0], position[g, 1] - radar.origin[1]
        kind[g] = _write_velocity(returns, groups, g, math.hypot(x, y), scalars[g])
        doppler = scalars[g, 0, VALUE]
        if i == NONE:
            attributes.initialise(0.0, row)
            row[EXTENT_YAW] = math.atan2(y, x) + (math.pi if doppler < 0.0 else 0.0)
        elif row[TOP_SPEED] > DRIVING:
            vehicles, resolved = vehicles + 1, resolved + (number > 1.5)
        if is_boxed(row):
            x, y = centre(bodies, i)
            aside = to_axes(scalars[g, 0, 0], scalars[g, 0, 1], position[g, 0] - x, position[g, 1] - y)[1]
            scalars[g, 0, VARIANCE] += BOXED_SCATTER * (TURN_RATE_STD * aside) ** 2
            kind[g] = min(kind[g], 1)
        elif row[TIME] - row[FIRST_SEEN] > YOUNG:
            scalars[g, 1, VARIANCE] *= BOXED_SCATTER
        row[TOP_SPEED] = max(row[TOP_SPEED], abs(doppler))
        _write_centre(number, scatter, row, radar, position[g], covariance[g])
        log_ratio[g] = min(EVIDENCE_PER_RETURN * (number - 1.0), MAX_EVIDENCE)
        for a in range(MEASURED):
            carried[g, a] = measured[groups.member[groups.offset[g]], a] if a < OFFSET else row[a]
        _add_centre_bias(row, carried[g])
        if radar.has_background:
            has_moved = row[TOP_SPEED] > MOVING
            is_steady, stays = _is_steady(groups, g, background), _is_still(groups, g, background)
            teaches[g], is_still[g] = has_moved, stays and not (has_moved or is_boxed(row))
            may_be_flicker[g] = not (is_steady or _is_followed_mover(row))
            of_score = 0.0 if math.isnan(carried[g, EVIDENCE]) else carried[g, EVIDENCE]
            carried[g, EVIDENCE] = of_score + _ghost_evidence(d, bodies, i, radar, doppler, is_steady or stays)
            carried[g, GHOST_SHARE] = ghost_share
            if i != NONE and is_behind[g]:
                carried[g, EVIDENCE] = MIRRORED_GROUP
            elif i != NONE and abs(doppler) <= MOVING and has_moved:  # What has moved may stop, cross or be passed.
                carried[g, EVIDENCE] = max(carried[g, EVIDENCE], row[EVIDENCE])
        if is_boxed(row) and abs(doppler) <= MOVING:  # Background within a false box must not confirm it.
            is_used[g] = not radar.has_background or row[TOP_SPEED] > MOVING or footprint(row)[1] < SHORTEST_CAR
            carried[g, GHOST_SHARE] = math.nan
    return Measured(
        position,
        covariance,
        kind,
        scalars,
        carried,
        log_ratio,
        teaches,
        is_still,
        may_be_flicker,
        is_used,
        vehicles,
        resolved,
    )
