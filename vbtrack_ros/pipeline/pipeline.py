"""Scans and transforms in, tracks out: the same steps for the node and for replay."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable

from ..errors import InputError
from ..kernels.arrays import Array
from ..models.calibration import Calibration
from ..models.faults import Fault, Faults
from ..models.settings import Settings
from ..models.world import longest_gap
from ..trackers.base import MAX_SCANS
from ..trackers.tracker import SAME_TIME, Tracker
from .items import Arrival, Output
from .placer import PREFERRED_FRAME, Placer
from .rhythm import Rhythm
from .transforms import SECOND, Transform


class Pipeline:
    """Places scans in frame and time, tracks them, and hands one output for each stamp to `publish`."""

    def __init__(self, settings: Settings, publish: Callable[[Output], None], say: Callable[[str], None]) -> None:
        self.settings, self._publish = settings, publish
        self._tracker = Tracker(settings)
        self.faults: Faults = self._tracker._faults
        self._placer = Placer(settings, self.faults, say)
        self._lateness = round(settings.max_lateness * SECOND)
        self._lag = round((settings.output.lag - SAME_TIME) * SECOND)
        self._gap = round(longest_gap(settings) * SECOND)
        self.scans = 0  # Tracked so far.
        self._begin()

    def _begin(self) -> None:
        self._rhythm = Rhythm(self.settings.sensors)
        self._origin = 0
        self._newest: Arrival | None = None
        self._open = False  # More scans may come for the newest stamp.
        self._unpublished: deque[tuple[int, int]] = deque()  # Stamps, each with the count of scans before it.
        self._stray: Arrival | None = None

    def add_transforms(self, transforms: Iterable[Transform], static: bool, now: int) -> None:
        """Take in a /tf or /tf_static message."""
        self._placer.add_transforms(transforms, static)
        self.tick(now)

    def add_calibration(self, sensor: str, calibration: Calibration, now: int) -> None:
        """Take in a camera's calibration, which holds until the next."""
        self._placer.camera(sensor).calibration = calibration
        self.tick(now)

    def add_image(self, sensor: str, stamp: int, decode: Callable[[], Array], now: int) -> None:
        """Take in a camera's image."""
        self._placer.camera(sensor).add_image(stamp, decode, now)
        self.tick(now)

    def add_scan(self, arrival: Arrival) -> None:
        """Take in a scan that is to be placed by its frame id."""
        if arrival.stamp <= 0 < arrival.received - SECOND:
            self.faults.note(arrival.scan.sensor, Fault.NO_STAMP)
            arrival = arrival._replace(stamp=arrival.received)
        self._placer.add_scan(arrival)
        self.tick(arrival.received)

    def add_placed(self, arrivals: Iterable[Arrival]) -> None:
        """Take in all the scans of one stamp, which carry their sensors' poses."""
        for arrival in arrivals:
            self._admit(arrival)
        self._close()

    def tick(self, now: int | None) -> None:
        """Do whatever was waiting for the clock, or for anything if `now` is None."""
        for arrival in self._placer.release(now):
            self._admit(arrival)
            if self._newest and not self._rhythm.more_to_come(self._newest.stamp):
                self._close()
        if self._newest and (now is None or abs(now - self._newest.received) > self._lateness):
            self._close()

    def finish(self) -> None:
        """Publish all that is held back, with what hindsight there is."""
        self.tick(None)
        self._flush()
        self._drop_stray()

    def _admit(self, arrival: Arrival) -> None:
        """Track a scan unless its stamp is far from the rest. Two such in a row mean that time itself has jumped."""
        newest, stray = self._newest, self._stray
        step = arrival.stamp - newest.stamp if newest else 0
        if newest is None or -self._lateness - SECOND <= step <= self._gap:
            self._drop_stray()
        elif step > 0 and 2 * (arrival.received - newest.received) > step:
            self._drop_stray()
            self._restart(arrival)
        elif stray and 0 <= arrival.stamp - stray.stamp <= self._gap and self._is_silent(newest, arrival):
            self._restart(arrival)
            self._track(stray)
        else:
            self._drop_stray()
            self._stray = arrival
            return
        self._track(arrival)

    def _is_silent(self, newest: Arrival, arrival: Arrival) -> bool:
        """Tell whether the sensor that defines the present has jumped too, or has stopped."""
        return newest.scan.sensor == arrival.scan.sensor or not 0 <= arrival.received - newest.received <= SECOND

    def _drop_stray(self) -> None:
        if self._stray and self._newest:
            behind = 0 < self._newest.stamp - self._stray.stamp < 60 * SECOND
            self.faults.note(self._stray.scan.sensor, Fault.TOO_LATE if behind else Fault.WILD_STAMP)
        self._stray = None

    def _restart(self, cause: Arrival) -> None:
        self._flush()
        self.faults.note(cause.scan.sensor, Fault.RESTART)
        self._tracker.reset()
        self._begin()

    def _track(self, arrival: Arrival) -> None:
        sensor, stamp = arrival.scan.sensor, arrival.stamp
        if self._rhythm.repeats(sensor, stamp):
            self.faults.note(sensor, Fault.REPEATED_STAMP)
            return
        if self._newest is None:
            self._origin = stamp
        try:
            observation = self._tracker._prepare(
                dataclasses.replace(arrival.scan, time=(stamp - self._origin) / SECOND)
            )
        except InputError as error:
            self.faults.note(sensor, Fault.UNREADABLE, detail=str(error))
            return
        if self._newest is None or stamp > self._newest.stamp:
            self._close()
            self._newest, self._open = arrival, True
            self._unpublished.append((stamp, self.scans))
        self._rhythm.record(sensor, stamp)
        self.scans += self._tracker._take(observation)
        # Should the lag span more scans than the window can hold, the oldest stamp goes out early.
        while self._unpublished and self.scans - self._unpublished[0][1] >= MAX_SCANS - 1:
            self._publish_oldest()

    def _close(self) -> None:
        """Take the newest stamp as complete, and publish the stamps that are now `output.lag` old."""
        if self._open and self._newest:
            self._open = False
            while self._unpublished and self._newest.stamp - self._unpublished[0][0] >= self._lag:
                self._publish_oldest()

    def _flush(self) -> None:
        while self._unpublished:
            self._publish_oldest()

    def _publish_oldest(self) -> None:
        stamp, _ = self._unpublished.popleft()
        tracks = self._tracker.tracks((stamp - self._origin) / SECOND)
        self._publish(Output(tracks, stamp, self._origin, self._placer.frame or PREFERRED_FRAME))
