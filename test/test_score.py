import numpy as np
import pytest

from vbtrack_ros.evaluation.score import Estimate, score
from vbtrack_ros.models.simulation import Truth


def test_a_case_worked_by_hand():
    truth = Truth(0.0, np.array([0, 1]), np.array([[0.0, 0], [5, 0]]), np.zeros((2, 2)))
    noise = np.tile(0.01 * np.eye(2), (2, 1, 1))
    first = Estimate(np.array([7, 8]), np.array([[0.1, 0], [9, 9]]), noise)
    second = Estimate(np.array([9, 8]), np.array([[0, 0.4], [5, 0]]), noise)
    assert score([truth, truth], [first, second], 2.0) == pytest.approx(((0.1 + 2 + 0.4) / 2, 0.5, 0.5, 1, 2 / 3))
