"""Updates what is known of how the sensors see each track (`estimation.sight`), once a scan has been associated."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    FADES,
    LOCATED,
    SENSOR_NUMBER,
    SLOTS,
    Associations,
    Floats,
    Ints,
    Model,
    Priors,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, no_alloc
from vbtrack_ros.kernels.estimation import sight, state
from vbtrack_ros.kernels.posterior.candidates import Candidates

SURE = 0.9  # A bearing shows that an object is there only if its existence is this high, as it may be another's.


@inlined
def _is_detected(associations: Associations, i: int, k: int) -> bool:
    """Tell whether track i probably has a detection in scan k."""
    detected = 0.0
    for c in range(SLOTS):
        detected += associations.weight[i, k, c]
    return detected > 0.5


@inlined
def _is_watched(scans: Scans, p_detect: Floats, seen: Floats, start: int) -> bool:
    """Tell whether any sensor's latest scan looked at a track, given the track's rows of `p_detect` and `seen`."""
    met = 0  # A bit for each sensor.
    for k in range(len(scans.time) - 1, start - 1, -1):
        bit = 1 << (int(scans.traits[k, SENSOR_NUMBER]) & 63)
        if not met & bit and p_detect[k] >= sight.WATCHED * scans.detection_probability[k] * seen[k]:
            return True
        met |= bit
    return False


@inlined
def _count(scans: Scans, associations: Associations, priors: Priors, i: int, k: int, is_detected: bool) -> None:
    """Filter a chain of track i by scan k."""
    p_detect = min(associations.p_detect[i, k] / priors.seen[i, k], sight.MAX_P_DETECT)
    sight.update(scans.traits[k], p_detect, is_detected, priors.sight[i])


@inlined
def _count_since_last_detection(scans: Scans, associations: Associations, priors: Priors, i: int, k: int) -> None:
    """Filter track i's slow chains by its detection in scan k, and by the misses in the window since its last one."""
    first = k
    while first > priors.start[i] and not _is_detected(associations, i, first - 1):
        first -= 1
    for scan in range(first, k + 1):
        if not scans.traits[scan, FADES]:
            _count(scans, associations, priors, i, scan, scan == k)


@no_alloc
def note_sightings(
    model: Model, scans: Scans, associations: Associations, priors: Priors, ids: Ints, found: Candidates, k: int
) -> None:
    """Take the new scan k into `priors.sight`, for the tracks whose `ids` (N,) are among the probable objects.

    A miss counts only once a later detection has shown that the object was there. Else a track whose object has gone
    would learn to be invisible, and live on other objects' detections. That is not so for a sensor that FADES, whose
    chain soon forgets.
    """
    for i, row in enumerate(priors.sight):
        c = np.searchsorted(found.id, ids[i])
        if c == len(found.id) or found.id[c] != ids[i] or priors.start[i] >= k:
            continue
        is_object = found.existence[c] > found.estimates.existence[c] / 2
        stands = is_object and state.standing_probability(model, found.estimates.mean[c]) > 0.5
        is_watched = _is_watched(scans, associations.p_detect[i], priors.seen[i], priors.start[i])
        row[sight.RESTING] = not is_watched and (stands or row[sight.RESTING] > 0.0)
        row[sight.STANDS] = stands
        if scans.traits[k, FADES]:
            _count(scans, associations, priors, i, k, _is_detected(associations, i, k))
        is_located = associations.detection[i, k, 0] < scans.traits[k, LOCATED]
        if _is_detected(associations, i, k) and (is_located or found.estimates.existence[c] > SURE):
            _count_since_last_detection(scans, associations, priors, i, k)
