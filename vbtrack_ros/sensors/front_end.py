"""The interface of a front end, which is all that the rest of the tracker knows of a kind of sensor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.models.sensor import SensorModel, sensor_model
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .columns import Columns
from .measurements import Measurements
from .priors import Priors

MAX_VIEWS = 256  # Sensor models that are cached, one for each field of view.
TAKEOVER_TIME = 5.0  # s of silence from the sensors that measure range, after which cameras find it.

# Returns the probable objects at the time of the scan. They are predicted once, and only if they are asked for.
PredictedBodies = Callable[[], Bodies]


@dataclass
class Context:
    """What all front ends of one tracker have in common."""

    settings: Settings  # As the user gave them.
    labels: Labels
    faults: Faults
    unchecked: UncheckedCalls
    shared: dict[str, Any] = field(default_factory=dict)  # What all sensors of a kind remember together, by its name.
    ranged_at: float = -math.inf  # The time of the latest scan of a sensor that measures range and starts tracks.

    def is_ranged(self, time: float) -> bool:
        """Tell whether such a sensor is at work, so that cameras need not find ranges."""
        return abs(time - self.ranged_at) < TAKEOVER_TIME


class Outline(NamedTuple):
    """A scan's m detections before any filter, as points in which the diagnosis of blindness looks for paths."""

    points: Floats  # (m, 2), or (m, 1) for bearings. NaN for a detection that has none.
    scale: float  # Detections that keep within far less than this are one object, and not a patch of clutter.
    is_position: bool  # The points are x and y in the tracking frame.
    no_start: str = "they are bearings, which start no track; add a sensor that gives positions"  # If that is so.


class FrontEnd(ABC):
    """Turns the scans of one sensor into `Measurements`. It changes neither the tracks nor what has been learnt.

    Attributes:
        name: Of its kind.
        priors: What is expected of such a sensor.
        space: The setting `space` that suits its `example`. One that suits the plane also suits a volume.
        example_settings: The settings of a sensor that sends its `example`.
        on_demand: Its kernels are loaded only if such a sensor may come.
    """

    name: ClassVar[str]
    priors: Priors
    space: ClassVar[str] = "plane"
    example_settings: ClassVar[Sensor] = Sensor()
    on_demand: ClassVar[bool] = False

    def __init__(self, context: Context) -> None:
        self.context = context
        self._parameters: Parameters | None = None
        self._views: dict[object, SensorModel] = {}

    @staticmethod
    @abstractmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Tell whether a scan is of this kind, given that it is of none that comes earlier in the registry."""

    @staticmethod
    @abstractmethod
    def example(time: float) -> Scan:
        """Return a scan of this kind that shows one object, for the warm-up and the contract test."""

    @abstractmethod
    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return what a scan shows. `columns` are its checked arrays, which may be changed.

        Bad values are counted as faults and left out. A malformed scan raises `InputError`.
        """

    @abstractmethod
    def outline(self, new: Measurements) -> Outline:
        """Return the detections of the scan that gave `new`, before any filter."""

    def points(self, scan: Scan, columns: Columns) -> Floats:
        """Return (m, 3) points that a scan shows in the sensor's frame, by which a jump of its pose is judged."""
        return columns.position

    def restart(self) -> None:  # noqa: B027 - most kinds remember nothing of that sort.
        """Forget the recent scans and tracks, since the next scans will not follow them."""

    def sensor_model(
        self, parameters: Parameters, limits: Mapping[str, object] | None = None, image_size: tuple[float, ...] = ()
    ) -> SensorModel:
        """Return the sensor's model with the field of view that its scan shows. A few recur, so they are cached."""
        if parameters is not self._parameters or len(self._views) >= MAX_VIEWS:
            self._parameters, self._views = parameters, {}
        key = (*limits.items(), image_size) if limits else image_size
        if key not in self._views:
            self._views[key] = sensor_model(self.context.settings, parameters, limits, image_size)
        return self._views[key]
