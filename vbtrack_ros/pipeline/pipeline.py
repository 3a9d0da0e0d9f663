"""Scans and transforms in, tracks out: the same steps for the node and for replay."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import altered
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.sensors.camera.calibration import Calibration
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.trackers.core import SAME_TIME, Step, TrackerCore
from vbtrack_ros.trackers.method import MAX_SCANS

from .items import Arrival, Output
from .output_timing import OutputTimer, SensorSynchroniser
from .pose_lookup import PREFERRED_FRAME, PoseLookup
from .stamp_checks import StampChecker
from .transforms import SECOND, Transform


class Pipeline:
    """Checks each scan's stamp, looks up its sensor's pose, tracks it, and passes the outputs to `publish`.

    There is one output for each stamp, or else one for each period of `output.rate`. Stamps and receive times (`now`)
    are nanoseconds. The tracker gets seconds since the first stamp after a restart, which keeps their precision.
    A `live` pipeline that falls behind skips the outputs of `output.rate` that it has missed.
    """

    def __init__(
        self,
        settings: Settings,
        publish: Callable[[Output], None],
        say: Callable[[str], None],
        live: bool = False,
        first_id: int = 1,
    ) -> None:
        self.settings, self._publish, self._live = settings, publish, live
        self._tracker = TrackerCore(settings, first_id)
        self.faults: Faults = self._tracker.faults
        self.learner, self.blindness = self._tracker.learner, self._tracker.blindness
        self.sensor_errors = self._tracker.sensor_errors
        self.pose_lookup = PoseLookup(settings, self.faults, say)
        self._lateness = round(settings.max_lateness * SECOND)
        self._lag = round((settings.output.lag - SAME_TIME) * SECOND)
        self._stamp_checker = StampChecker(
            self._lateness, self._tracker.gap_limit, self.faults, self.pose_lookup.add_scan, self.restart
        )
        self.scans = 0  # Tracked so far.
        self.box_frames: dict[str, str] = {}  # Of the sensors whose boxes name a frame, which an empty message cannot.
        self._begin()

    @property
    def next_id(self) -> int:
        """The lowest id that no track has had."""
        return self._tracker.next_id

    def _begin(self) -> None:
        """Set all that a restart clears."""
        self._synchroniser, self._timer = (
            SensorSynchroniser(self.settings.sensors),
            OutputTimer(self.settings.output.rate),
        )
        self._origin = 0  # The stamp that is time 0 to the tracker.
        self._newest: Arrival | None = None  # The tracked scan with the latest stamp.
        self._open = False  # More scans may come for the newest stamp.
        self._unpublished: deque[tuple[int, int]] = deque()  # Stamps, each with the count of scans before it.

    def report_assignments(self, listener: Callable[[int, SettledScan], None]) -> None:
        """Hand each scan's stamp and final associations to `listener`."""
        self._tracker.add_listener(
            lambda settled: listener(self._origin + round(settled.measurements.time * SECOND), settled)
        )

    def observe(self, observer: Callable[[Arrival, Step], None]) -> None:
        """Show `observer` each scan as it came, with its pose, and what the tracker has made of it."""
        self._tracker.observer = lambda step: observer(self._taken, step)

    def retune(self, settings: Settings) -> None:
        """Keep the tracks and go on with new settings, of which none in `schema.STRUCTURAL` may have changed."""
        self.settings = settings
        self._tracker.retune(settings)
        self.pose_lookup.retune(settings)
        self._stamp_checker.gap_limit = self._tracker.gap_limit

    def add_transforms(self, transforms: Sequence[Transform], static: bool, now: int) -> None:
        """Take in a /tf or /tf_static message."""
        self.pose_lookup.add_transforms(transforms, static)
        if frame := self.pose_lookup.better_frame():
            self.restart()
            self.pose_lookup.change_frame(frame)
        if transforms and not static:
            self._stamp_checker.witness(transforms[0].stamp, now)
        self.tick(now)

    def add_calibration(self, sensor: str, calibration: Calibration, now: int) -> None:
        """Take in a camera's calibration, which holds until the next."""
        self.pose_lookup.camera(sensor).calibration = calibration
        self.tick(now)

    def add_image(self, sensor: str, stamp: int, decode: Callable[[], Array], now: int) -> None:
        """Take in a camera's image."""
        self.pose_lookup.camera(sensor).add_image(stamp, decode, now)
        self.tick(now)

    def add_scan(self, arrival: Arrival) -> None:
        """Take in a scan whose stamp is still to be checked, and whose sensor's pose comes from its frame id."""
        self._publish_due(self._stamp_checker.time_at(arrival.received) - 1)
        self._stamp_checker.add(arrival)
        self.tick(arrival.received)

    def add_placed(self, arrivals: Sequence[Arrival]) -> None:
        """Take in all scans of the next stamp, as from a file. Their stamps are trusted, and they carry their poses."""
        stamp = arrivals[0].stamp
        self._publish_due(stamp - 1)
        if self._tracker.follows_long_gap(self._seconds(stamp)):
            self.faults.note(arrivals[0].scan.sensor, Fault.RESTART)
            self.restart()
        for arrival in arrivals:
            self._track(arrival)
        self._close()
        self._publish_due(stamp)

    def tick(self, now: int | None) -> None:
        """Release the scans and outputs that were waiting until `now`. None means that no more input will come."""
        self._stamp_checker.tick(now)
        self._release(now)
        if now is not None:
            self._publish_due(self._stamp_checker.time_at(now))

    def until_output(self, now: int) -> int | None:
        """Return the time left until `output.rate` calls for an output, if it will."""
        return None if self._timer.due is None else self._timer.due - self._stamp_checker.time_at(now)

    def finish(self) -> None:
        """Publish all outputs that are held back, even if `output.lag` has not passed, and forget the tracks."""
        self.tick(None)
        self.restart()

    def restart(self, orderly: bool = True) -> None:
        """Forget all tracks, if `orderly` after publishing what is held back.

        Transforms, calibrations and what was learnt stay.
        """
        if orderly:
            self._release(None)
            self._flush()
        self._tracker.reset()
        self._begin()

    def _release(self, now: int | None) -> None:
        """Track the scans whose poses are now known, and close the newest stamp unless a sensor is awaited."""
        for arrival in self.pose_lookup.release(now):
            self._track(arrival)
            if self._newest and not self._synchroniser.more_to_come(self._newest.stamp):
                self._close()
        if self._newest and (now is None or abs(now - self._newest.received) > self._lateness):
            self._close()

    def _track(self, arrival: Arrival) -> None:
        """Pass a scan to the tracker. A new stamp first closes the one before it."""
        sensor, stamp = arrival.scan.sensor, arrival.stamp
        if self._synchroniser.repeats(sensor, stamp):
            self.faults.note(sensor, Fault.REPEATED_STAMP)
            return
        if self._newest is None:
            self._origin = stamp
        try:
            measured = self._tracker.measure(altered(arrival.scan, time=self._seconds(stamp)), arrival.odometry)
        except InputError as error:
            self.faults.note(sensor, Fault.UNREADABLE, detail=str(error))
            return
        if self._newest is None or stamp > self._newest.stamp:
            self._close()
            if self._tracker.follows_long_gap(self._seconds(stamp)):
                self._flush()  # The tracker is about to drop the scans that these outputs need.
            self._newest, self._open = arrival, True
            self._timer.start(stamp)
            if not self.settings.output.rate:
                self._unpublished.append((stamp, self.scans))
        self._synchroniser.record(sensor, stamp)
        if measured:
            self._taken = arrival
            self._tracker.take(measured)
            self.scans += 1
        # Should the lag span more scans than the window can hold, the oldest stamp goes out early.
        while self._unpublished and self.scans - self._unpublished[0][1] >= MAX_SCANS - 1:
            self._publish_oldest()

    def _seconds(self, stamp: int) -> float:
        return (stamp - self._origin) / SECOND

    def _publish_due(self, until: int) -> None:
        """Publish the predicted outputs that `output.rate` calls for, up to the stamp `until`.

        There are none while all sensors are silent, since an output says that the tracker sees.
        """
        if self._newest and self._timer.due is not None and until >= self._timer.due:
            for stamp in self._timer.until(min(until, self._synchroniser.silent_from() + self._lateness), self._live):
                self._send(stamp, is_scan=False)
            self._timer.until(until, only_last=True)

    def _close(self) -> None:
        """Expect no more scans for the newest stamp, and publish the stamps that are now `output.lag` old."""
        if self._open and self._newest:
            self._open = False
            while self._unpublished and self._newest.stamp - self._unpublished[0][0] >= self._lag:
                self._publish_oldest()

    def _flush(self) -> None:
        """Publish every stamp that is still waiting."""
        while self._unpublished:
            self._publish_oldest()

    def _publish_oldest(self) -> None:
        self._send(self._unpublished.popleft()[0], is_scan=True)

    def _is_blind(self, stamp: int) -> bool:
        """Tell whether all sensors that can start a track have fallen silent, while others go on."""
        starters = [name for name, sensor in self.learner.sensors.items() if sensor.starts_tracks]
        is_mixed = len(starters) < len(self.learner.sensors)
        return is_mixed and 0 < self._synchroniser.silent_from(starters) < stamp - self._lateness

    def _send(self, stamp: int, is_scan: bool) -> None:
        """Publish the tracks of the scan with this stamp, or else those of the newest, predicted to it."""
        tracker, time = self._tracker, self._seconds(stamp)
        report = tracker.report(time) if is_scan else tracker.predicted(time)
        if not len(report.id) and self._is_blind(stamp):
            return
        predict = partial(tracker.predictions, time, is_scan=is_scan)
        frame = self.pose_lookup.frame or PREFERRED_FRAME
        assert self._newest
        base = partial(self.pose_lookup.base_pose, self._newest)
        scanned = time if is_scan else self._seconds(self._newest.stamp)
        details = partial(tracker.sources, scanned, report.id), partial(tracker.views, scanned)
        self._publish(Output(report, stamp, self._origin, frame, predict, base, self._time_to_silence, *details))

    def _time_to_silence(self) -> int:
        """Return the ns after the newest scan from which all sensors, and then the outputs, are overdue."""
        return self._synchroniser.silent_from() - (self._newest.stamp if self._newest else 0) + self._timer.period
