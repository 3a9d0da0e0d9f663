"""Doppler and measured velocities: removing the sensor's own motion, and making scalar measurements of them.

Throughout, `own` (3,) is the sensor's velocity in its own axes, as `own_velocity` returns it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import SCALARS_SHAPE, VALUE, VARIANCE, Floats, Ints
from vbtrack_ros.settings.sensor import Sensor

from .columns import Columns, checked
from .polar import angle_stds

MAX_SPEED = 1e5  # m/s. A faster measurement is taken to be missing.
MIN_VARIANCE, MAX_VARIANCE = 1e-8, 1e10  # m²/s². A covariance with a smaller eigenvalue is replaced by the default.
DOUBT = 10.0  # An error that would be the same in every scan is taken as a noise of this many times its size.
MIN_POSE_AGE, MAX_POSE_AGE = 1e-4, 5.0  # s. Two poses that are closer or further apart in time give no velocity.


class Reading(NamedTuple):
    """One way in which a driver may mean its speeds."""

    sign: float  # Of a Doppler, while the range grows.
    over: str  # What they are relative to: a choice of the setting `velocity_over`.


def turn_rate_between(time: float, pose: Floats, previous: tuple[float, Floats] | None) -> float:
    """Return a sensor's turn rate about its z axis since the time and pose of its `previous` scan, or 0 if unknown."""
    if previous is None or not MIN_POSE_AGE < abs(time - previous[0]) <= MAX_POSE_AGE:
        return 0.0
    ahead = pose[:, 0] @ previous[1][:, :2]
    return math.atan2(ahead[1], ahead[0]) / (time - previous[0])


def velocity_between(before: Floats, after: Floats, dt: float) -> Floats:
    """Return a sensor's velocity in the tracking frame at the pose `after`, given its pose dt `before`.

    dt may be negative. Both are the sensor's own poses, so turning about a lever arm is included. The
    displacement is rotated by half the change in attitude, which makes its direction exact for a steady turn.
    """
    turn = Rotation.from_matrix(after[:3, :3] @ before[:3, :3].T).as_rotvec()
    return Rotation.from_rotvec(turn / 2).apply((after[:3, 3] - before[:3, 3]) / dt)


def own_velocity(scan: Scan, sensor: Sensor, pose: Floats, previous: tuple[float, Floats] | None) -> Floats:
    """Return the velocity that a scan's speeds are relative to, in the sensor's axes; NaN if it is unknown.

    It is zero if there are no speeds, if they are over ground, or if the sensor has no pose. Otherwise it is
    the scan's `sensor_velocity`, or comes from its (3, 4) `pose` and the time and pose of the `previous` scan.
    """
    if (scan.doppler is None and scan.velocity is None) or sensor.velocity_over == "ground":
        return np.zeros(3)
    if scan.sensor_velocity is not None:
        return checked("sensor_velocity", scan.sensor_velocity, (3,)) @ pose[:, :3]
    if scan.sensor_pose is None:
        return np.zeros(3)
    if previous is None or not MIN_POSE_AGE < abs(scan.time - previous[0]) <= MAX_POSE_AGE:
        return np.full(3, np.nan)
    return velocity_between(previous[1], pose, scan.time - previous[0]) @ pose[:, :3]


def _line_of_sight(columns: Columns) -> Floats:
    """Return the (m, 3) unit vectors from the sensor to its detections."""
    return columns.position / np.linalg.norm(columns.position, axis=1, keepdims=True)


def candidate_readings(scan: Scan, sensor: Sensor, learns_sign: bool, learns_frame: bool) -> tuple[Reading, ...]:
    """Return the readings of a scan's speeds that the settings leave open, with the most usual first."""
    has_velocity = scan.velocity is not None and (
        scan.doppler is None or np.isfinite(np.asarray(scan.velocity, float)).any()
    )
    frames = ["sensor", *["turning_sensor"] * has_velocity, "ground"]
    if sensor.velocity_over != "auto":
        frames = [sensor.velocity_over]
    signs = (-1.0, 1.0) if sensor.invert_doppler else (1.0, -1.0)
    return tuple(
        Reading(sign, frame)
        for sign in (signs if learns_sign and not has_velocity else signs[:1])
        for frame in (frames if learns_frame else frames[:1])
    )


def _over_ground(
    columns: Columns, reading: Reading, own: Floats, turn_rate: float
) -> tuple[Floats | None, Floats | None]:
    """Return the (m,) Doppler and (m, 3) velocities over ground, for a sensor that turns about its z axis."""
    own, doppler, velocity = np.zeros(3) if reading.over == "ground" else own, columns.doppler, columns.velocity
    if doppler is not None:
        doppler = reading.sign * doppler + _line_of_sight(columns) @ own
        doppler = np.where(abs(doppler) < MAX_SPEED, doppler, np.nan)
    if velocity is not None:
        velocity = velocity + own
        if reading.over == "turning_sensor":
            velocity[:, :2] += turn_rate * columns.position[:, 1::-1] * [-1.0, 1.0]
        velocity = np.where(abs(velocity) < MAX_SPEED, velocity, np.nan)
    return doppler, velocity


def ground_speeds(columns: Columns, reading: Reading, own: Floats, turn_rate: float) -> tuple[Floats, Floats]:
    """Return the (m, c, 3) directions in the sensor's frame along which it measures, and the (m, c) speeds."""
    doppler, velocity = _over_ground(columns, reading, own, turn_rate)
    if velocity is not None and (doppler is None or np.isfinite(velocity).any()):
        return np.broadcast_to(np.eye(2, 3), (len(columns), 2, 3)), velocity[:, :2]
    assert doppler is not None
    return _line_of_sight(columns)[:, None], doppler[:, None]


def to_ground(columns: Columns, sensor: Sensor, reading: Reading | None, own: Floats, turn_rate: float) -> Columns:
    """Turn Doppler and velocities into those over ground, and drop the detections slower than `min_speed`.

    With no `reading` they become NaN.
    """
    doppler, velocity = _over_ground(columns, reading or Reading(np.nan, "sensor"), own, turn_rate)
    columns.doppler, columns.velocity = doppler, velocity if reading or velocity is None else np.nan * velocity
    if not sensor.min_speed:
        return columns
    speed = np.full(len(columns), np.nan) if doppler is None else abs(doppler)
    if columns.velocity is not None:
        known = np.isfinite(columns.velocity)
        speed = np.where(known.any(axis=1), np.linalg.norm(np.nan_to_num(columns.velocity), axis=1), speed)
    return columns.take(~(speed < sensor.min_speed))


def allow_for_turning(columns: Columns, sensor: Sensor, turn_rate: float) -> None:
    """Widen the noise of velocities in the direction in which they would differ if they included the sensor's turn."""
    if columns.velocity_covariance is None or not turn_rate:
        return
    noise, difference = columns.velocity_covariance, turn_rate * columns.position[:, 1::-1] * [-1.0, 1.0]
    noise[~(noise[:, 0, 0] > MIN_VARIANCE)] = sensor.velocity_std**2 * np.eye(3)
    noise[:, :2, :2] += DOUBT**2 * difference[:, :, None] * difference[:, None, :]


def _doppler_scalars(columns: Columns, sensor: Sensor, own: Floats, speed_std: float, scalars: Floats) -> None:
    """Write each Doppler into row 0 of `scalars`, as a measurement of u · v along the line of sight u.

    An error in angle mixes in some of the relative velocity across the beam. So the variance is
    doppler_std² + azimuth_std² (|own across the beam|² + speed_std²), where speed_std is that of objects.
    """
    outwards = _line_of_sight(columns)
    across = (own @ own - (outwards @ own) ** 2).clip(min=0.0) + speed_std**2
    scalars[:, 0, :3], scalars[:, 0, VALUE] = outwards, columns.doppler
    scalars[:, 0, VARIANCE] = sensor.doppler_std**2 + angle_stds(sensor)[0] ** 2 * across


def _vector_scalars(velocity: Floats, covariance: Floats, std: float, scalars: Floats) -> None:
    """Write (m, 3) velocities into `scalars`, as one independent scalar measurement for each known component.

    The measurements are taken along the eigenvectors of the (m, 3, 3) covariance. `std` replaces an invalid one.
    """
    known = np.isfinite(velocity)
    # Detections that measure the same components are done together.
    for pattern in np.unique(known[known.any(axis=1)], axis=0):
        rows, axes = (known == pattern).all(axis=1).nonzero()[0], pattern.nonzero()[0]
        given = np.nan_to_num(covariance[np.ix_(rows, axes, axes)], posinf=0.0, neginf=0.0)
        given = given.clip(-MAX_VARIANCE, MAX_VARIANCE)
        variances, directions = np.linalg.eigh(given)
        variances[~(variances[:, 0] > MIN_VARIANCE)] = std**2
        found = np.full((len(rows), *SCALARS_SHAPE), np.nan)
        found[:, : len(axes), :3] = 0.0
        found[:, : len(axes), axes] = directions.transpose(0, 2, 1)
        found[:, : len(axes), VALUE] = np.einsum("mab,ma->mb", directions, velocity[np.ix_(rows, axes)])
        found[:, : len(axes), VARIANCE] = variances
        scalars[rows] = found


def velocity_scalars(
    columns: Columns, sensor: Sensor, rotation: Floats, own: Floats, speed_std: float, dimensions: int
) -> tuple[Ints, Floats]:
    """Return `Detections.kind` and `Detections.scalars` for speeds that `to_ground` has corrected.

    `rotation` (3, 3) takes directions to the tracking frame. If a detection has a velocity, its Doppler is not used.
    """
    scalars = np.full((len(columns), *SCALARS_SHAPE), np.nan)
    if columns.doppler is not None:
        _doppler_scalars(columns, sensor, own, speed_std, scalars)
    if columns.velocity is not None and columns.velocity_covariance is not None:
        velocity = np.where(np.arange(3) < dimensions, columns.velocity, np.nan)
        _vector_scalars(velocity, columns.velocity_covariance, sensor.velocity_std, scalars)
    scalars[:, :, :3] = scalars[:, :, :3] @ rotation.T
    return np.isfinite(scalars).all(axis=2).sum(axis=1), np.nan_to_num(scalars)
