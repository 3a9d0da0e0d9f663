"""Stamps that are wrong, clocks that jump, and output at a fixed rate."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from messages import START, TICK
from rig import Rig

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.pipeline.transforms import Transform

ZERO = -START / TICK
PAIR = {"sensor_names": ["a", "b"], "sensors.a.range_limits": [0, 5], "sensors.b.range_limits": [10, 30]}
FAR = [[20.0, 0.0]]


def ids(rig):
    return {int(i) for output in rig.outputs for i in output.tracks.id}


@pytest.mark.parametrize("node_clock", [0, 10**7], ids=["same clock", "bag without sim time"])
@pytest.mark.parametrize("shared", [["a"], ["a", "b"]])
def test_a_looping_bag_restarts_once_with_fresh_ids(node_clock, shared):
    rig = Rig(sensor_names=shared)
    for now, tick in enumerate([*range(30), *range(30)]):
        for sensor in shared:
            rig.scan(tick, sensor, received=now + node_clock)
    assert rig.ticks == [*range(30), *range(30)]
    assert rig.outputs[-1].tracks.id[0] > rig.outputs[29].tracks.id[0]
    assert rig.faults == {("a", Fault.RESTART): 1}


def test_a_looping_clock_restarts_at_once():
    rig = Rig()
    assert [rig.scan(tick) for tick in [*range(30), 0, 1]][-2:] == [[0], [1]]
    assert rig.faults == {("a", Fault.RESTART): 1}


@pytest.mark.parametrize("clock_too", [True, False])
def test_a_long_gap_restarts_and_a_short_one_does_not(clock_too):
    rig, ticks = Rig(sensors__a__detection_probability=0.5), [*range(10), *range(30, 40), *range(10**5, 10**5 + 10)]
    for now, tick in enumerate(ticks):
        rig.scan(tick, received=tick if clock_too else now)
    assert rig.ticks == ticks
    assert rig.outputs[9].tracks.id[0] == rig.outputs[19].tracks.id[0] < rig.outputs[-1].tracks.id[0]
    assert rig.faults == {("a", Fault.RESTART): 1}


@pytest.mark.parametrize("error", [ZERO - 10, -(10**6), 10, 50, 1000, 10**6])
@pytest.mark.parametrize("sensors", [["a"], ["a", "b"]])
def test_one_wrong_stamp_is_replaced_and_disturbs_nothing(error, sensors):
    rig = Rig(sensor_names=sensors)
    for tick in range(20):
        rig.scan(tick + error * (tick == 10), received=tick)
        for other in sensors[1:]:
            rig.scan(tick + 0.5, other)
    assert rig.ticks == sorted(set(rig.ticks))
    assert set(rig.ticks) >= set(range(20)) - {10}
    assert (rig.pipeline.scans, len(ids(rig)), sum(rig.faults.values())) == (20 * len(sensors), 1, 1)


@pytest.mark.parametrize("error", [-(10**6), -300, 10, 50, 10**6])
@pytest.mark.parametrize("begins", [0, 20], ids=["from the start", "midway"])
@pytest.mark.parametrize("first", "ab")
def test_a_faster_sensor_on_another_clock_is_used_at_its_receive_times(error, begins, first):
    rig = Rig(**PAIR)
    for tick in range(50):
        for part in (-0.3, 0, 0.3, 0.5)[first == "a" :]:
            if part:
                rig.scan(tick + part + error * (tick >= begins), "b", received=tick + part, points=FAR)
            else:
                rig.scan(tick)
    assert set(rig.ticks) >= set(range(50))
    assert rig.ticks[-3:] == pytest.approx([49, 49.3, 49.5])
    assert sorted(rig.outputs[-1].tracks.position[:, 0]) == pytest.approx([1, 20])
    assert rig.faults.get(("a", Fault.RESTART), 0) <= (first == "b" and not begins)
    assert ("b", Fault.RESTART) not in rig.faults
    assert ("a", Fault.TOO_LATE) not in rig.faults


def test_a_sensor_that_is_seconds_late_is_counted_and_not_moved_to_the_present():
    rig = Rig(**PAIR)
    for tick in range(60):
        rig.scan(tick)
        rig.scan(tick - 30, "b", received=tick, points=FAR)
    rig.pipeline.finish()
    assert (rig.ticks, len(ids(rig))) == (list(range(60)), 1)
    assert rig.faults == {("b", Fault.TOO_LATE): 60}


def test_a_backlog_that_comes_while_the_others_are_silent_is_late_and_no_loop():
    rig = Rig(**PAIR)
    for tick in range(60):
        rig.scan(tick)
        if tick < 10:
            rig.scan(tick, "b", points=FAR)
    for tick in range(10, 80):
        rig.scan(tick, "b", received=80, points=FAR)
    assert (rig.faults, len(ids(rig))) == ({("b", Fault.TOO_LATE): 44}, 2)


def test_a_lone_sensor_on_another_clock_than_tf_is_placed_at_its_receive_times():
    rig = Rig()
    for tick in range(20):
        stamp = START + tick * TICK
        rig.pipeline.add_transforms([Transform("odom", "base", stamp, (tick / 10, 0, 0), (1, 0, 0, 0))], False, stamp)
        rig.scan(tick - 10**8, received=tick, frame="base", points=[[5 - tick / 10, 0]])
    assert rig.ticks == list(range(20))
    assert rig.outputs[-1].tracks.position[0] == pytest.approx([5, 0, 0])


@pytest.mark.parametrize(("stamp", "fault", "count"), [(ZERO, Fault.NO_STAMP, 20), (0, Fault.STUCK_STAMP, 19)])
def test_zero_and_stuck_stamps_give_way_to_receive_times(stamp, fault, count):
    rig = Rig(learn="none")
    for tick in range(20):
        rig.scan(stamp, received=tick, points=[[tick / 10, 0]])
    assert rig.ticks == list(range(20))
    assert rig.outputs[-1].tracks.velocity[0, 0] == pytest.approx(1, abs=0.1)
    assert rig.faults == {("a", fault): count}


def test_a_message_that_comes_twice_counts_once():
    rig = Rig()
    for tick in range(10):
        rig.scan(tick)
        rig.scan(tick, received=tick + 0.1)
    assert (rig.pipeline.scans, rig.faults) == (10, {("a", Fault.REPEATED_STAMP): 10})


@pytest.mark.parametrize("speed", [0.01, 100, np.inf], ids=["slow", "fast", "paused"])
def test_stamps_may_run_at_any_speed_against_the_clock(speed):
    rig, ticks = Rig(sensor_names=["a", "b"]), [25 * k + part for k in range(10) for part in (0, 11)]
    for tick, sensor in zip(ticks, itertools.cycle("ab")):
        rig.scan(tick, sensor, received=tick / speed)
    assert (rig.ticks, rig.faults) == (ticks, {})


errors = st.sampled_from([0] * 12 + [-3, -12, -30, -(10**6), 7, 30, 10**6, ZERO])


@given(st.lists(st.tuples(st.sampled_from([0, 1, 1, 1, 20, -50, 10**4]), errors, st.sampled_from("abc")), min_size=40))
def test_whatever_the_stamps_each_scan_is_accounted_for_and_outputs_rise_between_restarts(steps):
    rig, now, runs = Rig(sensor_names=["a", "b", "c"]), 0, []
    rig.watch = lambda output: runs.append((rig.pipeline._tracker.method, output.stamp))
    for number, (step, error, sensor) in enumerate(steps):
        now += step
        rig.scan(now + error, sensor, received=now, points=[[number, 0.0]])
    rig.pipeline.finish()
    assert all(before[1] < after[1] for before, after in itertools.pairwise(runs) if before[0] is after[0])
    dropped = sum(count for (_, fault), count in rig.faults.items() if fault in (Fault.TOO_LATE, Fault.REPEATED_STAMP))
    assert rig.pipeline.scans + dropped == len(steps)


def test_a_fixed_rate_predicts_to_each_moment_with_what_has_come_by_then(method):
    rig = Rig(tracker=method, output__rate=25, motion__model="cv", motion__accel_density=2, learn="none")
    for tick in range(0, 40, 2):
        rig.scan(tick, received=tick + 0.7, points=[[tick / 10, 0]], heading=[tick / 20])
    rig.pipeline.tick(START + 50 * TICK)
    stamps, times = np.array([output.stamp for output in rig.outputs]), np.array(rig.ticks) / 10
    assert set(np.diff(stamps)) == {40_000_000}
    assert times[-1] == pytest.approx(
        3.8 + 3 * 0.2 + 0.5, abs=0.04
    )  # Three periods and max_lateness after the last scan.
    for time, output in zip(times[50:], rig.outputs[50:], strict=True):
        assert (output.tracks.position[0, 0], output.tracks.time) == pytest.approx((time, time), abs=3e-3)
    last, ahead = rig.outputs[-1].tracks, times[-1] - 3.8
    start = rig.pipeline._tracker.tracks().covariance[0]
    expected = start[0, 0] + 2 * ahead * start[0, 3] + ahead**2 * start[3, 3] + 2 * ahead**3 / 3
    assert (last.covariance[0, 0, 0], last.existence[0]) == pytest.approx((expected, np.exp(-ahead / 3)), rel=2e-3)
    assert 2.1 < last.heading[0] < 2.5


def test_a_fixed_rate_stops_while_all_sensors_are_silent_and_resumes_with_any():
    rig = Rig(output__rate=10, sensor_names=["a", "b"])
    for tick in range(200):
        rig.pipeline.tick(START + tick * TICK)
        for sensor in ["a"] * (tick < 30) + ["b"] * (tick < 60 or tick >= 150):
            rig.scan(tick, sensor)
    ticks = np.array(rig.ticks)
    (gap,) = np.flatnonzero(np.diff(ticks) > 1.5)
    assert (ticks[gap], ticks[gap + 1]) == pytest.approx((59 + 3 + 5, 150), abs=1)
    assert all(len(output.tracks) for output in rig.outputs[5 : gap + 1])


def test_a_camera_alone_does_not_say_that_the_way_is_clear():
    rig = Rig(sensor_names=["a", "camera"])
    for tick in range(200):
        if tick < 30 or tick >= 180:
            rig.scan(tick, points=[] if tick < 30 else [[1.0, 2.0]])
        rig.scan(tick + 0.5, "camera", points=None, bearing=[2.0])
    ticks = np.array(rig.ticks)
    assert not ((ticks > 38) & (ticks < 180)).any()
    assert len(rig.outputs[-1].tracks) == 1
