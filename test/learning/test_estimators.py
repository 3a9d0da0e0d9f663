"""The estimators of the M step."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from vbtrack_ros import Settings
from vbtrack_ros.kernels.core.arrays import FIRST_AZIMUTH_BIN, FIRST_RANGE_BIN
from vbtrack_ros.kernels.learning.factors import centre_factors
from vbtrack_ros.kernels.learning.score_fit import isotonic
from vbtrack_ros.kernels.learning.statistics import DETECTION, FACTORS, SENSOR_UNKNOWNS
from vbtrack_ros.learning.running import RunningMeans
from vbtrack_ros.learning.scores import CAPACITY, ScoreLearner
from vbtrack_ros.models.target import object_model


@pytest.mark.skipif(not hasattr(scipy.optimize, "isotonic_regression"), reason="needs scipy 1.12")
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(1, 4000)), min_size=1, max_size=24))
def test_isotonic_regression_is_scipys(rows):
    values, weights = np.array(rows).T
    expected = scipy.optimize.isotonic_regression(values, weights=weights).x
    assert isotonic(values, weights) == pytest.approx(expected, abs=1e-9)


def test_the_reservoir_keeps_its_order_while_it_fills_and_while_samples_are_replaced():
    learner, random = ScoreLearner(object_model(Settings()), 1.0), np.random.default_rng(0)
    for _ in range(3 * CAPACITY // 700):
        learner._add_to_reservoir(random.normal(size=(700, 3)).round(1))  # Many scores are equal.
        assert np.array_equal(learner._order, learner._reservoir[:, 0].argsort(kind="stable"))
    assert len(learner._reservoir) == CAPACITY


def test_centring_moves_the_common_factor_into_the_detection_probability():
    sums, rows = np.zeros((SENSOR_UNKNOWNS, 2)), FACTORS + np.array([1, FIRST_RANGE_BIN, FIRST_AZIMUTH_BIN])
    sums[DETECTION], sums[rows] = (60, 120), [(60, 50), (60, 75), (60, 40)]
    centre_factors(sums)
    assert sums[rows, 0] / sums[rows, 1] == pytest.approx([1, 1, 1])
    assert sums[DETECTION, 0] / sums[DETECTION, 1] == pytest.approx(0.5 * 1.2 * 0.8 * 1.5)


def fed(means, value, times, weight=1.0):
    for _ in range(times):
        means.add(np.array([[value * weight, weight]]))
    return means


def test_one_batch_gives_the_conjugate_posterior_mean():
    means = RunningMeans((1,), 100.0)
    assert means.mean(2.0, 3.0) == pytest.approx([2.0])
    assert fed(means, 10.0, 1, 5.0).mean(2.0, 3.0) == pytest.approx([(5 * 10 + 3 * 2) / 8])


@pytest.mark.parametrize("batch", [1, 5])
def test_old_data_fade_exponentially_with_the_weight_of_the_new(batch):
    means = fed(fed(RunningMeans((1,), 100.0), 1.0, 2000), 0.0, 100 // batch, batch)
    assert means.stored()[0] == pytest.approx([np.exp(-1), 100], rel=0.03)


def test_no_data_erase_nothing():
    means = fed(RunningMeans((1,), 10.0), 3.0, 50)
    before = means.sums.copy()
    assert (fed(means, 0.0, 1000, 0.0).sums == before).all()


def test_a_mean_does_not_go_below_zero():
    assert fed(RunningMeans((1,), 10.0), -2.0, 5).stored()[0, 0] == 0


def test_restored_means_go_on_as_the_stored_ones_do():
    first, second = fed(RunningMeans((1,), 50.0), 3.0, 500), RunningMeans((1,), 50.0)
    second.restore(..., first.stored())
    assert fed(second, 7.0, 30).sums == pytest.approx(fed(first, 7.0, 30).sums)
