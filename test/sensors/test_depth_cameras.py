"""Sensors whose errors lie along the ray, optical frames, and sensors that measure no height."""

import numpy as np
import pytest
from scenes import run, settings_for
from sensing import OPTICAL

from vbtrack_ros import Scan
from vbtrack_ros.trackers.core import TrackerCore

MOUNT = OPTICAL + np.outer([0, 0, 1, 0], [0, 0, 0, 1])


def seen(time, places, pose=MOUNT, sensor="camera"):
    """Boxes at places in the tracking frame."""
    local = (np.reshape(places, (-1, 3)) - pose[:3, 3]) @ pose[:3, :3]
    return Scan(time, local, sensor, size=np.full((len(local), 3), 0.5), sensor_pose=pose)


@pytest.mark.parametrize("pose", [MOUNT, np.eye(4)], ids=["optical", "body"])
@pytest.mark.parametrize("growth", [0.0, 0.003, 0.01])
def test_the_noise_along_the_ray_is_learnt_in_any_frame(pose, growth):
    random, core = np.random.default_rng(0), TrackerCore(settings_for())
    rays = np.exp(1j * np.linspace(-0.6, 0.6, 6))
    for time in np.arange(0, 90, 0.1):
        distance = 9 + 6 * np.sin(time / 8 + np.arange(6))
        places = rays * (distance + random.normal(0, growth * distance**2 / (1 + distance / 20)))
        core.update(seen(time, np.c_[places.real, places.imag, np.ones(6)] + random.normal(0, 0.05, (6, 3)), pose))
    assert core.learner.sensors["camera"].settings.depth_noise == pytest.approx(
        growth, abs=0.001 if growth else 0.003, rel=0.3
    )
    assert len(core.tracks()) == 6


@pytest.mark.parametrize(("behind", "lasting"), [(2.5, 3), (1.2, 2), (6.0, 6)])
def test_the_depth_of_the_wall_neither_moves_a_track_nor_starts_one(method, behind, lasting):
    random, scans = np.random.default_rng(0), []
    for k in range(150):
        place = np.array([3, k / 40 - 2]) * (1 + behind / 3 * (k % 25 >= 25 - lasting)) + random.normal(0, 0.03, 2)
        scans.append(seen(k / 15, [*place, 1.0]))
    outputs = run(settings_for(tracker=method), scans)
    assert {i for tracks in outputs for i in tracks.id} == {1}
    assert [tracks.position[0, 0] for tracks in outputs[10:]] == pytest.approx([3] * 140, abs=0.25)


def test_what_stood_behind_an_object_that_has_gone_gets_its_own_track():
    scans = [seen(k / 10, [3 if k < 30 else 6, 0, 1]) for k in range(55)]
    assert run(settings_for(), scans)[-1].position[:, 0] == pytest.approx([6], abs=0.05)


@pytest.mark.parametrize("space", ["plane", "volume"])
@pytest.mark.parametrize(("y", "count"), [(1.0, 1), (-1.0, 0), (4.0, 0)])
def test_angles_in_an_optical_frame_count_from_where_it_looks(space, y, count):
    limits = {"azimuth_limits": [-0.1, 0.5], "elevation_limits": [-0.3, 0.3], "range_limits": [1, 8]}
    tracks = run(settings_for(space=space, sensors__camera=limits), [seen(k / 10, [4, y, 1.2]) for k in range(10)])[-1]
    assert tracks.position == pytest.approx(np.tile([4, y, 1.2], (count, 1)), abs=0.01)


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_a_planar_sensor_does_not_pull_the_height_down(space):
    low, scans = np.eye(4) + np.outer([0, 0, 0.2, 0], [0, 0, 0, 1]), []
    for k in range(60):
        scans += [seen(k / 10, [4, 1, 0.9])] + [
            Scan((k + j / 4) / 10, [[4, 1]], "laser", sensor_pose=low) for j in (1, 2, 3)
        ]
    assert run(settings_for(space=space), scans)[-1].position == pytest.approx(np.array([[4, 1, 0.9]]), abs=0.05)
