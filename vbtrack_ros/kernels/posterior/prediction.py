"""Predicts the published tracks over a horizon, each by its own motion model."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import MODES, Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, scratch
from vbtrack_ros.kernels.estimation import imm, state
from vbtrack_ros.kernels.estimation.attributes import OFFSET
from vbtrack_ros.kernels.estimation.persistent_error import add_bias

from .candidates import Candidates
from .mixture_moments import make_estimates, write_estimate
from .report import POSITION

LONGEST_STEP = 0.25  # s. A path is integrated in steps of at most this,
MAX_STEPS = 40  # unless that would take more between two of its points.
# s. The time constant with which an acceleration ends, unless the detections clearly show a turn or a braking.
FADING_TIME = 1.0


@inlined
def _doubt(d: int, mean: Floats, covariance: Floats) -> float:
    """Return how far the acceleration of a Gaussian may be mere noise, from 0 to 1."""
    x, y = 2 * d, 2 * d + 1
    return math.exp(-(mean[x] ** 2 + mean[y] ** 2) / (covariance[x, x] + covariance[y, y]) / 4)


@inlined
def _fade(d: int, keep: float, doubt: float, mean: Floats, covariance: Floats) -> None:
    """Multiply a Gaussian's acceleration by `keep`, but its estimate of turn and braking only by `keep` ** `doubt`."""
    vx, vy = mean[d], mean[d + 1]
    power, kept = vx * mean[2 * d] + vy * mean[2 * d + 1], keep**doubt
    speeding = power / (vx * vx + vy * vy) if power > 0.0 else 0.0
    for a in range(d):
        mean[2 * d + a] = kept * mean[2 * d + a] - (kept - keep) * speeding * mean[d + a] * (a < 2)
        for b in range(len(mean)):
            covariance[2 * d + a, b] *= keep
            covariance[b, 2 * d + a] *= keep


@inlined
def _halt(d: int, dt: float, mean: Floats) -> None:
    """If an object brakes to a halt within dt, move its mean there and stop it."""
    square = mean[d] ** 2 + mean[d + 1] ** 2
    power = mean[d] * mean[2 * d] + mean[d + 1] * mean[2 * d + 1]
    if power < 0.0 and square + power * dt <= 0.0:  # That takes the time -square / power.
        for a in range(2):
            mean[a] -= mean[d + a] * square / power / 2
            mean[d + a] = mean[2 * d + a] = 0.0


@no_alloc
def _hold_course(model: Model, label: int, dt: float, doubts: Floats, mean: Floats, covariance: Floats) -> None:
    """Predict a state of the default motion model by dt, in place, with no change of mode."""
    d, motion = len(model.axes), model.motion[state.motion_row(model, label)]
    for m in range(MODES):
        if mean[m - MODES] > 0.0:
            course, spread = imm.gaussian(model.order, m, mean, covariance)
            _halt(d, dt, course)
            imm.predict_mode(model, motion, m, 0.0, dt, 1.0, course, spread, covariance[:0])
            _fade(d, math.exp(-dt / FADING_TIME), doubts[m], course, spread)
    imm.combine(model, mean, covariance)


@kernel
def predict_published(
    model: Model,
    candidates: Candidates,
    rows: Ints,
    labels: Ints,
    table: Floats,
    spread: Floats,
    step: float,
    count: int,
) -> tuple[Floats, Floats]:
    """Return the (r, count, 3) positions and (r, count, 3, 3) covariances of r tracks after 0, 1, 2, ... steps.

    `rows`, `labels`, `table` and `spread` are what `report` returned for these `candidates`. In the plane, z and its
    variance stay as they were published.
    """
    d, n = len(model.axes), model.order
    position, out = np.empty((len(rows), count, 3)), np.empty((len(rows), count, 3, 3))
    work, parts = make_estimates(model, runtime_int(1)), min(math.ceil(step / LONGEST_STEP), MAX_STEPS)
    mean, covariance, doubts = work.mean[0], work.covariance[0], scratch((MODES,))
    for i, c in enumerate(rows):
        write_estimate(candidates.estimates, c, work, runtime_int(0))
        for top in range(0, len(covariance), n):
            for a in range(2):
                mean[top + a] += candidates.attributes[c, OFFSET + a]
            add_bias(d, candidates.attributes[c], covariance[top : top + n])
        accelerates = state.has_acceleration(model, labels[i])
        for m in range(MODES):
            if accelerates and mean[m - MODES] > 0.0:
                doubts[m] = _doubt(d, *imm.gaussian(n, m, mean, covariance))
        for k in range(count):
            for a in range(3):
                position[i, k, a] = table[i, POSITION + a]
                for b in range(3):
                    out[i, k, a, b] = spread[i, a, b]
            if not k:
                continue
            if accelerates:
                for _ in range(parts):
                    _hold_course(model, labels[i], step / parts, doubts, mean, covariance)
            else:
                state.predict(model, labels[i], step, mean, covariance)
            for a in range(d):
                position[i, k, a] = mean[a]
                for b in range(a + 1):
                    out[i, k, a, b] = out[i, k, b, a] = covariance[a, b]
    return position, out
