"""The shipped Nav2 files, by the filters that Nav2 applies to our messages; UUIDs; and markers that fade."""

import copy
from pathlib import Path

import numpy as np
import pytest
from messages import START, TICK, drive, poses, write_ros2
from replaying import replay
from rosbags.rosbag2 import Reader
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

from vbtrack_ros.formats.messages.encode import make, make_header
from vbtrack_ros.formats.messages.layouts import typestore

NAV2 = Path(__file__).parents[2] / "config/nav2"
DEFAULT_HEIGHTS = 0.05, 0.5  # Of a collision monitor's cloud.


def shipped(name):
    return YAML(typ="safe").load(NAV2 / f"{name}.yaml")


def messages_on(bag, topic):
    with Reader(bag) as reader:
        return [typestore().deserialize_cdr(data, c.msgtype) for c, _, data in reader.messages() if c.topic == topic]


def link(stamp, parent, child, shift, turn):
    motion = make(
        "geometry_msgs/Transform",
        make("geometry_msgs/Vector3", *shift),
        make("geometry_msgs/Quaternion", *turn.as_quat()),
    )
    return make(
        "tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", make_header(stamp, parent), child, motion)]
    )


@pytest.mark.parametrize(("height", "pitch"), [(0, 0), (0.4, -0.15), (-3, 0.15), (25, 0)])
@pytest.mark.parametrize("prefix", ["", "robot1/"])
def test_a_walker_ahead_stops_the_robot_on_any_slope(height, pitch, prefix, tmp_path):
    place, turn, messages = np.array([30.0, 5.0, height]), Rotation.from_euler("ZY", (0.7, pitch)), []
    for k in range(20):
        stamp = START + k * TICK
        messages.append(("/tf", stamp, link(stamp, "odom", prefix + "base_link", place, turn)))
        messages.append(("/people", stamp, poses(stamp, prefix + "base_link", [(0.8, k / 10 - 2.7)])))
    assert replay(write_ros2(tmp_path / "in", messages), tmp_path / "out", flags=["--footprints"]) == 0
    cloud = messages_on(tmp_path / "out", "/swept_footprints")[-1].data.view("<f4").reshape(-1, 3)
    in_base = turn.inv().apply(cloud - place)
    assert ((DEFAULT_HEIGHTS[0] < in_base[:, 2]) & (in_base[:, 2] < DEFAULT_HEIGHTS[1])).all()

    for name, node in ("collision_monitor", "collision_monitor"), ("collision_monitor_humble", "track_monitor"):
        given = shipped(name)[node]["ros__parameters"]
        zone, source = given["StopForTracks"], given["footprints"]
        corners = np.reshape(YAML(typ="safe").load(str(zone["points"])), (-1, 2))
        kept = in_base[(source["min_height"] <= in_base[:, 2]) & (in_base[:, 2] <= source["max_height"]), :2]
        assert ((corners.min(axis=0) < kept) & (kept < corners.max(axis=0))).all(axis=1).sum() > 20

    layer = shipped("costmap")["local_costmap"]["local_costmap"]["ros__parameters"]["swept_layer"]
    for limits in layer, layer["footprints"]:  # A costmap filters height in its own frame.
        assert limits["min_obstacle_height"] < cloud[:, 2].min() <= cloud[:, 2].max() < limits["max_obstacle_height"]
    assert (np.linalg.norm(in_base, axis=1) < layer["footprints"]["obstacle_max_range"]).mean() > 0.6


def test_merging_the_files_replaces_no_list_and_each_has_its_distributions_types():
    monitor = shipped("collision_monitor")["collision_monitor"]["ros__parameters"]
    costmap = shipped("costmap")["local_costmap"]["local_costmap"]["ros__parameters"]
    humble = shipped("collision_monitor_humble")
    assert (set(monitor), set(costmap), set(humble)) == (
        {"StopForTracks", "footprints"},
        {"swept_layer"},
        {"track_monitor"},
    )
    assert (type(monitor["StopForTracks"]["points"]), monitor["StopForTracks"]["sources_names"]) == (
        str,
        ["footprints"],
    )
    zone = humble["track_monitor"]["ros__parameters"]["StopForTracks"]
    assert ({type(number) for number in zone["points"]}, zone["max_points"]) == ({float}, 3)
    assert (
        min(monitor["footprints"]["source_timeout"], costmap["swept_layer"]["footprints"]["expected_update_rate"]) > 0
    )


def test_uuids_are_the_same_in_a_rerun_and_differ_between_recordings(tmp_path):
    def uuids(bag):
        assert replay(bag, tmp_path / "out", flags=["--objects", "--predictions", "--force"]) == 0
        tracked, predicted = (
            messages_on(tmp_path / "out", f"/{name}_objects")[-1] for name in ("tracked", "predicted")
        )
        found = [[bytes(each.object_id.uuid) for each in message.objects] for message in (tracked, predicted)]
        assert found[0] == found[1]
        return set(found[0])

    other = copy.deepcopy(drive())
    other[-2][2].detections[0].bbox.center.position.x += 0.01
    first, second = write_ros2(tmp_path / "a", drive()), write_ros2(tmp_path / "b", other)
    assert uuids(first) == uuids(first)
    assert len(uuids(first) | uuids(second)) == 4


@pytest.mark.parametrize(("period", "seconds"), [(TICK, 1), (20 * TICK, 6)])
def test_markers_outlast_the_sensors_period_and_then_fade(period, seconds, tmp_path):
    messages = [("/people", START + k * period, poses(START + k * period, "odom", [(3, 2)])) for k in range(10)]
    assert (
        replay(write_ros2(tmp_path / "in", messages), tmp_path / "out", flags=["--markers", "--predicted-markers"]) == 0
    )
    for topic in "/markers", "/predicted_markers":
        markers = messages_on(tmp_path / "out", topic)[-1].markers
        assert (len(markers) > 2, {marker.lifetime.sec for marker in markers}) == (True, {seconds})
