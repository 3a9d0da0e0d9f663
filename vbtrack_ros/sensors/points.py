"""The front ends for bare positions and for bearings. Most other kinds build on the first."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from typing import ClassVar

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.extent import depth
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from . import clustering, noise
from .by_track import ByTrack
from .columns import Columns, columns_of, has_values, pose_of
from .front_end import Context, FrontEnd, Outline, PredictedBodies
from .measurements import Measurements, indexed
from .noise import NoiseSettings
from .orientation import OrientedScan, face_forward, looks_along_z, orient
from .priors import FAST, Priors
from .speeds import Speeds
from .tracking_frame import measurements_of

# The scale of an `Outline`: in metres or as a multiple of the noise, and in radians.
PATCH, PATCH_SIGMAS, PATCH_ANGLE = 4.0, 4.0, 0.5
# 1/m. The `depth_noise` that is expected in an optical frame, and that from which any sensor counts as a depth camera.
STEREO, LIKE_STEREO = 0.005, 0.001
_DEFAULT_ERRORS = nullcontext()


class Points(FrontEnd):
    """Positions, each of one object, with or without velocities. Some detections may be bearings instead.

    Attributes:
        is_polar: Its noise is in range and angle, whatever the settings say.
        unwraps: It can use a Doppler that wraps.
    """

    name = "points"
    # Bare positions leave a wide gate full of clutter, so new objects are expected to be slow.
    priors = Priors()
    is_polar: ClassVar[bool] = False
    unwraps: ClassVar[bool] = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.speeds = Speeds(context, self.unwraps)
        self._ranged = ByTrack(1)  # When each body last had a detection at its own range.

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take any scan."""
        return True

    @staticmethod
    def example(time: float) -> Scan:
        """Return a point that stands."""
        return Scan(time, [[5.0, 0.0]], score=[0.9], appearance=[[1.0]])

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the detections with their noise, after any that are within `group_distance` have been merged.

        A depth camera's detection that has the depth of what is behind its object gives only its direction.
        """
        new = self.locate(scan, columns, parameters, parameters.settings.group_distance)
        if max(self.priors.depth_noise, parameters.settings.depth_noise) < LIKE_STEREO:
            return new
        call, predicted = self.context.unchecked, bodies()
        has_moved = call[depth.drop_background_depths](
            predicted,
            new.detections,
            new.attributes,
            new.located,
            new.pose[:, 3].copy(),
            new.time,
            self._ranged.rows(predicted),
        )
        return indexed(new, call) if has_moved else new

    def locate(
        self,
        scan: Scan,
        columns: Columns,
        parameters: Parameters,
        group_distance: float,
        limits: Mapping[str, object] | None = None,
    ) -> Measurements:
        """Return a scan's detections in the tracking frame. `limits` are those of the field of view that it shows."""
        given, pose, sensor = parameters.settings, pose_of(scan), self.sensor_model(parameters, limits)
        if (is_optical := looks_along_z(pose)) and self.priors.depth_noise < STEREO:
            self.priors = self.priors._replace(depth_noise=STEREO)
        polar = self.is_polar or bool(given.range_std or given.azimuth_std)
        has_speeds = columns.doppler is not None or columns.velocity is not None
        # Bad values pass through as NaN, and the last step drops them. errstate is slow, so most scans skip it.
        needs_numpy = polar or is_optical or has_speeds or group_distance or columns.bearing is not None
        with np.errstate(all="ignore") if needs_numpy else _DEFAULT_ERRORS:
            in_use = self.noise_settings(columns, given, polar, scan.covariance is not None)
            if isinstance(scan, OrientedScan):
                orient(scan, columns, pose)
            if is_optical:
                pose = face_forward(columns, pose)
            if has_speeds:
                columns = self.over_ground(scan, columns, parameters, pose)
            if group_distance and len(columns):
                returns = columns.position
                columns, group = clustering.group_returns(columns, group_distance, self.context.settings.dimensions)
                noise.fill_missing(columns, sensor, polar)
                columns.covariance += clustering.covariance_of_means(returns, group, columns.position)
            elif polar:  # Otherwise `transform_scan` fills in the same default, and faster.
                noise.fill_missing(columns, sensor, polar)
            new = measurements_of(self, scan, columns, parameters, sensor, pose, in_use)
        new.is_reread = has_speeds and self.speeds.is_reread
        return new

    def noise_settings(self, columns: Columns, sensor: Sensor, polar: bool, may_have_own: bool) -> NoiseSettings:
        """Tell which settings the noise of a scan will come from."""
        return noise.settings_in_use(
            columns, sensor, polar, may_have_own, bool(self.priors.depth_noise or sensor.depth_noise)
        )

    def over_ground(self, scan: Scan, columns: Columns, parameters: Parameters, pose: Floats) -> Columns:
        """Return the columns with their speeds over ground. A measured speed lets new objects be fast."""
        if self.priors.speed_std < FAST and has_values(columns.velocity):
            self.priors = self.priors._replace(speed_std=FAST)
        return self.speeds.over_ground(scan, columns, parameters, pose)

    def outline(self, new: Measurements) -> Outline:
        """Return x and y of the detections in the tracking frame."""
        pose = pose_of(new.scan)
        points = columns_of(new.scan).position @ pose[:2, :3].T + pose[:2, 3]
        return Outline(points, max(PATCH, PATCH_SIGMAS * math.sqrt(new.noise)), is_position=True)


class Bearings(Points):
    """Directions with no range. They start no track, but confirm and refine those of other sensors."""

    name = "bearings"
    priors = Priors(starts_tracks=False)

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a scan that has bearings and no position."""
        return columns.bearing is not None and not has_values(columns.position[:, 0])

    @staticmethod
    def example(time: float) -> Scan:
        """Return a bearing straight ahead."""
        return Scan(time, bearing=[0.0])

    def noise_settings(self, columns: Columns, sensor: Sensor, polar: bool, may_have_own: bool) -> NoiseSettings:
        """Return `azimuth_std` alone."""
        return NoiseSettings(("", "azimuth_std", ""), True)

    def outline(self, new: Measurements) -> Outline:
        """Return the azimuths in the tracking frame's axes."""
        columns, yaw = columns_of(new.scan), math.atan2(new.pose[1, 0], new.pose[0, 0])
        azimuth = np.empty((0, 1)) if columns.bearing is None else columns.bearing[:, :1]
        return Outline((azimuth + yaw) % (2 * math.pi), PATCH_ANGLE, is_position=False)
