"""The search for steady detections, and the fit of detections to tracks, neither of which uses a filter."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from vbtrack_ros.kernels.learning import paths
from vbtrack_ros.kernels.learning.path_evidence import find_paths
from vbtrack_ros.kernels.sensing.pose_fit import FIT_VARIANCE, UNSEEN, log_fit

TIMES = (np.arange(8) / 10).tolist()


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("step", [0.0, 0.5])
def test_an_object_among_clutter_is_found_in_every_scan(dimensions, step):
    random = np.random.default_rng(0)
    scans = [np.insert(random.uniform(0, 100, (7, dimensions)), k, 50 + step * k, axis=0) for k in range(8)]
    found = find_paths(TIMES, scans, 4.0)
    assert found.evidence > 10
    assert list(range(8)) in found.detection.tolist()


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


@pytest.mark.parametrize("slots", [[0, 1, 2, 3, 4, 5], [3, 4, 5, 2, 1, 0]])
def test_a_paths_line_is_that_of_least_squares_through_the_detections_it_takes(slots):
    random, time, recent = np.random.default_rng(0), np.array([0.0, 0.1, 0.25, 0.3, 0.45, 0.5]), paths.no_recent(6, 3)
    true = np.outer(time, (12.0, -5.0)) + random.normal(0, 0.05, (6, 2))
    own = []
    for k in range(6):
        points = np.vstack((true[k] + 30 * (k == 2), random.uniform(20, 60, (2, 2))))
        own.append(paths.add_scan(recent, time[k], points).tolist().index(0))
    path, seen = np.array(own)[slots], np.arange(6) != 2
    path[2:] = 99
    line = paths.follow(recent, np.array(slots), 0, 1.0, 1, path, np.empty(6), np.empty(8, np.int64))
    assert path.tolist() == [own[k] if seen[k] else -1 for k in slots]
    assert [line.velocity.real, line.velocity.imag] == pytest.approx(np.polyfit(time[seen], true[seen], 1)[0])
    assert (line.hits, line.spread) == (5, pytest.approx(5 * time[seen].var()))
