"""The recent scans of one laser, and what each of them saw at a given place.

They are kept in a *smooth frame*, which follows odometry but is corrected by `scan_matching`. Beams that were measured
upside down are mirrored first, so a pose is x, y and yaw.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.geometry import angle_of, length, within_turn
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

NEW, PREVIOUS, FIRST_KEY, SLOTS = 0, 1, 2, 14  # The slots from FIRST_KEY on hold earlier scans, the newest first.
OTHER, STRUCTURE, WALKER = range(3)  # What a return has hit. A walker is any object that has been seen to move.
# What a scan saw at a place: nothing, a return, a return from further away, or only beams with no return.
HIDDEN, OCCUPIED, FREE, SILENT = range(4)
# A place is free if all beams within SIDE_MARGIN metres and ANGLE_MARGIN radians go on for RANGE_MARGIN beyond it.
SIDE_MARGIN, ANGLE_MARGIN, RANGE_MARGIN = 0.05, 0.01, 0.15
RANGE_ERROR = 0.01  # Relative. It adds to RANGE_MARGIN.
TRUSTED_REACH = 0.8  # Beyond this part of its reach, a laser misses too much for its silence to mean anything.


class Sweeps(NamedTuple):
    """SLOTS scans of up to n beams each."""

    time: Floats  # (SLOTS,) NaN for an empty slot.
    beams: Ints  # (SLOTS,) Their number.
    pose: Floats  # (SLOTS, 3) The laser's, at the scan's stamp.
    first: Floats  # (SLOTS,) The first beam's azimuth, from that pose.
    step: Floats  # (SLOTS,) From one beam to the next, including the robot's turn meanwhile. It may be negative.
    reach: Floats  # (SLOTS,)
    range: Floats  # (SLOTS, n) Infinite for a beam with no return, and NaN for an invalid one.
    point: Floats  # (SLOTS, n, 2) The returns, in the frame of their own scan's pose.
    label: Ints  # (SLOTS, n)


def no_sweeps(beams: int) -> Sweeps:
    """Return an empty memory with room for so many beams."""
    return Sweeps(
        time=np.full(SLOTS, np.nan),
        beams=np.zeros(SLOTS, np.int64),
        pose=np.zeros((SLOTS, 3)),
        first=np.zeros(SLOTS),
        step=np.zeros(SLOTS),
        reach=np.zeros(SLOTS),
        range=np.zeros((SLOTS, beams)),
        point=np.zeros((SLOTS, beams, 2)),
        label=np.zeros((SLOTS, beams), np.int64),
    )


@no_alloc
def copy_slot(sweeps: Sweeps, source: int, target: int) -> None:
    """Copy one scan over another."""
    sweeps.time[target], sweeps.beams[target] = sweeps.time[source], sweeps.beams[source]
    sweeps.first[target], sweeps.step[target] = sweeps.first[source], sweeps.step[source]
    sweeps.reach[target] = sweeps.reach[source]
    for a in range(3):
        sweeps.pose[target, a] = sweeps.pose[source, a]
    for j in range(sweeps.beams[source]):
        sweeps.range[target, j], sweeps.label[target, j] = sweeps.range[source, j], sweeps.label[source, j]
        for a in range(2):
            sweeps.point[target, j, a] = sweeps.point[source, j, a]


@inlined
def relative_pose(sweeps: Sweeps, source: int, target: int) -> tuple[float, float, float, float]:
    """Return the shift, cosine and sine that take points from one slot's frame to another's."""
    x, y = sweeps.pose[source, 0] - sweeps.pose[target, 0], sweeps.pose[source, 1] - sweeps.pose[target, 1]
    cosine, sine = math.cos(sweeps.pose[target, 2]), math.sin(sweeps.pose[target, 2])
    turn = sweeps.pose[source, 2] - sweeps.pose[target, 2]
    return cosine * x + sine * y, cosine * y - sine * x, math.cos(turn), math.sin(turn)


@inlined
def moved(motion: tuple[float, float, float, float], x: float, y: float) -> tuple[float, float]:
    """Return a point after a motion as `relative_pose` gives it."""
    return motion[0] + motion[2] * x - motion[3] * y, motion[1] + motion[3] * x + motion[2] * y


@inlined
def has_return(sweeps: Sweeps, slot: int, j: int) -> bool:
    """Tell whether j is one of a scan's beams, and has hit something."""
    return 0 <= j < sweeps.beams[slot] and sweeps.range[slot, j] < math.inf


@inlined
def _steps_towards(first: float, step: float, x: float, y: float) -> float:
    """Return a place's azimuth in steps from the first beam, plus a half, so that its whole part is the beam."""
    return within_turn(math.copysign(1.0, step) * (angle_of(x, y) - first) + abs(step) / 2) / abs(step)


@inlined
def beam_towards(sweeps: Sweeps, slot: int, x: float, y: float) -> int:
    """Return the beam that points to a place in its scan's frame, or NONE."""
    steps = _steps_towards(sweeps.first[slot], sweeps.step[slot], x, y)
    return int(steps) if steps < sweeps.beams[slot] else NONE


@inlined
def aim(first: float, step: float, x: float, y: float, radius: float) -> tuple[float, float, float]:
    """Return a place's `_steps_towards`, its distance, and how many beams to each side pass within `radius` of it."""
    distance = length(x, y)
    half = ((radius + SIDE_MARGIN) / distance + ANGLE_MARGIN) / abs(step) + 1.0
    return _steps_towards(first, step, x, y), distance, half


@inlined
def look(sweeps: Sweeps, slot: int, x: float, y: float, radius: float) -> tuple[int, int]:
    """Return what a scan saw within `radius` of a place in its frame and, if it is OCCUPIED, the nearest return's beam.

    It is free only if every beam went through it. Invalid beams are passed over, unless they are the majority.
    """
    return look_along(sweeps, slot, x, y, radius, aim(sweeps.first[slot], sweeps.step[slot], x, y, radius))


@inlined
def look_along(
    sweeps: Sweeps, slot: int, x: float, y: float, radius: float, aimed: tuple[float, float, float]
) -> tuple[int, int]:
    """Do the rest of `look`, given the result of `aim`."""
    count, distance = sweeps.beams[slot], aimed[1]
    if not (aimed[0] < count and distance > radius):
        return HIDDEN, NONE
    centre, half = int(aimed[0]), int(min(aimed[2], count / 2))
    step, margin = abs(sweeps.step[slot]), radius + RANGE_MARGIN + RANGE_ERROR * distance
    is_round = step * (count + 1.5) > 2 * math.pi
    nearest, least, blocked, beyond, silent = NONE, margin**2, False, 0, 0
    low, high = centre - half, centre + half + 1
    if not is_round:
        blocked, low, high = low < 0 or high > count, max(low, 0), min(high, count)
    ranges, points = sweeps.range[slot], sweeps.point[slot]
    for at in range(low, high):  # Without branches, since which way they go cannot be foreseen.
        j = max(at + count * (at < 0) - count * (at >= count), 0)  # The max saves numba's test for a negative index.
        silent += ranges[j] == math.inf
        beyond += (distance + margin < ranges[j]) & (ranges[j] < math.inf)
        is_short, square = ranges[j] <= distance + margin, (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2
        blocked |= is_short
        square = square if is_short else math.inf
        nearest += (j - nearest) * (square < least)
        least = min(least, square)
    if nearest != NONE:
        return OCCUPIED, nearest
    if blocked or beyond + silent <= half:
        return HIDDEN, NONE
    if beyond >= silent:
        return FREE, NONE
    return (SILENT if distance < TRUSTED_REACH * sweeps.reach[slot] else HIDDEN), NONE
