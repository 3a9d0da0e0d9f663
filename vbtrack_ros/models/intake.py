"""From a user's `Scan` to checked arrays in the tracking frame, ready for any tracker."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels import gating, shadows
from ..kernels.arrays import NONE, SPEED_VARIANCE, Floats, Ints, Model
from ..kernels.attributes import EVIDENCE, SIZE
from ..kernels.placement import Placed, Raw, place
from . import camera, grouping, image, polar, velocity
from .clutter import map_coordinates
from .columns import Columns, checked, columns_of, pose_of
from .faults import Fault, Faults
from .horizon import beam_field, plane_horizon
from .labels import Labels
from .scan import Scan
from .sensor import Sensor
from .settings import Settings
from .world import SensorModel, motion_rows, sensor_model

MAX_DETECTIONS = 10_000  # In one scan.
MAX_POSE_AGE = 5.0  # s. An older pose says nothing of a sensor's velocity now.


class Observation(NamedTuple):
    """A scan's usable detections in the tracking frame, as `Detections` has them."""

    time: float
    sensor: SensorModel
    pose: Floats  # (3, 4)
    pointing: bool  # Its sensor gives bearings alone, so it discovers nothing.
    located: int  # The first so many have a position.
    position: Floats
    covariance: Floats
    log_clutter: Floats  # Of the position or bearing alone.
    log_speed: Floats | float  # What its speeds add to that.
    label: Ints
    strip_top: Floats
    kind: Ints
    lines: Floats
    look: Floats | None
    attributes: Floats  # (m, MEASURED)
    horizon: Floats | None
    row: Ints  # Where each stood in the scan as that was given.


class Intake:
    """Prepares scans, and remembers the sensors and class names met."""

    def __init__(self, settings: Settings, model: Model, faults: Faults) -> None:
        self._settings, self._model, self._faults = settings, model, faults
        self._sensors: dict[str, SensorModel] = {}
        self._poses: dict[str, tuple[float, Floats]] = {}
        self._pointing: dict[str, bool] = {}
        self._bins = 0
        self.labels = Labels(settings)

    def retune(self, settings: Settings, model: Model) -> None:
        """Go on with other numbers for the same sensors and classes."""
        self._settings, self._model = settings, model
        self._sensors = {name: sensor_model(settings, name, known.number) for name, known in self._sensors.items()}

    def _name_of(self, name: str) -> str:
        """Return the name under which a scan's sensor is configured."""
        names = self._settings.sensor_names
        if not name and len(known := names or tuple(self._settings.sensors)) == 1:
            return known[0]
        if names and name not in names:
            raise InputError(f"the scan's sensor is {name!r}, but sensor_names has {', '.join(names)}")
        return name

    def prepare(self, scan: Scan) -> Observation:
        """Check a scan. Bad values are counted and left out; a malformed scan raises `InputError`."""
        if not math.isfinite(scan.time):
            raise InputError(f"the scan's time is {scan.time}")
        name = self._name_of(scan.sensor)
        if name not in self._sensors:
            self._sensors[name] = sensor_model(self._settings, name, len(self._sensors))
        with np.errstate(all="ignore"):  # Bad values run through as NaN, and are sorted out at the end.
            columns, pose = self._read(scan, name), pose_of(scan)
            own = self._own_velocity(scan, name, pose)
            columns, pose, sensor = self._through_camera(scan, name, columns, pose)
            if not self._model.image:
                columns = self._as_ranged(scan, name, columns, own)
            return self._observation(scan, name, sensor, columns, pose, own)

    def _read(self, scan: Scan, name: str) -> Columns:
        columns, given = columns_of(scan), self._sensors[name].settings
        if scan.class_name is not None:
            columns.label, refused = self.labels.of(scan.class_name)
            self._faults.note(name, Fault.TOO_MANY_CLASSES, refused)
            if given.classes:
                columns = columns.take(np.isin(columns.label, [NONE, *self.labels.of(given.classes)[0]]))
        if scan.score is not None and given.score_weight:
            self._faults.note(name, Fault.BAD_SCORE, int(np.count_nonzero((columns.score < 0) | (columns.score > 1))))
        if columns.appearance is not None:
            self._bins = self._bins or columns.appearance.shape[1]
            if columns.appearance.shape[1] != self._bins:
                raise InputError(f"the scan's appearance must have {self._bins} bins, as earlier ones had")
        return columns

    def _own_velocity(self, scan: Scan, name: str, pose: Floats) -> Floats:
        """Return what speeds are relative to, in the sensor's axes; NaN if that is not known."""
        last, self._poses[name] = self._poses.get(name), (scan.time, pose)
        if (scan.doppler is None and scan.velocity is None) or self._sensors[name].settings.velocity_over == "ground":
            return np.zeros(3)
        if scan.sensor_velocity is not None:
            return checked("sensor_velocity", scan.sensor_velocity, (3,)) @ pose[:, :3]
        if scan.sensor_pose is None:
            return np.zeros(3)
        if last is None or not 1e-4 < abs(scan.time - last[0]) <= MAX_POSE_AGE:
            return np.full(3, np.nan)
        return velocity.velocity_between(last[1], pose, scan.time - last[0]) @ pose[:, :3]

    def _through_camera(
        self, scan: Scan, name: str, columns: Columns, pose: Floats
    ) -> tuple[Columns, Floats, SensorModel]:
        """Turn boxes into positions or bearings. A camera or a laser also sets the scan's field of view."""
        sensor = self._sensors[name]
        if columns.box is None:
            if self._model.image and len(columns):
                raise InputError("the scan has no boxes, which space: image needs")
            if scan.beams is not None and (limits := beam_field(scan)):
                sensor = sensor_model(self._settings, name, sensor.number, limits)
            if not self._model.image and scan.projection is None:
                return columns, pose, sensor
            columns.box = np.full((len(columns), 4), np.nan)
        sound = camera.sound_boxes(columns.box)
        self._faults.note(name, Fault.BAD_DETECTION, int(np.count_nonzero(~sound)))
        columns = columns.take(sound)
        if self._model.image:
            image.measure_boxes(columns, sensor.settings)
            size = camera.image_size_of(scan, sensor.settings)
            return columns, np.eye(3, 4), sensor_model(self._settings, name, sensor.number, image_size=size)
        view = camera.View(scan, pose, sensor.settings)
        view.measure(columns, self.labels.sizes(columns.label))
        return columns, view.pose, sensor_model(self._settings, name, sensor.number, view.field())

    def _as_ranged(self, scan: Scan, name: str, columns: Columns, own: Floats) -> Columns:
        """Take out the sensor's motion, group returns, and give them noise in range and angle."""
        given: Sensor = self._sensors[name].settings
        if scan.doppler is not None or scan.velocity is not None:
            columns = velocity.to_ground(columns, given, own)
        distance, scatter = given.group_distance or (scan.doppler is not None) * grouping.RETURN_DISTANCE, None
        if distance and len(columns) and columns.box is None and scan.beams is None:
            columns, scatter = grouping.group_returns(columns, distance, self._settings.dimensions)
        if scan.doppler is not None or given.range_std or given.azimuth_std:
            polar.fill_covariance(columns, given)
        if scatter is not None:
            absent = ~np.nan_to_num(columns.covariance).any(axis=(1, 2))
            columns.covariance[absent] = given.position_std**2 * np.eye(3)
            columns.covariance += np.nan_to_num(scatter)
        return columns

    def _select(self, name: str, columns: Columns, placed: Placed, pointing: Ints) -> tuple[Ints, Ints]:
        """Return the rows of the positions and of the bearings that are used."""
        keep = placed.usable.nonzero()[0]
        self._faults.note(name, Fault.BAD_DETECTION, len(columns) - len(keep) - len(pointing))
        self._faults.note(name, Fault.BAD_COVARIANCE, int(np.count_nonzero(placed.replaced & placed.usable)))
        if (excess := len(keep) + len(pointing) - MAX_DETECTIONS) > 0:
            self._faults.note(name, Fault.TOO_MANY_DETECTIONS, excess)
            distance = np.linalg.norm(columns.position[keep], axis=1)
            keep = keep[np.lexsort((distance, -placed.attributes[keep, EVIDENCE]))[:MAX_DETECTIONS]]
        return keep, pointing[: MAX_DETECTIONS - len(keep)]

    def _observation(
        self, scan: Scan, name: str, sensor: SensorModel, columns: Columns, pose: Floats, own: Floats
    ) -> Observation:
        model, given, d = self._model, sensor.settings, self._settings.dimensions
        # Any other layout in memory would have the kernel compiled once more, in the middle of a run.
        arrays = columns.position, columns.covariance, columns.score, columns.heading, columns.size
        raw, pose = Raw._make(map(np.ascontiguousarray, arrays)), np.ascontiguousarray(pose)
        placed = place(model.axes, raw, pose, given.position_std**2, sensor.scores)
        kind, lines = np.zeros(len(columns), np.int64), np.zeros((len(columns), 3, 5))
        log_clutter = sensor.log_clutter - placed.attributes[:, EVIDENCE]
        log_speed = None
        if columns.doppler is not None or columns.velocity is not None:
            kind, lines = velocity.velocity_lines(columns, given, pose[:, :3], own, self._settings.birth.speed_std, d)
            kind[~placed.usable] = 0
            scale = np.exp(2 * columns.position[:, 2]) if model.image else 1.0
            spread = motion_rows(model, columns.label)[:, SPEED_VARIANCE] * scale
            log_speed = velocity.log_speed_density(kind, lines, spread, d)
        pointing = np.empty(0, np.int64)
        if columns.bearing is not None:
            angles, rays = polar.bearing_lines(columns, given, pose[:, :3], d)
            pointing = (np.isnan(columns.position[:, :2]).all(axis=1) & (angles < 0)).nonzero()[0]
            kind[pointing], lines[pointing] = angles[pointing], rays[pointing]
            placed.position[pointing], placed.covariance[pointing] = pose[:d, 3], 0.0
            placed.attributes[pointing, EVIDENCE + 1 :] = np.nan
            log_clutter[pointing] += sensor.log_bearing_clutter[-1 - angles[pointing]] - sensor.log_clutter

        keep, pointing = self._select(name, columns, placed, pointing)
        order, strip_top = gating.arrange(placed.position[keep])
        keep = keep[order]
        if density := sensor.clutter_density:
            places = map_coordinates(density.fixed_to, placed.position[keep], pose)
            log_clutter[keep] += np.log(density.ratio(places, sensor.size))
        horizon = self._horizon(scan, sensor, columns, pose, placed, keep) if given.occlusion else None
        if len(keep) or len(pointing) or name not in self._pointing:  # An empty scan is of the last one's kind.
            self._pointing[name] = not len(keep) and columns.bearing is not None and given.range_from == "none"
        if len(pointing):
            keep, strip_top = np.concatenate((keep, pointing)), np.concatenate((strip_top, np.zeros(len(pointing))))
        return Observation(
            time=float(scan.time),
            sensor=sensor,
            pose=pose,
            pointing=self._pointing[name],
            located=len(order),
            position=placed.position[keep],
            covariance=placed.covariance[keep],
            log_clutter=log_clutter[keep],
            log_speed=0.0 if log_speed is None else log_speed[keep],
            label=columns.label[keep],
            strip_top=strip_top,
            kind=kind[keep],
            lines=lines[keep],
            look=None if columns.appearance is None else columns.appearance[keep],
            attributes=placed.attributes[keep],
            horizon=horizon,
            row=columns.row[keep],
        )

    def _horizon(
        self, scan: Scan, sensor: SensorModel, columns: Columns, pose: Floats, placed: Placed, keep: Ints
    ) -> Floats | None:
        keep = keep[placed.attributes[keep, EVIDENCE] >= 0] if scan.score is not None else keep  # Not what looks false.
        if self._model.image and np.isfinite(sensor.field[0, 1]):
            return shadows.cast_in_image(sensor.field, placed.position[keep], placed.attributes[keep, SIZE + 1])
        if self._settings.space != "plane" or (scan.beams is None and scan.size is None and columns.width is None):
            return None
        return plane_horizon(scan, columns.take(keep), pose, placed.position[keep], placed.covariance[keep])
