"""Doppler and measured velocities: removing the sensor's own motion, and making scalar measurements of them.

Throughout, `own` (3,) is the sensor's velocity in its own axes, as `own_velocity` returns it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import SCALARS_SHAPE, VALUE, VARIANCE, Floats
from vbtrack_ros.kernels.sensing.speeds import MAX_SPEED, doppler_over_ground, doppler_scalars
from vbtrack_ros.settings.sensor import Sensor

from .columns import Columns, checked
from .polar import angle_stds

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
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = after[:3, :3].dot(before[:3, :3].T).tolist()
    # The turn's quaternion is in proportion to these four. Adding its length to the first halves its angle.
    w, x, y, z = 1 + xx + yy + zz, zy - yz, xz - zx, yx - xy
    return quat2mat((w + math.hypot(w, x, y, z), x, y, z)).dot(after[:3, 3] - before[:3, 3]) / dt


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
    if previous is None or not MIN_POSE_AGE < abs(dt := float(scan.time) - previous[0]) <= MAX_POSE_AGE:
        return np.full(3, np.nan)
    return velocity_between(previous[1], pose, dt) @ pose[:, :3]


def _swept(columns: Columns, turn_rate: float) -> Floats:
    """Return the (m, 2) velocities of the detections' places in a frame that turns with the sensor."""
    return turn_rate * columns.position[:, 1::-1] * [-1.0, 1.0]


def candidate_readings(scan: Scan, sensor: Sensor, learns_sign: bool, learns_frame: bool) -> tuple[Reading, ...]:
    """Return the readings of a scan's speeds that the settings leave open, with the most usual first."""
    has_velocity = scan.velocity is not None and (
        scan.doppler is None or np.isfinite(np.asarray(scan.velocity, float)).any()
    )
    frames = ["sensor", "turning_sensor", "ground"] if has_velocity else ["sensor", "ground"]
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
        doppler = doppler_over_ground(columns.position, doppler, reading.sign, own)
    if velocity is not None:
        velocity = velocity + own
        if reading.over == "turning_sensor":
            velocity[:, :2] += _swept(columns, turn_rate)
        velocity = np.where(abs(velocity) < MAX_SPEED, velocity, np.nan)
    return doppler, velocity


def ground_speeds(
    columns: Columns, readings: Sequence[Reading], own: Floats, turn_rate: float
) -> tuple[Floats, Floats]:
    """Return the (m, c, 3) directions in the sensor's frame along which it measures, and (readings, m, c) speeds."""
    dopplers, velocities = zip(*[_over_ground(columns, reading, own, turn_rate) for reading in readings], strict=True)
    if velocities[0] is not None and (dopplers[0] is None or np.isfinite(velocities[0]).any()):
        return np.broadcast_to(np.eye(2, 3), (len(columns), 2, 3)), np.array(velocities)[:, :, :2].copy()
    outwards = columns.position / np.linalg.norm(columns.position, axis=1, keepdims=True)
    return outwards[:, None], np.array(dopplers).reshape(len(readings), -1, 1)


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
    noise, difference = columns.velocity_covariance, _swept(columns, turn_rate)
    noise[~(noise[:, 0, 0] > MIN_VARIANCE)] = sensor.velocity_std**2 * np.eye(3)
    noise[:, :2, :2] += DOUBT**2 * difference[:, :, None] * difference[:, None, :]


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


def velocity_scalars(columns: Columns, sensor: Sensor, speed_std: float, dimensions: int) -> Floats:
    """Return `Detections.scalars` in the sensor's frame for speeds that `to_ground` has corrected. NaN is none.

    If a detection has a velocity, its Doppler is not used.
    """
    doppler = np.full(len(columns), np.nan) if columns.doppler is None else columns.doppler
    stds = math.hypot(sensor.doppler_std, columns.rounding), angle_stds(sensor)[0], float(speed_std)
    scalars = doppler_scalars(columns.position, doppler, np.array(columns.own_velocity), *stds)
    if columns.velocity is not None and columns.velocity_covariance is not None:
        velocity = np.where(np.arange(3) < dimensions, columns.velocity, np.nan)
        _vector_scalars(velocity, columns.velocity_covariance, sensor.velocity_std, scalars)
    return scalars
