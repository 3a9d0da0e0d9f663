"""The geometry of the sensors' kernels, against the C library, scipy and dense linear algebra."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import GAUSSIAN, settings_for
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from vbtrack_ros import Scan
from vbtrack_ros.kernels.core import cache, geometry, jit
from vbtrack_ros.kernels.core.arrays import DEPTH_CELLS, RAY, VARIANCE, Detections
from vbtrack_ros.kernels.estimation import measurement
from vbtrack_ros.kernels.sensing.beams import depth_buffer_of_beams
from vbtrack_ros.kernels.sensing.spherical import fill_polar_noise
from vbtrack_ros.models.target import object_model
from vbtrack_ros.sensors.clustering import FEW_RETURNS, covariance_of_means, group_returns
from vbtrack_ros.sensors.columns import columns_of
from vbtrack_ros.sensors.doppler import velocity_between

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture
def callable_from_python(tmp_path, monkeypatch):
    """Compiles a test's own function as a kernel, outside the lasting cache."""
    usual = cache._folder
    monkeypatch.setattr(cache, "_folder", lambda module: usual(module) if cache.PACKAGE in module else tmp_path)
    return jit.kernel


def test_angles_are_the_c_librarys(callable_from_python):
    angle = callable_from_python(lambda x, y: (geometry.angle_of(x, y), geometry.within_turn(40 * x)))
    edges = [(x, y) for x in (-1.0, 0.0, 1.0, 1e-9, 1e9) for y in (-1.0, -0.0, 0.0, 1.0, math.tan(math.pi / 8))]
    for x, y in edges + np.random.default_rng(0).normal(size=(2000, 2)).tolist():
        assert angle(x, y)[0] == pytest.approx(math.atan2(y, x), abs=2e-11)
        assert angle(x, y)[1] == pytest.approx(40 * x % math.tau, abs=1e-12 + 1e-14 * abs(40 * x))


def test_the_gate_of_a_bearing_is_that_of_its_linearised_angle(callable_from_python):
    likelihood = callable_from_python(lambda *arguments: measurement.log_predictive(*arguments))
    model, random, inside = object_model(settings_for(GAUSSIAN, motion__model="cv")), np.random.default_rng(0), 0
    for _ in range(500):
        scalars, root, (x, y) = np.zeros((1, 3, 5)), random.normal(0, 0.5, (4, 4)), random.normal((6, 0), 4)
        scalars[0, RAY, 0], scalars[0, 0, 1], scalars[0, 0, VARIANCE] = 1.0, 1.0, 0.01
        none, kind = np.zeros(1), np.array([-1])
        seen = Detections(
            np.zeros((1, 2)), np.zeros((1, 2, 2)), none, none, kind, none, kind, scalars, np.zeros((1, 0)), none
        )
        gradient = np.array([-y, x, 0, 0]) / (x * x + y * y)
        variance = gradient @ root @ root.T @ gradient + 0.01
        distance = math.atan2(y, x) ** 2 / variance
        expected = -(distance + math.log(math.tau * variance)) / 2 if distance <= model.gate else -math.inf
        assert likelihood(model, seen, 0, np.array([x, y, 0, 0]), root @ root.T) == pytest.approx(expected)
        inside += distance <= model.gate
    assert 100 < inside < 400


@given(seeds)
def test_polar_noise_is_the_first_order_conversion(seed):
    def cartesian(distance, azimuth, elevation):
        return distance * Rotation.from_euler("ZY", [azimuth, -elevation]).apply([1, 0, 0])

    polar = np.random.default_rng(seed).uniform((2, -3, -1), (50, 3, 1))
    jacobian = np.column_stack([(cartesian(*polar + e) - cartesian(*polar - e)) / 2e-6 for e in 1e-6 * np.eye(3)])
    covariance = np.stack((np.full((3, 3), np.nan), np.eye(3)))
    fill_polar_noise(np.array([cartesian(*polar)] * 2), covariance, 0.3, (0.02, 0.05), 0.0)
    np.testing.assert_allclose(covariance[0], jacobian @ np.diag([0.09, 4e-4, 25e-4]) @ jacobian.T, atol=1e-6)
    assert covariance[1].tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("count", [1, 60, FEW_RETURNS + 50])
def test_groups_are_the_connected_components_with_their_means(count):
    random = np.random.default_rng(count)
    position, doppler, score = random.uniform(0, math.sqrt(count), (count, 2)), *random.uniform(0, 1, (2, count))
    points = np.column_stack((position, doppler * 0.8 / 1.5))
    expected = connected_components(cdist(points, points) < 0.8, directed=False)[1]
    returns = columns_of(Scan(0.0, position, doppler=doppler, score=score))
    out, group = group_returns(returns, 0.8, 2)
    spread = covariance_of_means(returns.position, group, out.position)
    assert group.tolist() == expected.tolist()
    for g, members in enumerate(expected == np.unique(expected)[:, None]):
        assert [*out.position[g, :2], out.doppler[g]] == pytest.approx(
            [*position[members].mean(0), doppler[members].mean()]
        )
        assert out.score[g] == score[members].max()
        scatter = np.cov(position[members].T) / members.sum() if members.sum() > 1 else np.zeros((2, 2))
        assert spread[g, :2, :2] == pytest.approx(scatter)


@pytest.mark.parametrize("roll", [0.0, 0.005, 0.4, math.pi])
def test_each_beam_hides_the_sector_that_it_points_into(roll):
    pose = np.column_stack((Rotation.from_euler("ZX", [2.0, roll]).as_matrix(), np.zeros(3)))
    beams = np.column_stack((np.linspace(-2, 2, 2001), np.linspace(1, 9, 2001)))
    x, y = pose[:2, :2] @ [np.cos(beams[:, 0]), np.sin(beams[:, 0])]
    cells = ((np.arctan2(y, x) / math.tau + 0.5) * DEPTH_CELLS).astype(int) % DEPTH_CELLS
    depths = depth_buffer_of_beams(beams, pose)
    assert depths[cells] == pytest.approx(beams[:, 1], abs=0.03)
    assert np.isinf(depths).mean() == pytest.approx(1 - 4 / math.tau, abs=0.02)


@given(seeds)
def test_a_displacement_is_turned_by_half_the_change_of_attitude(seed):
    random, (before, after) = np.random.default_rng(seed), np.stack([np.eye(4)] * 2)
    first, turn = Rotation.from_rotvec(random.normal(size=3)), random.uniform(-1, 1, 3)
    before[:3, :3], after[:3, :3] = first.as_matrix(), (Rotation.from_rotvec(turn) * first).as_matrix()
    after[:3, 3] = random.normal(size=3)
    assert velocity_between(before, after, 0.1) == pytest.approx(
        Rotation.from_rotvec(turn / 2).apply(10 * after[:3, 3])
    )
