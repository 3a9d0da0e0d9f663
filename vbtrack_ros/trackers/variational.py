"""The tracker `vb`: the variational tracker of Turner et al., joined with a multi-scan hypothesis search.

docs/methods.md explains each step.
"""

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.kernels.core.arrays import Associations, Detections, Ints, Model, Priors, Scans
from vbtrack_ros.kernels.hypotheses import branching
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses
from vbtrack_ros.kernels.methods import vb_search, vb_smoothing, vb_updates
from vbtrack_ros.kernels.posterior import mixture_moments
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates
from vbtrack_ros.settings.settings import Settings

from .method import MAX_SCANS, Method

# A hypothesis is pruned below this probability, relative to its track's best. At 0.01 accuracy begins to fall.
PRUNING_THRESHOLD = 2e-3
LEAST_HYPOTHESIS = 3e-4  # And below this probability, unless it is among the best. Else clutter has most of them.
# Convergence thresholds of belief propagation. The search's is loose, as its multi-scan step revises the result.
SEARCH_TOLERANCE, SWEEP_TOLERANCE = 2e-2, 1e-4
AMBIGUITY = 0.02  # An association probability within this of 0 or 1 is treated as decided, which saves work.


class VariationalWindow(Method):
    """A method that keeps a variational posterior of its confirmed tracks over the window."""

    @property
    def problem(self) -> tuple[Model, Scans, Detections, Priors, Associations]:
        """The leading arguments of the variational kernels."""
        return self.model, self.window.scans, self.window.detections, self.table.priors, self.table.associations

    def lower_bound(self) -> float:
        """Return the variational lower bound over the window (eq. 12 and 23)."""
        confirmed_tracks = self.table.records.confirmed.nonzero()[0]
        return vb_updates.lower_bound(*self.problem, confirmed_tracks) if len(self.window) else 0.0


class Variational(VariationalWindow):
    """Searches hypotheses over the newest scans, and revises the older ones by variational sweeps."""

    def __init__(self, settings: Settings, labels: Labels, faults: Faults) -> None:
        super().__init__(settings, max(settings.vb.window, settings.vb.open_scans + 2), labels, faults)
        self._limits = vb_search.SearchLimits(
            branching.Pruning(settings.vb.branches, PRUNING_THRESHOLD, LEAST_HYPOTHESIS), SEARCH_TOLERANCE, AMBIGUITY
        )
        none = np.empty(0, np.int64)
        empty = make_hypotheses(self.model, 0, 0, 0)
        self._search = vb_search.Search(none, none, empty, empty.null, empty.meta)
        self._dropped = 0  # Scans that have left the window since the last search.
        self._age = MAX_SCANS  # Scans by which the window has moved on since the hypotheses were grown anew.

    @property
    def _frontier(self) -> int:
        """The scan from which hypotheses are grown anew. It is negative while the window is shorter than the search."""
        return len(self.window) - self.settings.vb.open_scans

    @property
    def _interval(self) -> int:
        """The number of scans after which the hypotheses are grown anew. In between they only grow by each new scan.

        Growing anew costs more in a longer window, so it is rarer there. `advance_past` needs the meta-states that a
        hypothesis had in the scans which leave the window meanwhile.
        """
        return int(self._search.hypotheses.opening.shape[1])

    def _associate(self, k: int) -> None:
        """Search the open scans, then sweep the clusters that have ambiguous associations."""
        records, age = self.table.records, self._age + max(self._dropped, 1)
        is_late = k < len(self.window) - 1
        interval = self._interval
        resumes = age < interval and not is_late
        self._age = age if resumes else 0
        # Sweeps revise the states that hypotheses grow from, so they come just before that, or with it if it is sudden.
        sweeps = self._age == interval - 1 or is_late or age > interval
        step = vb_search.Step(k, self._frontier, self._dropped, resumes, sweeps)
        self._dropped = 0
        self._search, self.summary, to_sweep = self._unchecked[vb_search.search_open_scans](
            *self.problem, records.confirmed, records.serial, self._search, step, self._limits
        )
        if len(to_sweep):
            self.sweep(to_sweep)

    def sweep(self, confirmed_tracks: Ints) -> None:
        """Run `vb.sweeps` sweeps for some confirmed tracks, which must share no detection with the other ones."""
        for _ in range(self.settings.vb.sweeps):
            self._unchecked[vb_updates.sweep](*self.problem, confirmed_tracks, SWEEP_TOLERANCE, 0)

    def _forget(self, dropped: int, tracks: Ints) -> None:
        self._dropped = dropped
        self._unchecked[vb_search.advance_past](
            *self.problem, self._search.hypotheses, self.table.records.confirmed, tracks, dropped
        )

    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        hypotheses = self._search.hypotheses
        if k < len(self.window) - 1:
            hypotheses = self._unchecked[vb_smoothing.smooth_hypotheses](
                *self.problem, self._search.start, hypotheses, tracks, k, AMBIGUITY
            )
            tracks = np.arange(len(tracks))
        return self._unchecked[mixture_moments.filtered_estimates](self.model, hypotheses, tracks)
