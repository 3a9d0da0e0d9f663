"""The heavy-tailed measurement update, against numerical integration and optimisation."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import TEXTBOOK, run, settings_for
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from vbtrack_ros import Scan
from vbtrack_ros.kernels.estimation import outliers

DOF, NOISE, PRIOR = 4.0, np.array([[0.04, 0.01], [0.01, 0.02]]), np.diag([0.03, 0.02, 1.0, 1.0])

position_scale = numba.njit(lambda *arguments: outliers.position_scale(*arguments))  # It has no entry from Python.


def log_bound(scale, z):
    return DOF / 2 * np.log(scale) + multivariate_normal.logpdf(z, cov=PRIOR[:2, :2] + NOISE / scale)


def scale_of(z):
    return position_scale((0, 1), DOF, 1.0, np.array(z, float), NOISE, np.zeros(4), PRIOR)


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_the_scale_maximises_the_bound(x, y):
    best = minimize_scalar(lambda scale: -log_bound(scale, [x, y]), bounds=(1e-4, 1.0), method="bounded")
    assert log_bound(scale_of([x, y]), [x, y]) == pytest.approx(-best.fun, abs=0.01)


@pytest.mark.parametrize("z", [(0.1, 0.0), (0.7, 0.2), (-1.0, 1.0), (3.0, 0.0)])
def test_the_bound_is_just_below_the_exact_likelihood(z):
    axis = np.linspace(-4, 4, 801)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)
    square = np.einsum("...a,ab,...b", z - grid, np.linalg.inv(NOISE), z - grid)
    core = DOF + 2
    penalty = np.where(square > core, core + core * np.log(square.clip(min=core) / core), square)
    density = np.exp(-penalty / 2) / (2 * np.pi * np.sqrt(np.linalg.det(NOISE)))
    exact = np.log((density * multivariate_normal.pdf(grid, cov=PRIOR[:2, :2])).sum() * 0.01**2)
    assert exact - 0.8 < log_bound(scale_of(z), z) <= exact


@pytest.mark.parametrize(("wild", "doppler"), [(0.75, False), (1.6, True)])
def test_one_wild_measurement_inside_the_gate_moves_the_velocity_less(wild, doppler):
    def scan(k):
        off = wild * (k == 30)
        if doppler:
            return Scan(k / 10, [[10 + 0.2 * k, 0.0]], doppler=[2.0 + off])
        return Scan(k / 10, [[10 + 0.2 * k, off]])

    given_model = TEXTBOOK | {
        "sensors.a.position_std": 0.15,
        "sensors.a.clutter_rate": 1e-3,
        "sensors.a.group_distance": 0.1,  # The Doppler of a point cannot be a wheel's.
        "motion.accel_density": 0.3,
    }
    errors = []
    for dof in 1e6, DOF:
        tracks = run(
            settings_for(
                given_model, sensors__a__detection_probability=0.9, motion__model="cv", learn=["none"], outlier_dof=dof
            ),
            map(scan, range(31)),
        )[-1]
        errors.append(np.linalg.norm(tracks.velocity[0] - [2, 0, 0]))
    assert errors[1] < 0.6 * errors[0]
