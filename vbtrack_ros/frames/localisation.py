"""Follows jumps of the robot's localisation, so that they move the tracks and are not taken for the objects' motion.

Tracking goes on in a smooth frame, which is the tracking frame as it was before any jump. Sensor poses are moved into
it, and the tracks are moved back out of it when they are reported. In an image the jumps are the camera's abrupt
pans and zooms.
"""

import cmath
import dataclasses
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.frames.sensor_path import SensorPath, place_and_direction, turn_and_shift
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE
from vbtrack_ros.kernels.sensing.pose_fit import log_fit
from vbtrack_ros.kernels.sensing.view_jump import find_jump
from vbtrack_ros.sensors.camera.image import boxes_through
from vbtrack_ros.sensors.columns import checked, pose_of
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.settings.settings import Settings

# A pose may have jumped if it is further from its prediction than the first of a pair, plus the second times dt².
MAX_SHIFT, MAX_TURN = (0.1, 4.0), (0.005, 1.0)  # m and m/s²; rad and rad/s².
MAX_STEP = 2.0  # s. No jump is looked for across a longer gap.
# The detections must favour a jump by this much, and by so much for each body.
JUMP_LOG_ODDS, LOG_ODDS_PER_BODY = 3.0, 0.5
VELOCITY_SPAN = 0.15  # s. So long after a jump, a sensor's velocity may have been derived across it.
_SAME = np.eye(4)


def _log_fit(bodies: Bodies, points: Floats, pose: Floats) -> float:
    """Return `log_fit` for (m, 3) points that were seen from this pose."""
    return log_fit(bodies.existence, bodies.mean, bodies.covariance, points @ pose[:2, :3].T + pose[:2, 3])


def _undone(motion: Floats, pose: Floats) -> Floats:
    """Return a (3, 4) pose as it was before a (4, 4) rigid motion."""
    shifted = pose.copy()
    shifted[:, 3] -= motion[:3, 3]
    return np.asarray(motion[:3, :3].T.dot(shifted))


def _reversed_zoom(motion: Floats) -> Floats:
    """Return the inverse of a (4, 4) motion that scales and shifts an image."""
    inverse, scale = _SAME.copy(), 1.0 / motion.item(0, 0)
    inverse[0, 0] = inverse[1, 1] = scale
    inverse[0, 3], inverse[1, 3] = -scale * motion.item(0, 3), -scale * motion.item(1, 3)
    return inverse


def _square(pose: Floats) -> Floats:
    """Return a (3, 4) pose as (4, 4)."""
    return np.concatenate((pose, _SAME[3:]))


def _possible_jump(path: SensorPath, time: float, place: complex, ahead: complex) -> Floats | None:
    """Return the motion from a sensor's predicted pose to this one, if it is more than a robot could have made."""
    dt = time - path.time
    if not (path.has_velocity and 0.0 < dt <= MAX_STEP):
        return None
    expected, expected_ahead = path.predicted(time)
    shift, turn = place - expected, cmath.phase(ahead / expected_ahead)
    if abs(shift) <= MAX_SHIFT[0] + MAX_SHIFT[1] * dt**2 and abs(turn) <= MAX_TURN[0] + MAX_TURN[1] * dt**2:
        return None
    return turn_and_shift(turn, expected, shift)


def _fits_better(points: Floats, pose: Floats, jump: Floats, bodies: Bodies) -> bool:
    """Tell whether a scan's (m, 3) points fit the bodies clearly better with a jump taken out of its pose."""
    points = points[(abs(points) < MAX_COORDINATE).all(axis=1)]
    if not (len(bodies.id) and len(points)):
        return False
    log_odds = _log_fit(bodies, points, _undone(jump, pose)) - _log_fit(bodies, points, pose)
    return bool(log_odds > max(JUMP_LOG_ODDS, LOG_ODDS_PER_BODY * bodies.existence.sum()))


class _Steps:
    """A (4, 4) matrix that changes in steps over time. It begins as `_SAME`."""

    def __init__(self) -> None:
        self.times, self.values = [-math.inf], [_SAME]

    def at(self, time: float) -> Floats:
        return self.values[bisect_right(self.times, time) - 1]

    def set(self, time: float, value: Floats) -> None:
        """Let it have this value from a time until its next step."""
        at = bisect_right(self.times, time)
        self.times.insert(at, time)
        self.values.insert(at, value)

    def forget_before(self, time: float) -> None:
        if old := bisect_right(self.times, time) - 1:
            del self.times[1 : old + 1], self.values[:old]


class Localisation:
    """The pose of the smooth frame in the tracking frame, over the recent past.

    It is the product of two parts. The first is the change in the pose of odom, where /tf gives that. The second holds
    the jumps that were found in the sensors' poses.

    Attributes:
        paths: Each sensor's motion in the smooth frame, by name.
    """

    def __init__(self, settings: Settings) -> None:
        self._corrections, self._jumps = _Steps(), _Steps()
        self._first_odometry: Floats | None = None
        self.paths: defaultdict[str, SensorPath] = defaultdict(SensorPath)
        self._is_image = settings.space == "image"
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Follow no jumps while a region or a clutter map is fixed to the tracking frame."""
        is_mapped = any(sensor.clutter_map.fixed_to == "world" for sensor in settings.sensors.values())
        self._is_enabled = not (settings.region or is_mapped)
        self._follows_view = self._is_enabled and settings.motion.sway

    def smoothed(
        self,
        name: str,
        scan: Scan,
        odometry: Floats | None,
        points: Callable[[], Floats],
        bodies: Callable[[float], Bodies],
    ) -> Scan:
        """Return a sensor's scan in the smooth frame.

        `odometry` is the (4, 4) pose of odom in the tracking frame. `points` gives what the scan shows in the sensor's.
        """
        if scan.sensor_pose is None and self._is_same():
            return scan
        time, path, given = float(scan.time), self.paths[name], pose_of(scan)
        if odometry is not None and self._is_enabled:
            self._note_odometry(time, odometry)
        pose = given if self._is_same() else _undone(self._at(time), given)
        place, ahead = place_and_direction(pose)
        jump = _possible_jump(path, time, place, ahead) if self._is_enabled else None
        if jump is not None and _fits_better(points(), pose, jump, bodies(time)):
            self._note_jump(time, jump)
            pose = _undone(jump, pose)
            place, ahead = place_and_direction(pose)
        path.add(time, place, ahead)
        if pose is given:
            return scan
        velocity = None if scan.sensor_velocity is None else checked("sensor_velocity", scan.sensor_velocity, (3,))
        if velocity is not None and velocity.any():
            is_sound = abs(time - self._jumps.times[-1]) > VELOCITY_SPAN
            velocity = velocity @ self._at(time)[:3, :3] if is_sound else None
        return altered(scan, sensor_pose=_square(pose), sensor_velocity=velocity)

    def steadied(self, scan: Scan, box: Floats | None, bodies: Callable[[float], Bodies]) -> Scan:
        """Return a scan in an image with a `sensor_pose` that scales and shifts its pixels into the smooth frame."""
        time = float(scan.time)
        if self._follows_view and box is not None and time >= self._jumps.times[-1]:
            back, known = self._to_smooth(time), bodies(time)
            jump = find_jump(known.existence, known.mean, box if back is None else boxes_through(back, box))
            if np.count_nonzero(jump):
                step = np.diag([math.exp(jump[2])] * 2 + [1.0, 1.0])
                step[:2, 3] = jump[:2]
                self._note_jump(time, _reversed_zoom(step))
        return altered(scan, sensor_pose=self._to_smooth(time))

    def _to_smooth(self, time: float) -> Floats | None:
        return None if self._is_same() else _reversed_zoom(self._jumps.at(time))

    def motion_at(self, time: float) -> Floats | None:
        """Return the (4, 4) motion from the smooth frame to the tracking frame at a time, or None if they are one."""
        return None if self._is_same() else self._at(time)

    def published_paths(self, paths: Predictions) -> Predictions:
        """Return predictions of the smooth frame in the tracking frame, as that was at their time."""
        if (motion := self.motion_at(paths.time)) is None:
            return paths
        rotation, shift = np.split(motion[:3], [3], axis=1)
        position, covariance = paths.position @ rotation.T + shift.T, rotation @ paths.covariance @ rotation.T
        return dataclasses.replace(paths, position=position, covariance=covariance)

    def unsmoothed(self, seen: Measurements) -> Measurements:
        """Return a scan of the smooth frame with its pose, positions and directions in the tracking frame."""
        if (motion := self.motion_at(seen.time)) is None:
            return seen
        d = seen.detections.position.shape[1]
        position, scalars = seen.detections.position @ motion[:d, :d].T + motion[:d, 3], seen.detections.scalars.copy()
        position[:, 2:] += math.log(motion[0, 0]) if self._is_image else 0.0
        scalars[:, :, :3] = scalars[:, :, :3] @ motion[:3, :3].T
        detections = seen.detections._replace(position=position, scalars=scalars)
        return altered(seen, pose=motion[:3] @ _square(seen.pose), detections=detections)

    def forget_before(self, time: float) -> None:
        """Drop what no scan or output from this time on can need."""
        self._corrections.forget_before(time)
        self._jumps.forget_before(time)

    def _is_same(self) -> bool:
        return self._corrections.values[-1] is _SAME and self._jumps.values[-1] is _SAME

    def _at(self, time: float) -> Floats:
        return np.asarray(self._corrections.at(time).dot(self._jumps.at(time)))

    def _note_odometry(self, time: float, odometry: Floats) -> None:
        if self._first_odometry is None:
            self._first_odometry = odometry
        if self._corrections.values[-1] is not _SAME or not np.array_equal(odometry, self._first_odometry):
            self._corrections.set(time, odometry @ np.linalg.inv(self._first_odometry))

    def _note_jump(self, time: float, jump: Floats) -> None:
        """Note a jump that a scan shows. A late scan shows only that the next jump came before it."""
        if time < self._jumps.times[-1]:
            self._jumps.times[bisect_right(self._jumps.times, time)] = time
        else:
            self._jumps.set(time, self._jumps.at(time) @ jump)
