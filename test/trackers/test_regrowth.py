"""`vb` takes over its hypotheses from scan to scan, and must track as if it grew them anew at each."""

import numpy as np
import pytest
from scenes import YARD, run, scene, settings_for, walker

from vbtrack_ros import Scan
from vbtrack_ros.trackers import variational


@pytest.fixture
def both_ways(monkeypatch):
    def outputs(settings, scans):
        taken_over = run(settings, scans)
        monkeypatch.setattr(variational.Variational, "_interval", 1)
        return taken_over, run(settings, scans)

    return outputs


def test_while_all_scans_are_open_the_two_agree_exactly(both_ways):
    """No track is deleted here, whose competition would linger in the hypotheses that are taken over."""
    random = np.random.default_rng(0)
    scans = [Scan(k / 10, random.normal([[k / 10, 0.0], [k / 10, 0.4]], 0.1)) for k in range(3)]
    settings = settings_for(YARD, learn="none", output__min_existence=0.001)
    for ours, anew in zip(*both_ways(settings, scans), strict=True):
        assert len(ours) >= 2
        np.testing.assert_allclose(ours.existence, anew.existence, rtol=1e-9)
        np.testing.assert_allclose(ours.position, anew.position, atol=1e-9)


@pytest.mark.parametrize("window", [8, 12])
@pytest.mark.parametrize("order", ["in time", "late", "bursts"])
def test_sure_tracks_agree_while_the_window_slides(both_ways, window, order):
    scans = scene(settings_for(YARD), 150, objects=8)[1]
    if order == "late":
        scans[20::7], scans[21::7] = scans[21::7], scans[20::7]
    if order == "bursts":  # After each gap, several scans leave the window at once.
        scans = [scan for number, scan in enumerate(scans) if number % 17 < 13]
    settings = settings_for(YARD, learn="none", vb__window=window, max_lateness=1.0 if order == "bursts" else 0.2)
    distances = [
        np.linalg.norm(ours.position - position, axis=1).min()
        for ours, anew in zip(*both_ways(settings, scans), strict=True)
        for position in anew.position[anew.existence > 0.9]
    ]
    assert len(distances) > 400
    assert np.percentile(distances, 95) < 0.02


@pytest.mark.parametrize("weak", [0.6, 0.8])
def test_a_track_that_outlasts_the_window_in_doubt_gains_existence_at_the_same_pace(both_ways, weak):
    """Amid this much clutter, a lone object stays tentative while its first scans leave the window.

    The associations that it gives up then count against it only when its hypotheses are next grown anew.
    """
    changes = {"sensors.a.clutter_rate": 1000 * weak, "birth.rate": 0.01, "output.min_existence": 0.001}
    settings = settings_for(YARD | changes | {"vb.window": 3, "vb.open_scans": 1}, learn="none")
    ours, anew = (np.array([tracks.existence.sum() for tracks in way]) for way in both_ways(settings, walker(40)))
    assert ((anew[4:] > 0.05) & (anew[4:] < 0.95)).sum() >= 3
    assert (ours > anew - 0.01).all()
    assert (ours[:-4] < anew[4:] + 0.01).all()


def test_late_scans_do_not_put_off_the_sweeps(monkeypatch):
    swept, scans = [], scene(settings_for(YARD), 60, objects=15)[1]
    scans[::2], scans[1::2] = scans[1::2], scans[::2]
    monkeypatch.setattr(variational.Variational, "sweep", lambda self, tracks: swept.append(len(tracks)))
    run(settings_for(YARD), scans)
    assert np.count_nonzero(swept) >= 10
