"""What a scene holds at each time: its structure, its robot and its objects."""

from collections import deque
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats, Ints
from vbtrack_ros.settings.settings import Birth, Motion, Settings

from .description import MAX_CLOCK_ERROR, SIZES, STEP, Crowd, Scene
from .rays import Solids
from .routes import Route
from .scene import Truth, simulate

WALL_THICKNESS = 0.01  # m


class Objects(NamedTuple):
    """The n true objects at one time."""

    time: float
    id: Ints  # (n,)
    bodies: Solids
    velocity: Array  # (n,) Complex.
    class_name: list[str]

    @property
    def position(self) -> Floats:
        """(n, 2) x and y."""
        return self.bodies.centre[:, None].view(float)


def structure_of(scene: Scene) -> Solids:
    """Return the walls and the obstacles."""
    rows = [(complex(*obstacle.at), obstacle.yaw, obstacle.size) for obstacle in scene.obstacles]
    for wall in scene.walls:
        points = np.reshape(wall.points, (-1, 2)) @ (1, 1j)
        for start, step in zip(points, np.diff(points), strict=False):
            rows.append((start + step / 2, np.angle(step), (abs(step), WALL_THICKNESS, wall.height)))
    centre, heading, size = zip(*rows, strict=True) if rows else ((), (), ())
    return Solids(np.array(centre, complex), np.array(heading, float), np.reshape(size, (-1, 3)))


def _model(crowd: Crowd) -> Settings:
    motion, birth = Motion(accel_density=crowd.accel_density), Birth(crowd.arrivals, crowd.speed_std)
    return Settings(region=crowd.region, mean_lifetime=crowd.lifetime, motion=motion, birth=birth)


class World:
    """A scene as it goes on. Actors have the first ids, and the crowds share the rest."""

    def __init__(self, scene: Scene) -> None:
        self.structure, self.robot, self._scene = structure_of(scene), Route(scene.robot), scene
        self._routes = [Route(actor, actor.start) for actor in scene.actors]
        self._crowds = [
            simulate(_model(crowd), STEP, scene.seed + (k << 31), crowd.count) for k, crowd in enumerate(scene.crowds)
        ]
        self._recent: deque[list[Truth]] = deque(maxlen=round(MAX_CLOCK_ERROR / STEP) + 1)
        self._step = -1

    def advance(self) -> None:
        """Go to the next step, which at first is 0."""
        self._recent.appendleft([next(crowd)[0] for crowd in self._crowds])
        self._step += 1

    def objects(self, ago: float = 0.0) -> Objects:
        """Return the objects as they were up to MAX_CLOCK_ERROR ago, but not before the start."""
        back, actors, crowds = min(round(ago / STEP), self._step), self._scene.actors, self._scene.crowds
        time, rows = (self._step - back) * STEP, []
        for name, (actor, route) in enumerate(zip(actors, self._routes, strict=True)):
            if route.is_under_way(time):
                rows.append((name, *route(time), actor.size or SIZES[actor.class_name], actor.class_name))
        for k, (crowd, truth) in enumerate(zip(crowds, self._recent[back], strict=True)):
            for own, place, speed in zip(truth.id, truth.position @ (1, 1j), truth.velocity @ (1, 1j), strict=True):
                kind = crowd.classes[own % len(crowd.classes)]
                rows.append((len(actors) + own * len(crowds) + k, place, speed, np.angle(speed), SIZES[kind], kind))
        ids, centre, velocity, heading, size, classes = zip(*rows, strict=True) if rows else [()] * 6
        bodies = Solids(np.array(centre, complex), np.array(heading, float), np.reshape(size, (-1, 3)))
        return Objects(time, np.array(ids, np.int64), bodies, np.array(velocity, complex), list(classes))
