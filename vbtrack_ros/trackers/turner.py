"""The tracker `turner`: the variational tracker of Turner et al., with no hypothesis search.

The paper does not say how a new scan is first associated or how tracks start. Here one JIPDA step
does both: its marginals initialise q(A) of the new scan, and it filters the tentative tracks.
"""

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.kernels.core.arrays import Ints, Priors
from vbtrack_ros.kernels.methods import jipda, vb_online, vb_updates
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates
from vbtrack_ros.settings.settings import Settings

from .filter_history import NO_COUNTERS, Filter, Snapshot
from .variational import SWEEP_TOLERANCE, VariationalWindow

# Sweeps leave q(A) of this many newest scans as initialised. With no later scan to narrow q(x) there,
# the term -tr(R^-1 HPH') / 2 of eq. 20 would take the detection from a track that has coasted.
FIXED_SCANS = 1


class Turner(Filter, VariationalWindow):
    """Coordinate ascent over a sliding window for the confirmed tracks, beside a filter for the tentative ones."""

    def __init__(self, settings: Settings, labels: Labels, faults: Faults) -> None:
        super().__init__(settings, settings.vb.window, labels, faults)

    def _priors(self, k: int) -> Priors:
        """Return each track's prediction for scan k, which for a confirmed track comes from the window's q(A)."""
        predicted = super()._priors(k)
        if k:
            self._unchecked[vb_online.predict_confirmed](*self.problem, self.table.records.confirmed, k, predicted)
        return predicted

    def _associate(self, k: int) -> None:
        """Initialise q(A) from the new scan k onwards, confirm tracks, and sweep the window."""
        window, table, confirmed = self.window, self.table, self.table.records.confirmed
        confirmed[table.priors.start > k] = False  # A late scan may hold an earlier detection of the same object.
        del self._history[k:]
        for scan in range(k, len(window)):
            inputs = self.model, window.scans, window.detections, window.all_free, self._priors(scan)
            filtered = self._unchecked[jipda.filter_scan](*inputs, scan, table.associations)
            self._history.append(Snapshot(table.records.serial, filtered, NO_COUNTERS))
        self.summary = self._unchecked[jipda.summarise](self.model, self._history[-1].filtered)
        self.sweep(self._unchecked[vb_online.confirm_tracks](table.priors, confirmed, self.summary.real))

    def sweep(self, confirmed_tracks: Ints) -> None:
        """Run `vb.sweeps` rounds of the paper's updates."""
        for _ in range(self.settings.vb.sweeps):
            self._unchecked[vb_updates.sweep](*self.problem, confirmed_tracks, SWEEP_TOLERANCE, FIXED_SCANS)

    def _forget(self, dropped: int, tracks: Ints) -> None:
        priors, predicted = self.table.priors, self._priors(dropped)
        priors.mean[tracks], priors.covariance[tracks] = predicted.mean[tracks], predicted.covariance[tracks]
        priors.meta[tracks] = predicted.meta[tracks]
        super()._forget(dropped, tracks)

    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        """Return the JIPDA step's moments at the newest scan. At an earlier one, confirmed tracks get q(x) and q(s)."""
        estimates = super()._estimate(tracks, k)
        if k < len(self.window) - 1:
            self._unchecked[vb_online.write_posteriors](
                *self.problem, self.table.records.confirmed, tracks, k, estimates
            )
        return estimates
