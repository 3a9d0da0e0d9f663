"""Predicted paths, and the messages that planners take them in."""

from pathlib import Path

import numpy as np
import pytest
from messages import drive, write_ros2
from replaying import replay
from rosbags.rosbag2 import Reader
from ruamel.yaml import YAML
from scenes import YARD, pose, settings_for, walker

from vbtrack_ros import InputError, Scan, Tracker
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.formats.messages.outputs import outlets
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline


def tracked(scans, base=None, **changes):
    tracker = Tracker(settings_for(base, **changes))
    for scan in scans:
        tracker.update(scan)
    return tracker


def decoded(settings, topic, output):
    outlet = outlets(settings)[topic]
    return typestore().deserialize_cdr(outlet.encode(output), outlet.type)


def points_of(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(-1, 3)


def test_constant_velocity_equals_the_dense_kalman_prediction(method):
    tracker = tracked(walker(25), YARD, tracker=method, prediction__horizon=2.0)
    tracks, paths = tracker.tracks(), tracker.predictions()
    assert (paths.time, paths.id.tolist(), paths.ahead.tolist()) == (tracks.time, [*tracks.id], [0, 0.5, 1, 1.5, 2])
    for k, dt in enumerate(paths.ahead):
        move = np.hstack((np.eye(3), dt * np.diag([1, 1, 0])))
        expected = move @ tracks.covariance[0] @ move.T + 0.3 * dt**3 / 3 * np.diag([1, 1, 0])
        assert paths.position[0, k] == pytest.approx(tracks.position[0] + dt * tracks.velocity[0])
        assert paths.covariance[0, k] == pytest.approx(expected)


@pytest.mark.parametrize("model", ["ct", "imm"])
def test_a_turning_model_predicts_the_turn(model):
    def at(time):
        return 20 * np.array([np.sin(0.3 * time), -np.cos(0.3 * time)])

    given = {"motion.model": model, "motion.accel_density": 0.05, "motion.turn_density": 0.01, "birth.speed_std": 6}
    tracker = tracked((Scan(k / 10, [at(k / 10)]) for k in range(60)), given, sensors__a__position_std=0.05)
    tracks, later = tracker.tracks(), at(5.9 + 3)
    straight = np.linalg.norm(tracks.position[0, :2] + 3 * tracks.velocity[0, :2] - later)
    assert np.linalg.norm(tracker.predictions().position[0, -1, :2] - later) < 0.4 * straight


def test_there_are_none_before_a_scan_or_in_an_image():
    assert Tracker().predictions().covariance.shape == (0, 7, 3, 3)
    with pytest.raises(InputError, match="no predictions"):
        Tracker(settings_for(space="image")).predictions()


@pytest.mark.parametrize("timing", [[], ["output.rate:=7"], ["output.lag:=0.4"]])
def test_replay_writes_paths_markers_and_footprints(timing, tmp_path):
    flags = ["--predictions", "--predicted-markers", "--footprints"]
    assert replay(write_ros2(tmp_path / "in", drive()), tmp_path / "out", "motion.model:=cv", *timing, flags=flags) == 0
    with Reader(tmp_path / "out") as reader:
        last = {c.topic: typestore().deserialize_cdr(data, c.msgtype) for c, _, data in reader.messages()}
    tracks, objects = last["/tracks"].tracks, last["/predicted_objects"].objects
    assert len(tracks) == len(objects) == 2
    for track, found in zip(tracks, objects, strict=True):
        (path,) = found.kinematics.predicted_paths
        assert (path.time_step.sec, path.time_step.nanosec, len(path.path)) == (0, 500_000_000, 21)
        assert [p.position.x for p in path.path] == pytest.approx(
            track.position.x + track.velocity.x * np.arange(21) / 2
        )
    assert sum(marker.ns == "path" for marker in last["/predicted_markers"].markers) == 2
    car, points = max(tracks, key=lambda track: track.velocity.x), points_of(last["/swept_footprints"])
    assert abs(points[:, 1] + 4).max() < 2.5  # The parked car at y = 5 sweeps nothing.
    for corner in (-2, -1), (-2, 1), (2 + 1.5 * 3, -1), (2 + 1.5 * 3, 1):
        assert np.linalg.norm(points[:, :2] - [car.position.x, car.position.y] - corner, axis=1).min() < 0.06


def closest_approach(obstacles, seed):
    """Drive at 1 m/s across the path of a walker who would meet the robot, and return how near their centres come.

    The robot brakes at 1 m/s² while `obstacles` has points in the polygon of the shipped collision monitor settings.
    """
    given = YAML(typ="safe").load(Path(__file__).parents[2] / "config/nav2/collision_monitor.yaml")
    zone = given["collision_monitor"]["ros__parameters"]["StopForTracks"]
    corners, settings, seen = np.array(YAML(typ="safe").load(zone["points"])), settings_for(), [np.empty((0, 2))]
    pipeline = Pipeline(settings, lambda output: seen.append(obstacles(settings, output)), print)
    random, x, speed, nearest = np.random.default_rng(seed), 0.0, 1.0, np.inf
    for k in range(110):
        offset = np.array([5.0 - x, 1.4 * (k / 10 - 5)])
        nearest = min(nearest, np.linalg.norm(offset))
        scan = Scan(0.0, [offset + random.normal(0, 0.05, 2)], "a", size=[[0.5, 0.5, 1.7]], sensor_pose=pose(x))
        pipeline.add_placed([Arrival(scan, k * 10**8, k * 10**8, "odom")])
        ahead = seen[-1] - [x, 0]
        inside = ((corners.min(axis=0) < ahead) & (ahead < corners.max(axis=0))).all(axis=1).sum()
        speed = np.clip(speed + (-0.1 if inside >= zone["min_points"] else 0.1), 0.0, 1.0)
        x += speed / 10
    assert x > 6  # It goes on once the way is clear.
    return nearest


@pytest.mark.parametrize("seed", range(3))
def test_a_robot_that_brakes_on_footprints_avoids_a_walker_whom_present_positions_let_it_hit(seed):
    def swept(settings, output):
        return points_of(decoded(settings, "swept_footprints", output))[:, :2]

    def present(settings, output):
        outline = 0.25 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.linspace(0, 2 * np.pi, 24)])
        return (output.tracks.position[:, None, :2] + outline).reshape(-1, 2)

    touching = 0.3 + 0.25
    assert closest_approach(present, seed) < touching < closest_approach(swept, seed)


def test_detections_beyond_a_gates_limit_are_counted():
    crowd = np.random.default_rng(0).normal((2, 0), 0.05, (50, 2))
    tracker = tracked([*walker(20), Scan(2.0, crowd)], YARD)
    assert any(line.startswith("a: 18 detections left out of a gate") for line in tracker.warnings())
