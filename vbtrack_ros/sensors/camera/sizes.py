"""The usual sizes of classes: as the settings give them, as is commonly known, or as learnt from the bodies."""

import math

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints

# Length, width and height in m, and the relative standard deviation of each.
_COMMON = {
    ("person", "pedestrian", "people", "human", "walker", "adult"): (0.55, 0.55, 1.72, 0.06),
    ("child",): (0.4, 0.4, 1.2, 0.2),
    ("cyclist", "bicyclist", "motorcyclist"): (1.8, 0.6, 1.72, 0.08),
    ("bicycle", "bike"): (1.75, 0.6, 1.1, 0.15),
    ("motorcycle", "motorbike"): (2.1, 0.8, 1.25, 0.15),
    ("car", "automobile"): (4.0, 1.65, 1.48, 0.12),
    ("van",): (5.1, 1.95, 2.15, 0.13),
    ("truck", "lorry"): (7.0, 2.4, 2.9, 0.25),
    ("bus",): (11.5, 2.55, 3.2, 0.12),
    ("tram",): (18.0, 2.5, 3.5, 0.2),
    ("forklift",): (2.7, 1.2, 2.15, 0.15),
    ("traffic_cone", "traffic cone", "cone"): (0.35, 0.35, 0.7, 0.25),
    ("chair",): (0.55, 0.55, 0.9, 0.12),
    ("dog",): (0.85, 0.3, 0.6, 0.3),
    ("horse",): (2.3, 0.7, 1.9, 0.15),
    ("cow",): (2.3, 0.8, 1.45, 0.15),
}
COMMON = {name: size for names, size in _COMMON.items() for name in names}
UNKNOWN = (math.nan,) * 4
FIRST_SPREAD = 0.3  # Of a learnt class, with the weight of one body.
MEMORY = 50  # Bodies.


class UsualSizes:
    """Gives each class a row of length, width, height and their relative standard deviation, or of NaN."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._learnt: dict[int, tuple[int, Floats, float]] = {}  # The count, the mean log size, and its variance.

    def of(self, labels: Ints, given_spread: float) -> Floats:
        """Return the rows of some labels. `given_spread` is that of a size in the settings."""
        listed = labels.tolist()
        rows = {label: self._row(label, given_spread) for label in set(listed)}
        return np.array([rows[label] for label in listed], float).reshape(-1, 4)

    def _row(self, label: int, given_spread: float) -> tuple[float, ...]:
        if label == NONE:
            return UNKNOWN
        if label < len(sizes := self._labels.class_sizes) and sizes[label, 0] > 0.0:
            return *sizes[label].tolist(), given_spread
        if label in self._learnt:
            _, mean, variance = self._learnt[label]
            return *np.exp(mean).tolist(), math.sqrt(variance)
        return COMMON.get(self._labels.names[label].casefold(), UNKNOWN)

    def learn(self, label: int, size: Floats) -> None:
        """Take in the size of one body, unless its class is commonly known."""
        if label == NONE or self._labels.names[label].casefold() in COMMON:
            return
        count, mean, variance = self._learnt.get(label, (0, np.log(size), FIRST_SPREAD**2))
        count, error = min(count + 1, MEMORY), np.log(size) - mean
        if count > 1:
            variance += (error[2] ** 2 - variance) / count
        self._learnt[label] = count, mean + error / count, variance
