"""The front end for a calibrated camera's boxes as bearings in space."""

import numpy as np

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing import boxes, pinhole
from vbtrack_ros.kernels.sensing.pinhole import View
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.columns import Columns, pose_of
from vbtrack_ros.sensors.front_end import FrontEnd, Outline, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.tracking_frame import measurements_of
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .image import BOX_NOISE, PIXEL_BOXES, outline_in_pixels
from .pinhole import fov_of, least_stds, view_of

_OPTICAL = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 1], [0, 0, 0, 1]])  # Level, along x, and 1 m up.


class Camera(FrontEnd):
    """Each box measures a bearing."""

    name = "camera"
    priors = PIXEL_BOXES._replace(starts_tracks=False)
    example_settings = Sensor(range_from="none")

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
        """Return the bearings of the valid boxes."""
        columns, _, view = self.sight(scan, columns, parameters)
        sensor = self.sensor_model(parameters, fov_of(view))
        return measurements_of(self, scan, columns, parameters, sensor, view.pose, BOX_NOISE)

    def sight(self, scan: Scan, columns: Columns, parameters: Parameters) -> tuple[Columns, Floats, View]:
        """Return the columns of the valid boxes with their bearings, those boxes, and the camera's view."""
        given = parameters.settings
        box = np.full((len(columns), 4), np.nan) if columns.box is None else columns.box
        valid, view = boxes.sound_boxes(box), view_of(scan, pose_of(scan), given)
        if not valid.all():
            self.context.faults.note(parameters.name, Fault.BAD_DETECTION, int((~valid).sum()))
            columns, box = columns.take(valid), box[valid]
        sight_boxes = self.context.unchecked[pinhole.sight_boxes]
        columns.bearing, columns.bearing_std = sight_boxes(view, box, float(given.box_std), least_stds(given))
        columns.doppler = columns.velocity = None
        return columns, box, view

    def outline(self, new: Measurements) -> Outline:
        """Return the centres of the boxes, and what would give them a range."""
        remedy = "check the transform to a fixed frame"
        if new.sensor.settings.range_from == "none":
            remedy = f"set sensors.{new.sensor.name or 'NAME'}.range_from"
        text = f"boxes give only bearings, which start no track; {remedy}, or set space to image"
        return outline_in_pixels(new.scan)._replace(no_start=text)
