"""Estimates and attributes put together as the `Tracks` that users see."""

from ..kernels import attributes as columns
from ..kernels.arrays import NONE, Floats, Ints
from ..kernels.readout import Estimates
from ..kernels.spatial import in_three_dimensions
from ..models.tracks import Tracks


def report(time: float, ids: Ints, estimates: Estimates, rows: Ints, shapes: Floats, class_names: list[str]) -> Tracks:
    """Build `Tracks` from some `rows` of the ids and estimates, and their attributes, which are used up."""
    state, covariance = in_three_dimensions(estimates, rows, shapes)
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
        size=shapes[:, columns.SIZE : columns.SIZE + 3],
        class_name=["" if label == NONE else class_names[int(label)] for label in shapes[:, columns.LABELS].tolist()],
        class_probability=shapes[:, columns.VOTES] / (shapes[:, columns.ALL_VOTES] + columns.DOUBT),
        first_seen=shapes[:, columns.FIRST_SEEN],
        last_seen=shapes[:, columns.LAST_SEEN],
    )
