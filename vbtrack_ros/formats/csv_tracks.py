"""Tracks to a CSV file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..pipeline.items import Output
from ..pipeline.transforms import SECOND

COLUMNS = (
    "time,id,existence,x,y,z,vx,vy,vz,var_x,cov_xy,var_y,yaw,length,width,height,class,"
    "class_probability,var_z,var_vx,cov_vxvy,var_vy,var_yaw,turn_rate,first_seen,last_seen"
)
_STATE = "%.7g," + "%.6f," * 6 + "%.9g," * 3 + "%.6f"
_REST = "%.4g," + "%.9g," * 4 + "%.6g,%.6f"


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


def _rows(output: Output) -> Iterator[str]:
    tracks, time = output.tracks, seconds(output.stamp)
    if not len(tracks):
        yield time + "," * COLUMNS.count(",") + "\n"
    flat = tracks.covariance.reshape(-1, 36)
    state = np.column_stack((tracks.existence, tracks.position, tracks.velocity, flat[:, (0, 1, 7)], tracks.heading))
    rest = np.column_stack(
        (tracks.class_probability, flat[:, (14, 21, 22, 28)], tracks.heading_variance, tracks.turn_rate)
    )
    columns = tracks.id, state, tracks.size, rest, tracks.first_seen, tracks.last_seen
    for name, track_id, numbers, size, more, first, last in zip(
        tracks.class_name, *(c.tolist() for c in columns), strict=True
    ):
        box = "{:.4f},{:.4f},{:.4f}".format(*size) if any(size) else ",,"
        seen = f"{seconds(output.stamp_of(first))},{seconds(output.stamp_of(last))}"
        yield f"{time},{track_id},{_STATE % tuple(numbers)},{box},{text_cell(name)},{_REST % tuple(more)},{seen}\n"


@contextmanager
def write_csv(path: Path) -> Iterator[Callable[[Output], None]]:
    """Open a file and yield the function that appends an output to it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(COLUMNS + "\n")
        yield lambda output: file.writelines(_rows(output))
