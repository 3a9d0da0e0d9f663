"""Where a simulated radar's returns come from: the near sides of bodies, and walls."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats, Ints

RETURNS_PER_METRE = 1.5  # The mean number beyond the first, for each metre of a body's width as the radar sees it.
POST_SPACING, POST_PROBABILITY = 1.0, 0.25  # m, and the probability that a post echoes in a scan.
_NORMALS = np.array([1, 1j, -1, -1j])  # Of a body's front, left, back and right, in its own axes.


def near_side_points(
    centre: Floats, heading: Floats, size: Floats, origin: Floats, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw at least one point on each of n rectangles, from the sides that face `origin`.

    `centre` and `size` are (n, 2). A side echoes in proportion to its length across the line of sight. Returns each
    point's rectangle, and the (m, 2) points.
    """
    middle, turn = centre @ [1, 1j], np.exp(1j * heading)
    towards = np.exp(1j * np.angle((complex(*origin[:2]) - middle) / turn))
    length, depth = size[:, [1, 0, 1, 0]], size[:, [0, 1, 0, 1]] / 2
    seen = (length * (towards[:, None] / _NORMALS).real.clip(min=0.0)).cumsum(axis=1)
    body = np.repeat(np.arange(len(centre)), 1 + random.poisson(RETURNS_PER_METRE * seen[:, -1]))
    side = (seen[body] < random.random((len(body), 1)) * seen[body, -1:]).sum(axis=1)
    own = _NORMALS[side] * (depth[body, side] + 1j * length[body, side] * random.uniform(-0.5, 0.5, len(body)))
    points = middle[body] + turn[body] * own
    return body, np.column_stack((points.real, points.imag))


def posts_of(edges: Floats) -> Array:
    """Return the complex places that may echo, along walls whose ends have these (n, 4) x and y."""
    start, end = np.ascontiguousarray(edges).view(complex).T
    counts = np.rint(abs(end - start) / POST_SPACING).astype(int)
    each = (np.linspace(a, b, count, endpoint=False) for a, b, count in zip(start, end, counts, strict=True))
    return np.concatenate([np.empty(0, complex), *each])
