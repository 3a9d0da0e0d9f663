"""Cuts the new scan into segments, and finds the *parts*: those that are an object, or a leg of one."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

from .free_space import Changes
from .sweeps import NEW, OTHER, STRUCTURE, WALKER, Sweeps, has_return

MIN_RETURNS = 2  # Of a part.
SLANT = 2.0  # Returns on a slanted surface lie this many times further apart than on one that faces the laser.
OFF_LINE, MAX_STRETCH = (
    0.03,
    2.0,
)  # A wall at a grazing angle goes on within these metres, at up to so much the spacing.
DEPTH = 0.42  # Least distance from an object's near side to its centre, as a fraction of its width.
MAX_LOST_BEAMS = 1  # Two returns with no more beams between them are neighbours.
FULL_WIDTH = 0.09  # m across the beams. A thinner part may be grass or dust, and has a WEIGHT below 1.
LEFT_REACH = 0.8  # m. A place that was left counts for a part this near.
LEG_WIDTH = 0.28  # m. A leg is no wider.
# Columns of the table of parts. The last three are 0 or 1. Foreground is what has moved, now or before. A part may have
# moved if it is a whole leg, in space that has not been seen before.
X, Y, WIDTH, RETURNS, WEIGHT, HAS_MOVED, IS_FOREGROUND, MAY_HAVE_MOVED, PART_COLUMNS = range(9)


class Segments(NamedTuple):
    """A scan's returns in order of angle, beginning with the first of a segment."""

    beam: Ints  # (r,) Each return's beam.
    offset: Ints  # (s + 1,) Segment i has the entries offset[i] to offset[i + 1].


@inlined
def _distance(points: Floats, a: int, b: int) -> float:
    return length(points[a, 0] - points[b, 0], points[a, 1] - points[b, 1])


@inlined
def _goes_on(points: Floats, a: int, b: int, c: int) -> bool:
    """Tell whether return c continues the straight line from a to b, at a like spacing."""
    x, y = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    dx, dy, spacing = points[c, 0] - points[b, 0], points[c, 1] - points[b, 1], length(x, y)
    return abs(x * dy - y * dx) < OFF_LINE * spacing and 0.0 < x * dx + y * dy < MAX_STRETCH * spacing**2


@no_alloc
def _measure(sweeps: Sweeps, beams: Ints, part: Floats) -> None:
    """Write the centre, width and count of some neighbouring returns.

    Between the two ends lies the centre of a round object or a corner, but only the face of a flat one.
    """
    points = sweeps.point[NEW]
    x, y = (points[beams[0], 0] + points[beams[-1], 0]) / 2, (points[beams[0], 1] + points[beams[-1], 1]) / 2
    distance, width, bulge = max(length(x, y), 1e-9), _distance(points, beams[0], beams[-1]), 0.0
    for j in beams:
        width = max(width, length(points[j, 0] - x, points[j, 1] - y))
        bulge = max(bulge, ((x - points[j, 0]) * x + (y - points[j, 1]) * y) / distance)
    part[WIDTH], part[RETURNS] = width + abs(sweeps.step[NEW]) * distance, len(beams)
    part[WEIGHT] = min(len(beams) * abs(sweeps.step[NEW]) * distance / FULL_WIDTH, 1.0) ** 2 + 1e-9
    outwards = 1.0 + max(DEPTH * part[WIDTH] - bulge, 0.0) / distance
    part[X], part[Y] = outwards * x, outwards * y


@kernel
def cut(sweeps: Sweeps, gap: float, widest: float) -> Segments:
    """Split the NEW scan where neighbours are over gap + SLANT * step * range apart, unless they lie on one line.

    Segments that are wider than `widest` are labelled as structure.
    """
    points, ranges, count = sweeps.point[NEW], sweeps.range[NEW], 0
    hits, part = np.empty(sweeps.beams[NEW], np.int64), np.empty(PART_COLUMNS)
    for j in range(sweeps.beams[NEW]):
        hits[count], count = j, count + has_return(sweeps, NEW, j)
    starts, found = np.zeros(count + 1, np.int64), 0
    for at in range(count):
        a, b, c, d = hits[(at - 2) % count], hits[(at - 1) % count], hits[at], hits[(at + 1) % count]
        is_near = _distance(points, b, c) <= gap + SLANT * abs(sweeps.step[NEW]) * min(ranges[b], ranges[c])
        is_straight = (c - a == 2 and _goes_on(points, a, b, c)) or (d - b == 2 and _goes_on(points, d, c, b))
        if not (is_near or is_straight):
            starts[found], found = at, found + 1
    found, first, beam = max(found, min(count, 1)), starts[0], np.empty(count, np.int64)
    for at in range(count):
        beam[at] = hits[(first + at) % count]
    starts[found] = first + count
    for i in range(found + 1):
        starts[i] -= first
    for i in range(found):
        _measure(sweeps, beam[starts[i] : starts[i + 1]], part)
        if part[WIDTH] > widest:
            for j in beam[starts[i] : starts[i + 1]]:
                sweeps.label[NEW, j] = STRUCTURE
    return Segments(beam, starts[: found + 1])


@inlined
def _is_behind(sweeps: Sweeps, j: int, neighbour: int) -> bool:
    """Tell whether return j has a nearer one right beside it, which may hide more of its surface."""
    apart = abs(j - neighbour)
    is_beside = min(apart, sweeps.beams[NEW] - apart) <= 1 + MAX_LOST_BEAMS
    return is_beside and sweeps.range[NEW, neighbour] < sweeps.range[NEW, j]


@inlined
def _share(flags: Flags, beams: Ints) -> float:
    """Return the fraction of some beams whose flag is set."""
    count = 0
    for j in beams:
        count += flags[j]
    return count / len(beams)


@no_alloc
def _judge(sweeps: Sweeps, changes: Changes, beams: Ints, part: Floats) -> bool:
    """Measure a part, write whether it has moved, and tell whether it is structure. Most of its returns decide."""
    _measure(sweeps, beams, part)
    has_entered, has_lasted = _share(changes.entered, beams) >= 0.5, _share(changes.lasted, beams) >= 0.5
    walker = structure = left = 0
    for j in beams:
        walker, structure = walker + (sweeps.label[NEW, j] == WALKER), structure + (sweeps.label[NEW, j] == STRUCTURE)
    half = len(beams) / 2
    if not (has_entered or has_lasted):
        for x, y in changes.left:
            left += (x - part[X]) ** 2 + (y - part[Y]) ** 2 < LEFT_REACH**2
    part[HAS_MOVED] = has_entered or (left >= max(half, MIN_RETURNS) and structure < half)
    part[IS_FOREGROUND] = part[HAS_MOVED] > 0.0 or walker >= half
    part[MAY_HAVE_MOVED] = part[HAS_MOVED] > 0.0 or (not has_lasted and part[WIDTH] < LEG_WIDTH)
    return structure >= half and not part[IS_FOREGROUND]


@kernel
def find_parts(
    sweeps: Sweeps, segments: Segments, changes: Changes, mapped: Flags, widest: float
) -> tuple[Floats, Ints]:
    """Return the (p, PART_COLUMNS) parts, and each beam's row in them or NONE.

    A segment is a part unless it is structure, or is partly hidden and not known to move or to have lasted. Where
    one is too wide, each run of its returns that have moved or are a walker's is a part.
    `mapped` (n,) marks the structure of a known map.
    """
    beam, labels, found = segments.beam, sweeps.label[NEW], 0
    parts, part_of = np.empty((len(beam) + 1, PART_COLUMNS)), np.full(sweeps.beams[NEW], NONE)
    is_foreground = np.zeros(sweeps.beams[NEW], np.bool_)
    for j in beam:
        is_foreground[j] = changes.entered[j] or labels[j] == WALKER
        if mapped[j] and not is_foreground[j]:
            labels[j] = STRUCTURE
    for i in range(len(segments.offset) - 1):
        start, end = segments.offset[i], segments.offset[i + 1]
        walls = 0
        for j in beam[start:end]:
            walls += labels[j] == STRUCTURE and not is_foreground[j]
        _measure(sweeps, beam[start:end], parts[found])
        is_whole = parts[found, WIDTH] <= widest and walls < max(MIN_RETURNS, (end - start) / 4)
        first = start
        for at in range(start, end + 1):
            if at < end and (is_whole or is_foreground[beam[at]]):
                continue
            if at - first >= MIN_RETURNS and not _judge(sweeps, changes, beam[first:at], parts[found]):
                before, after = beam[(first - 1) % len(beam)], beam[at % len(beam)]
                hidden_ends = int(_is_behind(sweeps, beam[first], before)) + _is_behind(sweeps, beam[at - 1], after)
                is_clear = hidden_ends == 0 or (hidden_ends == 1 and _share(changes.lasted, beam[first:at]) >= 0.5)
                if parts[found, WIDTH] <= widest and (parts[found, IS_FOREGROUND] or is_clear):
                    for j in beam[first:at]:
                        part_of[j], labels[j] = found, OTHER
                    found += 1
            first = at + 1
    return parts[:found], part_of
