"""A track's own detection probability."""

import itertools

import numba
import numpy as np
import pytest

from vbtrack_ros.kernels.estimation import sight


@numba.njit
def update(share, sensor, p_detect, is_detected, row):
    sight.update(share, sensor, p_detect, is_detected, row)


@numba.njit
def factor(share, sensor, row):
    return sight.factor(share, sensor, row)


@pytest.mark.parametrize("outcomes", ["x.x..x", "......", "xxxxxx"])
def test_the_factor_is_the_mean_over_all_paths_of_the_chain(outcomes):
    share, p_detect, levels = 0.3, 0.9, np.array([1.0, sight.FAINT, sight.UNSEEN])
    prior = np.array([1 - share, share * (1 - sight.UNSEEN_SHARE), share * sight.UNSEEN_SHARE])
    step = (1 - sight.REDRAW * p_detect) * np.eye(3) + sight.REDRAW * p_detect * prior
    last = np.zeros(3)
    for path in itertools.product(range(3), repeat=len(outcomes) + 1):
        hits = p_detect * levels[list(path[:-1])]
        likelihood = np.where([mark == "x" for mark in outcomes], hits, 1 - hits).prod()
        last[path[-1]] += prior[path[0]] * step[path[:-1], path[1:]].prod() * likelihood
    row = np.zeros(sight.columns(2))
    for mark in outcomes:
        update(share, 1, p_detect, mark == "x", row)
    assert factor(share, 1, row) == pytest.approx(last @ levels / last.sum())
    assert factor(share, 0, row) == pytest.approx(prior @ levels)
