"""Learns what a detector's scores mean, from how steady the detections with each score are.

Only the order of the scores enters, so it hardly matters on what scale a detector gives them.
"""

import math

import numpy as np
from scipy.special import expit

from vbtrack_ros.kernels.core.arrays import BINS, FIRST_RANGE_BIN, Floats, Ints, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.learning.paths import no_recent, with_room
from vbtrack_ros.kernels.learning.score_fit import binned, isotonic, offset_statistics
from vbtrack_ros.kernels.learning.steadiness import RECENT, Limits, judge
from vbtrack_ros.kernels.sensing.scores import (
    MAX_LOGIT,
    NEUTRAL,
    NOTES,
    SCORE,
    STEADINESS,
    STEADINESS_FLOOR,
    ScoreCurve,
)
from vbtrack_ros.sensors.measurements import Scored

from .running import RunningMeans

CAPACITY = 4000  # Samples in the reservoir.
MAX_JUDGED, LATER_JUDGED = 96, 24  # Samples from one scan: until the reservoir is full, and from then on.
MIN_SAMPLES = 8  # For a curve.
FIRST_SAMPLES = 60  # Fully judged samples that replace the provisional curve.
EARLY_POWER = 2.0  # A path through seven scans is about as likely as the square of one through three.
MAX_KNOTS = 24
REFIT_GROWTH = 0.08  # The curve is fitted again when the new samples are this part of those that it was fitted to.
SAVED_ROWS = 48
STEADINESS_POWER = 1.5  # On the fraction of scans that confirm a path, since chance alone confirms some of it.
# Where even the best scores are less steady than this, there may be no object in view, and steadiness says little of
# scores. The prior then keeps part of its weight.
SURE_TOP = 0.7
MAX_TOP = 0.95  # No score needs to be steadier than this to count as the best.
# The steadiness of a lone object counts as at most this, and that of n objects falls short of 1 by 1 / n as much. Else
# one object that is never missed would make ghosts of all later ones that are missed now and then.
LONE_STEADINESS = 0.6
# The prior weights of the offsets for a class and for a range. They are large because successive samples are mostly
# of the same objects, and because objects are also unsteady where they enter or leave the view.
CLASS_PRIOR_WEIGHT, RANGE_PRIOR_WEIGHT = 30.0, 100.0
_PRIOR_WEIGHTS = np.where(np.arange(BINS) < FIRST_RANGE_BIN, CLASS_PRIOR_WEIGHT, RANGE_PRIOR_WEIGHT)
OFFSET_MEMORY = 300.0
MAX_OFFSET = 2.0
NO_CURVE = ScoreCurve(np.zeros(1), np.ones(1), np.zeros(BINS), top=1.0, trust=0.0)  # It leaves the prior alone.


def _by_score(samples: Floats, rows: Ints | None = None) -> Ints:
    """Return the order of samples by score, then by row. It is found sooner if the `rows` are nearly in that order."""
    rows = np.arange(len(samples)) if rows is None else rows
    return rows[(samples[:, SCORE][rows] + 1j * rows).argsort(kind="stable")]  # Complex numbers sort in that way.


class ScoreLearner:
    """One sensor's score calibration.

    Attributes:
        curve: What its scores mean at present.
        offsets: (BINS,) The statistics of the curve's offsets.
        is_fitted: There have been enough samples for a curve.
    """

    def __init__(self, model: Model, memory: float) -> None:
        self._unchecked, self._memory = unchecked_calls(model), memory
        self._recent, self._notes = no_recent(RECENT, MAX_JUDGED), np.zeros((RECENT, MAX_JUDGED, NOTES))
        self._time = -math.inf
        self._reservoir, self._seen, self._random = np.empty((0, 2)), 0, np.random.default_rng(0)
        self._new, self._new_count, self._new_scans = np.empty((CAPACITY, NOTES)), 0, 0
        self._early, self._order = np.empty((0, 2)), np.empty(0, np.int64)  # The latter is the reservoir's.
        self.curve, self.is_fitted = NO_CURVE, False
        self.offsets = RunningMeans((BINS,), memory * OFFSET_MEMORY, signed=True)

    def restart(self) -> None:
        """Forget the recent scans, since the next will not follow them in time."""
        self._recent.stored[0] = 0

    def learn(self, limits: Limits, time: float, new: Scored) -> None:
        """Store a scan, and learn from the one whose neighbours it completes. A late one is left out."""
        if self._recent.stored[0] and time <= self._time:
            return
        self._recent, self._time = with_room(self._recent, len(new.notes)), time
        if more := self._recent.group.shape[1] - self._notes.shape[1]:
            self._notes = np.pad(self._notes, ((0, 0), (0, more), (0, 0)))
        room = MAX_JUDGED if len(self._reservoir) < CAPACITY else LATER_JUDGED
        samples = self._new[self._new_count : self._new_count + room]
        written = self._unchecked[judge](self._recent, self._notes, limits, time, *new, samples)
        if self._recent.stored[0] < RECENT:
            self._take_early_samples(samples[:written, :2])
        else:
            self._new_count += written
            self._new_scans += written > 0
            least = MIN_SAMPLES if len(self._reservoir) or not self.is_fitted else FIRST_SAMPLES
            if self._new_count >= max(least, REFIT_GROWTH * len(self._reservoir)):
                self._take_new_samples()

    def _take_early_samples(self, samples: Floats) -> None:
        """Fit a provisional curve to samples judged by one scan on each side, unless there is a better one."""
        if len(samples) and not len(self._reservoir):
            self._early = np.concatenate((self._early, samples))[-CAPACITY:]
            if len(self._early) >= MIN_SAMPLES:
                self._fit(self._early, _by_score(self._early), EARLY_POWER)

    def _take_new_samples(self) -> None:
        """Move the new samples into the reservoir, fit the curve to that, and fit the offsets to their residuals."""
        new, self._new_count = self._new[: self._new_count], 0
        self._seen += len(new)
        objects, self._new_scans = max(new[:, STEADINESS].sum() / self._new_scans, 1.0), 0
        new[:, STEADINESS] = np.minimum(new[:, STEADINESS] ** STEADINESS_POWER, 1.0 - (1.0 - LONE_STEADINESS) / objects)
        self._add_to_reservoir(new[:, :2])
        self._fit(self._reservoir, self._order, 1.0)
        expected = np.interp(new[:, SCORE], self.curve.logit, self.curve.steadiness)
        self.offsets.add(offset_statistics(new, expected, self.curve.offset))
        self._set_offsets()

    def _add_to_reservoir(self, new: Floats) -> None:
        """Add (n, 2) samples. In a full reservoir each replaces one at random, so that old ones fade exponentially."""
        before, order = len(self._reservoir), self._order
        if room := CAPACITY - before:
            self._reservoir = np.concatenate((self._reservoir, new[:room]))
            order = np.concatenate((order, np.arange(before, len(self._reservoir))))
        if len(rest := new[room:]):
            slots = self._random.integers(0, int(min(self._seen, self._memory * CAPACITY)), len(rest))
            is_kept, is_replaced = slots < CAPACITY, np.zeros(CAPACITY, bool)
            self._reservoir[slots[is_kept]], is_replaced[slots[is_kept]] = rest[is_kept], True
            order = np.concatenate((order[~is_replaced[order]], is_replaced.nonzero()[0]))
        self._order = _by_score(self._reservoir, order)

    def _set_offsets(self) -> None:
        offset = np.minimum(np.maximum(self.offsets.mean(0.0, _PRIOR_WEIGHTS), -MAX_OFFSET), MAX_OFFSET)
        self.curve = self.curve._replace(offset=offset)

    def _fit(self, samples: Floats, order: Ints, power: float) -> None:
        """Fit the curve to (n, 2) samples by isotonic regression over bins of equal count, and raise it to a power."""
        bins = min(max(int(math.sqrt(len(samples)) / 1.5), 2), MAX_KNOTS)
        knots, mean, count = binned(samples, order, bins)
        steadiness = np.minimum(isotonic(mean, count), 1.0) ** power
        best = max(1, round(len(knots) / 10))
        top = sum(steadiness[-best:].tolist()) / best
        # Isotonic regression overstates its last values.
        top -= math.sqrt(top * (1 - top) / sum(count[-best:].tolist()))
        top = min(max(top, 0.0), MAX_TOP)
        trust = min(top / SURE_TOP, 1.0)
        self.curve, self.is_fitted = self.curve._replace(logit=knots, steadiness=steadiness, top=top, trust=trust), True

    def neutral_score(self) -> float | None:
        """Return the score below which the curve has detections more likely false. None: all count as true."""
        curve = self.curve
        quality = (curve.steadiness + STEADINESS_FLOOR) / (curve.top + STEADINESS_FLOOR)
        return None if quality[0] >= NEUTRAL else float(expit(np.interp(NEUTRAL, quality, curve.logit)))

    def stored(self) -> Floats:
        """Return the reservoir in brief: rows of a score's logit, the mean steadiness there, and a count."""
        if not len(self._reservoir):
            return np.empty((0, 3))
        return np.column_stack(binned(self._reservoir, self._order, min(SAVED_ROWS, len(self._reservoir))))

    def restore(self, rows: Floats) -> None:
        """Go on from what `stored` returned, and from `offsets` as they are."""
        self._set_offsets()
        if len(rows):
            count = rows[:, 2] * min(1.0, (CAPACITY - len(rows)) / rows[:, 2].sum())
            self._reservoir = np.repeat(rows[:, :2], np.ceil(count).astype(np.int64).clip(min=2), axis=0)[:CAPACITY]
            self._reservoir[:, SCORE] = self._reservoir[:, SCORE].clip(-MAX_LOGIT, MAX_LOGIT)
            self._seen, self._order = len(self._reservoir), _by_score(self._reservoir)
            self._fit(self._reservoir, self._order, 1.0)


def rehearse_fit(model: Model) -> None:
    """Call the kernels that fit a curve, which a tracker otherwise does only once it has seen enough scores."""
    learner = ScoreLearner(model, 1.0)
    learner.restore(np.array([[0.0, 1.0, MIN_SAMPLES]]))
    offset_statistics(np.zeros((1, NOTES)), np.ones(1), learner.curve.offset)
