"""The sliding window: the recent scans of all sensors in time order, as the arrays that kernels take."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate
from operator import itemgetter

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
from vbtrack_ros.sensors.observation import Observation

SPARE_ROOM = 3  # A full buffer is replaced by one that is this many times as long as its contents.

# The stored columns. `Scans.offset` has one row more than the others, so it is rebuilt after each change.
_SCAN_COLUMNS = tuple(name for name in Scans._fields if name != "offset")
_DETECTION_COLUMNS = (*Detections._fields, "attributes", "owner")
_OFFSET = Scans._fields.index("offset")
_EMPTY, _NO_CAMERA = np.empty(0), np.empty((0, 2))


def _empty_columns(d: int) -> dict[str, Array]:
    """Return every stored column with no rows, which fixes its type and the shape of a row."""
    return {
        "time": np.empty(0),
        "detection_probability": np.empty(0),
        "clutter_rate": np.empty(0),
        "pose": np.empty((0, 3, 4)),
        "fov": np.empty((0, 3, 2)),
        "noise": np.empty(0),
        "traits": np.empty((0, TRAITS)),
        "depth_buffer": np.empty((0, 0)),
        "camera_motion": np.empty((0, *camera_motion.STORED_SHAPE)),
        "position": np.empty((0, d)),
        "covariance": np.empty((0, d, d)),
        "log_clutter": np.empty(0),
        "birth_odds": np.empty(0),
        "label": np.empty(0, np.int64),
        "strip_top": np.empty(0),
        "kind": np.empty(0, np.int64),
        "scalars": np.empty((0, *SCALARS_SHAPE)),
        "appearance": np.empty((0, 0)),
        "attributes": np.empty((0, MEASURED)),
        "owner": np.empty(0, np.int64),
    }


def _scan_row(new: Observation, initial_intensity: float) -> ScanRow:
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
        bool(given.starts_tracks and not new.pointing),
        sensor.class_mask,
        float(given.occlusion),
        float(given.ghost_detection),
        sensor.birth_intensity,
        initial_intensity,
    )


class _Queue:
    """A table whose rows leave at the front and mostly join at the back.

    Each column is a view into a longer buffer, so that neither usually copies the other rows.
    """

    def __init__(self, names: Sequence[str], empty: Mapping[str, Array]) -> None:
        self._names, self._buffers = names, [empty[name] for name in names]
        self._begin = self._end = 0

    def widen(self, name: str, width: int) -> None:
        """Give a column of width 0 this width, filled with zeros. One that has a width already is left alone."""
        column = self._names.index(name)
        if not self._buffers[column].shape[1]:
            self._buffers[column] = np.zeros((len(self._buffers[column]), width))

    def splice(self, dropped: int, at: int, count: int) -> list[Array]:
        """Insert `count` unwritten rows before row `at`, remove the first `dropped`, and return the columns.

        They are in the order of the queue's names. Earlier results are no longer valid.
        """
        begin, at, end = self._begin + dropped, self._begin + at, self._end
        if end + count > len(self._buffers[0]):
            old, room = self._buffers, SPARE_ROOM * (end - begin + count)
            self._buffers = [np.empty((room, *buffer.shape[1:]), buffer.dtype) for buffer in old]
            for buffer, source in zip(self._buffers, old, strict=True):
                buffer[: end - begin] = source[begin:end]
            begin, at, end = 0, at - begin, end - begin
        if at < end:  # A late scan.
            for buffer in self._buffers:
                buffer[at + count : end + count] = buffer[at:end]
        self._begin, self._end = begin, end + count
        return list(map(itemgetter(slice(begin, end + count)), self._buffers))


class Window:
    """The K recent scans and their M detections.

    Attributes:
        scans: A row for each scan.
        detections: A row for each detection.
        times: `scans.time` as a list, which is faster to search from Python.
        attributes: (M, MEASURED) Each detection's score evidence, height, heading and size.
        owner: (M,) The id of the track that last held each detection, or NONE.
    """

    def __init__(self, dimensions: int) -> None:
        empty = _empty_columns(dimensions)
        self._scans, self._detections = _Queue(_SCAN_COLUMNS, empty), _Queue(_DETECTION_COLUMNS, empty)
        self.times: list[float] = []
        self._counts: list[int] = []  # Of each scan's detections.
        self._ones = np.ones(0)
        self._initial_objects = InitialObjects()
        self._set_views([empty[name] for name in _SCAN_COLUMNS], [empty[name] for name in _DETECTION_COLUMNS])

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, k: int) -> slice:
        """Return the rows of scan k's detections."""
        return slice(self._offset[k], self._offset[k + 1])

    def all_free(self) -> Floats:
        """Return (M,) ones, which tell a kernel that every detection is available to it. They must not be changed."""
        if len(self._ones) < self._offset[-1]:
            self._ones = np.ones(SPARE_ROOM * self._offset[-1])
        return self._ones[: self._offset[-1]]

    def slide(
        self, unchecked: UncheckedCalls, model: Model, dropped: int, new: Observation, camera: Floats | None
    ) -> int:
        """Remove the oldest `dropped` scans, insert a new one at its time, and return its index.

        `camera` is the state of the camera motion compensation, if that is used.
        """
        k, sensor = self._make_room(dropped, new), new.sensor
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

    def _make_room(self, dropped: int, new: Observation) -> int:
        """Insert unwritten rows for a scan, remove the oldest `dropped` scans, and return the new one's index."""
        k, count, added = bisect_right(self.times, new.time), len(new.row), new.detections
        if new.depth_buffer is not None:
            self._scans.widen("depth_buffer", DEPTH_CELLS)
        if bins := added.appearance.shape[1]:
            self._detections.widen("appearance", bins)
        scans = self._scans.splice(dropped, k, 1)
        offset = self._offset
        detections = self._detections.splice(offset[dropped], offset[k], count)
        self.times.insert(k, new.time)
        self._counts.insert(k, count)
        del self.times[:dropped], self._counts[:dropped]
        self._set_views(scans, detections)
        return k - dropped

    def _set_views(self, scans: list[Array], detections: list[Array]) -> None:
        """Set the public arrays from columns in the order of `_SCAN_COLUMNS` and `_DETECTION_COLUMNS`."""
        self._offset = list(accumulate(self._counts, initial=0))
        scans.insert(_OFFSET, np.array(self._offset))
        self.scans = Scans._make(scans)
        *columns, self.attributes, self.owner = detections
        self.detections = Detections._make(columns)
