"""The tracker as the rest of the package uses it. `Tracker` wraps it for other programs."""

import copy
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.data.sources import Source, View
from vbtrack_ros.data.tracks import Report, Tracks, empty_report
from vbtrack_ros.diagnosis.blindness import BlindnessMonitor
from vbtrack_ros.diagnosis.causes import Outcome
from vbtrack_ros.diagnosis.sensor_errors import SensorErrors
from vbtrack_ros.diagnosis.terms import Terms, doubt
from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.frames.localisation import Localisation
from vbtrack_ros.frames.mounts import Mounts
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent.bodies import Bodies, no_bodies
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.learning.coverage import sector_of
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.storage import restore
from vbtrack_ros.learning.synonyms import foreign_labels, learn_synonyms
from vbtrack_ros.models.target import longest_gap
from vbtrack_ros.sensors.front_end import Context, FrontEnd
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.registry import FrontEnds, Reading
from vbtrack_ros.settings.scope import NOTHING
from vbtrack_ros.settings.settings import Settings

from .assignments import Reporter
from .registry import make_method
from .sources import owners_of, view_of
from .terms import terms_of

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


class Measured(NamedTuple):
    """A scan that is ready for the update."""

    reading: Reading
    measurements: Measurements


class Step(NamedTuple):
    """What an observer is shown of a scan that has just been tracked."""

    front_end: FrontEnd
    measurements: Measurements  # In the smooth frame.
    motion: Floats | None  # (4, 4) From that to the tracking frame, unless they are one.
    terms: Terms


class TrackerCore:
    """Takes each scan through five steps: place, measure, update, learn and report.

    It takes no lock and does not check its settings, which must come from `settings.schema`.

    Attributes:
        faults: The counts of bad input so far.
        method: The association method, which holds the scans and tracks. `reset` replaces it.
        learner: What has been learnt of the sensors and objects. `reset` keeps it.
        blindness: Which sensors' steady detections give no published track, and why.
        sensor_errors: What is known of the sensors' mounts, clocks and innovations. `reset` keeps it.
        observer: If set, it is called after each scan.
        gap_limit: The time without scans after which `take` resets.
    """

    def __init__(self, settings: Settings, first_id: int = 1, memory: float = 1.0) -> None:
        """`memory` multiplies the amount of data that the learner remembers."""
        self.settings, self.faults, self.gap_limit = settings, Faults(), GapLimit(settings)
        self.learner = Learner(settings, Labels(settings), memory)
        restore(self.learner)
        self._unchecked = unchecked_calls(self.learner.model)
        self._front_ends = FrontEnds(Context(settings, self.learner.labels, self.faults, self._unchecked))
        self._mounts = Mounts(settings, self.learner.model, self.learner.changes)
        self.blindness, self.sensor_errors = BlindnessMonitor(self.learner), SensorErrors(self._mounts)
        self._listeners: list[Callable[[SettledScan], None]] = []
        self.observer: Callable[[Step], None] | None = None
        self._localisation = Localisation(settings)
        self._start(first_id)

    def _start(self, first_id: int) -> None:
        """Begin with no scans and no tracks."""
        method = make_method(self.settings, self.learner.labels, self.faults)
        method.next_id, method.reporter = first_id, Reporter(self._tell_listeners) if self._listeners else None
        self.method, method.model = method, self.learner.model
        self.learner.restart()
        self.blindness.restart()
        self._front_ends.restart()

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
        settled = settled._replace(measurements=self._localisation.unsmoothed(settled.measurements))
        for listener in self._listeners:
            listener(settled)

    def retune(self, settings: Settings) -> None:
        """Keep the tracks and go on with new settings, of which none in `schema.STRUCTURAL` may have changed."""
        self.settings, self.gap_limit = settings, GapLimit(settings)
        self.method.retune(settings)
        self._front_ends.context.settings = settings
        self.learner.retune(settings)
        self.blindness.retune()
        self.sensor_errors.innovations.clear()
        self._mounts.retune(settings)
        self._localisation.retune(settings)
        self.method.model = self.learner.model

    def update(self, scan: Scan) -> bool:
        """Measure a scan and take it in; return False if it came too late."""
        if measured := self.measure(scan):
            self.take(measured)
        return bool(measured)

    def measure(self, scan: Scan, odometry: Floats | None = None) -> Measured | None:
        """Place and measure a scan, which must be taken in next. No track changes. A malformed one raises `InputError`.

        `odometry` is the (4, 4) pose of odom in the tracking frame, if the sensor's pose was found by way of it.
        A scan that is over `max_lateness` behind the newest gives None, and leaves no trace but its fault.
        """
        if not math.isfinite(scan.time):
            raise InputError(f"the scan's time is {scan.time}")
        self.learner.changes.now = float(scan.time)
        name, front_end, columns, priors = reading = self._front_ends.read(scan)
        if not self.method.accepts(scan.time):
            self.faults.note(name, Fault.TOO_LATE)
            return None
        if self.method.model.image:
            scan = self._localisation.steadied(scan, columns.box, self._bodies)
        else:
            points = partial(front_end.points, scan, columns)
            scan = self._localisation.smoothed(name, scan, odometry, points, self._bodies)
            scan = self._mounts.place(name, scan, self._localisation.paths[name])
        bodies = partial(self._bodies, float(scan.time) - self._mounts.delay(name))
        return Measured(reading, front_end.measure(scan, columns, self.learner.parameters(name, priors), bodies))

    def _bodies(self, time: float) -> Bodies:
        return no_bodies(self.method.model) if self.follows_long_gap(time) else self.method.bodies(time)

    def follows_long_gap(self, time: float) -> bool:
        """Tell whether a scan at this time would make `take` drop all tracks first."""
        times = self.method.window.times
        return bool(times) and self.gap_limit.is_exceeded(time - times[-1])

    def take(self, measured: Measured) -> None:
        """Update the tracks with a scan and learn from it. If that raises, as on Ctrl-C, all tracks are dropped."""
        if self.follows_long_gap(measured.measurements.time):
            self._drop_tracks()  # The scan is in the smooth frame already, so that stays.
        try:
            self._update_and_learn(*measured)
        except BaseException:
            # The window and the track table may now differ in length, and kernels would index past their ends.
            self._start(self.next_id)
            raise

    def _update_and_learn(self, reading: Reading, new: Measurements) -> None:
        method, learner, mounts, name = self.method, self.learner, self._mounts, reading.name
        innovations, path = self.sensor_errors.innovations, self._localisation.paths[name]
        if new.is_reread:
            innovations.pop(name, None)
            learner.changes.note(name, "speeds", "they are read in another way")
        is_counted = is_compared = False
        if len(new.row) and not method.model.image:
            mounts.note(new, reading.priors)
            is_counted, is_compared = innovations[name].is_due(), mounts.compares
        foreign = set() if NOTHING in self.settings.learn else foreign_labels(self._front_ends.vocabularies, new)
        before = self._bodies(new.time - mounts.delay(name)) if is_counted or is_compared or foreign else None
        at_stamp = mounts.at_stamp(new, before, path) if before else new

        method.model = learner.model_for(new)
        k, window = method.update(at_stamp), method.window
        self._localisation.forget_before(window.times[0])

        learner.learn(at_stamp, k, window.scans, window.detections, method.table.associations, method.tracked)
        method.model = learner.model
        if before and is_compared:
            mounts.learn(new, before, path, learner.model)
        if before and foreign:
            self._learn_synonyms(reading, new, before, foreign)
        if before and is_counted:
            innovations[name].add(self._unchecked, new, before, path.viewpoint(new.pose, reading.priors.depth_error))
        if self.blindness.is_due(new):
            self.blindness.check(reading.front_end, new, partial(self._outcome, k))
        if self.observer:
            motion = self._localisation.motion_at(new.time)
            self.observer(Step(reading.front_end, at_stamp, motion, terms_of(method, k, motion)))

    def _learn_synonyms(self, reading: Reading, new: Measurements, bodies: Bodies, foreign: set[int]) -> None:
        vocabulary, names = self._front_ends.vocabularies[reading.name], self.learner.labels.names
        view = self._localisation.paths[reading.name].viewpoint(new.pose, reading.priors.depth_error)
        if learn_synonyms(self.learner.model, vocabulary, foreign, new, bodies, view):
            text = ", ".join(f"{names[a]!r} is taken as {names[b]!r}" for a, b in vocabulary.synonyms.items())
            self.learner.changes.note(reading.name, "class names", text or "each is taken as it is")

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
            return Outcome(False, False, partial(self._doubt, k))
        detected = method.table.associations.weight[:, k].sum(axis=1) > MIN_ASSOCIATION
        return Outcome(
            True, not published.isdisjoint(method.table.records.id[detected].tolist()), partial(self._doubt, k)
        )

    def _doubt(self, k: int) -> str:
        """Tell what holds back the unpublished track that most probably has a detection in scan k, if there is one."""
        terms = terms_of(self.method, k, None)
        claims = terms.own * ~terms.is_published
        return doubt(terms, int(claims.argmax()), self.settings)[1] if claims.any() else ""

    def warnings(self) -> list[str]:
        """Return a line for each kind of bad input so far, and for each sensor that is blind or inconsistent now."""
        return list(map(printable, (*self.faults.lines(), *self.blindness.lines(), *self.sensor_errors.warnings())))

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

    def sources(self, time: float | None, ids: Ints | None = None) -> list[list[Source]]:
        """Return each sensor's latest detection of the `tracks` at a time, or of these ids."""
        k = self._scan_at(time)[0]
        return [] if k < 0 else self.method.sources(k, self._published(k, 0.0).id if ids is None else ids)

    def views(self, time: float) -> list[View]:
        """Return each sensor's latest scan up to a time, as far as the window has one."""
        recent, views = self.method.window.measurements[: self._scan_at(time)[0] + 1], []
        for name, k in {seen.sensor.name: k for k, seen in enumerate(recent)}.items():
            learnt, track = self.learner.sensor(name), owners_of(self.method.pairs(k), len(recent[k].row))
            views.append(view_of(self._localisation.unsmoothed(recent[k]), track, *sector_of(learnt.counts)))
        return views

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
