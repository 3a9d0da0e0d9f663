"""Turner's radar experiment (section 5): three crossing aircraft, clutter 8, detection probability 0.5."""

import argparse
from typing import NamedTuple

import numpy as np
from common import milliseconds, table
from omgp import kernel, omgp
from scipy import stats

from vbtrack_ros import Scan, Settings, load_settings
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.evaluation.partition import partition
from vbtrack_ros.evaluation.siap import siap
from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.sensors.polar import angles, triad
from vbtrack_ros.trackers.core import TrackerCore

SCANS, CLUTTER, CHANCE, ACCEL_DENSITY, RANGE_STD, ANGLE_STD = 40, 8.0, 0.5, 25.0, 50.0, 0.01
CROSSING = np.array([6000.0, 0.0, 2000.0])  # m from the radar. All three pass near it at half time.
VELOCITIES = np.array([[-50.0, 100, 0], [100, 50, 0], [-100, 0, 0]])
REACH = np.array([3500.0, 3500.0, 1200.0])  # Of the region, about the crossing.
CUTOFF, LAG = 300.0, 10
MODEL = {
    "space": "volume",
    "region": np.column_stack((CROSSING - REACH, CROSSING + REACH)).ravel().tolist(),
    "motion.model": "cv",
    "motion.accel_density": ACCEL_DENSITY,
    "birth": {"rate": 3 / SCANS, "speed_std": 65.0},
    "mean_lifetime": SCANS,
    "sensors.radar": {
        "range_std": RANGE_STD,
        "azimuth_std": ANGLE_STD,
        "detection_probability": CHANCE,
        "clutter_rate": CLUTTER,
    },
}
COUNTED = {"counting": {"max_misses": 4, "min_length": 6}}
TRACKERS = {
    "`vb`": {},
    "`mht`": {"tracker": "mht"},
    "`gnn`": {"tracker": "gnn"},
    "`mht`, counting": {"tracker": "mht", **COUNTED},
    "`gnn`, counting": {"tracker": "gnn", **COUNTED},
}
MEASURES = "RMS error, m", "Spurious", "Completeness", "ARI", "No-clutter ARI", "0-1 clutter loss"


class Flight(NamedTuple):
    """One run."""

    paths: Floats  # (scans, 3 aircraft, 3)
    scans: list[Scan]
    sources: Ints  # Of all detections, scan after scan.


def fly(random: np.random.Generator, length: int = SCANS) -> Flight:
    """Draw a run, forwards and backwards from the crossing."""
    time = np.arange(length) - length // 2
    spread = kernel(abs(time), 0.0, 0.0, ACCEL_DENSITY) * (np.outer(time, time) > 0) + 50.0**2
    wander = random.multivariate_normal(np.zeros(length), spread, (3, 3)).transpose(2, 0, 1)
    paths, scans, sources = CROSSING + time[:, None, None] * VELOCITIES + wander, [], []
    for k, position in enumerate(paths):
        seen = (random.random(3) < CHANCE).nonzero()[0]
        distance = np.linalg.norm(position[seen], axis=1) + random.normal(0, RANGE_STD, len(seen))
        azimuth, elevation = angles(position[seen]) + random.normal(0, ANGLE_STD, (2, len(seen)))
        clutter = CROSSING + random.uniform(-REACH, REACH, (random.poisson(CLUTTER), 3))
        scans.append(Scan(k, np.vstack((distance[:, None] * triad(azimuth, elevation)[:, 0], clutter))))
        sources += [*seen, *[NONE] * len(clutter)]
    return Flight(paths, scans, np.array(sources))


def by_tracker(settings: Settings, flight: Flight) -> tuple[list[Estimate], Ints]:
    """Return the tracks, with hindsight, and each detection's track."""
    tracker, settled, found = TrackerCore(settings), [], []
    tracker.add_listener(settled.append)
    for k in range(SCANS + LAG):
        if k < SCANS:
            tracker.update(flight.scans[k])
        if k >= LAG:
            found.append(tracker.tracks(k - LAG))
    tracker.reset()
    sources = [scan.best()[0][scan.measurements.row.argsort()] for scan in settled]
    return [Estimate(tracks.id, tracks.position) for tracks in found], np.concatenate(sources)


def by_omgp(flight: Flight, random: np.random.Generator) -> tuple[list[Estimate], Ints]:
    """The same for OMGP, which is told the number of aircraft."""
    scan = np.concatenate([np.full(len(s.position), k) for k, s in enumerate(flight.scans)])
    points = np.vstack([s.position for s in flight.scans])
    noise = (RANGE_STD**2 + 2 * ANGLE_STD**2 * (points**2).sum(axis=1)) / 3
    share, prior = np.r_[CLUTTER, [CHANCE] * 3], kernel(np.arange(SCANS), 2000.0, 65.0, ACCEL_DENSITY)
    paths, sources = omgp(prior, scan, points, noise, 8 * REACH.prod(), share / share.sum(), random)
    return [Estimate(np.arange(3), position) for position in paths.transpose(1, 0, 2)], sources


def measure(flight: Flight, tracks: list[Estimate], sources: Ints) -> list[float]:
    """Return the `MEASURES`."""
    picture = siap([Estimate(np.arange(3), position) for position in flight.paths], tracks, CUTOFF)
    return [picture.rmse, picture.spurious, picture.completeness, *partition(flight.sources, sources)]


def accuracy(runs: int) -> None:
    """Print the means with their 95 % intervals, and paired t-tests against `vb`."""
    random = np.random.default_rng(0)
    flights, results = [fly(random) for _ in range(runs)], {}
    for name, chosen in TRACKERS.items():
        settings = load_settings(None, {**MODEL, **chosen, "output.lag": LAG})
        results[name] = np.array([measure(flight, *by_tracker(settings, flight)) for flight in flights])
    results["OMGP"] = np.array([measure(flight, *by_omgp(flight, random)) for flight in flights])
    rows, tests = [], []
    for name, found in results.items():
        margins = stats.t.ppf(0.975, runs - 1) * stats.sem(found, nan_policy="omit")
        rows.append([name, *(f"{m:.3g} ± {e:.2g}" for m, e in zip(np.nanmean(found, axis=0), margins, strict=True))])
        if name != "`vb`":
            tests.append([name, *(f"{p:.1g}" for p in stats.ttest_rel(found, results["`vb`"], nan_policy="omit")[1])])
    print(table(("Tracker", *MEASURES), rows), table(("p against `vb`", *MEASURES), tests), sep="\n")


def cost() -> None:
    """Print the time for a scan against the number of scans that are weighed together."""
    lengths, random = (2, 3, 5, 7, 10, 20, 40), np.random.default_rng(1)
    flights = [fly(random, 2 * SCANS) for _ in range(5)]

    def timed(chosen: dict[str, object]) -> str:
        settings = load_settings(None, {**MODEL, **chosen})
        return f"{np.mean([milliseconds(settings, flight.scans)[SCANS:] for flight in flights]):.2f}"

    rows = [
        ["`vb`, all scans open", *(timed({"vb": {"window": n, "open_scans": n}}) for n in lengths)],
        ["`vb`, at most six open", *(timed({"vb": {"window": n, "open_scans": min(n, 6)}}) for n in lengths)],
        ["`mht`", *(timed({"tracker": "mht", "mht.frames": n}) if n <= 10 else "" for n in lengths)],
    ]
    print(table(("ms a scan, for a window of", *map(str, lengths)), rows))


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--runs", type=int, default=100)
    accuracy(command.parse_args().runs)
    cost()
