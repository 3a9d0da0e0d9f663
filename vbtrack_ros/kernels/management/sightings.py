"""Updates what is known of how the sensors see each track (`estimation.sight`), once a scan has been associated."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import FAINT_SHARE, SENSOR_NUMBER, SLOTS, Associations, Ints, Model, Priors, Scans
from vbtrack_ros.kernels.core.jit import no_alloc
from vbtrack_ros.kernels.estimation import sight, state
from vbtrack_ros.kernels.posterior.candidates import Candidates


@no_alloc
def note_sightings(
    model: Model, scans: Scans, associations: Associations, priors: Priors, ids: Ints, found: Candidates, k: int
) -> None:
    """Take the new scan k into `priors.sight`, for the tracks whose `ids` (N,) are among the probable objects."""
    sensor = int(scans.traits[k, SENSOR_NUMBER])
    for i, row in enumerate(priors.sight):
        c = np.searchsorted(found.id, ids[i])
        if c == len(found.id) or found.id[c] != ids[i] or priors.start[i] >= k:
            continue
        watched, detected, met = 0.0, 0.0, 0
        for scan in range(len(scans.time) - 1, priors.start[i] - 1, -1):  # The latest scan of each sensor.
            other = int(scans.traits[scan, SENSOR_NUMBER])
            if not met >> (other & 63) & 1:
                usual = scans.detection_probability[scan] * priors.seen[i, scan]
                watched, met = max(watched, associations.p_detect[i, scan] / usual), met | 1 << (other & 63)
        stands = found.existence[c] * state.standing_probability(model, found.estimates.mean[c]) > 0.5
        row[sight.RESTING] = watched < sight.WATCHED and (stands or row[sight.RESTING] > 0.0)
        for slot in range(SLOTS):
            detected += associations.weight[i, k, slot]
        p_detect = min(associations.p_detect[i, k] / priors.seen[i, k], sight.MAX_P_DETECT)
        sight.update(scans.traits[k, FAINT_SHARE], sensor, p_detect, min(detected, 1.0), row)
