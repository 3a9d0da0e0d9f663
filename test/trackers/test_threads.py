"""Threads, interrupts and copies leave a tracker sound."""

import copy
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scenes import YARD, check_valid, run, scene, settings_for, walker

from vbtrack_ros import Tracker
from vbtrack_ros.kernels.core import cache, jit
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.trackers.track_table import TrackTable


def together(*jobs):
    """Run each job in a thread, switching between them as often as Python can. Return their results."""
    barrier, interval = threading.Barrier(len(jobs)), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(len(jobs)) as pool:
            return list(pool.map(lambda job: (barrier.wait(), job())[1], jobs))
    finally:
        sys.setswitchinterval(interval)


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_equal(vars(one), vars(other))


def test_readers_in_other_threads_see_only_the_results_of_whole_updates(method):
    settings = settings_for(YARD, tracker=method)
    scans, tracker, done = scene(settings, 60)[1], Tracker(settings), threading.Event()
    expected = {tracks.time: tracks for tracks in run(settings, scans)}
    tracker.update(scans[0])

    def write():
        try:
            return [tracker.update(scan) for scan in scans[1:]]
        finally:
            done.set()

    def read():
        seen = [tracker.tracks()]
        while not done.is_set():
            tracker.lower_bound()
            seen.append(tracker.tracks())
        return seen

    accepted, first, second = together(write, read, read)
    seen = [*first, *second, tracker.tracks()]
    assert all(accepted)
    assert_same(seen, [expected[tracks.time] for tracks in seen])


def test_threads_may_update_and_reset_one_tracker_and_each_scan_is_accounted_for(method):
    settings = settings_for(YARD, tracker=method)
    tracker = Tracker(settings)

    def feed(seed):
        refused = 0
        for k, scan in enumerate(scene(settings, 60, seed)[1]):
            refused += not tracker.update(scan)
            check_valid(tracker.tracks())
            if k == 15 * seed:
                tracker.reset()
        return refused

    refused = sum(together(lambda: feed(1), lambda: feed(2), lambda: feed(3)))
    assert [int(line.split()[1]) for line in tracker.warnings() if "too late" in line] == [refused] * bool(refused)


def test_trackers_in_their_own_threads_give_what_they_give_alone(method):
    chosen = [settings_for(YARD, tracker=method, motion__model=model) for model in ("cv", "imm")]
    scans = scene(settings_for(YARD), 30)[1]
    outputs = together(*(lambda settings=settings: run(settings, scans) for settings in chosen))
    for settings, found in zip(chosen, outputs, strict=True):
        assert_same(found, run(settings, scans))


def test_first_calls_at_the_same_time_compile_and_give_the_right_results(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", lambda module: tmp_path)
    add_one = jit.inlined(lambda x: x + 1)
    double, unchecked = jit.kernel(lambda x: 2 * add_one(x)), UncheckedCalls()
    assert together(*(lambda x=x: unchecked[double](x) for x in range(4))) == [2, 4, 6, 8]


def test_an_update_that_is_cut_short_drops_the_tracks_and_the_tracker_goes_on(method, monkeypatch):
    tracker = Tracker(settings_for(tracker=method))
    for scan in walker(20):
        tracker.update(scan)
    (before,) = tracker.tracks().id

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(TrackTable, "slide", interrupt)  # By then the window has moved on.
        with pytest.raises(KeyboardInterrupt):
            tracker.update(*walker(1, 20))
    assert len(tracker.tracks()) == 0
    for scan in walker(20, 21):
        tracker.update(scan)
    (after,) = tracker.tracks().id
    assert after > before


def test_a_call_in_the_middle_of_another_raises_and_does_not_hang(monkeypatch):
    tracker = Tracker()
    monkeypatch.setattr(TrackTable, "slide", lambda *arguments: tracker.tracks())
    with pytest.raises(RuntimeError, match="middle of another call"):
        tracker.update(*walker(1))


def test_a_copy_goes_on_by_itself():
    tracker = Tracker()
    for scan in walker(20):
        tracker.update(scan)
    twin = copy.deepcopy(tracker)
    tracker.reset()
    twin.update(*walker(1, 20))
    assert len(tracker.tracks()) == 0
    assert twin.tracks().position[:, 0] == pytest.approx([2.0], abs=0.02)
