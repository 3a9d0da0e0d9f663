"""The sliding window: the recent scans of all sensors in time order, as the arrays that kernels take."""

from bisect import bisect_right

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    DEPTH_CELLS,
    SCALARS_SHAPE,
    TRAITS,
    Array,
    Detections,
    Floats,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.estimation.attributes import MEASURED
from vbtrack_ros.kernels.management.poisson_birth import InitialObjects
from vbtrack_ros.kernels.management.window_rows import ScanRow, write_scan
from vbtrack_ros.kernels.posterior import camera_motion
from vbtrack_ros.sensors.measurements import Measurements

SPARE_ROOM = 3  # The detections' columns, when full, are replaced by ones that are this many times as long as needed.
_EMPTY, _NO_CAMERA = np.empty(0), np.empty((0, 2))


def _no_scans() -> Scans:
    return Scans(
        time=np.empty(0),
        offset=np.zeros(1, np.int64),
        detection_probability=np.empty(0),
        clutter_rate=np.empty(0),
        pose=np.empty((0, 3, 4)),
        fov=np.empty((0, 3, 2)),
        noise=np.empty(0),
        traits=np.empty((0, TRAITS)),
        depth_buffer=np.empty((0, 0)),
        camera_motion=np.empty((0, *camera_motion.STORED_SHAPE)),
    )


def _no_detections(d: int) -> Detections:
    return Detections(
        position=np.empty((0, d)),
        covariance=np.empty((0, d, d)),
        log_clutter=np.empty(0),
        birth_odds=np.empty(0),
        log_moving=np.empty(0),
        label=np.empty(0, np.int64),
        strip_top=np.empty(0),
        kind=np.empty(0, np.int64),
        scalars=np.empty((0, *SCALARS_SHAPE)),
        appearance=np.empty((0, 0)),
    )


def _placed(rows: Array, first: int, length: int) -> Array:
    """Return a column of this length that has these rows from `first` on. Its other rows are unwritten."""
    column = np.empty((length, *rows.shape[1:]), rows.dtype)
    column[first : first + len(rows)] = rows
    return column


def _scan_row(new: Measurements, initial_intensity: float) -> ScanRow:
    sensor, given = new.sensor, new.sensor.settings
    return ScanRow(
        new.time,
        float(sensor.detection_probability),
        float(sensor.clutter_rate),
        new.pose,
        sensor.fov,
        float(new.noise),
        _EMPTY if new.depth_buffer is None else new.depth_buffer,
        sensor.number,
        new.located,
        sensor.starts_tracks,
        sensor.class_mask,
        float(given.occlusion),
        float(given.ghost_detection),
        float(given.faint_share),
        sensor.fades,
        sensor.birth_intensity,
        initial_intensity,
    )


class Window:
    """The K recent scans and their detections. Each `slide` changes the arrays in place, or replaces them.

    The columns of the detections have M rows, of which only those from `scans.offset[0]` to `scans.offset[-1]` are in
    use. So sliding seldom moves a detection.

    Attributes:
        scans: A row for each scan.
        detections: A row for each detection.
        times: `scans.time` as a list, which is faster to search from Python.
        measurements: The scans as their front ends made them.
        attributes: (M, MEASURED) Each detection's score evidence, height, heading and size.
        owner: (M,) The id of the track that last held each detection, or NONE.
        all_free: (M,) Ones, which tell a kernel that every detection is available to it. They must not be changed.
    """

    def __init__(self, dimensions: int) -> None:
        self.scans, self.detections = _no_scans(), _no_detections(dimensions)
        self.attributes, self.owner, self.all_free = np.empty((0, MEASURED)), np.empty(0, np.int64), np.ones(0)
        self.times: list[float] = []
        self.measurements: list[Measurements] = []
        self._initial_objects = InitialObjects()

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, k: int) -> slice:
        """Return the rows of scan k's detections."""
        return slice(self.scans.offset.item(k), self.scans.offset.item(k + 1))

    def slide(
        self, unchecked: UncheckedCalls, model: Model, dropped: int, new: Measurements, camera: Floats | None
    ) -> int:
        """Remove the oldest `dropped` scans, insert a new one at its time, and return its index.

        `camera` is the state of the camera motion compensation, if that is used.
        """
        k, sensor = bisect_right(self.times, new.time) - dropped, new.sensor
        del self.times[:dropped], self.measurements[:dropped]
        self.measurements.insert(k, new)
        self.times.insert(k, new.time)
        self._fit_scans(dropped, new)
        self._free_rows(k, new)
        initial = self._initial_objects.detect(sensor.number, sensor.initial_intensity, sensor.detection_probability)
        unchecked[write_scan](
            model,
            self.scans,
            self.detections,
            self.attributes,
            self.owner,
            k,
            _scan_row(new, initial),
            new.detections,
            new.attributes,
            _EMPTY if new.log_speed is None else new.log_speed,
            _NO_CAMERA if camera is None else camera,
        )
        return k

    def _fit_scans(self, dropped: int, new: Measurements) -> None:
        """Leave one row of `scans` before those that stay, which `write_scan` removes, and room for a depth buffer."""
        if dropped > 1:
            self.scans = Scans._make([column[dropped - 1 :] for column in self.scans])
        elif not dropped:
            self.scans = Scans._make([_placed(column, 1, len(column) + 1) for column in self.scans])
        if new.depth_buffer is not None and not self.scans.depth_buffer.size:
            self.scans = self.scans._replace(depth_buffer=np.zeros((len(self), DEPTH_CELLS)))

    def _free_rows(self, k: int, new: Measurements) -> None:
        """Make room for the detections of a new scan k. The offsets of the scans that stay begin at index 1."""
        offset, count = self.scans.offset, len(new.row)
        if offset.item(-1) + count > len(self.owner):
            used = slice(offset.item(1), offset.item(-1))
            length = SPARE_ROOM * (used.stop - used.start + count)
            *columns, self.attributes, self.owner = [_placed(column[used], 0, length) for column in self._columns()]
            self.detections, self.all_free = Detections._make(columns), np.ones(length)
            offset[1:] -= used.start
        if new.detections.appearance.size and not self.detections.appearance.size:
            bins = new.detections.appearance.shape[1]
            self.detections = self.detections._replace(appearance=np.zeros((len(self.owner), bins)))
        if k + 1 < len(self.times):  # A late scan.
            at, end = offset.item(k + 1), offset.item(-1)
            for column in self._columns():
                column[at + count : end + count] = column[at:end]

    def _columns(self) -> tuple[Array, ...]:
        return *self.detections, self.attributes, self.owner
