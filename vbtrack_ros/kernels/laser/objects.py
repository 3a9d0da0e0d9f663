"""Joins a scan's parts into objects, by the present tracks, and tells which of those objects stand."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

from .segments import HAS_MOVED, IS_FOREGROUND, LEG_WIDTH, MAY_HAVE_MOVED, PART_COLUMNS, RETURNS, WEIGHT, WIDTH, X, Y
from .sweeps import FREE, NEW, OCCUPIED, OTHER, SILENT, STRUCTURE, WALKER, Sweeps, has_return, look

MIN_RETURNS = 3  # Of an object, unless it moves and has a track.
STRIDE = 0.85  # m. Two legs are no further apart.
LEG_WEIGHT = 0.25  # A part with less weight is too thin to be a leg, and only joins what it nearly touches.
WALKER_REACH, STANDING_REACH = 0.55, 0.35  # m from a track to the parts that may be its own.
MAX_STD = 0.5  # m. A track whose position is less certain claims no parts.
# m. A track whose position is less certain than the first has missed some detections. Beyond the second, one that
# has only stood is not worth keeping.
LOST_STD, FORGOTTEN_STD = 0.35, 0.7
WALKING_TIME, WALKING_SPEED = 0.3, 0.3  # A track that has been seen to move for these seconds and m/s is a walker's.
PAUSE = 0.7  # s. A track that has shown no motion for so long stands.
TWO_LEGS_MEMORY = 1.5  # s. A track that has shown no more than one leg for so long may be half of a person.
EMPTY_RADIUS, EMPTY_SIGMAS = 0.35, 2.0  # A track is gone if the laser sees through these metres and sigmas round it.
# Columns of a track's record: for how long it has moved, and when it last moved, stood and showed two legs.
MOVED_FOR, LAST_MOVED, LAST_STOOD, LAST_WHOLE, RECORD_COLUMNS = range(5)


class Predicted(NamedTuple):
    """The b probable tracks, in the frame of the NEW scan."""

    position: Floats  # (b, 2)
    std: Floats  # (b,) Of that position, on each axis.
    speed: Floats  # (b,)
    record: Floats  # (b, RECORD_COLUMNS)


class Objects(NamedTuple):
    """The m objects of a scan."""

    position: Floats  # (m, 2)
    width: Floats  # (m,)
    motion: Floats  # (m,) 0 if it has not moved. Else 1, or less if it is very thin.
    stands: Flags  # (m,) An object that is new to the memory may do neither.
    is_vague: Flags  # (m,) It may be one leg of two, or its track is just starting to move.
    is_static: Flags  # (n,) The beams whose returns belong to nothing that moves.
    is_gone: Flags  # (b,) The tracks in empty space.


@inlined
def _is_walker(tracks: Predicted, i: int) -> bool:
    return i != NONE and tracks.record[i, MOVED_FOR] >= WALKING_TIME


@inlined
def _is_leg(part: Floats) -> bool:
    return part[WIDTH] < LEG_WIDTH


@inlined
def _can_walk(part: Floats) -> bool:
    """Tell whether a part has moved, now or before, or may have."""
    return part[IS_FOREGROUND] > 0.0 or part[MAY_HAVE_MOVED] > 0.0


@inlined
def _apart(a: Floats, b: Floats) -> float:
    return length(a[X] - b[X], a[Y] - b[Y])


@inlined
def _has_just_moved(tracks: Predicted, time: float, i: int) -> bool:
    return i != NONE and time - tracks.record[i, LAST_MOVED] < PAUSE


@no_alloc
def _owner(tracks: Predicted, time: float, part: Floats) -> int:
    """Return the nearest track that a part may belong to, or NONE. Tracks that move as the part does are preferred."""
    owner, least, can_walk = NONE, math.inf, _can_walk(part)
    for i, position in enumerate(tracks.position):
        is_mobile, distance = _is_walker(tracks, i) or _has_just_moved(tracks, time, i), _apart(position, part)
        if distance < (WALKER_REACH if is_mobile or can_walk else STANDING_REACH) and tracks.std[i] < MAX_STD:
            distance += STANDING_REACH if is_mobile != can_walk else 0.0
            if distance < least:
                owner, least = i, distance
    return owner


@no_alloc
def _join(parts: Floats, group: Ints, a: int, b: int) -> None:
    """Merge the group of parts b into a, whose row then describes both."""
    kept, added = parts[a], parts[b]
    kept[WIDTH] = max(_apart(kept, added) + (kept[WIDTH] + added[WIDTH]) / 2, kept[WIDTH], added[WIDTH])
    for j in range(len(group)):
        group[j] = a if group[j] == b else group[j]
    kept[RETURNS], kept[WEIGHT] = kept[RETURNS] + added[RETURNS], kept[WEIGHT] + added[WEIGHT]
    for axis in (X, Y):
        kept[axis] += added[WEIGHT] / kept[WEIGHT] * (added[axis] - kept[axis])
    for flag in (HAS_MOVED, IS_FOREGROUND, MAY_HAVE_MOVED):
        kept[flag] = max(kept[flag], added[flag])


@inlined
def _joining_distance(tracks: Predicted, time: float, a: Floats, b: Floats, i: int, other: int, usual: float) -> float:
    """Return the distance within which two groups, with the tracks i and `other`, are one object."""
    walking = int(_can_walk(a)) + _can_walk(b)
    are_legs = _is_leg(a) and _is_leg(b)
    if walking and min(a[WEIGHT], b[WEIGHT]) <= LEG_WEIGHT:
        return LEG_WIDTH
    if i != NONE and i == other:
        return max(STRIDE, usual) if walking == 2 or (are_legs and (walking or _is_walker(tracks, i))) else usual
    wholes = 0
    for owner in (i, other):
        wholes += _is_walker(tracks, owner) and time - tracks.record[owner, LAST_WHOLE] < TWO_LEGS_MEMORY
    if wholes == 2:
        return 0.0
    if walking == 1:  # Someone's first step, unless both have tracks: then someone passes a post.
        return max(WALKER_REACH, usual) if are_legs and NONE in (i, other) else 0.0
    return max(STRIDE, usual) if walking and are_legs else usual


@kernel
def _group(parts: Floats, tracks: Predicted, time: float, distance: float, widest: float) -> tuple[Ints, Ints]:
    """Join parts, the nearest pairs first and those of one track before all others. Return their groups and owners.

    A group is named after one of its parts, whose row in `parts` and in the owners comes to describe it.
    """
    count = len(parts)
    group, owner, best = np.arange(count), np.empty(count, np.int64), np.empty(count, np.int64)
    for j in range(count):
        owner[j] = _owner(tracks, time, parts[j])
    has_joined = True
    while has_joined:
        has_joined = False
        for a in range(count):
            best[a], least = NONE, math.inf
            for b in range(count if group[a] == a else 0):
                if group[b] != b or b == a or abs(parts[a, X] - parts[b, X]) > max(STRIDE, distance):
                    continue
                apart = _apart(parts[a], parts[b])
                limit = _joining_distance(tracks, time, parts[a], parts[b], owner[a], owner[b], distance)
                key = apart - (STRIDE if owner[a] == owner[b] != NONE else 0.0)
                width = apart + (parts[a, WIDTH] + parts[b, WIDTH]) / 2
                fits = width <= widest or (widest > STRIDE and _is_leg(parts[a]) and _is_leg(parts[b]))
                if apart < limit and fits and key < least:
                    best[a], least = b, key
        for a in range(count):
            b = best[a]
            if b > a and best[b] == a:
                _join(parts, group, a, b)
                if owner[a] == NONE or (_is_walker(tracks, owner[b]) and not _is_walker(tracks, owner[a])):
                    owner[a] = owner[b]
                has_joined = True
    return group, owner


@no_alloc
def _is_gone(sweeps: Sweeps, tracks: Predicted, i: int) -> bool:
    """Tell whether the NEW scan shows that a track is no more.

    One that has been lost and was never a walker's can only be where it was. It has gone if that place is seen to be
    empty or to be structure. Otherwise it would later take over someone who passes.
    """
    x, y = tracks.position[i, 0], tracks.position[i, 1]
    if tracks.std[i] > LOST_STD and not _is_walker(tracks, i):
        state, j = look(sweeps, NEW, x, y, 0.0)
        has_stood = tracks.record[i, LAST_STOOD] > tracks.record[i, LAST_MOVED]
        if has_stood and (state in (FREE, SILENT) or tracks.std[i] > FORGOTTEN_STD):
            return True
        if state == OCCUPIED and sweeps.label[NEW, j] == STRUCTURE:
            return True
    return look(sweeps, NEW, x, y, EMPTY_RADIUS + EMPTY_SIGMAS * tracks.std[i])[0] == FREE


@kernel
def find_objects(
    sweeps: Sweeps,
    parts: Floats,
    part_of: Ints,
    tracks: Predicted,
    dt: float,
    distance: float,
    widths: tuple[float, float],
) -> Objects:
    """Return the NEW scan's objects. Update the tracks' records, and label the returns of walkers.

    dt is the time since the laser's last scan. `distance` and `widths` are `group_distance` and `segment_size`.
    """
    time, count, found = sweeps.time[NEW], len(parts), 0
    group, owner = _group(parts, tracks, time, distance, widths[1])
    table, motion = np.empty((count, PART_COLUMNS)), np.empty(count)
    stands, is_vague = np.empty(count, np.bool_), np.empty(count, np.bool_)
    moves, is_gone = np.zeros(count, np.bool_), np.empty(len(tracks.std), np.bool_)
    for i in range(len(is_gone)):
        is_gone[i] = _is_gone(sweeps, tracks, i)
    for j, part in enumerate(parts):
        if group[j] != j:
            continue
        i, moves[j] = owner[j], part[HAS_MOVED] > 0.0
        if i != NONE:
            record = tracks.record[i]
            if moves[j] and record[LAST_MOVED] != time:
                record[MOVED_FOR] += dt if tracks.speed[i] > WALKING_SPEED else 0.0
                record[LAST_MOVED] = time
            if not part[MAY_HAVE_MOVED]:
                record[LAST_STOOD] = time
            if not _is_leg(part):
                record[LAST_WHOLE] = time
            moves[j] |= _has_just_moved(tracks, time, i)
        if (part[RETURNS] >= MIN_RETURNS or (moves[j] and i != NONE)) and widths[0] <= part[WIDTH]:
            for a in range(PART_COLUMNS):
                table[found, a] = part[a]
            motion[found] = min(part[WEIGHT], 1.0) if moves[j] else 0.0
            stands[found] = not (moves[j] or part[MAY_HAVE_MOVED] > 0.0)
            is_starting = i != NONE and not _is_walker(tracks, i)
            is_vague[found], found = not stands[found] and (_is_leg(part) or is_starting), found + 1
    is_static = np.empty(len(part_of), np.bool_)
    for j, row in enumerate(part_of):
        whole = group[row] if row != NONE else NONE
        is_static[j] = has_return(sweeps, NEW, j) and (whole == NONE or not moves[whole])
        is_walkers = whole != NONE and parts[whole, IS_FOREGROUND] > 0.0 and _is_walker(tracks, owner[whole])
        if is_walkers or (whole != NONE and parts[whole, HAS_MOVED] > 0.0):
            sweeps.label[NEW, j] = WALKER
        elif sweeps.label[NEW, j] == WALKER:
            sweeps.label[NEW, j] = OTHER
    position, width = table[:found, :2].copy(), table[:found, WIDTH].copy()
    return Objects(position, width, motion[:found], stands[:found], is_vague[:found], is_static, is_gone)
