"""Corrects odometry between two scans by point-to-line ICP on their walls, so that drift does not look like motion."""

import math

from vbtrack_ros.kernels.core.arrays import NONE, Floats
from vbtrack_ros.kernels.core.geometry import length
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, scratch
from vbtrack_ros.kernels.estimation.kalman import clear

from .sweeps import NEW, STRUCTURE, Sweeps, beam_towards, has_return, moved, relative_pose

MAX_POINTS = 180  # Of the new scan. More are thinned.
ITERATIONS = 8
# A residual's weight is 1 / (1 + (r / scale)²)². The scale, in m, shrinks from the first to the second.
WIDEST_SCALE, NARROWEST_SCALE, SHRINKING = 0.4, 0.04, 0.6
POINT_STD = 0.1  # m. Far above a laser's noise, since neighbouring residuals are not independent.
SHIFT_STD, TURN_STD = 0.1, 0.1  # m and rad. The prior, which holds the pose where walls do not, as along a corridor.
LINE_LENGTH, MAX_LINE_BEAMS = 0.1, 8  # A wall's direction is taken over these metres or beams to each side.
MAX_BEND = 0.03  # m. A return that is further from that line is at a corner.


@inlined
def _wall_normal(sweeps: Sweeps, slot: int, j: int) -> tuple[float, float]:
    """Return the unit normal of the straight wall that beam j has hit, or zeros if it has hit none."""
    if not (j != NONE and has_return(sweeps, slot, j) and sweeps.label[slot, j] == STRUCTURE):
        return 0.0, 0.0
    side = int(min(LINE_LENGTH / (abs(sweeps.step[slot]) * sweeps.range[slot, j]) + 1.0, MAX_LINE_BEAMS))
    if not (has_return(sweeps, slot, j - side) and has_return(sweeps, slot, j + side)):
        return 0.0, 0.0
    start, point, end = sweeps.point[slot, j - side], sweeps.point[slot, j], sweeps.point[slot, j + side]
    span = max(length(end[0] - start[0], end[1] - start[1]), 1e-9)
    x, y = (start[1] - end[1]) / span, (end[0] - start[0]) / span
    return (x, y) if abs(x * (point[0] - start[0]) + y * (point[1] - start[1])) < MAX_BEND else (0.0, 0.0)


@no_alloc
def _solve(system: Floats) -> None:
    """Solve a positive definite (3, 4) augmented system in place. Its last column becomes the solution."""
    for a in range(3):
        for b in range(3, a - 1, -1):
            system[a, b] /= system[a, a]
        for row in range(3):
            for b in range(3, a - 1, -1):
                system[row, b] -= system[row, a] * system[a, b] if row != a else 0.0


@no_alloc
def match(sweeps: Sweeps, reference: int) -> None:
    """Move the NEW scan's pose until its returns lie on the walls of an earlier scan, by Gauss-Newton steps."""
    system, row, total, scale = scratch((3, 4)), scratch((4,)), scratch((3,)), WIDEST_SCALE
    total[0] = total[1] = total[2] = 0.0
    cosine, sine = math.cos(sweeps.pose[reference, 2]), math.sin(sweeps.pose[reference, 2])
    for _ in range(ITERATIONS):
        motion = relative_pose(sweeps, NEW, reference)
        clear(system)
        for a in range(3):
            system[a, a] = (POINT_STD / (SHIFT_STD if a < 2 else TURN_STD)) ** 2
            system[a, 3] = -system[a, a] * total[a]
        for j in range(0, sweeps.beams[NEW], 1 + sweeps.beams[NEW] // MAX_POINTS):
            if not has_return(sweeps, NEW, j):
                continue
            x, y = moved(motion, sweeps.point[NEW, j, 0], sweeps.point[NEW, j, 1])
            other = beam_towards(sweeps, reference, x, y)
            row[0], row[1] = _wall_normal(sweeps, reference, other)
            if row[0] or row[1]:
                row[2] = row[1] * (x - motion[0]) - row[0] * (y - motion[1])
                wall = sweeps.point[reference, other]
                row[3] = row[0] * (wall[0] - x) + row[1] * (wall[1] - y)
                weight = 1.0 / (1.0 + (row[3] / scale) ** 2) ** 2
                for a in range(3):
                    for b in range(4):
                        system[a, b] += weight * row[a] * row[b]
        _solve(system)
        for a in range(3):
            total[a] += system[a, 3]
        sweeps.pose[NEW, 0] += cosine * system[0, 3] - sine * system[1, 3]
        sweeps.pose[NEW, 1] += sine * system[0, 3] + cosine * system[1, 3]
        sweeps.pose[NEW, 2] += system[2, 3]
        scale = max(SHRINKING * scale, NARROWEST_SCALE)
