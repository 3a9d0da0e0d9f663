"""The online learner. It collects statistics from each scan once that has settled, and renews the parameters."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.core.arrays import BINS, CLASS_BINS, Associations, Detections, Floats, Model, Scans
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.learning import factors, settle
from vbtrack_ros.kernels.learning.persistence import Limits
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
    Unknowns,
    no_histories,
)
from vbtrack_ros.models.changes import RECENT_TIME, Changes
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.models.target import object_model
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.priors import FAST, Priors
from vbtrack_ros.settings.scope import NOTHING, is_stated
from vbtrack_ros.settings.settings import Settings

from .objects import ObjectLearner, Scale
from .sensor import SensorLearner

SETTLING_SCANS = 3  # A scan is learnt from when each sensor has sent so many later ones.
LEAST_WINDOW = 6  # Scans that a tracker's window holds with the usual settings.
MAX_UPDATE_INTERVAL = 24  # Scans from one M step to the next. The first ones come sooner, as do those of slow sensors.
STEADY_ACCELERATION = 0.1  # The part of the process noise that a steady path allows. Most objects mostly go straight.
SEARCH_SIGMAS = 4.0  # Steady paths are searched for up to this many times the prior spread of speeds.
INITIAL_SHARE = 0.08  # Of the detections in a first scan that has scores, this part are taken to be objects.
USUAL_PERIOD = 0.1  # s, until a sensor has sent two scans.


class _Waiting(NamedTuple):
    """A scan in the window that has not been learnt from yet."""

    time: float
    credibility: Floats
    detection_probability: float
    noise: tuple[float, ...]
    polar: bool


class Learner:
    """Estimates the numbers that the settings leave open.

    For each scan, the tracker asks for `parameters` and `model_for`, updates its tracks, and then calls `learn`.

    Attributes:
        settings: As the user gave them.
        model: The target model, with the values in use.
        objects: What is known of objects.
        sensors: What is known of each sensor, by name.
        labels: The class names met so far.
        changes: What has changed of the sensors, and when.
    """

    def __init__(self, settings: Settings, labels: Labels, memory: float = 1.0) -> None:
        """`memory` multiplies the amount of data that is remembered."""
        self.labels, self._memory, self.changes = labels, memory, Changes()
        self.objects = ObjectLearner(settings.space == "image", memory)
        self.sensors: dict[str, SensorLearner] = {}
        self._numbered: list[SensorLearner] = []  # Those that have sent a scan, by `Parameters.number`.
        self._parameters: dict[str, Parameters] = {}  # Until they change.
        self._unknowns = Unknowns(
            objects=self.objects.values,
            sensors=np.ones((0, SENSOR_UNKNOWNS)),
            persistent_noise=np.zeros((0, NOISES)),
            object_statistics=np.zeros((CLASS_BINS, OBJECT_UNKNOWNS, 2)),
            sensor_statistics=np.zeros((0, SENSOR_UNKNOWNS, 2)),
        )
        self._histories = no_histories()
        self._scans = self._settled = self._shaped = 0
        self._lateness = 0.0  # The most by which a scan has been behind the newest.
        self.restart()
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Go on with other settings, and keep all statistics."""
        self.settings, self.model = settings, object_model(settings)
        self._max_variance = self.model.max_variance
        self._unchecked, self._classes, self._next_update = unchecked_calls(self.model), -1, 0
        self._waiting.clear()  # While nothing is learnt, they do not keep step with the window.
        for sensor in self.sensors.values():
            sensor.configure(settings)
        self.estimate()

    def restart(self) -> None:
        """Forget the scans and tracks, but not what was learnt from them."""
        settle.close_histories(self._unknowns, self._histories)
        self._settled_time, self._update_time, self._parameters = math.nan, math.nan, {}
        self._waiting: list[_Waiting] = []
        for sensor in self.sensors.values():
            sensor.restart()

    def sensor(self, name: str) -> SensorLearner:
        """Return what is known of a sensor, which need not have sent a scan."""
        if name not in self.sensors:
            self.sensors[name] = SensorLearner(name, self.model, self._memory, self.changes)
            self.sensors[name].configure(self.settings)
        return self.sensors[name]

    def parameters(self, name: str, priors: Priors) -> Parameters:
        """Return the present numbers of a sensor, which is of a kind with these priors."""
        sensor = self.sensor(name)
        if sensor not in self._numbered or priors != sensor.priors:
            self._meet(sensor, priors)
        if name not in self._parameters:
            periods = [other.period or USUAL_PERIOD for other in self._numbered if other is not sensor]
            share = self.settings.ghosts.share if is_stated(self.settings, "ghosts.share") else priors.ghost_share
            self._parameters[name] = Parameters(
                name=name,
                number=self._numbered.index(sensor),
                settings=sensor.settings,
                curve=sensor.curve,
                ghost_share=share,
                fades=priors.fades,
                starts_tracks=sensor.starts_tracks,
                reach=sensor.reach(),
                working=sensor.working(),
                slowest_other=max(periods, default=0.0),
                model=self.model,
                initial_share=0.0 if is_stated(self.settings, "birth.initial") else INITIAL_SHARE,
                birth_rate=float(self.objects.overall[BIRTHS]),
                speed_std=math.sqrt(self.objects.overall[SPEED]),
            )
        return self._parameters[name]

    def _meet(self, sensor: SensorLearner, priors: Priors) -> None:
        """Give a sensor its priors, and the next number if it has none."""
        sensor.priors, old = priors, self._unknowns
        if sensor not in self._numbered:
            self._numbered.append(sensor)
            self._unknowns = old._replace(
                sensors=np.vstack((old.sensors, np.ones(SENSOR_UNKNOWNS))),
                persistent_noise=np.vstack((old.persistent_noise, np.zeros(NOISES))),
                sensor_statistics=np.concatenate((old.sensor_statistics, np.zeros((1, SENSOR_UNKNOWNS, 2)))),
            )
        self.estimate()

    def model_for(self, new: Measurements) -> Model:
        """Return `model`, once it allows for any class or azimuth at which a scan has its sensor's first detection."""
        sensor = self._numbered[new.sensor.number]
        is_new = bool(len(new.row)) and NOTHING not in self.settings.learn and self._learn_coverage(sensor, new)
        if len(self.labels.names) != self._shaped:
            self._shaped, is_new = len(self.labels.names), True
            self.objects.note_shapes(new.detections.label, new.attributes)
        if is_new:
            sensor.note_detections(new)
            self.estimate()
        return self.model

    def _learn_coverage(self, sensor: SensorLearner, new: Measurements) -> bool:
        """Count where a scan has detections, and return whether the sensor had none at one of their azimuths."""
        sensor.note_scale(new)
        count = self._unchecked[factors.count_detections]
        return count(self.model, new.pose, new.detections, new.located, sensor.counts, sensor.moments)

    def learn(
        self,
        new: Measurements,
        k: int,
        scans: Scans,
        detections: Detections,
        associations: Associations,
        tracked: Callable[[], Tracked],
    ) -> None:
        """Note that a scan has become the window's k-th, and learn from it and from those that have settled by now."""
        self._scans += 1
        sensor = self._numbered[new.sensor.number]
        sensor.note_time(new.time)
        if len(new.row) and sensor.note_detections(new):
            self._next_update = 0
        if NOTHING not in self.settings.learn:
            if new.noise_samples is not None:
                sensor.note_noise(new.noise_samples)
            self._learn_from_detections(sensor, new)
            self._add_waiting(new, len(scans.time) - 1 - k, scans.time.item(-1))
            self._settle(scans, detections, associations, tracked())
        if self._scans >= self._next_update or new.time - self._update_time >= RECENT_TIME / 2:
            self.estimate()
            self._update_time = new.time
            self._next_update = self._scans + min(1 + self._scans // 6, MAX_UPDATE_INTERVAL)

    def _learn_from_detections(self, sensor: SensorLearner, new: Measurements) -> None:
        """Learn what needs no tracks: the shapes of what the sensor detects, its scores, and whether it is blind."""
        if self._scans >= self._next_update:
            self.objects.note_shapes(new.detections.label, new.attributes)
        curve, empty_scans = sensor.scores.curve, sensor.empty_scans
        limits = Limits(*self._motion_limits, sensor.jitter_share)
        if new.scored and "neutral_score" in sensor.learns and sensor.scores.learn(limits, new.time, new.scored):
            self.changes.note(sensor.name, "scores", "their meaning is learnt anew")
        sensor.is_detecting = bool(len(new.row))
        may_be_blind = not sensor.is_detecting and "detection_probability" in sensor.learns
        sensor.empty_scans = empty_scans + 1 if may_be_blind and any(s.is_detecting for s in self._numbered) else 0
        if curve is not sensor.scores.curve or empty_scans != sensor.empty_scans:
            self._parameters.pop(sensor.name, None)

    def _add_waiting(self, new: Measurements, later_scans: int, newest: float) -> None:
        """Queue a scan that has so many after it in the window, unless one of those has been learnt from already."""
        self._lateness = max(self._lateness, newest - new.time)
        if later_scans <= len(self._waiting):
            number, noise = new.sensor.number, new.noise_settings
            used = noise.variances(new.sensor.settings)
            waiting = _Waiting(
                new.time, new.credibility, self._unknowns.sensors.item(number, DETECTION), used, noise.polar
            )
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
            settling = Settling(
                k, self._settled, dt, scan.detection_probability, scan.credibility, scan.noise, scan.polar
            )
            self._unchecked[settle.settle](
                self.model, scans, detections, associations, tracked, settling, self._unknowns, self._histories
            )

    def estimate(self) -> None:
        """Take the M step: estimate every unknown anew, for `model` and each sensor's `parameters`."""
        unknowns, objects, self._parameters = self._unknowns, self.objects, {}
        if len(self.labels.names) != self._classes:
            self._add_classes()
        starters = [sensor for sensor in self._numbered if sensor.starts_tracks]
        starters = [sensor for sensor in starters if sensor.noise] or starters  # Empty scans do not show a kind.
        seen = objects.objects_seen()
        for number, sensor in enumerate(self._numbered):
            rows = unknowns.sensor_statistics[number], unknowns.sensors[number], unknowns.persistent_noise[number]
            sensor.update(*rows, seen, is_shared=any(other is not sensor and other.noise for other in starters))
        period = min((sensor.period for sensor in starters if sensor.period), default=USUAL_PERIOD)
        slowest = max((sensor.period or math.inf for sensor in starters), default=math.inf)
        spacing = min((sensor.spacing for sensor in starters), default=0.0)
        priors = [sensor.priors for sensor in starters] or [Priors()]
        objects.update(unknowns.object_statistics, Scale(max(period, 1e-3), spacing, priors))
        objects.write(self.model.motion, self.settings.motion, period)
        fast = max(objects.usual_speed, 0.0 if self.model.image else FAST)
        self._motion_limits = SEARCH_SIGMAS * fast, STEADY_ACCELERATION * float(objects.overall[ACCELERATION])
        step = max(objects.usual_speed, math.sqrt(objects.overall[SPEED])) * slowest
        kept_std = max(
            SEARCH_SIGMAS * step, *(SEARCH_SIGMAS * s.noise_std for s in starters), *(k.kept_std for k in priors)
        )
        by_bin = unknowns.sensors[:, FACTORS:]
        self.model = self.model._replace(
            detection_factors=by_bin.copy() if (by_bin != 1.0).any() else np.empty((0, BINS)),
            max_variance=min(self._max_variance, 2 * kept_std**2),
        )

    def _add_classes(self) -> None:
        """Give the classes that have been met since the last call their rows of the model."""
        names, motion = self.labels.names, self.model.motion
        self._classes = len(names)
        self.objects.configure(self.settings, names)
        if (missing := min(len(names) + 1, CLASS_BINS) - len(motion)) > 0:
            self.model = self.model._replace(motion=np.vstack((motion, np.tile(motion[0], (missing, 1)))))
