"""The demo scenario as the messages that its robot would publish."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.data.tracks import Tracks, report_of
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pose_lookup import PREFERRED_FRAME
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.simulation import building
from vbtrack_ros.simulation.demo_scenario import (
    CAMERA_MATRIX,
    CLASSES,
    DEVICES,
    IMAGE_SIZE,
    STEP,
    Scenario,
    kinds_of,
    play_scenario,
    robot_at,
)
from vbtrack_ros.simulation.scene import Truth

from .decode import CALIBRATION_TYPE, CAMERA_TYPE, LASER_TYPE, TRANSFORM_TYPE
from .encode import TRACKS_TYPE, encode_tracks, make, make_header, make_pose, make_time, serialise

START = 1000 * SECOND
CLOCK_TOPIC, CLOCK_TYPE = "/clock", "rosgraph_msgs/msg/Clock"
SENSOR_TYPES = {"lidar": "vision_msgs/msg/Detection3DArray", "radar": "radar_msgs/msg/RadarScan", "camera": CAMERA_TYPE}
_OPTICAL = -0.5, 0.5, -0.5, 0.5  # x, y, z, w of a camera that looks along x.

Timed = tuple[str, int, bytes]  # Topic, time of sending, and message.


def demo_topics(scenario: Scenario, world: bool = True) -> dict[str, str]:
    """Return each topic's message type. `world` adds the clock, the transforms and the truth to the sensors."""
    topics = {f"{name}/detections": SENSOR_TYPES[name] for name in scenario.sensors or DEVICES}
    if scenario.scene == "building":
        topics = {"scan": LASER_TYPE}
    elif "camera/detections" in topics:
        topics["camera/camera_info"] = CALIBRATION_TYPE
    shared = {CLOCK_TOPIC: CLOCK_TYPE, "/tf": TRANSFORM_TYPE, "/tf_static": TRANSFORM_TYPE, "truth": TRACKS_TYPE}
    return topics | shared if world else topics


def clock_message(stamp: int) -> bytes:
    """Return a serialised Clock."""
    return serialise(make("rosgraph_msgs/Clock", make_time(stamp)))


def _link(stamp: int, parent: str, child: str, shift: Sequence[float], turn: Sequence[float]) -> Any:
    motion = make(
        "geometry_msgs/Transform", make("geometry_msgs/Vector3", *shift), make("geometry_msgs/Quaternion", *turn)
    )
    return make("geometry_msgs/TransformStamped", make_header(stamp, parent), child, motion)


def _odometry(stamp: int, position: Floats, yaw: float) -> Timed:
    turn = 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)
    link = _link(stamp, PREFERRED_FRAME, "base_link", (*position[:2].tolist(), 0.0), turn)
    return "/tf", stamp, serialise(make("tf2_msgs/TFMessage", [link]))


def _truth(truth: Truth, stamp: int, classes: list[str], size: Floats) -> bytes:
    count = len(truth.id)
    ones, zeros, now = np.ones(count), np.zeros(count), np.full(count, truth.time)
    position, velocity = np.column_stack((truth.position, size[:, 2] / 2)), np.column_stack((truth.velocity, zeros))
    state, heading = (position, velocity, np.zeros((count, 6, 6))), np.arctan2(velocity[:, 1], velocity[:, 0])
    unsent = np.zeros((count, 3)), np.zeros((count, 3, 3)), zeros  # TrackArray has no fields for these.
    tracks = Tracks(
        truth.time,
        truth.id + 1,
        ones,
        *state,
        heading,
        zeros,
        zeros,
        size,
        classes,
        ones,
        now,
        now,
        *unsent,
        has_front=ones > 0,
    )
    return encode_tracks(Output(report_of(tracks), stamp, START, PREFERRED_FRAME))


def _detections(scan: Scan, header: Any) -> Any:
    points, entries = np.asarray(scan.position).tolist(), []
    if scan.doppler is not None:
        for (x, y), speed in zip(points, np.asarray(scan.doppler).tolist(), strict=True):
            entries.append(make("radar_msgs/RadarReturn", math.hypot(x, y), math.atan2(y, x), 0.0, speed, 0.0))
    elif scan.box is None:
        for point, size in zip(points, np.asarray(scan.size).tolist(), strict=True):
            pose = make_pose(point, 0.0)
            pose.orientation.w = 0.0  # No heading is measured.
            box = make("vision_msgs/BoundingBox3D", pose, make("geometry_msgs/Vector3", *size))
            entries.append(make("vision_msgs/Detection3D", header, [], box, ""))
    else:
        nowhere = make("geometry_msgs/PoseWithCovariance", make_pose((0.0, 0.0, 0.0), 0.0), np.zeros(36))
        for (left, top, width, height), name in zip(np.asarray(scan.box).tolist(), scan.class_name or (), strict=True):
            centre = make("vision_msgs/Pose2D", make("vision_msgs/Point2D", left + width / 2, top + height / 2), 0.0)
            result = make(
                "vision_msgs/ObjectHypothesisWithPose", make("vision_msgs/ObjectHypothesis", name, 0.0), nowhere
            )
            box = make("vision_msgs/BoundingBox2D", centre, width, height)
            entries.append(make("vision_msgs/Detection2D", header, [result], box, ""))
    return make(SENSOR_TYPES[scan.sensor].replace("/msg", ""), header, entries)


def _calibration(header: Any) -> Any:
    matrices = np.zeros(5), CAMERA_MATRIX.ravel(), np.eye(3).ravel(), np.c_[CAMERA_MATRIX, np.zeros(3)].ravel()
    whole = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return make("sensor_msgs/CameraInfo", header, *IMAGE_SIZE[::-1], "plumb_bob", *matrices, 0, 0, whole)


def demo_messages(scenario: Scenario, world: bool = True) -> Iterator[Timed]:
    """Yield the messages in the order sent. The truth is given at every stamp that a scan can have."""
    return _building_messages(scenario, world) if scenario.scene == "building" else _yard_messages(scenario, world)


def laser_message(stamp: int, frame: str, ranges: Floats) -> Any:
    """Return a LaserScan of the building's laser."""
    first, second, last = building.AZIMUTH[[0, 1, -1]]
    numbers = first, last, second - first, building.PERIOD / len(ranges), building.PERIOD, 0.05, building.REACH
    data = ranges.astype(np.float32), np.empty(0, np.float32)
    return make("sensor_msgs/LaserScan", make_header(stamp, frame), *numbers, *data)


def _building_messages(scenario: Scenario, world: bool) -> Iterator[Timed]:
    random, count = np.random.default_rng(scenario.seed), len(building.WALKERS)
    if world:
        mount = _link(START, "base_link", "laser", (0.0, 0.0, 0.3), (0.0, 0.0, 0.0, 1.0))
        yield "/tf_static", START, serialise(make("tf2_msgs/TFMessage", [mount]))
    for step in range(round(scenario.duration / STEP)):
        time, now, is_due = step * STEP, START + round(step * STEP * SECOND), step % round(building.PERIOD / STEP) == 0
        if world:
            yield CLOCK_TOPIC, now, clock_message(now)
        if world and step % 2 == 0:
            yield _odometry(now, *building.robot_at(time))
        if world and is_due:
            sizes = np.tile(CLASSES["person"], (count, 1))
            yield "truth", now, _truth(building.truth_at(time), now, ["person"] * count, sizes)
        if is_due:
            yield "scan", now, serialise(laser_message(now, "laser", building.ranges_at(time, random)))


def _yard_messages(scenario: Scenario, world: bool) -> Iterator[Timed]:
    if world:
        turns = {name: _OPTICAL if name == "camera" else (0.0, 0.0, 0.0, 1.0) for name in DEVICES}
        mounts = [_link(START, "base_link", name, device.mount, turns[name]) for name, device in DEVICES.items()]
        yield "/tf_static", START, serialise(make("tf2_msgs/TFMessage", mounts))
    for step, (truth, scanned, scans) in enumerate(play_scenario(scenario)):
        now = START + round(truth.time * SECOND)
        if world:
            yield CLOCK_TOPIC, now, clock_message(now)
        if world and step % 2 == 0:
            yield _odometry(now, *robot_at(truth.time))
        if world and scanned:
            yield "truth", now, _truth(truth, now, *kinds_of(truth))
        for scan in scans:
            header = make_header(START + round(scan.time * SECOND), scan.sensor)
            if scan.box is not None:
                yield "camera/camera_info", now, serialise(_calibration(header))
            yield f"{scan.sensor}/detections", now, serialise(_detections(scan, header))
