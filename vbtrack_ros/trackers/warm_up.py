"""Compiles or loads the kernels before real scans come."""

import threading
from collections.abc import Callable

import numpy as np

from ..models.scan import Scan
from ..models.settings import Settings
from .tracker import Tracker

SLOW = 4.0  # s. Loading from the cache takes less.


def warm_up(settings: Settings, say: Callable[[str], None]) -> None:
    """Run a small scene through every kernel that these settings need."""
    notice = threading.Timer(SLOW, say, ["compiling kernels; this takes about a minute, the first time only"])
    notice.daemon = True
    notice.start()
    try:
        tracker = Tracker(
            Settings(tracker=settings.tracker, space=settings.space, jpda=settings.jpda, mht=settings.mht)
        )
        tracker.tracks()
        for time in range(Settings().vb.window + 2):
            tracker.update(Scan(time, np.zeros((1, 2))))
            tracker.tracks()
        if settings.output.lag:
            tracker.tracks(time - 1)
    finally:
        notice.cancel()
