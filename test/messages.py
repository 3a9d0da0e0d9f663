"""Builds serialised input messages and bags, with no ROS."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from vbtrack_ros.formats.messages.encode import make, make_header, serialise
from vbtrack_ros.formats.messages.layouts import LAYOUTS, typestore

START = 1_700_000_000_123_456_789
TICK = 100_000_000
BOXES, POSES, TF = "vision_msgs/msg/Detection3DArray", "geometry_msgs/msg/PoseArray", "tf2_msgs/msg/TFMessage"


def turn(yaw):
    return make("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def pose_at(x, y, yaw=0.0):
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.0), turn(yaw))


def result(name, score, pose=None, covariance=None):
    spread = np.zeros(36) if covariance is None else covariance.ravel()
    placed = make("geometry_msgs/PoseWithCovariance", pose or pose_at(0.0, 0.0), spread)
    return make("vision_msgs/ObjectHypothesisWithPose", make("vision_msgs/ObjectHypothesis", name, score), placed)


def box(pose, results, size=(4.0, 2.0, 1.5), name=""):
    extent = make("vision_msgs/BoundingBox3D", pose, make("geometry_msgs/Vector3", *size))
    return make("vision_msgs/Detection3D", make_header(0, ""), results, extent, name)


def boxes(stamp, frame, detections):
    return make("vision_msgs/Detection3DArray", make_header(stamp, frame), detections)


def poses(stamp, frame, points):
    return make("geometry_msgs/PoseArray", make_header(stamp, frame), [pose_at(*map(float, p)) for p in points])


def transform(stamp, parent, child, x, y, yaw):
    motion = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, 0.0), turn(yaw))
    return make(
        "tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", make_header(stamp, parent), child, motion)]
    )


def drive(steps=30):
    """A robot on an arc, whose rear-facing lidar sees a parked car at (10, 5) and one passing along y = -4.

    Returns (topic, receive stamp, message). Each scan comes before the transform that it needs.
    """
    random = np.random.default_rng(0)
    messages = [("/tf_static", START - TICK, transform(0, "base_link", "lidar", 0.5, 0.0, np.pi))]
    for k in range(-1, steps):
        stamp, t = START + k * TICK, k / 10
        if k >= 0:
            yaw = 0.3 * t
            origin, c, s = np.array([2 * t + 0.5 * np.cos(yaw), 0.5 * np.sin(yaw)]), -np.cos(yaw), -np.sin(yaw)
            world = np.array([[10, 5], [3 * t, -4], random.uniform(-30, 30, 2)]) + random.normal(0, 0.02, (3, 2))
            local = (world - origin) @ np.array([[c, -s], [s, c]])
            seen = [
                box(pose_at(*p, -yaw - np.pi), [result("car", q)])
                for p, q in zip(local, (0.999, 0.999, 0.3), strict=True)
            ]
            messages.append(("/lidar/detections", stamp + 1000, boxes(stamp, "lidar", seen)))
        later = stamp + TICK // 2
        messages.append(("/tf", later, transform(later, "odom", "base_link", 2 * (t + 0.05), 0.0, 0.3 * (t + 0.05))))
    return messages


def write_ros2(path, messages, storage="MCAP", compressed=False):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compressed:
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, received, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=typestore())
            writer.write(connections[topic], received, message if isinstance(message, bytes) else serialise(message))
    return path


def write_ros1(path, messages, compression=None):
    store = get_typestore(Stores.ROS1_NOETIC)
    for name, fields in LAYOUTS.items():
        store.register(get_types_from_msg("\n".join(fields), name))
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connections = {}
        for topic, received, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connections[topic], received, typestore().cdr_to_ros1(serialise(message), message.__msgtype__))
    return path
