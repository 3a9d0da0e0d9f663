"""Tells whether a detection is isolated, on a short path or on a lasting one, by the neighbouring scans' detections.

Independent clutter is isolated, and objects last, however often they are missed. Short paths are the mistakes that a
detector repeats. So these three stand in for ground truth.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation.motion import box_height
from vbtrack_ros.kernels.sensing.scores import CLASS_BIN, LASTING, NOTES, SCORE, SHORT, VARIANCE

from . import paths
from .paths import Recent

SIDE = 6  # Scans on each side of the one that is judged. A path lasts if its ends are so many scans apart.
RECENT = 2 * SIDE + 1
PATH_HITS = 4  # Detections that make a path. Dense clutter gives three on a line too often.
MAX_GAPS = 8
GATE = 11.0  # On the squared Mahalanobis distance from the path. It holds 99.6 % of a Gaussian in the plane.


class Limits(NamedTuple):
    """How far a detection can be from a straight path. In an image, lengths are box heights."""

    speed: float  # The highest speed that is searched for.
    accel_density: float
    jitter_share: float  # The part of a detection's variance that changes from scan to scan.


@no_alloc
def _classify(recent: Recent, limits: Limits, side: int, j: int, work: Ints, note: Floats) -> None:
    """Write LASTING and SHORT of detection j of the middle scan, by the best straight path through it.

    The gate is that of a second difference, whose variance is 6 R + 2 q dt³ / 3. With fewer scans than SIDE on each
    side, short paths cannot be told yet. Then a path must be in over half of them, and all else counts as short.
    """
    centre, group, enough = recent.stored[0] - 1 - side, int(note[CLASS_BIN]), PATH_HITS if side == SIDE else side + 2
    note[LASTING], note[SHORT] = 0.0, side < SIDE
    slots, path, partners, found = work[0, : 2 * side + 1], work[1], work[2], work[3]
    own, squares = recent.position[centre % RECENT, j], scratch((RECENT,))
    scale = 1.0 if math.isnan(own[2]) else box_height(own)
    for first in range(1, -2, -2):
        for k in range(len(slots)):
            slots[k] = (centre + first * (k if k <= side else side - k)) % RECENT
        dt = abs(recent.time[slots[1]] - recent.time[slots[0]])
        gate = GATE * (6 * limits.jitter_share * note[VARIANCE] + 2 * limits.accel_density * scale**2 * dt**3 / 3)
        # A standing object's partner is tried first, since in a crowd the wide search may stop before it.
        # With one scan on each side, a wide search would find a path by chance too often.
        for wide in range(2 if side > 1 else 1):
            reach = math.sqrt(gate) + wide * limits.speed * scale * dt
            for hit in range(paths.near(recent, slots[1], own[0], own[1], reach, partners)):
                if paths.is_alike(recent, own, group, slots[1], partners[hit], gate):
                    path[0], path[1] = j, partners[hit]
                    if paths.follow(recent, slots, group, gate, MAX_GAPS, path, squares, found).hits < enough:
                        continue
                    ahead = behind = 0
                    for k in range(1, side + 1):
                        ahead, behind = k if path[k] != NONE else ahead, k if path[side + k] != NONE else behind
                    note[LASTING], note[SHORT] = ahead + behind >= side, ahead + behind < side
                    if note[LASTING]:
                        return


@kernel
def judge(recent: Recent, notes: Floats, limits: Limits, time: float, points: Floats, new: Floats, out: Floats) -> int:
    """Add a scan to the ring. Write a row of `out` for each scored detection of its middle scan, and return how many.

    `new` (m, NOTES) has the notes of the `points`, which are SHORT already if a better box covers them. `notes` keeps
    those of all scans in the ring. Of more detections than `out` has rows, an evenly spaced sample is judged. So that
    learning starts early, the first scans are judged by as many as there are.
    """
    slot = recent.stored[0] % RECENT
    for j, row in enumerate(paths.add_scan(recent, time, points)):
        for column in range(NOTES):
            notes[slot, j, column] = new[row, column]
        # A duplicate has no score, and counts: which class has the better of two boxes changes from scan to scan.
        recent.group[slot, j] = (
            NONE if new[row, SHORT] and not math.isnan(new[row, SCORE]) else int(new[row, CLASS_BIN])
        )
    stored, work = recent.stored[0], np.empty((4, paths.MAX_NEIGHBOURS), np.int64)
    side = min((stored - 1) // 2, SIDE)
    middle, written = (stored - 1 - side) % RECENT, 0
    stride = 1 + recent.length[middle] // (len(out) + 1)
    for j in range(stored % stride, recent.length[middle] if stored >= 3 else 0, stride):
        note = notes[middle, j]
        if math.isnan(note[SCORE]) or written == len(out):
            continue
        for column in range(NOTES):
            out[written, column] = note[column]
        if not note[SHORT]:
            _classify(recent, limits, side, j, work, out[written])
        written += 1
    return written
