"""The joint integrated probabilistic data association filter (JIPDA), and the trackers that are variants of it.

All take existence from the marginal association probabilities. They differ in how those are
computed, in how many scans are associated together, and in whether a track's mean follows the
mixture or the best assignment.
"""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.kernels.association import marginals
from vbtrack_ros.kernels.association.marginals import EXACT, PROPAGATED, RANKED, Solver
from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    NONE,
    AssociationWeights,
    Floats,
    Hypotheses,
    Ints,
    Marginals,
    Priors,
)
from vbtrack_ros.kernels.hypotheses import branching, multiscan_assignment, multiscan_bp
from vbtrack_ros.kernels.hypotheses.storage import make_hypotheses
from vbtrack_ros.kernels.methods import jipda
from vbtrack_ros.kernels.methods.jipda import ONE_SCAN, Filtered
from vbtrack_ros.kernels.posterior import mixture_moments
from vbtrack_ros.settings.settings import Settings

from . import counting
from .counting import Counts
from .filter_history import NO_COUNTERS, Filter, Snapshot

MANY_SCANS = branching.Pruning(16, 1e-3)  # Each track's hypotheses: how many, and their least weight against the best.
UNLISTED = 0.01  # Weight for the joint choices beyond the m best. It is spread as belief propagation spreads it.
MIN_SCANS = 6  # The least length of the window.
MIN_FREE = 0.5  # With counting, a detection starts a track if it is more likely than this to be no other track's.


class Recipe(NamedTuple):
    """The options that make the filter one of `jpda`, `jpda_lbp`, `jpda_mbest`, `jpda_multiframe`, `gnn` and `mht`."""

    solver: Solver  # For each single scan.
    frames: int = 1  # Scans that are associated together.
    joint: int = 0  # How many of the best joint assignments over those scans are ranked; 0 for a single-scan method.
    hard: bool = False  # Each track's mean follows the best assignment alone.


def recipe(settings: Settings) -> Recipe:
    """Return the recipe of the chosen tracker."""
    given, propagated = settings.jpda, Solver(PROPAGATED)
    return {
        "jpda_lbp": Recipe(propagated),
        "jpda": Recipe(Solver(EXACT, max_width=given.max_exact)),
        "jpda_mbest": Recipe(Solver(RANKED, hypotheses=given.hypotheses, max_error=given.max_error)),
        "jpda_multiframe": Recipe(propagated, given.frames, given.hypotheses),
        "gnn": Recipe(propagated, hard=True),
        "mht": Recipe(propagated, settings.mht.frames, 1, hard=True),
    }[settings.tracker]


class Level(NamedTuple):
    """One level of the hypothesis tree: scan k's association problem, its solution, and the hypotheses after it."""

    k: int
    pairs: AssociationWeights
    marginals: Marginals
    hypotheses: Hypotheses


class Jpda(Filter):
    """A JIPDA filter. A scan's associations become final once `frames` - 1 later scans have been weighed with it."""

    def __init__(self, settings: Settings, labels: Labels, faults: Faults) -> None:
        self._recipe = recipe(settings)
        super().__init__(settings, max(self._recipe.frames + 2, MIN_SCANS), labels, faults)
        self._rule = settings.counting if settings.counting.max_misses else None
        self._has_fast_path = self._recipe == Recipe(Solver(PROPAGATED)) and not self._rule

    def _associate(self, k: int) -> None:
        scans, frames = len(self.window), self._recipe.frames
        if self._has_fast_path:
            del self._history[k:]
            for scan in range(k, scans):
                self._filter(scan)
            return
        last = max(scans - frames, 0)
        for first in range(min(k, last), last + 1):
            del self._history[first:]
            priors = self._priors(first)
            self._settle(priors, self._grow(priors, first, min(first + frames, scans)))
        self.summary = self._unchecked[jipda.summarise](self.model, self._history[-1].filtered)
        if self._rule:
            # Counting sets existence to 0 or 1. A track that starts in a scan whose associations are still
            # provisional may yet get a 1, so hold it at its deletion threshold until then.
            unsettled = (self.table.priors.start > last) * self.table.records.floor
            np.maximum(self.summary.existence, unsettled, out=self.summary.existence)

    def _filter(self, k: int) -> None:
        """Do what `_grow` and `_settle` do for scan k with belief propagation, in one kernel."""
        window, table, priors = self.window, self.table, self.table.priors
        serial = table.records.serial
        known, before = self._history[-1][:2] if k else (serial, Filtered(priors.mean, priors.covariance, priors.meta))
        inputs = self.model, window.scans, window.detections, window.all_free
        filtered, self.summary = self._unchecked[jipda.predict_and_filter](
            *inputs, before, known, serial, priors, k, table.associations
        )
        self._history.append(Snapshot(serial, filtered, NO_COUNTERS))

    def _grow(self, priors: Priors, first: int, end: int) -> list[Level]:
        """Grow each track's hypothesis tree through scans `first` to `end` - 1, and return its levels."""
        window, levels = self.window, []
        inputs = self.model, window.scans, window.detections, window.all_free
        hypotheses = make_hypotheses(self.model, len(self.table), 0, len(window))
        pruning = MANY_SCANS if self._recipe.frames > 1 else ONE_SCAN
        for k in range(first, end):
            hypotheses, options = branching.predict_and_gate(
                *inputs, k, priors, hypotheses, self.table.associations.p_detect
            )
            solved, fallbacks = marginals.solve(options.pairs, self._recipe.solver)
            self.faults.note("tracker", Fault.APPROXIMATED, fallbacks)
            hypotheses = branching.branch(*inputs, k, priors, hypotheses, options, solved, pruning)
            levels.append(Level(k, options.pairs, solved, hypotheses))
            if k + 1 < end:
                # The next scan predicts in place, which would change this level's hypotheses.
                hypotheses = Hypotheses._make([column.copy() for column in hypotheses])
        return levels

    def _weigh(self, priors: Priors, level: Level) -> tuple[Floats, Floats]:
        """Return two (B,) weightings of the deepest level's hypotheses: for each track's mean, and for its covariance.

        They differ for `gnn` and `mht`, whose mean follows the best assignment alone.
        """
        leaves, recipe = level.hypotheses, self._recipe
        weights = soft = mixture_moments.hypothesis_masses(leaves)
        scans, detections = self.window.scans, self.window.detections
        if recipe.joint:
            problem = multiscan_bp.multiscan_problem(scans, detections, priors, leaves)
            weights, unproven = multiscan_assignment.hypothesis_probabilities(problem, leaves, recipe.joint)
            self.faults.note("tracker", Fault.APPROXIMATED, unproven)
            # The m best leave out most unlikely tracks, so existence comes from multi-scan belief propagation.
            multiscan_bp.reweight_across_scans(scans, detections, priors, leaves)
            soft = mixture_moments.hypothesis_masses(leaves)
        elif recipe.hard:
            best, _ = marginals.solve(level.pairs, Solver(RANKED))
            weights = jipda.assigned_hypotheses(leaves, level.k, level.pairs, best)
        if recipe.hard:
            jipda.mark_best_hypotheses(leaves, weights)
        elif recipe.joint:
            weights = soft = weights + UNLISTED * soft
        return weights, soft

    def _settle(self, priors: Priors, levels: list[Level]) -> None:
        """Collapse each level to a Gaussian per track, under the deepest level's weights, and store the snapshots.

        Only the first is final. The others are computed again when the next scan comes.
        """
        last = levels[-1]
        weights = self._weigh(priors, last)
        mixture_moments.write_associations(
            last.hypotheses, weights[0], priors.start, last.k + 1, self.table.associations
        )
        for level in levels:
            if level is last:
                filtered = jipda.collapse(self.model, level.hypotheses, *weights)
            else:
                for_mean, soft = (
                    jipda.ancestor_weights(last.hypotheses, w, level.hypotheses, level.k) for w in weights
                )
                filtered = jipda.collapse(self.model, level.hypotheses, for_mean, soft)
                jipda.discount_existence(level.hypotheses, soft, filtered)
            self._history.append(Snapshot(self.table.records.serial, filtered, self._count(level, filtered)))

    def _count(self, level: Level, filtered: Filtered) -> Floats:
        """Apply the counting rule to a level, which overwrites `filtered.meta`, and return `Snapshot.counters`."""
        if not self._rule:
            return NO_COUNTERS
        table, k = self.table, level.k
        born = (table.priors.start == k) & (table.priors.first_detection != NONE)
        born[born] = level.marginals.free[table.priors.first_detection[born]] > MIN_FREE
        weight, before = table.associations.weight[:, k], Counts(*self._counters(k, len(Counts._fields)).T)
        view = table.associations.p_detect[:, k] / self.window.scans.detection_probability[k]
        detected = weight.max(1) > 1 - weight.sum(1)  # Some detection is more probable than the miss.
        return np.column_stack(counting.count(self._rule, before, born, detected, view, filtered.meta))

    def _real_probability(self) -> Floats:
        """With counting, every track has existence 1 at first, so only those that have reached L_S count as real."""
        if not (self._rule and self._history):
            return self.summary.real
        return self.summary.real * (Counts(*self._history[-1].counters.T).span >= self._rule.min_length)

    def _revised(self, existence: Floats, serial: Ints, k: int) -> Floats:
        """Return 1 for the tracks that were alive at scan k and that the counting rule reports, else 0."""
        then, now = (Counts(*shot.counters[shot.rows(serial)].T) for shot in (self._history[k], self._history[-1]))
        alive = self._history[k].filtered.meta[self._history[k].rows(serial), ACTIVE]
        return alive * counting.reported(self.settings.counting, then, now)
