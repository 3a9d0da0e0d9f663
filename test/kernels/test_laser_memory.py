"""The laser's memory, against ray casting and known motions."""

import numpy as np
import pytest
from building import WALLS
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scenes import check_valid, pose, run, settings_for

from vbtrack_ros.data.laser_scan import LaserScan
from vbtrack_ros.kernels.laser import free_space, segments
from vbtrack_ros.kernels.laser.sweeps import NEW, no_sweeps
from vbtrack_ros.simulation.rays import cast_rays

AZIMUTH = np.radians(np.arange(-180.0, 180.0, 2))


def add(sweeps, time, place, odometry=(0, 0, 0), walls=WALLS, discs=()):
    """Add a scan from the true `place`, and return what has changed."""
    ranges = cast_rays(np.array(place[:2], float), AZIMUTH + place[2], walls, np.reshape(discs, (-1, 3)))
    beams = free_space.Beams(float(time), ranges, AZIMUTH[0], AZIMUTH[1] - AZIMUTH[0], 0.0, 30.0)
    free_space.add_scan(sweeps, beams, np.array(odometry, float))
    segments.cut(sweeps, 0.15, 1.0)
    changes = free_space.compare(sweeps)
    free_space.keep_scan(sweeps)
    return changes


@given(arrays(float, 3, elements=st.floats(-0.15, 0.15)), arrays(float, 3, elements=st.floats(-0.05, 0.05)))
def test_scan_matching_finds_the_true_motion_from_wrong_odometry(motion, error):
    sweeps = no_sweeps(len(AZIMUTH))
    add(sweeps, 0, (3, 0.5, 0))
    add(sweeps, 0.2, np.add((3, 0.5, 0), motion), motion + error + 1e-6)
    assert sweeps.pose[NEW] == pytest.approx(motion, abs=0.005)


def test_along_a_bare_corridor_odometry_is_kept():
    sweeps, walls = no_sweeps(len(AZIMUTH)), np.array([(-99.0, 1, 99, 1), (-99, -1, 99, -1)])
    add(sweeps, 0, (0, 0, 0), walls=walls)
    add(sweeps, 0.2, (0.2, 0, 0), (0.3, 0.05, 0.02), walls)
    assert sweeps.pose[NEW] == pytest.approx([0.3, 0, 0], abs=0.01)


def test_exactly_the_returns_of_what_has_come_are_in_free_space_and_what_has_gone_leaves_it():
    sweeps, post, before, after = no_sweeps(len(AZIMUTH)), (5, -2, 0.3), (5, 0, 0.2), (3, 2, 0.2)
    for time in (0, 0.3, 0.6):
        add(sweeps, time, (3, 0, 0), discs=[post, before])
    changes = add(sweeps, 0.8, (3, 0, 0), discs=[post, after])
    hits = np.isfinite(cast_rays(np.array([3.0, 0]), AZIMUTH, np.empty((0, 4)), np.array([after])))
    assert changes.entered.tolist() == hits.tolist()
    assert len(changes.left) >= 4
    assert np.hypot(*(changes.left - [2, 0]).T) == pytest.approx(0.2)


RANGES = st.one_of(st.floats(0.5, 0.8), st.floats(0, 1e4), st.sampled_from([np.inf, np.nan]))
SCAN = st.tuples(
    st.floats(-0.3, 1),
    st.lists(RANGES, max_size=25),
    st.sampled_from([-0.9, -0.05, 1e-30, 0.02, 0.25]),
    st.sampled_from([0.0, -1.0, 1e-3, 1e9, np.nan]),
    st.floats(-4, 4),
)


@given(st.lists(SCAN, max_size=10))
def test_any_scans_leave_valid_tracks(drawn):
    scans, time = [], 0.0
    for dt, ranges, step, interval, yaw in drawn:
        time, beams = time + dt, {"ranges": np.array(ranges, float), "azimuth_step": step, "beam_interval": interval}
        scans.append(LaserScan(time, sensor_pose=pose(yaw / 10, 0, yaw), reach=1e4, **beams))
    for tracks in run(settings_for(tracker="jpda_lbp", output__min_existence=0.001), scans):
        check_valid(tracks)
