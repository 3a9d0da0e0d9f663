"""Compiles the kernels, or loads them from the cache, before real scans come."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vbtrack_ros.data.scan import Scan, SensorKinds, altered
from vbtrack_ros.kernels.core.parallel import Progress, Rehearsal, prepare_kernels
from vbtrack_ros.kernels.learning.path_evidence import find_paths
from vbtrack_ros.kernels.sensing.pose_fit import log_fit
from vbtrack_ros.learning.scores import rehearse_fit
from vbtrack_ros.sensors.camera.appearance import AppearanceExtractor
from vbtrack_ros.sensors.camera.calibration import Calibration, undistort
from vbtrack_ros.sensors.camera.image import Image
from vbtrack_ros.sensors.clustering import FEW_RETURNS
from vbtrack_ros.sensors.front_end import FrontEnd
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.registry import KINDS
from vbtrack_ros.sensors.speed_readings import PATH_SCANS
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth, Counting, Motion, Settings

from .core import TrackerCore
from .variational import Variational

ANY_SENSORS = SensorKinds(frozenset(kind.name for kind in KINDS if kind.on_demand), several=True)
SEVERAL = "several sensors"


@dataclass(frozen=True)
class _Setup:
    """The settings that decide which kernels are called, and with which types."""

    method: str
    space: str
    counting: Counting

    @property
    def settings(self) -> Settings:
        return Settings(tracker=self.method, space=self.space, counting=self.counting, motion=Motion(sway=True))

    def run_example(self, kind: type[FrontEnd]) -> None:
        if (kind.space == "image") == (self.space == "image"):
            tracker = TrackerCore(dataclasses.replace(self.settings, sensors={"": kind.example_settings}))
            for step in range(PATH_SCANS):
                tracker.update(kind.example(step / 10))


@dataclass(frozen=True)
class _Extra(_Setup):
    """A few scans that call the kernels of one front end that is on demand, or those of SEVERAL sensors."""

    name: str

    def __call__(self) -> None:
        if self.name != SEVERAL:
            self.run_example(next(kind for kind in KINDS if kind.name == self.name))
        elif self.space == "image":
            _match_names(self.settings, Image.example)
        else:
            _register_sensors(self.settings)
            _match_names(self.settings, Points.example)


@dataclass(frozen=True)
class _Common(_Setup):
    """A few scans that call the kernels which are needed whatever the sensors are."""

    has_images: bool
    has_lag: bool
    has_rate: bool
    predicts: bool

    def __call__(self) -> None:
        settings, is_image = self.settings, self.space == "image"
        for kind in KINDS:
            if not kind.on_demand:
                self.run_example(kind)
        if not is_image:
            _call_the_rest(settings)
        tracker, kind = TrackerCore(settings), Image if is_image else Points
        for time in range(settings.vb.window + 2):
            tracker.update(altered(kind.example(time), sensor_pose=np.eye(4)))
        rehearse_fit(tracker.learner.model)
        find_paths([0.0, 1.0], 2 * [np.zeros((1, 2))], 1.0)
        tracker.tracks()
        if self.has_lag:
            tracker.tracks(settings.vb.window)
        if self.has_rate:
            tracker.predicted(1000.0)
        if self.predicts and not is_image:
            tracker.predictions(None, 1.0)
        if isinstance(tracker.method, Variational):  # One lone object has no ambiguous association to cause a sweep.
            tracker.method.sweep(np.empty(0, np.int64))
        if self.has_images:
            appearances = AppearanceExtractor(settings, "")
            for time in range(2):
                appearances.describe(Scan(0.0, box=[[0, 0, 4, 4]]), time / 10, np.zeros((8, 8, 3), np.uint8))


def _call_the_rest(settings: Settings) -> None:
    """Call the kernels in space that no front end's example needs."""
    undistort(Calibration(None, np.eye(3), None, np.zeros(8), False), np.zeros((1, 2)))
    log_fit(np.ones(1), np.ones((1, 2)), np.ones((1, 2, 2)), np.ones((1, 2)))
    tracker = TrackerCore(dataclasses.replace(settings, sensors={"": Sensor(group_distance=1.0)}))
    tracker.measure(Scan(0.0, np.ones((FEW_RETURNS + 1, 2))))


def _register_sensors(settings: Settings) -> None:
    """Track two objects with two sensors, and correct the second's last scan."""
    noises = {name: Sensor(position_std=0.01) for name in ("first", "second")}
    tracker = TrackerCore(dataclasses.replace(settings, sensors=noises, birth=Birth(initial=2.0)))
    for step in range(6):
        tracker.sensor_errors.mounts.registration_of("second").is_off = step == 5
        tracker.update(Scan(step / 20, [[5.0, 0.0], [-5.0, 0.0]], list(noises)[step % 2]))


def _match_names(settings: Settings, example: Callable[[float], Scan]) -> None:
    """Track one object with two sensors that have different names for its class."""
    tracker = TrackerCore(settings)
    for step, name in enumerate("aaaab"):
        tracker.update(altered(example(step / 10), sensor=name, class_name=[name]))


def rehearsals_of(settings: Settings, sensors: SensorKinds) -> list[Rehearsal]:
    """Return the rehearsals of the kernels that such sensors need besides the common ones."""
    names = sorted(sensors.on_demand) + [SEVERAL] * sensors.several
    return [_Extra(settings.tracker, settings.space, settings.counting, name) for name in names]


def warm_up(
    settings: Settings,
    report: Callable[[Progress], None],
    sensors: SensorKinds = ANY_SENSORS,
    more: Sequence[Rehearsal] = (),
    predicts: bool = True,
) -> None:
    """Load the kernels that these settings and sensors need, and those that `more` call. Compiling is reported.

    `predicts`: predicted paths may be asked for.
    """
    has_images = any(sensor.image_topic for sensor in settings.sensors.values())
    has_lag, has_rate = bool(settings.output.lag), bool(settings.output.rate)
    common = _Common(settings.tracker, settings.space, settings.counting, has_images, has_lag, has_rate, predicts)
    prepare_kernels([common, *rehearsals_of(settings, sensors), *more], report)
