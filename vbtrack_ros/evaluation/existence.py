"""Calibration of existence probabilities: whether tracks with an existence of p are real a fraction p of the time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.kernels.core.arrays import Floats

from .score import distances, ratio


class Calibration(NamedTuple):
    """Two errors of the existence probabilities. Both are 0 at best."""

    exist_gap: float  # |mean existence - fraction matched| in bins of 0.1 from 0.1 to 0.9, weighted by count.
    brier: float  # Mean squared difference between the existence and the outcome, 1 if matched and else 0.


def outcomes(truths: Sequence[Estimate], estimates: Sequence[Estimate], cutoff: float) -> tuple[Floats, Floats]:
    """Return the existence of all published tracks, and for each 1 if it is matched and else 0.

    In order of falling existence, each track is matched to the nearest unmatched object within the cutoff.
    """
    found = []
    for truth, estimate in zip(truths, estimates, strict=True):
        if estimate.existence is not None:
            gaps = np.vstack((distances(truth, estimate), np.full(len(estimate.id), np.inf)))
            for j in np.argsort(-estimate.existence, kind="stable"):
                nearest = gaps[:, j].argmin()
                found.append((estimate.existence[j], gaps[nearest, j] < cutoff))
                if found[-1][1]:
                    gaps[nearest] = np.inf
    claim, hit = np.array(found).reshape(-1, 2).T
    return claim, hit


def calibration(truths: Sequence[Estimate], estimates: Sequence[Estimate], cutoff: float) -> Calibration:
    """Score the existence of all published tracks."""
    claim, hit = outcomes(truths, estimates, cutoff)
    unsure = (claim >= 0.1) & (claim < 0.9)
    by_tenth = np.bincount((10 * claim[unsure]).astype(int), (claim - hit)[unsure])
    return Calibration(ratio(abs(by_tenth).sum(), unsure.sum()), ratio(np.square(claim - hit).sum(), len(claim)))
