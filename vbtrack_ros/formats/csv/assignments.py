"""Which track each detection belongs to, as a CSV file."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.estimation.attributes import Z
from vbtrack_ros.learning.associations import SettledScan

from .table import Table
from .tracks import seconds, text_cell

COLUMNS = "time,sensor,index,x,y,z,id,probability,clutter_probability"


def _rows(stamp: int, settled: SettledScan) -> Iterator[str]:
    seen, (source, probability, clutter) = settled.measurements, settled.best()
    head, order = f"{seconds(stamp)},{text_cell(seen.sensor.name)}", seen.row.argsort()
    place = np.column_stack((seen.detections.position, seen.attributes[:, Z]))[:, :3]
    columns = order, seen.row[order], place[order], source[order], probability[order], clutter[order]
    for j, index, position, name, chance, false in zip(*(column.tolist() for column in columns), strict=True):
        where = "{:.6f},{:.6f},{:.6f}".format(*position) if j < seen.located else ",,"
        yield f"{head},{index},{where},{'' if name == NONE else name},{chance:.4f},{false:.4f}\n"


@contextmanager
def write_assignments(path: Path) -> Iterator[Callable[[int, SettledScan], None]]:
    """Open a file and yield the function that appends a scan to it, given its stamp."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(COLUMNS + "\n")
        yield lambda stamp, settled: file.writelines(_rows(stamp, settled))


class Assignments(NamedTuple):
    """A file's rows."""

    key: list[tuple[int, str, int]]  # Stamp, sensor and index.
    position: Floats  # (m, 3) NaN for a bearing.
    id: Ints  # (m,) NONE for clutter.


def read_assignments(path: Path) -> Assignments:
    """Read what `write_assignments` wrote."""
    table = Table(path, "time")
    if not all(name in table for name in ("index", "id")):
        raise InputError(
            f"{path}: the header needs the columns time, index and id, as replay --assignments writes them"
        )
    index = np.nan_to_num(table.numbers("index"), nan=-1, posinf=-1, neginf=-1).astype(int).tolist()
    key = list(zip(table.stamps("time").tolist(), table.texts("sensor"), index, strict=True))
    return Assignments(key, np.column_stack([table.numbers(name) for name in "xyz"]), table.ids("id"))


def true_sources(path: Path, assignments: Assignments) -> Ints:
    """Return the object of each assigned detection, from the CSV file of detections with a column `id`."""
    table = Table(path, "time")
    if "id" not in table:
        raise InputError(f"{path}: the header needs the column id, which is empty for clutter")
    measured = np.any([table.filled(name) for name in ("x", "y", "range", "azimuth")], axis=0)
    scans = defaultdict[tuple[int, str], list[int]](list)
    for stamp, sensor, name, used in zip(
        table.stamps("time").tolist(), table.texts("sensor"), table.ids("id"), measured, strict=True
    ):
        scans[stamp, sensor] += [name] if used else []
    sources = []
    for stamp, sensor, index in assignments.key:
        names = scans.get((stamp, sensor), scans.get((stamp, ""), []))
        if not 0 <= index < len(names):
            raise InputError(f"{path} has no detection {index} of {sensor} at the time {seconds(stamp)}")
        sources.append(names[index])
    return np.array(sources, np.int64)
