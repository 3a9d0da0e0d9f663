"""Checks each detection's numbers and moves them into the tracking frame."""

import math
from typing import NamedTuple

import numpy as np

from . import attributes
from .arrays import Axes, Flags, Floats
from .jit import inner, kernel, scratch

MAX_COORDINATE = 1e8  # m. Beyond any map of the Earth.
MAX_SIZE = 1e4  # m.
MIN_VARIANCE, MAX_VARIANCE = 1e-8, 1e10  # m².
MAX_LOGIT = 12.0  # A score of exactly 1 is strong evidence, not proof.
MAX_EVIDENCE = 30.0


class Raw(NamedTuple):
    """A scan in its sensor's frame, with NaN for whatever it lacks."""

    position: Floats  # (m, 3)
    covariance: Floats  # (m, 3, 3)
    score: Floats  # (m,)
    heading: Floats  # (m,)
    size: Floats  # (m, 3)


class ScoreModel(NamedTuple):
    """A score s at range r is evidence of weight (logit s - neutral + falloff r) for an object, against clutter."""

    weight: float
    neutral: float
    falloff: float


class Placed(NamedTuple):
    """A scan in the tracking frame."""

    usable: Flags  # (m,)
    replaced: Flags  # (m,) A covariance was given, but is not one.
    position: Floats  # (m, d)
    covariance: Floats  # (m, d, d)
    attributes: Floats  # (m, MEASURED)


@inner
def _choose_covariance(given: Floats, variance: float, out: Floats) -> bool:
    """Write the given covariance if it is sound, else the configured one; return whether one was refused."""
    absent = True
    for a in range(3):
        for b in range(3):
            out[a, b] = (given[a, b] + given[b, a]) / 2
            absent = absent and given[a, b] == 0.0
    if out[2, 2] == 0.0 and out[0, 2] == 0.0 and out[1, 2] == 0.0:
        out[2, 2] = variance  # Planar detectors leave the z row empty.
    # Positive definite, with a margin, if all pivots of its LDL' factorisation are.
    first = out[0, 0]
    second = out[1, 1] - out[0, 1] ** 2 / first
    third = out[2, 2] - out[0, 2] ** 2 / first - (out[1, 2] - out[0, 1] * out[0, 2] / first) ** 2 / second
    level = out[0, 0] + out[1, 1]
    least = max(MIN_VARIANCE, 1e-9 * (level + out[2, 2]))
    if first >= least and second >= least and third >= least and level + out[2, 2] <= MAX_VARIANCE:
        return False
    for a in range(3):
        for b in range(3):
            out[a, b] = variance if a == b else 0.0
    return not absent and not (math.isnan(given[0, 0]) and math.isnan(given[0, 1]))


@kernel
def place(axes: Axes, raw: Raw, pose: Floats, variance: float, scores: ScoreModel) -> Placed:
    """Transform a scan by the (3, 4) `pose`. `variance` stands in for a missing covariance."""
    count, d = len(raw.position), len(axes)
    out = Placed(
        np.ones(count, np.bool_),
        np.zeros(count, np.bool_),
        np.empty((count, d)),
        np.empty((count, d, d)),
        np.full((count, attributes.MEASURED), np.nan),
    )
    noise = scratch((3, 3))
    for j in range(count):
        out.replaced[j] = _choose_covariance(raw.covariance[j], variance, noise)
        for a in range(3):
            coordinate = pose[a, 3]
            for b in range(3):
                coordinate += pose[a, b] * raw.position[j, b]
            out.usable[j] &= abs(coordinate) <= MAX_COORDINATE
            if a < d:
                out.position[j, a] = coordinate
            else:
                out.attributes[j, attributes.Z] = coordinate
            for b in range(a + 1):
                entry = 0.0
                for p in range(3):
                    for q in range(3):
                        entry += pose[a, p] * noise[p, q] * pose[b, q]
                if a < d:
                    out.covariance[j, a, b] = out.covariance[j, b, a] = entry
                elif a == b:
                    out.attributes[j, attributes.Z_VARIANCE] = entry

        score, evidence = raw.score[j], 0.0
        if 0.0 < score <= 1.0:
            logit = max(-MAX_LOGIT, min(math.log(score) - math.log1p(-score), MAX_LOGIT))
            distance = math.sqrt(raw.position[j, 0] ** 2 + raw.position[j, 1] ** 2 + raw.position[j, 2] ** 2)
            evidence = scores.weight * (logit - scores.neutral + (scores.falloff * distance if distance > 0.0 else 0.0))
        out.attributes[j, attributes.EVIDENCE] = max(-MAX_EVIDENCE, min(evidence, MAX_EVIDENCE))
        if math.isfinite(raw.heading[j]):
            x, y = math.cos(raw.heading[j]), math.sin(raw.heading[j])
            yaw = math.atan2(pose[1, 0] * x + pose[1, 1] * y, pose[0, 0] * x + pose[0, 1] * y)
            out.attributes[j, attributes.YAW] = yaw
        size = raw.size[j]
        if min(size[0], size[1], size[2]) >= 0.0 and 0.0 < size[0] + size[1] + size[2] <= MAX_SIZE:
            for a in range(3):
                out.attributes[j, attributes.SIZE + a] = size[a]
    return out
