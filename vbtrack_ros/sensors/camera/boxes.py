"""The preprocessing step for a camera: its boxes become measurements in the image, or in space."""

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing import boxes, pinhole
from vbtrack_ros.models.sensor import SensorModel
from vbtrack_ros.sensors.columns import Columns
from vbtrack_ros.settings.sensor import Sensor

from .pinhole import fov_of, view_of


def measure_in_image(columns: Columns, sensor: Sensor) -> None:
    """Set each detection's position to its box's centre and log height, with covariance and aspect ratio."""
    if columns.box is None:
        if len(columns):
            raise InputError("the scan has no boxes, which space: image needs")
        columns.box = np.empty((0, 4))
    measured = boxes.measure_in_image(columns.box, columns.score, sensor.box_std, sensor.box_std_growth)
    columns.position, columns.covariance, columns.size = measured
    if columns.velocity is not None:
        columns.velocity[:, 2] = np.nan  # The rate of the log height is not measured.


def measure_in_space(
    scan: Scan, columns: Columns, optical_pose: Floats, sensor: SensorModel, labels: Labels, faults: Faults
) -> tuple[Columns, Floats, dict[str, tuple[float, float]]]:
    """Turn the valid boxes into bearings, or into positions where their range is known.

    Return them, the (3, 4) pose of the level frame that they are now in, and the camera's field of view.
    """
    if columns.box is None:
        columns.box = np.full((len(columns), 4), np.nan)
    given, valid = sensor.settings, boxes.sound_boxes(columns.box)
    box, view = columns.box[valid], view_of(scan, optical_pose, given)
    if len(box) < len(columns):
        faults.note(sensor.name, Fault.BAD_DETECTION, len(columns) - len(box))
        columns = columns.take(valid)
    noise = boxes.box_noise(columns.score, float(given.box_std), float(given.box_std_growth))
    least_std = float(given.azimuth_std), float(given.elevation_std or given.azimuth_std)
    sighted = pinhole.sight_boxes(view, box, noise, least_std)
    columns.bearing, columns.bearing_std = sighted.bearing, sighted.bearing_std
    if given.range_from != "none":
        over_ground, by_height = float(given.ground_distance or view.pose[2, 3]), given.range_from == "height"
        columns.position, columns.covariance, columns.width = pinhole.range_boxes(
            view, box, sighted, labels.sizes(columns.label), by_height, over_ground, float(given.range_error)
        )
    return columns, view.pose, fov_of(view)
