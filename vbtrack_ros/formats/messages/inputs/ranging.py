"""Point clouds and laser scans from sensor_msgs."""

import math
from typing import Any

import numpy as np

from vbtrack_ros.data.cloud_scan import MAX_POINTS, CloudScan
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
TIME_FIELDS = "time", "t", "timestamp", "time_stamp", "offset_time"
LIDAR_FIELDS = "ring", "line"  # With one of these a cloud is a lidar's, even if it has a Doppler.
MAX_SWEEP = 1.0  # s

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


def _point_times(message: Any) -> Floats | None:
    """Return the seconds from a cloud's stamp to each point. Drivers send s, ms or ns, since then or since 1970."""
    times = _field(message, *TIME_FIELDS)
    if times is None or not 0.0 < (span := np.ptp(times)) < math.inf:
        return None
    times *= 1e-9 if span > 1e3 else 1e-3 if span > MAX_SWEEP else 1.0
    since_stamp = times - (message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)
    return next((found for found in (times, since_stamp) if abs(found[0]) < MAX_SWEEP), times - times.min())


def point_cloud(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a PointCloud2: detections or radar returns if its fields say so, and else points that may be raw."""
    count = message.width * message.height
    if count > MAX_POINTS:
        raise FaultError(Fault.HUGE_CLOUD, f"{count} points")
    if not count:
        return CloudScan(0.0, sensor=name)
    x, y, z = (_field(message, axis) for axis in "xyz")
    if x is not None and y is not None:
        position = np.column_stack((x, y, np.zeros(count) if z is None else z))
    elif (distance := _field(message, "range")) is not None and (azimuth := _field(message, "azimuth")) is not None:
        elevation = _field(message, "elevation")
        position = distance[:, None] * triad(azimuth, np.zeros(count) if elevation is None else elevation)[:, 0]
    else:
        raise ValueError("the cloud has neither the fields x and y nor range and azimuth")
    is_lidars = any(field.name.lower() in LIDAR_FIELDS for field in message.fields)
    doppler, score = (
        (None, None) if is_lidars else (_field(message, *DOPPLER_FIELDS), _field(message, "score", "confidence"))
    )
    if doppler is None and score is None:
        return CloudScan(0.0, sensor=name, points=position, point_times=_point_times(message))
    # A cloud that is not dense marks its empty places with NaN, and some drivers do so with zeros. That is no fault.
    rows = position.any(axis=1) & (bool(message.is_dense) | ~np.isnan(position).any(axis=1))
    return Scan(
        0.0,
        position[rows],
        name,
        score=None if score is None else score[rows],
        doppler=None if doppler is None else doppler[rows],
        index=np.flatnonzero(rows),
    )


def laser_scan(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a LaserScan."""
    ranges = np.array(message.ranges, float)
    reach = min(message.range_max, MAX_RANGE) if message.range_max > 0 else MAX_RANGE
    ranges[(ranges < message.range_min) & (ranges != 0.0)] = -np.inf
    return LaserScan(
        0.0,
        sensor=name,
        ranges=ranges,
        first_azimuth=message.angle_min,
        azimuth_step=message.angle_increment,
        beam_interval=message.time_increment,
        reach=reach,
    )
