"""Reads the `Terms` of all tracks from a method. Nothing calls this in a run that goes well."""

import numpy as np
from scipy.spatial import KDTree

from vbtrack_ros.diagnosis.terms import Terms
from vbtrack_ros.kernels.core.arrays import NONE, Floats
from vbtrack_ros.kernels.estimation.attribute_row import CHECKED, FIRST_SEEN, OFFSET

from .method import Method

FAINTEST = 0.01  # The least presence of a track that is explained.
NEAR_SIGMAS, NEAR = 4.0, 1.0  # A detection within so many stds of a track, and these metres, might have been its own.


def terms_of(method: Method, k: int, motion: Floats | None) -> Terms:
    """Return the terms after scan k has come. `motion` (4, 4) takes the method's frame to the tracking frame."""
    newest, seen, pairs = len(method.window) - 1, method.window.measurements[k], method.pairs(k)
    published, found, d = method.published(newest).id, method.candidates(newest, 0.0, FAINTEST), len(method.model.axes)
    presence, mean, covariance = found.estimates
    std, detection = np.sqrt((covariance[:, 0, 0] + covariance[:, 1, 1]) / 2), np.full(len(found.id), NONE)
    if seen.located and len(found.id):
        distance, nearest = KDTree(seen.detections.position[: seen.located, :2]).query(mean[:, :2])
        detection = np.where(distance < NEAR + NEAR_SIGMAS * np.sqrt(std**2 + seen.noise), nearest, NONE)
    of_id, claims = dict[int, tuple[int, float]](), dict[int, list[tuple[int, float]]]()
    for name, j, probability in zip(*(column.tolist() for column in pairs[:3]), strict=True):
        of_id[name] = j, probability
        claims.setdefault(j, []).append((name, probability))
    own, rival, rivals = np.zeros(len(std)), np.full(len(std), NONE), np.zeros(len(std))
    for i, name in enumerate(found.id.tolist()):
        j, own[i] = of_id.get(name, (int(detection[i]), 0.0))
        rival[i], rivals[i] = next((claim for claim in claims.get(j, [])[::-1] if claim[0] != name), (NONE, 0.0))
    moved = np.eye(4) if motion is None else motion
    return Terms(
        found.id,
        np.isin(found.id, published),
        presence.clip(max=1.0),
        found.existence / presence.clip(max=1.0),
        found.attributes[:, CHECKED].copy(),
        (mean[:, :2] + found.attributes[:, OFFSET : OFFSET + 2]) @ moved[:2, :2].T + moved[:2, 3],
        mean[:, d : d + 2] @ moved[:2, :2].T,
        std,
        found.attributes[:, FIRST_SEEN].copy(),
        method.table.associations.p_detect[found.track, k],
        own,
        rival,
        rivals,
    )
