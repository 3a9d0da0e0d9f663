"""Measures an object in an image by the edges of its box, as `boxes` does in space.

A box that the image's border or a nearer object cuts short has another centre, though nothing has moved.
"""

import numpy as np

from vbtrack_ros.kernels.association import gating
from vbtrack_ros.kernels.core.arrays import Detections, Floats
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.estimation.attributes import OFFSET, SIZE
from vbtrack_ros.kernels.estimation.motion import box_height

from .bodies import Bodies, shared_length
from .boxes import MAX_NEIGHBOURS, MIN_OVERLAP, shift_of_centre

JITTER = 0.6  # Box heights. A width changes by about so much with the object's pose.


@kernel
def measure_cut_boxes(bodies: Bodies, boxes: Detections, measured: Floats) -> bool:
    """Turn boxes into detections of the points that their bodies' states follow, in place. Tell whether any has moved.

    `measured` has the boxes' attributes, and gets their offsets in x.
    """
    best, found = np.zeros(len(measured)), np.empty(MAX_NEIGHBOURS, np.int64)
    for i, row in enumerate(bodies.attributes):
        mean = bodies.mean[i]
        x, y, height = mean[0] + row[OFFSET], mean[1], box_height(mean)
        width = height * row[SIZE + 1]
        for hit in range(gating.search(boxes.position, boxes.strip_top, x, y, width, height / 2, found)):
            j = found[hit]
            box, box_width = boxes.position[j], box_height(boxes.position[j]) * measured[j, SIZE + 1]
            shared = shared_length(width, box_width, box[0] - x) * shared_length(height, box_height(box), box[1] - y)
            area, box_area = width * height, box_width * box_height(box)
            fit = bodies.existence[i] * shared / (area + box_area - shared)
            if shared > MIN_OVERLAP * min(area, box_area) and fit > best[j]:
                variance, best[j] = bodies.covariance[i, 0, 0] + boxes.covariance[j, 0, 0], fit
                shift = shift_of_centre(box_width - width, JITTER * height, box[0] - x, variance, 0.0)
                measured[j, OFFSET] = row[OFFSET] + shift
    for j in range(len(best)):
        if best[j] > 0.0:
            boxes.position[j, 0] -= measured[j, OFFSET]
    return bool(best.any())
