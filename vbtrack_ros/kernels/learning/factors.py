"""The M step's treatment of the factors on a sensor's P_D by class, range and azimuth."""

from vbtrack_ros.kernels.core.arrays import BINS, FIRST_AZIMUTH_BIN, FIRST_RANGE_BIN, Floats
from vbtrack_ros.kernels.core.jit import no_alloc

from .statistics import DETECTION, FACTORS, TOTAL, WEIGHT

MIN_CENTRING_HITS = 30.0  # Fewer detections say too little of what the factors have in common.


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
