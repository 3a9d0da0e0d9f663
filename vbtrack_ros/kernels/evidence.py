"""The terms of an association's weight that do not depend on the track's state."""

import math

from .arrays import NONE, Detections, Model
from .jit import inner

LOG_LIMIT = 100.0  # Keeps weights, and products of a few, far from overflow.


@inner
def log_class_ratio(model: Model, track_label: int, label: int) -> float:
    """What a detection's class says against its coming from a track."""
    return 0.0 if track_label in (label, NONE) or label == NONE else model.log_confusion


@inner
def log_background(detections: Detections, j: int) -> float:
    """log(lambda p_0) for a detection that no member explains: it is clutter, or a first sighting."""
    return detections.log_clutter[j] + math.log1p(detections.birth_odds[j])
