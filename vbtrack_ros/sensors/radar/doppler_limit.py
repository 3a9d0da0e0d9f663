"""Finds the speed at which a radar's Doppler wraps round, if it does."""

import math
from collections import deque

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.learning import aliasing
from vbtrack_ros.kernels.learning.aliasing import CHAIN_COLUMNS, NEAR_LIMIT
from vbtrack_ros.sensors.measurements import Measurements

TRIAL = 3.0  # s for which a flip of the Doppler is taken for a wrap, unless the motion of returns confirms it.
VOTES, VOTE_TIME = 15, 10.0  # So many chains are remembered, for so many seconds.
LEAST_VOTES, LEAST_SHARE = 3, 0.6  # The number and the part of them that must agree. A flip counts as one.
AGREEMENT = 0.15  # Relative.


class DopplerLimit:
    """One radar's Doppler limit. Each chain of returns that outruns its Doppler votes for half the difference.

    Attributes:
        value: The limit in m/s, or 0 while none is known.
    """

    def __init__(self, model: Model) -> None:
        self._unchecked = unchecked_calls(model)
        self.value = self._largest = 0.0
        self._has_flipped = False
        self.restart()

    def restart(self) -> None:
        """Forget the chains and their times, since the next scan will not follow them."""
        self._chains, self._time, self._trial_end = np.empty((0, CHAIN_COLUMNS)), -math.inf, -math.inf
        self._votes: deque[tuple[float, float]] = deque(maxlen=VOTES)  # Time and limit.

    def update(self, new: Measurements, own_velocity: Floats) -> float:
        """Learn from a scan of returns, and return the limit to use for it, or 0."""
        if new.time > self._time:
            dt, self._time, origin = min(new.time - self._time, 1e9), new.time, new.pose[:, 3].copy()
            found = self._unchecked[aliasing.follow_chains](
                self._chains, new.detections, new.located, origin, own_velocity, dt, self._largest
            )
            self._chains, self._largest = found.chains, found.largest
            if found.has_flipped:
                self._has_flipped, self._trial_end = True, new.time + TRIAL
            # A Doppler with the wrong sign falls short by twice its own value too, but it never flips.
            is_reversed = abs(found.excess_rate + 2 * found.raw) < AGREEMENT * found.excess_rate
            if found.excess_rate > 0.0 and (self._has_flipped or not is_reversed):
                self._vote(new.time, found.excess_rate / 2)
        if self.value:
            self.value = max(self.value, self._largest) if self.value >= NEAR_LIMIT * self._largest else 0.0
        return self.value or (self._largest if new.time < self._trial_end else 0.0)

    def _vote(self, time: float, limit: float) -> None:
        """Count a chain, and take the lowest limit on which enough agree. Others may have wrapped twice."""
        self._votes.append((time, limit))
        recent = np.array([vote for then, vote in self._votes if time - then <= VOTE_TIME])
        agreeing = recent[abs(recent - limit) < AGREEMENT * limit]
        share = (len(agreeing) + np.sum(abs(recent - 2 * limit) < AGREEMENT * limit)) / len(recent)
        is_agreed = len(agreeing) + self._has_flipped >= LEAST_VOTES and share >= LEAST_SHARE
        if is_agreed and (not self.value or limit < (1 + AGREEMENT) * self.value):
            mean = float(agreeing.mean())
            # The largest Doppler is the more exact, once some return has been at the limit.
            self.value = self._largest if self._has_flipped and mean < (1 + AGREEMENT) * self._largest else mean
