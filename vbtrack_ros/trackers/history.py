"""What filters share: their state after each recent scan, from which a late scan restarts and a lag smooths."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import filtering, readout
from ..kernels.arrays import NONE, Array, Ints, Priors
from ..kernels.filtering import Filtered
from ..kernels.readout import Estimates
from ..models.faults import Faults
from ..models.settings import Settings
from .base import Method


class Snapshot(NamedTuple):
    """The filter after one scan."""

    serial: Ints  # Of the tracks that there were then.
    filtered: Filtered
    ledger: Array  # What else the method keeps, with a row for each track.

    def rows(self, serial: Ints) -> Ints:
        """Return where tracks are. For one that began later the row is another's, or just past the end."""
        return self.serial.searchsorted(serial)


class Filter(Method):
    """A method that keeps one state for each track, and a `Snapshot` for each scan of the window."""

    def __init__(self, settings: Settings, least_scans: int, ids: Iterator[int], faults: Faults) -> None:
        super().__init__(settings, least_scans, ids, faults)
        self._history: list[Snapshot] = []

    def _priors(self, k: int) -> Priors:
        """Return the tracks as they stand just before scan k."""
        priors = Priors._make([column.copy() for column in self.table.priors])
        if k:
            before, time = self._history[k - 1], self.window.scans.time
            rows = before.rows(self.table.records.serial)
            filtering.resume(self.model, before.filtered, rows, time[k] - time[k - 1], k, priors)
        return priors

    def _ledger(self, k: int, columns: int) -> Array:
        """Return the ledger as it stands just before scan k, with zeros for tracks that had not begun."""
        ledger, old = np.zeros((len(self.table), columns)), self.table.priors.start < k
        if k:
            before = self._history[k - 1]
            ledger[old] = before.ledger[before.rows(self.table.records.serial[old])]
        return ledger

    def _revise(self, found: Estimates, serial: Ints, k: int) -> None:
        """Change the existence of these tracks at scan k, for a method with rules of its own."""

    def _forget(self, dropped: int, tracks: Ints) -> None:
        self.table.priors.start[tracks], self.table.priors.root[tracks] = dropped, NONE
        del self._history[:dropped]

    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        begun = self.table.priors.start[tracks] <= k
        serial, time, later = self.table.records.serial[tracks[begun]], self.window.scans.time, None
        label = self.table.priors.label[tracks[begun]]
        for scan in range(len(time) - 1, k - 1, -1):
            rows = self._history[scan].rows(serial)
            states = Filtered._make([column[rows] for column in self._history[scan].filtered])
            if later is not None:
                filtering.smooth_back(self.model, time[scan + 1] - time[scan], label, states, later)
            later = states
        found = filtering.estimate(self.model, states)
        self._revise(found, serial, k)
        if begun.all():
            return found
        estimates = readout.make_estimates(self.model, len(tracks))
        for column, source in zip(estimates, found, strict=True):
            column[begun] = source
        return estimates
