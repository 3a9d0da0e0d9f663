"""The measurement noise of detections that come without a covariance."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.sensing.spherical import fill_polar_noise
from vbtrack_ros.models.sensor import SensorModel
from vbtrack_ros.settings.sensor import Sensor

from .columns import Columns
from .polar import ANGLE_STD, angle_stds

DEPTH_NOISE = "depth_noise"


class NoiseSettings(NamedTuple):
    """Which of a sensor's settings the noise of a scan comes from."""

    # The keys for its position in range or on every axis, for its angles or else its depth, and for its speeds.
    # Empty: it has no such measurement, or its detections come with their own covariances.
    keys: tuple[str, str, str]
    polar: bool  # Its noise is in range and angle.

    def variances(self, sensor: Sensor) -> tuple[float, ...]:
        """Return the square of each of those settings, or 0 for none."""
        unset = ANGLE_STD if self.polar else 0.0
        return tuple([float(getattr(sensor, key) or unset) ** 2 if key else 0.0 for key in self.keys])


def settings_in_use(
    columns: Columns, sensor: Sensor, polar: bool, may_have_own: bool, has_depth: bool
) -> NoiseSettings:
    """Tell which settings the noise of some positions will come from. `may_have_own`: they came with covariances."""
    speeds = ""
    if columns.velocity_covariance is not None:
        speeds = "" if (columns.velocity_covariance > 0).any() else "velocity_std"
    elif columns.doppler is not None:
        speeds = "doppler_std"
    if may_have_own and np.count_nonzero(columns.covariance > 0):
        return NoiseSettings(("", "", speeds), polar)
    along = "range_std" if sensor.range_std else "position_std"
    return NoiseSettings((along, "azimuth_std" if polar else DEPTH_NOISE if has_depth else "", speeds), polar)


def fill_missing(columns: Columns, sensor: SensorModel, polar: bool) -> None:
    """Give the settings' noise to the detections whose covariance has only zeros and NaNs.

    It is in range and angles if the sensor is `polar`. With no range_std, position_std then takes its place, and is
    also added across the line of sight.
    """
    given = sensor.settings
    if polar:
        along, across = given.range_std or given.position_std, 0.0 if given.range_std else given.position_std
        fill_polar_noise(columns.position, columns.covariance, float(along), angle_stds(given), float(across))
    else:
        columns.covariance[~np.nan_to_num(columns.covariance).any(axis=(1, 2))] = sensor.position_covariance
