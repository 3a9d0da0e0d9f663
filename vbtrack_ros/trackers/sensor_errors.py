"""Finds and corrects the sensors' errors that the filter ignores: those of mount and clock, and lasting ones.

docs/calibration.md explains the model.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import Flags, Floats
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.learning import innovations, pairing, registration
from vbtrack_ros.kernels.learning.pairing import AHEAD, DELAY, ERRORS, LEFT, YAW, Pairs, Viewpoint
from vbtrack_ros.kernels.learning.statistics import ALONG, VELOCITY
from vbtrack_ros.kernels.sensing import corrections
from vbtrack_ros.learning.consistency import Consistency
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.registration import PRIOR_VARIANCE, SensorRegistration
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.observation import Observation, indexed
from vbtrack_ros.sensors.sensor_path import SensorPath, turn_and_shift
from vbtrack_ros.settings.scope import NOTHING

from .method import Method

# Of a noise that is given but does not show from scan to scan, this part is taken to persist, and the rest as a margin.
HIDDEN_SHARE = 0.5
MAX_SHARE = 1.0
LEAST_FACTOR = 0.3  # On the filter's covariance. Objects that have been calm so far may yet manoeuvre.
# A lone sensor's innovations are counted in its first scans, or until there are enough. Then they are counted in BURST
# of every CYCLE scans, which saves time.
FIRST_SCANS, ENOUGH_INNOVATIONS, BURST, CYCLE = 200, 800, 8, 64
RADAR_DEPTH = 0.4  # m. A radar that sees the parts of bodies may misjudge how far away even a small one is by this.
_EXACT = np.zeros(ERRORS)


@dataclass
class _Sensor:
    """What is known of one sensor's errors."""

    consistency: Consistency = field(default_factory=Consistency)
    registration: SensorRegistration = field(default_factory=SensorRegistration)
    scans: int = 0
    rereadings: int = 0  # Its `SensorLearner`'s, as of its latest scan.
    has_positions: bool = False
    radar_depth: float = math.nan  # See `Viewpoint`.
    innovations: ByTrack = field(default_factory=lambda: ByTrack(2))
    kept: ByTrack = field(default_factory=lambda: ByTrack(2 * registration.AXIS_COLUMNS))


class SensorErrors:
    """For each scan in space, the tracker calls `place` before preprocessing it, and `correct` before the update."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._unchecked = learner, unchecked_calls(learner.model)
        self._sensors: dict[str, _Sensor] = {}
        self._reference: str | None = None
        self._of_reference, self._reference_time = ByTrack(registration.REFERENCE_COLUMNS), math.nan

    def retune(self) -> None:
        """Go on with the learner's new settings. The innovations under the old ones no longer count."""
        for sensor in self._sensors.values():
            sensor.consistency = Consistency()
        self._choose_reference()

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

    def true_time(self, new: Observation) -> float:
        """Return the time at which a scan was really made."""
        sensor = self._sensors.get(new.sensor.name)
        return new.time - sensor.registration.mean.item(DELAY) if sensor else new.time

    def correct(self, new: Observation, method: Method, path: SensorPath) -> Observation:
        """Compare a scan of bodies with the tracks. Return it with its persistent errors, and as at its stamp."""
        name, call = new.sensor.name, self._unchecked
        sensor = self._sensors.get(name) or self._sensors.setdefault(name, _Sensor())
        if not len(new.row):
            return new
        if new.located and not sensor.has_positions:
            sensor.has_positions = True
            self._choose_reference()
        sensor.scans += 1
        if sensor.rereadings != (rereadings := self._learner.sensors[name].rereadings):
            sensor.rereadings, sensor.consistency = rereadings, Consistency()  # Its speeds were misread until now.
        found, detections = sensor.registration, new.detections
        sensor.radar_depth = RADAR_DEPTH * new.is_of_bodies if new.is_returns else math.nan
        factor, share = self._variances(new, sensor)
        usual = float(new.sensor.settings.position_std**2) if self._learner.sensors[name].persistent_share else 0.0
        call[corrections.write_persistent_errors](detections, new.located, factor, share, usual, new.attributes)
        is_known = sensor.scans > FIRST_SCANS or sensor.consistency.count > ENOUGH_INNOVATIONS
        if len(self._sensors) == 1 and is_known and sensor.scans % CYCLE >= BURST:
            return new
        reference = sensor if self._reference is None else self._sensors[self._reference]
        depths = [each.radar_depth for each in (sensor, reference) if not math.isnan(each.radar_depth)]
        depth = max(depths, default=math.nan)
        view = Viewpoint(new.pose[:, 3].copy(), path.ahead, path.velocity, path.turn_rate, depth)
        bodies = method.bodies(self.true_time(new))
        pairs = self._pair(new, bodies, np.ones(len(bodies.id), bool), view, _EXACT)
        previous, sums = sensor.innovations.rows(bodies), sensor.consistency.sums
        call[innovations.count_innovations](bodies, detections, pairs, view, previous, sums)
        sensor.consistency.revise()
        errors, left = found.mean, found.covariance
        if name == self._reference:
            self._compare_others(new, bodies, pairs)
        elif self._reference is not None:
            self._keep(new, bodies, view, sensor)
        if not found.is_off:
            return new
        added = call[corrections.add_mount_uncertainty](
            detections, new.located, view.origin, view.ahead, left, new.attributes
        )
        call[corrections.move_on](detections, pairs.body, bodies.mean, float(errors[DELAY]))
        return indexed(altered(new, noise=new.noise + added), call)

    def _pair(self, new: Observation, bodies: Bodies, eligible: Flags, view: Viewpoint, slack: Floats) -> Pairs:
        return self._unchecked[pairing.pair](bodies, eligible, new.detections, new.located, new.noise, view, slack)

    def _keep(self, new: Observation, bodies: Bodies, view: Viewpoint, sensor: _Sensor) -> None:
        """Keep a scan's detections of the bodies that the reference has just seen, in a gate for any likely error."""
        eligible = new.time - self._of_reference.rows(bodies)[:, registration.REFERENCE_TIME] <= registration.MAX_CHORD
        pairs, applied = self._pair(new, bodies, eligible, view, PRIOR_VARIANCE), sensor.registration.mean
        self._unchecked[registration.keep_detections](
            bodies, new.detections, pairs, view, new.time, applied, PRIOR_VARIANCE, sensor.kept.rows(bodies)
        )

    def _compare_others(self, new: Observation, bodies: Bodies, pairs: Pairs) -> None:
        """Compare what is kept of the other sensors with a scan of the reference, and then keep that."""
        if len(self._sensors) == 1:
            return
        call, reference = self._unchecked, self._of_reference.rows(bodies)
        dt, self._reference_time = new.time - self._reference_time, new.time
        scan = self._learner.model, bodies, new.detections, pairs, new.time, reference
        for name, sensor in self._sensors.items():
            if name != self._reference:
                call[registration.compare_with_reference](*scan, sensor.kept.rows(bodies), sensor.registration.evidence)
                sensor.registration.note_scan(dt if 0.0 < dt <= registration.MAX_CHORD else 0.0)
        call[registration.keep_reference](new.detections, pairs, new.time, reference)

    def _choose_reference(self) -> None:
        """Choose among the sensors that have given positions, and begin anew if the choice has changed."""
        settings, known = self._learner.settings, self._learner.sensors
        order = [*settings.sensor_names, *settings.sensors, *self._sensors]

        def rank(name: str) -> tuple[bool, int]:
            noise = known[name].noise
            return not noise or noise.polar or (noise.is_box and not noise.keys[0]), order.index(name)

        names = [name for name, sensor in self._sensors.items() if sensor.has_positions]
        names = [name for name in names if settings.registration.reference in ("", name)]
        is_on = settings.registration.enabled and NOTHING not in settings.learn
        if (chosen := min(names, key=rank) if names and is_on else None) != self._reference:
            self._reference, self._of_reference = chosen, ByTrack(registration.REFERENCE_COLUMNS)
            for sensor in self._sensors.values():
                sensor.registration, sensor.kept = SensorRegistration(), _Sensor().kept

    def _variances(self, new: Observation, sensor: _Sensor) -> tuple[float, float]:
        """Return the factor on the filter's covariance for a scan's sensor, and the part of its noise that persists."""
        if NOTHING in self._learner.settings.learn:
            return 1.0, 0.0
        known, shown = self._learner.sensors[new.sensor.name], 1.0
        # A detection's own covariance is believed. And positions say little about a filter that has speeds too.
        keys = new.noise_settings.keys
        if keys[ALONG] and not (known.estimates_noise or keys[VELOCITY] or new.is_returns):
            shown = sensor.consistency.shown_share
        share = max(known.persistent_share, HIDDEN_SHARE * (1.0 - shown))
        if len(self._sensors) > 1:
            others = self._sensors.values() if new.sensor.name == self._reference else (sensor,)
            compared = [each.registration for each in others if each.has_positions and each.registration.has_residuals]
            share = max([found.revised_share(share) for found in compared], default=share)
        return max(shown, LEAST_FACTOR), min(share, MAX_SHARE)

    def registration_of(self, name: str) -> SensorRegistration:
        """Return what is known of a sensor's mount and clock."""
        return self._sensors.get(name, _Sensor()).registration

    def of_sensor(self, name: str) -> dict[str, str]:
        """Describe a sensor's innovations and registration, so far as they are known."""
        if (sensor := self._sensors.get(name)) is None:
            return {}
        found = {
            "innovations": sensor.consistency.text(),
            "registration": sensor.registration.text(self._reference or ""),
        }
        return {key: text for key, text in found.items() if text}

    def problem(self, name: str) -> str:
        """Say why a sensor makes the covariances untrustworthy, or nothing."""
        return self._sensors[name].consistency.problem() if name in self._sensors else ""

    def lines(self) -> list[str]:
        """Return a line for all that `of_sensor` has on each sensor."""
        found = ((name, *entry) for name in self._sensors for entry in self.of_sensor(name).items())
        return [f"{key} of {name or 'sensor'}: {text}" for name, key, text in found]

    def warnings(self) -> list[str]:
        """Return a line for each sensor that has a `problem`."""
        return [f"{name or 'sensor'}: {problem}" for name in self._sensors if (problem := self.problem(name))]
