"""The base of the recursive filters, which keep their state after each scan of the window.

A late scan restarts the filter from the state before it, and an output lag smooths back through those states.
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.kernels.core.arrays import NONE, Array, Floats, Ints, Priors
from vbtrack_ros.kernels.methods import jipda
from vbtrack_ros.kernels.methods.jipda import Filtered
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates
from vbtrack_ros.settings.settings import Settings

from .method import Method

NO_COUNTERS = np.empty(0)


class Snapshot(NamedTuple):
    """The state of all tracks after one scan."""

    serial: Ints  # The serial numbers of the tracks that existed then, in rising order.
    filtered: Filtered
    counters: Array  # The state of rule-based track management, a row for each track. Empty if there is none.

    def rows(self, serial: Ints) -> Ints:
        """Return the rows of the tracks with these serial numbers. It is meaningless for one that started later."""
        return self.serial.searchsorted(serial)


class Filter(Method):
    """A method that keeps one state for each track, and a `Snapshot` for each scan of the window."""

    def __init__(self, settings: Settings, least_scans: int, labels: Labels, faults: Faults) -> None:
        super().__init__(settings, least_scans, labels, faults)
        self._history: list[Snapshot] = []

    def _priors(self, k: int) -> Priors:
        """Return all tracks predicted to scan k, before its update. The result must not be changed."""
        if not k:
            return self.table.priors
        before, time, table = self._history[k - 1], self.window.times, self.table
        dt = time[k] - time[k - 1]
        return self._unchecked[jipda.predict_priors](
            self.model, before.filtered, before.serial, table.records.serial, dt, k, table.priors
        )

    def _counters(self, k: int, columns: int) -> Array:
        """Return a copy of the (N, `columns`) counters before scan k, with zeros for tracks that had not started."""
        counters, old = np.zeros((len(self.table), columns)), self.table.priors.start < k
        if k:
            before = self._history[k - 1]
            counters[old] = before.counters[before.rows(self.table.records.serial[old])]
        return counters

    def _revised(self, existence: Floats, serial: Ints, k: int) -> Floats:
        """Return the existence to publish for these tracks at scan k. Rule-based track management overrides it."""
        return existence

    def _forget(self, dropped: int, tracks: Ints) -> None:
        self.table.priors.start[tracks], self.table.priors.first_detection[tracks] = dropped, NONE
        del self._history[:dropped]

    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        if k == len(self._history) - 1:
            found = self._unchecked[jipda.estimate](self.model, self._history[k].filtered, tracks)
        else:
            found = jipda.estimate(self.model, self._smoothed(tracks, k), np.arange(len(tracks)))
        if self._history[k].counters.size:
            started = self.table.priors.start[tracks] <= k
            found.existence[started] = self._revised(
                found.existence[started], self.table.records.serial[tracks[started]], k
            )
        return found

    def _smoothed(self, tracks: Ints, k: int) -> Filtered:
        """Return the states of these tracks at scan k, by Rauch-Tung-Striebel smoothing back from the newest scan."""
        serial, time = self.table.records.serial[tracks], self.window.times
        later = jipda.select_tracks(self._history[-1].filtered, self._history[-1].serial, serial)
        for scan in range(len(time) - 2, k - 1, -1):
            states = jipda.select_tracks(self._history[scan].filtered, self._history[scan].serial, serial)
            jipda.smooth_back(self.model, time[scan + 1] - time[scan], self.table.priors, tracks, states, later)
            later = states
        return later
