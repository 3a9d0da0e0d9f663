"""Pairs a camera's boxes with its calibration and with the image that they were found in."""

from collections import deque
from collections.abc import Callable

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.sensors.camera.appearance import AppearanceExtractor
from vbtrack_ros.sensors.camera.calibration import Calibration, calibrate
from vbtrack_ros.settings.settings import Settings

from .items import Arrival
from .transforms import SECOND, TransformHistory

MAX_IMAGES = 30  # Kept for one camera while its detector works.
SAME_IMAGE = SECOND // 50  # Greatest difference between the stamps of boxes and their image.
SAME_PLACE = 0.2  # A frame is at a camera's place if it is off by less than this part of the baseline.
_LEFT_NAMES = "left", "infra1"


def _is_left_frame(arrival: Arrival, baseline: float, history: TransformHistory) -> bool:
    """Tell whether a right camera's boxes are stamped with the left camera's frame, so that P's baseline applies.

    Drivers do both. The frame is the left one's if its name says so, or if /tf_static has another frame a baseline
    to its right and none a baseline to its left. Otherwise it is taken to be the right camera's own.
    """
    if any(name in arrival.frame.lower() for name in _LEFT_NAMES) and "right" not in arrival.frame.lower():
        return True
    places = history.fixed_neighbours(arrival.frame)
    on_right, on_left = (
        (np.linalg.norm(places - [side * baseline, 0, 0], axis=1) < SAME_PLACE * abs(baseline)).any()
        for side in (1, -1)
    )
    return bool(on_right and not on_left)


class Camera:
    """One camera's latest calibration and recent images."""

    def __init__(self, settings: Settings, name: str, faults: Faults) -> None:
        self.calibration: Calibration | None = None
        self._name, self._faults, self._in_space = name, faults, settings.space != "image"
        self.retune(settings)
        self._images: deque[tuple[int, Callable[[], Array]]] = deque(maxlen=MAX_IMAGES)
        self._last_image: int | None = None  # When it was received.

    def retune(self, settings: Settings) -> None:
        """Go on with these settings."""
        self._given, self._extractor = settings.sensor(self._name), AppearanceExtractor(settings, self._name)

    def add_image(self, stamp: int, decode: Callable[[], Array], now: int) -> None:
        """Keep an image, which is decoded only if boxes come for it."""
        self._images.append((stamp, decode))
        self._last_image = now

    def lacks_calibration(self) -> bool:
        """Tell whether boxes have to be turned into bearings or positions, but no calibration has come."""
        return self._in_space and (self.calibration is None or self.calibration.raw is None)

    def awaits_image(self, arrival: Arrival) -> bool:
        """Tell whether a scan's image may still come. An image topic that is silent for a second is not awaited."""
        if self._last_image is None:
            self._last_image = arrival.received
        alive = bool(self._given.image_topic) and abs(arrival.received - self._last_image) < SECOND
        return alive and not (self._images and self._images[-1][0] >= arrival.stamp)

    def complete(self, arrival: Arrival, history: TransformHistory) -> Arrival:
        """Return a scan with its appearance and calibration, as far as they are known."""
        scan = arrival.scan
        if self._given.image_topic:
            stamp, decode = min(self._images, key=lambda image: abs(image[0] - arrival.stamp), default=(0, None))
            try:
                if decode and abs(stamp - arrival.stamp) <= SAME_IMAGE:
                    scan = self._extractor.describe(scan, stamp / SECOND, decode())
                else:
                    self._faults.note(self._name, Fault.NO_IMAGE)
            except ValueError as error:
                self._faults.note(self._name, Fault.UNREADABLE, detail=str(error))
        if self.calibration and self._in_space:
            baseline = self.calibration.baseline()
            is_own = baseline and not _is_left_frame(arrival, baseline, history)
            scan = calibrate(
                scan, self.calibration.in_own_frame() if is_own else self.calibration, self._given.rectified
            )
        elif self.calibration and self.calibration.size:
            scan = altered(scan, image_size=self.calibration.size)
        return arrival._replace(scan=scan)
