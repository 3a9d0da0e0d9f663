"""A million scans with faults and changes mixed in: do memory and time stay level, and do the tracks recover?"""

import argparse
import dataclasses
import itertools
import os
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, table

from vbtrack_ros import Scan, Settings, Tracks, load_settings
from vbtrack_ros.formats.messages.decode import deliver
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.pipeline.items import Arrival, Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND, Transform
from vbtrack_ros.simulation.scene import Truth, simulate
from vbtrack_ros.trackers.warm_up import warm_up

SENSOR = {"position_std": 0.15, "detection_probability": 0.85, "clutter_rate": 1.0}
SCENE = {
    "frame": "odom",
    "region": [-10, 10, -10, 10],
    "mean_lifetime": 20.0,
    "birth.rate": 0.3,
    "birth.speed_std": 1.0,
    "motion.accel_density": 0.2,
}
FAULT_RATE = 0.003  # Of each kind, for each scan.
LEVEL = 1.1
PROBE = np.eye(4)
REGIMES = "Usual", "Noise times 3", "Clutter times 8", "40 % more misses", "One sensor turned by 4°"
REGIME_TIME, RECOVERY_TIME = 100.0, 15.0  # s for which each lasts, and after which the tracks are judged.
LEAST_HELD, MOST_FALSE = 0.85, 0.5


def in_regime(scan: Scan, regime: int, random: np.random.Generator) -> Scan:
    """Return a scan as it is under one of the REGIMES."""
    points = np.asarray(scan.position)
    turned = points[:, :2] @ [1, 1j] * np.exp(1j * np.radians(4 * (scan.sensor == "b")))
    changed = (
        points,
        points + random.normal(0, np.sqrt(8) * SENSOR["position_std"], points.shape),
        np.r_[points, random.uniform(-10, 10, (random.poisson(7), 2))],
        points[random.random(len(points)) > 0.4],
        np.column_stack((turned.real, turned.imag)),
    )
    return dataclasses.replace(scan, position=changed[regime])


def judge(truth: Truth, tracks: Tracks) -> np.ndarray:
    """Return the numbers of objects, of those with a track within 1 m, of other tracks, and of outputs."""
    near = np.linalg.norm(truth.position[:, None] - tracks.position[:, :2], axis=2) < 1.0
    held = min(near.any(axis=0).sum(), near.any(axis=1).sum())
    return np.array([len(truth.id), held, len(tracks) - held, 1])


def spoilt(arrival: Arrival, random: np.random.Generator) -> list[Arrival]:
    """Return what arrives in place of a scan. Nothing makes the tracker restart, which would hide a leak."""
    scan, kind = arrival.scan, int(random.random() / FAULT_RATE)
    if kind > 10:
        return [arrival]
    count = len(np.asarray(scan.position))
    changes: list[dict[str, object]] = [
        {"position": np.r_[scan.position, [[np.nan, 0], [1e30, np.inf]]]},
        {"covariance": -np.ones((count, 2, 2)), "score": np.full(count, 7.0)},
        {"position": np.r_[scan.position, random.uniform(-10, 10, (50, 2))]},
        {"class_name": [f"class {random.integers(10**9)}" for _ in range(count)]},
    ]
    return [
        *([arrival._replace(scan=dataclasses.replace(scan, **change))] for change in changes),
        [],
        [arrival, arrival],
        [arrival._replace(stamp=0)],
        [arrival._replace(stamp=arrival.stamp + 3600 * SECOND)],
        [arrival._replace(stamp=arrival.stamp - SECOND // 3)],
        [arrival._replace(stamp=arrival.stamp - SECOND)],
        [arrival._replace(frame=f"frame_{random.integers(10**9)}")],
    ][kind]


def feed(
    pipeline: Pipeline, settings: Settings, latest: deque[Output], tally: dict[int, np.ndarray]
) -> Iterator[float]:
    """Yield the CPU seconds that the pipeline takes for each scan. Add what `judge` finds to each regime's `tally`."""
    random = np.random.default_rng(0)
    for truth, scans in simulate(settings, 0.1, 0, 3):
        stamp = 10**18 + round(truth.time * SECOND)
        regime = int(truth.time / REGIME_TIME) % len(REGIMES)
        for scan in (in_regime(scan, regime, random) for scan in scans):
            arrivals, began = spoilt(Arrival(scan, stamp, stamp + 1000, "/base"), random), time.process_time()
            pipeline.add_transforms([Transform("odom", "base", stamp, (0, 0, 0), (1, 0, 0, 0))], False, stamp)
            for arrival in arrivals:
                pipeline.add_scan(arrival)
            if random.random() < FAULT_RATE:
                deliver(
                    pipeline,
                    scan.sensor,
                    "geometry_msgs/msg/PoseArray",
                    typestore().deserialize_cdr,
                    random.bytes(40),
                    stamp,
                )
            yield time.process_time() - began
        if latest:
            check(latest[0])
            if latest[0].stamp == stamp and truth.time % REGIME_TIME >= RECOVERY_TIME:
                tally[regime] += judge(truth, latest[0].tracks)


def probe() -> float:
    """Time a fixed piece of work, to tell a slower machine from a slower tracker."""
    began = time.process_time()
    for _ in range(100):
        np.concatenate((PROBE @ PROBE, PROBE)).sum()
    return time.process_time() - began


def megabytes() -> float:
    """Return the resident memory."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def check(output: Output) -> None:
    """Fail on an output that is not valid."""
    tracks = output.tracks
    assert np.isfinite(tracks.position).all()
    assert ((tracks.existence > 0) & (tracks.existence <= 1)).all()
    assert (np.diff(tracks.id) > 0).all()
    np.linalg.cholesky(tracks.covariance)


def main() -> None:
    """Print a row for each tenth, and the faults that were counted."""
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--scans", type=int, default=1_000_000)
    command.add_argument("--tracker", default="vb")
    arguments = command.parse_args()
    scene = load_settings(None, SCENE | {"sensors": {"a": SENSOR, "b": SENSOR}})
    given = {"tracker": arguments.tracker, "sensor_names": ["a", "b"]} | {
        key: SCENE[key] for key in ("frame", "region")
    }
    settings, latest, tally = load_settings(None, given), deque[Output](maxlen=1), defaultdict(lambda: np.zeros(4))
    warm_up(settings, print)
    pipeline, tenths = Pipeline(settings, latest.append, print), []
    costs, batches = feed(pipeline, scene, latest, tally), max(arguments.scans // 1000, 1)
    for tenth in range(10):
        work, reference = np.mean([(sum(itertools.islice(costs, 100)) / 100, probe()) for _ in range(batches)], axis=0)
        tenths.append((megabytes(), 1000 * work, work / reference))
        print(f"tenth {tenth + 1}: {tenths[-1][0]:.1f} MB, {1000 * work:.3f} ms a scan", flush=True)
    ratios = np.divide(tenths[-1], tenths[1])
    rows = [
        [name, *(f"{value:.4g}" for value in row)]
        for name, row in (("Second", tenths[1]), ("Last", tenths[-1]), ("Last / second", ratios))
    ]
    print(*pipeline.faults.lines(), sep="\n")
    print(table(("Tenth", "Memory, MB", "CPU ms a scan", "The same / a fixed probe's"), rows))
    scores = {REGIMES[k]: (held / objects, false / outputs) for k, (objects, held, false, outputs) in tally.items()}
    rows = [[name, f"{held:.3f}", f"{false:.3f}"] for name, (held, false) in scores.items()]
    print(table(("Regime", "Objects held", "False tracks an output"), rows))
    failures = [name for name, ratio in (("memory", ratios[0]), ("time", ratios[2])) if ratio > LEVEL]
    conclude(
        failures + [name for name, (held, false) in scores.items() if held < LEAST_HELD or false > MOST_FALSE], True
    )


if __name__ == "__main__":
    main()
