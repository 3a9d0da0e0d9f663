"""Talks to a real node over DDS."""

import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from vbtrack_ros.msg import TrackArray

from vbtrack_ros.formats.encode import serialise
from vbtrack_ros.node.inputs import message_class


class Peer:
    """A node in this process that publishes inputs and collects tracks."""

    def __init__(self, namespace=""):
        self.node, self.tracks = rclpy.create_node("peer", namespace=namespace), []
        self._subscription = self.node.create_subscription(TrackArray, "tracks", self.tracks.append, 1000)
        self._publishers = {}

    def wait(self, condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            rclpy.spin_once(self.node, timeout_sec=0.02)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def connect(self, messages, best_effort=False):
        """Advertise every topic of these messages, and wait for the tracker, which may have to compile first."""
        for topic, kind in {topic: message.__msgtype__ for topic, _, message in messages}.items():
            qos = QoSProfile(depth=1000)
            qos.reliability = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL if topic == "/tf_static" else DurabilityPolicy.VOLATILE
            self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)
        self.wait(lambda: self.node.count_publishers(self._subscription.topic_name), 300)
        self.wait(lambda: all(publisher.get_subscription_count() for publisher in self._publishers.values()))
        self.pause(1.0)

    def play(self, messages, period=0.01):
        for topic, _, message in messages:
            self._publishers[topic].publish(serialise(message))
            self.pause(period)
