"""Writes tracks to a CSV file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from vbtrack_ros.kernels.codecs.csv import FIXED, GENERAL, STAMP, TEXT, write_rows
from vbtrack_ros.kernels.core.arrays import NONE, Array
from vbtrack_ros.kernels.posterior.report import (
    ACCELERATION,
    ACCELERATION_COVARIANCE,
    CLASS_PROBABILITY,
    EXISTENCE,
    FIRST_SEEN,
    HAS_FRONT,
    HEADING,
    HEADING_VARIANCE,
    LAST_SEEN,
    SIZE,
    STANDING,
    TURN_RATE,
)
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.transforms import SECOND

COLUMNS = (
    "time,id,existence,x,y,z,vx,vy,vz,var_x,cov_xy,var_y,yaw,length,width,height,class,"
    "class_probability,var_z,var_vx,cov_vxvy,var_vy,var_yaw,turn_rate,first_seen,last_seen,"
    "ax,ay,az,var_ax,cov_axay,var_ay,standing,has_front"
)
BATCH = 32  # Outputs that are formatted together. That spreads the cost of a call, but more would not fit the cache.
_CLASS = COLUMNS.split(",").index("class")
_STYLE_OF = {  # Each column's format and digits.
    **dict.fromkeys(("time", "class"), (TEXT, 0)),
    **dict.fromkeys(("id", "has_front"), (FIXED, 0)),
    "existence": (GENERAL, 7),
    **dict.fromkeys(("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "yaw", "turn_rate"), (FIXED, 6)),
    **dict.fromkeys(("var_x", "cov_xy", "var_y", "var_z", "var_vx", "cov_vxvy", "var_vy"), (GENERAL, 9)),
    **dict.fromkeys(("length", "width", "height"), (FIXED, 4)),
    **dict.fromkeys(("var_ax", "cov_axay", "var_ay"), (GENERAL, 9)),
    "class_probability": (GENERAL, 4),
    "standing": (FIXED, 4),
    "var_yaw": (GENERAL, 6),
    **dict.fromkeys(("first_seen", "last_seen"), (STAMP, 0)),
}
_STYLES = np.array([_STYLE_OF[name] for name in COLUMNS.split(",")])


@lru_cache(maxsize=4096)
def seconds(stamp: int) -> str:
    """Write nanoseconds as seconds, exactly."""
    whole, part = divmod(abs(stamp), SECOND)
    return f"{'-' if stamp < 0 else ''}{whole}.{f'{part:09}'.rstrip('0') or '0'}"


@lru_cache(maxsize=4096)
def text_cell(name: str) -> str:
    """Quote a cell, and keep spreadsheets from running it as a formula."""
    if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")):
        name = "'" + name
    name = name.replace("\0", "")
    return '"' + name.replace('"', '""') + '"' if any(mark in name for mark in ',;"\t\r\n') else name


def _lines(outputs: Sequence[Output]) -> Array:
    """Return the bytes of the CSV rows of several outputs, which must have the same time origin and class names."""
    reports = [output.report for output in outputs]
    ids, labels = np.concatenate([each.id for each in reports]), np.concatenate([each.label for each in reports])
    numbers = np.concatenate([each.numbers for each in reports])
    covariance = np.concatenate([each.covariance for each in reports])
    counts, size = np.array([len(each.id) for each in reports]), numbers[:, SIZE:CLASS_PROBABILITY]
    size[~size.any(axis=1)] = np.nan
    # A text cell holds an index into `cells`: first the outputs' times, then no class, then the class names.
    cells = [*(seconds(output.stamp) for output in outputs), "", *map(text_cell, reports[0].names)]
    table = np.column_stack(
        (
            np.arange(len(outputs)).repeat(counts),
            ids,
            numbers[:, EXISTENCE:HEADING],  # With the position and velocity.
            covariance[:, (0, 0, 1), (0, 1, 1)],  # var_x, cov_xy, var_y
            numbers[:, HEADING],
            size,
            len(outputs) + labels - NONE,
            numbers[:, CLASS_PROBABILITY],
            covariance[:, (2, 3, 3, 4), (2, 3, 4, 4)],  # var_z, var_vx, cov_vxvy, var_vy
            numbers[:, (HEADING_VARIANCE, TURN_RATE, FIRST_SEEN, LAST_SEEN)],
            numbers[:, ACCELERATION:ACCELERATION_COVARIANCE],
            numbers[:, ACCELERATION_COVARIANCE:][:, (0, 1, 4)],  # var_ax, cov_axay, var_ay
            numbers[:, (STANDING, HAS_FRONT)],
        )
    )
    if len(empty := np.flatnonzero(counts == 0)):  # An output with no tracks still gets a row, which has only its time.
        rows = np.full((len(empty), len(_STYLES)), np.nan)
        rows[:, 0], rows[:, _CLASS] = empty, len(outputs)
        table = np.insert(table, counts.cumsum()[empty], rows, axis=0)
    texts = [cell.encode() for cell in cells]
    joined, offset = np.frombuffer(b"".join(texts), np.uint8), np.cumsum([0, *map(len, texts)])
    return write_rows(np.ascontiguousarray(table), _STYLES, outputs[0].origin, joined, offset)


def _goes_with(output: Output, other: Output) -> bool:
    """Tell whether `_lines` can take both."""
    return output.origin == other.origin and output.report.names is other.report.names


def warm_up_writing() -> None:
    """Call the kernel that formats the rows."""
    write_rows(np.empty((0, len(_STYLES))), _STYLES, 0, np.frombuffer(b"0", np.uint8), np.zeros(1, np.int64))


@contextmanager
def write_csv(path: Path) -> Iterator[Callable[[Output], None]]:
    """Open a file and yield the function that appends an output to it."""
    waiting: list[Output] = []
    with path.open("wb") as file:

        def append(output: Output) -> None:
            if waiting and (len(waiting) == BATCH or not _goes_with(output, waiting[0])):
                file.write(_lines(waiting).data)
                waiting.clear()
            waiting.append(output)

        file.write(COLUMNS.encode() + b"\n")
        yield append
        if waiting:
            file.write(_lines(waiting).data)
