"""Gives each detection what its sensor's model says of it: the evidence of its score, its noise and its bias."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Detections, Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, GHOST_SHARE, MAX_STD, PERSISTENT, PRECISION

from .detection_probability import bins_of

MAX_LOGIT = 20.0  # Of a score. A float32 holds no score between this and 1.
NEUTRAL = 0.58  # The quality at which a detection is as likely false as true.
NEUTRAL_LOGIT = math.log(NEUTRAL / (1.0 - NEUTRAL))
GAIN = 10.0  # Log likelihood ratio per unit of quality.
GHOST_WEIGHT = 0.6  # The part of that ratio which counts against ghosts. A detector repeats its opinion of one.
MAX_EVIDENCE = 30.0  # So that no `score_weight` can overflow an association weight.
# Added to both steadinesses in their ratio. If nothing is steady, all scores then count as the best one does.
STEADINESS_FLOOR = 0.05
# Columns of a detection's notes: its score's logit or NaN; how steady it is, which the learner fills in; its bins of
# class and range; and its noise variance on each axis, before its score has had any effect.
SCORE, STEADINESS, CLASS_BIN, RANGE_BIN, VARIANCE = range(5)
NOTES = 5


class ScoreCurve(NamedTuple):
    """What has been learnt of a detector's scores."""

    logit: Floats  # (knots,) Rising logits of scores.
    steadiness: Floats  # (knots,) The mean steadiness of detections with these scores. It never falls.
    offset: Floats  # (BINS,) Added to the logit of that steadiness, for each class and each range.
    top: float  # The steadiness of the best scores.
    trust: float  # The weight of the curve against the prior, from 0 to 1.


class Weighing(NamedTuple):
    """The numbers of one sensor that `weigh_detections` needs."""

    neutral: float  # The logit of `neutral_score`.
    falloff: float  # 1/m
    weight: float  # `score_weight`
    noise_growth: float
    bias_share: float  # The part of a position's covariance that is bias.
    ghost_share: float  # The prior for tracks on detections with a score. Those with none are taken to be real.
    max_std: float  # m, up to which such a track is published.


class Weighed(NamedTuple):
    """What `weigh_detections` finds of a scan's m detections."""

    log_ratio: Floats  # (m,) Of object against clutter.
    credibility: Floats  # (m,) The probability of an object at even prior odds, or 1 with no score.
    notes: Floats  # (located, NOTES)
    growth: float  # The largest factor on a covariance.


@inlined
def _quality(curve: ScoreCurve, logit: float, offset: float, above_neutral: float) -> float:
    """Return the expected steadiness of a detection relative to that of the best scores, from 0 to 1.

    The prior is a logistic function of how far the score's logit is `above_neutral`.
    """
    upper = 0
    while upper < len(curve.logit) - 1 and curve.logit[upper] < logit:
        upper += 1
    steady = curve.steadiness[upper]
    if upper and logit < curve.logit[upper]:
        part = (curve.logit[upper] - logit) / (curve.logit[upper] - curve.logit[upper - 1])
        steady -= part * (steady - curve.steadiness[upper - 1])
    shifted = steady * math.exp(offset)
    steady = shifted / (shifted + 1.0 - steady)
    relative = min((steady + STEADINESS_FLOOR) / (curve.top + STEADINESS_FLOOR), 1.0)
    return curve.trust * relative + (1.0 - curve.trust) / (1.0 + math.exp(-above_neutral - NEUTRAL_LOGIT))


@kernel
def weigh_detections(
    model: Model,
    curve: ScoreCurve,
    sensor: Weighing,
    pose: Floats,
    detections: Detections,
    measured: Floats,
    score: Floats,
    located: int,
) -> Weighed:
    """Complete the first `located` detections and their attributes, `measured`, in place. Bearings are left alone.

    With u the quality of its score, a detection's log likelihood ratio is e = weight GAIN (u - NEUTRAL). Its clutter
    intensity is multiplied by exp(-e), and the std of its noise by 1 + noise_growth (1 - u), since a detector that
    doubts a box has seen little of the body. What that adds is bias. With no score, e = 0 and the noise stays.
    """
    log_ratio, credibility, notes = np.zeros(len(score)), np.ones(len(score)), np.empty((located, NOTES))
    largest = 1.0
    for j in range(located):
        position, noise, row, growth = detections.position[j], detections.covariance[j], measured[j], 1.0
        class_bin, range_bin, _ = bins_of(model, pose, detections.label[j], position)
        notes[j, SCORE], notes[j, CLASS_BIN], notes[j, RANGE_BIN] = math.nan, class_bin, range_bin
        notes[j, STEADINESS], notes[j, VARIANCE] = 1.0, (noise[0, 0] + noise[1, 1]) / 2
        row[GHOST_SHARE], row[MAX_STD] = 0.0, sensor.max_std
        if 0.0 < score[j] <= 1.0 and sensor.weight:
            logit = min(max(math.log(score[j] / max(1.0 - score[j], 1e-300)), -MAX_LOGIT), MAX_LOGIT)
            distance = 0.0 if model.image else math.hypot(position[0] - pose[0, 3], position[1] - pose[1, 3])
            offset = curve.offset[class_bin] + curve.offset[range_bin]
            quality = _quality(curve, logit, offset, logit - sensor.neutral + sensor.falloff * distance)
            log_ratio[j] = min(max(sensor.weight * GAIN * (quality - NEUTRAL), -MAX_EVIDENCE), MAX_EVIDENCE)
            notes[j, SCORE], credibility[j] = logit, 1.0 / (1.0 + math.exp(-log_ratio[j]))
            row[GHOST_SHARE], growth = sensor.ghost_share, (1.0 + sensor.noise_growth * (1.0 - quality)) ** 2
            row[EVIDENCE], largest = GHOST_WEIGHT * log_ratio[j], max(largest, growth)
            detections.log_clutter[j] -= log_ratio[j]
        for a in range(len(model.axes)):
            for b in range(len(model.axes)):
                noise[a, b] *= growth
        row[PRECISION] = 1.0 / (noise[0, 0] + noise[1, 1])
        for a in range(3):
            row[PERSISTENT + a] = (1.0 - (1.0 - sensor.bias_share) / growth) * noise[a // 2, (a + 1) // 2]
    return Weighed(log_ratio, credibility, notes, largest)
