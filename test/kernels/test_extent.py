"""The arithmetic of extended objects, against dense linear algebra and geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vbtrack_ros.kernels.core.arrays import NONE, SCALARS_SHAPE, VALUE, VARIANCE, Detections
from vbtrack_ros.kernels.estimation import attributes
from vbtrack_ros.kernels.estimation.attributes import COLUMNS, EXTENT_YAW, MEASURED, SPAN, TOP_SPEED
from vbtrack_ros.kernels.extent import measuring, random_matrix
from vbtrack_ros.kernels.extent.background import Background
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.extent.returns import Groups, Radar

seeds = st.integers(0, 2**32 - 1)
NO_BODIES = Bodies(np.empty(0, int), np.empty(0), np.empty((0, 4)), np.empty((0, 4, 4)), np.empty((0, COLUMNS)))


def rotation(yaw):
    return np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])


def new_row(yaw, top_speed):
    row = np.empty(COLUMNS)
    attributes.initialise(0.0, row)
    row[EXTENT_YAW], row[TOP_SPEED] = yaw, top_speed
    return row


def measure(points, doppler, weight, doppler_variance=0.01):
    """Return the detection that one new group of returns gives, from a radar at the origin."""
    count = len(points)
    scalars, zeros = np.zeros((count, *SCALARS_SHAPE)), np.zeros(count)
    scalars[:, 0, :2] = points / np.hypot(*points.T)[:, None]
    scalars[:, 0, VALUE], scalars[:, 0, VARIANCE] = doppler, doppler_variance
    noise, labels, kind = np.tile(0.04 * np.eye(2), (count, 1, 1)), np.full(count, NONE), np.ones(count, int)
    returns = Detections(points, noise, zeros, zeros, labels, zeros, kind, scalars, np.empty((count, 0)), zeros)
    groups = Groups(np.array([NONE]), np.array([0, count]), np.arange(count), weight, doppler)
    background = Background(np.full(count, np.nan), np.zeros(count, bool), np.ones(count, bool), 0, np.zeros((3, 2)))
    radar = Radar(np.zeros(3), np.zeros(3), 0.0, 0.0, 0.0, False)
    return measuring.measure_groups(
        (0, 1), NO_BODIES, returns, np.zeros((count, MEASURED)), background, groups, radar, 0.5
    )


@given(seeds)
def test_a_groups_velocity_is_that_of_weighted_least_squares(seed):
    random = np.random.default_rng(seed)
    points = (np.array([12.0, 0]) + random.uniform(-1.5, 1.5, (8, 2))) @ rotation(random.uniform(-4, 4)).T
    sight, weight = points / np.hypot(*points.T)[:, None], random.uniform(0.5, 1, 8)
    velocity = random.normal(0, 3, 2)
    doppler = sight @ velocity + random.normal(0, 0.1, 8)
    found = measure(points, doppler, weight)
    expected = np.linalg.lstsq(sight * np.sqrt(weight)[:, None], doppler * np.sqrt(weight), rcond=None)[0]
    assert found.kind.tolist() == [2]
    rows = found.scalars[0, :2]
    assert np.linalg.solve(rows[:, :2], rows[:, VALUE]) == pytest.approx(
        expected, abs=0.06 * np.hypot(*velocity) + 0.05
    )
    assert found.position[0] == pytest.approx(np.average(points, axis=0, weights=weight), abs=0.5)


def test_returns_in_one_direction_say_nothing_of_the_velocity_across_it():
    found = measure(np.array([[10.0, 0], [11, 0], [12, 0]]), np.array([3.0, 3.1, 2.9]), np.ones(3))
    assert found.kind.tolist() == [1]
    assert found.scalars[0, 0, [0, 1, VALUE]] == pytest.approx([1, 0, 3])
    assert 0.01 / 3 < found.scalars[0, 0, VARIANCE] < 0.01  # Part of the error is shared.


@pytest.mark.parametrize("top_speed", [0.0, 10.0])
@pytest.mark.parametrize("yaw", [0.4, 2.0])
def test_the_random_matrix_finds_the_scatter_of_the_sources_without_the_noise(yaw, top_speed):
    random, sigmas, noise = np.random.default_rng(0), np.array([1.0, 0.5]), 0.16 * np.eye(2)
    row, spans = new_row(yaw if top_speed else 0.0, top_speed), []
    for _ in range(400):
        points = random.normal(0, sigmas, (6, 2)) @ rotation(yaw).T + random.normal(0, 0.4, (6, 2))
        random_matrix.update_span(6.0, np.cov(points.T, bias=True), noise, row)
        spans.append((*row[SPAN : SPAN + 2], np.sin(row[EXTENT_YAW] - yaw)))
    # The scatter about the sample's own mean is 5/6 of the variance.
    expected = random_matrix.SPAN_SIGMAS * sigmas * np.sqrt(5 / 6)
    assert np.mean(spans[50:], axis=0) == pytest.approx([*expected, 0], rel=0.12, abs=0.07)


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(0, 20))
def test_a_bodys_centre_lies_behind_its_returns_and_within_its_outline(yaw, bearing, span):
    row, sight = new_row(yaw, 10.0), np.array([np.cos(bearing), np.sin(bearing)])
    row[SPAN] = span
    random_matrix.set_size(1.0, row)
    hidden = np.array(random_matrix.hidden_part(row, *sight))
    assert hidden @ sight >= -1e-12
    assert (abs(hidden @ rotation(yaw)) <= row[attributes.EXTENT_SIZE : attributes.EXTENT_SIZE + 2] / 2).all()
