"""A camera's image size, view and field of view."""

import math

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.boxes import MAX_PIXELS
from vbtrack_ros.kernels.sensing.pinhole import View, make_view, view_limits
from vbtrack_ros.sensors.columns import checked
from vbtrack_ros.settings.sensor import Sensor

# rad. A field of view is widened to multiples of this, so that it is never empty and seldom changes.
FOV_STEP = 1 / 256


def image_size_of(scan: Scan, sensor: Sensor) -> tuple[float, ...]:
    """Return the width and height of a scan's image, or nothing if they are not known."""
    if scan.image_size is None:
        return sensor.image_size
    width, height = checked("image_size", scan.image_size, (2,)).tolist()
    if not (1 <= width < MAX_PIXELS and 1 <= height < MAX_PIXELS):
        raise InputError(f"the scan's image_size is {[width, height]}")
    return width, height


def view_of(scan: Scan, optical_pose: Floats, sensor: Sensor) -> View:
    """Return the view of a scan's camera. An image of unknown size is taken to be centred on the optical axis."""
    given = scan.projection if isinstance(scan.projection, np.ndarray) else np.asarray(scan.projection, object)
    projection, columns = np.zeros((3, 4)), 3 if given.size == 9 else 4
    projection[:, :columns] = checked("projection", scan.projection, (3, columns))
    width, height = image_size_of(scan, sensor) or (2 * projection[:2, 2]).clip(min=1.0)
    view = make_view(projection, optical_pose, (float(width), float(height)))
    if not view.is_usable:
        raise InputError("the scan has boxes but no usable projection; give one, or set space to image")
    return view


def least_stds(sensor: Sensor) -> tuple[float, float]:
    """Return the noise in azimuth and elevation that every box has, whatever its size."""
    return float(sensor.azimuth_std), float(sensor.elevation_std or sensor.azimuth_std)


def fov_of(view: View) -> dict[str, tuple[float, float]]:
    """Return the limits of azimuth and elevation that the image sets, under their settings' names."""
    right, left, down, up = view_limits(view)
    if math.isnan(right):  # It points so steeply up or down that it sees all azimuths.
        return {}
    return {"azimuth_limits": _widened(right, left), "elevation_limits": _widened(down, up)}


def _widened(low: float, high: float) -> tuple[float, float]:
    return low // FOV_STEP * FOV_STEP, (max(high, low) // FOV_STEP + 1) * FOV_STEP
