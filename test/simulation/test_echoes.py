"""Where the simulated radar's returns come from."""

import numpy as np
import pytest

from vbtrack_ros.simulation.echoes import near_side_points, posts_of


def test_returns_lie_on_the_near_sides_in_proportion_to_how_wide_those_look():
    count, yaw, random = 4000, np.pi / 2, np.random.default_rng(0)
    body, points = near_side_points(
        np.tile([30.0, 40.0], (count, 1)), np.full(count, yaw), np.tile([4.0, 2.0], (count, 1)), np.zeros(2), random
    )
    on_left, on_tail = np.isclose(points[:, 0], 29), np.isclose(points[:, 1], 38)
    assert set(body) == set(range(count))
    assert (on_left | on_tail).all()
    assert (abs(points - [30, 40]) <= [1 + 1e-9, 2 + 1e-9]).all()
    assert on_left.mean() == pytest.approx(4 * 0.6 / (4 * 0.6 + 2 * 0.8), abs=0.02)


def test_posts_stand_a_metre_apart_along_each_wall():
    assert posts_of(np.array([[0.0, 0, 3, 0], [3, 0, 3, 2]])) == pytest.approx([0, 1, 2, 3, 3 + 1j])
