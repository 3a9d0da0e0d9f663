"""The public tracker: `TrackerCore` behind a lock and a check of what the caller passes."""

import copy
import logging
import math
import threading
from collections.abc import Callable, Hashable, Sized
from typing import Any, TypeVar

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan, SensorKinds
from vbtrack_ros.data.sources import Source
from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.errors import InputError
from vbtrack_ros.settings.schema import validated
from vbtrack_ros.settings.settings import Settings

from .core import TrackerCore
from .warm_up import warm_up

Result = TypeVar("Result")

_log = logging.getLogger("vbtrack_ros")


def _check_scalars(scan: Scan) -> None:
    """Check the types of the fields that are not arrays of numbers. The front ends check and copy the rest."""
    try:
        math.isfinite(scan.time)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the scan's time must be a number of seconds, not {scan.time!r:.40}") from None
    if not isinstance(scan.sensor, Hashable):
        raise InputError(f"the scan's sensor must be a name, not a {type(scan.sensor).__name__}")
    names = scan.class_name
    if names is not None and (not isinstance(names, Sized) or getattr(names, "ndim", 1) == 0):
        raise InputError(f"the scan's class_name must be a list of names, not a {type(names).__name__}")


class Tracker:
    """Turns scans into tracks.

    Threads may share a tracker: its methods run one at a time. It keeps a checked copy of its settings, so later
    changes to their dictionaries do not reach it.

    Making one loads the kernels that every sensor needs. If they must be compiled, the logger `vbtrack_ros` tells the
    progress. Those of radars, lasers and registration are loaded when a scan first needs them.

    Raises:
        InputError: A setting has the wrong type, or is out of range.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        if not isinstance(settings, Settings | None):
            raise TypeError(f"Tracker takes the result of load_settings, not a {type(settings).__name__}")
        settings = validated(settings or Settings())
        warm_up(settings, _log.warning, SensorKinds())
        self.__setstate__(TrackerCore(settings))

    def __getstate__(self) -> TrackerCore:
        """Return what a copy needs. A lock cannot be copied, so the copy gets its own, and shares no state."""
        return self._exclusively(copy.deepcopy, self._core)

    def __setstate__(self, core: TrackerCore) -> None:
        self._core, self._lock, self._in_use = core, threading.RLock(), False

    def _exclusively(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Call `work` while no other call uses the core."""
        with self._lock:
            if self._in_use:  # By this very thread, so waiting would never end.
                raise RuntimeError("the tracker was called in the middle of another call, as from a signal handler")
            try:
                self._in_use = True
                return work(*arguments)
            finally:
                self._in_use = False

    def reset(self) -> None:
        """Forget all scans and tracks. What was learnt stays, and later tracks get new ids."""
        self._exclusively(self._core.reset)

    def update(self, scan: Scan) -> bool:
        """Take in a scan at its own time; return False if it was over `max_lateness` behind the newest.

        A malformed scan raises `InputError` and changes no track. An update that is cut short, as by Ctrl-C,
        may leave the tracker as `reset` does.
        """
        _check_scalars(scan)
        return self._exclusively(self._update, scan)

    def _update(self, scan: Scan) -> bool:
        try:
            measured = self._core.measure(scan)
        except OverflowError as error:
            raise InputError(f"the scan holds a number beyond the range of a float: {error}") from error
        if measured:
            self._core.take(measured)
        return bool(measured)

    def tracks(self, time: float | None = None) -> Tracks:
        """Return the tracks at the time of a recent scan, given all scans so far.

        By default that is the latest scan that is at least `output.lag` old; until there is one,
        the result is empty. Any scan that is less old than that can be asked for by its `time`.
        """
        return self._exclusively(self._core.tracks, time)

    def predictions(self, time: float | None = None) -> Predictions:
        """Return where the `tracks` of that time will be over `prediction.horizon`, each by its own motion model."""
        return self._exclusively(self._core.predictions, time, self._core.settings.prediction.horizon)

    def sources(self, time: float | None = None) -> list[list[Source]]:
        """Return for each of the `tracks` of that time the latest detection of it by each sensor.

        Detections older than the window are remembered only from the first call on, since that takes time.
        """
        return self._exclusively(self._core.sources, time)

    def lower_bound(self) -> float:
        """Return the variational lower bound on the log evidence of the scans in the window; NaN if there is none."""
        return self._exclusively(lambda: self._core.method.lower_bound())

    def warnings(self) -> list[str]:
        """Return a line for each kind of bad input so far, with its sensor, count and remedy.

        A sensor whose steady detections give no published track has a line too, for as long as that lasts.
        """
        with self._lock:
            return self._core.warnings()
