"""The tracks, one row each, from the faintest candidate to the surest."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import attributes
from ..kernels.arrays import (
    ACTIVE,
    LINKS,
    MODES,
    NONE,
    SHARES,
    SPEED_VARIANCE,
    STATES,
    TURN_VARIANCE,
    Detections,
    Flags,
    Floats,
    Ints,
    Links,
    Model,
    Priors,
)
from ..kernels.readout import Summary
from ..models.world import motion_rows
from .window import Window, widened

VAGUE = 1e4  # A new track's position prior is this much wider than its detection's noise.
GROWTH_TIME = 1.0  # s. A new box may be growing as fast as its process noise allows after this long.
# A track is given up when its existence is both negligible and well below what its first detection
# gave it. The second test lets tracks start in clutter so dense that every start is negligible.
NEGLIGIBLE = 1e-3
SETBACK = 0.2
PATIENCE = 0.01  # A track that has been firm has an id to lose, so it is kept down to this part of the floor.
NOTABLE = 0.05  # A track this likely to be or have been an object gets an id.


class Records(NamedTuple):
    """What is kept about each track besides its state."""

    serial: Ints  # (N,) Counts all tracks ever begun, so it rises from row to row.
    id: Ints  # (N,) NONE until it is worth publishing.
    firm: Flags  # (N,) It has been more likely than not to exist.
    member: Flags  # (N,) It is sure enough to take part in the variational updates.
    floor: Floats  # (N,) The existence below which it is given up.
    attributes: Floats  # (N, COLUMNS) As of the window's start.


def _join(old: Any, keep: Ints, new: Any) -> Any:
    return old._make([np.concatenate((a.take(keep, 0), b)) for a, b in zip(old, new, strict=True)])


def first_states(model: Model, detections: Detections, rows: Ints) -> tuple[Floats, Floats]:
    """Return the priors of tracks that begin at these detections."""
    count = len(rows)
    d, n, motion = len(model.axes), model.order, motion_rows(model, detections.label[rows])
    mean, covariance = np.zeros((count, n)), np.zeros((count, n, n))
    mean[:, :d] = detections.position[rows]
    covariance[:, :d, :d] = VAGUE * detections.covariance[rows]
    for a in range(d, n):
        covariance[:, a, a] = motion[:, SPEED_VARIANCE if a < 2 * d else TURN_VARIANCE]
    if model.image:
        covariance[:, [3, 4], [3, 4]] *= np.exp(2 * mean[:, 2:3])
        covariance[:, 5, 5] = model.growth_density * GROWTH_TIME
    if model.interacting:
        return np.hstack([*[mean] * (MODES + 1), motion[:, SHARES:]]), np.tile(covariance, (1, MODES + 1, 1))
    return mean, covariance


class Table:
    """Every track's prior at the window's start, its links through the window, and its records."""

    def __init__(self, model: Model) -> None:
        self.model, self._begun = model, 0
        self.priors, self.records = self._newborn(Window(model), 0, np.empty(0, np.int64), np.empty(0, np.int64), 0.0)
        self.links = self._unlinked(0, 0)

    def __len__(self) -> int:
        return len(self.records.id)

    def survivors(self, summary: Summary, dropped: int) -> Ints:
        """Return the tracks that may still exist, or whose past is still in the window after `dropped` scans."""
        records = self.records
        keep = summary.existence >= records.floor * np.where(records.firm, PATIENCE, 1.0)
        ended = ((summary.real >= NOTABLE) & ~keep).nonzero()[0]
        keep[ended] = self.links.weight[ended, dropped:].sum((1, 2)) > 0.5
        return keep.nonzero()[0]

    def slide(self, keep: Ints, dropped: int, window: Window, k: int, roots: Ints) -> None:
        """Follow the window's slide: keep some tracks, and begin one at each of the new scan k's `roots`."""
        start = self.priors.start
        start -= dropped
        start += start >= k
        priors, records = self._newborn(window, k, roots, window.scans.offset[k] + roots, window.scans.time[k])
        if priors.look.shape[1] != self.priors.look.shape[1]:
            self.priors = self.priors._replace(look=widened(self.priors.look, priors.look.shape[1]))
        self.priors, self.records = _join(self.priors, keep, priors), _join(self.records, keep, records)
        links = self._unlinked(len(self), len(window))
        for old, new in zip(self.links, links, strict=True):
            kept = old.take(keep, 0)
            new[: len(keep), :k] = kept[:, dropped : dropped + k]
            new[: len(keep), k + 1 :] = kept[:, dropped + k :]
        self.links = links

    @staticmethod
    def _unlinked(tracks: int, scans: int) -> Links:
        return Links(np.full((tracks, scans, LINKS), NONE), np.zeros((tracks, scans, LINKS)), np.zeros((tracks, scans)))

    def _newborn(self, window: Window, k: int, roots: Ints, rows: Ints, time: float) -> tuple[Priors, Records]:
        count, detections = len(roots), window.detections
        mean, covariance = first_states(self.model, detections, rows)
        meta = np.zeros((count, STATES))
        meta[:, ACTIVE] = 1.0
        floor = np.minimum(NEGLIGIBLE, SETBACK * detections.birth_odds[rows])
        self._begun += count
        records = Records(
            serial=np.arange(self._begun - count, self._begun),
            id=np.full(count, NONE),
            firm=np.zeros(count, bool),
            member=np.zeros(count, bool),
            floor=floor,
            attributes=attributes.blank(count, time),
        )
        return Priors(
            np.full(count, k), roots, mean, covariance, meta, detections.label[rows], detections.look[rows]
        ), records
