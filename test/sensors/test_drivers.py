"""The recipes of docs/drivers.md, each on messages that are filled in as that driver fills them."""

import re
from pathlib import Path

import numpy as np
import pytest
from messages import START, TICK, box, boxes, pose_at, poses, result, transform, write_ros2
from replaying import last_block, numbers, replay, rows
from rosbags.rosbag2 import Reader
from scipy.spatial.transform import Rotation
from sensing import K, box_of, boxes_2d, camera_info, cloud, detected_objects, laser_scan, optical_mount, radar_tracks

from vbtrack_ros.formats.messages.encode import make
from vbtrack_ros.formats.messages.layouts import typestore

PAGE = (Path(__file__).parents[2] / "docs/drivers.md").read_text()
RECIPES = dict(re.findall(r"^## (\S+)(?:(?!^## ).)*?```yaml\n(.*?)```", PAGE, re.M | re.S))
STEPS, LENS = 40, Rotation.from_quat((-0.5, 0.5, -0.5, 0.5))
MOUNT = ("/tf_static", START - TICK, optical_mount("odom", "optical"))


def walker(k):
    """Return the stamp, and a place on a path with the velocity (0, 0.5)."""
    return START + k * TICK, np.array([5.0, k / 20 - 1])


def pose_in_space(position, turn=None):
    quaternion = (turn or Rotation.identity()).as_quat()
    return make(
        "geometry_msgs/Pose", make("geometry_msgs/Point", *position), make("geometry_msgs/Quaternion", *quaternion)
    )


def depthai():
    yield MOUNT
    for k in range(STEPS):
        stamp, (x, y) = walker(k)
        found = result("15", 0.9, pose_in_space((0.0, 0.0, 0.0) if k % 10 == 5 else (-y, 0.0, x)))
        yield (
            "/oak/nn/spatial_detections",
            stamp,
            boxes(stamp, "optical", [box(pose_at(200.0, 150.0), [found], (60, 170, 0.01))]),
        )


def camera(topic, frame, name):
    yield MOUNT
    for k in range(STEPS):
        stamp, place = walker(k)
        yield "/camera/camera_info", stamp, camera_info("optical")
        yield topic, stamp, boxes_2d(stamp, frame, [box_of(*place)], name)


def on_a_robot(topic, build):
    """The robot drives along x at 1 m/s. `build` gets a stamp and the walker's place in the sensor's frame."""
    for k in range(-2, STEPS):
        stamp, place = walker(k)
        yield "/tf", stamp, transform(stamp, "odom", "sensor", k / 10 - 4, 0.0, 0.0)
        if k >= 0:
            yield topic, stamp, build(stamp, place - [k / 10 - 4, 0])


def radar_cloud(field):
    def build(stamp, seen):
        return cloud(stamp, "sensor", x=seen[:1], y=seen[1:], z=[0], **{field: [seen @ [-1, 0.5] / np.hypot(*seen)]})

    return build


SOURCES = {
    "depthai-ros": depthai,
    "Isaac": lambda: camera("/detections_output", "", "0"),
    "YOLO": lambda: camera("/yolo_result", "optical", "person"),
    "Autoware": lambda: on_a_robot(
        "/perception/object_recognition/detection/objects",
        lambda stamp, seen: detected_objects(stamp, "sensor", [seen], [(0, 0.5)], np.pi / 2),
    ),
    "nebula's": lambda: on_a_robot(
        "/objects_raw", lambda stamp, seen: radar_tracks(stamp, "sensor", [seen], [(0, 0.5)])
    ),
    "TI": lambda: on_a_robot("/ti_mmwave/radar_scan_pcl", radar_cloud("velocity")),
    "Ainstein": lambda: on_a_robot("/radar/cloud", radar_cloud("speed")),
}


def track(tmp_path, messages, *settings, flags=()):
    assert replay(write_ros2(tmp_path / "in", list(messages)), tmp_path / "t.csv", *settings, flags=flags) == 0
    return last_block(tmp_path / "t.csv")


@pytest.mark.parametrize("name", sorted({*SOURCES, *RECIPES}))
def test_each_recipe_tracks_a_walker(name, tmp_path):
    (tmp_path / "p.yaml").write_text(RECIPES[name])
    (found,) = track(tmp_path, SOURCES[name](), flags=["--config", tmp_path / "p.yaml"])
    assert numbers(found, "x", "y", "vx", "vy") == pytest.approx([*walker(STEPS - 1)[1], 0, 0.5], abs=0.2)
    assert len({row["id"] for row in rows(tmp_path / "t.csv") if row["id"]}) == 1


@pytest.mark.parametrize(
    ("turn", "size", "yaw"),
    [
        (LENS.inv() * Rotation.from_euler("z", 0.3), (4.5, 1.8, 1.5), 0.3),
        (Rotation.identity(), (4.5, 1.5, 1.8), -np.pi / 2),
        (Rotation.from_euler("y", -np.pi / 2 - 0.3), (4.5, 1.5, 1.8), 0.3),
    ],
)
def test_a_box_in_an_optical_frame_stands_upright(turn, size, yaw, tmp_path):
    seen = [box(pose_in_space((-1.0, 0.0, 10.0), turn), [result("car", 0.9)], size)]
    messages = [("/detections", START + k * TICK, boxes(START + k * TICK, "optical", seen)) for k in range(10)]
    (found,) = track(tmp_path, [MOUNT, *messages])
    assert numbers(found, "x", "y", "yaw", "length", "width", "height") == pytest.approx(
        [10, 1, yaw, 4.5, 1.8, 1.5], abs=0.01
    )


@pytest.mark.parametrize("frame", ["second", "first"])
def test_a_right_cameras_baseline_counts_once(frame, tmp_path):
    info, messages = camera_info(frame), []
    info.p[3] = -0.5 * K[0, 0]
    for name, y in ("first", 0.0), ("second", -0.5):
        mount = optical_mount("odom", name)
        mount.transforms[0].transform.translation.y = y
        messages.append(("/tf_static", START - TICK, mount))
    for stamp in range(START, START + 15 * TICK, TICK):
        messages += [
            ("/camera_info", stamp, info),
            ("/detections", stamp, boxes_2d(stamp, frame, [box_of(5, 1.5)])),
        ]
    (found,) = track(tmp_path, messages, "sensors.a.range_from:=ground")
    assert numbers(found, "x", "y") == pytest.approx([5, 1], abs=0.1)


def test_a_mount_that_comes_late_moves_tracking_to_odom(tmp_path, capsys):
    messages = []
    for k in range(60):
        stamp = START + k * TICK
        messages += [("/tf_static", stamp, transform(0, "base_link", "lidar", 1.0, 0.0, 0.0))] * (k == 30)
        messages += [("/tf", stamp, transform(stamp, "odom", "base_link", k / 10, 0.0, 0.0))]
        messages += [("/detections", stamp, poses(stamp, "lidar", [(19 - k / 10, 2)]))]
    (found,) = track(tmp_path, messages)
    assert numbers(found, "x", "y", "vx") == pytest.approx([20, 2, 0], abs=0.02)
    assert "tracking anew in the frame odom" in capsys.readouterr().err


def test_a_raw_cloud_does_not_displace_a_laser(tmp_path):
    messages = []
    for k in range(STEPS):
        stamp, (x, y) = walker(k)
        messages += [("/points", stamp, cloud(stamp, "odom", x=np.ones(6000), y=np.ones(6000)))]
        messages += [("/scan", stamp, laser_scan(stamp, "odom", [(x - 1, y, 0.2)]))]
    assert numbers(track(tmp_path, messages)[0], "vy") == pytest.approx([0.5], abs=0.15)


def test_a_robots_own_transforms_are_preferred_in_a_bag(tmp_path):
    messages = [
        (f"{home}/tf_static", START, transform(0, "odom", "lidar", x, 0.0, 0.0))
        for home, x in (("/one", 7.0), ("", 1.0))
    ]
    messages += [("/one/detections", START + k * TICK, poses(START + k * TICK, "lidar", [(3, 2)])) for k in range(10)]
    assert numbers(track(tmp_path, messages)[0], "x") == pytest.approx([10], abs=0.01)


@pytest.mark.parametrize(("given", "speed", "expected"), [(1, 0.0, 1), (2, 0.0, 2), (1, -5.0, 2), (0, 0.0, 1)])
def test_an_orientation_of_unknown_sign_stays_so_until_the_object_moves(given, speed, expected, tmp_path):
    messages = []
    for k in range(20):
        found = detected_objects(START + k * TICK, "odom", [(20 + speed * k / 10, 3)], [(speed, 0)], 0.0)
        found.objects[0].kinematics.orientation_availability = given
        messages.append(("/objects", START + k * TICK, found))
    assert replay(write_ros2(tmp_path / "in", messages), tmp_path / "out", flags=["--objects"]) == 0
    with Reader(tmp_path / "out") as reader:
        connection, _, data = [entry for entry in reader.messages() if entry[0].topic == "/tracked_objects"][-1]
    (found,) = typestore().deserialize_cdr(data, connection.msgtype).objects
    assert found.kinematics.orientation_availability == expected
    assert found.kinematics.twist_with_covariance.twist.linear.x == pytest.approx(abs(speed), abs=0.1)
