"""Writes tracks to a CSV file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from vbtrack_ros.kernels.core.arrays import NONE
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
_ROW = (
    "%s,%d,%.7g,%.6f,%.6f,%.6f,%.6f,%.6f,%.6f,%.9g,%.9g,%.9g,%.6f,%s,%s,"
    "%.4g,%.9g,%.9g,%.9g,%.9g,%.6g,%.6f,%s,%s,"
    "%.6f,%.6f,%.6f,%.9g,%.9g,%.9g,%.4f,%d\n"
)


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


def _lines(output: Output) -> Iterator[str]:
    """Yield the rows of an output. One with no tracks still gets a row, which has only its time."""
    report, time = output.report, seconds(output.stamp)
    if not len(report.id):
        yield time + "," * COLUMNS.count(",") + "\n"
    spreads = report.covariance[:, (0, 0, 1, 2, 3, 3, 4), (0, 1, 1, 2, 3, 4, 4)].tolist()
    for track, label, row, spread in zip(
        report.id.tolist(), report.label.tolist(), report.numbers.tolist(), spreads, strict=True
    ):
        size, of_acceleration = row[SIZE:CLASS_PROBABILITY], row[ACCELERATION_COVARIANCE:]
        yield (
            _ROW
            % (
                time,
                track,
                *row[EXISTENCE:HEADING],  # With the position and velocity.
                *spread[:3],
                row[HEADING],
                "{:.4f},{:.4f},{:.4f}".format(*size) if any(size) else ",,",
                "" if label == NONE else text_cell(report.names[label]),
                row[CLASS_PROBABILITY],
                *spread[3:],
                row[HEADING_VARIANCE],
                row[TURN_RATE],
                seconds(output.origin + round(row[FIRST_SEEN] * SECOND)),
                seconds(output.origin + round(row[LAST_SEEN] * SECOND)),
                *row[ACCELERATION:ACCELERATION_COVARIANCE],
                *of_acceleration[:2],
                of_acceleration[4],
                row[STANDING],
                row[HAS_FRONT],
            )
        )


@contextmanager
def write_csv(path: Path) -> Iterator[Callable[[Output], None]]:
    """Open a file and yield the function that appends an output to it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(COLUMNS + "\n")
        yield lambda output: file.writelines(_lines(output))
