"""simulation.launch.py with nothing but a laser, or a raw 3-D cloud: only what moves is tracked."""

import os
import unittest
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
pytest.importorskip("launch_testing", reason="launch_testing comes with ROS and has no wheel")

import launch_testing.actions
import rclpy
from ament_index_python import get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from vbtrack_ros.msg import TrackArray

from launch import LaunchDescription
from vbtrack_ros import score_tracks


@pytest.mark.launch_test
@launch_testing.parametrize("name, cutoff, most_false", [("building", 0.75, 0.1), ("warehouse", 1.5, 0.2)])
def generate_test_description(name, cutoff, most_false):
    path = Path(get_package_share_directory("vbtrack_ros"), "launch", "simulation.launch.py")
    switches = {"scene": name, "duration": "20"}
    scene = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(path)), launch_arguments=switches.items())
    return LaunchDescription([scene, launch_testing.actions.ReadyToTest()])


class TestLidar(unittest.TestCase):
    def test_movers_have_tracks_and_walls_have_none(self, proc_output, cutoff, most_false):
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node, heard = rclpy.create_node("judge"), {"truth": [], "tracks": []}
        for topic, messages in heard.items():
            node.create_subscription(TrackArray, topic, messages.append, 1000)
        proc_output.assertWaitFor("ready", timeout=500)  # The first start compiles the kernels.
        for _ in range(5000):
            if heard["truth"] and heard["truth"][-1].header.stamp.sec >= 1019:  # The scene starts at 1000 s.
                break
            rclpy.spin_once(node, timeout_sec=0.02)

        score = score_tracks(heard["truth"], heard["tracks"], cutoff)
        self.assertGreater(len(heard["tracks"]), 100)
        self.assertLess(score.false, most_false)
        self.assertLess(score.missed, 1.6)  # Of three. Walls and racks often hide two.
