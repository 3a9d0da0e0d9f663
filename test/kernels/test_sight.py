"""A track's own detection probability."""

import itertools

import numba
import numpy as np
import pytest

from vbtrack_ros.kernels.core.arrays import FADES, FAINT_SHARE, SENSOR_NUMBER, TRAITS
from vbtrack_ros.kernels.estimation import sight


@numba.njit
def update(traits, p_detect, is_detected, row):
    sight.update(traits, p_detect, is_detected, row)


@numba.njit
def factor(traits, row):
    return sight.factor(traits, row)


def traits(share, sensor, fades):
    row = np.zeros(TRAITS)
    row[[FAINT_SHARE, SENSOR_NUMBER, FADES]] = share, sensor, fades
    return row


@pytest.mark.parametrize("outcomes", ["x.x..x", "......", "xxxxxx"])
@pytest.mark.parametrize("fades", [False, True])
def test_the_factor_is_the_mean_over_all_paths_of_the_chain(outcomes, fades):
    share, p_detect, levels = 0.3, 0.9, np.array([1.0, sight.FAINT, sight.UNSEEN])
    prior = np.array([1 - share, share * (1 - sight.UNSEEN_SHARE), share * sight.UNSEEN_SHARE])
    if fades:
        prior = np.append((1 - sight.FADED_SHARE) * np.array([1 - share, share]), sight.FADED_SHARE)
    redraw = p_detect * (sight.FADING_REDRAW if fades else sight.REDRAW)
    step = (1 - redraw) * np.eye(3) + redraw * prior
    last = np.zeros(3)
    for path in itertools.product(range(3), repeat=len(outcomes) + 1):
        hits = p_detect * levels[list(path[:-1])]
        likelihood = np.where([mark == "x" for mark in outcomes], hits, 1 - hits).prod()
        last[path[-1]] += prior[path[0]] * step[path[:-1], path[1:]].prod() * likelihood
    row = np.zeros(sight.columns(2))
    for mark in outcomes:
        update(traits(share, 1, fades), p_detect, mark == "x", row)
    assert factor(traits(share, 1, fades), row) == pytest.approx(last @ levels / last.sum())
    assert factor(traits(share, 0, fades), row) == pytest.approx(prior @ levels)
