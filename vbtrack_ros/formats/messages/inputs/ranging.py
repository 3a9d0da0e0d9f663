"""Point clouds and laser scans from sensor_msgs."""

from typing import Any

import numpy as np

from vbtrack_ros.data.faults import Fault, FaultError
from vbtrack_ros.data.laser_scan import MAX_RANGE, LaserScan
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.sensors.polar import triad
from vbtrack_ros.settings.sensor import Sensor

DOPPLER_FIELDS = (
    "doppler",
    "doppler_velocity",
    "range_rate",
    "radial_speed",
    "radial_velocity",
    "velocity",
    "v",
    "speed",
)
MAX_POINTS = 5000  # Of a cloud of detections. A larger one is raw, unless the settings ask for grouping.

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))


def _field(message: Any, *names: str) -> Floats | None:
    """Return the first of these fields that the cloud has, whatever its place and type."""
    fields = {field.name.lower(): field for field in message.fields}
    field = next((fields[name] for name in names if name in fields), None)
    if field is None:
        return None
    kind = np.dtype((">" if message.is_bigendian else "<") + _DATATYPES[field.datatype])
    if field.offset + kind.itemsize > message.point_step:
        raise ValueError(f"the field {field.name} lies outside point_step")
    strides = max(message.row_step, message.width * message.point_step), message.point_step
    return np.ndarray((message.height, message.width), kind, message.data, field.offset, strides).astype(float).ravel()


def is_raw(message: Any) -> bool:
    """Tell whether a PointCloud2 is too large to be one of detections."""
    return bool(message.width * message.height > MAX_POINTS)


def point_cloud(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a PointCloud2 whose points are detections or radar returns."""
    count = message.width * message.height
    if not count:
        return Scan(0.0, (), name)
    if is_raw(message) and not sensor.group_distance:
        raise FaultError(Fault.RAW_CLOUD, f"{count} points")
    x, y, z, distance, azimuth, elevation = (
        _field(message, n) for n in ("x", "y", "z", "range", "azimuth", "elevation")
    )
    if x is not None and y is not None:
        position = np.column_stack((x, y, np.zeros(count) if z is None else z))
    elif distance is not None and azimuth is not None:
        position = distance[:, None] * triad(azimuth, np.zeros(count) if elevation is None else elevation)[:, 0]
    else:
        raise ValueError("the cloud has neither the fields x and y nor range and azimuth")
    # A cloud that is not dense marks its empty places with NaN, and some drivers do so with zeros. That is no fault.
    rows = position.any(axis=1) & (bool(message.is_dense) | ~np.isnan(position).any(axis=1))
    doppler, score = _field(message, *DOPPLER_FIELDS), _field(message, "score", "confidence")
    return Scan(
        0.0,
        position[rows],
        name,
        score=None if score is None else score[rows],
        doppler=None if doppler is None else doppler[rows],
    )


def laser_scan(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a LaserScan."""
    ranges = np.array(message.ranges, float)
    reach = min(message.range_max, MAX_RANGE) if message.range_max > 0 else MAX_RANGE
    ranges[~(ranges >= message.range_min)] = np.nan
    return LaserScan(
        0.0,
        sensor=name,
        ranges=ranges,
        first_azimuth=message.angle_min,
        azimuth_step=message.angle_increment,
        beam_interval=message.time_increment,
        reach=reach,
    )
