"""A jump of the robot's localisation moves the tracks with it."""

import numpy as np
import pytest
from scenes import check_valid, pose, run, settings_for
from scipy.spatial.transform import Rotation

from vbtrack_ros import Scan
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND, Transform
from vbtrack_ros.trackers.core import TrackerCore

STARTS, VELOCITIES = np.array([[30.0, 4], [38, -4], [45, 5], [25, -9]]), np.array([[0.0, 0], [0, 0], [2, 0], [0, 1]])


def seen_from(robot, time, random):
    return (STARTS + time * VELOCITIES - robot[:2, 3]) @ robot[:2, :2] + random.normal(0, 0.05, STARTS.shape)


def scans_with(jump, sensors=("a",)):
    random = np.random.default_rng(0)
    for k in range(80 * len(sensors)):
        time = k / 10 / len(sensors)
        robot = pose(3 * time, 0.0, 0.02 * time)
        claimed = jump @ robot if time > 4.02 else robot
        yield Scan(time, seen_from(robot, time, random), sensors[k % len(sensors)], sensor_pose=claimed)


def check_follows(tracks, frame):
    check_valid(tracks)
    places = (STARTS + tracks.time * VELOCITIES) @ frame[:2, :2].T + frame[:2, 3]
    rows = np.linalg.norm(places[:, None] - tracks.position[:, :2], axis=2).argmin(axis=1)
    assert len(tracks) == 4
    assert tracks.position[rows, :2] == pytest.approx(places, abs=0.2)
    assert tracks.velocity[rows, :2] == pytest.approx(VELOCITIES @ frame[:2, :2].T, abs=0.55)
    return tuple(tracks.id[rows])


@pytest.mark.parametrize("jump", [pose(0, 1), pose(-0.4, 0), pose(yaw=0.03), pose(20, -30, 2.0)])
@pytest.mark.parametrize(("sensors", "lag"), [(("a",), 0.0), (("a", "b"), 0.0), (("a",), 0.5)])
def test_a_jump_in_the_poses_keeps_ids_and_velocities(jump, sensors, lag):
    outputs = [t for t in run(settings_for(output__lag=lag), scans_with(jump, sensors)) if t.time > 2]
    assert len({check_follows(tracks, jump if tracks.time > 4.02 else np.eye(4)) for tracks in outputs}) == 1


def test_a_robot_that_really_lurches_moves_no_track():
    random, robots = np.random.default_rng(0), [pose(0.3 * k, float(k > 40)) for k in range(80)]
    scans = [Scan(k / 10, seen_from(robot, k / 10, random), sensor_pose=robot) for k, robot in enumerate(robots)]
    assert len({check_follows(tracks, np.eye(4)) for tracks in run(settings_for(), scans)[20:]}) == 1


def test_listeners_get_detections_in_the_tracking_frame():
    core, settled, jump = TrackerCore(settings_for()), [], pose(5, 5, 0.5)
    core.add_listener(settled.append)
    for scan in scans_with(jump):
        core.update(scan)
    core.reset()
    last = settled[-1].measurements
    places = (STARTS + last.time * VELOCITIES) @ jump[:2, :2].T + jump[:2, 3]
    assert last.detections.position == pytest.approx(places[last.row], abs=0.2)


@pytest.mark.parametrize("is_radar", [False, True])
def test_every_correction_of_odom_in_the_map_is_followed_however_small(is_radar):
    outputs, random = [], np.random.default_rng(0)
    pipeline = Pipeline(settings_for(frame="map"), outputs.append, print)

    def in_map(time):  # Too little in each step to be told from the robot's motion, but 0.8 m/s in all.
        return pose(0.0, 0.08 * round(10 * time))

    for k in range(60):
        time, stamp, level = k / 10, SECOND * (100 + k) // 10, (1.0, 0.0, 0.0, 0.0)
        links = ("map", "odom", tuple(in_map(time)[:3, 3])), ("odom", "base", (3 * time, 0.0, 0.0))
        pipeline.add_transforms([Transform(a, b, stamp, shift, level) for a, b, shift in links], False, stamp)
        seen = seen_from(pose(3 * time), time, random)
        doppler = ((VELOCITIES - [3, 0]) * seen).sum(axis=1) / np.linalg.norm(seen, axis=1) if is_radar else None
        pipeline.add_scan(Arrival(Scan(0.0, seen, "a", doppler=doppler), stamp, stamp, "base"))
    assert len({check_follows(out.tracks, in_map(out.tracks.time)) for out in outputs[30:]}) == 1


def test_tracks_are_published_as_a_rigid_motion_moves_them():
    core, motion = TrackerCore(settings_for()), pose(20, -30, 2.0)
    for k in range(5):
        covariance = [[[0.04, 0.01], [0.01, 0.02]]]
        core.update(Scan(k / 10, [[10 + k / 5, 3]], covariance=covariance, heading=[3.0], size=[[4, 2, 1]]))
    motion[:3, :3] = rotation = Rotation.from_euler("xyz", (0.1, -0.2, 2.0)).as_matrix()
    before, after = core.method.published(4).tracks(), core.method.published(4, 0.0, motion).tracks()
    both = np.kron(np.eye(2), rotation)
    assert len(after) == 1
    assert after.position == pytest.approx(before.position @ rotation.T + motion[:3, 3])
    assert after.velocity == pytest.approx(before.velocity @ rotation.T)
    assert after.covariance == pytest.approx(both @ before.covariance @ both.T)
    assert np.array_equal(after.covariance, after.covariance.transpose(0, 2, 1))
    assert np.exp(1j * after.heading) == pytest.approx(np.exp(1j * (before.heading + 2.0)))
    assert abs(after.heading) <= np.pi
