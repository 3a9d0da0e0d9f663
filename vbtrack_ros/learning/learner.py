"""The online learner. It calibrates each scan, collects statistics once the scan has settled, and updates the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import (
    BINS,
    CLASS_BINS,
    SPEED_VARIANCE,
    Associations,
    Detections,
    Floats,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.learning import calibration, settle
from vbtrack_ros.kernels.learning.settle import Settling, Tracked
from vbtrack_ros.kernels.learning.statistics import (
    ACCELERATION,
    BIRTHS,
    DETECTION,
    FACTORS,
    NOISES,
    OBJECT_UNKNOWNS,
    SENSOR_UNKNOWNS,
    SPEED,
    VELOCITY,
    Unknowns,
    no_histories,
)
from vbtrack_ros.kernels.learning.steadiness import Limits
from vbtrack_ros.models.target import object_model, with_tails
from vbtrack_ros.sensors.observation import Observation
from vbtrack_ros.sensors.preprocessing import Preprocessor
from vbtrack_ros.settings.settings import Settings

from .doppler_limit import DopplerLimit
from .objects import ObjectLearner, Scale
from .sensor import SensorLearner

SETTLING_SCANS = 3  # A scan is learnt from when each sensor has sent so many later ones.
LEAST_WINDOW = 6  # Scans that a tracker's window holds with the usual settings.
MAX_UPDATE_INTERVAL = 24  # Scans from one M step to the next. The first ones come sooner.
# Of a sensor's scans, each one in so many starts its tracks with the wide spread `ObjectLearner.fast`. So an object
# that is much faster than all before it is still found, and learnt from.
EXPLORING_INTERVAL = 6
STEADY_ACCELERATION = 0.1  # The part of the process noise that a steady path allows. Most objects mostly go straight.
SEARCH_SIGMAS = 4.0  # Steadiness is searched for up to this many times that spread.
USUAL_PERIOD = 0.1  # s, until a sensor has sent two scans.
OUTLIER_DOF = 4.0  # Of the tails of a noise that nobody has stated.
_NO_EVIDENCE = np.empty(0)


class _Waiting(NamedTuple):
    """A scan in the window that has not been learnt from yet."""

    time: float
    evidence: Floats
    detection_probability: float
    noise: tuple[float, ...]
    polar: bool


class Learner:
    """Learns what the settings leave open, and keeps `model` and the preprocessor's sensor models up to date.

    For each scan, the preprocessor calls `calibrate`. The tracker then calls `before_update`, updates its tracks, and
    calls `after_update`.

    Attributes:
        settings: As the user gave them.
        model: The target model, with the learnt values.
        objects: What is known of objects.
        sensors: What is known of each sensor, by name.
        labels: The class names met so far.
    """

    def __init__(self, settings: Settings, preprocessor: Preprocessor, memory: float = 1.0) -> None:
        """`memory` multiplies the amount of data that is remembered."""
        self._preprocessor, self._memory = preprocessor, memory
        self.labels: Labels = preprocessor.labels
        self.objects = ObjectLearner(settings.space == "image", memory)
        self.sensors: dict[str, SensorLearner] = {}
        self._numbered: list[SensorLearner] = []  # Those that have sent a scan, by `SensorModel.number`.
        self._unknowns = Unknowns(
            objects=self.objects.values,
            sensors=np.ones((0, SENSOR_UNKNOWNS)),
            persistent_noise=np.zeros((0, NOISES)),
            object_statistics=np.zeros((CLASS_BINS, OBJECT_UNKNOWNS, 2)),
            sensor_statistics=np.zeros((0, SENSOR_UNKNOWNS, 2)),
        )
        self._histories = no_histories()
        self._scans = self._settled = 0
        self._scans_of: dict[str, int] = {}
        self._lateness = 0.0  # The most by which a scan has been behind the newest.
        self.restart()
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Go on with other settings, and keep all statistics."""
        self.settings, self.model = settings, object_model(settings)
        self._unchecked, self._classes, self._next_update = unchecked_calls(self.model), -1, 0.0
        for sensor in self.sensors.values():
            sensor.configure(settings)
        self.estimate()

    def restart(self) -> None:
        """Forget the scans and tracks, but not what was learnt from them."""
        settle.close_histories(self._unknowns, self._histories)
        self._settled_time = math.nan
        self._waiting: list[_Waiting] = []
        for sensor in self.sensors.values():
            sensor.restart()

    def sensor(self, name: str) -> SensorLearner:
        """Return what is known of a sensor, which need not have sent a scan."""
        if name not in self.sensors:
            self.sensors[name] = SensorLearner(name, self.model, self._memory)
            self.sensors[name].configure(self.settings)
        return self.sensors[name]

    def periods(self, but: str) -> list[float]:
        """Return the time between the scans of each sensor that has been met, except one."""
        return [sensor.period or USUAL_PERIOD for sensor in self._numbered if sensor.name != but]

    def meet(self, name: str) -> None:
        """Make room for the sensor that gets the next number."""
        old = self._unknowns
        self._unknowns = old._replace(
            sensors=np.vstack((old.sensors, np.ones(SENSOR_UNKNOWNS))),
            persistent_noise=np.vstack((old.persistent_noise, np.zeros(NOISES))),
            sensor_statistics=np.concatenate((old.sensor_statistics, np.zeros((1, SENSOR_UNKNOWNS, 2)))),
        )
        self._numbered.append(self.sensor(name))
        self.estimate()

    def forget_speeds(self, name: str) -> None:
        """Forget where a sensor's Doppler seemed to wrap, since its speeds have been misread until now."""
        sensor = self.sensor(name)
        sensor.doppler_limit, sensor.rereadings = DopplerLimit(self.model), sensor.rereadings + 1
        sensor.configure(self.settings)
        self._next_update = 0

    def calibrate(self, new: Observation) -> None:
        """Give a scan's scores their learnt meaning, in place."""
        sensor = self._numbered[new.sensor.number]
        if sensor.note(new):
            self._next_update = 0
        if new.is_returns and "doppler_limit" in sensor.learns:
            new.doppler_limit = sensor.doppler_limit.update(new)
        if not self._is_active and not (new.is_scored and "neutral_score" in sensor.learns):
            return
        self._unchecked[calibration.count_detections](self.model, new.pose, new.detections, new.located, sensor.counts)
        has_use = new.is_scored or new.noise_settings.is_box or sensor.scores.is_fitted or sensor.scores.curve.unscored
        if has_use and "neutral_score" in sensor.learns:
            limits = Limits(*self._motion_limits, sensor.jitter_share)
            new.evidence, growth = sensor.scores.calibrate(self.model, limits, new)
            new.noise *= growth
        if len(new.row) or len(self._numbered) == 1:
            sensor.empty_scans = 0
        elif "detection_probability" in sensor.learns:
            others_see = any(other is not sensor and other.is_detecting for other in self._numbered)
            sensor.empty_scans = sensor.empty_scans + 1 if others_see else 0
            probability = new.sensor.detection_probability * sensor.working()
            new.sensor = new.sensor._replace(detection_probability=probability)
        sensor.is_detecting = bool(len(new.row))

    def before_update(self, new: Observation) -> Model:
        """Return the model with which to take in a scan."""
        has_new_class = len(self.labels.names) != self._classes
        is_due = has_new_class or self._scans + 1 >= self._next_update
        if is_due and new.noise_settings.is_box and not self.model.image:
            self.objects.note_shapes(new.detections.label, new.attributes)
        if has_new_class:
            self.estimate()
        count = self._scans_of[new.sensor.name] = self._scans_of.get(new.sensor.name, -1) + 1
        return self.model if count % EXPLORING_INTERVAL else self._exploring_model

    def after_update(
        self,
        new: Observation,
        k: int,
        scans: Scans,
        detections: Detections,
        associations: Associations,
        tracked: Callable[[], Tracked],
    ) -> None:
        """Note that a scan has become the window's k-th, and learn from those that have settled by now."""
        self._scans += 1
        self._numbered[new.sensor.number].sees_bodies |= new.is_of_bodies
        if self._is_active:
            self._add_waiting(new, len(scans.time) - 1 - k, scans.time.item(-1))
            self._settle(scans, detections, associations, tracked())
        if self._scans >= self._next_update:
            self.estimate()
            self._next_update = (
                self._scans + min(1 + self._scans // 6, MAX_UPDATE_INTERVAL) if self._is_active else math.inf
            )

    def _add_waiting(self, new: Observation, later_scans: int, newest: float) -> None:
        """Queue a scan that has so many after it in the window, unless one of those has been learnt from already."""
        self._lateness = max(self._lateness, newest - new.time)
        if later_scans <= len(self._waiting):
            number, noise = new.sensor.number, new.noise_settings
            evidence = _NO_EVIDENCE if new.evidence is None else new.evidence
            used = noise.variances(new.sensor.settings)
            waiting = _Waiting(new.time, evidence, self._unknowns.sensors.item(number, DETECTION), used, noise.polar)
            self._waiting.insert(len(self._waiting) - later_scans, waiting)

    def _settle(self, scans: Scans, detections: Detections, associations: Associations, tracked: Tracked) -> None:
        """Collect the statistics of the waiting scans that are old enough, or may leave the window next."""
        waiting, count, newest = self._waiting, len(scans.time), scans.time.item(-1)
        del waiting[: max(len(waiting) - count, 0)]
        while len(waiting) > SETTLING_SCANS:
            is_old = len(waiting) > SETTLING_SCANS * len(self._numbered) and newest - waiting[0].time >= self._lateness
            if not (is_old or len(waiting) >= max(count, LEAST_WINDOW) - 1):
                break
            k, scan = count - len(waiting), waiting.pop(0)
            dt = scan.time - self._settled_time if self._settled_time <= scan.time else 0.0
            self._settled, self._settled_time = self._settled + 1, scan.time
            settling = Settling(k, self._settled, dt, scan.detection_probability, scan.evidence, scan.noise, scan.polar)
            self._unchecked[settle.settle](
                self.model, scans, detections, associations, tracked, settling, self._unknowns, self._histories
            )

    def estimate(self) -> None:
        """Take the M step: estimate every unknown anew, and pass the estimates to the model and the preprocessor."""
        settings, unknowns, objects = self.settings, self._unknowns, self.objects
        if len(self.labels.names) != self._classes:
            self._add_classes()
        starters = [sensor for sensor in self._numbered if sensor.starts_tracks]
        checkers = [sensor for sensor in self._numbered if sensor.values.get("ghost_detection", 1.0) < 1.0]
        seen = objects.objects_seen()
        for number, sensor in enumerate(self._numbered):
            sensor.update(
                unknowns.sensor_statistics[number],
                unknowns.sensors[number],
                unknowns.persistent_noise[number],
                seen,
                is_shared=any(other is not sensor for other in starters),
                is_checked=any(other is not sensor for other in checkers),
            )
        period = min((sensor.period for sensor in starters if sensor.period), default=USUAL_PERIOD)
        spacing = min((sensor.spacing for sensor in starters), default=0.0)
        only_points = all(
            sensor.noise and not (sensor.noise.is_box or sensor.noise.keys[VELOCITY]) for sensor in starters
        )
        only_lasers = bool(starters) and all(sensor.noise and sensor.noise.is_laser for sensor in starters)
        objects.update(unknowns.object_statistics, Scale(max(period, 1e-3), spacing, only_points, only_lasers))
        objects.write(self.model.motion, settings.motion, period)
        self._motion_limits = SEARCH_SIGMAS * objects.fast, STEADY_ACCELERATION * float(objects.overall[ACCELERATION])
        self._is_active = bool(objects.learns.any()) or any(sensor.values for sensor in self._numbered)
        has_factors = any("detection_probability" in sensor.learns for sensor in self._numbered)
        factors = unknowns.sensors[:, FACTORS:].copy() if has_factors else np.empty((0, BINS))
        # ovbt has no gate, so heavy tails would let its tracks take detections at any distance.
        allows_tails = not self.model.image and settings.tracker != "ovbt"
        has_outliers = allows_tails and any(sensor.estimates_noise for sensor in self._numbered)
        dof = settings.outlier_dof or (OUTLIER_DOF if has_outliers else math.inf)
        self.model = with_tails(self.model._replace(detection_factors=factors), dof)
        motion, rows = self.model.motion.copy(), min(len(self.model.motion), CLASS_BINS)
        speed = motion[:rows, SPEED_VARIANCE]
        np.maximum(speed, objects.fast_by_class()[:rows] ** 2, out=speed, where=objects.learns[:rows, SPEED])
        self._exploring_model = self.model._replace(motion=motion)
        self._adapt_preprocessor()

    def _add_classes(self) -> None:
        """Give the classes that have been met since the last call their rows of the model."""
        names, motion = self.labels.names, self.model.motion
        self._classes = len(names)
        self.objects.configure(self.settings, names)
        if (missing := min(len(names) + 1, CLASS_BINS) - len(motion)) > 0:
            self.model = self.model._replace(motion=np.vstack((motion, np.tile(motion[0], (missing, 1)))))

    def _adapt_preprocessor(self) -> None:
        settings, overall, learns = self.settings, self.objects.overall, self.objects.learns[0]
        birth = altered(
            settings.birth,
            rate=float(overall[BIRTHS]) if learns[BIRTHS] else settings.birth.rate,
            speed_std=math.sqrt(overall[SPEED]) if learns[SPEED] else settings.birth.speed_std,
        )
        adapted = {s.name: altered(settings.sensor(s.name), **s.values) for s in self._numbered}
        self._preprocessor.adapt(
            altered(settings, birth=birth, sensors=settings.sensors | adapted),
            self.model,
            {sensor.name: sensor.reach() for sensor in self._numbered},
        )
