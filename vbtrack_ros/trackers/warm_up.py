"""Compiles the kernels, or loads them from the cache, before real scans come."""

import dataclasses
import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.sensors.camera.appearance import AppearanceExtractor
from vbtrack_ros.sensors.laser.raw_scan import RawScan
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth, Counting, Motion, Settings

from .core import TrackerCore
from .variational import Variational

SLOW = 4.0  # s. A warm-up that takes longer is compiling, since loading from the cache is quicker.


def _rehearse_registration(settings: Settings) -> None:
    """Track two objects with two sensors that disagree, until the second is corrected."""
    noises = {name: Sensor(position_std=0.01) for name in ("first", "second")}
    tracker = TrackerCore(dataclasses.replace(settings, sensors=noises, birth=Birth(initial=2.0)))
    for step in range(16):
        tracker.update(Scan(step / 20, [[5.0, 0.1 * (step % 2)], [-5.0, 0.1 * (step % 2)]], list(noises)[step % 2]))


@cache
def _rehearse(method: str, space: str, counting: Counting, images: bool, rate: bool, lag: bool) -> None:
    """Track one still object, and call the kernels that images, a fixed output rate and a lag need, if asked."""
    settings = Settings(tracker=method, space=space, counting=counting, motion=Motion(sway=True))
    tracker, here = TrackerCore(settings), np.eye(4)
    if space == "image":
        scan = Scan(0.0, box=[[10, 10, 20, 40]], image_size=(64, 64), sensor_pose=here, appearance=[[1.0]])
        tracker.prepare(altered(scan, velocity=[[0.0, 0.0]]))
    else:
        scan = Scan(0.0, [[5.0, 0.0]], heading=[1.0], size=np.ones((1, 3)), appearance=[[1.0]])
        tracker.prepare(Scan(0.0, box=[[0, 0, 1, 1]], projection=np.eye(3), sensor_pose=here))
        tracker.update(Scan(0.0, [[9.0, 0.0]], "radar", doppler=[0.0]))
        tracker.update(RawScan(0.0, sensor="laser", ranges=np.ones(8)))
    for time in range(settings.vb.window + 2):
        tracker.update(altered(scan, time=time))
        tracker.tracks()
    if space != "image":
        tracker.predictions(None, 1.0)
        _rehearse_registration(settings)
    if isinstance(tracker.method, Variational):  # One lone object has no ambiguous association to cause a sweep.
        tracker.method.sweep(np.empty(0, np.int64))
    if images:
        appearances = AppearanceExtractor(settings, "")
        for time in range(2):
            appearances.describe(Scan(0.0, box=[[0, 0, 4, 4]]), time / 10, np.zeros((8, 8, 3), np.uint8))
    if rate:
        tracker.predicted(1000.0)
    if lag:
        tracker.tracks(settings.vb.window)


def warm_up(settings: Settings, say: Callable[[str], None]) -> None:
    """Run a small scene through every kernel that these settings need, once in a process. `say` tells of a wait."""
    notice = threading.Timer(SLOW, say, ["compiling kernels; this takes a minute or two, the first time only"])
    notice.daemon = True
    notice.start()
    try:
        images, output = any(sensor.image_topic for sensor in settings.sensors.values()), settings.output
        _rehearse(settings.tracker, settings.space, settings.counting, images, bool(output.rate), bool(output.lag))
    finally:
        notice.cancel()
