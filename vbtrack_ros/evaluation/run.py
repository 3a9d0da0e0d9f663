"""The data that a picture of a run shows. Times are seconds from the run's start."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import RAY, Array, Floats
from vbtrack_ros.kernels.estimation.attributes import SIZE
from vbtrack_ros.models.clutter import map_coordinates
from vbtrack_ros.sensors.measurements import Measurements

from .lives import Event


class DrawnScan(NamedTuple):
    """One scan's detections in the tracking frame, as they are drawn."""

    time: float
    origin: Floats  # (2,) Of its sensor.
    points: Floats  # (m, 2)
    rays: Floats  # (b, 2) The directions of its bearings.
    size: Floats | None = None  # (m, 2) Of boxes in an image.
    static: Floats | None = None  # (s, 2) A laser's returns from all that does not move.


@dataclass
class Run:
    """The tracks, truth and detections of a run. Any of them may be empty."""

    title: str
    image: bool = False
    tracks: list[tuple[float, Estimate]] = field(default_factory=list)
    truth: list[tuple[float, Estimate]] = field(default_factory=list)
    scans: dict[str, list[DrawnScan]] = field(default_factory=dict)
    limits: tuple[float, ...] = ()  # xmin, xmax, ymin, ymax, if known.
    mapped: dict[str, list[tuple[float, Measurements]]] = field(default_factory=dict)  # Scans of sensors with a map.
    backdrop: Callable[[float], Array | None] = lambda time: None  # The camera's image at a time.
    name: str = "tracks"
    others: dict[str, list[tuple[float, Estimate]]] = field(default_factory=dict)  # Runs to lay over it, by name.
    # Only for a viewer:
    raw: list[tuple[float, Scan]] = field(default_factory=list)  # Scans as they came. Clouds are thinned.
    predictions: dict[float, Predictions] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)

    def add(self, time: float, seen: Measurements) -> None:
        """Add a scan."""
        located, size = seen.detections.position[: seen.located], None
        if self.image:
            size = seen.attributes[: seen.located, SIZE + 1 : SIZE + 3] * np.exp(located[:, 2:])
            if not self.limits and seen.sensor.fov[0, 1] < np.inf:
                self.limits = tuple(seen.sensor.fov[:2].ravel())
        rays, origin = seen.detections.scalars[seen.located :, RAY, :2], seen.pose[:2, 3]
        static = None if seen.static is None else seen.static @ seen.pose[:2, :2].T + origin
        scan = DrawnScan(time, origin, located[:, :2], rays, size, static)
        self.scans.setdefault(seen.sensor.name, []).append(scan)
        if seen.sensor.clutter_density:
            self.mapped.setdefault(seen.sensor.name, []).append((time, seen))

    def span(self) -> tuple[float, float]:
        """Return the first and last time."""
        times = [time for time, _ in (*self.tracks, *self.truth)]
        times += [scan.time for own in self.scans.values() for scan in own]
        return min(times), max(times)

    def clutter(self, time: float, places: Floats) -> Floats:
        """Return the clutter density at (m, 2) places, per scan and unit area, summed over the sensors' maps."""
        total = np.zeros(len(places))
        for scans in self.mapped.values():
            seen = min(scans, key=lambda scan: abs(scan[0] - time))[1]
            if density := seen.sensor.clutter_density:
                at = map_coordinates(density.fixed_to, places, seen.pose)
                total += seen.sensor.clutter_rate * density.from_above().ratio(at, 1.0)
        return total
