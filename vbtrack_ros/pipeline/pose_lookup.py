"""Gives each scan its sensor's pose, holding it back while a transform, calibration or image is on its way."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from operator import attrgetter

import numpy as np
from transforms3d.affines import compose
from transforms3d.euler import euler2mat

from vbtrack_ros.data.cloud_scan import CloudScan
from vbtrack_ros.data.faults import Fault, FaultError, Faults
from vbtrack_ros.data.laser_scan import Grid
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE
from vbtrack_ros.sensors.doppler import velocity_between
from vbtrack_ros.settings.settings import Settings

from .cameras import Camera
from .clouds import CloudSorter
from .items import Arrival
from .transforms import REWIND, SECOND, Transform, TransformHistory, normalise

PREFERRED_FRAME = "odom"
MAP_FRAMES = PREFERRED_FRAME, "map"  # No sensor has these for its own.
BASE_FRAMES = "base_footprint", "base_link"
FRAME_WAIT = 2 * SECOND  # Longest wait for a link to PREFERRED_FRAME, when the tracking frame is not set.
MAX_QUEUE = 500  # Scans of one sensor.
# A sensor's velocity is the change of its pose over the first of these intervals that /tf covers.
VELOCITY_SPANS = SECOND // 10, SECOND // 50
MAP_AGES = 0, SECOND // 5, SECOND, 3 * SECOND  # The transform to a map is taken at the first of these that /tf covers.


class PoseLookup:
    """Finds each scan's sensor pose in /tf. Each sensor has its own queue, so a missing transform delays no other."""

    def __init__(self, settings: Settings, faults: Faults, say: Callable[[str], None]) -> None:
        self.frame = normalise(settings.frame)
        self._settings, self._faults, self._say = settings, faults, say
        self._cameras: dict[str, Camera] = {}
        self._clouds = CloudSorter()
        self._maps: dict[str, tuple[str, Grid]] = {}  # Each laser's, with its frame.
        self._patience = round(settings.max_lateness * SECOND)
        self._history = TransformHistory(10 * SECOND + 2 * self._patience)
        self._queues: defaultdict[str, deque[Arrival]] = defaultdict(deque)
        self._latest = 0  # The stamp of the scan that came last.
        self.placed: Counter[str] = Counter()
        self.lacks: dict[str, FaultError | None] = {}  # Why each sensor's latest scan had to wait, if it had to.

    def retune(self, settings: Settings) -> None:
        """Go on with other mounts, frames and cameras' settings."""
        self._settings = settings
        for camera in self._cameras.values():
            camera.retune(settings)

    def add_transforms(self, transforms: Iterable[Transform], static: bool) -> None:
        """Store the content of a /tf or /tf_static message."""
        refused = sum(not self._history.add(transform, static) for transform in transforms)
        self._faults.note("/tf_static" if static else "/tf", Fault.BAD_TRANSFORM, refused)

    def add_map(self, sensor: str, frame: str, grid: Grid) -> None:
        """Store a laser's map, which holds until the next."""
        self._maps[sensor] = normalise(frame), grid

    def add_scan(self, arrival: Arrival) -> None:
        """Queue a scan."""
        self._history.agree_with(arrival.stamp, arrival.stamp < self._latest - REWIND - self._patience)
        sensor, self._latest = arrival.scan.sensor, arrival.stamp
        queue, frame = self._queues[sensor], normalise(self._settings.sensor(sensor).frame or arrival.frame)
        if isinstance(arrival.scan, CloudScan):
            arrival = arrival._replace(
                scan=self._clouds.sorted(arrival.scan, self._settings.sensor(sensor).group_distance > 0)
            )
            if isinstance(arrival.scan, CloudScan) and frame.rpartition("/")[2] in MAP_FRAMES:
                self._faults.note(sensor, Fault.MAP_CLOUD)
                return
        if self._settings.space == "image":
            if arrival.scan.box is None:
                self._faults.note(sensor, Fault.WRONG_SPACE)
                return
            self.frame = self.frame or frame or sensor
        elif arrival.scan.box is None:
            self._faults.note(sensor, Fault.NO_FRAME, not frame)
        queue.append(arrival if frame == arrival.frame else arrival._replace(frame=frame))
        if len(queue) > MAX_QUEUE and self.frame:
            self._faults.note(queue.popleft().scan.sensor, Fault.NO_TRANSFORM)

    def camera(self, sensor: str) -> Camera:
        """Return the store of a sensor's calibration and images."""
        if sensor not in self._cameras:
            self._cameras[sensor] = Camera(self._settings, sensor, self._faults)
        return self._cameras[sensor]

    def release(self, now: int | None) -> list[Arrival]:
        """Return the scans whose poses are now known, in order of arrival, and drop those that waited too long.

        If `now` is None, no scan waits any longer.
        """
        if not any(self._queues.values()) or not (self.frame or self._choose_frame(now)):
            return []
        ready = []
        for sensor, queue in self._queues.items():
            while queue:
                patient = now is not None and abs(now - queue[0].received) <= self._patience
                try:
                    if queue[0].scan.box is not None and patient and self.camera(sensor).awaits_image(queue[0]):
                        break
                    ready.append(self._place(queue[0]))
                    self.lacks[sensor] = None
                    self.placed[sensor] += 1
                except FaultError as lack:
                    self.lacks[sensor] = lack.with_traceback(None)
                    if patient:
                        break
                    self._faults.note(sensor, lack.fault, detail=str(lack))
                queue.popleft()
        ready.sort(key=attrgetter("received", "stamp"))
        return ready

    def _place(self, arrival: Arrival) -> Arrival:
        """Return a scan with its sensor's pose, velocity and camera data; raise `FaultError` if one is missing."""
        scan = arrival.scan
        if scan.box is not None and self.camera(scan.sensor).lacks_calibration():
            raise FaultError(Fault.NO_CALIBRATION, "")
        if self._settings.space != "image":
            arrival = self._with_frame(arrival)
            self._faults.note(scan.sensor, Fault.NO_FRAME, scan.box is not None and not arrival.frame)
            pose = self._pose(arrival, 0)
            if pose is None:
                raise FaultError(Fault.NO_TRANSFORM, f"from {arrival.frame} to {self.frame}")
            scan = altered(scan, sensor_pose=pose)
            if (odometry := self._odometry(arrival, 0)) is not None:
                arrival = arrival._replace(odometry=odometry)
            if scan.sensor in self._maps:
                scan = altered(scan, grid=self._grid(arrival, pose))
            if scan.sensor_velocity is None and (scan.doppler is not None or scan.velocity is not None):
                scan = altered(scan, sensor_velocity=self._velocity(arrival, pose))
        arrival = arrival._replace(scan=scan)
        return arrival if scan.box is None else self.camera(scan.sensor).complete(arrival, self._history)

    def _with_frame(self, arrival: Arrival) -> Arrival:
        """Give a camera's boxes that have no frame id the one of its calibration."""
        if (
            arrival.frame
            or arrival.scan.box is None
            or not (calibration := self.camera(arrival.scan.sensor).calibration)
        ):
            return arrival
        return arrival._replace(frame=normalise(calibration.frame))

    def _pose(self, arrival: Arrival, earlier: int) -> Floats | None:
        """Return the sensor's (4, 4) pose in the tracking frame, `earlier` nanoseconds before the scan's stamp."""
        pose = self._history.lookup(self.frame, arrival.frame or self.frame, arrival.stamp - earlier)
        if pose is not None and (mount := self._settings.sensor(arrival.scan.sensor).mount):
            pose = pose @ compose(mount[:3], euler2mat(*mount[3:] or (0, 0, 0)), np.ones(3))
        return pose if pose is not None and math.hypot(*pose[:3, 3].tolist()) <= MAX_COORDINATE else None

    def _odometry(self, arrival: Arrival, earlier: int) -> Floats | None:
        """Return the pose of odom in the tracking frame, if it lies between that and the sensor, as under a map."""
        if self.frame == PREFERRED_FRAME:
            return None
        above = self._history.ancestry(arrival.frame)
        if PREFERRED_FRAME not in above or self.frame not in above[above.index(PREFERRED_FRAME) :]:
            return None
        return self._history.lookup(self.frame, PREFERRED_FRAME, arrival.stamp - earlier)

    def _grid(self, arrival: Arrival, pose: Floats) -> Grid | None:
        """Return a laser's map for points in its own frame, or None while the robot is not localised in it.

        Localisation lags behind the scans and changes slowly, so an older transform will do, and no scan waits for it.
        """
        frame, grid = self._maps[arrival.scan.sensor]
        for age in MAP_AGES:
            if (to_map := self._history.lookup(frame or self.frame, self.frame, arrival.stamp - age)) is not None:
                return grid._replace(to_cells=grid.to_cells @ to_map @ pose)
        self._faults.note(arrival.scan.sensor, Fault.NO_MAP_TRANSFORM, detail=f"from {self.frame} to {frame}")
        return None

    def _velocity(self, arrival: Arrival, pose: Floats) -> Floats | None:
        """Return the sensor's velocity, to which no correction of the localisation adds."""
        for span in VELOCITY_SPANS:
            if (before := self._pose(arrival, span)) is not None:
                if arrival.odometry is not None and (then := self._odometry(arrival, span)) is not None:
                    before = arrival.odometry @ np.linalg.solve(then, before)
                return velocity_between(before, pose, span / SECOND)
        return None

    def base_pose(self, arrival: Arrival) -> Floats | None:
        """Return the (4, 4) pose of the robot's base at a scan's stamp, if /tf has one."""
        above = (frame for frame in self._history.ancestry(arrival.frame) if frame.endswith(BASE_FRAMES))
        prefix = next(above, "").rpartition("base_")[0]
        poses = (self._history.lookup(self.frame, prefix + name, arrival.stamp) for name in BASE_FRAMES)
        return next((pose for pose in poses if pose is not None), None)

    def _choose_frame(self, now: int | None) -> bool:
        """Set the tracking frame to odom, or after a wait to the root of the sensor's tree; tell whether it is set."""
        waiting = [queue for queue in self._queues.values() if queue]
        if not waiting:
            return False
        oldest = (self._with_frame(queue[0]) for queue in waiting)
        first = min(oldest, key=lambda arrival: (not arrival.frame, arrival.received))
        is_overdue = now is None or abs(now - first.received) > FRAME_WAIT or max(map(len, waiting)) >= MAX_QUEUE
        frame = self._best_frame(first.frame)
        if frame == PREFERRED_FRAME or is_overdue:
            self.frame = frame or PREFERRED_FRAME
            self._say(f"tracking in the frame {self.frame}")
        return bool(self.frame)

    def _best_frame(self, frame: str) -> str:
        """Return odom if a frame is linked to it, and else the root of the frame's tree."""
        root = self._history.ancestry(frame)[-1]
        return PREFERRED_FRAME if root == self._history.ancestry(PREFERRED_FRAME)[-1] else root

    def better_frame(self) -> str:
        """Return the frame to track in, if the present one was chosen for lack of a transform that has now come."""
        if self._settings.frame or self.frame in ("", PREFERRED_FRAME) or self._settings.space == "image":
            return ""
        frame = self._best_frame(self.frame)
        return "" if frame == self.frame else frame

    def change_frame(self, frame: str) -> None:
        """Go on in another tracking frame."""
        self._say(f"tracking anew in the frame {frame}, now that {self.frame} is linked to it")
        self.frame = frame
