"""Passes each scan's final associations to a listener when the scan leaves the window."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Detections, Floats, Ints
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.sensors.measurements import Measurements

from .track_table import TrackTable
from .window import Window

MIN_REAL = 0.005  # Tracks that are less likely than this to be real are left out, so they count as clutter.
MIN_REAL_DELETED = 0.5  # The same limit for tracks that are deleted before the scan leaves the window.


class _TrackRows(NamedTuple):
    """The fields of `SettledScan` that have a row for each track."""

    serial: Ints
    id: Ints
    real: Floats
    detection: Ints
    weight: Floats
    p_detect: Floats


def _track_rows(table: TrackTable, real: Floats, tracks: Ints, k: int) -> _TrackRows:
    """Return the rows for scan k of those of `tracks` that had started by then."""
    tracks = tracks[table.priors.start[tracks] <= k]
    return _TrackRows(
        serial=table.records.serial[tracks],
        id=table.records.id[tracks],
        real=real[tracks].clip(max=1.0),
        detection=table.associations.detection[tracks, k],
        weight=table.associations.weight[tracks, k],
        p_detect=table.associations.p_detect[tracks, k],
    )


class Reporter:
    """Follows the window's scans, and calls a listener with a `SettledScan` for each one that leaves."""

    def __init__(self, listener: Callable[[SettledScan], None]) -> None:
        self._listener = listener
        # For each scan in the window: its measurements, and the rows of tracks that have been deleted since.
        self._waiting: list[tuple[Measurements, list[_TrackRows]]] = []

    def add(self, k: int, measurements: Measurements) -> None:
        """Note the scan that has been inserted at index k of the window."""
        self._waiting.insert(k, (measurements, []))

    def settle(self, window: Window, table: TrackTable, real: Floats, count: int, keep: Ints | None) -> None:
        """Report the oldest `count` scans, given each track's probability of being `real`.

        Tracks that are not in `keep` are about to be deleted; None keeps all. Their rows in the remaining
        scans are saved for later, since their last misses are the only evidence that an object died.
        """
        for k, (measurements, saved) in enumerate(self._waiting[:count]):
            detections = Detections._make([column[window.rows(k)].copy() for column in window.detections])
            current = _track_rows(table, real, (real >= MIN_REAL).nonzero()[0], k)
            rows = _TrackRows._make(map(np.concatenate, zip(current, *saved, strict=True)))
            self._listener(SettledScan(measurements, detections, **rows._asdict()))
        del self._waiting[:count]
        if keep is None:
            return
        deleted = real > MIN_REAL_DELETED
        deleted[keep] = False
        if deleted.any():
            for k, (_, saved) in enumerate(self._waiting, count):
                saved.append(_track_rows(table, real, deleted.nonzero()[0], k))
