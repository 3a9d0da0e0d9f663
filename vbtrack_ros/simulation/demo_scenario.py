"""The demo scenario: a robot with a radar, a lidar and a camera drives among people and carts."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.rules import flag, limits, names, number, numbers, text
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth, Motion, Settings

from .echoes import fence_points, near_side_points
from .scene import Truth, simulate

STEP = 0.01  # s. Every stamp is a multiple of it.
MAX_CLOCK_ERROR = 1.0  # s
REGION = (-15.0, 15.0, -10.0, 10.0)
FENCE_MARGIN = 1.0  # m from the region to the fence round it.
OBJECTS = 8  # At the start.
WORLD = Settings(region=REGION, mean_lifetime=60.0, motion=Motion(accel_density=0.1), birth=Birth(0.6, 0.9))
CLASSES = {"person": (0.5, 0.5, 1.7), "cart": (1.0, 0.7, 1.0)}  # Length, width and height. Ids alternate.
CAMERA_MATRIX = np.array([[400.0, 0.0, 320.0], [0.0, 400.0, 240.0], [0.0, 0.0, 1.0]])
IMAGE_SIZE = 640, 480
SEMI_AXES, ANGULAR_RATE = (6.0, 4.0), 0.2  # m and rad/s, of the robot's elliptical path.


class Device(NamedTuple):
    """A sensor on the robot."""

    mount: tuple[float, float, float]  # m, in the robot's frame.
    steps: int  # Its period, in multiples of STEP.
    phase: int  # The step of its first scan.
    model: Sensor
    yaw: float = 0.0


DEVICES = {
    "lidar": Device(
        (0.0, 0.0, 1.0),
        10,
        0,
        Sensor(position_std=0.12, detection_probability=0.85, clutter_rate=4.0, range_limits=(0.0, 24.0)),
    ),
    "radar": Device(
        (0.6, 0.0, 0.4),
        8,
        3,
        Sensor(
            range_std=0.15,
            azimuth_std=0.02,
            doppler_std=0.1,
            detection_probability=0.8,
            clutter_rate=3.0,
            range_limits=(0.5, 30.0),
            azimuth_limits=(-1.0, 1.0),
        ),
    ),
    "camera": Device(
        (0.3, 0.0, 1.2),
        6,
        2,
        Sensor(box_std=0.05, detection_probability=0.9, clutter_rate=0.3, range_limits=(2.0, 20.0)),
    ),
}


@dataclass(frozen=True)
class Trouble:
    """What goes wrong with one sensor."""

    delay: float = number(0.0, "s", 0.0, 60.0, "Its messages arrive this long after their stamps.")
    dropout: tuple[float, ...] = limits("s", 0.0, 1e9, "It is silent from the first of these times to the second.")
    loss: float = number(0.0, "", 0.0, 1.0, "Part of its messages that are lost at random.")
    clutter: float = number(1.0, "", 0.0, 1000.0, "Its false detections, in times the usual number.")
    mount_error: tuple[float, ...] = numbers(
        "m, rad", -10.0, 10.0, "It is further ahead, further left and turned left by this much than /tf says.", (3,)
    )
    clock_error: float = number(
        0.0, "s", 0.0, MAX_CLOCK_ERROR, "Its stamps are this much later than what its scans show."
    )


@dataclass(frozen=True)
class Scenario:
    """The settings of a simulation."""

    scene: str = text("yard", "The yard with three sensors, or a building with a laser.", "yard", "building")
    duration: float = number(20.0, "s", 0.1, 1e7, "Length of the scene.")
    seed: int = number(0, "", 0, 2**31 - 1, "Picks the scene. The objects do not depend on the other settings.")
    sensors: tuple[str, ...] = names("Which of lidar, radar and camera to send. Empty: all.")
    lidar: Trouble = Trouble()
    radar: Trouble = Trouble()
    camera: Trouble = Trouble()
    point_radar: bool = flag(False, "The radar gives one return from an object's centre, and none from the fence.")

    def __post_init__(self) -> None:
        if unknown := set(self.sensors) - set(DEVICES):
            raise InputError(f"sensors has {unknown.pop()!r}, which is none of {', '.join(DEVICES)}")


def robot_at(time: float) -> tuple[Floats, float]:
    """Return the robot's position and yaw. It drives round an ellipse at about 1 m/s."""
    (a, b), angle = SEMI_AXES, ANGULAR_RATE * time
    position = np.array([a * math.sin(angle), -b * math.cos(angle), 0.0])
    return position, math.atan2(b * math.sin(angle), a * math.cos(angle))


def _turned(yaw: float) -> Floats:
    return np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])


def device_pose(time: float, device: Device) -> tuple[Floats, Floats]:
    """Return a sensor's rotation and origin in the world. Its frame has x forward and z up, even for the camera."""
    position, yaw = robot_at(time)
    return _turned(yaw + device.yaw), position + _turned(yaw) @ device.mount


def _as_mounted(name: str, scenario: Scenario) -> Device:
    """Return a sensor as it really is on the robot."""
    device, (ahead, left, yaw) = DEVICES[name], getattr(scenario, name).mount_error or (0.0, 0.0, 0.0)
    return device._replace(mount=(device.mount[0] + ahead, device.mount[1] + left, device.mount[2]), yaw=yaw)


def _device_velocity(time: float, device: Device) -> Floats:
    """Return a sensor's velocity in the world, by a central difference."""
    dt = 1e-4
    return (device_pose(time + dt, device)[1] - device_pose(time - dt, device)[1]) / (2 * dt)


def kinds_of(truth: Truth) -> tuple[list[str], Floats]:
    """Return the objects' classes and sizes."""
    classes = [list(CLASSES)[name % len(CLASSES)] for name in truth.id.tolist()]
    return classes, np.array([CLASSES[name] for name in classes]).reshape(-1, 3)


class _Sources(NamedTuple):
    """The m points that give a scan's detections, in the world."""

    position: Floats  # (m, 3)
    velocity: Floats  # (m, 2)
    size: Floats  # (m, 3)
    class_name: list[str]


def _azimuth_limits(name: str) -> tuple[float, float]:
    half = math.atan(IMAGE_SIZE[0] / 2 / CAMERA_MATRIX[0, 0]) if name == "camera" else math.pi
    right, left = DEVICES[name].model.azimuth_limits or (-half, half)
    return right, left


def _sources(name: str, truth: Truth, scenario: Scenario, random: np.random.Generator) -> _Sources:
    """Draw what a sensor would detect in one scan, were its field of view not limited."""
    model, (rotation, origin) = DEVICES[name].model, device_pose(truth.time, _as_mounted(name, scenario))
    classes, size = kinds_of(truth)

    # Clutter is drawn as people who last for one scan.
    count, (near, far) = random.poisson(getattr(scenario, name).clutter * model.clutter_rate), model.range_limits
    distance, azimuth = np.sqrt(random.uniform(near**2, far**2, count)), random.uniform(*_azimuth_limits(name), count)
    false = origin[:2] + distance[:, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth))) @ rotation[:2, :2].T
    false_velocity = random.normal(0, WORLD.birth.speed_std, (count, 2))

    rows = np.flatnonzero(random.random(len(truth.id)) < model.detection_probability)
    place = truth.position[rows]
    if name == "radar" and not scenario.point_radar:
        heading = np.arctan2(truth.velocity[rows, 1], truth.velocity[rows, 0])
        body, place = near_side_points(place, heading, size[rows, :2], origin, random)
        rows, posts = rows[body], fence_points(REGION, FENCE_MARGIN, random)
        false, false_velocity = np.vstack((false, posts)), np.vstack((false_velocity, np.zeros_like(posts)))
    size = np.vstack((size[rows], np.tile(CLASSES["person"], (len(false), 1))))
    return _Sources(
        position=np.column_stack((np.vstack((place, false)), size[:, 2] / 2)),
        velocity=np.vstack((truth.velocity[rows], false_velocity)),
        size=size,
        class_name=[classes[row] for row in rows] + ["person"] * len(false),
    )


def _sense(name: str, truth: Truth, scenario: Scenario, random: np.random.Generator) -> Scan:
    """Simulate one scan of a sensor."""
    device, model, sources = _as_mounted(name, scenario), DEVICES[name].model, _sources(name, truth, scenario, random)
    rotation, origin = device_pose(truth.time, device)
    (near, far), (left, right) = model.range_limits, _azimuth_limits(name)
    local = (sources.position - origin) @ rotation
    distance, azimuth = np.hypot(local[:, 0], local[:, 1]), np.arctan2(local[:, 1], local[:, 0])
    seen = (near <= distance) & (distance <= far) & (left <= azimuth) & (azimuth <= right)
    rows = random.permutation(seen.nonzero()[0])
    local, size, noise = local[rows], sources.size[rows], random.normal(size=(len(rows), 3))

    if name == "lidar":
        return Scan(truth.time, local + model.position_std * noise, name, size=size)
    if name == "radar":
        relative = (sources.velocity[rows] - _device_velocity(truth.time, device)[:2]) @ rotation[:2, :2]
        doppler = (relative * local[:, :2]).sum(axis=1) / distance[rows] + model.doppler_std * noise[:, 0]
        distance = distance[rows] + model.range_std * noise[:, 1]
        azimuth = azimuth[rows] + model.azimuth_std * noise[:, 2]
        position = distance[:, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth)))
        return Scan(truth.time, position, name, doppler=doppler)
    focal_length, principal_point = CAMERA_MATRIX[0, 0], CAMERA_MATRIX[:2, 2]
    extent = focal_length * size[:, 1:] / local[:, :1]
    centre = principal_point - focal_length * local[:, 1:] / local[:, :1] + model.box_std * extent * noise[:, :2]
    box = np.hstack((centre - extent / 2, extent))
    return Scan(truth.time, (), name, class_name=[sources.class_name[row] for row in rows], box=box)


def play_scenario(scenario: Scenario) -> Iterator[tuple[Truth, bool, list[Scan]]]:
    """Yield for each step the truth, whether a scan is stamped then, and the scans that arrive then."""
    randoms = {name: np.random.default_rng([scenario.seed, index]) for index, name in enumerate(DEVICES, 1)}
    steps, on_the_way = round(scenario.duration / STEP), list[tuple[int, int, str, Scan]]()
    recent: deque[Truth] = deque(maxlen=round(MAX_CLOCK_ERROR / STEP) + 1)
    for step, (truth, _) in enumerate(simulate(WORLD, STEP, scenario.seed, OBJECTS)):
        recent.appendleft(truth)
        if step > steps and not on_the_way:
            return
        due = [name for name, device in DEVICES.items() if step % device.steps == device.phase and step < steps]
        for name in set(due).intersection(scenario.sensors or DEVICES):
            trouble: Trouble = getattr(scenario, name)
            shown = recent[min(round(trouble.clock_error / STEP), len(recent) - 1)]
            scan = altered(_sense(name, shown, scenario, randoms[name]), time=truth.time)
            lost = randoms[name].random() < trouble.loss
            if not lost and not (trouble.dropout and trouble.dropout[0] <= truth.time < trouble.dropout[1]):
                heapq.heappush(on_the_way, (step + round(trouble.delay / STEP), step, name, scan))
        arriving = []
        while on_the_way and on_the_way[0][0] <= step:
            arriving.append(heapq.heappop(on_the_way)[-1])
        yield truth, bool(due), arriving
