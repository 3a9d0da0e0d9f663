"""The tracker as the rest of the package uses it. `Tracker` wraps it for other programs."""

import copy
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.data.tracks import Report, Tracks, empty_report
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.learning.blindness import BlindnessMonitor
from vbtrack_ros.learning.causes import Outcome
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.storage import restore
from vbtrack_ros.models.target import longest_gap, object_model
from vbtrack_ros.sensors.laser.raw_scan import RawScan
from vbtrack_ros.sensors.observation import Observation
from vbtrack_ros.sensors.preprocessing import Preprocessor
from vbtrack_ros.settings.settings import Settings

from .assignments import Reporter
from .extended import ExtendedObjects
from .lasers import MAX_PUBLISHED_STD, MAX_STD, Lasers
from .localisation import Localisation
from .registry import make_method
from .sensor_errors import SensorErrors

SAME_TIME = 1e-6  # s. Closer times count as equal, since seconds since 1970 have no more digits as a float.
MAX_PATH_POINTS = 100  # Autoware's older messages hold no more.
MIN_ASSOCIATION = 0.3  # A track that has a detection in a scan with this probability counts as that sensor's.


class GapLimit:
    """The long-gap rule: after more than `seconds` without any scan, all tracks are dropped."""

    def __init__(self, settings: Settings) -> None:
        self.seconds = longest_gap(settings)

    def is_exceeded(self, elapsed: float) -> bool:
        """Tell whether so many seconds between two scans end all tracks."""
        return elapsed > self.seconds


class TrackerCore:
    """Preprocesses scans, passes them to the association method, and reports its tracks.

    It takes no lock and does not check its settings, which must come from `settings.schema`.

    Attributes:
        faults: The counts of bad input so far.
        method: The association method, which holds the scans and tracks. `reset` replaces it.
        learner: What has been learnt of the sensors and objects. `reset` keeps it.
        blindness: Which sensors' steady detections give no published track, and why.
        sensor_errors: What is known of the sensors' mounts, clocks and innovations. `reset` keeps it.
        gap_limit: The time without scans after which `take` resets.
    """

    def __init__(self, settings: Settings, first_id: int = 1, memory: float = 1.0) -> None:
        """`memory` multiplies the amount of data that the learner remembers."""
        self.settings, self.faults, self.gap_limit = settings, Faults(), GapLimit(settings)
        self._preprocessor = Preprocessor(settings, object_model(settings), self.faults)
        self.learner = self._preprocessor.calibrator = Learner(settings, self._preprocessor, memory)
        restore(self.learner)
        self.blindness = BlindnessMonitor(self.learner)
        self.sensor_errors = SensorErrors(self.learner)
        self._extended, self._lasers = ExtendedObjects(self.learner.model), Lasers(self.learner.model)
        self._has_only_lasers = True  # No other scan has come yet.
        self._prepared: tuple[Scan, Observation] | None = None  # The latest, until it is taken in.
        self._listeners: list[Callable[[SettledScan], None]] = []
        self._localisation = Localisation(settings)
        self._start(first_id)

    def _start(self, first_id: int) -> None:
        """Begin with no scans and no tracks."""
        method = make_method(self.settings, self._preprocessor.labels, self.faults)
        method.next_id, method.reporter = first_id, Reporter(self._tell_listeners) if self._listeners else None
        self.method, method.model = method, self.learner.model
        self.learner.restart()
        self.blindness.restart()
        self._extended.restart()
        self._lasers.restart()

    @property
    def next_id(self) -> int:
        """The lowest id that no track has had."""
        return self.method.next_id

    def reset(self) -> None:
        """Forget all scans and tracks, and give the listeners the scans that were still in the window."""
        try:
            self._drop_tracks()
        finally:
            self._localisation = Localisation(self.settings)

    def _drop_tracks(self) -> None:
        ended = self.method
        self._start(ended.next_id)
        ended.settle(len(ended.window))

    def add_listener(self, listener: Callable[[SettledScan], None]) -> None:
        """Call `listener` with each scan's final associations, when the scan leaves the window or on `reset`.

        Listeners are called in the order in which they were added. The first must be added while there is no scan.
        """
        if not self._listeners:
            if len(self.method.window):
                raise RuntimeError("the first listener must be added before the first scan")
            self.method.reporter = Reporter(self._tell_listeners)
        self._listeners.append(listener)

    def _tell_listeners(self, settled: SettledScan) -> None:
        settled = settled._replace(observation=self._localisation.unsmoothed(settled.observation))
        for listener in self._listeners:
            listener(settled)

    def retune(self, settings: Settings) -> None:
        """Keep the tracks and go on with new settings, of which none in `schema.STRUCTURAL` may have changed."""
        self.settings, self.gap_limit = settings, GapLimit(settings)
        self.method.retune(settings)
        self._preprocessor.retune(settings, self.method.model)
        self.learner.retune(settings)
        self.blindness.retune()
        self.sensor_errors.retune()
        self._localisation.retune(settings)
        self.method.model = self.learner.model

    def update(self, scan: Scan) -> bool:
        """Prepare a scan and take it in; return False if it came too late."""
        return self.take(self.prepare(scan))

    def prepare(self, scan: Scan, odometry: Floats | None = None) -> Observation:
        """Check a scan and move it into the frame of the tracks. No track changes. A malformed one raises `InputError`.

        `odometry` is the (4, 4) pose of odom in the tracking frame, if the sensor's pose was found by way of it.
        """
        if not math.isfinite(scan.time):
            raise InputError(f"the scan's time is {scan.time}")
        if not self.method.model.image:
            name = self._preprocessor.name_of(scan.sensor)
            scan = self._localisation.smoothed(name, scan, odometry, self.method.bodies)
            scan = self.sensor_errors.place(name, scan, self._localisation.paths[name])
        if isinstance(scan, RawScan):
            periods = self.learner.periods(but=scan.sensor)
            found = self._lasers.detect(scan, self.settings.sensor(scan.sensor), self.method, periods)
            scan = found.scan
            observation = self._lasers.complete(self._preprocessor.prepare(scan), found, self.method.model)
        else:
            observation = self._preprocessor.prepare(scan)
        self._prepared = scan, observation
        return observation

    def follows_long_gap(self, time: float) -> bool:
        """Tell whether a scan at this time would make `take` drop all tracks first."""
        times = self.method.window.times
        return bool(times) and self.gap_limit.is_exceeded(time - times[-1])

    def take(self, observation: Observation) -> bool:
        """Update the tracks with a prepared scan; return False if it was over `max_lateness` behind the newest.

        If the update raises, as on Ctrl-C, all tracks are dropped.
        """
        if self.follows_long_gap(observation.time):
            self._drop_tracks()  # The scan is in the smooth frame already, so that stays.
        if not self.method.accepts(observation.time):
            self.faults.note(observation.sensor.name, Fault.TOO_LATE)
            return False
        try:
            self._update(observation)
        except BaseException:
            # The window and the track table may now differ in length, and kernels would index past their ends.
            self._start(self.next_id)
            raise
        return True

    def _update(self, observation: Observation) -> None:
        """Update the tracks under the learnt model, and let the learner see the outcome."""
        method, learner = self.method, self.learner
        method.model = learner.before_update(observation)
        self._has_only_lasers &= observation.gone is not None
        method.limit_published_std(MAX_PUBLISHED_STD if self._has_only_lasers else 0.0)
        if self._has_only_lasers:
            method.model = method.model._replace(max_variance=min(method.model.max_variance, 2 * MAX_STD**2))
        # Deleting a track would take it out of the lagged outputs too. Smoothing finds its end by itself.
        if observation.gone is not None and len(observation.gone) and not self.settings.output.lag:
            method.end(observation.gone)
        errors = self.sensor_errors
        uses_headings = self.settings.motion.model == "modes"
        measured = self._extended.measure(observation, errors.true_time(observation), method, uses_headings)
        if not method.model.image:
            measured = errors.correct(measured, method, self._localisation.paths[observation.sensor.name])
        k = method.update(measured)
        window = method.window
        self._localisation.forget_before(window.times[0])
        learner.after_update(measured, k, window.scans, window.detections, method.table.associations, method.tracked)
        method.model = learner.model
        prepared, self._prepared = self._prepared, None
        if prepared and prepared[1] is observation and self.blindness.is_due(observation):
            self.blindness.check(prepared[0], observation, partial(self._outcome, k))

    def _outcome(self, k: int, settings: Settings | None) -> Outcome:
        """Tell what is published after the window's scan k, or would be under other output settings."""
        method, times = self.method, self.method.window.times
        if settings:
            method = copy.copy(method)
            method.retune(settings)
            method.model = self.method.model
        lagged = bisect_left(times, times[-1] - self.settings.output.lag + SAME_TIME) - 1
        published = set(method.published(lagged if lagged >= 0 else len(times) - 1).id.tolist())
        if not published:
            return Outcome(has_tracks=False, has_own_track=False)
        detected = method.table.associations.weight[:, k].sum(axis=1) > MIN_ASSOCIATION
        return Outcome(True, not published.isdisjoint(method.table.records.id[detected].tolist()))

    def warnings(self) -> list[str]:
        """Return a line for each kind of bad input so far, and for each sensor that is blind or inconsistent now."""
        return [*self.faults.lines(), *self.blindness.lines(), *self.sensor_errors.warnings()]

    def _scan_at(self, time: float | None) -> tuple[int, float]:
        """Return the index of the scan that `tracks` reports, or -1 if there is none yet, and the time wanted."""
        times = self.method.window.times
        wanted = time if time is not None else (times[-1] if times else 0.0) - self.settings.output.lag
        k = bisect_left(times, wanted + SAME_TIME) - 1
        if time is not None and not (k >= 0 and abs(time - times[k]) <= SAME_TIME):
            raise InputError(f"there is no recent scan at time {time}")
        return k, float(wanted)

    def _after_newest(self, time: float) -> tuple[int, float]:
        """Return the newest scan's index, and the seconds from it to a later time."""
        times = self.method.window.times
        return len(times) - 1, max(float(time) - times[-1], 0.0)

    def tracks(self, time: float | None = None) -> Tracks:
        """Return the tracks at the scan with this time, by default at the latest scan that is `output.lag` old."""
        return self.report(time).tracks()

    def report(self, time: float | None) -> Report:
        """Return the report from which `tracks` are made."""
        k, wanted = self._scan_at(time)
        return empty_report(wanted) if k < 0 else self._published(k, 0.0)

    def predicted(self, time: float) -> Report:
        """Return the report of the newest scan, predicted to a later time. There must be a scan."""
        return self._published(*self._after_newest(time))

    def _published(self, k: int, ahead: float) -> Report:
        """Return the tracks at `ahead` seconds after scan k, in the tracking frame as that was then."""
        return self.method.published(k, ahead, self._localisation.motion_at(self.method.window.times[k] + ahead))

    def predictions(self, time: float | None, horizon: float, is_scan: bool = True) -> Predictions:
        """Return the paths over a horizon of the `tracks` at a time or, unless it `is_scan`, of those `predicted`."""
        if self.method.model.image:
            raise InputError("space: image has no predictions")
        steps = min(max(math.ceil(horizon / self.settings.prediction.step - 1e-9), 1), MAX_PATH_POINTS - 1)
        ahead = np.linspace(0.0, horizon, steps + 1)
        if time is not None and not is_scan:
            return self._localisation.published_paths(self.method.predictions(*self._after_newest(time), ahead))
        k, wanted = self._scan_at(time)
        if k < 0:
            return Predictions(
                wanted, np.empty(0, np.int64), ahead, np.empty((0, steps + 1, 3)), np.empty((0, steps + 1, 3, 3))
            )
        return self._localisation.published_paths(self.method.predictions(k, 0.0, ahead))
