"""The front ends for a planar laser: for its raw ranges, and for objects that have been found in them."""

import math
from typing import cast

import numpy as np

from vbtrack_ros.data.laser_scan import MAX_RANGE, LaserScan
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.estimation.attributes import FRONT
from vbtrack_ros.kernels.laser.conversions import add_motion_evidence
from vbtrack_ros.kernels.laser.objects import RECORD_COLUMNS
from vbtrack_ros.kernels.learning.objects import WALKING_ACCEL_DENSITY
from vbtrack_ros.kernels.sensing.beams import beam_span, depth_buffer_of_beams
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.boxes import follow_faces
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.columns import Columns, beams_of, checked, columns_of, floats
from vbtrack_ros.sensors.front_end import Context, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.priors import Priors
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .detector import LaserDetector

MIN_STEP = 1e-9  # rad. Beams that are closer together span no field of view.
MIN_RANGE = 1e-3  # m. It keeps the area of the field of view positive.
PATIENT_SCANS = 3  # A laser ends no track that another sensor has detected within so many of its scans.


def _field_of_view(beams: Floats) -> dict[str, tuple[float, float]]:
    """Return the limits that some beams span, under the settings' names."""
    low, high, step, farthest = beam_span(beams)
    if not step > MIN_STEP:
        return {}
    reach = min(max(farthest, MIN_RANGE), MAX_RANGE)
    return {"azimuth_limits": (low - step, high + step), "range_limits": (0.0, reach)}


def _checked(scan: Scan) -> LaserScan:
    """Return a laser's scan with float fields, and with infinite ranges beyond its reach, or raise `InputError`."""
    raw = cast(LaserScan, scan)
    ranges, given = floats("ranges", raw.ranges), (raw.first_azimuth, raw.azimuth_step, raw.beam_interval, raw.reach)
    first, step, interval, reach = checked("angles, beam_interval and reach", given, (4,)).tolist()
    if ranges.ndim != 1:
        raise InputError(f"the scan's ranges have shape {ranges.shape}, not one for each beam")
    if not len(ranges):
        first, step = 0.0, 1.0
    elif not (abs(first) < 100 and 0 < abs(step) < 1):
        raise InputError(f"the scan's angles are not usable: the first is {first:g} rad, and their step {step:g}")
    if not 0 < reach <= MAX_RANGE:
        raise InputError(f"the scan's reach must be above 0 and at most {MAX_RANGE:g} m, not {reach:g}")
    if not np.count_nonzero(ranges == np.inf):
        ranges[(ranges == 0.0) | np.isnan(ranges)] = np.inf
    ranges[ranges >= reach] = np.inf
    ranges[ranges <= 0.0] = np.nan
    return altered(raw, ranges=ranges, first_azimuth=first, azimuth_step=step, beam_interval=interval, reach=reach)


class Segments(Points):
    """Whole objects in a laser's scan, with the `beams` that give its field of view and what is hidden."""

    name = "segments"
    priors = Priors(
        detection_probability=0.85,
        least_clutter=3.0,  # A piece of wall lasts for some scans, so most clutter is taken for short tracks.
        white=0.067,
        bias=(0.045, 0.0, 0.0),  # A laser sees legs and not the body above them, so part of its error lasts for a step.
        speed_std=1.1,  # It mostly sees people.
        accel_density=WALKING_ACCEL_DENSITY,
        lifetime=10.0,
    )

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a scan with `beams`."""
        return scan.beams is not None

    @staticmethod
    def example(time: float) -> Scan:
        """Return a post in front of a wall."""
        return Scan(time, [[5.0, 0.0]], beams=[[-0.1, 9.0], [0.0, 5.5], [0.1, 9.0]])

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the objects, in the field of view and with the occlusion that the beams show."""
        beams = beams_of(scan)
        new = self.locate(scan, columns, parameters, 0.0, _field_of_view(beams))
        if parameters.settings.occlusion and self.context.settings.space == "plane":
            new.depth_buffer = depth_buffer_of_beams(beams, new.pose)
        return new


class Laser(Segments):
    """Finds objects in the ranges, with the help of the tracks. What has been seen to move is no clutter."""

    name, on_demand = "laser", True
    priors = Segments.priors._replace(teaches=False, published_std=0.6, kept_std=2.5)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._detector = LaserDetector(context.unchecked)
        self._records: ByTrack = context.shared.setdefault(self.name, ByTrack(RECORD_COLUMNS))  # Of tracks' motion.

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a `LaserScan`."""
        return isinstance(scan, LaserScan)

    @staticmethod
    def example(time: float) -> Scan:
        """Return a post in the open."""
        azimuth = np.arange(-50, 51) / 100
        ranges = np.where(abs(azimuth) < 0.035, 5.0 + 60 * azimuth**2, math.inf)
        return LaserScan(time, ranges=ranges, first_azimuth=-0.5, azimuth_step=0.01)

    def restart(self) -> None:
        """Forget the surroundings."""
        self._detector = LaserDetector(self.context.unchecked)

    def points(self, scan: Scan, columns: Columns) -> Floats:
        """Return all returns."""
        raw = _checked(scan)
        ranges = np.asarray(raw.ranges, float)
        beams = np.isfinite(ranges).nonzero()[0]
        azimuth = raw.first_azimuth + raw.azimuth_step * beams
        return ranges[beams, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth), 0 * azimuth))

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the objects with what their motion says. Tracks where the scan shows free space are `gone`."""
        raw, predicted, patience = _checked(scan), bodies(), PATIENT_SCANS * parameters.slowest_other
        found = self._detector.detect(raw, parameters.settings, predicted, self._records.rows(predicted), patience)
        new = super().measure(found.scan, columns_of(found.scan), parameters, bodies)
        call = self.context.unchecked
        new.noise += call[add_motion_evidence](parameters.model, found.objects, new.row, new.detections)
        new.credibility[:], new.static = 0.0, found.static
        # Deleting a track would take it out of the lagged outputs too. Smoothing finds its end by itself.
        new.gone = None if self.context.settings.output.lag else found.gone
        if found.scan.heading is None:
            return new
        new.attributes[:, FRONT] = 0.0
        return follow_faces(self.context, new, predicted)
