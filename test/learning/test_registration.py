"""Errors of a sensor's mount and clock are found, corrected and reported, and nothing else is."""

import re

import numpy as np
import pytest
from scenes import pose, settings_for
from scipy.stats import multivariate_normal

from vbtrack_ros import InputError, Scan
from vbtrack_ros.frames.registration import ERROR_CHANCE, PRIOR_VARIANCE, posterior
from vbtrack_ros.trackers.core import TrackerCore

STARTS = np.array([[20.0, -8], [35, 9], [12, 14], [50, -15], [-10, 6]])
VELOCITIES = np.array([[7.0, 0], [1, 0], [5, -0.5], [-2, 0.5], [9, 0]])


def drive(error=(0.0, 0.0, 0.0), late=0.0, objects=5, seed=0, bearings=False, lasting=0.0, **changes):
    """Track 15 s of a turning robot's two sensors. Return the tracker, and the RMS error of the last 5 s."""
    random, core = np.random.default_rng(seed), TrackerCore(settings_for(birth__speed_std=6.0, **changes))
    offsets, misses = random.normal(0, lasting, (objects, 2)), []

    def robot(time):
        return pose(40 * np.sin(0.1 * time), 40 * (1 - np.cos(0.1 * time)), 0.1 * time)

    for k in range(300):
        time, is_second = k / 20, k % 2
        made = time - late * is_second
        real = robot(made) @ (pose(*error) if is_second else np.eye(4))
        places = (STARTS + made * VELOCITIES)[:objects] + is_second * offsets
        seen = (places - real[:2, 3]) @ real[:2, :2] + random.normal(0, 0.1, places.shape)
        content = {"bearing": np.arctan2(seen[:, 1], seen[:, 0])} if bearings and is_second else {"position": seen}
        core.update(Scan(time, sensor="second" if is_second else "first", sensor_pose=robot(time), **content))
        if time > 10 and len(tracks := core.tracks()):
            gaps = (STARTS + time * VELOCITIES)[:objects, None] - tracks.position[:, :2]
            misses.append(np.linalg.norm(gaps, axis=2).min(axis=1))
    return core, np.sqrt(np.mean(np.square(misses)))


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ((0, 0, np.radians(2), 0), r"turned by (1\.9|2\.0)\d \+- 0\.\d\d degrees to the left"),
        ((0.3, 0, 0, 0), r"0\.[23]\d \+- 0\.0\d m further ahead"),
        ((0, -0.3, 0, 0), r"0\.[23]\d \+- 0\.0\d m further right"),
        ((0, 0, 0, 0.08), r"stamped [78]\d \+- \d+ ms late"),
        ((0, 0, np.radians(-1), -0.04), r"turned by .* to the right and stamped [34]\d \+- \d+ ms early"),
    ],
)
def test_an_error_is_found_corrected_and_named(errors, words):
    core, error = drive(errors[:3], errors[3])
    found = core.sensor_errors.mounts.registration_of("second").mean[:4]
    assert (abs(found - errors) < [0.06, 0.06, np.radians(0.2), 0.012]).all()
    assert re.fullmatch(f"against first it is {words}", core.sensor_errors.of_sensor("second")["registration"])
    assert error < 0.12
    assert len(core.tracks()) == 5


def test_the_yaw_of_a_sensor_of_bearings_is_found():
    core, _ = drive((0, 0, np.radians(2)), bearings=True, sensors__second__azimuth_std=0.01, sensors__first__topic="a")
    assert core.sensor_errors.mounts.registration_of("second").mean[2] == pytest.approx(np.radians(2), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_true_mounts_change_nothing(seed):
    (core, error), (_, without) = drive(seed=seed), drive(seed=seed, registration__enabled=False)
    assert error == pytest.approx(without, rel=0.02)
    assert core.sensor_errors.of_sensor("second")["registration"] == "no error of mount or time found against first"


def test_what_one_object_shows_is_not_blamed_on_the_mount():
    core, _ = drive((0.3, 0.3, 0), objects=1)
    assert not core.sensor_errors.mounts.registration_of("second").is_off


def test_errors_that_persist_on_each_object_are_not_blamed_on_the_mount():
    noises = {"sensors__first__position_std": 0.1, "sensors__second__position_std": 0.1}
    core, _ = drive(lasting=0.15, seed=1, **noises)
    assert not core.sensor_errors.mounts.registration_of("second").is_off


@pytest.mark.parametrize("changes", [{"registration__enabled": False}, {"learn": ["none"]}])
def test_it_can_be_turned_off(changes):
    core, _ = drive((0.3, 0, 0), **changes)
    assert not core.sensor_errors.mounts.registration_of("second").mean.any()
    assert "registration" not in core.sensor_errors.of_sensor("second")


def test_the_reference_can_be_chosen():
    core, _ = drive((0.3, 0, 0), registration__reference="second")
    assert core.sensor_errors.mounts.registration_of("first").mean[0] == pytest.approx(-0.3, abs=0.06)


def test_the_posterior_over_subsets_equals_that_of_dense_regression():
    random = np.random.default_rng(0)
    jacobian = random.normal(size=(12, 5)) / np.sqrt(PRIOR_VARIANCE)
    residual = jacobian[:, 2] * 0.01 + random.normal(size=12)
    probability, means, covariances = posterior(jacobian.T @ jacobian, jacobian.T @ residual)
    expected = []
    for mean, covariance in zip(means, covariances, strict=True):
        used = covariance.diagonal() > 0
        prior = np.diag(PRIOR_VARIANCE * used)
        total = jacobian @ prior @ jacobian.T + np.eye(12)
        assert mean == pytest.approx(prior @ jacobian.T @ np.linalg.solve(total, residual), abs=1e-9)
        chance = np.where(used[:4], ERROR_CHANCE, 1 - ERROR_CHANCE).prod()
        expected.append(chance * multivariate_normal.pdf(residual, cov=total))
    assert probability == pytest.approx(np.array(expected) / sum(expected))


def test_a_reference_that_is_no_sensor_is_refused():
    with pytest.raises(InputError, match="not in sensor_names"):
        settings_for(sensor_names=["lidar"], registration__reference="lidra")
