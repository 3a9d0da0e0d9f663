"""Predicts the published tracks over a horizon, each by its own motion model."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import MODES, Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel
from vbtrack_ros.kernels.estimation import state

from .mixture_moments import Estimates
from .report import POSITION, STANDING

STAYS = 0.75  # The probability that an object which stands does not move off within the horizon.


@inlined
def _start_modes(model: Model, mean: Floats, covariance: Floats) -> None:
    """Give each IMM mode the published position, velocity and covariance. It keeps its probability and turn rate."""
    for m in range(MODES):
        at = (m + 1) * model.order
        for a in range(model.order):
            mean[at + a] = mean[a] if a < 2 * len(model.axes) else mean[at + a]
            for b in range(model.order):
                covariance[at + a, b] = covariance[a, b]


@kernel
def predict_published(
    model: Model,
    estimates: Estimates,
    labels: Ints,
    table: Floats,
    spread: Floats,
    step: float,
    count: int,
    growth: float,
) -> tuple[Floats, Floats]:
    """Return the (n, count, 3) positions and (n, count, 3, 3) covariances of n tracks after 0, 1, 2, ... steps.

    `estimates`, `labels`, `table` and `spread` are what `report` returned. The first is overwritten. The process noise
    counts as far as an object may move, times 1 + `growth` dt at dt ahead. In the plane, the height and its variance
    stay as they are.
    """
    d, position, out = len(model.axes), np.empty((len(labels), count, 3)), np.empty((len(labels), count, 3, 3))
    for i in range(len(labels)):
        mean, covariance, start = estimates.mean[i], estimates.covariance[i], spread[i]
        if model.interacting:
            _start_modes(model, mean, covariance)
        for k in range(count):
            dt = k * step
            factor = (1.0 - STAYS * table[i, STANDING]) * (1.0 + growth * dt)
            for a in range(3):
                position[i, k, a] = mean[a] if a < d else table[i, POSITION + a]
                for b in range(3):
                    out[i, k, a, b] = start[a, b]
                    if max(a, b) < d:
                        out[i, k, a, b] += dt * (start[a, 3 + b] + start[3 + a, b]) + dt * dt * start[3 + a, 3 + b]
                        out[i, k, a, b] += factor * (covariance[a, b] - out[i, k, a, b])
            state.predict(model, labels[i], step, mean, covariance)
    return position, out
