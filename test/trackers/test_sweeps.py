"""The sweeps of `vb` and `turner` change the result, and in the right direction."""

import numpy as np
import pytest
from scenes import YARD, run, scene, settings_for, walker

from vbtrack_ros import InputError, Scan, Tracker
from vbtrack_ros.trackers import variational

SWEEPERS = pytest.mark.parametrize(("tracker", "lag"), [("turner", 0.0), ("vb", 0.0), ("vb", 0.5)])


@SWEEPERS
def test_sweeps_use_later_scans_to_reject_clutter_that_fitted_the_prediction(tracker, lag, monkeypatch):
    """The object turns at scan 20, where clutter lies on its old course. Only later scans tell the two apart."""
    monkeypatch.setattr(variational.Variational, "_interval", 1)  # Else the search would keep that scan open.
    path = [[k / 10, 0.25 * max(k - 19, 0)] for k in range(26)]
    scans = [Scan(k / 10, [point] + [[2.0, -0.2]] * (k == 20)) for k, point in enumerate(path)]
    model = {
        "sensors.a.position_std": 0.1,
        "sensors.a.clutter_rate": 0.5,
        "motion.accel_density": 5,
        "birth.rate": 0.01,
        "learn": "none",
    }

    def error(sweeps):
        chosen = settings_for(model, tracker=tracker, output__lag=lag, vb__open_scans=1, vb__sweeps=sweeps)
        running = Tracker(chosen)
        for scan in scans:
            running.update(scan)
        first, *others = running.tracks(2.0).position
        assert not (sweeps and others)  # A track that follows the clutter leaves the object to a second one.
        return abs(first[1] - path[20][1])

    assert error(2) < 0.5 * error(0)


@pytest.mark.parametrize("tracker", ["turner", "vb"])
def test_sweeps_raise_the_bound_that_the_tracker_reports(tracker):
    """The scans just fill the window. Once it slides, the two runs have different priors, and so different bounds."""
    scans = scene(settings_for(YARD), 12, objects=15)[1]

    def bounds(sweeps):
        running = Tracker(settings_for(YARD, tracker=tracker, vb__sweeps=sweeps))
        assert running.lower_bound() == 0
        return np.array([running.lower_bound() for scan in scans if running.update(scan)])

    gain = bounds(2) - bounds(0)
    assert gain.min() > -1e-6
    assert gain[-1] > 0.01


@SWEEPERS
def test_zero_sweeps_still_track(tracker, lag):
    tracks = run(settings_for(tracker=tracker, output__lag=lag, vb__sweeps=0), walker(30))[-1]
    np.testing.assert_allclose(tracks.position, [[2.9 - lag, 0, 0]], atol=0.02)


def test_turner_does_not_depend_on_the_settings_of_the_search():
    scans = scene(settings_for(YARD), 40, objects=15)[1]
    usual = run(settings_for(YARD, tracker="turner"), scans)[-1]
    narrow = run(settings_for(YARD, tracker="turner", vb__open_scans=1, vb__branches=1), scans)[-1]
    assert len(usual) > 5
    np.testing.assert_array_equal(narrow.position, usual.position)


def test_turner_refuses_counting():
    with pytest.raises(InputError, match="another tracker than turner"):
        settings_for(tracker="turner", counting__max_misses=3)
