"""Time per scan on `plaza` beside Stone Soup's JPDAwithLBP, and how it grows with objects and window."""

import itertools
import math
import os
import time
from datetime import datetime, timedelta

import numpy as np
from common import milliseconds, parser, read_scans, table
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithLBP
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetMixtureTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from vbtrack_ros import Scan, Settings, load_settings
from vbtrack_ros.models.simulation import simulate


def stone_soup(settings: Settings, scans: list[Scan]) -> tuple[list[float], float]:
    """Return the peer's milliseconds for each scan and its mean number of tracks, given the true model."""
    (sensor,) = settings.sensors.values()
    measurement = LinearGaussian(4, (0, 2), sensor.position_std**2 * np.eye(2))
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(settings.motion.accel_density)] * 2)
    predictor, updater = KalmanPredictor(motion), KalmanUpdater(measurement)
    density = sensor.clutter_rate / np.diff(settings.region)[::2].prod()
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(4), np.diag([0, 1, 0, 1]) * settings.birth.speed_std**2),
        measurement_model=measurement,
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 3)),
        updater=updater,
        min_points=3,
    )
    epoch, feed = datetime(2020, 1, 1), []
    for scan in scans:
        at = epoch + timedelta(seconds=scan.time)
        feed.append((at, {Detection(point, at, measurement) for point in np.asarray(scan.position)}))
    associator = JPDAwithLBP(PDAHypothesiser(predictor, updater, density, sensor.detection_probability, 0.99))
    times, counts, began = [], [], time.perf_counter()
    for _, tracks in MultiTargetMixtureTracker(initiator, UpdateTimeStepsDeleter(4), feed, associator, updater):
        times.append(1000 * (time.perf_counter() - began))
        counts.append(len(tracks))
        began = time.perf_counter()
    return times, float(np.mean(counts))


def crowd(objects: int, window: int) -> float:
    """Return the median milliseconds for a scene with as much clutter as objects, at a fixed density."""
    half = 4 * math.sqrt(objects)
    chosen = {"region": [-half, half] * 2, "vb.window": window, "mean_lifetime": 30, "birth.rate": objects / 30}
    sensor = {"position_std": 0.15, "detection_probability": 0.9, "clutter_rate": objects}
    settings = load_settings(None, {**chosen, "birth.speed_std": 1, "motion.accel_density": 0.1, "sensors.a": sensor})
    scans = [scan for _, (scan,) in itertools.islice(simulate(settings, 0.1, 0, objects), window + 40)]
    return float(np.median(milliseconds(settings, scans)[-30:]))


def main() -> None:
    """Print both tables."""
    data = parser(__doc__).parse_args().folder / "data/scenes/plaza"
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    settings, scans = load_settings(data / "params.yaml"), read_scans(data / "detections.csv")
    peer, tracks = stone_soup(settings, scans)
    runs = {f"Stone Soup JPDAwithLBP ({tracks:.0f} tracks on average)": peer, "`vb`": milliseconds(settings, scans)}
    rows = [
        [name, f"{np.mean(times):.2f}", f"{np.percentile(times, 99):.2f}", f"{np.mean(peer) / np.mean(times):.0f}"]
        for name, times in runs.items()
    ]
    print(table(("`plaza`", "Mean ms a scan", "99th percentile", "Times faster"), rows))
    sizes = (100, 12), (1000, 12), (100, 120)
    print(
        table(("Objects, and clutter a scan", "Window", "Median ms a scan"), ([*s, f"{crowd(*s):.1f}"] for s in sizes))
    )


if __name__ == "__main__":
    main()
