"""What each kind of simulated sensor measures."""

import math
from typing import NamedTuple

import numpy as np
from transforms3d.affines import compose
from transforms3d.euler import euler2mat

from vbtrack_ros.data.cloud_scan import CloudScan
from vbtrack_ros.data.laser_scan import LaserScan
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import Array, Flags, Floats, Ints

from .description import SIZES, STEP, Device, Trouble
from .echoes import POST_PROBABILITY, near_side_points, posts_of
from .rays import Solids, cast_fans, cast_rays, legs
from .routes import Motion
from .world import WALL_THICKNESS, Objects, World

CLUTTER_SPEED_STD = 0.9  # m/s on each axis. A false detection is drawn as a person who lasts for one scan.
HIP_HEIGHT = 0.9  # m. A lower laser sees a person's legs.
AIM = 0.75  # An object is in sight if a ray to this part of its height, at its middle, meets nothing else first.
NEAREST_DEPTH = 0.1  # m before a camera, of any corner of an object that it detects.


def focal_length(device: Device) -> float:
    """Return a camera's, in pixels. Its principal point is the middle of the image."""
    return device.image_size[0] / 2 / math.tan(device.field_of_view / 2)


def mount_of(device: Device) -> tuple[float, ...]:
    """Return x, y, z, yaw and pitch, as /tf gives them."""
    return (*device.mount, 0.0, 0.0)[:5]


class _Sources(NamedTuple):
    """The m things that give a scan's detections, in the world."""

    bodies: Solids
    velocity: Array  # (m,) Complex.
    class_name: list[str]


class SimulatedSensor:
    """One of a scene's sensors. Its frame has x forward and z up, even if it is a camera."""

    def __init__(self, name: str, device: Device, world: World, random: np.random.Generator) -> None:
        self.name, self.device, self.random, self._world = name, device, random, world
        self._height, self._pitch = mount_of(device)[2], mount_of(device)[4]
        is_thin = np.repeat(world.structure.size[:, 1] == WALL_THICKNESS, 4)
        self._edges = world.structure.edges()[is_kept := ~is_thin | (np.arange(len(is_thin)) % 4 == 0)]
        self._edge_height = np.repeat(world.structure.size[:, 2], 4)[is_kept]
        self._posts = posts_of(self._edges[: len(self._edges) * (device.kind == "radar")])

    def motion(self, time: float | Floats, error: tuple[float, ...] = ()) -> Motion:
        """Return its state in the world, if it is mounted with this error."""
        (x, y, _, yaw, _), (ahead, left, turn) = mount_of(self.device), error or (0.0, 0.0, 0.0)
        arm, still, dt = complex(x + ahead, y + left), np.zeros(np.shape(time)), 1e-4
        if self.device.fixed:
            return Motion(arm + still, 0j + still, yaw + turn + still)
        base = self._world.robot(np.add.outer((0.0, -dt, dt), time))
        place = base.place + arm * np.exp(1j * base.yaw)
        return Motion(place[0], (place[2] - place[1]) / (2 * dt), base.yaw[0] + yaw + turn)

    def _pose(self, own: Motion) -> Floats:
        """Return (4, 4) its pose in the world."""
        shift = own.place.real, own.place.imag, self._height
        return np.asarray(compose(shift, euler2mat(0.0, self._pitch, float(own.yaw)), np.ones(3)))

    def _is_in_field(self, own: Motion, place: Array) -> Flags:
        local, (near, far) = (place - own.place) * np.exp(-1j * own.yaw), self.device.range_limits
        return np.asarray(
            (near <= abs(local)) & (abs(local) <= far) & (2 * abs(np.angle(local)) <= self.device.field_of_view)
        )

    def _is_in_sight(self, own: Motion, things: Solids, objects: Objects) -> Flags:
        """Tell which things are in the field of view, and not hidden."""
        is_seen = self._is_in_field(own, things.centre)
        if self.device.occlusion or self.device.kind in ("laser", "cloud"):
            near = things.take(is_seen)
            distance = np.maximum(abs(near.centre - own.place), 1e-9)
            direction = np.exp(1j * np.angle(near.centre - own.place))
            slope = (AIM * near.size[:, 2] - self._height) / distance * (self.device.kind != "laser")
            solids, origin = self._world.structure.joined(objects.bodies), np.full(len(distance), own.place)
            reach = cast_fans(origin, self._height, direction, slope[:, None], solids)[:, 0]
            across = abs((direction * np.exp(-1j * near.heading))[:, None].view(float))
            depth = (near.size[:, :2] / 2 / np.maximum(across, 1e-9)).min(axis=1)  # From its own face to its centre.
            is_seen[is_seen] = reach > distance - depth - 2 * WALL_THICKNESS
        return is_seen

    def sense(self, objects: Objects, trouble: Trouble) -> tuple[Scan, Ints]:
        """Return a scan, with the sensor's true pose, and the ids of the objects that are in its sight."""
        own, kind = self.motion(objects.time, trouble.mount_error), self.device.kind
        is_seen = self._is_in_sight(own, objects.bodies, objects)
        if kind in ("laser", "cloud"):
            scan = self._sweep(objects, trouble)
        else:
            sources = self._sources(own, objects, is_seen, trouble)
            scan = {"radar": self._returns, "camera": self._pixel_boxes}.get(kind, self._boxes)(own, sources)
        return altered(scan, sensor=self.name, sensor_pose=self._pose(own)), objects.id[is_seen]

    def _sources(self, own: Motion, objects: Objects, is_seen: Flags, trouble: Trouble) -> _Sources:
        """Draw what is detected, in a random order: objects or their echoing points, clutter, and a radar's posts."""
        device, random, (near, far) = self.device, self.random, self.device.range_limits
        count = random.poisson(trouble.clutter * device.clutter_rate)
        distance = np.sqrt(random.uniform(near**2, far**2, count))
        false = own.place + distance * np.exp(1j * (own.yaw + device.field_of_view * random.uniform(-0.5, 0.5, count)))
        false_velocity = random.normal(0, CLUTTER_SPEED_STD, (count, 2)) @ (1, 1j)
        rows = np.flatnonzero((random.random(len(is_seen)) < device.detection_probability) & is_seen)
        bodies = objects.bodies.take(rows)
        if device.kind == "radar" and not device.point_returns:
            origin = np.array([own.place.real, own.place.imag])
            body, places = near_side_points(objects.position[rows], bodies.heading, bodies.size[:, :2], origin, random)
            rows, bodies = rows[body], bodies.take(body)._replace(centre=places @ (1, 1j))
            posts = self._posts[random.random(len(self._posts)) < POST_PROBABILITY]
            size = np.tile((WALL_THICKNESS, WALL_THICKNESS, self._height / AIM), (len(posts), 1))
            posts = posts[self._is_in_sight(own, Solids(posts, np.zeros(len(posts)), size), objects)]
            false, false_velocity = np.append(false, posts), np.append(false_velocity, np.zeros(len(posts)))
        bodies = bodies.joined(
            Solids(false, np.angle(false_velocity).astype(float), np.tile(SIZES["person"], (len(false), 1)))
        )
        classes = [objects.class_name[row] for row in rows] + ["person"] * len(false)
        order = random.permutation(np.flatnonzero(self._is_in_field(own, bodies.centre)))
        velocity = np.append(objects.velocity[rows], false_velocity)
        return _Sources(bodies.take(order), velocity[order], [classes[k] for k in order])

    def _boxes(self, own: Motion, sources: _Sources) -> Scan:
        """Measure boxes and velocities. Those of `radar_tracks` are relative to the sensor, and others over ground."""
        device, (centre, heading, size), back = self.device, sources.bodies, np.exp(-1j * own.yaw)
        local, noise = (centre - own.place) * back, self.random.normal(size=(len(centre), 5))
        position = np.column_stack((local.real, local.imag, size[:, 2] / 2 - self._height))
        velocity = ((sources.velocity - own.velocity * (device.kind == "radar_tracks")) * back)[:, None].view(float)
        scan = Scan(0.0, position + device.position_std * noise[:, :3], size=size)
        scan = altered(scan, velocity=velocity + device.speed_std * noise[:, 3:])
        return altered(scan, heading=heading - own.yaw, class_name=sources.class_name) if device.labelled else scan

    def _returns(self, own: Motion, sources: _Sources) -> Scan:
        device, offset = self.device, sources.bodies.centre - own.place
        noise = self.random.normal(size=(3, len(offset)))
        doppler = ((sources.velocity - own.velocity) * np.exp(-1j * np.angle(offset))).real
        azimuth = np.angle(offset) - own.yaw + device.azimuth_std * noise[2]
        local = (abs(offset) + device.range_std * noise[1]) * np.exp(1j * azimuth)
        return Scan(0.0, local[:, None].view(float), doppler=doppler + device.speed_std * noise[0])

    def _pixel_boxes(self, own: Motion, sources: _Sources) -> Scan:
        """Measure the box round each body's corners, as far as it lies in the image."""
        pose, image, flat = self._pose(own), np.array(self.device.image_size), np.tile(sources.bodies.corners(), 2)
        corners = np.stack((flat.real, flat.imag, sources.bodies.size[:, 2:] * np.repeat((0, 1), 4)), axis=2)
        local = (corners - pose[:3, 3]) @ pose[:3, :3]
        pixels = image / 2 - focal_length(self.device) * local[..., 1:] / np.maximum(local[..., :1], NEAREST_DEPTH)
        low, high = pixels.min(axis=1), pixels.max(axis=1)
        shift = self.device.box_std * (high - low) * self.random.normal(size=low.shape)
        low, high = (low + shift).clip(0, image), (high + shift).clip(0, image)
        rows = np.flatnonzero((local[..., 0] > NEAREST_DEPTH).all(axis=1) & (high - low > 1).all(axis=1))
        return Scan(0.0, class_name=[sources.class_name[k] for k in rows], box=np.hstack((low, high - low))[rows])

    def _sweep(self, objects: Objects, trouble: Trouble) -> Scan:
        """Simulate a laser or a cloud whose first beam is at the objects' time. The robot moves on while it turns."""
        device, part = self.device, np.arange(self.device.columns) / self.device.columns
        azimuth, (near, far) = device.field_of_view * (part - 0.5), device.range_limits
        times = part * device.steps * STEP * device.field_of_view / math.tau
        own, bodies = self.motion(objects.time + times, trouble.mount_error), objects.bodies
        if device.kind == "laser":
            walks = np.array([name == "person" and self._height < HIP_HEIGHT for name in objects.class_name], bool)
            discs = legs(objects.time, objects.position[walks], objects.velocity[walks, None].view(float))
            sides = bodies.take(~walks & (bodies.size[:, 2] > self._height)).edges()
            walls = np.vstack((self._edges[self._edge_height > self._height], sides))
            ranges = cast_rays(own.place[:, None].view(float), own.yaw + azimuth, walls, discs)
            ranges += self.random.normal(0, device.range_std, len(ranges))
            layout = {"first_azimuth": azimuth[0], "azimuth_step": azimuth[1] - azimuth[0], "beam_interval": times[1]}
            return LaserScan(0.0, ranges=np.where(ranges < far, ranges, np.inf), reach=far, **layout)
        solids, (low, high) = self._world.structure.joined(bodies), device.elevation_limits
        slope = np.tan(np.linspace(low, high, device.rows))
        solids = solids.take(abs(solids.centre - own.place[0]) < far + solids.size[:, :2].sum(axis=1))
        reach = cast_fans(own.place, self._height, np.exp(1j * (own.yaw + azimuth)), slope, solids)
        column, row = np.nonzero((near < reach) & (reach < far))
        reach = reach[column, row] + self.random.normal(0, device.range_std, len(row))
        rays = np.column_stack((np.cos(azimuth)[column], np.sin(azimuth)[column], slope[row]))
        return CloudScan(0.0, points=reach[:, None] * rays, point_times=times[column])
