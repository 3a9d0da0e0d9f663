"""Turns, interacting modes, and the Jacobians of motion and measurement."""

import numba
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scenes import TEXTBOOK, nothing, run, settings_for, walker
from scipy.integrate import solve_ivp
from scipy.stats import multivariate_normal

from vbtrack_ros import Scan
from vbtrack_ros.kernels.core.arrays import MODE_PRIOR, RAY, VALUE
from vbtrack_ros.kernels.estimation import measurement, motion
from vbtrack_ros.models.target import object_model
from vbtrack_ros.sensors.polar import triad

seeds = st.integers(0, 2**32 - 1)

predict = numba.njit(lambda *arguments: motion.predict(*arguments))  # It has no entry of its own from Python.


def differences(function, x, step=1e-5):
    """The Jacobian of a function at x, by central differences."""
    return np.stack([(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))], -1)


def moved(state, dt, decay, span):
    """The state after a coordinated turn, and the Jacobian of that step."""
    state, n = state.copy(), len(state)
    jacobian = np.empty((n, n))
    motion.move(n // 2, dt, decay, span, state, jacobian, np.empty(n))
    return state, jacobian


@given(seeds, st.sampled_from([5, 7]), st.sampled_from([0.0, 5e-5, 2e-4, 0.3, -2.0]), st.floats(0.01, 3))
def test_the_jacobian_of_a_turn_matches_finite_differences(seed, n, rate, dt):
    state = np.r_[np.random.default_rng(seed).normal(0, 5, n - 1), rate]
    expected = differences(lambda x: moved(x, dt, 0.8, 0.9 * dt)[0], state)
    np.testing.assert_allclose(moved(state, dt, 0.8, 0.9 * dt)[1], expected, atol=1e-5)


@given(seeds, st.floats(-2, 2))
def test_a_turn_solves_its_differential_equation(seed, rate):
    state = np.r_[np.random.default_rng(seed).normal(0, 5, 4), rate]
    solved = solve_ivp(lambda _, s: [s[2], s[3], -rate * s[3], rate * s[2], 0], (0, 1.5), state, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(moved(state, 1.5, 1.0, 1.5)[0], solved.y[:, -1], atol=1e-6)


@given(seeds, st.sampled_from([2, 3]), st.sampled_from([1, -1]))
def test_the_jacobians_of_bearings_and_speeds_match_finite_differences(seed, d, kind):
    random, scalars = np.random.default_rng(seed), np.zeros((3, 5))
    ray, across, _ = triad(random.uniform(-3, 3, 1), random.uniform(-1, 1, 1) * (d == 3))[0]
    scalars[0, :3], scalars[RAY, :3], scalars[0, VALUE], origin = across, ray, 2.0, random.normal(0, 5, d)
    state, h = np.r_[origin + 10 * ray[:d], np.zeros(d)] + random.normal(size=2 * d), np.empty(2 * d)
    expected = differences(lambda x: -measurement.linearise(tuple(range(d)), kind, origin, scalars, 0, x, h), state)
    measurement.linearise(tuple(range(d)), kind, origin, scalars, 0, state, h)
    np.testing.assert_allclose(h, expected, atol=1e-7)


def textbook_imm(model, points, noise, dt):
    """Blom and Bar-Shalom's cycle with a full transition matrix. Returns the last mean and covariance."""
    parameters, h = model.motion[0], np.eye(2, 5)
    stay = np.exp(-dt / 5)
    probabilities = parameters[MODE_PRIOR : MODE_PRIOR + 3]
    transition = stay * np.eye(3) + (1 - stay) * probabilities
    states = [(np.r_[points[0], 0, 0, 0], np.diag([noise, noise, 9, 9, 0.25]))] * 3

    def mix(weights):
        mean = sum(w * m for w, (m, _) in zip(weights, states, strict=True))
        return mean, sum(w * (p + np.outer(m - mean, m - mean)) for w, (m, p) in zip(weights, states, strict=True))

    for point in points[1:]:
        joint = probabilities[:, None] * transition
        probabilities, states = joint.sum(0), [mix(column / column.sum()) for column in joint.T]
        for mode, (mean, covariance) in enumerate(states):
            predict(model, parameters, mode, dt, mean, covariance, np.empty((0, 5)))
            total = covariance[:2, :2] + noise * np.eye(2)
            probabilities[mode] *= multivariate_normal.pdf(point, mean[:2], total)
            gain = covariance @ h.T @ np.linalg.inv(total)
            states[mode] = mean + gain @ (point - mean[:2]), covariance - gain @ total @ gain.T
        probabilities /= probabilities.sum()
    return mix(probabilities)


def slalom(steps, seed=0, noise=0.3):
    """At 8 m/s and 2 Hz: straight, a turn to the left, straight, a turn to the right."""
    rate = np.resize(np.repeat([0, 0.4, 0, -0.4], 15), steps)
    heading = np.cumsum(rate) / 2
    path = np.cumsum(4 * np.c_[np.cos(heading), np.sin(heading)], axis=0)
    return path, path + np.random.default_rng(seed).normal(0, noise, path.shape), rate


def test_imm_is_the_textbook_filter(method):
    chosen = settings_for(
        TEXTBOOK, tracker=method, motion__model="imm", sensors__a__clutter_rate=0, birth__rate=0.01, learn="none"
    )
    points = slalom(25)[1] / 2
    tracks = run(chosen, [Scan(k / 2, [point]) for k, point in enumerate(points)])[-1]
    mean, covariance = textbook_imm(object_model(chosen), points, 0.09, 0.5)
    np.testing.assert_allclose(np.r_[tracks.position[0, :2], tracks.velocity[0, :2]], mean[:4], atol=2e-3)
    np.testing.assert_allclose(tracks.covariance[0][np.ix_([0, 1, 3, 4], [0, 1, 3, 4])], covariance[:4, :4], atol=2e-3)


def test_a_mode_that_goes_straight_predicts_as_constant_velocity():
    model, random = object_model(settings_for(motion__model="imm")), np.random.default_rng(0)
    mean, covariance = random.normal(size=5), reference.random_covariance(random, 5)
    forward, noise = reference.motion(2, 2.0, 0.7)
    expected = forward @ mean[:4], forward @ covariance[:4, :4] @ forward.T + noise
    predict(model, model.motion[0], 0, 0.7, mean, covariance, np.empty((0, 5)))
    np.testing.assert_allclose(mean[:4], expected[0])
    np.testing.assert_allclose(covariance[:4, :4], expected[1])


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_turning_models_beat_constant_velocity_on_a_slalom_and_smoothing_helps_them(method, space):
    path, points, rate = slalom(240, noise=1.0)

    def follow(model, density, lag=0):
        sensor = {"position_std": 1.0, "clutter_rate": 0.01, "range_limits": [0, 2000]}
        moving = {"model": model, "accel_density": density, "turn_density": 0.03, "turn_rate_std": 0.4}
        chosen = settings_for(
            tracker=method, space=space, motion=moving, sensors__a=sensor, birth__speed_std=8, output__lag=lag / 2
        )
        outputs = run(chosen, [Scan(k / 2, [point]) for k, point in enumerate(points)])[10 + lag :]
        assert {tuple(tracks.id) for tracks in outputs} == {tuple(outputs[0].id[:1])}
        error = np.array([tracks.position[0, :2] for tracks in outputs]) - path[10 : 240 - lag]
        return np.sqrt(np.mean(error**2)), np.array([tracks.turn_rate[0] for tracks in outputs])

    straight = min(follow("cv", density)[0] for density in (3, 10))
    for model in ("ct", "imm"):
        error, turn_rate = follow(model, 0.1)
        assert follow(model, 0.1, 4)[0] < error < straight
        assert np.corrcoef(turn_rate, rate[10:])[0, 1] > 0.7


def test_each_class_moves_by_its_own_settings(method):
    def spread(name, **changes):
        chosen = settings_for(
            tracker=method, learn="none", sensors__a__detection_probability=0.5, output__min_existence=0.01, **changes
        )
        return run(chosen, walker(30, class_name=[name]) + nothing(1, 30))[-1].covariance[0]

    own = {"classes.car.accel_density": 9, "classes.car.model": "ct"}
    np.testing.assert_allclose(
        spread("car", **own), spread("car", motion__accel_density=9, motion__model="ct"), atol=1e-6
    )
    np.testing.assert_allclose(spread("person", **own), spread("person"), atol=1e-6)
