"""What real lasers send, and movers that are wider than a person."""

import numpy as np
import pytest
from building import AZIMUTH
from scenes import run, settings_for

from vbtrack_ros import LaserScan
from vbtrack_ros.simulation.rays import cast_rays

NO_DISCS = np.empty((0, 3))


def sides(x, y, length, width):
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * (length / 2, width / 2) + (x, y)
    return np.hstack((corners, np.roll(corners, 1, axis=0)))


def ranges_of(k, walls, discs=NO_DISCS):
    ranges = cast_rays(np.zeros(2), AZIMUTH, walls, np.array(discs, float))
    return ranges + np.random.default_rng(k).normal(0, 0.01, len(ranges))


def track(sweeps):
    layout = {"first_azimuth": AZIMUTH[0], "azimuth_step": AZIMUTH[1] - AZIMUTH[0], "reach": 25.0}
    return run(settings_for(), [LaserScan(k / 10, ranges=ranges, **layout) for k, ranges in enumerate(sweeps)])


@pytest.mark.parametrize(("start", "velocity"), [((11, 0), (-2, 0)), ((4, 0), (2, 0)), ((-3, 4), (2, 0))])
def test_a_forklift_has_one_box_whichever_way_it_drives(start, velocity):
    places = np.add(start, np.outer(np.arange(35) / 10, velocity))
    outputs = track(
        [ranges_of(k, np.vstack((sides(0, 0, 32, 16), sides(*at, 2.4, 1.4)))) for k, at in enumerate(places)]
    )
    assert {tuple(tracks.id) for tracks in outputs[18:]} == {(outputs[-1].id[0],)}
    assert outputs[-1].velocity[0, :2] == pytest.approx(velocity, abs=0.3)
    assert outputs[-1].position[0, :2] == pytest.approx(places[-1], abs=1.1)
    assert outputs[-1].size[0, :2].max() > 1.2


@pytest.mark.parametrize("no_return", [np.inf, 0.0, np.nan])
def test_a_walker_in_the_open_moves_however_the_driver_marks_no_return(no_return):
    sweeps = [ranges_of(k, np.empty((0, 4)), [(4, k / 10 - 2, 0.2)]) for k in range(30)]
    last = track([np.where(np.isinf(ranges), no_return, ranges) for ranges in sweeps])[-1]
    assert last.velocity[:, :2] == pytest.approx(np.array([[0, 1]]), abs=0.2)


def test_mixed_returns_at_its_edges_do_not_hide_someone_who_stands():
    sweeps = [ranges_of(k, sides(0, 0, 10, 10), [(3, 0, 0.2)]) for k in range(20)]
    for ranges in sweeps:
        first, *_, last = np.flatnonzero(ranges < 3.5)
        ranges[[first - 1, last + 1]] = 4.0
    assert track(sweeps)[-1].position[:, :2] == pytest.approx(np.array([[3, 0]]), abs=0.25)
