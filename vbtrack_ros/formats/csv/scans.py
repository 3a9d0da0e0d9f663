"""Reads scans of detections from a CSV file."""

import itertools
import operator
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from vbtrack_ros.data.scan import Scan, SensorKinds, altered
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.sensors.polar import triad
from vbtrack_ros.settings.schema import MAX_SENSORS
from vbtrack_ros.settings.settings import Settings

from .table import Table

POSE = ("sensor_x", "sensor_y", "sensor_z", "sensor_yaw")
BATCH = 64  # Time steps whose scans are built together before any is tracked, which suits the processor's caches.
_NO_DETECTIONS = Scan(0.0)


def _folded(name: str) -> str:
    """Return a sensor name without the differences of case and Unicode form that mark a misspelling."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


class CsvScans:
    """A file's rows, grouped into scans and put in time order. Its length counts distinct times."""

    unit = "scans"

    def __init__(self, path: Path, settings: Settings, say: Callable[[str], None]) -> None:
        self._table = table = Table(path, "time")
        if not ("x" in table and "y" in table) and "azimuth" not in table:
            raise InputError(f"{path}: the header needs the columns x and y, or range and azimuth")
        stamps = table.stamps("time")
        self._read_positions()
        self._score, self._heading = self._columns("score"), self._columns("yaw")
        self._size, self._pose = self._columns("length", "width", "height"), self._columns(*POSE)
        self._covariance = self._columns("var_x", "cov_xy", "cov_xy", "var_y")
        self._classes = np.array(table.texts("class"), object) if "class" in table else None
        self._ids = np.array(table.texts("id"), object) if "id" in table else None
        self._scans: defaultdict[int, defaultdict[str, list[slice]]] = defaultdict(lambda: defaultdict(list))
        self._doppler, self._in_image = table.numbers("doppler"), settings.space == "image"
        if self._in_image and not all(name in table for name in ("x", "y", "width", "height")):
            raise InputError(f"{path}: in space: image the header needs the columns x, y, width and height")
        sensors = self._sensors(settings, say)
        self._radars, self._bearing_sensors = (
            {sensors[row] for row in np.flatnonzero(~np.isnan(column)).tolist()}
            for column in (self._doppler, self._bearing[:, 0])
        )
        self.kinds = SensorKinds(
            frozenset(["returns"] if self._radars else []), several="sensor" in table and len(set(sensors)) > 1
        )
        changes = np.diff(stamps) != 0
        if "sensor" in table:
            changes |= np.fromiter(map(operator.ne, sensors, sensors[1:]), bool)
        for begin, end in itertools.pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(table)]):
            if not settings.sensor_names or sensors[begin] in settings.sensor_names:
                self._scans[int(stamps[begin])][sensors[begin]].append(slice(begin, end))

    def __len__(self) -> int:
        return len(self._scans)

    def play(self, pipeline: Pipeline) -> Iterator[None]:
        """Feed the pipeline, yielding after each time."""
        stamps = sorted(self._scans)
        for begin in range(0, len(stamps), BATCH):
            for arrivals in [self._arrivals(stamp) for stamp in stamps[begin : begin + BATCH]]:
                pipeline.add_placed(arrivals)
                yield

    def _arrivals(self, stamp: int) -> list[Arrival]:
        return [Arrival(self._scan(sensor, runs), stamp, stamp, "") for sensor, runs in self._scans[stamp].items()]

    def _columns(self, *names: str) -> Floats | None:
        if not any(name in self._table for name in names):
            return None
        return np.column_stack([self._table.numbers(name) for name in names])

    def _read_positions(self) -> None:
        """Read each row as a Cartesian position, a polar one, a bearing alone, or no detection."""
        table = self._table
        x, y, z, distance, azimuth, elevation = map(table.numbers, ("x", "y", "z", "range", "azimuth", "elevation"))
        has_xy = table.filled("x") | table.filled("y") if np.isnan(x).any() else np.ones(len(x), bool)
        has_range, has_azimuth = table.filled("range"), table.filled("azimuth")
        self._bearing = np.where((has_xy | has_range)[:, None], np.nan, np.column_stack((azimuth, elevation)))
        z, elevation = np.where(table.filled("z"), z, 0.0), np.where(table.filled("elevation"), elevation, 0.0)
        self._position, polar = np.column_stack((x, y, z)), ~has_xy
        with np.errstate(invalid="ignore"):
            outwards = triad(azimuth[polar], elevation[polar])[:, 0]
            self._position[polar] = np.where(distance >= 0, distance, np.nan)[polar, None] * outwards
        self._is_measured = has_xy | has_range | has_azimuth
        self._all_measured = bool(self._is_measured.all())

    def _sensors(self, settings: Settings, say: Callable[[str], None]) -> list[str]:
        """Return each row's sensor name, and report which sensors are used."""
        named = self._table.texts("sensor")
        default = next(iter(settings.sensors), None) or next(filter(None, named), "sensor")
        sensors = [name or default for name in named] if "sensor" in self._table else [default] * len(named)
        found = list(dict.fromkeys(sensors if "sensor" in self._table else sensors[:1]))
        spellings = {_folded(name): name for name in settings.sensors}
        for name in found:
            if (other := spellings.setdefault(_folded(name), name)) != name and name not in settings.sensors:
                raise self._table.error(sensors.index(name), f"the sensor {name!r} looks like a misspelt {other!r}")
        used = [name for name in found if not settings.sensor_names or name in settings.sensor_names]
        if len(used) > MAX_SENSORS:
            raise InputError(f"{self._table.path} names more than {MAX_SENSORS} sensors")
        if not used:
            cause = (
                f"only has {', '.join(found[:8])}, none of sensor_names" if found else "has no rows below its header"
            )
            raise InputError(f"{self._table.path} {cause}")
        for name in used:
            say(f"reading sensor {name}" + ("" if name in settings.sensors else " with default settings"))
        if unused := [name for name in found if name not in used]:
            say(f"leaving out {', '.join(unused[:8])}, which sensor_names does not list")
        for name in settings.sensor_names:
            if name not in used:
                say(f"warning: {name}: no rows in the file")
        return sensors

    def _scan(self, sensor: str, runs: list[slice]) -> Scan:
        """Build one sensor's scan from its runs of rows at one time."""
        rows: Any = runs[0]
        if len(runs) > 1 or not (self._all_measured or self._is_measured[rows].all()):
            rows = np.concatenate([np.arange(run.start, run.stop)[self._is_measured[run]] for run in runs])
        pose = None
        if self._pose is not None:
            given = np.concatenate([self._pose[run] for run in runs])
            *place, yaw = values = np.nan_to_num(given[np.isnan(given).sum(axis=1).argmin()], nan=0.0)
            if not abs(values).max() <= MAX_COORDINATE:
                raise self._table.error(runs[0].start, "the sensor's pose is infinite or absurd")
            pose = np.eye(4)
            pose[:3, :3], pose[:3, 3] = euler2mat(0.0, 0.0, yaw), place
        box = None
        if self._in_image and self._size is not None:
            box = np.hstack((self._position[rows, :2] - self._size[rows, 1:] / 2, self._size[rows, 1:]))
        return altered(
            _NO_DETECTIONS,
            position=self._position[rows],
            sensor=sensor,
            covariance=None if self._covariance is None else np.nan_to_num(self._covariance[rows]).reshape(-1, 2, 2),
            score=None if self._score is None else self._score[rows, 0],
            heading=None if self._heading is None else self._heading[rows, 0],
            size=None if self._size is None else self._size[rows],
            class_name=None if self._classes is None else self._classes[rows].tolist(),
            sensor_pose=pose,
            doppler=self._doppler[rows] if sensor in self._radars else None,
            bearing=self._bearing[rows] if sensor in self._bearing_sensors else None,
            box=box,
            detection_id=None if self._ids is None else self._ids[rows].tolist(),
        )
