"""Compares measured speeds with how their detections have really moved, under each hypothesis of what they mean.

A hypothesis is one of r readings, which say what the speeds are over ground, and one of l limits at which they wrap.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, runtime_int

from . import paths
from .paths import Recent

FASTEST, AGILITY = 45.0, 5.0  # m/s and m/s², of the object that a path follows.
GATE_SIGMAS = 4.0
SPEED_STD, RELATIVE_SPEED_STD = 0.4, 0.08  # Of a speed about its path's mean: m/s, and a part of it.
# Under any hypothesis, this part of the paths are wrong links, whose speed is spread evenly over so many m/s.
WRONG_SHARE, SPEED_SPREAD = 0.25, 30.0
WRAPPED = 0.1  # The odds that a return has wrapped once to a given side, for a radar that wraps.


class Sample(NamedTuple):
    """Some s detections of the newest scan, in the tracking frame. Each measures its speed along c directions."""

    entry: Ints  # (s,) Its place in the ring's newest scan.
    directions: Floats  # (s, c, 2)
    speeds: Floats  # (r, s, c) Over ground, under each reading.
    origin: complex  # Of the sensor.
    range_std: float
    angle_std: float


class _Motion(NamedTuple):
    """What the paths through one detection show."""

    paths: int
    choices: int  # The partners that were tried.
    is_alone: bool  # No scan has a second detection that might be its partner.
    velocity: complex  # Their mean,
    variance: float  # and its variance on each axis, from their disagreement and from the scatter along them.
    spread: float  # See `Line`.


@no_alloc
def _motion_of(recent: Recent, slots: Ints, j: int, reach: float, work: Ints, squares: Floats) -> _Motion:
    """Follow detection j back through the scans, along every path that has at most one gap."""
    own, dt = recent.position[slots[0], j], recent.time[slots[0]] - recent.time[slots[1]]
    path, partners, reach = work[0], work[1], reach + AGILITY * dt**2
    choices = paths.near(recent, slots[1], own[0], own[1], reach + FASTEST * dt, partners)
    count, total, square, spread = 0, 0j, 0.0, 0.0
    for hit in range(choices):
        path[0], path[1] = j, partners[hit]
        line = paths.follow(recent, slots, runtime_int(0), reach**2, runtime_int(1), path, squares, work[2])
        if line.hits >= len(slots) - 1:
            count, total, spread = count + 1, total + line.velocity, line.spread
            square += abs(line.velocity) ** 2
            for k in range(2, len(slots)):
                square += 0.0 if path[k] == NONE else squares[k] / (line.hits - 2) / line.spread
    mean, is_alone = total * (1.0 / max(count, 1)), count > 0
    for slot in slots:
        at = complex(own[0], own[1]) + mean * (recent.time[slot] - recent.time[slots[0]])
        is_alone = is_alone and paths.near(recent, slot, at.real, at.imag, reach + FASTEST * dt, partners) <= 1
    return _Motion(count, choices, is_alone, mean, (square / max(count, 1) - abs(mean) ** 2) / 2, spread)


@no_alloc
def _write_ratios(sample: Sample, s: int, offset: complex, motion: _Motion, limits: Floats, out: Floats) -> bool:
    """Write into (r, l) `out` the likelihood ratio of a detection's motion under each hypothesis, against a wrong link.

    `offset` is from the sensor to the detection. Return whether it tells anything: what stands, and stands by every
    reading, would fit speeds in any unit.
    """
    is_telling = False
    for r in range(len(out)):
        for h in range(len(limits)):
            out[r, h] = 1.0
        for c, along in enumerate(sample.directions[s]):
            across = along[0] * offset.imag - along[1] * offset.real
            real = along[0] * motion.velocity.real + along[1] * motion.velocity.imag
            variance = max((sample.range_std**2 + (sample.angle_std * across) ** 2) / motion.spread, motion.variance)
            variance += SPEED_STD**2 + (RELATIVE_SPEED_STD * real) ** 2
            residual, peak = real - sample.speeds[r, s, c], SPEED_SPREAD / math.sqrt(2 * math.pi * variance)
            if math.isnan(residual):
                continue
            is_telling |= real**2 > 4 * variance or abs(sample.speeds[r, s, c]) > SPEED_STD
            for h, limit in enumerate(limits):
                wraps = np.floor(residual / (2 * limit) + 0.5) if limit else 0.0
                share = WRAPPED / wraps**2 if wraps else 1.0
                out[r, h] *= share * peak * math.exp(-((residual - 2 * limit * wraps) ** 2) / variance / 2)
    return is_telling


@no_alloc
def _stands(speeds: Floats) -> bool:
    """Tell whether none of a detection's speeds over ground differs from zero."""
    stands = True
    for speed in speeds:
        stands &= not abs(speed) > 2 * SPEED_STD
    return stands


@kernel
def weigh_hypotheses(recent: Recent, slots: Ints, sample: Sample, limits: Floats) -> Floats:
    """Return the (r, l) log likelihood ratios of the hypotheses against none, summed over the sample.

    Each detection is followed back through the scans in `slots`, which begin with the newest. Along a lorry or a fence,
    paths can step from one return to the next and seem to have any speed. So unless a path is alone, its
    motion counts only as far as all partners lead to paths, and never speaks against all hypotheses together.
    Nor does it speak against a reading by which the detection stands, since by that one it may be a rail's flicker.
    """
    total, ratios = np.zeros((len(sample.speeds), len(limits))), np.empty((len(sample.speeds), len(limits)))
    work, squares = np.empty((3, paths.MAX_NEIGHBOURS), np.int64), np.empty(len(slots))
    for s, j in enumerate(sample.entry):
        offset = complex(recent.position[slots[0], j, 0], recent.position[slots[0], j, 1]) - sample.origin
        reach = GATE_SIGMAS * max(sample.range_std, sample.angle_std / 2 * abs(offset))
        motion = _motion_of(recent, slots, j, reach, work, squares)
        if motion.paths and _write_ratios(sample, s, offset, motion, limits, ratios):
            for r in range(len(total)):
                if not motion.is_alone and _stands(sample.speeds[r, s]):
                    for h in range(len(limits)):
                        ratios[r, h] = max(ratios[r, h], 1.0)
            right = (1.0 - WRONG_SHARE) * (motion.paths / motion.choices) ** 2
            least = 0.0 if motion.is_alone else min(math.log(1.0 - right + right * ratios.max()), 0.0)
            for r in range(len(total)):
                for h in range(len(limits)):
                    total[r, h] += math.log(1.0 - right + right * ratios[r, h]) - least
    return total
