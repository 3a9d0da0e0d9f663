"""The probability that a track is an object and not a ghost, which is a false detection that persists.

A track has a prior share g of ghosts, from the sensors that detect it, and two log likelihood ratios of object against
ghost. A ghost that fools a detector once goes on doing so, so neither grows with time:

- L is the mean of its recent detections' ratios. A sensor's ghosts are its own, so only the sensor that vouches most
  for the track counts.
- C is from the recent detections and misses of sensors that respond less to ghosts than to objects.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined, no_alloc

from .attribute_row import CHECKED, EVIDENCE, EVIDENCE_WEIGHT, EXTENT_YAW, GHOST_SHARE, VOUCHER, AttributeModel

YOUTH = 2.0  # Most ghosts are young, so this over its detections is taken off a young track's L.
INDEPENDENT_SCANS = 2.0  # Of all those that a track remembers.
BELIEVED, POOR_SPELL = 0.5, 0.25  # The probability of a likely object, and the weight of its poorer radar returns.
# Some objects are invisible to a sensor, so its misses have this least ratio. A good score outweighs it.
LEAST_CHECKED = -3.5


@inlined
def object_probability(model: AttributeModel, row: Floats) -> float:
    """Return (1 - g) / (1 - g + g exp(-L - C)), the probability that a track is no ghost."""
    share, evidence = row[GHOST_SHARE], row[EVIDENCE] + max(row[CHECKED], LEAST_CHECKED)
    if row[EVIDENCE_WEIGHT]:
        evidence -= YOUTH * (1.0 / max(row[EVIDENCE_WEIGHT], 1.0) - 1.0 / model.score_memory)
    return 1.0 if math.isnan(share) else (1.0 - share) / (1.0 - share + share * math.exp(-evidence))


@inlined
def update_from_detection(model: AttributeModel, sensor: int, weight: float, measured: Floats, row: Floats) -> None:
    """Take in a detection's log likelihood ratio, if it has one, with its association probability as the weight.

    Another sensor than the one that vouches for the track takes over with a ratio above L, and is otherwise ignored.
    Likewise g only falls, within a few detections, to the share of a sensor that has fewer ghosts, and any
    doubt falls with it. A radar's returns lower the L of a likely object only slowly, as echoes have poor spells.
    """
    share, evidence = measured[GHOST_SHARE], measured[EVIDENCE]
    if not math.isnan(measured[EXTENT_YAW]) and row[EVIDENCE_WEIGHT] and object_probability(model, row) > BELIEVED:
        evidence = max(evidence, row[EVIDENCE] + POOR_SPELL * (evidence - row[EVIDENCE]))
    before = share if math.isnan(row[GHOST_SHARE]) else row[GHOST_SHARE]
    row[GHOST_SHARE] = before + weight * min(share - before, 0.0) / INDEPENDENT_SCANS
    if row[GHOST_SHARE] < before and row[EVIDENCE] < 0.0:
        row[EVIDENCE] *= row[GHOST_SHARE] / before
    if not math.isnan(evidence) and (sensor == row[VOUCHER] or evidence > row[EVIDENCE] or not row[EVIDENCE_WEIGHT]):
        row[VOUCHER], row[EVIDENCE_WEIGHT] = sensor, min(row[EVIDENCE_WEIGHT] + weight, model.score_memory)
        row[EVIDENCE] += weight * (evidence - row[EVIDENCE]) / row[EVIDENCE_WEIGHT]


@no_alloc
def update_from_sensor(
    model: AttributeModel, ghost: float, log_ghost: float, p_detect: float, detected: float, row: Floats
) -> None:
    """Take in one scan of a sensor that detects a ghost with probability h P_D.

    With h = `ghost`, and d = `detected` the probability that the track has a detection in the scan, the scan's ratio is
    e = (1 - d) log((1 - P_D) / (1 - h P_D)) - d log h, and

        C <- C + (INDEPENDENT_SCANS e - P_D C) / score_memory

    Such a sensor can tell ghosts among any tracks, so as far as it misses one, g rises to the model's `ghost_share`.
    """
    row[GHOST_SHARE] += (1.0 - detected) * p_detect * max(model.ghost_share - row[GHOST_SHARE], 0.0)
    ratio = (1.0 - detected) * math.log((1.0 - p_detect) / (1.0 - ghost * p_detect)) - detected * log_ghost
    row[CHECKED] += (INDEPENDENT_SCANS * ratio - p_detect * row[CHECKED]) / model.score_memory
