"""The search for steady detections, and the fit of detections to tracks, neither of which uses a filter."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from vbtrack_ros.kernels.learning.paths import find_paths
from vbtrack_ros.kernels.sensing.pose_fit import FIT_VARIANCE, UNSEEN, log_fit

TIMES = (np.arange(8) / 10).tolist()


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("step", [0.0, 0.5])
def test_an_object_among_clutter_is_found_in_every_scan(dimensions, step):
    random = np.random.default_rng(0)
    scans = [np.insert(random.uniform(0, 100, (7, dimensions)), k, 50 + step * k, axis=0) for k in range(8)]
    paths = find_paths(TIMES, scans, 4.0)
    assert paths.evidence > 10
    assert list(range(8)) in paths.detection.tolist()


@pytest.mark.parametrize("count", [1, 10, 100])
def test_clutter_alone_gives_no_evidence(count):
    random = np.random.default_rng(0)
    found = [find_paths(TIMES, list(random.uniform(0, 100, (8, count, 2))), 4.0).evidence for _ in range(20)]
    assert np.mean(found) < 0.0
    assert max(found) < 6.0  # A likelihood ratio's mean is 1, so it is this large once in 400 times at most.


def test_the_fit_is_that_of_the_nearest_neighbours():
    random = np.random.default_rng(0)
    existence, mean, points = random.random(20), random.random((20, 2)), random.random((30, 2))
    variance = random.uniform(0, 0.02, 20)
    fit = np.exp(-(KDTree(points).query(mean)[0] ** 2) / (FIT_VARIANCE + variance) / 2)
    found = log_fit(existence, mean, variance[:, None, None] * np.eye(2), points)
    assert found == pytest.approx(existence @ np.log(UNSEEN + fit))
