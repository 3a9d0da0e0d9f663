"""Collects the evidence on a sensor's errors of mount and clock, from objects that the reference sensor sees too.

Each of its detections is compared with the chord between the reference's detections of that object before and after.
On each axis of `pairing` the residual is

    r = J θ + b + w,

where θ holds the sensor's errors, w is white noise, and b is the two sensors' persistent error on this object: a
Gauss-Markov process. A scalar Kalman filter for b whitens both r and J, as in Friedland's two-stage estimator, so the
sums are those of generalised least squares. An object that is seen for long from one side thus counts only once.
"""

import math
from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import ACCEL, Detections, Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, no_alloc, reshaped, runtime_int, scratch
from vbtrack_ros.kernels.estimation import outliers, state
from vbtrack_ros.kernels.estimation.attributes import LABELS
from vbtrack_ros.kernels.extent.bodies import Bodies, variance_along

from .pairing import ACROSS, AXIS, COMPARISON, DELAY, ERRORS, JACOBIAN, NOISE, RESIDUAL, YAW, Pairs, Viewpoint, compare

# Columns of what is kept of the reference's last detection of a track: its time, x and y, and (2, 2) covariance.
REFERENCE_TIME, REFERENCE_POSITION, REFERENCE_COVARIANCE = 0, 1, 3
REFERENCE_COLUMNS = 7
# Columns of what is kept for a track on one axis. It begins with the comparison of a detection that waits for the
# reference's next, in which RESIDUAL is the uncorrected position on the axis. Then comes that detection's time.
TIME = COMPARISON
# The filter for b: its time, with the axis and range then; its mean for θ = 0, its variance, and minus the mean's
# derivative by θ. Last, the latest two normalised residuals.
BIAS_TIME, BIAS_AXIS, BIAS_RANGE, BIAS, BIAS_VARIANCE, BIAS_SLOPE = (TIME + column for column in (1, 2, 4, 5, 6, 7))
LAST_RESIDUAL = BIAS_SLOPE + ERRORS
AXIS_COLUMNS = LAST_RESIDUAL + 2
# The sums: objects compared; the weight of the normalised residuals, their squares, and the product of each with the
# last but one. Successive ones share a detection of the reference, so they are correlated even if nothing persists.
OBJECTS, WEIGHT, SQUARES, PRODUCTS = range(4)
SUMS = 4

MAX_CHORD = 2.5  # s
# A persistent error is forgotten with these constants: in s, and in the change of the view, in rad or parts of range.
BIAS_DURATION, BIAS_VIEW = 20.0, 0.3
DOF = 3.0  # Of the residuals' tails, which hold the wrong pairs.
MAX_SQUARE = 25.0  # Of a normalised residual.


class Evidence(NamedTuple):
    """What is known of one sensor's ERRORS."""

    information: Floats  # (ERRORS, ERRORS) The sum of J' S^-1 J.
    score: Floats  # (ERRORS,) The sum of J' S^-1 r.
    sums: Floats  # (SUMS,)
    mean: Floats  # (ERRORS,) The present estimate, with all errors allowed for.
    covariance: Floats  # (ERRORS, ERRORS)
    shares: Floats  # (2,) The variances of b and of w, relative to the sum of the two detections' noise variances.


@no_alloc
def keep_detections(
    bodies: Bodies,
    detections: Detections,
    pairs: Pairs,
    view: Viewpoint,
    time: float,
    applied: Floats,
    slack: Floats,
    kept: Floats,
) -> None:
    """Write a sensor's clear pairs into `kept` (bodies, 2 AXIS_COLUMNS), without the correction for `applied` errors.

    The detections must not have been moved on by the applied delay yet. `slack` is that of `pair`.
    """
    compared, d = scratch((2, COMPARISON)), bodies.mean.shape[1] // 2
    for j, i in enumerate(pairs.body):
        if not pairs.is_clear[j]:
            continue
        compare(bodies, i, detections, j, view, compared)
        for axis, row in enumerate(reshaped(kept[i], (2, AXIS_COLUMNS))):
            for a in range(COMPARISON):
                row[a] = compared[axis, a]
            x, y = row[AXIS], row[AXIS + 1]
            row[RESIDUAL] = x * detections.position[j, 0] + y * detections.position[j, 1]
            row[RESIDUAL] += applied[DELAY] * (x * bodies.mean[i, d] + y * bodies.mean[i, d + 1])
            for error in range(ERRORS):
                row[RESIDUAL] -= row[JACOBIAN + error] * applied[error]
            row[NOISE] += slack[DELAY] * variance_along(bodies.covariance[i], d, x, y)
            row[TIME] = time


@no_alloc
def keep_reference(detections: Detections, pairs: Pairs, time: float, reference: Floats) -> None:
    """Write the reference sensor's clear pairs into `reference` (bodies, REFERENCE_COLUMNS)."""
    for j, i in enumerate(pairs.body):
        if pairs.is_clear[j] and detections.kind[j] >= 0 and not time < reference[i, REFERENCE_TIME]:
            reference[i, REFERENCE_TIME] = time
            for a in range(2):
                reference[i, REFERENCE_POSITION + a] = detections.position[j, a]
                for b in range(2):
                    reference[i, REFERENCE_COVARIANCE + 2 * a + b] = detections.covariance[j, a, b]


@inlined
def _explained(evidence: Evidence, jacobian: Floats) -> tuple[float, float]:
    """Return the mean and the variance of J θ."""
    mean = variance = 0.0
    for a in range(ERRORS):
        mean += jacobian[a] * evidence.mean[a]
        for b in range(ERRORS):
            variance += jacobian[a] * evidence.covariance[a, b] * jacobian[b]
    return mean, variance


@inlined
def _predict_bias(row: Floats, reach: float, variance: float) -> None:
    """Predict an axis's filter for b, whose stationary variance is given, to its waiting detection at this range."""
    if math.isnan(row[BIAS_TIME]):
        for a in range(BIAS, LAST_RESIDUAL):
            row[a] = 0.0
        keep = 0.0
    else:
        turn = math.hypot(row[AXIS] - row[BIAS_AXIS], row[AXIS + 1] - row[BIAS_AXIS + 1])
        view = turn + abs(reach - row[BIAS_RANGE]) / (reach + row[BIAS_RANGE] + 1e-9)
        keep = math.exp(-abs(row[TIME] - row[BIAS_TIME]) / BIAS_DURATION - view / BIAS_VIEW)
    row[BIAS_TIME], row[BIAS_AXIS], row[BIAS_AXIS + 1], row[BIAS_RANGE] = row[TIME], row[AXIS], row[AXIS + 1], reach
    row[BIAS] *= keep
    row[BIAS_VARIANCE] = keep**2 * row[BIAS_VARIANCE] + (1.0 - keep**2) * variance
    for a in range(ERRORS):
        row[BIAS_SLOPE + a] *= keep


@no_alloc
def _count_residual(evidence: Evidence, row: Floats, residual: float, noise: float, reach: float) -> None:
    """Add one axis's residual to the evidence. `noise` is the variance that the two sensors' models give it."""
    mean, variance = _explained(evidence, row[JACOBIAN:])
    limit, sums = math.sqrt(MAX_SQUARE), evidence.sums
    normalised = min(max((residual - mean) / math.sqrt(noise), -limit), limit)
    if not math.isnan(row[LAST_RESIDUAL + 1]):
        weight = (noise / (noise + variance)) ** 2  # While θ is uncertain, the residual says little of the noise.
        sums[WEIGHT] += weight
        sums[SQUARES] += weight * normalised**2
        sums[PRODUCTS] += weight * normalised * row[LAST_RESIDUAL + 1]
    row[LAST_RESIDUAL], row[LAST_RESIDUAL + 1] = normalised, row[LAST_RESIDUAL]

    _predict_bias(row, reach, evidence.shares[0] * noise)
    innovation, total, jacobian = (
        residual - row[BIAS],
        row[BIAS_VARIANCE] + evidence.shares[1] * noise,
        scratch((ERRORS,)),
    )
    for a in range(ERRORS):
        jacobian[a] = row[JACOBIAN + a] - row[BIAS_SLOPE + a]
    mean, variance = _explained(evidence, jacobian)
    total /= outliers.best_scale(DOF, runtime_int(1), (innovation - mean) ** 2 / (total + variance)) ** 2
    gain = row[BIAS_VARIANCE] / total
    row[BIAS] += gain * innovation
    row[BIAS_VARIANCE] *= 1.0 - gain
    for a in range(ERRORS):
        row[BIAS_SLOPE + a] += gain * jacobian[a]
        evidence.score[a] += jacobian[a] * innovation / total
        for b in range(ERRORS):
            evidence.information[a, b] += jacobian[a] * jacobian[b] / total


@no_alloc
def compare_with_reference(
    model: Model,
    bodies: Bodies,
    detections: Detections,
    pairs: Pairs,
    time: float,
    reference: Floats,
    kept: Floats,
    evidence: Evidence,
) -> None:
    """Count each `kept` detection of a sensor that lies between the `reference`'s last and the one in this scan."""
    for j, i in enumerate(pairs.body):
        if not pairs.is_clear[j] or detections.kind[j] < 0:
            continue
        before, rows = reference[i], reshaped(kept[i], (2, AXIS_COLUMNS))
        span = time - before[REFERENCE_TIME]
        part = (rows[ACROSS, TIME] - before[REFERENCE_TIME]) / span
        if not (0.0 < span <= MAX_CHORD and 0.0 <= part <= 1.0):
            continue
        density = model.motion[state.motion_row(model, int(bodies.attributes[i, LABELS])), ACCEL]
        evidence.sums[OBJECTS] += math.isnan(rows[ACROSS, BIAS_TIME])
        for row in rows:
            x, y = row[AXIS], row[AXIS + 1]
            first = x * before[REFERENCE_POSITION] + y * before[REFERENCE_POSITION + 1]
            second = x * detections.position[j, 0] + y * detections.position[j, 1]
            noise = row[NOISE] + density * (part * (1.0 - part)) ** 2 * span**3 / 3
            noise += (1.0 - part) * variance_along(reshaped(before[REFERENCE_COVARIANCE:], (2, 2)), 0, x, y)
            noise += part * variance_along(detections.covariance[j], 0, x, y)
            residual = first + part * (second - first) - row[RESIDUAL]
            if 0.0 < noise < math.inf and math.isfinite(residual):
                _count_residual(evidence, row, residual, noise, abs(rows[ACROSS, JACOBIAN + YAW]))
            row[TIME] = math.nan
