"""Follows jumps of the robot's localisation, so that they move the tracks and are not taken for the objects' motion.

Tracking goes on in a smooth frame, which is the tracking frame as it was before any jump. Sensor poses are moved into
it, and the tracks are moved back out of it when they are reported.
"""

import cmath
import dataclasses
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.data.tracks import Tracks
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.sensors.columns import checked, columns_of, pose_of
from vbtrack_ros.sensors.laser.raw_scan import RawScan
from vbtrack_ros.sensors.observation import Observation
from vbtrack_ros.sensors.sensor_path import SensorPath, place_and_direction, turn_and_shift
from vbtrack_ros.settings.settings import Settings

# A pose may have jumped if it is further from its prediction than the first of a pair, plus the second times dt².
MAX_SHIFT, MAX_TURN = (0.1, 4.0), (0.005, 1.0)  # m and m/s²; rad and rad/s².
MAX_STEP = 2.0  # s. No jump is looked for across a longer gap.
# The detections must favour a jump by this much, and by so much for each body.
JUMP_LOG_ODDS, LOG_ODDS_PER_BODY = 3.0, 0.5
FIT_VARIANCE = 0.1**2  # m², of a detection about its body, in addition to the track's own.
UNSEEN = 0.02  # The likelihood of a body with no detection near it, relative to one with a detection on it.
VELOCITY_SPAN = 0.15  # s. So long after a jump, a sensor's velocity may have been derived across it.
_SAME = np.eye(4)


def _points(scan: Scan) -> Floats:
    """Return the (m, 3) finite positions of a scan's detections, or of a laser's returns, in the sensor's frame."""
    if isinstance(scan, RawScan):
        beams = np.isfinite(scan.ranges).nonzero()[0]
        azimuth = scan.first_azimuth + scan.azimuth_step * beams
        return scan.ranges[beams, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth), 0 * azimuth))
    points = columns_of(scan).position
    return points[(abs(points) < 1e9).all(axis=1)]


def _log_fit(bodies: Bodies, points: Floats, pose: Floats) -> float:
    """Return the log likelihood, up to a constant, that each body has a detection among points seen from this pose."""
    distance = KDTree(points @ pose[:2, :3].T + pose[:2, 3]).query(bodies.mean[:, :2])[0]
    variance = FIT_VARIANCE + (bodies.covariance[:, 0, 0] + bodies.covariance[:, 1, 1]) / 2
    return float(bodies.existence @ np.log(UNSEEN + np.exp(-(distance**2) / variance / 2)))


def _undone(motion: Floats, pose: Floats) -> Floats:
    """Return a (3, 4) pose as it was before a (4, 4) motion."""
    return np.asarray(np.linalg.solve(motion, np.vstack((pose, _SAME[3])))[:3], np.float64)


def moved(tracks: Tracks, motion: Floats) -> Tracks:
    """Return tracks after a (4, 4) rigid motion."""
    rotation = motion[:3, :3]
    both = np.kron(np.eye(2), rotation)
    covariance = both @ tracks.covariance @ both.T
    return dataclasses.replace(
        tracks,
        position=tracks.position @ rotation.T + motion[:3, 3],
        velocity=tracks.velocity @ rotation.T,
        covariance=(covariance + covariance.transpose(0, 2, 1)) / 2,
        heading=(tracks.heading + math.atan2(rotation[1, 0], rotation[0, 0]) + math.pi) % math.tau - math.pi,
    )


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
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Follow no jumps while a region or a clutter map is fixed to the tracking frame."""
        is_mapped = any(sensor.clutter_map.fixed_to == "world" for sensor in settings.sensors.values())
        self._is_enabled = not (settings.region or is_mapped)

    def smoothed(self, name: str, scan: Scan, odometry: Floats | None, bodies: Callable[[float], Bodies]) -> Scan:
        """Return a sensor's scan in the smooth frame. `odometry` is the (4, 4) pose of odom in the tracking frame."""
        if scan.sensor_pose is None and self._is_same():
            return scan
        time, path, given = float(scan.time), self.paths[name], pose_of(scan)
        if odometry is not None and self._is_enabled:
            self._note_odometry(time, odometry)
        pose = given if self._is_same() else _undone(self._at(time), given)
        if self._is_enabled and (jump := self._jump(scan, pose, path, bodies)) is not None:
            self._note_jump(time, jump)
            pose = _undone(jump, pose)
        path.add(time, *place_and_direction(pose))
        if pose is given:
            return scan
        velocity = None if scan.sensor_velocity is None else checked("sensor_velocity", scan.sensor_velocity, (3,))
        if velocity is not None and velocity.any():
            is_sound = abs(time - self._jumps.times[-1]) > VELOCITY_SPAN
            velocity = velocity @ self._at(time)[:3, :3] if is_sound else None
        return altered(scan, sensor_pose=np.vstack((pose, _SAME[3])), sensor_velocity=velocity)

    def published(self, tracks: Tracks) -> Tracks:
        """Return tracks of the smooth frame in the tracking frame, as that was at their time."""
        return tracks if self._is_same() else moved(tracks, self._at(tracks.time))

    def published_paths(self, paths: Predictions) -> Predictions:
        """Return predictions of the smooth frame in the tracking frame, as `published` does their tracks."""
        if self._is_same():
            return paths
        rotation, shift = np.split(self._at(paths.time)[:3], [3], axis=1)
        position, covariance = paths.position @ rotation.T + shift.T, rotation @ paths.covariance @ rotation.T
        return dataclasses.replace(paths, position=position, covariance=covariance)

    def unsmoothed(self, seen: Observation) -> Observation:
        """Return a scan of the smooth frame with its pose, positions and directions in the tracking frame."""
        if self._is_same():
            return seen
        motion, d = self._at(seen.time), seen.detections.position.shape[1]
        position, scalars = seen.detections.position @ motion[:d, :d].T + motion[:d, 3], seen.detections.scalars.copy()
        scalars[:, :, :3] = scalars[:, :, :3] @ motion[:3, :3].T
        detections = seen.detections._replace(position=position, scalars=scalars)
        return seen._replace(pose=motion[:3] @ np.vstack((seen.pose, _SAME[3])), detections=detections)

    def forget_before(self, time: float) -> None:
        """Drop what no scan or output from this time on can need."""
        self._corrections.forget_before(time)
        self._jumps.forget_before(time)

    def _is_same(self) -> bool:
        return self._corrections.values[-1] is _SAME and self._jumps.values[-1] is _SAME

    def _at(self, time: float) -> Floats:
        return self._corrections.at(time) @ self._jumps.at(time)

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

    def _jump(self, scan: Scan, pose: Floats, path: SensorPath, bodies: Callable[[float], Bodies]) -> Floats | None:
        """Return the motion from a sensor's predicted pose to this one, if the detections fit the former better."""
        dt = scan.time - path.time
        if not (path.has_velocity and 0.0 < dt <= MAX_STEP):
            return None
        (place, ahead), (expected, expected_ahead) = place_and_direction(pose), path.predicted(scan.time)
        shift, turn = place - expected, cmath.phase(ahead / expected_ahead)
        if abs(shift) <= MAX_SHIFT[0] + MAX_SHIFT[1] * dt**2 and abs(turn) <= MAX_TURN[0] + MAX_TURN[1] * dt**2:
            return None
        jump, points, tracked = turn_and_shift(turn, expected, shift), _points(scan), bodies(scan.time)
        if not (len(points) and len(tracked.id)):
            return None
        log_odds = _log_fit(tracked, points, _undone(jump, pose)) - _log_fit(tracked, points, pose)
        return jump if log_odds > max(JUMP_LOG_ODDS, LOG_ODDS_PER_BODY * tracked.existence.sum()) else None
