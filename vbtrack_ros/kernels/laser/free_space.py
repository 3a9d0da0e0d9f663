"""Adds a scan to the memory, and compares the two: which returns are in space that was free, and what has been left."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Flags, Floats, Ints
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

from .scan_matching import match
from .sweeps import (
    FIRST_KEY,
    FREE,
    NEW,
    OCCUPIED,
    OTHER,
    PREVIOUS,
    SILENT,
    SLOTS,
    STRUCTURE,
    WALKER,
    Sweeps,
    aim,
    copy_slot,
    has_return,
    look,
    look_along,
    moved,
    relative_pose,
)

KEY_INTERVAL, MEMORY = 0.24, 3.5  # s between the scans that are kept, and for which they count.
# A return has entered free space if its place was seen free in so many scans more than it was seen occupied before.
ENTERED = 2.0
# A scan with no return there counts so much, since glass and dark things give none either. It counts for no wall.
SILENCE = 0.5
SAME_PLACE = 0.06  # m. A return on a long segment is a walker's only if one was this near.
LASTING = 0.4  # s. A place that was occupied so long ago has not just been reached.
LEFT_WITHIN = 0.9  # s. Places that were left are looked for in scans up to this age.
# An earlier scan is not used if it saw through more than this part of the new one's walls. Their poses do not fit.
MAX_MISFIT, MISFIT_SAMPLES = 0.08, 60
MIXED_STEP, MIXED_GAP, MIXED_SLANT = 0.15, 0.4, 3.0  # m, m, and the least ratio of that gap to the steps beside it.
MAX_SWEEP_TURN = 0.5  # The robot's turn during a scan is limited to this part of the scan's own angle.


class Beams(NamedTuple):
    """A scan of n evenly spaced beams, as the laser sent it, but mirrored if that is upside down."""

    time: float
    range: Floats  # (n,) As in `Sweeps`.
    first: float  # rad
    step: float  # rad
    interval: float  # s from one beam to the next.
    reach: float


class Changes(NamedTuple):
    """What the memory says of a scan's n beams."""

    entered: Flags  # (n,) Its return is in space that was seen to be free.
    lasted: Flags  # (n,) Its return's place has been occupied for a while, and not by a walker.
    left: Floats  # (v, 2) Recent returns, other than from structure, that this scan sees through.


@inlined
def _is_mixed(beams: Beams, j: int) -> bool:
    """Tell whether a beam has grazed an edge, and so has a range between those of two surfaces.

    It lies between its neighbours', of which one is far off, while the surfaces beyond those two go on without a step.
    """
    if not 2 <= j < len(beams.range) - 2:
        return False
    own, before, after = beams.range[j], beams.range[j - 1], beams.range[j + 1]
    slant = max(abs(before - beams.range[j - 2]), abs(after - beams.range[j + 2]))
    is_between = min(before, after) + MIXED_STEP < own < max(before, after) - MIXED_STEP
    return bool(is_between and abs(after - before) > max(MIXED_GAP, MIXED_SLANT * slant))


@kernel
def add_scan(sweeps: Sweeps, beams: Beams, odometry: Floats) -> None:
    """Write a scan into the slot NEW, with its pose in the smooth frame.

    `odometry` (3,) is the laser's motion since the PREVIOUS scan, in that scan's frame. The same motion is taken to go
    on during the sweep, and each return is moved to where it would have been seen at the stamp.
    """
    dt, count, before = beams.time - sweeps.time[PREVIOUS], len(beams.range), sweeps.pose[PREVIOUS]
    share = beams.interval / dt if 0.0 < beams.interval * count < 2 * dt else 0.0  # Of that motion, for each beam.
    turn = min(max(share * odometry[2], -MAX_SWEEP_TURN * abs(beams.step)), MAX_SWEEP_TURN * abs(beams.step))
    sweeps.time[NEW], sweeps.beams[NEW], sweeps.reach[NEW] = beams.time, count, beams.reach
    sweeps.first[NEW], sweeps.step[NEW] = beams.first, beams.step + turn
    for j, distance in enumerate(beams.range):
        distance = math.nan if _is_mixed(beams, j) else distance
        azimuth = beams.first + j * sweeps.step[NEW]
        sweeps.range[NEW, j], sweeps.label[NEW, j] = distance, OTHER
        sweeps.point[NEW, j, 0] = distance * math.cos(azimuth) + j * share * odometry[0]
        sweeps.point[NEW, j, 1] = distance * math.sin(azimuth) + j * share * odometry[1]
    step = before[0], before[1], math.cos(before[2]), math.sin(before[2])
    sweeps.pose[NEW, 0], sweeps.pose[NEW, 1] = moved(step, odometry[0], odometry[1])
    sweeps.pose[NEW, 2] = before[2] + odometry[2]
    # A laser whose pose does not change may have no odometry at all. Tracks are then relative to it, and so is motion.
    if (odometry[0] or odometry[1] or odometry[2]) and _is_recent(sweeps, FIRST_KEY):
        match(sweeps, FIRST_KEY)


@inlined
def _is_recent(sweeps: Sweeps, slot: int) -> bool:
    return abs(sweeps.time[NEW] - sweeps.time[slot]) <= MEMORY


@no_alloc
def _fits(sweeps: Sweeps, slot: int) -> bool:
    """Tell whether an earlier scan agrees with the new one's structure."""
    motion, seen, through = relative_pose(sweeps, NEW, slot), 0, 0
    for j in range(0, sweeps.beams[NEW], 1 + sweeps.beams[NEW] // MISFIT_SAMPLES):
        if has_return(sweeps, NEW, j) and sweeps.label[NEW, j] == STRUCTURE:
            x, y = moved(motion, sweeps.point[NEW, j, 0], sweeps.point[NEW, j, 1])
            state = look(sweeps, slot, x, y, 0.0)[0]
            seen, through = seen + (state in (FREE, OCCUPIED)), through + (state == FREE)
    return through <= MAX_MISFIT * seen + 1


@kernel
def _places_left(sweeps: Sweeps, usable: Flags) -> Floats:
    """Return `Changes.left`, from the oldest usable scan that is recent enough."""
    for slot in range(SLOTS - 1, PREVIOUS, -1):
        if usable[slot] and sweeps.time[NEW] - sweeps.time[slot] < LEFT_WITHIN:
            motion, left, count = relative_pose(sweeps, slot, NEW), np.empty((sweeps.beams[slot], 2)), 0
            for j in range(sweeps.beams[slot]):
                if has_return(sweeps, slot, j) and sweeps.label[slot, j] != STRUCTURE:
                    x, y = moved(motion, sweeps.point[slot, j, 0], sweeps.point[slot, j, 1])
                    left[count, 0], left[count, 1], state = x, y, look(sweeps, NEW, x, y, 0.0)[0]
                    count += state == FREE or (state == SILENT and sweeps.label[slot, j] == WALKER)
            return left[:count]
    return np.empty((0, 2))


@no_alloc
def _aim_all(sweeps: Sweeps, slot: int, beams: Ints, x: Floats, y: Floats, aimed: Floats) -> None:
    """Write where some returns of the NEW scan are in an earlier one's frame, and into (3, n) `aimed` their `aim`.

    In a loop of its own, the processor can aim at several at once.
    """
    motion, first, step = relative_pose(sweeps, NEW, slot), sweeps.first[slot], sweeps.step[slot]
    for at, j in enumerate(beams):
        x[at], y[at] = moved(motion, sweeps.point[NEW, j, 0], sweeps.point[NEW, j, 1])
    for at in range(len(beams)):
        aimed[0, at], aimed[1, at], aimed[2, at] = aim(first, step, x[at], y[at], 0.0)


@kernel
def compare(sweeps: Sweeps) -> Changes:
    """Compare the NEW scan, whose long segments are labelled as structure, with the earlier ones.

    A return also becomes structure if its place mostly was, so a piece of wall stays so when the rest is hidden. It
    becomes a walker's if its place last was, so a person who stops by a wall does not become part of it.
    """
    count, usable = sweeps.beams[NEW], np.zeros(SLOTS, np.bool_)
    entered, lasted = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    lead, as_structure, as_walker = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
    silence, entered_silence, is_wall = np.zeros(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    beams, xs, ys, aimed = np.empty(count, np.int64), np.empty(count), np.empty(count), np.empty((3, count))
    for slot in range(SLOTS - 1, NEW, -1):
        is_repeated = slot == PREVIOUS and sweeps.time[PREVIOUS] == sweeps.time[FIRST_KEY]
        usable[slot] = _is_recent(sweeps, slot) and not is_repeated and _fits(sweeps, slot)
        if not usable[slot]:
            continue
        wanted, is_old = 0, sweeps.time[NEW] - sweeps.time[slot] > LASTING
        for j in range(count):
            is_settled = lead[j] <= -ENTERED and slot > FIRST_KEY  # Most returns are, which saves most of the work.
            beams[wanted] = j
            wanted += not is_settled and has_return(sweeps, NEW, j)
        _aim_all(sweeps, slot, beams[:wanted], xs, ys, aimed)
        for at in range(wanted):
            j, x, y = beams[at], xs[at], ys[at]
            state, other = look_along(sweeps, slot, x, y, 0.0, (aimed[0, at], aimed[1, at], aimed[2, at]))
            if state == OCCUPIED:
                label = sweeps.label[slot, other]
                apart = length(sweeps.point[slot, other, 0] - x, sweeps.point[slot, other, 1] - y)
                as_walker[j] = label == WALKER and (apart < SAME_PLACE or sweeps.label[NEW, j] != STRUCTURE)
                as_structure[j] += 1.0 if label == STRUCTURE else -1.0
                lead[j] -= label != WALKER
                lasted[j] |= is_old and label != WALKER
                is_wall[j] |= label == STRUCTURE
            elif state in (FREE, SILENT):
                lead[j], silence[j] = lead[j] + (state == FREE), silence[j] + SILENCE * (state == SILENT)
                entered[j] |= lead[j] >= ENTERED
                as_walker[j] = lasted[j] = False
                entered_silence[j] |= lead[j] + silence[j] >= ENTERED
    left = _places_left(sweeps, usable)
    for j in range(count):
        entered[j] |= entered_silence[j] and not (is_wall[j] or sweeps.label[NEW, j] == STRUCTURE)
        if as_structure[j] > 0.0:
            sweeps.label[NEW, j] = STRUCTURE
        elif as_walker[j]:
            sweeps.label[NEW, j] = WALKER
    return Changes(entered, lasted, left)


@no_alloc
def keep_scan(sweeps: Sweeps) -> None:
    """Make the NEW scan the PREVIOUS one, and keep it for longer if the last that was kept is old enough."""
    copy_slot(sweeps, NEW, PREVIOUS)
    if not abs(sweeps.time[NEW] - sweeps.time[FIRST_KEY]) < KEY_INTERVAL:
        for slot in range(SLOTS - 1, PREVIOUS, -1):
            copy_slot(sweeps, slot - 1, slot)
