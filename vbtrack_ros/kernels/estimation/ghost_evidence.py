"""The probability that a track is an object and not a ghost, which is a false detection that persists.

A track has a prior share g of ghosts, from the sensors that detect it, and a log likelihood ratio L of object against
ghost. L is a sum with exponential forgetting, over its detections' ratios and over the detections and misses of sensors
that respond less to ghosts than to objects.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import EVIDENCE, GHOST_SHARE, AttributeModel

# A ghost that fools a detector once goes on doing so. So of the detections that a track remembers, only so many count
# as independent evidence for an object. Evidence against one counts in full.
INDEPENDENT_DETECTIONS = 2.0
MIN_EVIDENCE = -100.0  # So that exp cannot overflow.


@inlined
def object_probability(model: AttributeModel, row: Floats) -> float:
    """Return (1 - g) / (1 - g + g exp(-L)), the probability that a track is no ghost."""
    share, evidence = row[GHOST_SHARE], max(row[EVIDENCE], MIN_EVIDENCE)
    evidence = min(evidence, evidence * min(INDEPENDENT_DETECTIONS / model.score_memory, 1.0))
    return 1.0 if math.isnan(share) else (1.0 - share) / (1.0 - share + share * math.exp(-evidence))


@inlined
def update_from_detection(model: AttributeModel, weight: float, measured: Floats, row: Floats) -> None:
    """Add a detection's log likelihood ratio e, if it has one, weighted by its association probability w.

    L <- L + w (e - L / score_memory). A sensor's ghosts are its own, so g falls within a few detections to the
    share of a sensor that has fewer.
    """
    share = measured[GHOST_SHARE]
    before = share if math.isnan(row[GHOST_SHARE]) else row[GHOST_SHARE]
    row[GHOST_SHARE] = before + weight * min(share - before, 0.0) / INDEPENDENT_DETECTIONS
    if not math.isnan(measured[EVIDENCE]):
        row[EVIDENCE] += weight * (measured[EVIDENCE] - row[EVIDENCE] / model.score_memory)


@no_alloc
def update_from_sensor(
    model: AttributeModel, ghost: float, log_ghost: float, p_detect: float, detected: float, row: Floats
) -> None:
    """Add the log likelihood ratio of one scan from a sensor that detects a ghost with probability h P_D.

    With h = `ghost`, and d = `detected` the probability that the track has a detection in the scan:

        L <- L + (1 - d) log((1 - P_D) / (1 - h P_D)) - d log h - P_D L / score_memory

    Such a sensor can tell ghosts among any tracks, so as far as it sees one, g rises to the model's `ghost_share`.
    """
    row[GHOST_SHARE] += p_detect * max(model.ghost_share - row[GHOST_SHARE], 0.0)
    missed = (1.0 - detected) * math.log((1.0 - p_detect) / (1.0 - ghost * p_detect))
    row[EVIDENCE] += missed - detected * log_ghost - p_detect * row[EVIDENCE] / model.score_memory
