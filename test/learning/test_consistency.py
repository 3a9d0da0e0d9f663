"""The check by innovations, and the published covariance and existence where errors persist."""

import numpy as np
import pytest
from scenes import YARD, run, scene, settings_for

from vbtrack_ros import Scan
from vbtrack_ros.trackers.core import TrackerCore


def tracked(settings, scans):
    core = TrackerCore(settings)
    for scan in scans:
        core.update(scan)
    return core


def figures(core):
    words = core.sensor_errors.of_sensor("a")["innovations"].replace(",", "").split()
    return float(words[1]), float(words[3])


def test_the_true_model_has_white_innovations_of_unit_variance():
    core = tracked(settings_for(YARD), scene(settings_for(YARD), 400)[1])
    assert figures(core) == pytest.approx((1.0, 0.0), abs=0.15)
    assert not core.warnings()


def test_too_small_a_noise_is_warned_of():
    core = tracked(settings_for(YARD, sensors__a__position_std=0.07), scene(settings_for(YARD), 400)[1])
    assert figures(core)[0] > 2
    assert any("a: covariances cannot be trusted, as its detections are further" in line for line in core.warnings())


def test_too_stiff_a_motion_is_warned_of():
    circling = [Scan(k / 10, [[5 * np.cos(k / 40), 5 * np.sin(k / 40)]], "a") for k in range(200)]
    core = tracked(settings_for(YARD, motion__accel_density=0.003), circling)
    assert figures(core)[1] > 0.8
    assert any("stay to one side" in line for line in core.warnings())


def test_a_stated_bias_stays_in_the_covariance():
    random = np.random.default_rng(0)
    places = np.array([[x, y] for x in range(-8, 9, 4) for y in range(-8, 9, 4)], float)
    offsets = random.normal(0, 0.1, places.shape)
    scans = [Scan(k / 10, places + offsets + random.normal(0, 0.03, places.shape), "a") for k in range(60)]

    def mean_nees(**changes):
        tracks = run(settings_for(YARD, motion__accel_density=0.001, **changes), scans)[-1]
        errors = tracks.position[:, :2] - 4 * np.round(tracks.position[:, :2] / 4)
        return np.mean(errors**2 / tracks.covariance[:, [0, 1], [0, 1]])

    assert 0.6 < mean_nees(sensors__a__bias_std=0.1) < 1.4
    assert mean_nees() > 3


def test_the_covariance_of_a_parked_car_does_not_shrink_below_a_detectors_persistent_error():
    random = np.random.default_rng(0)
    scans = [Scan(k / 10, random.normal((15, 3), 0.03, (1, 2)), size=[[4.5, 1.9, 1.5]]) for k in range(300)]
    assert 0.06 < np.sqrt(run(settings_for(), scans)[-1].covariance[0, 0, 0]) < 0.15


def test_repeating_a_middling_score_does_not_make_a_track_certain():
    random, places = np.random.default_rng(0), np.array([[10.0, 0], [20, 5], [30, -5], [15, 10]])

    def scan(k):
        is_seen = random.random(4) < [1, 1, 1, 0.85]
        false = random.uniform(-40, 40, (3, 2))
        scores = np.r_[np.array([0.95, 0.9, 0.92, 0.6])[is_seen] + random.normal(0, 0.01, is_seen.sum()), [0.3] * 3]
        points = np.vstack((places[is_seen] + random.normal(0, 0.05, (is_seen.sum(), 2)), false))
        return Scan(k / 10, points, score=scores, size=np.ones((len(points), 3)))

    outputs = run(settings_for(), map(scan, range(150)))[100:]
    best = [
        max(t.existence[np.linalg.norm(t.position[:, :2] - place, axis=1) < 1].max(initial=0) for t in outputs)
        for place in places
    ]
    assert min(best[:3]) > 0.95
    assert 0.6 < best[3] < min(best[:3])
    assert max(best) < 0.999
