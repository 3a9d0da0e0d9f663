"""Every setting, declared once. Validation, ROS descriptors and docs/settings.md all come from here."""

import math
from dataclasses import dataclass, field
from typing import Any

TRACKERS = ("vb", "jpda", "jpda_lbp", "jpda_mbest", "jpda_multiframe", "gnn", "mht")


@dataclass(frozen=True)
class Rule:
    """What a setting means and which values it takes. Limits apply to each number in a list."""

    kind: type  # Of the value, or of each entry of a list.
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    is_list: bool = False
    lengths: tuple[int, ...] = ()  # A list with these lengths holds (min, max) pairs.


def _number(default: float, unit: str, low: float, high: float, text: str) -> Any:
    return field(default=default, metadata={"rule": Rule(type(default), text, unit, low, high)})


def _text(default: str, text: str, *choices: str) -> Any:
    return field(default=default, metadata={"rule": Rule(str, text, choices=choices)})


def _limits(unit: str, low: float, high: float, text: str, lengths: tuple[int, ...] = (2,)) -> Any:
    return field(default=(), metadata={"rule": Rule(float, text, unit, low, high, is_list=True, lengths=lengths)})


def _names(text: str) -> Any:
    return field(default=(), metadata={"rule": Rule(str, text, is_list=True)})


@dataclass(frozen=True)
class Motion:
    """How objects move."""

    model: str = _text("cv", "Motion model: cv is constant velocity with white-noise acceleration.", "cv")
    accel_density: float = _number(
        1.0, "m²/s³", 1e-9, 1e6, "Process noise: the variance that velocity gains in a second, on each axis."
    )
    height_density: float = _number(0.1, "m²/s", 1e-9, 1e6, "Variance that height gains in a second, in the plane.")
    turn_density: float = _number(0.2, "rad²/s³", 1e-6, 1e3, "Variance that a box's turn rate gains in a second.")


@dataclass(frozen=True)
class Birth:
    """How objects appear."""

    rate: float = _number(0.5, "1/s", 1e-9, 1e6, "New objects a second in the region, or else in a sensor's field.")
    speed_std: float = _number(3.0, "m/s", 1e-3, 1e4, "Spread of a new object's velocity, on each axis.")


@dataclass(frozen=True)
class Dormancy:
    """How objects hide from all sensors for a while."""

    rate: float = _number(0.0, "1/s", 0.0, 100.0, "How often a visible object becomes hidden, as behind another.")
    duration: float = _number(1.0, "s", 1e-3, 1e6, "Mean time for which it stays hidden.")


@dataclass(frozen=True)
class Ghosts:
    """False objects that a detector reports scan after scan, which only their scores give away."""

    share: float = _number(0.0, "", 0.0, 0.99, "Part of all tracks that follow a persistent false detection.")
    memory: float = _number(10.0, "", 1.0, 1e4, "Detections over which scores add up to tell a ghost from an object.")


@dataclass(frozen=True)
class Shape:
    """How boxes and classes are filtered."""

    heading_std: float = _number(0.1, "rad", 1e-4, 3.0, "Noise of a detection's heading, flips by pi aside.")
    memory: float = _number(5.0, "s", 1e-3, 1e6, "Time over which a track's size is averaged.")
    class_confusion: float = _number(
        0.1, "", 1e-9, 1.0, "How likely a wrong class is, relative to the right one. At 1, association ignores class."
    )


@dataclass(frozen=True)
class Output:
    """What is published."""

    min_existence: float = _number(0.5, "", 1e-3, 1.0, "Tracks less likely than this to exist are not published.")
    lag: float = _number(0.0, "s", 0.0, 600.0, "Hindsight: tracks for a stamp are published this much later.")


@dataclass(frozen=True)
class Variational:
    """The effort of the variational tracker."""

    window: int = _number(12, "scans", 2, 500, "Least length of the sliding window.")
    open_scans: int = _number(6, "scans", 1, 50, "Newest scans whose associations are searched afresh at each step.")
    branches: int = _number(16, "", 1, 1000, "Most association hypotheses kept for a track over those scans.")
    sweeps: int = _number(2, "", 1, 100, "Rounds of variational updates over the window after each scan.")


@dataclass(frozen=True)
class Joint:
    """The effort of the JPDA trackers."""

    max_exact: int = _number(
        14, "", 1, 20, "jpda: clusters with more tracks and more detections than this may be approximated."
    )
    hypotheses: int = _number(100, "", 1, 10_000, "jpda_mbest, jpda_multiframe: m, the joint assignments of a cluster.")
    max_error: float = _number(
        0.0, "", 0.0, 1.0, "jpda_mbest: stop before m once the weight left out is surely below this part. 0: never."
    )
    frames: int = _number(3, "scans", 1, 10, "jpda_multiframe: scans that are associated together.")


@dataclass(frozen=True)
class Hypothesis:
    """The effort of the multiple hypothesis tracker."""

    frames: int = _number(3, "scans", 1, 10, "Scans that are assigned together, before the oldest is fixed.")


@dataclass(frozen=True)
class Counting:
    """Starting and ending tracks by counting scans, in place of the existence model. Not for vb."""

    max_misses: int = _number(0, "scans", 0, 10_000, "T_d: misses in a row that end a track. 0: no counting.")
    min_length: int = _number(3, "scans", 1, 10_000, "L_S: span of detections from which a counted track is reported.")


@dataclass(frozen=True)
class Sensor:
    """One source of detections."""

    topic: str = _text("", "Topic of its detections. Empty: NAME/detections.")
    type: str = _text("", "Message type, such as vision_msgs/msg/Detection3DArray. Empty: discovered.")
    position_std: float = _number(0.3, "m", 1e-4, 1e5, "Noise on each axis, for detections with no covariance.")
    detection_probability: float = _number(0.9, "", 1e-3, 1.0, "Chance per scan of detecting an object in its field.")
    clutter_rate: float = _number(
        2.0, "1/scan", 0.0, 1e6, "Mean count of false detections over its field, or over the region if it has none."
    )
    range_limits: tuple[float, ...] = _limits("m", 0.0, 1e7, "Field of view: least and greatest range.")
    azimuth_limits: tuple[float, ...] = _limits(
        "rad", -2 * math.pi, 2 * math.pi, "Field of view: angles from the sensor's x axis towards its y axis."
    )
    elevation_limits: tuple[float, ...] = _limits(
        "rad", -1.5708, 1.5708, "Field of view: angles above the sensor's xy plane. Used in a volume only."
    )
    score_weight: float = _number(
        1.0, "", 0.0, 100.0, "Trust in the detector's score: log evidence per unit of its logit. 0 ignores scores."
    )
    neutral_score: float = _number(0.5, "", 1e-6, 1 - 1e-6, "The score that speaks neither for nor against an object.")
    score_falloff: float = _number(
        0.0, "1/m", 0.0, 10.0, "How fast the neutral score's logit falls with range, as far objects score lower."
    )


@dataclass(frozen=True)
class Settings:
    """All settings, read-only, under their dotted names. Make them with `load_settings`."""

    tracker: str = _text("vb", "Association method; vb is the complete variational tracker.", *TRACKERS)
    space: str = _text(
        "plane", "plane tracks x and y and carries height along; volume tracks z too.", "plane", "volume"
    )
    frame: str = _text("", "Tracking frame. Empty: odom if the sensor is linked to it, else the root of its tree.")
    region: tuple[float, ...] = _limits(
        "m", -1e8, 1e8, "xmin, xmax, ymin, ymax, and optionally zmin, zmax. Tracks that leave it end.", (4, 6)
    )
    mean_lifetime: float = _number(20.0, "s", 1e-2, 1e9, "Mean time from an object's birth to its end.")
    max_lateness: float = _number(
        0.5, "s", 0.0, 60.0, "How far behind the newest scan another may be, and how long one waits for a transform."
    )
    gate_probability: float = _number(
        0.9999, "", 0.5, 0.999999, "Part of an object's detections that fall within its track's chi-square gate."
    )
    motion: Motion = Motion()
    birth: Birth = Birth()
    dormancy: Dormancy = Dormancy()
    ghosts: Ghosts = Ghosts()
    shape: Shape = Shape()
    output: Output = Output()
    vb: Variational = Variational()
    jpda: Joint = Joint()
    mht: Hypothesis = Hypothesis()
    counting: Counting = Counting()
    sensor_names: tuple[str, ...] = _names("The sensors to use. Empty: every source of detections that is found.")
    sensors: dict[str, Sensor] = field(default_factory=dict)

    @property
    def dimensions(self) -> int:
        """The number of tracked axes."""
        return 3 if self.space == "volume" else 2

    def sensor(self, name: str) -> Sensor:
        """Return a sensor's settings, which are the defaults unless some were given."""
        return self.sensors.get(name, _DEFAULT_SENSOR)


_DEFAULT_SENSOR = Sensor()
