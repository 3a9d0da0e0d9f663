"""Finds and corrects the errors of the sensors' mounts and clocks. docs/learning.md explains the model."""

import math
from dataclasses import dataclass, field

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import Flags, Floats, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.learning import pairing, registration
from vbtrack_ros.kernels.learning.pairing import AHEAD, DELAY, ERRORS, LEFT, YAW, Pairs, Viewpoint
from vbtrack_ros.kernels.sensing import corrections
from vbtrack_ros.models.changes import Changes
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.measurements import Measurements, indexed
from vbtrack_ros.sensors.priors import Priors
from vbtrack_ros.settings.scope import NOTHING
from vbtrack_ros.settings.settings import Settings

from .registration import PRIOR_VARIANCE, SensorRegistration
from .sensor_path import SensorPath, turn_and_shift

_EXACT = np.zeros(ERRORS)


@dataclass
class _Sensor:
    """What is known of one sensor's errors."""

    registration: SensorRegistration = field(default_factory=SensorRegistration)
    rank: int | None = None  # As a reference, once it has given a position.
    depth_error: float = math.nan
    kept: ByTrack = field(default_factory=lambda: ByTrack(2 * registration.AXIS_COLUMNS))


class Mounts:
    """Registers each sensor against a reference sensor, by the objects that both detect."""

    def __init__(self, settings: Settings, model: Model, changes: Changes) -> None:
        self._settings, self._unchecked, self._changes = settings, unchecked_calls(model), changes
        self._sensors: dict[str, _Sensor] = {}
        self._reference: str | None = None
        self._of_reference, self._reference_time = ByTrack(registration.REFERENCE_COLUMNS), math.nan

    def retune(self, settings: Settings) -> None:
        """Go on with new settings."""
        self._settings = settings
        self._choose_reference()

    @property
    def compares(self) -> bool:
        """There is a reference, and another sensor."""
        return self._reference is not None and len(self._sensors) > 1

    def place(self, name: str, scan: Scan, path: SensorPath) -> Scan:
        """Return a scan with the pose that its sensor really had. `path` ends with the pose that it came with."""
        if name not in self._sensors or not (found := self._sensors[name].registration).is_off:
            return scan
        errors = found.mean
        shift = complex(errors[AHEAD], errors[LEFT]) * path.ahead - errors[DELAY] * path.velocity
        pose = turn_and_shift(errors[YAW] - errors[DELAY] * path.turn_rate, path.place, shift)
        # Poses that move with the estimate would give a wrong velocity.
        own = (path.velocity.real, path.velocity.imag, 0.0) if scan.sensor_velocity is None else scan.sensor_velocity
        pose = pose if scan.sensor_pose is None else pose @ np.asarray(scan.sensor_pose, float)
        return altered(scan, sensor_pose=pose, sensor_velocity=own)

    def delay(self, name: str) -> float:
        """Return by how many seconds a sensor's stamps are late."""
        return self._sensors[name].registration.mean.item(DELAY) if name in self._sensors else 0.0

    def at_stamp(self, new: Measurements, bodies: Bodies, path: SensorPath) -> Measurements:
        """Return a scan's detections moved to its stamp, each with the uncertainty of its sensor's mount."""
        sensor, call = self._sensors.get(new.sensor.name), self._unchecked
        if not (sensor and sensor.registration.is_off):
            return new
        found, view, new = sensor.registration, self._view(new, sensor, path), new.take(np.arange(len(new.row)))
        pairs = self._pair(new, bodies, np.ones(len(bodies.id), bool), view, _EXACT)
        new.noise += call[corrections.add_mount_uncertainty](
            new.detections, new.located, view.origin, view.ahead, found.covariance, new.attributes
        )
        call[corrections.move_on](new.detections, pairs.body, bodies.mean, float(found.mean[DELAY]))
        return indexed(new, call)

    def note(self, new: Measurements, priors: Priors) -> None:
        """Note a sensor that has detections."""
        sensor = self._sensors.get(new.sensor.name) or self._sensors.setdefault(new.sensor.name, _Sensor())
        sensor.depth_error = priors.depth_error
        is_named = new.sensor.name == self._settings.registration.reference
        if new.located and sensor.rank is None and (priors.measures_range or is_named):
            sensor.rank = max(priors.reference_rank, new.noise_settings.polar)
            self._choose_reference()

    def learn(self, new: Measurements, bodies: Bodies, path: SensorPath, model: Model) -> None:
        """Compare a scan with the reference's, by the bodies as they were before it. It must have been noted."""
        sensor = self._sensors[new.sensor.name]
        view = self._view(new, sensor, path)
        if new.sensor.name == self._reference:
            self._compare_others(
                new, bodies, self._pair(new, bodies, np.ones(len(bodies.id), bool), view, _EXACT), model
            )
        else:
            self._keep(new, bodies, view, sensor)

    def _view(self, new: Measurements, sensor: _Sensor, path: SensorPath) -> Viewpoint:
        reference = sensor if self._reference is None else self._sensors[self._reference]
        return path.viewpoint(new.pose, float(np.fmax(sensor.depth_error, reference.depth_error)))

    def _pair(self, new: Measurements, bodies: Bodies, eligible: Flags, view: Viewpoint, slack: Floats) -> Pairs:
        return self._unchecked[pairing.pair](bodies, eligible, new.detections, new.located, new.noise, view, slack)

    def _keep(self, new: Measurements, bodies: Bodies, view: Viewpoint, sensor: _Sensor) -> None:
        """Keep a scan's detections of the bodies that the reference has just seen, in a gate for any likely error."""
        eligible = new.time - self._of_reference.rows(bodies)[:, registration.REFERENCE_TIME] <= registration.MAX_CHORD
        pairs, applied = self._pair(new, bodies, eligible, view, PRIOR_VARIANCE), sensor.registration.mean
        self._unchecked[registration.keep_detections](
            bodies, new.detections, pairs, view, new.time, applied, PRIOR_VARIANCE, sensor.kept.rows(bodies)
        )

    def _compare_others(self, new: Measurements, bodies: Bodies, pairs: Pairs, model: Model) -> None:
        """Compare what is kept of the other sensors with a scan of the reference, and then keep that."""
        call, reference = self._unchecked, self._of_reference.rows(bodies)
        dt, self._reference_time = new.time - self._reference_time, new.time
        scan = model, bodies, new.detections, pairs, new.time, reference
        for name, sensor in self._sensors.items():
            if name != self._reference:
                call[registration.compare_with_reference](*scan, sensor.kept.rows(bodies), sensor.registration.evidence)
                if sensor.registration.note_scan(dt if 0.0 < dt <= registration.MAX_CHORD else 0.0):
                    sensor.registration, sensor.kept = SensorRegistration(), _Sensor().kept
                    self._changes.note(name, "mount or clock", "its registration begins anew")
        call[registration.keep_reference](new.detections, pairs, new.time, reference)

    def _choose_reference(self) -> None:
        """Choose among the sensors that have given positions, and begin anew if the choice has changed."""
        settings = self._settings
        order = [*settings.sensor_names, *settings.sensors, *self._sensors]
        is_on = settings.registration.enabled and NOTHING not in settings.learn
        ranked = [
            (sensor.rank, order.index(name), name)
            for name, sensor in self._sensors.items()
            if is_on and sensor.rank is not None and settings.registration.reference in ("", name)
        ]
        if (chosen := min(ranked)[2] if ranked else None) != self._reference:
            self._reference, self._of_reference = chosen, ByTrack(registration.REFERENCE_COLUMNS)
            for sensor in self._sensors.values():
                sensor.registration, sensor.kept = SensorRegistration(), _Sensor().kept

    def registration_of(self, name: str) -> SensorRegistration:
        """Return what is known of a sensor's mount and clock."""
        return self._sensors.get(name, _Sensor()).registration

    def text(self, name: str) -> str:
        """Describe that, or not at all if nothing is known."""
        return self.registration_of(name).text(self._reference or "")
