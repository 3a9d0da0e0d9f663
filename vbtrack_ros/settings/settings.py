"""Every setting, declared once. Validation, ROS descriptors and docs/settings.md all come from here."""

from dataclasses import dataclass, field

from .learnt import NOTHING_LEARNT, Learnt
from .rules import flag, limits, names, number, numbers, text
from .sensor import Sensor

TRACKERS = ("vb", "turner", "jpda", "jpda_lbp", "jpda_mbest", "jpda_multiframe", "ovbt", "gnn", "mht")
MOTIONS = ("modes", "cv", "ct", "imm")
DUMP_VERSION = 2


@dataclass(frozen=True)
class Motion:
    """How objects move."""

    model: str = text(
        "modes",
        "modes: objects stand, cruise, manoeuvre and rebound. cv: constant velocity. ct: coordinated turns. "
        "imm: a mix of cv, ct and an agile cv.",
        *MOTIONS,
    )
    accel_density: float = number(
        2.0,
        "m²/s³",
        1e-9,
        1e6,
        "Process noise: the variance that velocity gains in a second, on each axis. With modes, that of cruising.",
    )
    height_density: float = number(0.1, "m²/s", 1e-9, 1e6, "Variance that height gains in a second, in the plane.")
    turn_density: float = number(0.2, "rad²/s³", 1e-6, 1e3, "Variance that a turn rate gains in a second.")
    turn_rate_std: float = number(0.5, "rad/s", 1e-4, 100.0, "Standard deviation of the turn rate of a path or a box.")
    agility: float = number(10.0, "", 1.0, 1e6, "imm: process noise of the agile mode, as a multiple of accel_density.")
    mode_duration: float = number(
        5.0,
        "s",
        1e-3,
        1e6,
        "Mean time until an object's mode is drawn again. modes stretches it below 2 scans a second.",
    )
    growth_density: float = number(0.02, "1/s³", 1e-9, 1e3, "In an image: process noise of a box's log height.")
    sway: bool = flag(False, "In an image with no region: take out the camera's pans and zooms, by all boxes.")


@dataclass(frozen=True)
class Birth:
    """How objects appear."""

    rate: float = number(1.0, "1/s", 1e-9, 1e6, "New objects a second in the region, or else in a sensor's field.")
    speed_std: float = number(3.0, "m/s", 1e-3, 1e4, "Standard deviation of a new object's velocity, on each axis.")
    initial: float = number(
        0.0, "", 0.0, 1e6, "Objects there at the start. Left out: as many as the first scores suggest."
    )


@dataclass(frozen=True)
class Dormancy:
    """The dormant meta-state, in which an object exists but no sensor can detect it."""

    rate: float = number(0.1, "1/s", 0.0, 100.0, "How often a visible object becomes hidden, as behind another.")
    duration: float = number(0.7, "s", 1e-3, 1e6, "Mean time for which it stays hidden.")


@dataclass(frozen=True)
class Ghosts:
    """Persistent false detections, which only their scores and other sensors distinguish from objects."""

    share: float = number(
        0.0,
        "",
        0.0,
        0.99,
        "Prior share of ghosts among tracks that have evidence. Left out: by kind.",
    )
    memory: float = number(10.0, "", 1.0, 1e4, "Detections over which scores add up to tell a ghost from an object.")


@dataclass(frozen=True)
class Shape:
    """How boxes and classes are filtered."""

    heading_std: float = number(0.1, "rad", 1e-4, 3.0, "Noise of a detection's heading, flips by pi aside.")
    memory: float = number(5.0, "s", 1e-3, 1e6, "Time over which a track's size is averaged.")
    class_confusion: float = number(
        0.1, "", 1e-9, 1.0, "How likely a wrong class is, relative to the right one. At 1, association ignores class."
    )


@dataclass(frozen=True)
class Output:
    """What is published."""

    min_existence: float = number(0.5, "", 1e-3, 1.0, "Tracks less likely than this to exist are not published.")
    max_position_std: float = number(
        0.0,
        "m",
        0.0,
        1e6,
        "Tracks with a larger position std are not published. In an image: box heights. "
        "0: no limit, or 0.6 m for a track that only lasers have seen.",
    )
    lag: float = number(0.0, "s", 0.0, 600.0, "Fixed-lag smoothing: tracks are published this much later.")
    rate: float = number(0.0, "Hz", 0.0, 1000.0, "Publish at this rate, predicted to each moment. 0: for each stamp.")


@dataclass(frozen=True)
class Prediction:
    """The predicted paths."""

    horizon: float = number(3.0, "s", 0.01, 3600.0, "How far ahead tracks are predicted.")
    planner_horizon: float = number(10.0, "s", 0.0, 3600.0, "The paths of predicted_objects reach at least this far.")
    step: float = number(0.5, "s", 0.01, 3600.0, "Longest time between the points of a path. There are at most 100.")


@dataclass(frozen=True)
class Footprints:
    """The cloud of the ground that moving tracks will sweep."""

    horizon: float = number(1.5, "s", 0.01, 3600.0, "How far ahead a track's footprint is swept.")
    sigmas: float = number(1.0, "", 0.0, 5.0, "Standard deviations of the predicted position by which it is widened.")
    min_speed: float = number(0.3, "m/s", 0.0, 1e4, "Slower tracks are left out.")
    spacing: float = number(0.05, "m", 0.01, 100.0, "Between the points. Give that of the costmap's cells.")


@dataclass(frozen=True)
class Variational:
    """Window and iteration limits of the variational trackers, vb and turner."""

    window: int = number(12, "scans", 2, 500, "Minimum length of the sliding window.")
    open_scans: int = number(6, "scans", 1, 50, "vb: the newest scans, whose associations the search can revise.")
    branches: int = number(16, "", 1, 1000, "vb: most association hypotheses kept for a track over those scans.")
    sweeps: int = number(2, "", 0, 100, "Rounds of variational updates over the window after each scan. 0: none.")


@dataclass(frozen=True)
class Joint:
    """Limits on the work of the JPDA trackers."""

    max_exact: int = number(
        14, "", 1, 20, "jpda: clusters with more tracks and more detections than this may be approximated."
    )
    hypotheses: int = number(100, "", 1, 10_000, "jpda_mbest, jpda_multiframe: m, the joint assignments of a cluster.")
    max_error: float = number(
        0.0, "", 0.0, 1.0, "jpda_mbest: stop before m once the omitted probability is provably below this. 0: never."
    )
    frames: int = number(3, "scans", 1, 10, "jpda_multiframe: scans that are associated together.")


@dataclass(frozen=True)
class Hypothesis:
    """Depth of the multiple hypothesis tracker."""

    frames: int = number(3, "scans", 1, 10, "Scans that are assigned together, before the oldest is fixed.")


@dataclass(frozen=True)
class Counting:
    """Track initiation and deletion by counting scans, in place of the existence model. Not for vb, turner or ovbt."""

    max_misses: int = number(0, "scans", 0, 10_000, "T_d: misses in a row that end a track. 0: no counting.")
    min_length: int = number(3, "scans", 1, 10_000, "L_S: span of detections from which a counted track is reported.")


@dataclass(frozen=True)
class Mixture:
    """The parameters of ovbt."""

    birth_scans: int = number(3, "scans", 1, 10, "L + 1: detections in a row for a birth, and scans for visibility.")
    persistence: float = number(0.9, "", 0.5, 0.9999, "Chance that a track stays visible, or stays asleep, in a scan.")
    max_sleep: int = number(10, "scans", 1, 100_000, "Scans asleep that end a track.")
    iterations: int = number(4, "", 1, 100, "Rounds of variational EM for each scan.")


@dataclass(frozen=True)
class Appearance:
    """How colour histograms bear on association, where images are given."""

    weight: float = number(10.0, "", 0.0, 100.0, "Log evidence per unit of Bhattacharyya distance. 0 ignores images.")
    neutral_distance: float = number(0.5, "", 0.0, 1.0, "Bhattacharyya distance at which the likelihood ratio is 1.")
    memory: float = number(30.0, "", 2.0, 1e6, "Detections over which a track's histogram is averaged.")


@dataclass(frozen=True)
class Registration:
    """How the errors of the sensors' mounts and clocks are found."""

    enabled: bool = flag(True, "Estimate and correct each sensor's mount and delay, where it overlaps the reference.")
    reference: str = text(
        "", "The sensor that is taken to be right. Empty: the first that measures range, radars last."
    )


@dataclass(frozen=True)
class ObjectClass:
    """Settings for one class of objects, which override the general ones."""

    model: str = text("", "Its motion model. Empty: motion.model.", "", *MOTIONS)
    accel_density: float = number(0.0, "m²/s³", 0.0, 1e6, "Its process noise. 0: motion.accel_density.")
    turn_density: float = number(0.0, "rad²/s³", 0.0, 1e3, "Noise of its turn rate. 0: motion.turn_density.")
    turn_rate_std: float = number(0.0, "rad/s", 0.0, 100.0, "Std of its turn rate. 0: motion.turn_rate_std.")
    speed_std: float = number(0.0, "m/s", 0.0, 1e4, "Std of its velocity at birth. 0: birth.speed_std.")
    size: tuple[float, ...] = numbers(
        "m", 1e-3, 1e4, "Its usual length, width and height: for a camera's range, and until a size is measured.", (3,)
    )


@dataclass(frozen=True)
class Settings:
    """All settings, read-only, under their dotted names. Make them with `load_settings`."""

    tracker: str = text(
        "vb",
        "Association method. turner is the variational tracker of Turner et al.; vb adds a hypothesis search.",
        *TRACKERS,
    )
    space: str = text(
        "plane",
        "plane: x and y, with height carried along. volume: z too. image: pixel boxes.",
        "plane",
        "volume",
        "image",
    )
    frame: str = text("", "Tracking frame. Empty: odom if the sensor is linked to it, else the root of its tree.")
    region: tuple[float, ...] = limits(
        "m", -1e8, 1e8, "xmin, xmax, ymin, ymax, and optionally zmin, zmax. Tracks that leave it end.", (4, 6)
    )
    mean_lifetime: float = number(3.0, "s", 1e-2, 1e9, "Mean time from an object's birth to its end.")
    max_lateness: float = number(
        0.5, "s", 0.0, 60.0, "How far behind the newest scan another may be, and how long one waits for a transform."
    )
    max_backlog: float = number(
        0.3, "s", 0.01, 3600.0, "Node: once a scan has waited this long for the CPU, all but the newest are shed."
    )
    autostart: bool = flag(True, "Node: configure and activate itself, and not wait for a lifecycle manager.")
    gate_probability: float = number(
        0.9999, "", 0.5, 0.999999, "Fraction of an object's detections that fall within its track's chi-square gate."
    )
    motion: Motion = Motion()
    birth: Birth = Birth()
    dormancy: Dormancy = Dormancy()
    ghosts: Ghosts = Ghosts()
    shape: Shape = Shape()
    appearance: Appearance = Appearance()
    output: Output = Output()
    vb: Variational = Variational()
    jpda: Joint = Joint()
    mht: Hypothesis = Hypothesis()
    ovbt: Mixture = Mixture()
    counting: Counting = Counting()
    classes: dict[str, ObjectClass] = field(default_factory=dict)
    sensor_names: tuple[str, ...] = names("The sensors to use. Empty: every source of detections that is found.")
    sensors: dict[str, Sensor] = field(default_factory=dict)
    learn: tuple[str, ...] = names(
        "What is left out is learnt. Add names or patterns to learn given values too, or all. none: learn nothing.",
        "auto",
    )
    learnt: Learnt = NOTHING_LEARNT
    outlier_dof: float = number(
        0.0,
        "",
        0.0,
        1e6,
        "Degrees of freedom of the noise's heavy tails. 0: 4, or Gaussian in an image and for ovbt.",
    )
    registration: Registration = Registration()
    prediction: Prediction = Prediction()
    footprints: Footprints = Footprints()
    dump_version: int = number(
        DUMP_VERSION, "", 1, 1000, "Marks a dump of the node's parameters, in which only learn tells what was given."
    )

    @property
    def dimensions(self) -> int:
        """The number of tracked axes."""
        return 2 if self.space == "plane" else 3

    def sensor(self, name: str) -> Sensor:
        """Return a sensor's settings, which are the defaults unless some were given."""
        return self.sensors.get(name, _DEFAULT_SENSOR)


_DEFAULT_SENSOR = Sensor()
