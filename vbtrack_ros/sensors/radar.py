"""What sets a radar apart: its noise is in range and angle, and it reports one object several times."""

import math

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.sensor import Sensor

from .columns import Columns

GROUP_DISTANCE = 1.0  # m. The default `group_distance` of a radar's object lists, which hold some objects twice.

# A return that keeps its range is taken to come from the radar's own cover or bumper, if it is nearer than the first
# number of m and what the radar travels in the second number of s, and nearer than the third.
OWN_ECHO_RANGE, OWN_ECHO_TIME, MAX_OWN_ECHO_RANGE = 0.3, 0.25, 1.0
OWN_ECHO_DOPPLER = 0.3  # m/s


class RadarObjects(Scan):
    """A radar's object list. It has velocities and no Doppler, so only its type shows that a radar made it."""


def gives_returns(scan: Scan, sensor: Sensor) -> bool:
    """Tell whether a scan is to be tracked as the returns of extended objects.

    With a `group_distance` its groups are points, unless their Doppler needs the tracks to be unwrapped.
    """
    if scan.doppler is None or (sensor.group_distance and not sensor.doppler_limit):
        return False
    # A table that holds several sensors gives each the others' columns too, filled with NaN.
    others = scan.velocity, scan.bearing, scan.box, scan.size
    return all(column is None or np.isnan(np.asarray(column, float)).all() for column in others)


def is_radar(scan: Scan) -> bool:
    """Tell whether a scan comes from a radar."""
    return scan.doppler is not None or isinstance(scan, RadarObjects)


def without_own_echoes(columns: Columns, own: Floats, sensor: Sensor) -> Columns:
    """Drop the returns from the radar's own cover, given its velocity. `range_limits` that start at 0 keep them."""
    if columns.doppler is None or sensor.range_limits[:1] == (0.0,):
        return columns
    speed = math.hypot(*own.tolist())
    reach = min(OWN_ECHO_RANGE + OWN_ECHO_TIME * (0.0 if math.isnan(speed) else speed), MAX_OWN_ECHO_RANGE)
    is_own = (np.linalg.norm(columns.position, axis=1) < reach) & (abs(columns.doppler) < OWN_ECHO_DOPPLER)
    return columns.take(~is_own) if is_own.any() else columns
