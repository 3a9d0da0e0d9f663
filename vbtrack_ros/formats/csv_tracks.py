"""Tracks to a CSV file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..kernels.text import FIXED, GENERAL, STAMP, TEXT, write_rows
from ..pipeline.items import Output
from ..pipeline.transforms import SECOND

COLUMNS = (
    "time,id,existence,x,y,z,vx,vy,vz,var_x,cov_xy,var_y,yaw,length,width,height,class,"
    "class_probability,var_z,var_vx,cov_vxvy,var_vy,var_yaw,turn_rate,first_seen,last_seen"
)
_MICRO, _VARIANCE = (FIXED, 6), (GENERAL, 9)
_STYLES = np.array(
    [
        *((TEXT, 0), (FIXED, 0), (GENERAL, 7), *[_MICRO] * 6, *[_VARIANCE] * 3, _MICRO, *[(FIXED, 4)] * 3),
        *((TEXT, 0), (GENERAL, 4), *[_VARIANCE] * 4, (GENERAL, 6), _MICRO, (STAMP, 0), (STAMP, 0)),
    ]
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


def _rows(output: Output) -> bytes:
    tracks, time = output.tracks, seconds(output.stamp)
    if not len(tracks):
        return (time + "," * COLUMNS.count(",") + "\n").encode()
    numbers = {name: number for number, name in enumerate(set(tracks.class_name), 1)}
    cells = [time.encode(), *(text_cell(name).encode() for name in numbers)]
    table, spread = np.zeros((len(tracks), len(_STYLES))), tracks.covariance
    column = table.T
    column[1], column[2], table[:, 3:6], table[:, 6:9] = tracks.id, tracks.existence, tracks.position, tracks.velocity
    table[:, 9:11], column[11], column[12] = spread[:, 0, :2], spread[:, 1, 1], tracks.heading
    table[:, 13:16] = np.where(tracks.size.any(axis=1, keepdims=True), tracks.size, np.nan)
    column[16], column[17] = [numbers[name] for name in tracks.class_name], tracks.class_probability
    column[18], table[:, 19:21], column[21] = spread[:, 2, 2], spread[:, 3, 3:5], spread[:, 4, 4]
    column[22:] = tracks.heading_variance, tracks.turn_rate, tracks.first_seen, tracks.last_seen
    texts, offset = np.frombuffer(b"".join(cells), np.uint8), np.array([0, *accumulate(map(len, cells))])
    return write_rows(table, _STYLES, output.origin, texts, offset).tobytes()


@contextmanager
def write_csv(path: Path) -> Iterator[Callable[[Output], object]]:
    """Open a file and yield the function that appends an output to it."""
    with path.open("wb") as file:
        file.write(COLUMNS.encode() + b"\n")
        yield lambda output: file.write(_rows(output))
