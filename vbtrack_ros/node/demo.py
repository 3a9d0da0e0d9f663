"""The ROS side of the demo: a simulated sensor, run as `python -m`, and a listener for the tracks."""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Point, Pose, PoseArray
from rclpy.time import Time

from ..formats.encode import TRACKS_TYPE
from ..formats.inputs.poses import stamp_of
from ..formats.settings_file import load_settings
from ..models.scan import Scan
from ..models.simulation import Truth, simulate
from ..pipeline.transforms import SECOND
from .inputs import DEPTH, message_class
from .run import ros

PERIOD, SCANS, SEED, OBJECTS = 0.1, 100, 7, 10
START = 1000 * SECOND
SETTINGS = {
    "frame": "odom",
    "region": [-15.0, 15.0, -10.0, 10.0],
    "motion.accel_density": 0.3,
    "birth.rate": 0.6,
    "birth.speed_std": 1.2,
    "mean_lifetime": 30.0,
    "sensor_names": ["lidar"],
    "sensors.lidar.position_std": 0.15,
    "sensors.lidar.detection_probability": 0.8,
    "sensors.lidar.clutter_rate": 10.0,
}


def scene() -> Iterator[tuple[Truth, list[Scan]]]:
    """Yield the demo's truth and scans, the same every time."""
    return itertools.islice(simulate(load_settings(None, SETTINGS), PERIOD, SEED, OBJECTS), SCANS)


def listen(keep_waiting: Callable[[], bool]) -> Iterator[tuple[int, list[Any]]]:
    """Yield the number of each scan and its Track messages, up to the last scan or until told to give up."""
    with ros():
        node = rclpy.create_node("demo_listener")
        received: list[Any] = []
        node.create_subscription(message_class(TRACKS_TYPE), "tracks", received.append, DEPTH)
        number = -1
        while number < SCANS - 1 and keep_waiting():
            rclpy.spin_once(node, timeout_sec=0.1)
            while received:
                message = received.pop(0)
                number = round((stamp_of(message.header.stamp) - START) / SECOND / PERIOD)
                yield number, message.tracks


def _sense() -> None:
    with ros():
        node = rclpy.create_node("demo_sensor")
        publisher = node.create_publisher(PoseArray, "lidar/detections", DEPTH)
        while not (publisher.get_subscription_count() and node.count_subscribers("tracks")):
            time.sleep(0.1)
        time.sleep(0.5)  # For the tracker and the listener to find each other too.
        for truth, (scan,) in scene():
            message = PoseArray(poses=[Pose(position=Point(x=x, y=y)) for x, y in np.asarray(scan.position).tolist()])
            message.header.frame_id = "odom"
            message.header.stamp = Time(nanoseconds=START + round(truth.time * SECOND)).to_msg()
            publisher.publish(message)
            time.sleep(PERIOD)
        time.sleep(1.0)


if __name__ == "__main__":
    try:
        _sense()
    except KeyboardInterrupt:
        sys.exit(0)
