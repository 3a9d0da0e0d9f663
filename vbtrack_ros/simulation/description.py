"""What a scene is made of: the values of a scene file, each with its unit, range and default."""

import math
from dataclasses import dataclass, field
from typing import Any

from vbtrack_ros.settings.rules import flag, limits, names, number, numbers, text

STEP = 0.01  # s. Every stamp is a multiple of it.
MAX_CLOCK_ERROR = 1.0  # s
FAR = 1e5  # m. No coordinate is larger.
# Length, width and height in metres, of the classes that need no `size`.
SIZES = {
    "person": (0.5, 0.5, 1.7),
    "cart": (1.0, 0.7, 1.0),
    "bicycle": (1.8, 0.6, 1.7),
    "forklift": (2.6, 1.2, 2.1),
    "car": (4.5, 1.8, 1.5),
    "truck": (12.0, 2.5, 3.6),
    "bus": (12.0, 2.5, 3.1),
}


@dataclass(frozen=True)
class Wall:
    """A line of straight walls."""

    points: tuple[float, ...] = numbers("m", -FAR, FAR, "Its corners, as [x, y] pairs.", ())
    height: float = number(2.5, "m", 0.01, 1000.0, "Lower walls hide less.")


@dataclass(frozen=True)
class Obstacle:
    """A box that stands and is no object to be tracked, such as a rack."""

    at: tuple[float, ...] = numbers("m", -FAR, FAR, "x and y of its centre.", (2,))
    size: tuple[float, ...] = numbers("m", 0.01, 1000.0, "Length, width and height.", (3,))
    yaw: float = number(0.0, "rad", -7.0, 7.0, "The direction of its length.")


@dataclass(frozen=True)
class Event:
    """A change of speed."""

    at: float = number(0.0, "s", 0.0, 1e7, "When it begins.")
    speed: float = number(0.0, "m/s", 0.0, 400.0, "The new speed.")
    acceleration: float = number(2.0, "m/s²", 0.01, 100.0, "How fast the speed changes, up or down.")


@dataclass(frozen=True)
class Mover:
    """The motion of the robot or of an actor."""

    route: tuple[float, ...] = numbers("m", -FAR, FAR, "[x, y] pairs. With only one, it stands there.", ())
    speed: float = number(1.0, "m/s", 0.0, 400.0, "Its speed at the start.")
    rounding: float = number(1.0, "m", 0.01, 1000.0, "Corners are smoothed over about this length.")
    loop: bool = flag(False, "It returns to the first point, and goes on.")
    period: float = number(0.0, "s", 0.0, 1e7, "In place of speed: it loops, and passes the points at equal intervals.")
    phase: float = number(0.0, "", 0.0, 1.0, "The part of its route that lies behind it at the start.")
    yaw: float = number(0.0, "rad", -7.0, 7.0, "Its heading, if the route is one point.")
    events: tuple[Event, ...] = field(default=(), metadata={"each": Event()})


@dataclass(frozen=True)
class Actor(Mover):
    """An object with a route. It leaves the scene at the route's end."""

    class_name: str = text("person", "Its class.")
    size: tuple[float, ...] = numbers("m", 0.01, 1000.0, "Length, width and height. Empty: its class's.", (3,))
    start: float = number(0.0, "s", 0.0, 1e7, "When it enters the scene.")


@dataclass(frozen=True)
class Crowd:
    """Objects that come, wander at random and go. They pass through walls and through one another."""

    region: tuple[float, ...] = limits("m", -FAR, FAR, "xmin, xmax, ymin, ymax. Whatever leaves it ends.", (4,))
    count: int = number(5, "", 0, 1000, "How many there are at the start.")
    arrivals: float = number(0.2, "1/s", 0.0, 100.0, "How many more come.")
    lifetime: float = number(60.0, "s", 0.1, 1e7, "The mean time for which one stays.")
    speed_std: float = number(0.9, "m/s", 0.0, 100.0, "Of a new one's velocity, on each axis.")
    accel_density: float = number(0.1, "m²/s³", 1e-6, 1e3, "How much they wander.")
    classes: tuple[str, ...] = names("Their classes, which take turns.", "person")


@dataclass(frozen=True)
class Trouble:
    """What goes wrong with one sensor."""

    delay: float = number(0.0, "s", 0.0, 60.0, "Its messages arrive this long after their stamps.")
    loss: float = number(0.0, "", 0.0, 1.0, "Part of its messages that are lost at random.")
    clutter: float = number(1.0, "", 0.0, 1000.0, "Its false detections, in times the usual number.")
    mount_error: tuple[float, ...] = numbers(
        "m, rad", -10.0, 10.0, "It is further ahead, further left and turned left by this much than /tf says.", (3,)
    )
    clock_error: float = number(
        0.0, "s", 0.0, MAX_CLOCK_ERROR, "Its stamps are this much later than what its scans show."
    )


@dataclass(frozen=True)
class TimedTrouble(Trouble):
    """Trouble that takes the place of a sensor's usual one for a while."""

    during: tuple[float, ...] = limits("s", 0.0, 1e9, "From the first of these times to the second.")


@dataclass(frozen=True)
class Device(Trouble):
    """A sensor."""

    kind: str = text("boxes", "What it sends.")
    topic: str = text("", "Empty: its name, and detections, scan or points.")
    mount: tuple[float, ...] = numbers("m, rad", -FAR, FAR, "x, y, z, yaw, and a camera's pitch down.", (3, 4, 5))
    fixed: bool = flag(False, "It is mounted in the world, and not on the robot.")
    rate: float = number(10.0, "Hz", 0.01, 1 / STEP, "Its period is rounded to 10 ms.")
    offset: float = number(0.0, "s", 0.0, 100.0, "The time of its first scan.")
    range_limits: tuple[float, ...] = limits("m", 0.0, FAR, "The least and greatest range.")
    field_of_view: float = number(math.tau, "rad", 0.01, 6.2832, "Its width, about the x axis.")
    occlusion: bool = flag(
        True, "Walls, obstacles and objects hide what is behind them. Always so for a laser or cloud."
    )
    detection_probability: float = number(0.9, "", 0.0, 1.0, "Of an object in view.")
    clutter_rate: float = number(0.5, "", 0.0, 1000.0, "False detections in a scan.")
    position_std: float = number(0.1, "m", 0.0, 100.0, "The noise of boxes, points and objects.")
    range_std: float = number(0.15, "m", 0.0, 100.0, "The noise of a radar, a laser or a cloud.")
    azimuth_std: float = number(0.02, "rad", 0.0, 1.0, "The noise of a radar.")
    speed_std: float = number(0.1, "m/s", 0.0, 100.0, "The noise of a Doppler or a velocity.")
    box_std: float = number(0.05, "", 0.0, 1.0, "The noise of a camera's boxes, as a part of their size.")
    labelled: bool = flag(True, "Boxes have a class and a heading.")
    point_returns: bool = flag(False, "A radar gets one return from each object's centre, and none from walls.")
    image_size: tuple[float, ...] = numbers("px", 8.0, 1e4, "A camera's width and height.", (2,))
    columns: int = number(720, "", 2, 4096, "A laser's beams, or those in a row of a cloud.")
    rows: int = number(16, "", 2, 128, "A cloud's beams, one above the other.")
    elevation_limits: tuple[float, ...] = limits("rad", -1.5, 1.5, "Of a cloud's lowest and highest row.")
    dropout: tuple[float, ...] = limits("s", 0.0, 1e9, "It is silent from the first of these times to the second.")
    faults: tuple[TimedTrouble, ...] = field(default=(), metadata={"each": TimedTrouble()})

    @property
    def steps(self) -> int:
        """Its period, in multiples of STEP."""
        return round(1 / self.rate / STEP)

    def trouble_at(self, time: float) -> Trouble:
        """Return what goes wrong with it at a time."""
        return next((fault for fault in self.faults if fault.during[0] <= time < fault.during[1]), self)


_DETECTOR: dict[str, Any] = {"mount": (0.0, 0.0, 1.0), "range_limits": (0.0, 50.0)}
_RADAR = {"mount": (0.0, 0.0, 0.5), "range_limits": (0.5, 100.0), "field_of_view": 2.0}
# The defaults that depend on a sensor's kind.
KINDS: dict[str, dict[str, Any]] = {
    "boxes": _DETECTOR,
    "points": _DETECTOR,
    "objects": _DETECTOR,
    "radar": _RADAR,
    "radar_tracks": _RADAR,
    "camera": _DETECTOR | {"range_limits": (1.0, 50.0), "field_of_view": 1.4, "image_size": (640.0, 480.0)},
    "laser": {"mount": (0.0, 0.0, 0.3), "range_limits": (0.05, 25.0), "range_std": 0.01},
    "cloud": _DETECTOR | {"range_std": 0.02, "columns": 900, "elevation_limits": (-0.26, 0.26)},
}


@dataclass(frozen=True)
class Scene:
    """A whole scene, on level ground at z = 0."""

    duration: float = number(20.0, "s", 0.1, 1e7, "Length of the scene.")
    seed: int = number(0, "", 0, 2**31 - 1, "Picks the crowds and the noise. The objects do not depend on the sensors.")
    preset: str = text("", "The tracker's preset that suits it, if one does.")
    robot: Mover = Mover(route=(0.0, 0.0))
    walls: tuple[Wall, ...] = field(default=(), metadata={"each": Wall()})
    obstacles: tuple[Obstacle, ...] = field(default=(), metadata={"each": Obstacle()})
    actors: tuple[Actor, ...] = field(default=(), metadata={"each": Actor()})
    crowds: tuple[Crowd, ...] = field(default=(), metadata={"each": Crowd()})
    sensors: dict[str, Device] = field(default_factory=dict)
    silent: tuple[str, ...] = ()  # Sensors that send nothing. They stay listed, so that the others' noise is the same.

    def sending(self) -> dict[str, Device]:
        """Return the sensors that are not silent."""
        return {name: device for name, device in self.sensors.items() if name not in self.silent}
