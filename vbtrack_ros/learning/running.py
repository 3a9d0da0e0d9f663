"""Sufficient statistics with forgetting, as in stepwise online EM."""

from typing import Any

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.learning.means import EARLY_MEMORY, fade_and_add
from vbtrack_ros.kernels.learning.statistics import TOTAL, WEIGHT


class RunningMeans:
    """An array of weighted means. Old data fade as new data come, so a scene with nothing in it erases nothing.

    Attributes:
        sums: (..., 2) The TOTAL and WEIGHT of each.
    """

    def __init__(self, shape: tuple[int, ...], memory: Floats | float) -> None:
        self.sums, self._seen = np.zeros((*shape, 2)), np.zeros(shape)
        self._memory = np.full(shape, memory, float).ravel()

    def add(self, new: Floats) -> None:
        """Take in sums of the same shape."""
        fade_and_add(self.sums.reshape(-1, 2), self._seen.ravel(), self._memory, new.reshape(-1, 2))

    def replace(self, where: Any, sums: Floats) -> None:
        """Forget all that is at the index `where`, and go on from these sums."""
        self.sums[where], self._seen[where] = sums, sums[..., WEIGHT]

    def mean(self, prior: Floats | float, prior_weight: Floats | float) -> Floats:
        """Return the posterior means under a conjugate prior with this mean and weight, which is never forgotten."""
        return (self.sums[..., TOTAL] + prior * prior_weight) / (self.sums[..., WEIGHT] + prior_weight)

    def stored(self) -> Floats:
        """Return (..., 2): each mean of the data alone, and its weight."""
        return np.stack((self.mean(0.0, 1e-12), self.sums[..., WEIGHT]), axis=-1)

    def restore(self, where: Any, stored: Floats) -> None:
        """Add, at the index `where`, some of what `stored` returned."""
        weight = stored[..., 1]
        self.sums[where] += np.stack((stored[..., 0] * weight, weight), axis=-1)
        self._seen[where] += 2 * weight / EARLY_MEMORY
