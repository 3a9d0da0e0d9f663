"""Ray casting among upright walls, boxes and legs, which stand on level ground."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats, Ints

LEG_RADIUS, HIP_WIDTH, STEP_RATE = 0.06, 0.2, 0.9  # m, m, and double steps a second.
STRIDE_TIME = 0.5  # s. The legs part by so much of the walker's speed.


class Solids(NamedTuple):
    """n upright boxes. A wall is a thin one."""

    centre: Array  # (n,) Complex.
    heading: Floats  # (n,)
    size: Floats  # (n, 3)

    def take(self, rows: Array) -> "Solids":
        """Return some of them."""
        return Solids(self.centre[rows], self.heading[rows], self.size[rows])

    def joined(self, other: "Solids") -> "Solids":
        """Return these, and then the others."""
        return Solids(*map(np.concatenate, zip(self, other, strict=True)))

    def corners(self) -> Array:
        """Return (n, 4) the complex corners of their footprints, in order round each."""
        own = (self.size[:, :1] * (1, -1, -1, 1) + 1j * self.size[:, 1:2] * (1, 1, -1, -1)) / 2
        return np.asarray(self.centre[:, None] + np.exp(1j * self.heading)[:, None] * own)

    def edges(self) -> Floats:
        """Return (4 n, 4) x and y of both ends of each side of their footprints."""
        corners = self.corners()
        return np.stack((corners, np.roll(corners, -1, axis=1)), axis=2).view(float).reshape(-1, 4)


def legs(time: float, position: Floats, velocity: Floats, stride_time: float = STRIDE_TIME) -> Floats:
    """Return x, y and radius of both legs of each of n walkers, as (2 n, 3). They swing along its travel."""
    centre, speed = position @ [1, 1j], velocity @ [1, 1j]
    swing = speed * stride_time / 2 * np.sin(math.tau * STEP_RATE * time + np.arange(len(centre)))
    offset = swing + 0.5j * HIP_WIDTH * np.exp(1j * np.angle(speed))
    feet = np.concatenate((centre + offset, centre - offset))
    return np.column_stack((feet.real, feet.imag, np.full(len(feet), LEG_RADIUS)))


def cast_rays(origin: Floats, azimuth: Floats, walls: Floats, discs: Floats) -> Floats:
    """Return the distance along each of n rays to the nearest wall or disc, or inf. `origin` is (2,) or (n, 2)."""
    start, back = np.reshape(origin @ [1, 1j], (-1, 1)), np.exp(-1j * azimuth)[:, None]
    # Each ray is turned onto the positive real axis.
    a, b, centre = ((points @ [1, 1j] - start) * back for points in (walls[:, :2], walls[:, 2:], discs[:, :2]))
    with np.errstate(all="ignore"):
        to_walls = np.where(a.imag * b.imag <= 0, a.real + (b - a).real * a.imag / (a - b).imag, np.inf)
        to_discs = centre.real - np.sqrt(discs[:, 2] ** 2 - centre.imag**2)
    distances = np.hstack((to_walls, to_discs))
    return np.where(distances > 0, distances, np.inf).min(axis=1, initial=np.inf)


def _crossings(origin: Array, direction: Array, solids: Solids) -> tuple[Ints, Ints, Floats, Floats]:
    """Return each ray and solid whose footprint it crosses from outside, and the distances to its entry and exit."""
    offset = origin[:, None] - solids.centre
    ray, solid = np.nonzero(abs((offset / direction[:, None]).imag) < np.hypot(*solids.size[:, :2].T) / 2)
    back = np.exp(-1j * solids.heading)[solid]
    start, step = ((own * back)[:, None].view(float) for own in (offset[ray, solid], direction[ray]))
    with np.errstate(all="ignore"):
        sides = (np.multiply.outer((-0.5, 0.5), solids.size[solid, :2]) - start) / step
    enters, leaves = sides.min(axis=0).max(axis=1), sides.max(axis=0).min(axis=1)
    hits = (enters > 0) & (enters < leaves)
    return ray[hits], solid[hits], enters[hits], leaves[hits]


def cast_fans(origin: Array, height: float, direction: Array, slope: Floats, solids: Solids) -> Floats:
    """Return (n, m) the level distance to the first solid or the ground, or inf, in n upright fans of m rays.

    Each fan has a complex `origin` and a unit `direction`. `slope` (m,) or (n, m) is the rays' rise per metre.
    """
    slope = np.broadcast_to(slope, (len(origin), slope.shape[-1]))
    ray, solid, enters, leaves = _crossings(origin, direction, solids)
    top, rise = solids.size[solid, 2:], slope[ray]
    with np.errstate(all="ignore"):
        reach, to_top = np.where(slope < 0, -height / slope, np.inf), (top - height) / rise
    on_top = np.where((rise < 0) & (to_top < leaves[:, None]), to_top, np.inf)
    np.minimum.at(reach, ray, np.where(height + rise * enters[:, None] <= top, enters[:, None], on_top))
    return reach
