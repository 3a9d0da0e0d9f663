"""The front end for a raw cloud, from a 3-D lidar or a depth camera."""

import math
from typing import cast

import numpy as np
from scipy.spatial.transform import Rotation

from vbtrack_ros.data.cloud_scan import MAX_POINTS, CloudScan
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.cloud import ground, levelling, movers, views
from vbtrack_ros.kernels.core.arrays import NONE, Floats
from vbtrack_ros.kernels.estimation.attributes import EVIDENCE, GHOST_SHARE, LAST_SEEN, PERSISTENT
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.boxes import follow_faces
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.columns import Columns, checked, columns_of, pose_of
from vbtrack_ros.sensors.front_end import Context, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.priors import FAST, Priors
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .detector import PLANAR_HEIGHT, MotionDetector, Moving, Sweep

MAX_STEP = 1.0  # s. The sensor's motion during a sweep is that since its last one, unless that is longer ago.
SHOWN = 2000  # Points of the surroundings, for pictures and for judging a jump of the pose.
BLUR_TIME = 0.04  # s. A point is misplaced by the sensor's motion in about this time, through skew and odometry.
# The error of a box's centre, as parts of the length that is not seen: that which jitters, and that which lasts.
UNSEEN_JITTER, UNSEEN_BIAS = 0.12, 0.2
BEAM_SPACING = 0.004  # rad. It adds to the first.
UNPROVEN_TIME = 1.0  # s. A track that has not yet travelled ends when no sensor has detected it for so long.
_NO_TIMES = np.empty(0)


def _points_of(scan: Scan) -> Floats:
    """Return the (n, 3) points of a `CloudScan`, or raise `InputError`."""
    given = cast(CloudScan, scan).points
    count = len(given) if isinstance(given, np.ndarray | list | tuple) and np.ndim(given[:1]) else 0
    if count > MAX_POINTS:
        raise InputError(f"the cloud has {count} points, and the limit is {MAX_POINTS}")
    is_ready = isinstance(given, np.ndarray) and given.shape == (count, 3) and given.dtype == float
    return np.require(given, float, ["C", "W"]) if is_ready else checked("points", given, (count, 3), 0.0)


class Cloud(Points):
    """Finds what moves or has moved, as boxes, with the help of the tracks."""

    name, on_demand = "cloud", True
    priors = Priors(
        detection_probability=0.9,
        occlusion=0.95,
        least_clutter=2.0,
        white=0.15,
        bias=(0.15, 0.0, 0.0),
        speed_std=FAST / 2,
        accel_density=0.5,
        lifetime=8.0,
        teaches=False,
        published_std=1.0,
        kept_std=4.0,
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._records: ByTrack = context.shared.setdefault(self.name, ByTrack(movers.RECORD_COLUMNS))
        self.restart()

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a `CloudScan`."""
        return isinstance(scan, CloudScan)

    @staticmethod
    def example(time: float) -> Scan:
        """Return someone who runs past a wall."""
        azimuth, slope = (grid.ravel() for grid in np.meshgrid(np.arange(-260, 260) / 200, np.arange(-14, 6) / 50))
        reach = np.where(abs(azimuth + 1.14 - 0.6 * time % 2.3) < 0.05, 5.0, 9.0)
        reach = np.minimum(reach, np.where(slope < 0.0, 1.0 / np.maximum(-slope, 1e-9), math.inf))
        return CloudScan(time, points=reach[:, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth), slope)))

    def restart(self) -> None:
        """Forget the surroundings and the robot's body."""
        self._detector, self._last = MotionDetector(self.context.unchecked, views.ROWS), (math.nan, np.eye(3, 4))
        self._own, self._scans = np.zeros(levelling.BODY_SHAPE), 0

    def points(self, scan: Scan, columns: Columns) -> Floats:
        """Return some of the points."""
        points = _points_of(scan)
        return points[:: 1 + len(points) // SHOWN]

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return a box for each object, moved to the point that its body's state follows."""
        sweep, predicted = self._levelled(cast(CloudScan, scan), parameters.settings), bodies()
        records = self._records.rows(predicted)
        found, pose = self._detector.detect(sweep, predicted, records), np.eye(4)
        pose[:3, 3] = sweep.origin
        centre, size, heading, _ = found.boxes
        objects = Scan(
            scan.time, centre, scan.sensor, heading=heading, size=size, sensor_pose=pose, index=[NONE] * len(size)
        )
        columns = columns_of(objects)
        columns.is_unsigned = np.ones(len(columns), bool)
        new = self.locate(objects, columns, parameters, 0.0, {"range_limits": (0.0, levelling.MAX_RANGE)})
        _add_evidence(new, found)
        if parameters.settings.occlusion and self.context.settings.space == "plane":
            new.depth_buffer = found.depth_buffer
        if not self.context.settings.output.lag:
            last = records[:, movers.LAST_FOUND]
            is_lost = (last < scan.time - UNPROVEN_TIME) & (predicted.attributes[:, LAST_SEEN] <= last)
            new.gone = predicted.id[is_lost & (records[:, movers.MOVED_FOR] < math.inf)]
        step = 1 + len(sweep.points) // SHOWN
        new.static = sweep.points[::step][(sweep.height[::step] > ground.CLEARANCE) & (found.of_point[::step] < 0), :2]
        return follow_faces(self.context, new, predicted)

    def _levelled(self, scan: CloudScan, given: Sensor) -> Sweep:
        """Return a scan's points, deskewed and with their heights. The robot's own hide, but are no object's."""
        points, pose, call, time = _points_of(scan), pose_of(scan), self.context.unchecked, float(scan.time)
        times, twist = _NO_TIMES, np.zeros((2, 3))
        (then, before), self._last = self._last, (time, pose)
        if scan.point_times is not None:
            times = checked("point_times", scan.point_times, (len(points),))
        if 0.0 < time - then < MAX_STEP:
            turn = before[:, :3].T @ pose[:, :3]
            twist = np.array(((pose[:, 3] - before[:, 3]) @ pose[:, :3], Rotation.from_matrix(turn).as_rotvec())) / (
                time - then
            )
        level, is_own = call[levelling.level](points, times, pose[:, :3].copy(), twist, self._scans, self._own)
        self._scans += bool(len(level))
        is_planar = not np.count_nonzero(points[:: 1 + len(points) // SHOWN, 2] != 0.0)
        height = np.full(len(level), PLANAR_HEIGHT) if is_planar else call[ground.heights](level)
        height[is_own > 0.0] = views.MAX_HEIGHT
        origin = pose[:, 3].copy()
        return Sweep(time, level, height, origin, origin, 0.0, tuple(BLUR_TIME * np.linalg.norm(twist, axis=1)))


def _add_evidence(new: Measurements, found: Moving) -> None:
    """Give the detections their evidence of motion, and the errors of boxes that are only partly seen."""
    boxes, rows, evidence = found.boxes, new.row, found.evidence[new.row]
    new.detections.log_clutter[:] -= evidence
    new.attributes[:, EVIDENCE], new.attributes[:, GHOST_SHARE], new.credibility[:] = evidence, 0.5, 0.0
    unseen = (boxes.size[rows, :2] - boxes.seen[rows]).sum(axis=1)
    jitter = (UNSEEN_JITTER * unseen) ** 2 + (BEAM_SPACING * np.hypot(*boxes.centre[rows, :2].T)) ** 2
    for a in range(2):
        new.detections.covariance[:, a, a] += jitter
    new.noise += float(jitter.max(initial=0.0))
    along, across = (UNSEEN_BIAS * (boxes.size[rows, :2] - boxes.seen[rows] + boxes.size[rows, :2] / 3)).T ** 2
    cosine, sine = np.cos(boxes.heading[rows]), np.sin(boxes.heading[rows])
    lasting = (
        along * cosine**2 + across * sine**2,
        (along - across) * cosine * sine,
        along * sine**2 + across * cosine**2,
    )
    new.attributes[:, PERSISTENT : PERSISTENT + 3] += np.column_stack(lasting)
