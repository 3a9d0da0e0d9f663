"""The online variational Bayesian tracker of Ban et al. docs/methods.md explains each step."""

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.kernels.core.arrays import Floats, Ints, Summary
from vbtrack_ros.kernels.hypotheses import branching
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses
from vbtrack_ros.kernels.methods import ovbt_em, ovbt_management
from vbtrack_ros.kernels.methods.jipda import Filtered
from vbtrack_ros.kernels.methods.ovbt_management import CONFIRMED, COUNTERS, ENDED, RECENT, STAGE, VISIBLE
from vbtrack_ros.settings.settings import Settings

from .filter_history import Filter, Snapshot

MIN_SHARE = 0.1  # Least number of detections per scan that a confirmed track expects. At 0 it could never wake.
SPARE_SCANS = 3  # The window is this much longer than a birth sequence.


class Ovbt(Filter):
    """Runs variational EM on each scan, then the rules for birth, visibility and death."""

    def __init__(self, settings: Settings, labels: Labels, faults: Faults) -> None:
        given = settings.ovbt
        super().__init__(settings, given.birth_scans + SPARE_SCANS, labels, faults)
        self._rules = ovbt_management.Rules(given.birth_scans, given.persistence, given.max_sleep)

    def _associate(self, k: int) -> None:
        del self._history[k:]
        for scan in range(k, len(self.window)):
            self._history.append(self._step(scan))
        stage = self._history[-1].counters[:, STAGE]
        self.summary = Summary(1.0 * (stage == CONFIRMED), 1.0 * (stage != ENDED))

    def _step(self, k: int) -> Snapshot:
        """Filter scan k: predict and gate, run the EM, and manage the tracks. Return the state after it."""
        model, window, associations = self.model, self.window, self.table.associations
        priors, counters = self._priors(k), self._counters(k, COUNTERS)
        inputs = model, window.scans, window.detections
        no_hypotheses = make_hypotheses(model, len(self.table), 0, len(window))
        _, options = branching.predict_and_gate(
            *inputs, window.all_free, k, priors, no_hypotheses, associations.p_detect
        )
        # The mixture's prior weights: each confirmed track's recent detections per scan.
        recent_rate = counters[:, RECENT:].sum(axis=1) / self._rules.frames
        share = (counters[:, STAGE] == CONFIRMED) * recent_rate.clip(MIN_SHARE, 1)
        out = Filtered(priors.mean.copy(), priors.covariance.copy(), priors.meta.copy())
        problem = *inputs, k, priors, options.pairs
        alpha, clutter = ovbt_em.expect_and_maximise(*problem, share, self.settings.ovbt.iterations, out)
        ovbt_management.manage_tracks(*problem, alpha, clutter, self._rules, counters, associations, out)
        return Snapshot(self.table.records.serial, out, counters)

    def _revised(self, existence: Floats, serial: Ints, k: int) -> Floats:
        """Return the existence times the probability that each track was visible at scan k.

        These tracks are confirmed by now, so one that was still tentative at scan k counts as visible there.
        """
        then = self._history[k].counters[self._history[k].rows(serial)]
        return existence * np.where(then[:, STAGE] == CONFIRMED, then[:, VISIBLE], then[:, STAGE] != ENDED)
