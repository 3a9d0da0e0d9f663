"""The edges of a camera's box that may not be its object's, since the image's border or something nearer cuts it off.

Such an edge is a bound: the object reaches at least that far. Edges are in the order left, top, right, bottom.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc

LEFT, TOP, RIGHT, BOTTOM = range(4)
EDGES = 4
# The prior probabilities that an edge is a cut. Many detectors box the hidden part too, and a pillar has no box.
AT_BORDER, AT_NEARER_BOX, IN_THE_OPEN = 1.0, 0.15, 0.02
TOUCHING = 0.05  # Of a box's side. An edge this near another box is at it.
BORDER = 3.0  # px. So is one that is this much further from the image's border.
MAX_OCCLUDERS = 256  # Only so many boxes of a scan may hide others, which bounds the work.


@inlined
def _is_behind(box: Floats, other: Floats, edge: int) -> bool:
    """Tell whether another box is nearer and covers the middle of an edge. On the ground, lower means nearer."""
    a = edge % 2
    at, margin = box[a] + (edge >= RIGHT) * box[2 + a], TOUCHING * box[2 + a]
    return (
        other[1] + other[3] > box[1] + box[3]
        and -margin < at - other[a] < other[2 + a] + margin
        and 0.0 < box[1 - a] + box[3 - a] / 2 - other[1 - a] < other[3 - a]
    )


@kernel
def cut_priors(box: Floats, image_size: tuple[float, float]) -> Floats:
    """Return the (m, EDGES) prior probabilities that the edges of (m, 4) boxes are cuts."""
    prior = np.full((len(box), EDGES), IN_THE_OPEN)
    for j in range(len(box)):
        for edge in range(EDGES):
            a = edge % 2
            for other in range(min(len(box), MAX_OCCLUDERS)):
                if _is_behind(box[j], box[other], edge):
                    prior[j, edge] = AT_NEARER_BOX
            if (box[j, a] if edge < RIGHT else image_size[a] - box[j, a] - box[j, 2 + a]) < BORDER + TOUCHING * box[
                j, 2 + a
            ]:
                prior[j, edge] = AT_BORDER
    return prior


@no_alloc
def cut_probability(prior: float, excess: float, variance: float, side: float) -> float:
    """Return the posterior probability that an edge is a cut.

    The object is predicted to reach beyond the edge by N(`excess`, `variance`), noise included. A cut hides a length
    that is uniform between 0 and `side`.
    """
    scale = math.sqrt(2 * variance)
    whole = (1.0 - prior) * math.exp(-((excess / scale) ** 2)) / (math.sqrt(math.pi) * scale)
    cut = prior * (math.erfc(-excess / scale) - math.erfc((side - excess) / scale)) / (2 * side)
    return cut / (whole + cut) if whole + cut > 0.0 else 1.0 * (excess > 0.0)
