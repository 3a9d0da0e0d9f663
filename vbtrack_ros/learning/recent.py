"""Tests a sensor's P_D, clutter rate and noise for a change, as `models.changes` describes."""

import math

import numpy as np
from scipy.special import kl_div

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.learning.statistics import CLUTTER, DETECTION, FACTORS, NOISE, NOISES
from vbtrack_ros.kernels.sensing.detection_probability import MAX_LEARNT_PROBABILITY
from vbtrack_ros.models.changes import CHANGE, recent_part

from .running import RunningMeans

USUAL_TIME = 10.0  # The recent data are compared with those of so many times as long.
DRIFT = 2.0  # The factor on a rate, a variance or the probability of a miss that is no change yet.


def _divergence(unknown: int, new: float, old: float) -> float:
    """Return the log likelihood ratio of a new mean against the old, for each unit of weight behind the new.

    Real sensors vary with the scene. So the ratio is against the nearest value that is within DRIFT of the old.
    """
    if unknown == DETECTION:  # Bernoulli.
        new, old = (1.0 - min(value, MAX_LEARNT_PROBABILITY) for value in (new, old))
    old = min(max(new, old / DRIFT), old * DRIFT)
    if unknown == DETECTION:
        return float(kl_div(new, old) + kl_div(1.0 - new, 1.0 - old))
    if unknown == CLUTTER:  # Poisson.
        return float(kl_div(new, old))
    return float(kl_div(old, max(new, old / DRIFT**2)) / old / 2)  # A Gaussian's variance, whose estimate can reach 0.


class RecentMeans:
    """The statistics of a sensor's single numbers over the last seconds, and over a longer time."""

    def __init__(self, memory: float) -> None:
        """`memory` multiplies both times."""
        self._recent, self._usual, self._time, self._memory = (
            np.zeros((FACTORS, 2)),
            np.zeros((FACTORS, 2)),
            math.nan,
            memory,
        )

    def follow(self, time: float, statistics: Floats, means: RunningMeans, low: Floats) -> dict[int, float]:
        """Add new statistics. Let the `means` of the unknowns that have changed begin anew, and return their old ones.

        `means` have the statistics already. `low` has their lower limits, below which nothing is a change.
        """
        dt, self._time = (time - self._time) / self._memory, time
        if dt >= 0.0:
            self._recent = recent_part(dt) * self._recent + statistics[:FACTORS]
            self._usual = recent_part(dt / USUAL_TIME) * self._usual + statistics[:FACTORS]
        else:  # At a start, what has been learnt or restored so far is on test.
            self._recent, self._usual = np.zeros((FACTORS, 2)), means.sums[:FACTORS].copy()
        changed = {}
        for u in DETECTION, CLUTTER, *range(NOISE, NOISE + NOISES):
            (total, weight), (old_total, old_weight) = self._recent[u].tolist(), self._usual[u].tolist()
            if 0.0 < 2 * weight < old_weight:
                new, old = (
                    max(total / weight, low.item(u)),
                    max((old_total - total) / (old_weight - weight), low.item(u)),
                )
                if weight * _divergence(u, new, old) > CHANGE:
                    self._usual[u], changed[u] = self._recent[u].clip(min=0.0), old
                    means.replace(u, self._usual[u])
        return changed
