"""Gives each detection what its sensor's model says of it: the evidence of its score, its noise and its bias."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Detections, Floats, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, GHOST_SHARE, MAX_STD, PERSISTENT, PRECISION

from .detection_probability import bin_of_class

MAX_LOGIT = 20.0  # Of a score. A float32 holds no score between this and 1.
NEUTRAL = 0.6  # The quality at which a track is as likely a ghost as an object.
NEUTRAL_LOGIT = math.log(NEUTRAL / (1.0 - NEUTRAL))
GAIN, GHOST_GAIN = 10.0, 12.0  # Log likelihood ratio per unit of quality: of one detection, and of a track of such.
POWER = 2.6  # Many ghosts last too, so a score's paths must last nearly as often as the best score's.
MAX_EVIDENCE = 30.0  # So that no `score_weight` can overflow an association weight.
# Columns of a detection's notes: its score's logit or NaN; 1 if it is on a lasting path, and on a short one, which the
# learner fills in; its class's bin; and its noise variance on each axis, before its score has any effect.
SCORE, LASTING, SHORT, CLASS_BIN, VARIANCE = range(5)
NOTES = 5


class ScoreCurve(NamedTuple):
    """What has been learnt of a detector's scores."""

    logit: Floats  # (knots,) Rising logits of scores.
    lasting: Floats  # (knots,) The share on lasting paths, of the detections that are not mere clutter. It never falls.
    isolated: Floats  # (knots,) The odds that such a detection is mere clutter. They never rise.
    ghost_factor: Floats  # (CLASS_BINS,) On the odds against `lasting`, for each class.
    top: float  # `lasting` of the best scores.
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
    credibility: Floats  # (m,) The probability that a path of such is no ghost, at even prior odds. 1: no score.
    notes: Floats  # (located, NOTES)
    growth: float  # The largest factor on a covariance.


@inlined
def interpolate(knots: Floats, values: Floats, logit: float) -> float:
    """Return a curve's value at a score's logit. It is linear between the knots, and constant beyond them."""
    upper = 0
    while upper < len(knots) - 1 and knots[upper] < logit:
        upper += 1
    part = (knots[upper] - logit) / (knots[upper] - knots[upper - 1]) if upper and logit < knots[upper] else 0.0
    return float(values[upper] - part * (values[upper] - values[max(upper - 1, 0)]))


@inlined
def _quality(curve: ScoreCurve, logit: float, ghost_factor: float, above_neutral: float) -> float:
    """Return how often paths with this score last, relative to those with the best scores, from 0 to 1.

    The prior is a logistic function of how far the score's logit is `above_neutral`.
    """
    lasting = interpolate(curve.logit, curve.lasting, logit)
    relative = min(lasting / (lasting + (1.0 - lasting) * ghost_factor) / curve.top, 1.0) ** POWER
    prior = 1.0 / (1.0 + math.exp(-above_neutral - NEUTRAL_LOGIT))
    return prior + (relative - prior) * curve.trust


@inlined
def _clutter_scale(curve: ScoreCurve, neutral: float) -> float:
    """Return the factor on the clutter intensity that keeps the lowest score from speaking for an object.

    A likelihood ratio cannot be above 1 for all scores, though in dense clutter they all lie on lasting paths.
    """
    lowest = curve.logit[0]
    against = math.exp(GAIN * (NEUTRAL - _quality(curve, lowest, 1.0, lowest - neutral))) + curve.isolated[0]
    return float(min(against, 1.0) ** -curve.trust)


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

    With u the quality of its score, the log likelihood ratio of object against ghost is e = GAIN (u - NEUTRAL). False
    detections are ghosts or isolated, so the clutter intensity is multiplied by (c (exp(-e) + isolated)) ^ weight,
    with c from `_clutter_scale`. The std of the noise is multiplied by 1 + noise_growth (1 - u), since a detector that
    doubts a box has seen little of the body. What that adds is bias. A detection with no score is left as it is.
    """
    log_ratio, credibility, notes = np.zeros(len(score)), np.ones(len(score)), np.empty((located, NOTES))
    largest, scale = 1.0, _clutter_scale(curve, sensor.neutral)
    for j in range(located):
        position, noise, row, growth = detections.position[j], detections.covariance[j], measured[j], 1.0
        class_bin = bin_of_class(detections.label[j])
        notes[j, SCORE], notes[j, CLASS_BIN] = math.nan, class_bin
        notes[j, LASTING], notes[j, SHORT], notes[j, VARIANCE] = 0.0, 0.0, (noise[0, 0] + noise[1, 1]) / 2
        row[GHOST_SHARE], row[MAX_STD] = 0.0, sensor.max_std
        if 0.0 < score[j] <= 1.0 and sensor.weight:
            logit = min(max(math.log(score[j] / max(1.0 - score[j], 1e-300)), -MAX_LOGIT), MAX_LOGIT)
            distance = 0.0 if model.image else math.hypot(position[0] - pose[0, 3], position[1] - pose[1, 3])
            quality = _quality(
                curve, logit, curve.ghost_factor[class_bin], logit - sensor.neutral + sensor.falloff * distance
            )
            against = math.exp(GAIN * (NEUTRAL - quality)) + interpolate(curve.logit, curve.isolated, logit)
            log_ratio[j] = min(max(-sensor.weight * math.log(scale * against), -MAX_EVIDENCE), MAX_EVIDENCE)
            row[EVIDENCE] = min(max(sensor.weight * GHOST_GAIN * (quality - NEUTRAL), -MAX_EVIDENCE), MAX_EVIDENCE)
            notes[j, SCORE], credibility[j] = logit, 1.0 / (1.0 + math.exp(-row[EVIDENCE]))
            row[GHOST_SHARE], growth = sensor.ghost_share, (1.0 + sensor.noise_growth * (1.0 - quality)) ** 2
            largest = max(largest, growth)
            detections.log_clutter[j] -= log_ratio[j]
        for a in range(len(model.axes)):
            for b in range(len(model.axes)):
                noise[a, b] *= growth
        row[PRECISION] = 1.0 / (noise[0, 0] + noise[1, 1])
        for a in range(3):
            row[PERSISTENT + a] = (1.0 - (1.0 - sensor.bias_share) / growth) * noise[a // 2, (a + 1) // 2]
    return Weighed(log_ratio, credibility, notes, largest)
