"""Finds the returns that may be mirror images: a signal that a vehicle reflects seems to come from behind it."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Detections, Flags, Floats
from vbtrack_ros.kernels.core.geometry import angle_of
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, TOP_SPEED

from .bodies import Bodies
from .random_matrix import WALKING
from .returns import Groups

SECTORS = 360
MIRROR_WIDTH = 1.5  # m to each side of a vehicle's return, within which it may reflect.
LEAST_DETOUR = 1.0  # m


@inlined
def _polar(position: Floats, origin: Floats) -> tuple[float, int]:
    """Return a position's range and sector."""
    x, y = position[0] - origin[0], position[1] - origin[1]
    return math.hypot(x, y), int((angle_of(x, y) / (2 * math.pi) + 0.5) * SECTORS) % SECTORS


@kernel
def behind_movers(bodies: Bodies, returns: Detections, groups: Groups, origin: Floats) -> Flags:
    """Tell for each group whether all its returns lie behind those of another body, which is a trusted vehicle."""
    nearest, owner = np.full(SECTORS, math.inf), np.full(SECTORS, NONE)
    for g, i in enumerate(groups.body):
        if i == NONE or not (bodies.attributes[i, TOP_SPEED] > WALKING and bodies.attributes[i, EVIDENCE] > 0.0):
            continue
        for j in groups.member[groups.offset[g] : groups.offset[g + 1]]:
            distance, middle = _polar(returns.position[j], origin)
            half = int(math.atan2(MIRROR_WIDTH, distance) * SECTORS / (2 * math.pi) + 0.5)
            for sector in range(middle - half, middle + half + 1):
                if distance < nearest[sector % SECTORS]:
                    nearest[sector % SECTORS], owner[sector % SECTORS] = distance, g
    is_behind = np.ones(len(groups.body), np.bool_)
    for g in range(len(is_behind)):
        for j in groups.member[groups.offset[g] : groups.offset[g + 1]]:
            distance, sector = _polar(returns.position[j], origin)
            is_behind[g] &= owner[sector] != g and distance > nearest[sector] + LEAST_DETOUR
    return is_behind
