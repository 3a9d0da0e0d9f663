"""Measures how steady detections are: whether the neighbouring scans have detections on a straight path through them.

Objects are detected steadily and most false detections are not, so steadiness stands in for ground truth. It uses
neither scores nor tracks. What is learnt from it therefore cannot confirm itself.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.core.rows import copy_rows
from vbtrack_ros.kernels.estimation.motion import box_height
from vbtrack_ros.kernels.sensing.scores import CLASS_BIN, NOTES, SCORE, STEADINESS, VARIANCE

SIDE = 3  # Scans on each side of the one that is judged.
RECENT = 2 * SIDE + 1
MAX_NEIGHBOURS = 24  # Detections that one search returns, which bounds the work in a dense cloud.
GATE = 11.0  # On the squared Mahalanobis distance from the path. It holds 99.6 % of a Gaussian in the plane.
# Until a detection is judged, its STEADINESS is 1 if it may be steady, and 0 if a better box covers it.


class RecentScans(NamedTuple):
    """One sensor's last RECENT scans, as a ring with room for m detections in each."""

    stored: Ints  # (1,) Scans so far. The next one goes into the slot stored % RECENT.
    time: Floats  # (RECENT,)
    length: Ints  # (RECENT,) How many detections each has.
    position: Floats  # (RECENT, m, d) In the order of the spatial index.
    strip_top: Floats  # (RECENT, m)
    notes: Floats  # (RECENT, m, NOTES)


class Limits(NamedTuple):
    """How far a detection can be from a straight path. In an image, lengths are box heights."""

    speed: float  # The highest speed that is searched for.
    accel_density: float
    jitter_share: float  # The part of a detection's variance that changes from scan to scan.


@no_alloc
def _neighbours(recent: RecentScans, slot: int, x: float, y: float, reach: float, found: Ints) -> int:
    """Write the detections of one scan that are within `reach` of (x, y) on each axis. Return how many."""
    count = recent.length[slot]
    return gating.search(recent.position[slot, :count], recent.strip_top[slot, :count], x, y, reach, reach, found)


@inlined
def _could_be_same(image: bool, recent: RecentScans, middle: int, j: int, slot: int, other: int, gate: float) -> bool:
    """Tell whether a detection of another scan has the class of detection j, and in an image about its height."""
    notes = recent.notes[slot, other]
    # A duplicate has no score, and counts: which class has the better of two boxes changes from scan to scan.
    if not (notes[STEADINESS] or math.isnan(notes[SCORE])) or notes[CLASS_BIN] != recent.notes[middle, j, CLASS_BIN]:
        return False
    own = recent.position[middle, j]
    return not image or ((recent.position[slot, other, 2] - own[2]) * box_height(own)) ** 2 <= gate


@no_alloc
def _path_length(
    image: bool, recent: RecentScans, side: int, j: int, first: int, partner: int, gate: float, found: Ints
) -> int:
    """Return how many further detections lie on the path through detection j of the middle scan and a partner.

    The partner is in the scan after it if `first` is 1, and in the scan before it if that is -1. The path is followed
    for `side` scans each way, up to its first gap, with the velocity of the longest chord so far.
    """
    centre = recent.stored[0] - 1 - side
    middle, length = centre % RECENT, 0
    x, y = recent.position[middle, j, 0], recent.position[middle, j, 1]
    for direction in (first, -first):
        end_slot, end = (centre + first) % RECENT, partner
        for step in range(2 if direction == first else 1, side + 1):
            slot = (centre + direction * step) % RECENT
            stretch = (recent.time[slot] - recent.time[middle]) / (recent.time[end_slot] - recent.time[middle])
            on_x = x + stretch * (recent.position[end_slot, end, 0] - x)
            on_y = y + stretch * (recent.position[end_slot, end, 1] - y)
            nearest, least = -1, gate
            for hit in range(_neighbours(recent, slot, on_x, on_y, math.sqrt(gate), found)):
                other = found[hit]
                square = (recent.position[slot, other, 0] - on_x) ** 2 + (recent.position[slot, other, 1] - on_y) ** 2
                if square < least and _could_be_same(image, recent, middle, j, slot, other, gate):
                    nearest, least = other, square
            if nearest < 0:
                break
            end_slot, end, length = slot, nearest, length + 1
    return length


@no_alloc
def _steadiness(
    image: bool, recent: RecentScans, limits: Limits, side: int, j: int, partners: Ints, found: Ints
) -> float:
    """Return the fraction of the neighbouring scans that confirm the best path through detection j of the middle scan.

    Any two detections make a path, so the partner's scan does not count. The gate is that of a second difference,
    whose variance is 6 R + 2 q dt³ / 3.
    """
    centre = recent.stored[0] - 1 - side
    middle, best, most = centre % RECENT, 0, 2 * side - 1
    own = recent.position[middle, j]
    scale = box_height(own) if image else 1.0
    for first in range(1, -2, -2):
        slot = (centre + first) % RECENT
        dt = abs(recent.time[slot] - recent.time[middle])
        gate = GATE * (
            6 * limits.jitter_share * recent.notes[middle, j, VARIANCE]
            + 2 * limits.accel_density * scale**2 * dt**3 / 3
        )
        # A standing object's partner is tried first, since in a crowd the wide search may stop before it.
        # With one scan on each side, a wide search would find a path by chance too often.
        for wide in range(2 if side > 1 else 1):
            reach = math.sqrt(gate) + wide * limits.speed * scale * dt
            for hit in range(_neighbours(recent, slot, own[0], own[1], reach, partners)):
                if _could_be_same(image, recent, middle, j, slot, partners[hit], gate):
                    best = max(best, _path_length(image, recent, side, j, first, partners[hit], gate, found))
                    if best == most:
                        return 1.0
    return best / most


@kernel
def judge_middle_scan(image: bool, recent: RecentScans, limits: Limits, samples: Floats) -> int:
    """Write a row of `samples` for each scored detection of the ring's middle scan, and return how many.

    Of more detections than `samples` (s, NOTES) has rows, an evenly spaced sample is judged. So that learning starts
    early, the first scans are judged by one on each side.
    """
    stored = recent.stored[0]
    if stored < 3:
        return 0
    side = SIDE if stored >= RECENT else 1
    middle, written = (stored - 1 - side) % RECENT, 0
    partners, found = np.empty(MAX_NEIGHBOURS, np.int64), np.empty(MAX_NEIGHBOURS, np.int64)
    stride = 1 + recent.length[middle] // (len(samples) + 1)
    for j in range(stored % stride, recent.length[middle], stride):
        notes = recent.notes[middle, j]
        if math.isnan(notes[SCORE]) or written == len(samples):
            continue
        for column in range(NOTES):
            samples[written, column] = notes[column]
        if notes[STEADINESS]:
            samples[written, STEADINESS] = _steadiness(image, recent, limits, side, j, partners, found)
        written += 1
    return written


@kernel
def add_scan(
    image: bool,
    recent: RecentScans,
    limits: Limits,
    time: float,
    position: Floats,
    strip_top: Floats,
    notes: Floats,
    samples: Floats,
) -> int:
    """Put a scan into the ring, which must have room for it, and return what `judge_middle_scan` does.

    A scan that is no later than the newest is left out.
    """
    slot = recent.stored[0] % RECENT
    if recent.stored[0] and time <= recent.time[(slot - 1) % RECENT]:
        return 0
    copy_rows(recent.position[slot], 0, position, 0, len(notes))
    copy_rows(recent.strip_top[slot], 0, strip_top, 0, len(notes))
    copy_rows(recent.notes[slot], 0, notes, 0, len(notes))
    recent.time[slot], recent.length[slot] = time, len(notes)
    recent.stored[0] += 1
    return judge_middle_scan(image, recent, limits, samples)
