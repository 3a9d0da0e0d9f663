"""A real node through its lifecycle, its parameters, its diagnostics and hard times."""

import itertools
import os
import signal
import subprocess
import time
from functools import partial

import numpy as np
import pytest
from messages import START, TICK, poses

rclpy = pytest.importorskip("rclpy", reason="the node needs ROS")

from lifecycle_msgs.srv import ChangeState, GetState
from live import POINTS, VBTRACK, tracker
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from std_srvs.srv import Trigger
from vbtrack_ros.msg import TrackArray

from vbtrack_ros.formats.messages.inputs.poses import stamp_of

LONE = "-p", "sensor_names:=[a]", "-p", "frame:=odom"


def state(peer):
    return peer.call(GetState, "tracker/get_state").current_state.label


def go(peer, label):
    request = ChangeState.Request()
    request.transition.label = label
    return peer.call(ChangeState, "tracker/change_state", transition=request.transition).success


def change(peer, name, value):
    parameter = Parameter(name, value=value).to_parameter_msg()
    return peer.call(SetParameters, "tracker/set_parameters", parameters=[parameter]).results[0]


def track_points(peer, messages=POINTS):
    """Return the last output's tracks."""
    count = len(peer.tracks) + len(messages)
    peer.play(messages)
    peer.wait(lambda: len(peer.tracks) == count)
    return peer.tracks[-1].tracks


def test_a_manager_takes_the_node_through_its_states_and_ids_stay_fresh(peer):
    with tracker(peer, *LONE, "-p", "autostart:=false"):
        assert (state(peer), go(peer, "activate")) == ("unconfigured", False)
        assert (go(peer, "configure"), state(peer), go(peer, "activate")) == (True, "inactive", True)
        peer.connect(POINTS)
        (first,) = track_points(peer)
        assert go(peer, "deactivate")
        peer.play(POINTS)
        peer.wait(lambda: peer.status("tracking").message == "not active")
        assert len(peer.tracks) == len(POINTS)
        assert go(peer, "cleanup")
        assert change(peer, "tracker", "jpda_lbp").successful
        assert (go(peer, "configure"), go(peer, "activate"), state(peer)) == (True, True, "active")
        peer.connect(POINTS)
        assert track_points(peer)[0].id > first.id
        assert (go(peer, "shutdown"), state(peer)) == (True, "finalized")


def test_changes_are_applied_or_refused_with_a_reason_and_reset_forgets(peer):
    later = [("a/detections", 0, poses(START + k * TICK, "odom", [(k / 10, 2)])) for k in range(15, 45)]
    with tracker(peer, *LONE):
        peer.connect(POINTS)
        assert state(peer) == "active"
        (before,) = track_points(peer)
        assert change(peer, "sensors.a.position_std", 3).successful
        assert "while the node is configured" in change(peer, "space", "volume").reason
        assert "out of range" in change(peer, "birth.rate", -1.0).reason
        assert "must be a number" in change(peer, "birth.rate", "many").reason
        assert "greater maximum" in change(peer, "sensors.a.range_limits", [5.0, 1.0]).reason
        (after,) = track_points(peer, later[:15])
        assert (after.id, after.covariance[0] > 10 * before.covariance[0]) == (before.id, True)
        assert peer.call(Trigger, "tracker/reset").success
        assert track_points(peer, later[15:])[0].id > before.id


def test_the_node_says_why_nothing_arrives(peer):
    sensors = "-p", "sensor_names:=[absent, wrong, lost, quiet, good]", "-p", "frame:=odom"
    peer.node.create_publisher(String, "wrong/detections", 1)
    messages = [(f"{name}/detections", 0, poses(START, "odom", [])) for name in ("lost", "quiet", "good")]
    with tracker(peer, *sensors) as log:
        peer.connect(messages)
        for k in range(45):
            sent = [("lost", "nowhere", [(1, 1)]), ("good", "odom", [(1, 1), (np.nan, 0)])]
            peer.play([(f"{name}/detections", 0, poses(START + k * TICK, *rest)) for name, *rest in sent], 0.05)
        causes = {
            "absent": "nothing publishes",
            "wrong": "has the type std_msgs/msg/String",
            "quiet": "is silent",
            "lost": "from nowhere to odom",
        }
        for name, cause in causes.items():
            assert (cause in peer.status(f"sensor {name}").message, peer.status(f"sensor {name}").level) == (
                True,
                b"\2",
            )
        good, lost = peer.values("sensor good"), peer.values("sensor lost")
        assert (float(good["rate (Hz)"]), good["transform"], good["dropped"]) == (pytest.approx(9, abs=2), "ok", "0")
        assert min(int(good["bad_detection"]), int(lost["dropped"]), int(lost["no_transform"])) > 15
        assert (float(good["age (s)"]) < 0.5, lost["transform"]) == (True, "missing, from nowhere to odom")
        assert float(peer.values("tracking")["cycle time, mean (ms)"]) > 0
    assert all(cause in log[0] for cause in causes.values())


def test_a_missing_clock_is_named_and_holds_up_no_scan(peer):
    with tracker(peer, *LONE, "-p", "use_sim_time:=true"):
        peer.connect(POINTS)
        assert len(track_points(peer)) == 1
        peer.wait(lambda: "no time has come on /clock" in peer.status("tracking").message)


def test_qos_can_be_overridden(peer):
    home = f"qos_overrides.{peer.node.get_namespace()}"
    latched, deaf = f"{home}/tracks.publisher.durability", f"{home}/a/detections.subscription.reliability"
    with tracker(peer, *LONE, "-p", f"{latched}:=transient_local", "-p", f"{deaf}:=best_effort"):
        peer.connect(POINTS)
        track_points(peer)
        (info,) = peer.node.get_subscriptions_info_by_topic(peer.node.resolve_topic_name("a/detections"))
        assert info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
        heard, profile = [], QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        peer.node.create_subscription(TrackArray, "tracks", heard.append, profile)
        peer.wait(lambda: len(heard) == len(POINTS))


def test_a_fixed_rate_goes_on_between_scans_and_is_predicted_to_now(peer):
    with tracker(peer, *LONE, "-p", "output.rate:=20", "-p", "learn:=none", "-p", "motion.model:=cv"):
        peer.connect(POINTS)
        began = time.time_ns()
        for _ in range(10):
            now = time.time_ns()
            peer.play([("a/detections", 0, poses(now, "odom", [((now - began) / 1e9, 2)]))], 0.2)
        peer.pause(0.5)
    stamps = np.array([stamp_of(message.header.stamp) for message in peer.tracks])
    assert (np.median(np.diff(stamps)), np.diff(stamps).min()) == (50_000_000, 50_000_000)
    assert stamps[-1] > now + 300_000_000
    assert peer.tracks[-1].tracks[0].position.x == pytest.approx((stamps[-1] - began) / 1e9, abs=0.02)


def test_under_overload_the_newest_scan_wins_and_the_rest_are_counted(peer):
    crowd = np.random.default_rng(0).uniform(-100, 100, (1500, 2))
    flood = [("a/detections", 0, poses(START + k * TICK, "odom", crowd + k / 100)) for k in range(90)]
    with tracker(peer, *LONE, "-p", "max_backlog:=0.01", "-p", "vb.sweeps:=20", "-p", "output.max_position_std:=1e-3"):
        peer.connect(flood)
        peer.play(flood, 0)
        peer.wait(lambda: peer.tracks and stamp_of(peer.tracks[-1].header.stamp) == START + 89 * TICK, 120)
        peer.wait(lambda: int(peer.values("sensor a").get("overload", 0)) + len(peer.tracks) == 90)
    assert len(peer.tracks) < 80
    assert all(a < b for a, b in itertools.pairwise(stamp_of(message.header.stamp) for message in peer.tracks))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_with_no_writable_home_the_node_compiles_answers_and_stops_cleanly(peer, tmp_path, stop):
    kept = {
        name: value
        for name, value in os.environ.items()
        if name not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "ROS_HOME", "ROS_LOG_DIR")
    }
    heed = partial(signal.signal, stop, signal.SIG_DFL)  # Under nohup the node would inherit that SIGHUP is ignored.
    with tracker(peer, stop=stop, preexec_fn=heed, env=kept | {"HOME": "/proc/none", "TMPDIR": str(tmp_path)}):
        peer.wait(lambda: peer.status("tracking").message == "compiling kernels", 60)
        assert state(peer) == "unconfigured"
        peer.wait(lambda: peer.values("tracking").get("kernels", "0").split()[0] != "0", 120)
        assert peer.values("tracking")["progress"].endswith("%")
        peer.wait(lambda: list(tmp_path.glob("vbtrack_ros-*/*/*.nbc")), 60)


def test_a_node_stops_while_a_request_to_configure_waits_for_the_kernels(peer, tmp_path):
    with tracker(peer, "-p", "autostart:=false", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as log:
        client, request = peer.node.create_client(ChangeState, "tracker/change_state"), ChangeState.Request()
        request.transition.label = "configure"
        assert state(peer) == "unconfigured"
        peer.wait(client.service_is_ready)
        client.call_async(request)
        peer.pause(2.0)
    assert "stopped while compiling kernels" in log[0]


def test_a_bad_qos_override_stops_the_node_with_one_line():
    command = [*VBTRACK, "node", "--ros-args", "-p", "qos_overrides./tracks.publisher.reliability:=sure"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "`sure`" in done.stderr.splitlines()[-1]
