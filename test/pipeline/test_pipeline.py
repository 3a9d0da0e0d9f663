"""Ordering in time and placing in a frame."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from messages import START, TICK
from rig import Rig

from vbtrack_ros.data.faults import Fault


def test_sensors_that_share_a_stamp_give_one_output_after_the_last():
    rig = Rig(sensor_names=["a", "b"])
    for tick in (0, 1, 2, 5, 6):
        assert rig.scan(tick, "a") == []
        assert rig.scan(tick, "b") == [tick]


def test_a_slower_sensor_is_waited_for_only_when_it_is_due():
    rig = Rig(sensor_names=["a", "b"])
    for tick in range(12):
        published = rig.scan(tick, "a")
        if tick > 3:
            assert published == ([] if tick % 3 == 0 else [tick])
        if tick % 3 == 0:
            rig.scan(tick, "b")
    assert rig.ticks == list(range(12))


def test_a_sensor_that_dies_or_never_starts_holds_up_one_stamp():
    rig = Rig(sensor_names=["a", "b", "never"])
    for tick in range(3):
        rig.scan(tick, "a")
        rig.scan(tick, "b")
    assert [rig.scan(tick) for tick in (3, 4, 5)] == [[], [3, 4], [5]]


def test_a_stamp_is_not_held_for_longer_than_the_lateness():
    rig = Rig(sensor_names=["a", "b"])
    rig.scan(0)
    rig.pipeline.tick(START + 4 * TICK)
    assert rig.ticks == []
    rig.pipeline.tick(START + 6 * TICK)
    assert rig.ticks == [0]


def test_a_late_sensor_holds_nothing_up_and_shows_in_the_next_output():
    rig = Rig(sensor_names=["a", "b"], sensors__a__range_limits=[0, 5])
    for tick in range(20):
        assert rig.scan(tick, points=[]) == [tick] or tick < 2
        if tick >= 3:
            assert rig.scan(tick - 3, "b", received=tick, points=[[20.0, 0.0]]) == []
    assert rig.outputs[-1].tracks.position.tolist() == [[20, 0, 0]]
    assert rig.faults == {}


def test_lag_publishes_each_stamp_once_and_the_rest_at_the_end():
    rig = Rig(output__lag=0.3)
    assert [rig.scan(tick) for tick in range(5)] == [[], [], [], [0], [1]]
    rig.pipeline.finish()
    assert rig.ticks == list(range(5))


def test_stamps_that_fall_due_together_outlast_the_other_sensors_of_the_newest():
    rig = Rig(sensor_names=["a", "b"], output__lag=2.0)
    ticks = [*range(20), 60, 61]
    for tick in ticks:
        rig.scan(tick, "a")
        rig.scan(tick, "b")
    rig.pipeline.finish()
    assert rig.ticks == ticks


@given(st.lists(st.tuples(st.sampled_from([0, 0, 1e-8, 1, 1, 1, -2, 30]), st.sampled_from("abc")), min_size=30))
def test_any_order_of_scans_publishes_rising_stamps(steps):
    rig, newest = Rig(sensor_names=["a", "b", "c"], output__lag=0.8), 0
    for step, sensor in steps:
        rig.scan(newest + step, sensor, received=max(newest, newest + step))
        newest = max(newest, newest + step)
    rig.pipeline.finish()
    assert rig.ticks == sorted(set(rig.ticks))
    assert rig.ticks[-1] == pytest.approx(newest) or newest == 0


def test_a_lag_beyond_the_window_is_cut_short():
    rig = Rig(output__lag=500)
    for tick in range(1100):
        rig.scan(tick, points=[])
    assert rig.ticks == list(range(102))


def test_a_scan_waits_for_its_transform():
    rig = Rig()
    assert rig.scan(0, frame="/lidar") + rig.scan(1, frame="/lidar") + rig.scan(2, frame="lidar") == []
    rig.link("odom", "lidar", 10.0)
    assert rig.ticks == [0, 1, 2]
    assert rig.outputs[-1].tracks.position[0] == pytest.approx([11, 2, 0])


def test_a_missing_transform_is_counted_and_blocks_no_other_sensor():
    rig = Rig(sensor_names=["a", "b"])
    for tick in range(10):
        rig.scan(tick, "b", frame="nowhere")
        rig.scan(tick, "a")
    assert rig.ticks == list(range(10))
    assert rig.faults == {("b", Fault.NO_TRANSFORM): 4}
    assert "from nowhere to odom" in rig.pipeline.faults.lines()[0]


@pytest.mark.parametrize(
    ("links", "expected"),
    [([("map", "odom"), ("odom", "lidar")], "odom"), ([("world", "base"), ("base", "lidar")], "world"), ([], "lidar")],
)
def test_the_frame_is_chosen_and_told(links, expected):
    rig = Rig(frame="")
    for tick in range(30):
        rig.scan(tick, frame="lidar")
        if tick == 2:
            for link in links:
                rig.link(*link, 1.0)
    assert rig.said == [f"tracking in the frame {expected}"]
    assert [output.frame for output in rig.outputs] == [expected] * 30
