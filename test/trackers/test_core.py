"""What `TrackerCore` offers to the rest of the package."""

import pytest
from scenes import settings_for, walker

from vbtrack_ros import Scan
from vbtrack_ros.trackers.core import TrackerCore


def test_every_listener_hears_of_every_scan_once_also_across_a_reset():
    core, heard = TrackerCore(settings_for(), first_id=7), []
    for name in "ab":
        core.add_listener(lambda settled, name=name: heard.append((settled.measurements.time, name)))
    scans = walker(40)
    for half in scans[:20], scans[20:]:
        expected = max(core.next_id, 7)
        for scan in half:
            core.update(scan)
        assert core.tracks().id.tolist() == [expected]
        core.reset()
    assert heard == [(scan.time, name) for scan in scans for name in "ab"]


def test_a_first_listener_cannot_join_after_a_scan():
    core = TrackerCore(settings_for())
    core.update(Scan(0.0))
    with pytest.raises(RuntimeError, match="before the first scan"):
        core.add_listener(print)


def test_the_long_gap_follows_new_settings():
    core = TrackerCore(settings_for())
    core.update(Scan(0.0))
    assert [core.follows_long_gap(time) for time in (10.6, 200.5, 200.6)] == [False, False, True]
    core.retune(settings_for(mean_lifetime=100))
    assert [core.follows_long_gap(time) for time in (1000.5, 1000.6)] == [False, True]
