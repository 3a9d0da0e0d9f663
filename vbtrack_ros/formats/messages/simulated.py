"""A scene as the messages that its robot would publish."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vbtrack_ros.data.tracks import Tracks, report_of
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pose_lookup import PREFERRED_FRAME
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.simulation.description import STEP, Device, Scene
from vbtrack_ros.simulation.devices import mount_of
from vbtrack_ros.simulation.playing import Moment, play_scene
from vbtrack_ros.simulation.world import Objects

from .decode import CALIBRATION_TYPE, TRANSFORM_TYPE
from .encode import TRACKS_TYPE, encode_tracks, make, make_header, make_time, serialise
from .simulated_sensors import ENCODERS, calibration

START = 1000 * SECOND
CLOCK_TOPIC, CLOCK_TYPE, TRUTH_TOPIC = "/clock", "rosgraph_msgs/msg/Clock", "truth"
BASE = "base_link"
_OPTICAL = Rotation.from_quat((-0.5, 0.5, -0.5, 0.5))  # Of a camera that looks along x.

Timed = tuple[str, int, bytes]  # Topic, time of sending, and message.


def sensor_topic(name: str, device: Device) -> str:
    """Return the topic of a sensor's scans."""
    return device.topic or name + {"laser": "/scan", "cloud": "/points"}.get(device.kind, "/detections")


def _calibration_topic(name: str, device: Device) -> str:
    return "".join(sensor_topic(name, device).rpartition("/")[:2]) + "camera_info"


def scene_topics(scene: Scene, world: bool = True) -> dict[str, str]:
    """Return each topic's message type. `world` adds the clock, the transforms and the truth to the sensors."""
    topics = {}
    for name, device in scene.sending().items():
        topics[sensor_topic(name, device)] = ENCODERS[device.kind][0]
        if device.kind == "camera":
            topics[_calibration_topic(name, device)] = CALIBRATION_TYPE
    shared = {CLOCK_TOPIC: CLOCK_TYPE, "/tf": TRANSFORM_TYPE, "/tf_static": TRANSFORM_TYPE, TRUTH_TOPIC: TRACKS_TYPE}
    return topics | shared if world else topics


def clock_message(stamp: int) -> bytes:
    """Return a serialised Clock."""
    return serialise(make("rosgraph_msgs/Clock", make_time(stamp)))


def _link(stamp: int, parent: str, child: str, shift: Sequence[Any], turn: Sequence[Any]) -> Any:
    motion = make(
        "geometry_msgs/Transform", make("geometry_msgs/Vector3", *shift), make("geometry_msgs/Quaternion", *turn)
    )
    return make("geometry_msgs/TransformStamped", make_header(stamp, parent), child, motion)


def _mounts(scene: Scene) -> bytes:
    links = []
    for name, device in scene.sensors.items():
        *shift, yaw, pitch = mount_of(device)
        turn = Rotation.from_euler("ZY", (yaw, pitch))
        turn = turn * _OPTICAL if device.kind == "camera" else turn
        links.append(_link(START, PREFERRED_FRAME if device.fixed else BASE, name, shift, turn.as_quat()))
    return serialise(make("tf2_msgs/TFMessage", links))


def _odometry(moment: Moment, stamp: int) -> bytes:
    place, _, yaw = moment.robot(moment.time)
    link = _link(stamp, PREFERRED_FRAME, BASE, (place.real, place.imag, 0.0), (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)))
    return serialise(make("tf2_msgs/TFMessage", [link]))


def _truth(objects: Objects, stamp: int) -> bytes:
    count, (_, heading, size) = len(objects.id), objects.bodies
    ones, zeros, now = np.ones(count), np.zeros(count), np.full(count, objects.time)
    position = np.column_stack((objects.position, size[:, 2] / 2))
    state = position, np.column_stack((objects.velocity.real, objects.velocity.imag, zeros)), np.zeros((count, 6, 6))
    body = heading, zeros, zeros, size
    unsent = np.zeros((count, 3)), np.zeros((count, 3, 3)), zeros  # TrackArray has no fields for these.
    tracks = Tracks(
        objects.time, objects.id + 1, ones, *state, *body, objects.class_name, ones, now, now, *unsent, ones > 0
    )
    return encode_tracks(Output(report_of(tracks), stamp, START, PREFERRED_FRAME))


def stamp_at(time: float) -> int:
    """Return the stamp of a time in a scene."""
    return START + round(time * SECOND)


def messages_of(scene: Scene, moment: Moment, world: bool = True) -> Iterator[Timed]:
    """Yield the messages of one step. The truth is given at every stamp that a scan can have."""
    now, step = stamp_at(moment.time), round(moment.time / STEP)
    if world and not step:
        yield "/tf_static", now, _mounts(scene)
    if world:
        yield CLOCK_TOPIC, now, clock_message(now)
    if world and step % 2 == 0:
        yield "/tf", now, _odometry(moment, now)
    if world and moment.objects is not None:
        yield TRUTH_TOPIC, now, _truth(moment.objects, now)
    for scan in moment.scans:
        header, device = make_header(stamp_at(scan.time), scan.sensor), scene.sensors[scan.sensor]
        if device.kind == "camera":
            yield _calibration_topic(scan.sensor, device), now, serialise(calibration(header, device))
        kind, fields = ENCODERS[device.kind]
        message = make(kind.replace("/msg", ""), header, *fields(scan, header, device))
        yield sensor_topic(scan.sensor, device), now, serialise(message)


def scene_messages(scene: Scene, world: bool = True) -> Iterator[Timed]:
    """Yield all messages in the order sent."""
    for moment in play_scene(scene):
        yield from messages_of(scene, moment, world)
