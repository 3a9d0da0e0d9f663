"""Compiles or loads the kernels before real scans come."""

import dataclasses
import threading
from collections.abc import Callable

import numpy as np

from ..models.appearance import Looks
from ..models.scan import Scan
from ..models.settings import Settings
from .tracker import Tracker

SLOW = 4.0  # s. Loading from the cache takes less.


def warm_up(settings: Settings, say: Callable[[str], None]) -> None:
    """Run a small scene through every kernel that these settings need."""
    notice = threading.Timer(SLOW, say, ["compiling kernels; this takes about two minutes, the first time only"])
    notice.daemon = True
    notice.start()
    try:
        plain = Settings(tracker=settings.tracker, space=settings.space, jpda=settings.jpda, mht=settings.mht)
        tracker = Tracker(plain)
        if settings.space == "image":
            scan = Scan(0.0, box=[[10, 10, 20, 40]], image_size=(64, 64), appearance=[[1.0]])
        else:
            scan = Scan(0.0, [[5.0, 0.0]], size=np.ones((1, 3)), appearance=[[1.0]])
        tracker.tracks()
        for time in range(Settings().vb.window + 2):
            tracker.update(dataclasses.replace(scan, time=time))
            tracker.tracks()
        if any(sensor.image_topic for sensor in settings.sensors.values()):
            looks = Looks(settings, "")
            for time in range(2):
                looks.describe(Scan(0.0, box=[[0, 0, 4, 4]]), time / 10, np.zeros((8, 8, 3), np.uint8))
        if settings.output.rate:
            tracker._predicted(1000.0)
        if settings.output.lag:
            tracker.tracks(Settings().vb.window)
    finally:
        notice.cancel()
