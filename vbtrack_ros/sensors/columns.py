"""A user's `Scan` as float arrays of known shapes, in the sensor's frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints
from vbtrack_ros.kernels.sensing.frame_transform import is_pose

MAX_BINS = 1024  # Of an appearance histogram.
MAX_BIN_COUNT = 1e100  # A histogram with a larger entry is invalid. Below it, their sum cannot overflow.

SAME_FRAME = np.eye(3, 4)  # The pose of a sensor whose frame is the tracking frame.


@dataclass
class Columns:
    """A scan's m detections in the sensor's frame, which the steps of a front end change in place.

    The fields are those of `Scan`. NaN marks a value that a detection lacks, and None a column that all lack.
    """

    position: Floats  # (m, 3)
    covariance: Floats  # (m, 3, 3)
    score: Floats  # (m,)
    heading: Floats  # (m,)
    size: Floats  # (m, 3)
    label: Ints  # (m,)
    row: Ints  # (m,) Each detection's index in the user's `Scan`.
    bearing: Floats | None = None  # (m, 2) Azimuth and elevation.
    bearing_std: Floats | None = None  # (m, 2) Their noise, where it differs from detection to detection.
    doppler: Floats | None = None  # (m,)
    velocity: Floats | None = None  # (m, 3)
    velocity_covariance: Floats | None = None  # (m, 3, 3)
    box: Floats | None = None  # (m, 4)
    appearance: Floats | None = None  # (m, bins)
    yaw: Floats | None = None  # (m,) The heading in the tracking frame, where the sensor's frame cannot hold it.
    is_unsigned: Flags | None = None  # (m,) The heading may as well point to the back.
    # What has been added to all speeds: the sensor's velocity in its own axes.
    own_velocity: tuple[float, ...] = (0.0, 0.0, 0.0)
    rounding: float = 0.0  # m/s. The std that the steps in which the Doppler comes add to its noise.

    def __len__(self) -> int:
        return len(self.position)

    def take(self, rows: Ints | Flags) -> "Columns":
        """Return some of the detections."""
        return altered(self, **{name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)})


def floats(name: str, values: ArrayLike) -> Floats:
    """Return a C-contiguous float copy of the scan's field `name`, or raise `InputError`."""
    try:
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the scan's {name} is not an array of numbers: {error}") from None


def checked(name: str, values: ArrayLike | None, shape: tuple[int, ...], fill: float | None = None) -> Floats:
    """Return a float copy of the scan's field `name` with this shape, or raise `InputError`. None gives all NaN.

    If `fill` is given, all axes but the first may be one short, as for 2D positions, and are padded with it.
    """
    if values is None or not shape[0]:
        array = np.empty(shape)
        array.fill(np.nan)  # In a third of np.full's time.
        return array
    array = floats(name, values)
    return array if array.shape == shape else _padded(name, array, shape, fill)


def _padded(name: str, array: Floats, shape: tuple[int, ...], fill: float | None) -> Floats:
    if fill is None or array.shape != (shape[0], *(length - 1 for length in shape[1:])):
        raise InputError(f"the scan's {name} has shape {array.shape}, not {shape}")
    padded = np.full(shape, fill) if fill else np.zeros(shape)
    padded[tuple(map(slice, array.shape))] = array
    return padded


def _count(name: str, values: ArrayLike | None) -> int:
    """Return the number of detections that one of the scan's fields shows."""
    if values is None or not (given := values if isinstance(values, np.ndarray) else floats(name, values)).size:
        return 0
    if given.ndim != 2 and name != "bearing":
        raise InputError(f"the scan's {name} has shape {given.shape}, not a row for each detection")
    return len(given) if given.ndim else 1


def _appearance(values: ArrayLike, count: int) -> Floats | None:
    """Return the square roots of the normalised histograms, with zeros for invalid ones; None for an empty scan."""
    given = floats("appearance", values)
    if not count:
        return None
    if given.ndim != 2 or len(given) != count or not 0 < given.shape[1] <= MAX_BINS:
        raise InputError(f"the scan's appearance has shape {given.shape}, not ({count}, at most {MAX_BINS})")
    given[~((given >= 0) & (given < MAX_BIN_COUNT)).all(axis=1)] = 0.0
    return np.sqrt(given / given.sum(axis=1, keepdims=True).clip(min=1e-300))


def columns_of(scan: Scan) -> Columns:
    """Check that a scan's arrays fit together, and copy them. The labels are left for the caller to set."""
    position = floats("position", scan.position)
    m = _count("position", position) or _count("box", scan.box) or _count("bearing", scan.bearing)
    if position.shape != (m, 3):
        position = _padded("position", position, (m, 3), 0.0) if position.size else checked("position", None, (m, 3))
    if scan.class_name is not None and len(scan.class_name) != m:
        raise InputError(f"the scan has {len(scan.class_name)} class names for {m} detections")
    ids = scan.detection_id
    if ids is not None and not ((isinstance(ids, Sequence) or np.ndim(ids) == 1) and len(ids) == m):
        raise InputError(f"the scan's detection_id needs an entry for each of its {m} detections")
    if scan.index is not None and not np.isfinite(checked("index", scan.index, (m,))).all():
        raise InputError("the scan's index must hold whole numbers")
    label = np.empty(m, np.int64)
    label.fill(NONE)
    out = Columns(
        position,
        checked("covariance", scan.covariance, (m, 3, 3), 0.0),
        checked("score", scan.score, (m,)),
        checked("heading", scan.heading, (m,)),
        checked("size", scan.size, (m, 3)),
        label,
        np.arange(m),
    )
    if scan.bearing is not None:
        angles = floats("bearing", scan.bearing)
        out.bearing = checked("bearing", angles.reshape(-1, 1) if angles.ndim < 2 else angles, (m, 2), np.nan)
    if scan.doppler is not None:
        out.doppler = checked("doppler", scan.doppler, (m,))
    if scan.velocity is not None:
        out.velocity = checked("velocity", scan.velocity, (m, 3), np.nan)
        out.velocity_covariance = checked("velocity_covariance", scan.velocity_covariance, (m, 3, 3), 0.0)
    if scan.box is not None:
        out.box = checked("box", scan.box, (m, 4))
    if scan.appearance is not None:
        out.appearance = _appearance(scan.appearance, m)
    return out


def has_values(column: Floats | None) -> bool:
    """Tell whether any detection has a value. A table of several sensors gives each the others' columns too, as NaN."""
    return column is not None and bool(np.count_nonzero(column == column))


def beams_of(scan: Scan) -> Floats:
    """Return the (b, 2) beams of a scan that has some."""
    rows = scan.beams if isinstance(scan.beams, np.ndarray) else np.asarray(scan.beams, object)
    return checked("beams", scan.beams, (len(rows) if rows.ndim else 1, 2))


def pose_of(scan: Scan) -> Floats:
    """Return the (3, 4) pose of a scan's sensor."""
    if scan.sensor_pose is None:
        return SAME_FRAME
    pose = checked("sensor_pose", scan.sensor_pose, (4, 4))[:3]
    if not is_pose(pose):
        raise InputError("the scan's sensor_pose is not a rotation and a finite translation")
    return pose
