"""Talks to a real node over DDS."""

import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from messages import START, TICK, poses
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from vbtrack_ros.msg import TrackArray

from vbtrack_ros.formats.messages.encode import serialise
from vbtrack_ros.node.inputs import message_class

VBTRACK = [sys.executable, "-m", "vbtrack_ros"]
POINTS = [("a/detections", 0, poses(START + k * TICK, "odom", [(k / 10, 2)])) for k in range(15)]


@contextmanager
def running(peer, *words, stop=signal.SIGINT, **options):
    """Yield the process of a node in the peer's namespace."""
    command = [*VBTRACK, *map(str, words), "--ros-args", "-r", f"__ns:={peer.node.get_namespace()}"]
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(stop)
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def tracker(peer, *ros_arguments, **options):
    """Yield a list that holds the tracker's log afterwards."""
    log = []
    with tempfile.TemporaryFile("w+") as file:
        try:
            with running(peer, "node", "--ros-args", *ros_arguments, stderr=file, **options) as process:
                yield log
        finally:
            file.seek(0)
            log.append(file.read())
            print(log[0])
    assert process.returncode == 0
    assert "Traceback" not in log[0]


class Peer:
    """A node in this process that publishes inputs and collects tracks."""

    def __init__(self, namespace=""):
        self.node, self.tracks = rclpy.create_node("peer", namespace=namespace), []
        self._subscription = self.node.create_subscription(TrackArray, "tracks", self.tracks.append, 1000)
        self._publishers, self._statuses = {}, {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 10)

    def _diagnosed(self, message):
        self._statuses.update({status.name: status for status in message.status})

    def status(self, name):
        """Return the tracker's latest status of that name."""
        return self._statuses.get(f"{self.node.get_namespace()[1:]}/tracker: {name}", DiagnosticStatus())

    def values(self, name):
        return {pair.key: pair.value for pair in self.status(name).values}

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, 60)
        self.pause(0.3)
        future = client.call_async(kind.Request(**request))
        self.wait(future.done, 400)
        return future.result()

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
            is_latched = topic.endswith("tf_static") or kind.endswith("OccupancyGrid")
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE
            if topic not in self._publishers:
                self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)
        self.wait(lambda: self.node.count_publishers(self._subscription.topic_name), 400)
        self.wait(lambda: all(publisher.get_subscription_count() for publisher in self._publishers.values()), 400)
        self.pause(1.0)

    def play(self, messages, period=0.01):
        for topic, data in [(topic, serialise(message)) for topic, _, message in messages]:
            self._publishers[topic].publish(data)
            self.pause(period)
