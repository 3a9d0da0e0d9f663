"""From a user's `Scan` to checked arrays in the tracking frame, ready for any tracker."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels import gating
from ..kernels.arrays import NONE, Floats, Ints
from ..kernels.attributes import EVIDENCE
from ..kernels.placement import MAX_COORDINATE, Raw, place
from .faults import Fault, Faults
from .scan import Scan
from .settings import Settings
from .world import SensorModel, sensor_model

MAX_DETECTIONS = 10_000  # In one scan.
MAX_CLASSES = 4096
MAX_CLASS_LENGTH = 256

_SAME_FRAME = np.eye(3, 4)


class Observation(NamedTuple):
    """A scan's usable detections in the tracking frame, ordered for the spatial index."""

    time: float
    sensor: SensorModel
    pose: Floats  # (3, 4)
    position: Floats  # (m, d)
    covariance: Floats  # (m, d, d)
    log_clutter: Floats  # (m,)
    label: Ints  # (m,)
    strip_top: Floats  # (m,)
    attributes: Floats  # (m, MEASURED)


def _floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the scan's {name} is not an array of numbers: {error}") from None


def _column(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if values is None or not shape[0]:
        return np.full(shape, np.nan)
    array = _floats(name, values)
    if name == "covariance" and array.shape == (shape[0], 2, 2):
        array = np.pad(array, ((0, 0), (0, 1), (0, 1)))
    if array.shape != shape:
        raise InputError(f"the scan's {name} has shape {array.shape}, not {shape}")
    return array


def _raw(scan: Scan) -> Raw:
    given = _floats("position", scan.position)
    if given.size and (given.ndim != 2 or given.shape[1] not in (2, 3)):
        raise InputError(f"the scan's position has shape {given.shape}, not (m, 2) or (m, 3)")
    count = len(given) if given.size else 0
    position = np.zeros((count, 3))
    if count:
        position[:, : given.shape[1]] = given
    if scan.class_name is not None and len(scan.class_name) != count:
        raise InputError(f"the scan has {len(scan.class_name)} class names for {count} detections")
    return Raw(
        position,
        _column("covariance", scan.covariance, (count, 3, 3)),
        _column("score", scan.score, (count,)),
        _column("heading", scan.heading, (count,)),
        _column("size", scan.size, (count, 3)),
    )


def _pose(scan: Scan) -> Floats:
    if scan.sensor_pose is None:
        return _SAME_FRAME
    pose = _column("sensor_pose", scan.sensor_pose, (4, 4))[:3]
    if not (abs(pose).max() <= MAX_COORDINATE and abs(pose[:, :3] @ pose[:, :3].T - _SAME_FRAME[:, :3]).max() < 1e-3):
        raise InputError("the scan's sensor_pose is not a rotation and a finite translation")
    return pose


class Intake:
    """Prepares scans, and remembers the sensors and class names met."""

    def __init__(self, settings: Settings, faults: Faults) -> None:
        self._settings = settings
        self._faults = faults
        self._axes = tuple(range(settings.dimensions))
        self._sensors: dict[str, SensorModel] = {}
        self._labels = {"": NONE}
        self.class_names: list[str] = []

    def prepare(self, scan: Scan) -> Observation:
        """Check a scan. Bad values are counted and left out; a malformed scan raises `InputError`."""
        if not math.isfinite(scan.time):
            raise InputError(f"the scan's time is {scan.time}")
        name = self.sensor_name(scan.sensor)
        if name not in self._sensors:
            self._sensors[name] = sensor_model(self._settings, name)
        sensor, raw, pose = self._sensors[name], _raw(scan), _pose(scan)
        given = sensor.settings
        placed = place(self._axes, raw, pose, given.position_std**2, sensor.scores)

        keep = placed.usable.nonzero()[0]
        self._faults.note(name, Fault.BAD_DETECTION, len(placed.usable) - len(keep))
        self._faults.note(name, Fault.BAD_COVARIANCE, int(np.count_nonzero(placed.replaced)))
        if scan.score is not None and given.score_weight:
            self._faults.note(name, Fault.BAD_SCORE, int(np.count_nonzero((raw.score < 0) | (raw.score > 1))))
        if len(keep) > MAX_DETECTIONS:
            self._faults.note(name, Fault.TOO_MANY_DETECTIONS, len(keep) - MAX_DETECTIONS)
            distance = np.linalg.norm(raw.position[keep], axis=1)
            keep = keep[np.lexsort((distance, -placed.attributes[keep, EVIDENCE]))[:MAX_DETECTIONS]]
        order, strip_top = gating.arrange(placed.position[keep])
        keep = keep[order]
        return Observation(
            time=float(scan.time),
            sensor=sensor,
            pose=pose,
            position=placed.position[keep],
            covariance=placed.covariance[keep],
            log_clutter=sensor.log_clutter - placed.attributes[keep, EVIDENCE],
            label=self._label(name, scan.class_name, keep),
            strip_top=strip_top,
            attributes=placed.attributes[keep],
        )

    def sensor_name(self, name: str) -> str:
        """Return the name under which a scan's sensor is configured."""
        names = self._settings.sensor_names
        if not name and len(known := names or tuple(self._settings.sensors)) == 1:
            return known[0]
        if names and name not in names:
            raise InputError(f"the scan's sensor is {name!r}, but sensor_names has {', '.join(names)}")
        return name

    def _label(self, sensor: str, names: Sequence[str] | None, keep: Ints) -> Ints:
        labels = np.full(len(keep), NONE)
        if names is not None:
            for row, j in enumerate(keep.tolist()):
                name = str(names[j])
                if name not in self._labels:
                    if len(self.class_names) >= MAX_CLASSES or len(name) > MAX_CLASS_LENGTH:
                        self._faults.note(sensor, Fault.TOO_MANY_CLASSES)
                        continue
                    self._labels[name] = len(self.class_names)
                    self.class_names.append(name)
                labels[row] = self._labels[name]
        return labels
