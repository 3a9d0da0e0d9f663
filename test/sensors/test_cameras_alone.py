"""Tracks in metres from cameras alone. The boxes are projections of corners, which share no code with the model."""

import itertools

import numpy as np
import pytest
from messages import START, TICK, write_ros2
from replaying import last_block, numbers, replay
from scenes import run, settings_for
from scipy.spatial.transform import Rotation
from scipy.stats import norm
from sensing import OPTICAL, box_of, boxes_2d, camera_info, optical_mount

from vbtrack_ros import Scan
from vbtrack_ros.kernels.sensing import cut_edges

LENS, SIZE = np.array([[700.0, 0, 640], [0, 700, 360], [0, 0, 1]]), (1280, 720)
CAR, PERSON = (4.3, 1.8, 1.5), (0.4, 0.4, 1.72)


def camera_at(x, y, z, yaw=0.0, pitch=0.0):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("ZY", (yaw, pitch)).as_matrix(), (x, y, z)
    return pose @ OPTICAL


def facing_origin(x, y, z):
    return camera_at(x, y, z, np.arctan2(-y, -x), np.arctan2(z - 1, np.hypot(x, y)))


def film(random, time, pose, things, sensor="camera", tilt=0.0):
    """`things` are (class, middle of the underside, size, heading). They stand on ground that climbs by `tilt` in x."""
    boxes, names = [], []
    for name, foot, size, yaw in things:
        corners = np.array(list(itertools.product((-0.5, 0.5), (-0.5, 0.5), (0, 1)))) * size
        corners = Rotation.from_euler("YZ", (-np.arctan(tilt), yaw)).apply(corners) + foot
        local = (corners - pose[:3, 3]) @ pose[:3, :3]
        pixels = (local @ LENS.T)[:, :2] / local[:, 2:]
        edges = np.array([pixels.min(axis=0), pixels.max(axis=0)])
        edges = (edges + random.normal(0, 0.3 + 0.015 * (edges[1] - edges[0]), (2, 2))).clip(0, SIZE)
        if local[:, 2].min() > 0.5 and (edges[1] - edges[0]).min() > 3:
            boxes.append([*edges[0], *edges[1] - edges[0]])
            names.append(name)
    box, score = np.reshape(boxes, (-1, 4)), [0.9] * len(boxes)
    return Scan(time, (), sensor, None, score, None, None, names, pose, box=box, projection=LENS, image_size=SIZE)


def is_covered(tracks, truth):
    error = tracks.position[0, :2] - truth[:2]
    return error @ np.linalg.solve(tracks.covariance[0, :2, :2], error) < 5.99


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("name", "size"), [("car", CAR), ("bus", (12, 2.5, 3.2)), ("truck", (5.5, 2.2, 2.5))])
def test_three_cameras_give_one_track_at_a_vehicles_centre(method, random, name, size):
    rig, scans = [facing_origin(*place, 6) for place in ((-22, -20), (23, -19), (-8, 28))], []
    for k in range(120):
        foot = np.array([-10, -5, 0]) + np.array([4, 3, 0]) * k / 30
        scans.append(film(random, k / 30, rig[k % 3], [(name, foot, size, np.arctan2(3, 4))], f"camera{k % 3}"))
    tracks = run(settings_for(tracker=method), scans)[-1]
    assert tracks.position[:, :2] == pytest.approx(foot[None, :2], abs=0.6)
    assert tracks.velocity[0, :2] == pytest.approx([4, 3], abs=1.0)
    assert tracks.size[0, 2] == pytest.approx(size[2], rel=0.1)


@pytest.mark.parametrize("height", [1.3, 1.5, 1.8])
@pytest.mark.parametrize(("origin", "tilt"), [(0.0, 0.0), (-1.5, 0.0), (400.0, 0.0), (-1.5, 0.05)])
def test_a_parked_car_stands_still_wherever_the_frame_has_its_origin(random, height, origin, tilt):
    foot, scans = np.array([45, 4.5, origin + 45 * tilt]), []
    for k in range(45):
        pose = camera_at(0.7 * k, 0, origin + 1.5 + 0.7 * k * tilt, pitch=-np.arctan(tilt))
        scans.append(film(random, k / 10, pose, [("car", foot, (4.2, 1.75, height), 0)], tilt=tilt))
    outputs = run(settings_for(), scans)
    assert {i for tracks in outputs for i in tracks.id} == {1}
    assert max(np.hypot(*tracks.velocity[0, :2]) for tracks in outputs[10:]) < 0.5
    assert outputs[-1].position[0, :2] == pytest.approx(foot[:2], abs=1.5)


def test_a_car_that_drives_ahead_does_not_stand(random):
    scans = [film(random, k / 10, camera_at(k, 0, 1.5), [("car", (30 + 0.6 * k, 0, 0), CAR, 0)]) for k in range(30)]
    assert run(settings_for(), scans)[-1].velocity[0, :2] == pytest.approx([6, 0], abs=1.0)


def test_an_error_of_size_stays_in_the_covariance(random):
    covered = []
    for height in random.normal(1.72, 0.1, 30):
        things = [("person", (12, 2, 0), (0.4, 0.4, height), 0)]
        scans = [film(random, k / 10, camera_at(0, 0, 1.2), things) for k in range(40)]
        tracks = run(settings_for(sensors__camera__range_from="height"), scans)[-1]
        covered.append(is_covered(tracks, np.array([12, 2])))
        assert tracks.covariance[0, 0, 0] < 1.0
    assert np.mean(covered) > 0.85


def test_a_lone_child_is_ranged_by_the_ground_that_the_frame_gives(random):
    scans = [film(random, k / 10, camera_at(0, 0, 2), [("person", (8, 1, 0), (0.3, 0.3, 1.1), 0)]) for k in range(200)]
    tracks = run(settings_for(), scans)[-1]
    assert (*tracks.position[0, :2], tracks.size[0, 2]) == pytest.approx([8, 1, 1.1], abs=0.3)


def test_people_overrule_a_frame_whose_ground_is_wrong(random):
    people = [("person", (9 + k, 1.5 * k - 4, -0.9), PERSON, 0) for k in range(6)]
    tracks = run(settings_for(), [film(random, k / 10, camera_at(0, 0, 1), people) for k in range(80)])[-1]
    assert np.sort(tracks.position[:, 0]) == pytest.approx(9 + np.arange(6), rel=0.07)


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_two_bearings_start_a_track_that_one_then_holds_with_an_honest_range(random, space):
    rig, scans = (camera_at(0, 30, 2, -0.3, -0.15), camera_at(0, -30, 2, 0.3, -0.15)), []
    for k in range(160):
        foot = np.array([100 + k / 10, k / 20 - 5, 20])
        things = [("drone", foot, (2, 2, 1.5), 0)] * (k < 100 or k % 2)
        scans.append(film(random, k / 20, rig[k % 2], things, f"camera{k % 2}"))
        if k == 99:
            (both,) = run(settings_for(space=space), scans)[-1].position
            assert both == pytest.approx(np.add(foot, (0, 0, 0.75)), abs=1.5)
    outputs = run(settings_for(space=space), scans)
    assert {i for tracks in outputs for i in tracks.id} == {1}
    assert is_covered(outputs[-1], foot)


def test_one_bearing_of_an_unknown_thing_starts_nothing(random):
    scans = [film(random, k / 10, camera_at(0, 0, 2), [("drone", (50, 0, 15), (2, 2, 1), 0)]) for k in range(30)]
    assert not any(len(tracks) for tracks in run(settings_for(), scans))


def test_the_size_of_a_class_is_learnt_and_then_gives_a_range_with_no_ground(random):
    def crate(x, y, z):
        return "crate", (x, y, z), (0.8, 0.8, 1.0), 0

    scans = [
        film(random, k / 10, camera_at(0, 0, 2), [crate(9 + j, 2 * j - 4, 0) for j in range(5)]) for k in range(20)
    ]
    scans += [film(random, k / 10, camera_at(0, 0, 2), [crate(14, 1, 4)]) for k in range(20, 60)]
    tracks = run(settings_for(), scans)[-1]
    assert tracks.position[tracks.position[:, 2] > 3, 0] == pytest.approx([14], rel=0.15)


def test_someone_whose_feet_leave_the_image_keeps_coming(random):
    scans = [film(random, k / 10, camera_at(0, 0, 2.5), [("person", (9 - k / 10, 1, 0), PERSON, 0)]) for k in range(55)]
    assert scans[-1].box[0, 1] + scans[-1].box[0, 3] == SIZE[1]
    tracks = run(settings_for(), scans)[-1]
    assert (tracks.id.tolist(), *tracks.position[0, :2]) == (
        [1],
        pytest.approx(3.6, abs=0.3),
        pytest.approx(1, abs=0.15),
    )


def test_beside_a_lidar_a_camera_starts_no_track_until_the_lidar_has_died(random):
    scans, things = [], [("person", (10, 2, 0), PERSON, 0), ("person", (15, -4, 0), PERSON, 0)]
    for k in range(120):
        scans += [Scan(k / 10, [[10, 2, 0.9]], "lidar")] * (k < 30)
        scans.append(film(random, k / 10 + 0.05, camera_at(0, 0, 1.5), things))
    outputs = run(settings_for(), scans)
    assert outputs[58].position[:, :2] == pytest.approx(np.array([[10, 2]]), abs=0.05)
    assert np.sort(outputs[-1].position[:, 0]) == pytest.approx([10, 15], rel=0.05)


def test_a_camera_with_no_transform_gives_no_false_metres(random):
    scan = film(random, 0.0, camera_at(0, 0, 1.5), [("person", (10, 2, 0), PERSON, 0)])
    scans = [Scan(k / 10, box=scan.box, class_name=["person"], projection=LENS) for k in range(20)]
    assert not len(run(settings_for(), scans)[-1])


@pytest.mark.parametrize("count", [1, 2])
def test_replay_gives_metres_for_two_cameras_and_says_how_to_get_them_for_one(count, tmp_path, capsys):
    messages = []
    for name in "ab"[:count]:
        messages += [
            ("/tf_static", START, optical_mount("map", name)),
            (f"/{name}/camera_info", START, camera_info(name)),
        ]
    for stamp in range(START, START + 30 * TICK, TICK):
        messages += [(f"/{name}/detections", stamp, boxes_2d(stamp, name, [box_of(8, 2)])) for name in "ab"[:count]]
    bag = write_ros2(tmp_path / "in", messages)
    assert replay(bag, tmp_path / "t.csv") == 0
    assert numbers(last_block(tmp_path / "t.csv")[0], "x") == pytest.approx([195 if count == 1 else 8], abs=0.2)
    assert ("--config rig" in capsys.readouterr().err) == (count == 1)


@pytest.mark.parametrize(("excess", "std"), [(0.0, 0.1), (0.25, 0.1), (-0.2, 0.1), (0.5, 1.0)])
def test_the_probability_of_a_cut_is_that_of_a_sum_over_hidden_lengths(excess, std):
    cut, whole = 0.2 * norm.pdf(np.linspace(0, 2, 20001), excess, std).mean(), 0.8 * norm.pdf(0, excess, std)
    assert cut_edges.cut_probability(0.2, excess, std**2, 2.0) == pytest.approx(cut / (cut + whole), rel=2e-3)
