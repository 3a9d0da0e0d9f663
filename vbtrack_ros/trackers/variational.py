"""Turner's complete variational tracker, online. docs/methods.md explains each step."""

from collections.abc import Iterator

import numpy as np

from ..kernels import hindsight, hypotheses, readout, trajectory, variational
from ..kernels.arrays import NONE, Detections, Ints, Links, Model, Priors, Scans
from ..kernels.branches import make_branches
from ..kernels.readout import Estimates
from ..models.faults import Faults
from ..models.settings import Settings
from .base import Method

SURE = 0.99  # A candidate this likely to be real becomes a member, which the model takes as given.
BRANCH_FLOOR = 1e-3
TOLERANCE = 1e-4  # Of belief propagation within a sweep.


class Variational(Method):
    """Coordinate ascent over a sliding window, started for the newest scans from the predictive likelihood."""

    def __init__(self, settings: Settings, ids: Iterator[int], faults: Faults) -> None:
        super().__init__(settings, max(settings.vb.window, settings.vb.open_scans + 2), ids, faults)
        self._beam = hypotheses.Beam(settings.vb.branches, BRANCH_FLOOR)
        self._branches = make_branches(self.model, 0, 0, 0)
        self._opened = np.empty(0, np.int64)  # (N,) The scan from which each track's branches were grown.

    @property
    def problem(self) -> tuple[Model, Scans, Detections, Priors, Links, Ints]:
        """The arguments of the variational kernels."""
        members = self.table.records.member.nonzero()[0]
        return self.model, self.window.scans, self.window.detections, self.table.priors, self.table.links, members

    def lower_bound(self) -> float:
        """Return the bound of eq. 12 and 23 over the window."""
        return variational.lower_bound(*self.problem) if len(self.window) else 0.0

    def _associate(self, k: int) -> None:
        frontier = len(self.window) - self.settings.vb.open_scans
        self._search(min(k, frontier))
        self._promote(frontier)
        problem = self.problem
        for _ in range(self.settings.vb.sweeps):
            variational.sweep(*problem, TOLERANCE)

    def _search(self, frontier: int) -> None:
        """Associate the open scans afresh: members from what the sweeps made of their past, candidates whole."""
        scans, detections, table = self.window.scans, self.window.detections, self.table
        start = table.priors.start
        self._opened = np.where(table.records.member, np.maximum(start + (table.priors.root != NONE), frontier), start)
        priors = Priors._make([column.copy() for column in table.priors])
        trajectory.advance(self.model, scans, detections, table.links, priors, self._opened)
        free = readout.unclaimed(scans, table.links, self._opened)
        seen = table.links.detectability
        self._branches = hypotheses.grow(self.model, scans, detections, free, priors, self._beam, seen)
        hindsight.reconcile(scans, detections, priors, self._branches)
        self.summary = readout.summarise(self.model, self._branches)
        readout.relink(self._branches, readout.masses(self._branches), self._opened, len(self.window), table.links)

    def _promote(self, frontier: int) -> None:
        priors, member = self.table.priors, self.table.records.member
        for i in ((self.summary.real >= SURE) & (priors.start < frontier) & ~member).nonzero()[0]:
            priors.meta[i] /= priors.meta[i].sum()
            member[i] = True

    def _forget(self, dropped: int, tracks: Ints) -> None:
        scans, priors = self.window.scans, self.table.priors
        # A candidate keeps its running evidence, that of its best branch, in place of the mean field's.
        weak = tracks[~self.table.records.member[tracks]]
        since = scans.time[priors.start[weak]]
        until = priors.start.copy()
        until[tracks] = dropped
        trajectory.advance(self.model, scans, self.window.detections, self.table.links, priors, until)
        readout.reopen(self.model, self._branches, weak, scans.time[dropped] - since, priors)

    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        if k == len(self.window) - 1:
            return readout.newest(self.model, self._branches, tracks)
        return readout.smoothed(*self.problem[:5], self._opened, self._branches, tracks, k)
