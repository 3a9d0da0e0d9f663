"""What a real node does about namespaces, derived topics, full queues and its outputs for planners."""

import os
import shutil

import numpy as np
import pytest
from messages import START, TICK, poses, transform
from sensing import laser_scan

rclpy = pytest.importorskip("rclpy", reason="the node needs ROS")

from live import POINTS, tracker
from sensor_msgs.msg import LaserScan, PointCloud2

from vbtrack_ros.formats.messages.encode import serialise
from vbtrack_ros.kernels.core.cache import cache_root
from vbtrack_ros.node.drain import MAX_HOLDUP, Drain, were_held_back
from vbtrack_ros.node.inputs import DEPTH, message_class


def test_a_robots_own_transforms_win_over_the_shared_ones(peer):
    mounts = [
        (topic, 0, transform(0, "odom", "lidar", x, 0.0, 0.0)) for topic, x in (("tf_static", 7.0), ("/tf_static", 1.0))
    ]
    scans = [("a/detections", 0, poses(START + k * TICK, "lidar", [(3, 2)])) for k in range(10)]
    with tracker(peer, "-p", "sensor_names:=[a]"):
        peer.connect(mounts + scans)
        peer.play(mounts + scans, 0.05)
        peer.wait(lambda: len(peer.tracks) == 10)
    assert peer.tracks[-1].tracks[0].position.x == pytest.approx(10, abs=0.01)


def test_a_costmaps_cloud_is_left_out_with_its_reason_and_the_laser_is_used(peer):
    peer.node.create_publisher(PointCloud2, "local_costmap/clearing_endpoints", 1)
    scans = [("scan", 0, laser_scan(START + k * TICK, "odom", [(4, k / 20, 0.2)])) for k in range(20)]
    with tracker(peer) as log:
        peer.connect(scans)
        peer.play(scans, 0.03)
        peer.wait(lambda: peer.tracks and peer.tracks[-1].tracks)
    assert log[0].count("clearing_endpoints, as by the word 'costmap' it is no sensor's") == 1


def test_planners_get_paths_and_footprints_and_the_node_does_not_track_its_own_cloud(peer):
    pytest.importorskip("autoware_perception_msgs")
    clouds, objects = [], []
    peer.node.create_subscription(PointCloud2, "swept_footprints", clouds.append, 100)
    kind = message_class("autoware_perception_msgs/msg/PredictedObjects")
    peer.node.create_subscription(kind, "predicted_objects", objects.append, 100)
    with tracker(peer, "-p", "motion.model:=cv") as log:
        peer.connect(POINTS)
        peer.play(POINTS, 0.03)
        peer.wait(lambda: len(clouds) == len(objects) == len(POINTS))
    assert objects[-1].objects[0].kinematics.predicted_paths[0].path[-1].position.x == pytest.approx(11.4, abs=0.3)
    assert np.frombuffer(clouds[-1].data, "<f4")[::3].max() > 1.4 + 1.5
    assert "swept_footprints" not in log[0]


def test_details_name_each_tracks_latest_detection(peer):
    details = []
    peer.node.create_subscription(
        message_class("vbtrack_ros/msg/TrackDetailsArray"), "track_details", details.append, 100
    )
    with tracker(peer):
        peer.connect(POINTS)
        peer.play(POINTS, 0.03)
        peer.wait(lambda: len(details) == len(peer.tracks) == len(POINTS))
    (source,), last = details[-1].tracks[0].sources, peer.tracks[-1]
    assert (details[-1].tracks[0].id, source.sensor, source.stamp, source.index) == (
        last.tracks[0].id,
        "a",
        last.header.stamp,
        0,
    )


def test_a_new_kind_of_sensor_is_compiled_for_while_the_others_are_tracked(peer, tmp_path):
    with tracker(peer):  # Fills the usual cache.
        peer.connect(POINTS)
    without_a_lasers = shutil.ignore_patterns("*find_objects*", "environments")
    shutil.copytree(cache_root(), tmp_path / "vbtrack_ros", ignore=without_a_lasers, copy_function=os.symlink)
    sent = 0
    with tracker(peer, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as log:
        peer.pause(1.0)
        peer.connect(POINTS)
        laser = peer.node.create_publisher(LaserScan, "scan", 1)
        while not laser.get_subscription_count():
            peer.play([("a/detections", 0, poses(START + sent * TICK, "odom", [(3, 2)]))], 0.0)
            sent += 1
            peer.wait(lambda sent=sent: len(peer.tracks) == sent, 2)
            peer.pause(0.1)
            assert sent < 2000
    assert sent > 10
    assert log[0].index("ready") < log[0].index("compiling kernels")


def test_messages_that_dds_drops_from_a_full_queue_are_counted(peer):
    listener, heard, lost = rclpy.create_node("listener", namespace=peer.node.get_namespace()), [], []
    topic, _, message = POINTS[0]
    listener.create_subscription(message_class(message.__msgtype__), topic, heard.append, DEPTH, raw=True)
    publisher = peer.node.create_publisher(message_class(message.__msgtype__), topic, 1000)
    drain = Drain(listener, lambda: None, lambda topic, count: lost.append(count))
    peer.wait(lambda: publisher.get_subscription_count() and listener.count_publishers(publisher.topic_name))
    peer.pause(0.5)
    for count in 1, DEPTH + 30:
        for _ in range(count):
            publisher.publish(serialise(message))
        peer.pause(1.0)
        drain()
    listener.destroy_node()
    assert (len(heard), lost) == (1 + DEPTH, [30])


def test_a_burst_that_was_sent_over_a_long_time_shows_a_holdup_without_receive_times():
    sent = [START + k * TICK for k in range(6)]
    assert were_held_back(sent, TICK)
    assert not were_held_back(sent, 5 * TICK - MAX_HOLDUP)  # The node was busy meanwhile.
    assert not were_held_back([0, *sent], TICK)
