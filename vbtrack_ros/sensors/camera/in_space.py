"""The front end for a calibrated camera's boxes when tracking in space."""

import numpy as np

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.sensing import boxes, pinhole
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.boxes import add_occlusion
from vbtrack_ros.sensors.columns import Columns, pose_of
from vbtrack_ros.sensors.front_end import FrontEnd, Outline, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.noise import NoiseSettings
from vbtrack_ros.sensors.priors import FAST
from vbtrack_ros.sensors.tracking_frame import measurements_of
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .image import BOX_NOISE, PIXEL_BOXES, outline_in_pixels
from .pinhole import fov_of, view_of

_OPTICAL = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 1], [0, 0, 0, 1]])  # Level, along x, and 1 m up.


class Camera(FrontEnd):
    """Each box measures a bearing."""

    name = "camera"
    priors = PIXEL_BOXES._replace(starts_tracks=False)

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a scan with boxes in pixels, or with a projection."""
        return columns.box is not None or scan.projection is not None

    @staticmethod
    def example(time: float) -> Scan:
        """Return someone who stands 5 m ahead."""
        projection = [[100, 0, 50], [0, 100, 50], [0, 0, 1]]
        return Scan(time, box=[[45, 36, 10, 34]], projection=projection, sensor_pose=_OPTICAL)

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the bearings of the valid boxes, or their positions where `range_from` finds a range."""
        given, context = parameters.settings, self.context
        box = np.full((len(columns), 4), np.nan) if columns.box is None else columns.box
        valid, view = boxes.sound_boxes(box), view_of(scan, pose_of(scan), given)
        if not valid.all():
            context.faults.note(parameters.name, Fault.BAD_DETECTION, int((~valid).sum()))
            columns, box = columns.take(valid), box[valid]
        least_std = float(given.azimuth_std), float(given.elevation_std or given.azimuth_std)
        sighted = pinhole.sight_boxes(view, box, float(given.box_std), least_std)
        columns.bearing, columns.bearing_std = sighted.bearing, sighted.bearing_std
        columns.doppler = columns.velocity = None
        sensor = self.sensor_model(parameters, fov_of(view))
        if given.range_from == "none":
            return measurements_of(self, scan, columns, parameters, sensor, view.pose, BOX_NOISE)
        over_ground, by_height = float(given.ground_distance or view.pose[2, 3]), given.range_from == "height"
        columns.position, columns.covariance, width = pinhole.range_boxes(
            view, box, sighted, context.labels.sizes(columns.label), by_height, over_ground, float(given.range_error)
        )
        # The noise of such a range is in proportion to the range, and is not learnt.
        new = measurements_of(self, scan, columns, parameters, sensor, view.pose, NoiseSettings(("", "", ""), False))
        return add_occlusion(context, new, width[columns.row.searchsorted(new.row)])

    def outline(self, new: Measurements) -> Outline:
        """Return the centres of the boxes, and which setting would give them a range."""
        prefix, range_from = f"sensors.{new.sensor.name or 'NAME'}.", new.sensor.settings.range_from
        key = "classes.NAME.size" if range_from == "height" else f"{prefix}ground_distance"
        text = f"{prefix}range_from finds no range, and bearings start no track; check {key}"
        if range_from == "none":
            text = f"boxes give only bearings, which start no track; set {prefix}range_from, or space to image"
        return outline_in_pixels(new.scan)._replace(no_start=text)


class RangingCamera(Camera):
    """Each box measures a position, by the ground or by its class's height."""

    name = "ranging camera"
    priors = PIXEL_BOXES._replace(speed_std=FAST, depth_error=0.3, reference_rank=1)
    example_settings = Sensor(range_from="ground")

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a camera's scan if the sensor has a `range_from`."""
        return sensor.range_from != "none" and Camera.accepts(scan, columns, settings, sensor)
