"""The last step of preprocessing: from `Columns` in the sensor's frame to an `Observation` in the tracking frame."""

import math
from collections.abc import Callable

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Detections, Floats, Ints, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, FRONT, YAW
from vbtrack_ros.kernels.sensing import occlusion
from vbtrack_ros.kernels.sensing.beams import depth_buffer_of_beams
from vbtrack_ros.kernels.sensing.clutter_speeds import log_speed_density
from vbtrack_ros.kernels.sensing.frame_transform import Placed, Raw, transform_scan
from vbtrack_ros.kernels.sensing.speeds import place_scalars
from vbtrack_ros.kernels.sensing.spherical import write_bearings
from vbtrack_ros.models.clutter import map_coordinates
from vbtrack_ros.models.sensor import SensorModel
from vbtrack_ros.settings.settings import Settings

from . import doppler, polar, radar
from .columns import Columns, beams_of
from .noise import NoiseSettings
from .observation import Observation

MAX_DETECTIONS = 10_000  # In one scan. It bounds the time and memory of an update.
_NO_WIDTHS = np.empty(0)


class ObservationBuilder:
    """Transforms detections into the tracking frame, adds what association needs, and drops the unusable ones."""

    def __init__(self, settings: Settings, model: Model, faults: Faults) -> None:
        self._settings, self._model, self._faults = settings, model, faults
        self._unchecked = unchecked_calls(model.axes)
        self._bearings_only: dict[str, bool] = {}  # For each sensor, as of its latest scan with a usable detection.

    def retune(self, settings: Settings, model: Model) -> None:
        """Take new parameter values. The space must stay the same."""
        self._settings, self._model = settings, model

    def build(
        self,
        scan: Scan,
        columns: Columns,
        sensor: SensorModel,
        pose: Floats,
        own_velocity: Floats,
        noise: NoiseSettings,
        calibrate: Callable[[Observation], None] | None,
    ) -> Observation:
        """Return the observation of `columns`, which are in the frame with this (3, 4) `pose`.

        `calibrate` may revise the evidence and noise in place. It runs first, since only likely objects occlude.
        """
        name, given, pose = sensor.name, sensor.settings, np.ascontiguousarray(pose)
        columns, raw, placed = self._transform(columns, sensor, pose)
        if columns.yaw is not None:
            placed.attributes[:, YAW] = columns.yaw[placed.row]
        if columns.is_unsigned is not None:
            placed.attributes[:, FRONT] = ~columns.is_unsigned[placed.row]
        detections, log_speed, bearings = self._detections(columns, placed, sensor, pose), None, None
        if columns.doppler is not None or columns.velocity is not None:
            log_speed = self._add_velocities(detections, columns, placed, sensor, pose, own_velocity)
        if columns.bearing is not None:
            bearings = self._add_bearings(detections, columns, placed, sensor, pose)
        located, count = placed.located, len(placed.row)
        usable = located if bearings is None else located + len(bearings)
        if located < count or placed.replaced or placed.bad_scores:
            self._note_faults(sensor, placed, usable)
        if usable or name not in self._bearings_only:
            self._bearings_only[name] = not located and bearings is not None and given.range_from == "none"
        observation = Observation(
            time=float(scan.time),
            sensor=sensor,
            pose=pose,
            pointing=self._bearings_only[name],
            located=located,
            noise=placed.noise,
            detections=detections,
            log_speed=log_speed,
            attributes=placed.attributes,
            row=columns.row[placed.row],
            depth_buffer=None,
            score=raw.score[placed.row],
            is_scored=scan.score is not None,
            noise_settings=noise,
        )
        if radar.gives_returns(scan, given) and not self._model.image:
            observation.is_returns, observation.doppler_limit = True, float(given.doppler_limit)
            observation.own_velocity = pose[:, :3] @ own_velocity
        if calibrate:
            calibrate(observation)
        if given.occlusion:
            observation.depth_buffer = self._depth_buffer(scan, columns, raw, placed, sensor, pose)
        if usable == count <= MAX_DETECTIONS:
            return observation
        keep = np.arange(located)
        return observation.take(keep if bearings is None else np.append(keep, bearings)[:MAX_DETECTIONS])

    def _transform(self, columns: Columns, sensor: SensorModel, pose: Floats) -> tuple[Columns, Raw, Placed]:
        """Run `transform_scan`, and return the columns that were used with its input and its output.

        Of too many positions, those with the best scores are kept, and among equal scores the nearest.
        """
        arrays = columns.position, columns.covariance, columns.score, columns.heading, columns.size, columns.label
        raw = Raw._make(map(np.ascontiguousarray, arrays))
        placed = self._unchecked[transform_scan](
            self._model.axes, raw, pose, sensor.position_covariance, sensor.scores, sensor.log_clutter
        )
        if placed.located <= MAX_DETECTIONS:
            return columns, raw, placed
        self._faults.note(sensor.name, Fault.TOO_MANY_DETECTIONS, placed.located - MAX_DETECTIONS)
        rows, others = np.split(placed.row, [placed.located])
        order = np.lexsort((np.linalg.norm(raw.position[rows], axis=1), -placed.attributes[: len(rows), EVIDENCE]))
        return self._transform(columns.take(np.append(rows[order[:MAX_DETECTIONS]], others)), sensor, pose)

    def _detections(self, columns: Columns, placed: Placed, sensor: SensorModel, pose: Floats) -> Detections:
        """Return the transformed detections with their clutter intensity, as yet without velocities or bearings."""
        out = placed.detections
        if density := sensor.clutter_density:
            points = map_coordinates(density.fixed_to, out.position[: placed.located], pose)
            out.log_clutter[: placed.located] += np.log(density.ratio(points, sensor.size))
        return out if columns.appearance is None else out._replace(appearance=columns.appearance[placed.row])

    def _add_velocities(
        self, out: Detections, columns: Columns, placed: Placed, sensor: SensorModel, pose: Floats, own: Floats
    ) -> Floats:
        """Write Doppler and velocities into `out` as scalar measurements, and return `Observation.log_speed`."""
        d, speed_std = self._settings.dimensions, self._settings.birth.speed_std
        scalars = doppler.velocity_scalars(columns, sensor.settings, own, speed_std, d)
        out.kind[:], out.scalars[:] = place_scalars(scalars, placed.row, pose)
        log_speed = self._unchecked[log_speed_density](self._model, out)
        log_speed[placed.located :] = 0.0
        return log_speed

    def _add_bearings(
        self, out: Detections, columns: Columns, placed: Placed, sensor: SensorModel, pose: Floats
    ) -> Ints:
        """Write into `out` the bearings of the detections that have one and no position, and return their rows."""
        assert columns.bearing is not None
        std = columns.bearing_std
        if std is None:
            std = np.full((len(columns), 2), polar.angle_stds(sensor.settings))
        # A bearing's clutter is spread over angles, and not over an area or a volume.
        log_ratio = sensor.log_bearing_clutter - sensor.log_clutter
        return self._unchecked[write_bearings](columns.position, columns.bearing, std, placed.row, pose, log_ratio, out)

    def _note_faults(self, sensor: SensorModel, placed: Placed, usable: int) -> None:
        """Count what was dropped or replaced, given how many detections have a usable position or bearing."""
        name, note = sensor.name, self._faults.note
        note(name, Fault.TOO_MANY_DETECTIONS, max(usable - MAX_DETECTIONS, 0))
        note(name, Fault.BAD_DETECTION, len(placed.row) - usable)
        note(name, Fault.BAD_COVARIANCE, placed.replaced)
        note(name, Fault.BAD_SCORE, placed.bad_scores if sensor.settings.score_weight else 0)

    def _depth_buffer(
        self, scan: Scan, columns: Columns, raw: Raw, placed: Placed, sensor: SensorModel, pose: Floats
    ) -> Floats | None:
        """Return what the scan occludes. None in a volume, in an image of unknown size, or with nothing of any size."""
        if self._model.image and sensor.fov[0, 1] < math.inf:
            located = placed.detections.position[: placed.located]
            return self._unchecked[occlusion.depth_buffer_in_image](sensor.fov, located, placed.attributes)
        if self._settings.space != "plane":
            return None
        if scan.beams is not None:
            return depth_buffer_of_beams(beams_of(scan), pose)
        if scan.size is None and columns.width is None:
            return None
        widths = _NO_WIDTHS if columns.width is None else columns.width
        return self._unchecked[occlusion.depth_buffer_of_boxes](raw, widths, placed, pose)
