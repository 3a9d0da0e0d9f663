"""What the factors on a sensor's P_D by class, range and azimuth need besides their sums."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import BINS, FIRST_AZIMUTH_BIN, FIRST_RANGE_BIN, RAY, Detections, Floats, Model
from vbtrack_ros.kernels.core.jit import kernel, no_alloc
from vbtrack_ros.kernels.sensing.detection_probability import bins_of

from .statistics import DETECTION, FACTORS, TOTAL, WEIGHT

MIN_CENTRING_HITS = 30.0  # Fewer detections say too little of what the factors have in common.


@kernel
def count_detections(
    model: Model, pose: Floats, detections: Detections, located: int, counts: Floats, moments: Floats
) -> bool:
    """Add a scan's detections to `counts` (BINS,) by class, range and azimuth. Return whether one has a new azimuth.

    A bearing has no range. The others also add 1, x, y and x² + y² about the sensor to `moments`.
    """
    point, is_new = np.empty(len(model.axes)), False
    for j in range(len(detections.label)):
        for a in range(len(point)):
            point[a] = detections.position[j, a] + (detections.scalars[j, RAY, a] if j >= located else 0.0)
        class_bin, range_bin, azimuth_bin = bins_of(model, pose, detections.label[j], point)
        is_new |= counts[azimuth_bin] == 0.0
        counts[class_bin] += 1.0
        counts[azimuth_bin] += 1.0
        if j < located:
            x, y = point[0] - pose[0, 3], point[1] - pose[1, 3]
            counts[range_bin] += 1.0
            for a, term in enumerate((1.0, x, y, x * x + y * y)):
                moments[a] += term
    return is_new


@no_alloc
def centre_factors(sums: Floats) -> None:
    """Move what the factors of each kind have in common into P_D itself, in a sensor's (SENSOR_UNKNOWNS, 2) sums.

    The data determine only their product, so the factors would otherwise make up for a P_D that started wrong.
    """
    if sums[DETECTION, TOTAL] <= MIN_CENTRING_HITS:
        return
    for begin, end in (0, FIRST_RANGE_BIN), (FIRST_RANGE_BIN, FIRST_AZIMUTH_BIN), (FIRST_AZIMUTH_BIN, BINS):
        hits = factors = 0.0
        for u in range(FACTORS + begin, FACTORS + end):
            hits += sums[u, TOTAL]
            factors += sums[u, TOTAL] * (sums[u, TOTAL] / max(sums[u, WEIGHT], 1e-9))
        if hits:
            common = min(max(factors / hits, 0.5), 2.0, sums[DETECTION, WEIGHT] / sums[DETECTION, TOTAL])
            sums[DETECTION, WEIGHT] /= common
            for u in range(FACTORS + begin, FACTORS + end):
                sums[u, WEIGHT] *= common
