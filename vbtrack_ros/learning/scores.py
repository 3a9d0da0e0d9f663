"""Learns what a detector's scores mean, from how long the paths through the detections with each score last.

Only the order of the scores enters, so it hardly matters on what scale a detector gives them. The prior, which takes
a score for a probability, keeps some weight as far as the detector has ghosts.
"""

import math

import numpy as np
from scipy.special import expit, rel_entr

from vbtrack_ros.kernels.core.arrays import CLASS_BINS, Floats, Ints, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.learning.paths import no_recent, with_room
from vbtrack_ros.kernels.learning.persistence import RECENT, Limits, judge
from vbtrack_ros.kernels.learning.score_fit import COUNT, binned, factor_statistics, isotonic
from vbtrack_ros.kernels.sensing.scores import LASTING, MAX_LOGIT, NEUTRAL, NOTES, POWER, SCORE, ScoreCurve
from vbtrack_ros.models.changes import CHANGE, RECENT_TIME
from vbtrack_ros.sensors.measurements import Scored

from .running import RunningMeans

CAPACITY = 4000  # Samples in the reservoir.
MAX_JUDGED, LATER_JUDGED = 96, 24  # Samples from one scan: until the reservoir is full, and from then on.
MIN_SAMPLES = 8  # For a curve. The prior keeps the weight of so many.
MAX_KNOTS = 24
REFIT_GROWTH = 0.08  # The curve is fitted again when the new samples are this part of those that it was fitted to.
SAVED_ROWS = 48
# A detector that repeats its mistakes gives up to so many isolated detections for each on a short path. Any more are
# independent clutter, which says nothing against a path with the same score.
ISOLATED_PER_SHORT = 8.0
CHANCE = 0.015  # Of independent clutter, about this part lies on some path.
# Where even the best scores last less often than this, there may be no object in view, and paths say little of scores.
# The prior then keeps much of its weight.
SURE_TOP = 0.8
LEAST_TRUST = 0.5  # The prior also has the weight of the share of ghosts among all paths, up to 1 minus this.
# A class is like the others, with this weight, while the detector has shown few ghosts or once the class has shown
# some. In between it has the benefit of the doubt.
CLASS_PRIOR_WEIGHT, WEIGHT_PER_GHOST = 30.0, 3.0
FACTOR_MEMORY, FACTOR_LIMITS = 300.0, (1e-3, 8.0)
OBJECT_SAMPLES = 10.0  # Successive samples are mostly of the same objects, so about this many count as one.
NO_CURVE = ScoreCurve(np.zeros(1), np.ones(1), np.zeros(1), np.ones(CLASS_BINS), top=1.0, trust=0.0)  # Just the prior.


def _by_score(samples: Floats, rows: Ints | None = None) -> Ints:
    """Return the order of samples by score, then by row. It is found sooner if the `rows` are nearly in that order."""
    rows = np.arange(len(samples)) if rows is None else rows
    return rows[(samples[:, SCORE][rows] + 1j * rows).argsort(kind="stable")]  # Complex numbers sort in that way.


def _table(samples: Floats, order: Ints | None = None) -> Floats:
    """Return samples in bins of equal count, as many as suit their number."""
    bins = min(max(int(math.sqrt(len(samples)) / 1.5), 2), MAX_KNOTS, len(samples))
    return binned(samples, _by_score(samples) if order is None else order, bins)


class ScoreLearner:
    """One sensor's score calibration.

    Attributes:
        curve: What its scores mean at present.
        factors: (CLASS_BINS,) The statistics of the curve's factors.
        is_fitted: There have been enough samples for a curve.
    """

    def __init__(self, model: Model, memory: float) -> None:
        self._unchecked, self._memory = unchecked_calls(model), memory
        self._recent, self._notes = no_recent(RECENT, MAX_JUDGED), np.zeros((RECENT, MAX_JUDGED, NOTES))
        self._time = self._fit_time = self._test_time = -math.inf
        self._new, self._new_count, self._random = np.empty((CAPACITY, NOTES)), 0, np.random.default_rng(0)
        self.curve, self.is_fitted = NO_CURVE, False
        self._forget()

    def _forget(self) -> None:
        """Drop all samples."""
        self._reservoir = self._early = self._untested = np.empty((0, COUNT))
        self._seen, self._order = 0, np.empty(0, np.int64)  # Of the reservoir.
        self._expected = np.empty((0, COUNT + 1))  # Its table at the last test for a change.
        self.factors = RunningMeans((CLASS_BINS,), self._memory * FACTOR_MEMORY)

    def restart(self) -> None:
        """Forget the recent scans, since the next will not follow them in time."""
        self._recent.stored[0], self._fit_time, self._test_time = 0, -math.inf, -math.inf

    def learn(self, limits: Limits, time: float, new: Scored) -> bool:
        """Store a scan, and learn from the one whose neighbours it completes. Return whether the scores have changed.

        A late scan is left out.
        """
        if self._recent.stored[0] and time <= self._time:
            return False
        self._recent, self._time = with_room(self._recent, len(new.notes)), time
        if more := self._recent.group.shape[1] - self._notes.shape[1]:
            self._notes = np.pad(self._notes, ((0, 0), (0, more), (0, 0)))
        room = MAX_JUDGED if len(self._reservoir) < CAPACITY else LATER_JUDGED
        samples = self._new[self._new_count : self._new_count + room]
        written = self._unchecked[judge](
            self._recent, self._notes, new.limits or limits, time, new.points, new.notes, samples
        )
        if self._recent.stored[0] < RECENT:
            if written and not len(self._reservoir):
                self._early = np.concatenate((self._early, samples[:written, :COUNT]))[-CAPACITY:]
                self._fit()
            return False
        self._new_count += written
        is_due = self._new_count >= REFIT_GROWTH * len(self._reservoir) or time - self._fit_time >= RECENT_TIME / 2
        return is_due and self._new_count >= MIN_SAMPLES and self._take_new_samples()

    def _take_new_samples(self) -> bool:
        """Move the new samples into the reservoir, and fit the curve and its factors. Return if they show a change."""
        new, self._new_count, self._fit_time = self._new[: self._new_count], 0, self._time
        self._untested, has_changed = np.concatenate((self._untested, new[:, :COUNT]))[-CAPACITY:], False
        is_tested = self._time - self._test_time >= RECENT_TIME * self._memory
        if is_tested and (has_changed := self._surprise() > CHANGE):
            recent = self._untested
            self._forget()
            self._add_to_reservoir(recent)
        else:
            self._add_to_reservoir(new[:, :COUNT])
        if is_tested:
            self._expected, self._untested = _table(self._reservoir, self._order), self._untested[:0]
            self._test_time = self._time
        if (repeated := self._fit()) is not None:
            self.factors.add(factor_statistics(new, self.curve, repeated))
            self._set_factors()
        return has_changed

    def _surprise(self) -> float:
        """Return the log likelihood ratio of the recent samples under their own shares of lasting paths and the old."""
        old, new = self._expected, _table(self._untested)
        if old[:, COUNT].sum() < 2 * len(self._untested):
            return 0.0
        expected = np.interp(new[:, SCORE], old[:, SCORE], old[:, LASTING]).clip(CHANCE, 1.0 - 5 * CHANCE)
        divergence = rel_entr(new[:, LASTING], expected) + rel_entr(1.0 - new[:, LASTING], 1.0 - expected)
        return float(divergence @ new[:, COUNT]) / OBJECT_SAMPLES

    def _add_to_reservoir(self, new: Floats) -> None:
        """Add samples. In a full reservoir each replaces one at random, so that old ones fade exponentially."""
        before, order = len(self._reservoir), self._order
        self._seen += len(new)
        if room := CAPACITY - before:
            self._reservoir = np.concatenate((self._reservoir, new[:room]))
            order = np.concatenate((order, np.arange(before, len(self._reservoir))))
        if len(rest := new[room:]):
            slots = self._random.integers(0, int(min(self._seen, self._memory * CAPACITY)), len(rest))
            is_kept, is_replaced = slots < CAPACITY, np.zeros(CAPACITY, bool)
            self._reservoir[slots[is_kept]], is_replaced[slots[is_kept]] = rest[is_kept], True
            order = np.concatenate((order[~is_replaced[order]], is_replaced.nonzero()[0]))
        self._order = _by_score(self._reservoir, order)

    def _set_factors(self) -> None:
        ghosts, lasting = self.factors.sums.T
        early = CLASS_PRIOR_WEIGHT / (1.0 + ghosts.sum()) ** 2
        prior = np.minimum(WEIGHT_PER_GHOST * ghosts + early, CLASS_PRIOR_WEIGHT)
        factor = (ghosts + prior) / (lasting + np.maximum(prior, 1.0))
        self.curve = self.curve._replace(ghost_factor=factor.clip(*FACTOR_LIMITS))

    def _fit(self) -> Floats | None:
        """Fit the curve by isotonic regression, and return the part of the isolated samples that are ghosts.

        The samples from the first scans count until there are as many better ones.
        """
        is_early = len(self._early) > len(self._reservoir)
        samples = np.concatenate((self._early, self._reservoir)) if is_early else self._reservoir
        if len(samples) < MIN_SAMPLES:
            return None
        knots, lasting, short, count = _table(samples, None if is_early else self._order).T.copy()
        isolated = np.maximum(1.0 - lasting - short, 0.0)
        repeated = np.minimum(isolated, ISOLATED_PER_SHORT * short)
        paths = lasting + short + repeated + CHANCE * isolated
        share = isotonic(1.0 - (short + repeated) / paths, count * paths).clip(CHANCE, 1.0)
        best = math.ceil(len(knots) / 10)
        top = sum(share[-best:].tolist()) / best
        top = max(top - math.sqrt(top * (1 - top) / count[-best:].sum()), CHANCE)  # The regression overstates its end.
        clutter = -isotonic(repeated - isolated, count).clip(CHANCE - 1.0, 0.0)
        ghosts = 1.0 - float(share @ (count * paths) / (count @ paths))
        trust = min(top / SURE_TOP, 1.0) ** POWER * max(1.0 - ghosts, LEAST_TRUST)
        trust *= len(samples) / (len(samples) + MIN_SAMPLES)
        odds, self.is_fitted = clutter / (1.0 - clutter), True
        self.curve = ScoreCurve(knots, share, odds, self.curve.ghost_factor, top, trust)
        return repeated / np.maximum(isolated, 1e-9)

    def neutral_score(self) -> float | None:
        """Return the score below which the curve takes a path for a ghost. None: all count as objects."""
        quality = (self.curve.lasting / self.curve.top) ** POWER
        return None if quality[0] >= NEUTRAL else float(expit(np.interp(NEUTRAL, quality, self.curve.logit)))

    def stored(self) -> Floats:
        """Return the reservoir in brief: rows of a score's logit, its shares on lasting and short paths, a count."""
        if not len(self._reservoir):
            return np.empty((0, COUNT + 1))
        return binned(self._reservoir, self._order, min(SAVED_ROWS, len(self._reservoir)))

    def restore(self, rows: Floats) -> None:
        """Go on from what `stored` returned, and from `factors` as they are."""
        if len(rows):
            count = rows[:, COUNT] * min(1.0, (CAPACITY - len(rows)) / rows[:, COUNT].sum())
            samples = np.repeat(rows[:, :COUNT], np.ceil(count).astype(np.int64).clip(min=2), axis=0)[:CAPACITY]
            samples[:, SCORE] = samples[:, SCORE].clip(-MAX_LOGIT, MAX_LOGIT)
            self._add_to_reservoir(samples)
            self._fit()
            self._set_factors()


def rehearse_fit(model: Model) -> None:
    """Call the kernels that fit a curve, which a tracker otherwise does only once it has seen enough scores."""
    learner = ScoreLearner(model, 1.0)
    learner.restore(np.array([[0.0, 1.0, 0.0, MIN_SAMPLES]]))
    factor_statistics(np.zeros((1, NOTES)), learner.curve, np.ones(1))
