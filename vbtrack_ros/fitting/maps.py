"""A sensor's clutter map (VB-DP, section 6), kept only if it helps on scans that it has not seen."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Model
from vbtrack_ros.kernels.sensing.detection_probability import coverage
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.models.clutter import ClutterDensity, map_coordinates
from vbtrack_ros.models.sensor import MIN_CLUTTER_RATE
from vbtrack_ros.settings.clutter_map import NO_MAP, ClutterMap, Spots, spots_of

from . import dirichlet

MAX_POINTS = 6000  # More are thinned at random.
MAX_VIEWS = 200  # Scans by which it is judged how often a place is in view.
LEAST_WEIGHT = 0.02  # Of a point.
LEAST_EXPOSURE = 0.02
LEAST_UNIFORM = 0.05  # Of all clutter. Elsewhere than in the recording, nothing is proof of an object.
# A spot's density is at least this many times the uniform one. Fainter ones mostly show where objects are common, such
# as the sides of a road, and births are taken to be uniform.
LEAST_CONTRAST = 4.0
BLOCKS = 6  # Of a single run's time, which go to the two folds in turn.
LEAST_GAIN = 5.0  # Nats on held-out scans.


class MapScan(NamedTuple):
    """What a map needs of one scan, whose m detections have positions."""

    run: int
    pose: Floats  # (3, 4)
    fov: Floats  # (3, 2)
    size: float  # The area or volume of its uniform clutter.
    position: Floats  # (m, d) In the tracking frame.
    variance: Floats  # (m, d)
    clutter: Floats  # (m,) The probability of being clutter, as far as the score does not speak against an object.
    doubted: float  # The rest of the scan's clutter. It may be faint objects, so it must not shape the map.


def map_scan(settled: SettledScan, run: int) -> MapScan:
    """Return what a map needs of a scan of the run with this number."""
    seen, located = settled.measurements, settled.measurements.located
    clutter = settled.clutter()[:located]
    credible = clutter * np.exp(seen.log_ratio[:located].clip(max=0.0))
    variance = seen.detections.covariance[:located].diagonal(axis1=1, axis2=2).copy()
    position, doubted = seen.detections.position[:located], float((clutter - credible).sum())
    return MapScan(run, seen.pose, seen.sensor.fov, seen.sensor.size, position, variance, credible, doubted)


class _Clutter:
    """The detections of some of a sensor's scans on a map, weighted by their probability of being clutter."""

    def __init__(self, model: Model, scans: Sequence[MapScan], fixed_to: str) -> None:
        points = np.concatenate([map_coordinates(fixed_to, scan.position, scan.pose) for scan in scans])
        weight = np.concatenate([scan.clutter for scan in scans])
        rows = (weight > LEAST_WEIGHT).nonzero()[0]
        left_out = sum(scan.doubted for scan in scans) + weight.sum() - weight[rows].sum()
        part = min(MAX_POINTS / max(len(rows), 1), 1.0)
        rows = rows[np.random.default_rng(0).random(len(rows)) < part]
        self.points, self.weight, self.scans = points[rows], weight[rows], part * len(scans)
        self._left_out = part * left_out
        noise = np.concatenate([scan.variance for scan in scans])[rows]
        self._noise = np.diag(np.median(noise, axis=0)) if len(rows) else np.empty(0)
        self.size = float(np.mean([scan.size for scan in scans]))
        views = scans[:: 1 + len(scans) // MAX_VIEWS]
        self._views = model, np.array([scan.pose for scan in views]), np.array([scan.fov for scan in views])
        self._fixed_to = fixed_to

    @property
    def rate(self) -> float:
        """The mean number of false detections in a scan."""
        return float(self.weight.sum() + self._left_out) / self.scans

    def exposure(self, places: Floats) -> Floats:
        """Return the part of these scans in which each place was in view."""
        if self._fixed_to == "sensor" or not len(places):
            return np.ones(len(places))
        return coverage(*self._views, np.ascontiguousarray(places))

    def learn(self, clutter_rate: float) -> ClutterMap | None:
        """Return the map with shares of this rate, or None if no place stands out."""
        if self.weight.sum() < 2 * dirichlet.LEAST_COUNT:
            return None
        uniform, spots = dirichlet.learn(
            self.points, self.weight, self._noise, self.size, lambda at: self.exposure(at).clip(min=LEAST_EXPOSURE)
        )
        whole = max(clutter_rate, MIN_CLUTTER_RATE) * self.scans
        uniform = max(uniform + self._left_out, LEAST_UNIFORM * self.rate * self.scans)
        if len(spots.share):
            alone = ClutterMap(fixed_to=self._fixed_to, uniform_share=0.0, spots=spots.flat())
            peak = ClutterDensity(alone, spots.centre.shape[1]).ratio(spots.centre, self.size)
            is_hot = peak > LEAST_CONTRAST * uniform
            uniform += float(spots.share[~is_hot] @ self.exposure(spots.centre[~is_hot]))
            spots = Spots._make(column[is_hot] for column in spots)
        flat, share = spots._replace(share=spots.share / whole).flat(), float(np.clip(uniform / whole, 1e-6, 1e6))
        return ClutterMap(fixed_to=self._fixed_to, uniform_share=share, spots=flat) if flat else None

    def gain(self, taught: "_Clutter") -> float:
        """Return by how many nats the map of other scans beats their mean rate, as a Poisson process for these."""
        if not (found := taught.learn(taught.rate)):
            return 0.0
        d = self.points.shape[1]
        spots, ratio = spots_of(found, d), ClutterDensity(found, d).ratio(self.points, self.size)
        expected = found.uniform_share + spots.share @ self.exposure(spots.centre)
        return float(self.weight @ np.log(ratio) - (expected - 1) * taught.rate * self.scans)


def _folds(scans: Sequence[MapScan]) -> tuple[list[MapScan], list[MapScan]]:
    """Split scans in two: by whole runs if there are several, which may be of different places, and else by time."""
    runs: dict[int, list[MapScan]] = {}
    for scan in scans:
        runs.setdefault(scan.run, []).append(scan)
    folds: tuple[list[MapScan], list[MapScan]] = [], []
    for run in sorted(runs.values(), key=len, reverse=True):
        min(folds, key=len).extend(run)
    if min(map(len, folds)) < 2 * BLOCKS:
        folds = [], []
        for k, scan in enumerate(scans):
            folds[k * BLOCKS // len(scans) % 2].append(scan)
    return folds


def learn_map(
    model: Model, scans: Sequence[MapScan], clutter_rate: float, fixed_to: str, kinds: Collection[str]
) -> ClutterMap:
    """Return the map of one sensor's scans. With `fixed_to` "auto" that is the best of `kinds`, if any helps."""
    if fixed_to == "auto" and len(scans) >= 2 * BLOCKS:
        still = np.allclose([scan.pose for scan in scans], scans[0].pose, atol=1e-3)
        folds, best = _folds(scans), LEAST_GAIN
        for kind in ("sensor",) if still else kinds:
            first, second = (_Clutter(model, fold, kind) for fold in folds)
            if (gain := first.gain(second)) > 0 and (back := second.gain(first)) > 0 and gain + back > best:
                best, fixed_to = gain + back, kind
    if fixed_to not in ("sensor", "world"):
        return NO_MAP
    return _Clutter(model, scans, fixed_to).learn(clutter_rate) or NO_MAP
