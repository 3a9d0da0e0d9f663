"""Other Python trackers, each timed from its own detections in memory to its own tracks in memory."""

import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from pure_ab_3d_mot.tracker import Ab3DMot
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
from supervision import Detections
from trackers import ByteTrackTracker

from vbtrack_ros import Scan, Settings

CLASSES = "car", "pedestrian"


def _timed(step: Callable[[Any], object], inputs: Iterable[Any]) -> Iterator[float]:
    for given in inputs:
        began = time.perf_counter()
        step(given)
        yield 1000 * (time.perf_counter() - began)


def stone_soup(settings: Settings, scans: list[Scan]) -> Iterator[float]:
    """Yield JPDAwithLBP's milliseconds for each scan, given the true model."""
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
    steps = iter(MultiTargetMixtureTracker(initiator, UpdateTimeStepsDeleter(4), feed, associator, updater))
    return _timed(lambda _: next(steps), scans)


def ab3dmot(scans: list[Scan]) -> Iterator[float]:
    """The same for AB3DMOT at its defaults, with one tracker for each class, in the tracking frame."""
    frames = []
    for scan in scans:
        pose, names = np.asarray(scan.sensor_pose), np.array(scan.class_name, str)
        (x, y, z), (length, width, height) = pose[:3, :3] @ scan.position.T + pose[:3, 3:], scan.size.T
        yaw = scan.heading + np.arctan2(pose[1, 0], pose[0, 0])
        boxes = np.column_stack((height, width, length, -y, height / 2 - z, x, -yaw - np.pi / 2))  # A camera's axes.
        frames.append([{"dets": boxes[names == name], "info": scan.score[names == name, None]} for name in CLASSES])
    trackers = [Ab3DMot() for _ in CLASSES]
    return _timed(lambda frame: [tracker.track(own) for tracker, own in zip(trackers, frame, strict=True)], frames)


def bytetrack(scans: list[Scan]) -> Iterator[float]:
    """The same for ByteTrack at its defaults."""
    corners = (np.hstack((scan.box[:, :2], scan.box[:, :2] + scan.box[:, 2:])) for scan in scans)
    frames = [Detections(box, confidence=scan.score) for box, scan in zip(corners, scans, strict=True)]
    return _timed(ByteTrackTracker(frame_rate=1 / (scans[1].time - scans[0].time)).update, frames)
