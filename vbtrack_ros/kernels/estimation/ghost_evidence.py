"""The log likelihood ratio that a track is an object and not a ghost, which is a false detection that persists.

It is a sum with exponential forgetting, over the detector's scores and over the detections and misses of sensors
that respond less to ghosts than to objects.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import EVIDENCE, EXTENT_YAW, FIRST_SEEN, TIME, AttributeModel

SECOND_SENSOR = 1.0  # The log likelihood ratio of a detection with no score, on a track that radar leaves in doubt.


@inlined
def of_detection(measured: Floats, row: Floats) -> float:
    """Return the log likelihood ratio that a detection adds to a track.

    A radar's ghosts are its own. So its returns raise no doubt about a track that another sensor began and does not
    doubt, and another sensor's detection counts against such doubt even if it has no score.
    """
    is_doubted = row[EVIDENCE] != 0.0
    if not math.isnan(measured[EXTENT_YAW]):
        return measured[EVIDENCE] if is_doubted or row[TIME] == row[FIRST_SEEN] else 0.0
    if measured[EVIDENCE] == 0.0 and is_doubted and not math.isnan(row[EXTENT_YAW]):
        return SECOND_SENSOR
    return measured[EVIDENCE]


@inlined
def update_from_score(model: AttributeModel, weight: float, evidence: float, row: Floats) -> None:
    """Add the log likelihood ratio of a detection's score, weighted by its association probability.

    L <- L + weight (evidence - L / score_memory).
    """
    row[EVIDENCE] += weight * (evidence - row[EVIDENCE] / model.score_memory)


@no_alloc
def update_from_sensor(
    model: AttributeModel, ghost: float, log_ghost: float, p_detect: float, detected: float, row: Floats
) -> None:
    """Add the log likelihood ratio of one scan from a sensor that detects a ghost with probability g P_D.

    With g = `ghost`, and d = `detected` the probability that the track has a detection in the scan:

        L <- L + (1 - d) log((1 - P_D) / (1 - g P_D)) - d log g - P_D L / score_memory
    """
    missed = (1.0 - detected) * math.log((1.0 - p_detect) / (1.0 - ghost * p_detect))
    row[EVIDENCE] += missed - detected * log_ghost - p_detect * row[EVIDENCE] / model.score_memory
