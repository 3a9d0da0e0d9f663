"""The sliding window, against a sorted list of scans."""

import copy
from bisect import insort

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scenes import pose, settings_for

from vbtrack_ros import Scan
from vbtrack_ros.kernels.core.arrays import NONE
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.trackers.core import TrackerCore
from vbtrack_ros.trackers.window import Window

# The number of detections, of scans to drop, and of scans that are newer; and whether to go on with a copy.
STEP = st.tuples(st.sampled_from([0, 1, 2, 9]), st.sampled_from([0, 0, 1, 1, 3]), st.integers(0, 3), st.booleans())


@given(st.lists(STEP, min_size=10, max_size=40))
def test_it_holds_the_remaining_scans_in_time_order(steps):
    core, window, expected, random = TrackerCore(settings_for()), Window(2), [], np.random.default_rng(0)
    model = core.method.model
    for count, dropped, newer, is_copied in steps:
        dropped = max(min(dropped, len(expected) - 1), 0)
        del expected[:dropped]
        times = [each.time for each in expected] or [0.0]
        time = times[-min(newer, len(times))] - random.uniform(0, 1e-3) if newer else times[-1] + 1.0
        if dropped:
            time = max(time, times[0])  # The tracker drops no scan that a late one could precede.
        new = core.measure(
            Scan(time, random.uniform(-5, 5, (count, 2)), sensor_pose=pose(random.uniform(-1, 1)))
        ).measurements
        insort(expected, new, key=lambda each: each.time)
        window = copy.deepcopy(window) if is_copied else window
        k = window.slide(unchecked_calls(model), model, dropped, new, None)

        assert expected[k] is new
        assert window.times == window.scans.time.tolist() == [each.time for each in expected]
        assert window.owner[window.rows(k)].tolist() == [NONE] * count
        assert window.all_free.tolist() == [1.0] * len(window.owner)
        window.owner[window.rows(k)] = id(new)
        for scan, each in enumerate(expected):
            rows = window.rows(scan)
            np.testing.assert_array_equal(window.scans.pose[scan], each.pose)
            np.testing.assert_array_equal(window.detections.position[rows], each.detections.position)
            np.testing.assert_array_equal(window.detections.covariance[rows], each.detections.covariance)
            np.testing.assert_array_equal(window.attributes[rows], each.attributes)
            assert window.owner[rows].tolist() == [id(each)] * len(each.row)
