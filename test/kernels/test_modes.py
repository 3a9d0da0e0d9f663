"""The prediction step of the default motion model, against its differential equations."""

import numba
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scenes import settings_for
from scipy.linalg import expm

from vbtrack_ros.kernels.core.arrays import CRUISING, MANOEUVRING, MODES, STANDING
from vbtrack_ros.kernels.estimation import imm, manoeuvres, state
from vbtrack_ros.models.target import MANOEUVRE_STD, object_model

seeds = st.integers(0, 2**32 - 1)

predict = numba.njit(lambda *arguments: state.predict(*arguments))  # It has no entry of its own from Python.


def van_loan(d, density, jerk_density, dt):
    """Return F and Q of constant acceleration, with white noise on both velocity and acceleration."""
    drift, noise = np.kron(np.eye(3, k=1), np.eye(d)), np.kron(np.diag([0, density, jerk_density]), np.eye(d))
    block = expm(np.block([[-drift, noise], [0 * drift, drift.T]]) * dt)
    forward = block[3 * d :, 3 * d :].T
    return forward, forward @ block[: 3 * d, 3 * d :]


@given(seeds, st.sampled_from(["plane", "volume"]), st.sampled_from([CRUISING, MANOEUVRING]), st.floats(0.01, 2))
def test_along_a_straight_line_a_mode_predicts_as_constant_acceleration(seed, space, mode, dt):
    model, random = object_model(settings_for(space=space, motion__accel_density=0.4)), np.random.default_rng(seed)
    d, n = len(model.axes), model.order
    velocity, covariance, cross = random.normal(0, 5, d), reference.random_covariance(random, n), np.empty((n, n))
    mean = np.r_[random.normal(size=d), velocity, random.normal() * velocity]
    forward, noise = van_loan(d, 0.4, manoeuvres.JERK_RATE * MANOEUVRE_STD**2 * (mode == MANOEUVRING), dt)
    expected = forward @ mean, forward @ covariance @ forward.T + noise, forward @ covariance
    imm.predict_mode(model, model.motion[0], mode, 0.0, dt, 1.0, mean, covariance, cross)
    for found, right in zip((mean, covariance, cross), expected, strict=True):
        np.testing.assert_allclose(found, right, atol=1e-8)


@pytest.mark.parametrize(("speed", "radius"), [(10, 20), (15, -40), (30, 200)])
def test_a_sideways_acceleration_drives_a_circle(speed, radius):
    model, mean = object_model(settings_for()), np.array([0, 0, speed, 0, 0, speed**2 / radius])
    for _ in range(30):
        imm.predict_mode(model, model.motion[0], MANOEUVRING, 0.0, 0.1, 1.0, mean, np.eye(6), np.empty((0, 6)))
    angle = 3 * speed / radius
    assert mean[:2] == pytest.approx(radius * np.array([np.sin(angle), 1 - np.cos(angle)]), abs=0.4)


@given(seeds, st.floats(1e-4, 30), st.sampled_from([0.0, 0.2, 30.0]))
def test_any_state_stays_a_mixture_of_gaussians_with_its_own_moments(seed, dt, speed):
    model, random = object_model(settings_for()), np.random.default_rng(seed)
    means = random.normal(size=(MODES + 1, 6)) * [1, 1, speed, speed, 3, 3]
    mean = np.r_[means.ravel(), random.dirichlet(np.full(MODES, 0.3))]
    covariance = np.vstack([reference.random_covariance(random, 6, 0.1) for _ in range(MODES + 1)])
    imm.combine(model, mean, covariance)
    predict(model, 0, dt, mean, covariance)
    weights, means, covariances = mean[-MODES:], mean[:-MODES].reshape(-1, 6), covariance.reshape(-1, 6, 6)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    gaps = means[1:] - means[0]
    np.testing.assert_allclose(weights @ gaps, 0, atol=1e-8)
    moments = np.tensordot(weights, covariances[1:] + gaps[:, :, None] * gaps[:, None], 1)
    np.testing.assert_allclose(covariances[0], moments, rtol=1e-9, atol=1e-9)
    np.linalg.cholesky(covariances[1:][weights > 0])
    assert not weights[STANDING] or not means[1 + STANDING, 2:].any()
