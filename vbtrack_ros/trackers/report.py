"""Estimates and attributes put together as the `Tracks` that users see."""

import numpy as np

from ..kernels import attributes as columns
from ..kernels.arrays import NONE, Floats, Ints, Model
from ..kernels.motion import MAX_LOG_HEIGHT
from ..kernels.readout import Estimates
from ..kernels.spatial import in_three_dimensions
from ..models.labels import Labels
from ..models.tracks import Tracks


def _to_pixels(state: Floats, covariance: Floats, size: Floats) -> None:
    """Move the third axis, a log height, into the size, which holds the ratio of width to height."""
    size *= np.exp(state[:, 2:3].clip(0.0, MAX_LOG_HEIGHT))
    state[:, 2::3] = covariance[:, 2::3] = covariance[:, :, 2::3] = 0.0
    covariance[:, 2, 2] = covariance[:, 5, 5] = 1.0


def report(
    model: Model, time: float, ids: Ints, estimates: Estimates, rows: Ints, shapes: Floats, labels: Labels
) -> Tracks:
    """Build `Tracks` from some `rows` of the ids and estimates, and their attributes, which are used up."""
    label, size = shapes[:, columns.LABELS].astype(np.int64), shapes[:, columns.SIZE : columns.SIZE + 3]
    np.copyto(size, labels.sizes(label), where=np.isnan(size))
    state, covariance = in_three_dimensions(model, estimates, rows, shapes)
    if model.image:
        _to_pixels(state, covariance, size)
    return Tracks(
        time=time,
        id=ids[rows],
        existence=estimates.existence[rows].clip(max=1.0),
        position=state[:, :3],
        velocity=state[:, 3:],
        covariance=covariance,
        heading=shapes[:, columns.YAW],
        heading_variance=shapes[:, columns.YAW_VARIANCE],
        turn_rate=shapes[:, columns.TURN_RATE],
        size=size,
        class_name=["" if number == NONE else labels.names[number] for number in label.tolist()],
        class_probability=shapes[:, columns.VOTES] / (shapes[:, columns.ALL_VOTES] + columns.DOUBT),
        first_seen=shapes[:, columns.FIRST_SEEN],
        last_seen=shapes[:, columns.LAST_SEEN],
    )
