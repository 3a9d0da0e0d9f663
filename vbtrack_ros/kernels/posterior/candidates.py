"""Gathers what is known of each probable object at one time. Both the report and the bodies are made from that."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Associations, Floats, Ints, Model, Scans
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.estimation import attributes, ghost_evidence
from vbtrack_ros.kernels.estimation.attributes import AttributeModel

from .body import face_travel
from .mixture_moments import Estimates, make_estimates, merge_same_id, write_estimate


class Candidates(NamedTuple):
    """A row for each of c probable objects, in order of id. Ghosts are still among them."""

    id: Ints  # (c,)
    estimates: Estimates
    attributes: Floats  # (c, COLUMNS)
    existence: Floats  # (c,) The probability that the track exists and is no ghost.
    track: Ints  # (c,) The row of the most probable of its tracks.


@kernel
def gather(
    model: Model,
    attribute_model: AttributeModel,
    scans: Scans,
    measured: Floats,
    label: Ints,
    associations: Associations,
    seen: Floats,
    stored: Floats,
    ids: Ints,
    tracks: Ints,
    estimates: Estimates,
    k: int,
    ahead: float,
    least: float,
) -> Candidates:
    """Merge the tracks that share an id, and add their attributes at `ahead` seconds after scan k.

    Args:
        model: The target model.
        attribute_model: How attributes are filtered.
        scans: The window.
        measured: (M, MEASURED) Each detection's attributes.
        label: (M,) Each detection's class.
        associations: Those of all N tracks.
        seen: (N, K) As in `Priors`.
        stored: (N, COLUMNS) Each track's attributes at the window's start.
        ids: (N,) Each track's id.
        tracks: (t,) The tracks to consider.
        estimates: Their states at the wanted time. These are overwritten.
        k: A scan of the window.
        ahead: Seconds.
        least: An object whose existence is below this is left out.
    """
    their_ids, count = np.empty_like(tracks), 0
    for row, i in enumerate(tracks):
        their_ids[row] = ids[i]
    rows, chosen = merge_same_id(model, their_ids, estimates), np.empty_like(tracks)
    for row in rows:
        if estimates.existence[row] >= least:
            rows[count], chosen[count] = row, tracks[row]
            count += 1
    filtered = attributes.at_scan(
        attribute_model, scans, measured, label, associations, seen, chosen[:count], k, stored
    )
    attributes.predict(attribute_model, scans.time[k] + ahead, chosen[:count], filtered)
    table = np.empty((count, attributes.COLUMNS))
    out = Candidates(their_ids[:count], make_estimates(model, count), table, np.empty(count), chosen[:count])
    for c in range(count):
        out.id[c] = ids[chosen[c]]
        write_estimate(estimates, rows[c], out.estimates, c)
        for a in range(attributes.COLUMNS):
            table[c, a] = filtered[chosen[c], a]
        if not model.image:
            face_travel(len(model.axes), out.estimates.mean[c], out.estimates.covariance[c], table[c])
        is_object = ghost_evidence.object_probability(attribute_model, table[c])
        out.existence[c] = min(out.estimates.existence[c], 1.0) * is_object
    return out
