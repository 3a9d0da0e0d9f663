"""A real node shows, keeps and saves what it has learnt, and says when it is blind."""

import os

import pytest
from dumping import dump_text
from messages import START, TICK, poses

rclpy = pytest.importorskip("rclpy", reason="the node needs ROS")

from live import tracker
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from vbtrack_ros import load_settings
from vbtrack_ros.settings.scope import is_learnt

WALK = [("front/objects", 0, poses(START + k * TICK, "odom", [(5 + k / 10, 2)])) for k in range(70)]
CLUTTER = "sensors.front_objects.clutter_rate"


def change(peer, values):
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    return [
        result.successful
        for result in peer.call(SetParameters, "tracker/set_parameters", parameters=parameters).results
    ]


def parameters(peer):
    names = peer.call(ListParameters, "tracker/list_parameters").result.names
    values = peer.call(GetParameters, "tracker/get_parameters", names=names).values
    return dict(sorted(zip(names, map(parameter_value_to_python, values), strict=True)))


def test_what_was_learnt_is_shown_kept_and_saved_and_the_next_start_goes_on(peer, tmp_path):
    path, foreign = tmp_path / f"vbtrack_ros{peer.node.get_namespace()}/tracker.yaml", tmp_path / "notes.yaml"
    foreign.write_text("frame: map\n")
    with tracker(peer, env=os.environ | {"ROS_HOME": str(tmp_path)}):
        peer.connect(WALK)
        peer.play(WALK)
        peer.wait(lambda: peer.values("tracking").get("scans") == "70")
        shown = peer.values("sensor front_objects")
        assert float(shown["learnt clutter"].split()[0]) < 0.5
        assert "lifetime" in peer.values("tracking")["learnt of objects"]
        assert peer.call(Trigger, "tracker/save").message == f"wrote {path}"
        before = path.read_text()
        assert peer.call(Trigger, "tracker/reset").success
        assert (peer.call(Trigger, "tracker/save").success, path.read_text()) == (True, before)
        path.write_text(before + "# Mine.\n")
        for file, cause in (path, "edited"), (foreign, "not written by"), (foreign / "below", "cannot write"):
            assert change(peer, {"save_file": str(file)}) == [True]
            answer = peer.call(Trigger, "tracker/save")
            assert (answer.success, cause in answer.message) == (False, True)
    assert (foreign.read_text(), path.read_text()) == ("frame: map\n", before + "# Mine.\n")
    assert load_settings(path).sensors["front_objects"].topic == "front/objects"
    with tracker(peer, "--params-file", path, "-p", f"save_file:={tmp_path / 'next.yaml'}"):
        peer.connect(WALK)
        peer.play(WALK[:3])
        peer.wait(lambda: peer.values("tracking").get("scans") == "3")
        assert float(peer.values("sensor front_objects")["learnt clutter"].split()[0]) < 0.5
        assert change(peer, {CLUTTER: 2.0}) == [True]
        assert peer.call(Trigger, "tracker/save").success
    settings = load_settings(tmp_path / "next.yaml")
    assert (settings.sensors["front_objects"].clutter_rate, is_learnt(settings, CLUTTER)) == (2, False)
    assert is_learnt(settings, "birth.rate")


def test_a_dump_gives_the_node_that_it_came_from(peer, tmp_path):
    with tracker(peer, "-p", "sensor_names:=[a]", "-p", "sensors.a.position_std:=0.3"):
        assert change(peer, {"birth.rate": 1.0}) == [True]
        dumped = parameters(peer)
    assert (dumped["learn"], dumped["region"]) == (["auto", "!sensors.a.position_std", "!birth.rate"], None)
    (tmp_path / "dump.yaml").write_text(dump_text(f"{peer.node.get_namespace()}/tracker", dumped))
    with tracker(peer, "--params-file", tmp_path / "dump.yaml"):
        assert parameters(peer) == dumped
        assert change(peer, {"learn": "off"}) == [True]
        assert parameters(peer)["learn"][0] == "none"
        change(peer, {name: "None" if value is None else value for name, value in dumped.items()})  # `ros2 param load`
        assert parameters(peer)["learn"] == dumped["learn"]


def test_a_blind_sensor_is_named_until_tracks_come(peer):
    with tracker(peer, "-p", "region:=[-1.0, 1.0, -1.0, 1.0]") as log:
        peer.connect(WALK)
        peer.play(WALK[:40])
        peer.wait(lambda: "outside region" in peer.status("sensor front_objects").message)
        assert peer.status("sensor front_objects").level == b"\1"
        peer.play([("front/objects", 0, poses(START + k * TICK, "odom", [(0, 0)])) for k in range(40, 60)])
        peer.wait(lambda: peer.status("sensor front_objects").message == "ok")
    assert log[0].count("front_objects: steady detections give no published track") == 1
