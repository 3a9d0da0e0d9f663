"""A sensor's recent sweeps as range images, and what they say of each new point: has it entered space that was free?

An image's axes are the level frame's, so it does not depend on how the sensor is turned or how its beams are laid out.
A planar laser's image has one row. The states of a place, and their weights, are those of `laser.free_space`.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import DEPTH_CELLS, NONE, Array, Flags, Floats, Ints
from vbtrack_ros.kernels.core.geometry import angle_of
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.laser.free_space import ENTERED, SILENCE
from vbtrack_ros.kernels.laser.sweeps import FREE, HIDDEN, OCCUPIED, RANGE_ERROR, SILENT, TRUSTED_REACH

from .ground import CLEARANCE

SLOTS, KEY_INTERVAL, MEMORY = 9, 0.19, 2.5  # The images; s between those that are kept, and for which they count.
COLUMNS, ROWS, MAX_SINE = DEPTH_CELLS, 92, 0.8  # Rows divide the sine of the elevation, by about a degree each.
# A place is free if all beams within SIDE_MARGIN metres and one column, and the next ones above and below, pass it by
# RANGE_MARGIN. Those may be up to MAX_ROWS away.
SIDE_MARGIN, RANGE_MARGIN, MAX_ROWS, MAX_COLUMNS = 0.12, 0.25, 3, 12
MAX_HEIGHT = 3.2  # m over the ground. Higher points hide what is behind them, but are no part of an object.
# So does a point of exactly that height, which may move: the robot's own, or one that another detector has.
MAX_SPEED, FOLLOWED_WITHIN = 20.0, 0.65  # m/s and s, of something that moves away along the beams.
# An image is not used if it saw through more than this part of the new points. Their poses do not fit.
MAX_MISFIT, MISFIT_SAMPLES = 0.3, 200
# What a return has hit: nothing that is known to move, what seems to move, and a body that has truly travelled.
STILL, MOVING, MOVER = range(3)
# What the memory says of a point: nothing; it has long been there; it has just come; it is where a mover last was;
# it lies behind a place that something which moves has just left, so it is that thing or else its background.
UNKNOWN, LASTED, MOVED, KEPT, FOLLOWED = range(5)


class Views(NamedTuple):
    """A ring of SLOTS range images."""

    head: Ints  # (1,) The slot of the new one. The one before it is the newest that was kept.
    time: Floats  # (SLOTS,) NaN for an empty slot.
    origin: Floats  # (SLOTS, 3) The sensor's place, in a frame that is fixed and has the level frame's axes.
    reach: Floats  # (SLOTS,) The longest range.
    blur: Floats  # (2,) m and rad, by which the sensor's own motion may misplace a point of the new sweep.
    near: Array  # (SLOTS, rows, COLUMNS) The nearest return that is not ground, or inf.
    far: Array  # (SLOTS, rows, COLUMNS) The furthest return, or 0.
    label: Array  # (SLOTS, rows, COLUMNS) What the nearest has hit.
    has_row: Flags  # (SLOTS, rows) There is some return, so it is in the field of view.
    has_column: Flags  # (SLOTS, COLUMNS) The same.


def no_views(rows: int) -> Views:
    """Return an empty memory."""
    shape = SLOTS, rows, COLUMNS
    images = np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, np.int8)
    flags = np.zeros((SLOTS, rows), bool), np.zeros((SLOTS, COLUMNS), bool)
    return Views(
        np.zeros(1, np.int64),
        np.full(SLOTS, np.nan),
        np.zeros((SLOTS, 3)),
        np.zeros(SLOTS),
        np.zeros(2),
        *images,
        *flags,
    )


@inlined
def column_of(x: float, y: float) -> int:
    """Return the column of a direction, which is also its cell of a depth buffer."""
    return min(max(int((angle_of(x, y) + math.pi) * (COLUMNS / (2 * math.pi))), 0), COLUMNS - 1)


@inlined
def _pixel(rows: int, x: float, y: float, z: float) -> tuple[int, int, float]:
    """Return a place's row, which is NONE beyond the image, its column and its range."""
    distance = math.sqrt(x * x + y * y + z * z)
    row = (z / distance + MAX_SINE) * (rows / (2 * MAX_SINE))
    return int(row) if 0.0 <= row < rows else NONE, column_of(x, y), distance


@kernel
def add_sweep(views: Views, time: float, origin: Floats, points: Floats, height: Floats) -> tuple[Ints, Ints]:
    """Write the new image. Return the points that stand for its pixels and may be an object's, and those pixels."""
    slot, rows = views.head[0], views.near.shape[1]
    near, far, label = views.near[slot].ravel(), views.far[slot].ravel(), views.label[slot].ravel()
    near[:], far[:], label[:], views.has_row[slot], views.has_column[slot] = math.inf, 0.0, STILL, False, False
    nearest, pixels = np.empty(len(near), np.int32), np.empty(min(len(near), len(points)), np.int64)
    count, reach = 0, 0.0
    for j in range(len(points)):
        row, column, distance = _pixel(rows, points[j, 0], points[j, 1], points[j, 2])
        if row == NONE:
            continue
        at, reach = row * COLUMNS + column, max(reach, distance)
        far[at], views.has_row[slot, row], views.has_column[slot, column] = max(far[at], distance), True, True
        if height[j] > CLEARANCE and distance < near[at]:
            if near[at] == math.inf:
                pixels[count], count = at, count + 1
            near[at], nearest[at] = distance, j
    views.time[slot], views.reach[slot], samples, kept = time, reach, np.empty(count, np.int64), 0
    for a in range(3):
        views.origin[slot, a] = origin[a]
    for at in pixels[:count]:
        samples[kept], pixels[kept] = nearest[at], at
        kept += height[nearest[at]] < MAX_HEIGHT
        label[at] = MOVING if height[nearest[at]] == MAX_HEIGHT else STILL
    return samples[:kept], pixels[:kept]


@inlined
def _look(views: Views, slot: int, x: float, y: float, z: float) -> tuple[int, int, float]:
    """Return what an image saw at a place that is given from its own origin, with a label and a range.

    If the place is OCCUPIED the label is of what was there. If it is HIDDEN, both are of what lay right before it, if
    anything did, and else the range is inf.
    """
    rows = views.near.shape[1]
    row, column, distance = _pixel(rows, x, y, z)
    if row == NONE:
        return HIDDEN, STILL, math.inf
    margin = RANGE_MARGIN + RANGE_ERROR * distance + views.blur[0]
    half = int(((SIDE_MARGIN + views.blur[0]) / distance + views.blur[1]) * COLUMNS / (2 * math.pi)) + 1
    near, far, half = views.near[slot], views.far[slot], min(half, MAX_COLUMNS)
    label, hider, is_blocked, is_passed, is_seen = STILL, math.inf, False, False, True
    for step in (1, -1):
        has_beam = False
        for away in range(int(step < 0), MAX_ROWS + 1):
            r, is_found = row + step * away, False
            if not 0 <= r < rows:
                break
            for offset in range(2 * half + 1):
                c = (column + (offset + 1) // 2 * (1 - offset % 2 * 2)) & (COLUMNS - 1)  # From the middle outwards.
                if abs(near[r, c] - distance) <= margin or (r == row and abs(far[r, c] - distance) <= margin):
                    return OCCUPIED, int(views.label[slot, r, c]), distance
                if near[r, c] < distance and not is_blocked and offset == 0:
                    label, hider = int(views.label[slot, r, c]), float(near[r, c])
                is_blocked |= near[r, c] < distance
                is_passed |= far[r, c] > distance + margin
                is_found |= far[r, c] > 0.0
            has_beam |= views.has_row[slot, r]
            if is_found and away:
                break
        is_seen &= has_beam or views.has_row[slot, row]
    if is_blocked or not is_seen:
        return HIDDEN, label, hider
    if is_passed:
        return FREE, STILL, math.inf
    is_silent = views.has_column[slot, column] and not far[row, column] and distance < TRUSTED_REACH * views.reach[slot]
    return SILENT if is_silent else HIDDEN, STILL, math.inf


@inlined
def _look_back(views: Views, slot: int, point: Floats) -> tuple[int, int, float]:
    """Return `_look` for a point of the new sweep."""
    new, old = views.origin[views.head[0]], views.origin[slot]
    return _look(views, slot, point[0] + new[0] - old[0], point[1] + new[1] - old[1], point[2] + new[2] - old[2])


@no_alloc
def _has_followed(views: Views, slot: int, point: Floats, hider: float) -> bool:
    """Tell whether a point may be what hid its place at the range `hider` in an earlier image, and has moved away."""
    head = views.head[0]
    new, old, age = views.origin[head], views.origin[slot], views.time[head] - views.time[slot]
    x, y, z = point[0] + new[0] - old[0], point[1] + new[1] - old[1], point[2] + new[2] - old[2]
    part = hider / math.sqrt(x * x + y * y + z * z)
    if not (age < FOLLOWED_WITHIN and hider / part - hider < MAX_SPEED * age):
        return False
    x, y, z = part * x + old[0] - new[0], part * y + old[1] - new[1], part * z + old[2] - new[2]
    return _look(views, head, x, y, z)[0] == FREE


@no_alloc
def _fits(views: Views, slot: int, points: Floats, samples: Ints) -> bool:
    """Tell whether an earlier image is recent, and agrees with most of the new points."""
    if not 0.0 < views.time[views.head[0]] - views.time[slot] <= MEMORY:
        return False
    seen = through = 0
    for at in range(0, len(samples), 1 + len(samples) // MISFIT_SAMPLES):
        point = points[samples[at]]
        state = _look_back(views, slot, point)[0]
        weight = point[0] ** 2 + point[1] ** 2 > 25.0  # Someone who is close by may fill the view.
        seen, through = seen + weight * (state in (FREE, OCCUPIED)), through + weight * (state == FREE)
    return through <= MAX_MISFIT * seen + MISFIT_SAMPLES // 10


@kernel
def compare(views: Views, points: Floats, samples: Ints) -> Ints:
    """Return what the earlier images, from the oldest on, say of each of these `samples` of the new points.

    One has MOVED if its place was free in ENTERED more images than it was occupied before, or if it lies behind a place
    that something unknown has just left.
    """
    verdict, slots, usable = np.full(len(samples), UNKNOWN), np.empty(SLOTS, np.int64), 0
    for later in range(1, SLOTS):
        slots[usable] = (views.head[0] + later) % SLOTS
        usable += _fits(views, slots[usable], points, samples)
    for at, j in enumerate(samples):
        lead, followed, by_mover, lasted, is_kept = 0.0, 0, 0, 0, False
        for slot in slots[:usable]:
            state, label, hider = _look_back(views, slot, points[j])
            if state == OCCUPIED:
                lead, lasted, is_kept = lead - (label == STILL), lasted + (label == STILL), label == MOVER
            elif state in (FREE, SILENT):
                lead += 1.0 if state == FREE else SILENCE
            elif hider < math.inf and not lasted and _has_followed(views, slot, points[j], hider):
                followed, by_mover = followed + (label == STILL), by_mover + (label != STILL)
            if abs(lead) >= ENTERED:
                break
        if lead >= ENTERED or (followed >= ENTERED and not lasted):
            verdict[at] = MOVED
        elif is_kept or lasted:
            verdict[at] = KEPT if is_kept else LASTED
        elif by_mover:
            verdict[at] = FOLLOWED
    return verdict


@kernel
def keep_sweep(views: Views, pixels: Ints, labels: Ints) -> None:
    """Label these pixels of the new image, and keep it if the last one that was kept is old enough."""
    head = views.head[0]
    label = views.label[head].ravel()
    for at, pixel in enumerate(pixels):
        label[pixel] = labels[at]
    if not abs(views.time[head] - views.time[(head - 1) % SLOTS]) < KEY_INTERVAL:
        views.head[0] = (head + 1) % SLOTS
