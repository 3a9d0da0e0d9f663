"""Doppler, velocities and noise in range and angle."""

import numpy as np
import pytest
from messages import START, TICK, transform, write_ros2
from replaying import last_block, numbers, replay, rows
from scenes import pose, run, settings_for
from sensing import cloud, detected_objects, radar_scan, radar_tracks

from vbtrack_ros import Scan
from vbtrack_ros.data.scan import altered
from vbtrack_ros.formats.messages.decode import DECODERS
from vbtrack_ros.settings.sensor import Sensor

AT_ONCE = {"output.min_existence": 0.001}


def robot(t):
    """On a circle, at 3 m/s and 0.8 rad/s."""
    return 3.75 * np.sin(0.8 * t), 3.75 * (1 - np.cos(0.8 * t)), 0.8 * t


def as_cloud(stamp, frame, points, doppler):
    return cloud(stamp, frame, x=points[:, 0], y=points[:, 1], range_rate=doppler)


def ride(path, mount, place, velocity, send=radar_scan, sign=1):
    """Write a bag of one object, with Doppler taken from the change in its range."""

    def seen(t):
        return np.linalg.solve(pose(*robot(t)) @ pose(*mount), [*np.add(place, np.multiply(velocity, t)), 0, 1])[:2]

    messages = [("/tf_static", START - 2 * TICK, transform(0, "base_link", "radar", *mount))]
    for k in range(-10, 150):
        stamp, t = START + k * TICK // 5, k / 50
        messages.append(("/tf", stamp, transform(stamp, "odom", "base_link", *robot(t))))
        if k >= 0 and k % 5 == 0:
            doppler = sign * (np.linalg.norm(seen(t + 1e-5)) - np.linalg.norm(seen(t - 1e-5))) / 2e-5
            if send is radar_tracks:
                own = (pose(*robot(t + 1e-5)) - pose(*robot(t - 1e-5))) @ pose(*mount)[:, 3] / 2e-5
                message = send(
                    stamp, "radar", [seen(t)], [(velocity - own[:2]) @ pose(yaw=robot(t)[2] + mount[2])[:2, :2]]
                )
            else:
                message = send(stamp, "radar", seen(t)[None], [doppler])
            messages.append(("/radar/detections", stamp, message))
    return write_ros2(path, messages)


@pytest.mark.parametrize("send", [radar_scan, radar_tracks, as_cloud])
def test_a_pole_seen_from_a_turning_robot_stays_at_rest(method, send, tmp_path):
    bag = ride(tmp_path / "in", (1.5, 0.8, 0.6), (12, 5), (0, 0), send)
    assert replay(bag, tmp_path / "t.csv", f"tracker:={method}", "sensors.radar.doppler_std:=0.05") == 0
    found = [row for row in rows(tmp_path / "t.csv") if row["id"]]
    assert len(found) >= 27
    assert len({row["id"] for row in found}) == 1
    assert np.array([numbers(row, "x", "y", "vx", "vy") for row in found]) - [12, 5, 0, 0] == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize(("sign", "settings"), [(1, []), (-1, ["sensors.radar.invert_doppler:=true"])])
def test_a_rear_radar_gives_the_right_sign_from_the_first_scan(sign, settings, tmp_path):
    bag = ride(tmp_path / "in", (-1.0, 0.0, np.pi), (-20, 0), (5, 0), sign=sign)
    assert replay(bag, tmp_path / "t.csv", "output.min_existence:=0.001", *settings) == 0
    assert numbers(rows(tmp_path / "t.csv")[0], "x", "vx", "vy") == pytest.approx([-20, 5, 0], abs=0.1)
    assert numbers(last_block(tmp_path / "t.csv")[0], "vx", "vy") == pytest.approx([5, 0], abs=0.1)


@pytest.mark.parametrize(("velocity", "kept"), [((0, 0), False), ((-2, -1), True)])
def test_static_returns_can_be_left_out_while_the_robot_moves(velocity, kept, tmp_path):
    bag = ride(tmp_path / "in", (1.5, 0.8, 0.6), (30, 15), velocity)
    assert replay(bag, tmp_path / "t.csv", "sensors.radar.min_speed:=0.3") == 0
    assert any(row["id"] for row in rows(tmp_path / "t.csv")) == kept


def test_a_csv_takes_the_radars_motion_from_its_poses(tmp_path):
    lines = [f"{k / 10},{20 - k / 2},0,-5,{k / 2}\n" for k in range(20)]
    (tmp_path / "in.csv").write_text("time,range,azimuth,doppler,sensor_x\n" + "".join(lines))
    assert replay(tmp_path / "in.csv", tmp_path / "t.csv") == 0
    x, vx, variance = numbers(last_block(tmp_path / "t.csv")[0], "x", "vx", "var_vx")
    assert (x, vx) == pytest.approx((20, 0), abs=1e-3)
    assert variance < 0.25**2


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_noise_in_range_and_angle_matches_sampling(space):
    distance, azimuth, elevation = np.random.default_rng(0).normal([40, 1, 0], [0.2, 0.03, 0.01], (100_000, 3)).T
    points = distance * [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    sensor = {"range_std": 0.2, "azimuth_std": 0.03, "elevation_std": 0.01}
    scan = Scan(0, [[40 * np.cos(1), 40 * np.sin(1), 1e-6]], sensor_pose=pose(3, 4, 2))
    (tracks,) = run(settings_for(AT_ONCE, space=space, sensors__a=sensor), [scan])
    np.testing.assert_allclose(tracks.covariance[0, :3, :3], np.cov(pose(yaw=2)[:3, :3] @ points), atol=0.02)


def test_returns_of_one_object_are_grouped_unless_their_speeds_differ(method):
    def scans(doppler):
        return [
            Scan(k / 10, np.c_[20 + np.multiply(doppler, k / 10), [-0.6, 0, 0.6]], doppler=doppler) for k in range(8)
        ]

    chosen = settings_for(tracker=method)
    np.testing.assert_allclose(run(chosen, scans([1, 1, 1]))[-1].position, [[20.7, 0, 0]], atol=1e-3)
    assert sorted(run(chosen, scans([1, 1, -1]))[-1].velocity[:, 0]) == pytest.approx([-1, 1], abs=0.05)


def test_an_object_list_may_give_velocity_over_ground():
    scan = Scan(0, [[10, 0]], velocity=[[2, 1]], sensor_velocity=[0, 5, 0], sensor_pose=pose(yaw=np.pi / 2))
    for over, expected in (("auto", [-1, 7, 0]), ("ground", [-1, 2, 0])):
        chosen = settings_for(AT_ONCE, sensors__a={"velocity_over": over, "velocity_std": 0.01})
        assert run(chosen, [scan])[0].velocity[0] == pytest.approx(expected, abs=1e-3)


def test_radar_tracks_have_their_covariance_in_order_and_no_made_up_lateral_speed():
    message = radar_tracks(0, "", [(1.0, 2.0)], [(3.0, 0.0)], covariance=(9, 1, 2, 8, 3, 7))
    scan = DECODERS[message.__msgtype__](message, "a", Sensor())
    assert scan.covariance[0].tolist() == [[9, 1, 2], [1, 8, 3], [2, 3, 7]]
    np.testing.assert_equal(scan.velocity, [[3, np.nan, np.nan]])


def test_radar_tracks_get_a_radars_grouping_and_noise_without_a_doppler():
    message = radar_tracks(0, "", [(100.0, 0.0), (100.4, 0.0)], [(3.0, 0.0)] * 2, covariance=(0,) * 6)
    scan = altered(DECODERS[message.__msgtype__](message, "a", Sensor()), time=1.0)
    assert scan.doppler is None
    (tracks,) = run(settings_for(AT_ONCE, sensors__a={"position_std": 0.3}), [scan])
    np.testing.assert_allclose(tracks.position, [[100.2, 0, 0]], atol=1e-3)
    assert tracks.covariance[0, 1, 1] == pytest.approx((0.02 * 100.2) ** 2 + 0.3**2, rel=0.01)


@pytest.mark.parametrize("name", ["velocity", "v", "range_rate", "radial_speed", "doppler"])
@pytest.mark.parametrize("order", "<>")
def test_clouds_are_read_by_name_offset_and_type(name, order):
    columns = {"rcs": [7, 7], name: [-3, 4], "y": [0.5, 1.5], "x": [10, 20]}
    message = cloud(0, "", {name: "i2", "x": "f8"}, order, **columns)
    scan = DECODERS[message.__msgtype__](message, "a", Sensor())
    assert (scan.position.tolist(), scan.doppler.tolist()) == ([[10, 0.5, 0], [20, 1.5, 0]], [-3, 4])


def test_autowares_twist_is_over_ground_in_the_objects_own_frame(tmp_path):
    messages = [("/tf", START + k * TICK, transform(START + k * TICK, "odom", "car", k, 0.0, 1.0)) for k in (-2, 0)]
    messages.append(("/objects", START, detected_objects(START, "car", [(10.0, 0.0)], [(3.0, -1.0)])))
    assert replay(write_ros2(tmp_path / "in", messages), tmp_path / "t.csv", "output.min_existence:=0.001") == 0
    (row,), turn = rows(tmp_path / "t.csv"), pose(yaw=1.5)[:2, :2]
    assert numbers(row, "vx", "vy", "yaw", "length") == pytest.approx(
        [*pose(yaw=1)[:2, :2] @ [3, -1], 1.5, 4], abs=0.02
    )
    expected = turn @ np.diag([0.01, 0.04]) @ turn.T
    assert numbers(row, "var_vx", "cov_vxvy", "var_vy") == pytest.approx(expected.ravel()[[0, 1, 3]], rel=0.01)
    assert row["class"] == "car"
