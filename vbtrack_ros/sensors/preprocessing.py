"""The steps that turn a user's `Scan` into an `Observation`."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Protocol

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Model
from vbtrack_ros.models.sensor import NOMINAL_RANGE, SensorModel, sensor_model
from vbtrack_ros.settings.scope import NOTHING, is_learnt
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from . import clustering, doppler, noise, radar
from .camera import boxes
from .camera.pinhole import image_size_of
from .columns import SAME_FRAME, Columns, beams_of, columns_of, pose_of
from .laser.beams import beam_fov
from .observation import Observation
from .orientation import OrientedScan, orient
from .speed_readings import SpeedReadings
from .tracking_frame import ObservationBuilder

MAX_VIEWS = 256  # Sensor models that are cached, one for each field of view.
_DEFAULT_ERRORS = nullcontext()


def _needs_numpy(scan: Scan, sensor: Sensor) -> bool:
    """Tell whether any step does arithmetic on the scan in numpy, where a NaN or infinity would raise a warning."""
    extras = scan.doppler, scan.velocity, scan.bearing, scan.projection, scan.appearance
    for extra in extras:
        if extra is not None:
            return True
    return bool(sensor.range_std or sensor.azimuth_std or sensor.group_distance)


def _stated_reading(settings: Settings, name: str) -> tuple[object, ...]:
    """Return what the settings say of how a sensor's speeds are meant."""
    sensor = settings.sensor(name)
    learnt = NOTHING not in settings.learn, is_learnt(settings, f"sensors.{name}.invert_doppler")
    return sensor.invert_doppler, sensor.velocity_over, *learnt


class Calibrator(Protocol):
    """What the preprocessor needs of the learner."""

    def meet(self, name: str) -> None:
        """Note a sensor before its first scan. Sensors are numbered in this order."""

    def forget_speeds(self, name: str) -> None:
        """Note that a sensor's speeds have been misread until now."""

    def calibrate(self, new: Observation) -> None:
        """Revise an observation, in place, by what has been learnt of its sensor."""


class Preprocessor:
    """Preprocesses the scans of all sensors.

    Attributes:
        labels: The class names met so far.
        calibrator: If set, it revises each observation.
    """

    def __init__(self, settings: Settings, model: Model, faults: Faults) -> None:
        self._settings, self._model, self._faults = settings, model, faults
        self._builder = ObservationBuilder(settings, model, faults)
        self._sensors: dict[str, SensorModel] = {}  # As configured.
        self._views: dict[object, SensorModel] = {}  # For recent fields of view.
        self._poses: dict[str, tuple[float, Floats]] = {}  # The latest time and pose.
        self._readings: dict[str, SpeedReadings] = {}
        self._bins = 0  # Of the appearance histograms, once one has come.
        self.labels = Labels(settings)
        self.calibrator: Calibrator | None = None
        self._adapted, self._reach = settings, dict[str, float]()

    def retune(self, settings: Settings, model: Model) -> None:
        """Take new parameter values. The sensors, the classes and the space must stay the same."""
        self._readings = {
            name: readings
            for name, readings in self._readings.items()
            if _stated_reading(settings, name) == _stated_reading(self._settings, name)
        }
        self._settings = settings
        self.adapt(settings, model, {})

    def adapt(self, settings: Settings, model: Model, reach: dict[str, float]) -> None:
        """Model the sensors by settings that hold learnt values, and by each one's `reach` (see `sensor_model`)."""
        self._adapted, self._model, self._reach, self._views = settings, model, reach, {}
        self._sensors = {name: self._sensor_model(name, known.number) for name, known in self._sensors.items()}
        self._builder.retune(settings, model)

    def _sensor_model(
        self, name: str, number: int, limits: Mapping[str, object] | None = None, image_size: tuple[float, ...] = ()
    ) -> SensorModel:
        return sensor_model(self._adapted, name, number, limits, image_size, self._reach.get(name, NOMINAL_RANGE))

    def prepare(self, scan: Scan) -> Observation:
        """Return a scan's usable detections in the tracking frame.

        Bad values are counted as faults and left out. A malformed scan raises `InputError`.
        """
        sensor = self._sensor(self.name_of(scan.sensor))
        # Bad values pass through as NaN, and the last step drops them. errstate is slow, so most scans skip it.
        with np.errstate(all="ignore") if _needs_numpy(scan, sensor.settings) else _DEFAULT_ERRORS:
            columns, pose = self._read(scan, sensor), pose_of(scan)
            in_use = noise.settings_in_use(scan, columns, sensor.settings, self._is_polar(scan, sensor))
            time = float(scan.time)
            previous, self._poses[sensor.name] = self._poses.get(sensor.name), (time, pose)
            own_velocity = doppler.own_velocity(scan, sensor.settings, pose, previous)
            if isinstance(scan, OrientedScan):
                orient(scan, columns, pose)
            if scan.beams is not None and columns.box is None and (limits := beam_fov(beams_of(scan))):
                sensor = self._with_fov(sensor, limits)
            if self._model.image:
                boxes.measure_in_image(columns, sensor.settings)
                pose, sensor = SAME_FRAME, self._with_fov(sensor, {}, image_size_of(scan, sensor.settings))
            else:
                if columns.box is not None or scan.projection is not None:
                    columns, pose, limits = boxes.measure_in_space(
                        scan, columns, pose, sensor, self.labels, self._faults
                    )
                    sensor = self._with_fov(sensor, limits)
                if scan.doppler is not None or scan.velocity is not None:
                    turn_rate = doppler.turn_rate_between(time, pose, previous)
                    columns, own_velocity = self._to_ground(scan, columns, sensor, pose, own_velocity, turn_rate)
                columns = self._group_and_add_noise(scan, columns, sensor)
            calibrate = self.calibrator.calibrate if self.calibrator else None
            return self._builder.build(scan, columns, sensor, pose, own_velocity, in_use, calibrate)

    def name_of(self, name: str) -> str:
        """Return the name of a scan's sensor, or raise `InputError`. An empty one stands for the only sensor."""
        names = self._settings.sensor_names
        if not name and len(known := names or tuple(self._settings.sensors)) == 1:
            name = known[0]
        if names and name not in names:
            raise InputError(f"the scan's sensor is {name!r}, but sensor_names has {', '.join(names)}")
        return name

    def _sensor(self, name: str) -> SensorModel:
        """Return the configured model of a sensor."""
        if name not in self._sensors:
            self._sensors[name] = self._sensor_model(name, len(self._sensors))
            if self.calibrator:
                self.calibrator.meet(name)
        return self._sensors[name]

    def _read(self, scan: Scan, sensor: SensorModel) -> Columns:
        """Return the scan's checked arrays with class labels, without the classes that the sensor is not used for."""
        columns = columns_of(scan)
        if scan.class_name is not None:
            columns.label, refused = self.labels.of(scan.class_name)
            self._faults.note(sensor.name, Fault.TOO_MANY_CLASSES, refused)
            if classes := sensor.settings.classes:
                columns = columns.take(np.isin(columns.label, [NONE, *self.labels.of(classes)[0]]))
        if columns.appearance is not None:
            self._bins = self._bins or columns.appearance.shape[1]
            if columns.appearance.shape[1] != self._bins:
                raise InputError(f"the scan's appearance must have {self._bins} bins, as earlier ones had")
        return columns

    def _to_ground(
        self, scan: Scan, columns: Columns, sensor: SensorModel, pose: Floats, own: Floats, turn_rate: float
    ) -> tuple[Columns, Floats]:
        """Return a scan with its speeds over ground, by the reading that fits, and the velocity added to them."""
        name, given = sensor.name, sensor.settings
        columns = radar.without_own_echoes(columns, own, given)
        # A table that holds several sensors gives each the others' columns too, filled with NaN.
        if not any(speeds is not None and np.isfinite(speeds).any() for speeds in (columns.doppler, columns.velocity)):
            return doppler.to_ground(columns, given, None, own, turn_rate), own
        if name not in self._readings:
            learns = NOTHING not in self._settings.learn
            learns_sign = is_learnt(self._settings, f"sensors.{name}.invert_doppler")
            candidates = doppler.candidate_readings(scan, given, learns_sign, learns)
            self._readings[name] = SpeedReadings(
                name, candidates, learns and given.velocity_over == "auto", self._faults
            )
        readings = self._readings[name]
        before = readings.reading
        readings.update(float(scan.time), columns, pose, own, turn_rate, given)
        if readings.reading != before and self.calibrator:
            self.calibrator.forget_speeds(name)
        if isinstance(scan, radar.RadarObjects) and readings.doubts_turning():
            doppler.allow_for_turning(columns, given, turn_rate)
        is_relative = readings.reading is None or readings.reading.over != "ground"
        return doppler.to_ground(columns, given, readings.reading, own, turn_rate), own if is_relative else np.zeros(3)

    def _with_fov(
        self, sensor: SensorModel, limits: Mapping[str, object], image_size: tuple[float, ...] = ()
    ) -> SensorModel:
        """Return a sensor's model with the field of view that its scan shows. A few recur, so they are cached."""
        key = sensor.name, *limits.items(), image_size
        if key not in self._views:
            if len(self._views) >= MAX_VIEWS:
                self._views.clear()
            self._views[key] = self._sensor_model(sensor.name, sensor.number, limits, image_size)
        return self._views[key]

    def _is_polar(self, scan: Scan, sensor: SensorModel) -> bool:
        """Tell whether a scan's noise is in range and angle."""
        return radar.is_radar(scan) or bool(sensor.settings.range_std or sensor.settings.azimuth_std)

    def _group_and_add_noise(self, scan: Scan, columns: Columns, sensor: SensorModel) -> Columns:
        """Merge close detections, if the sensor calls for that, and fill in missing covariances."""
        given, polar = sensor.settings, self._is_polar(scan, sensor)
        is_object_list = radar.is_radar(scan) and not radar.gives_returns(scan, given)
        distance = given.group_distance or (radar.GROUP_DISTANCE if is_object_list else 0.0)
        # A camera's boxes and a laser's segments are whole objects already.
        if distance and len(columns) and columns.box is None and scan.beams is None:
            returns = columns.position
            columns, group = clustering.group_returns(columns, distance, self._settings.dimensions)
            noise.fill_missing(columns, sensor, polar)
            columns.covariance += clustering.covariance_of_means(returns, group, columns.position)
        elif polar:  # Otherwise `transform_scan` fills in the same default, and faster.
            noise.fill_missing(columns, sensor, polar)
        return columns
