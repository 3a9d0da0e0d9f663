"""Estimates the errors of one sensor's mount and clock against the reference sensor, and describes them."""

import itertools
import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.learning.pairing import AHEAD, DELAY, ERRORS, LEFT, VIEW, YAW
from vbtrack_ros.kernels.learning.registration import OBJECTS, PRODUCTS, SQUARES, SUMS, WEIGHT, Evidence
from vbtrack_ros.models.changes import CHANGE, recent_part

# Each error is zero, or else with the probability ERROR_CHANCE Gaussian with its variance here. VIEW is never zero.
PRIOR_VARIANCE = np.array([0.3, 0.3, math.radians(1.5), 0.1, 1.0]) ** 2
ERROR_CHANCE = 0.05
CERTAIN = 0.9  # Nothing is corrected until it is this probable that something is off.
# Nor until the estimates have made later detections likelier by this log ratio. A few objects may share an error of
# their own, and a few residuals may be wild, so one of the next two is added, divided by how many those are.
LEAST_GAIN, OBJECTS_GAIN, RESIDUALS_GAIN = 3.0, 19.0, 150.0
MIN_OBJECTS = 2  # What one object shows may be its own persistent error.
MEMORY = 120.0  # s of overlap.
# Before any residual, their variance is as the sensors' models say, and this part of it persists.
PRIOR_SHARE, PRIOR_WEIGHT = 0.5, 25.0
LEAST_SHARE = 0.03  # Of both the persistent part and the white one.
OUTLYING = 3.0  # Residuals with up to this many times their usual variance show no change.
MAX_INTERVAL = 10  # Of the reference's scans from one estimate to the next. The first ones come sooner.
SIGNIFICANT = 3.0  # Standard deviations, for an error to be named.
_SUBSETS = np.array([(*subset, 1.0) for subset in itertools.product((0.0, 1.0), repeat=VIEW)])
_PAIRS = _SUBSETS[:, :, None] * _SUBSETS[:, None, :]
_PRIOR_PRECISION = np.diag(1 / PRIOR_VARIANCE)
_DRIFT = np.diag(PRIOR_VARIANCE) * 0.1**2  # Differences this small are no change.
_PRIOR_LOG_ODDS = _SUBSETS.sum(axis=1) * math.log(ERROR_CHANCE / (1 - ERROR_CHANCE))
# For each error: its factor to the unit shown, the digits, and the words for a positive and a negative value.
_WORDS = {
    YAW: (math.degrees(1.0), 2, "turned by {} degrees to the left", "turned by {} degrees to the right"),
    AHEAD: (1.0, 2, "{} m further ahead", "{} m further back"),
    LEFT: (1.0, 2, "{} m further left", "{} m further right"),
    DELAY: (1000.0, 0, "stamped {} ms late", "stamped {} ms early"),
}


def posterior(information: Floats, score: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the probability, mean and covariance for each subset of the errors that may be the ones that are not zero.

    The likelihood of the errors θ is exp(score' θ - θ' information θ / 2).
    """
    precision = _PAIRS * information + _PRIOR_PRECISION
    covariance = _PAIRS * np.linalg.inv(precision)
    mean = covariance @ score
    log_odds = (mean @ score - np.linalg.slogdet(precision)[1]) / 2 + _PRIOR_LOG_ODDS
    odds = np.exp(log_odds - log_odds.max())
    return odds / odds.sum(), mean, covariance


class SensorRegistration:
    """What is known of one sensor's errors, which are those of `pairing`.

    Attributes:
        evidence: What the kernels collect.
        is_off: The errors are being corrected.
        mean: (ERRORS,) Their estimate, averaged over the subsets of `posterior`. It is 0 unless `is_off`.
        covariance: (ERRORS, ERRORS) What is left of them after the correction. It too is 0 unless `is_off`.
    """

    def __init__(self) -> None:
        self.evidence = Evidence(
            information=np.zeros((ERRORS, ERRORS)),
            score=np.zeros(ERRORS),
            sums=np.zeros(SUMS),
            mean=np.zeros(ERRORS),
            covariance=np.diag(PRIOR_VARIANCE),
            shares=np.array([PRIOR_SHARE, 1.0 - PRIOR_SHARE]),
        )
        self.is_off = False
        self.mean, self.covariance = np.zeros(ERRORS), np.zeros((ERRORS, ERRORS))
        self._scans = self._next_estimate = 0
        self._overlap = 0.0  # s since the last estimate.
        self._counted = self._recent = self._totals()  # Up to the last estimate, and of the last seconds.
        self._guesses = np.zeros((2, ERRORS))  # The last estimate of the errors, and that with none but VIEW.
        self._gain = 0.0  # The log likelihood ratio of the first against the second, on the data that came later.
        self._seen = self.evidence.information.tobytes()  # As it was after the last scan.

    def note_scan(self, dt: float) -> bool:
        """Note that a scan of the reference, dt after the last, has been compared. Estimate anew if that is due.

        Return whether the recent scans refute the estimate, which is then of no more use.
        """
        before, self._seen = self._seen, self.evidence.information.tobytes()
        if self._seen == before:
            return False
        self._scans, self._overlap = self._scans + 1, self._overlap + dt
        if self._scans >= self._next_estimate:
            if self._is_refuted():
                return True
            self._estimate()
            self._next_estimate = self._scans + min(1 + self._scans // 8, MAX_INTERVAL)
            self._seen = self.evidence.information.tobytes()
        return False

    def _is_refuted(self) -> bool:
        """Judge the last estimate by the data that have come since: against no correction, and for a change.

        A small change shows as an offset in the recent residuals. A large one makes outliers of them, and so shows in
        their variance.
        """
        evidence, new = self.evidence, self._totals() - self._counted
        self._recent = recent_part(self._overlap) * self._recent + new
        corrected, plain = (guess @ (new[:-1, -1] - new[:-1, :-1] @ guess / 2) for guess in self._guesses)
        self._gain = math.exp(-self._overlap / MEMORY) * self._gain + float(corrected - plain)

        information, (weight, squares) = self._recent[:-1, :-1], self._recent[-1, :2].tolist()
        misfit = self._recent[:-1, -1] - information @ evidence.mean
        spread = information + information @ (evidence.covariance + _DRIFT) @ information
        of_offset = (misfit @ np.linalg.lstsq(spread, misfit, rcond=1e-12)[0] - ERRORS) / 2
        excess = max(squares / max(weight * OUTLYING * max(evidence.shares.sum(), 1.0), 1e-9), 1.0)
        return bool(max(of_offset, weight * (excess - 1.0 - math.log(excess)) / 2) > CHANGE)

    def _totals(self) -> Floats:
        """Return the evidence as one table: information and score, above a row with the WEIGHT and SQUARES."""
        table, evidence = np.zeros((ERRORS + 1, ERRORS + 1)), self.evidence
        table[:-1, :-1], table[:-1, -1], table[-1, :2] = (
            evidence.information,
            evidence.score,
            evidence.sums[[WEIGHT, SQUARES]],
        )
        return table

    def _estimate(self) -> None:
        evidence, sums = self.evidence, self.evidence.sums
        keep, self._overlap = math.exp(-self._overlap / MEMORY), 0.0
        for array in evidence.information, evidence.score, sums[WEIGHT:]:
            array *= keep
        weight = sums[WEIGHT] + PRIOR_WEIGHT
        total, lasting = (sums[SQUARES] + PRIOR_WEIGHT) / weight, (sums[PRODUCTS] + PRIOR_SHARE * PRIOR_WEIGHT) / weight
        evidence.shares[:] = max(lasting, LEAST_SHARE), max(total - lasting, LEAST_SHARE)
        probability, means, covariances = posterior(evidence.information, evidence.score)
        evidence.mean[:], evidence.covariance[:] = means[-1], covariances[-1]
        self._counted = self._totals()
        self._guesses = np.array([probability @ means, means[0]])
        is_likely = 1.0 - probability[0] >= (0.5 if self.is_off else CERTAIN)
        needed = LEAST_GAIN + max(OBJECTS_GAIN / max(sums[OBJECTS], 1.0), RESIDUALS_GAIN / max(sums[WEIGHT], 1.0))
        is_checked = sums[OBJECTS] >= MIN_OBJECTS and self._gain > needed
        self.is_off = bool(is_likely and (self._gain > 0.0 if self.is_off else is_checked))
        self.mean, self.covariance = np.zeros(ERRORS), np.zeros((ERRORS, ERRORS))
        if self.is_off:
            self.mean = probability @ means
            self.mean[VIEW] = 0.0  # It belongs to the model of bodies, and not to the sensor.
            spread = means - self.mean
            self.covariance = np.tensordot(probability, covariances + spread[:, :, None] * spread[:, None, :], 1)

    def text(self, reference: str) -> str:
        """Say how the sensor differs from what its transform and stamps say, or nothing if it has never overlapped."""
        if not self._scans:
            return ""
        if not self.is_off:
            return f"no error of mount or time found against {reference}"
        parts = []
        for error, (unit, digits, positive, negative) in _WORDS.items():
            value, std = unit * self.mean[error], unit * math.sqrt(self.covariance[error, error])
            if abs(value) > SIGNIFICANT * std:
                amount = f"{abs(value):.{digits}f} +- {max(std, 10.0**-digits):.{digits}f}"
                parts.append((positive if value > 0 else negative).format(amount))
        found = " and ".join(parts) or "off, though the data cannot yet tell mount from time or shift from turn"
        return f"against {reference} it is {found}"
