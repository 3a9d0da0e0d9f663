"""Plays a scene step by step, with its sensors' delays and losses."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import Ints

from .description import STEP, Scene
from .devices import SimulatedSensor
from .routes import Route
from .world import Objects, World


class Moment(NamedTuple):
    """One step of a scene."""

    time: float
    robot: Route
    objects: Objects | None  # The truth, if a scan can have this stamp.
    in_sight: dict[str, Ints]  # For each sensor that sends, the ids that were in its sight at its latest scan.
    scans: list[Scan]  # Those that arrive now.


def play_scene(scene: Scene) -> Iterator[Moment]:
    """Yield each step, until the scene is over and all its scans have arrived."""
    world, steps, on_the_way = World(scene), round(scene.duration / STEP), list[tuple[int, int, str, Scan]]()
    sensors = [
        SimulatedSensor(name, device, world, np.random.default_rng([scene.seed, index]))
        for index, (name, device) in enumerate(scene.sensors.items(), 1)
    ]
    schedule = [(sensor, round(sensor.device.offset / STEP), sensor.device.steps) for sensor in sensors]
    in_sight: dict[str, Ints] = {}
    for step in itertools.count():
        if step > steps and not on_the_way:
            return
        world.advance()
        due = [sensor for sensor, first, period in schedule if first <= step < steps and not (step - first) % period]
        time, objects = step * STEP, world.objects() if due else None
        for sensor in due:
            if objects is None or sensor.name in scene.silent:
                continue
            trouble, (since, until) = sensor.device.trouble_at(time), sensor.device.dropout or (0.0, 0.0)
            scan, seen = sensor.sense(world.objects(trouble.clock_error) if trouble.clock_error else objects, trouble)
            in_sight = in_sight | {sensor.name: seen}
            if sensor.random.random() >= trouble.loss and not since <= time < until:
                arrival = step + round(trouble.delay / STEP)
                heapq.heappush(on_the_way, (arrival, step, sensor.name, altered(scan, time=time)))
        arriving = []
        while on_the_way and on_the_way[0][0] <= step:
            arriving.append(heapq.heappop(on_the_way)[-1])
        yield Moment(time, world.robot, objects, in_sight, arriving)
