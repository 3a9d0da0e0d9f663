"""The paper's updates and bound, against dense algebra and enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import chain, enumerate_marginals, joint_prior, random_covariance
from scenes import YARD, scene, settings_for
from scipy.special import entr, logsumexp
from scipy.stats import multivariate_normal

from vbtrack_ros import Tracker
from vbtrack_ros.kernels.core.arrays import NONE, SLOTS, TRAITS, Associations, Detections, Priors, Scans
from vbtrack_ros.kernels.estimation import meta_state
from vbtrack_ros.kernels.methods.vb_updates import lower_bound, sweep
from vbtrack_ros.kernels.posterior.smoother import advance_priors, make_trajectory, smooth_track
from vbtrack_ros.models.target import object_model

seeds, spaces = st.integers(0, 10**6), st.sampled_from(["plane", "volume"])


def problem(seed, space, tracks, scans, per_scan):
    """A window with uneven steps, a covariance for each detection, and every track linked to every detection."""
    random = np.random.default_rng(seed)
    model = object_model(settings_for(YARD, space=space, region=[], dormancy__rate=0.4, mean_lifetime=6))
    d, count = len(model.axes), scans * per_scan
    time = np.cumsum(random.choice([0.0, 0.1, 0.35, 0.8], scans))
    window = Scans(
        time=time,
        offset=np.arange(scans + 1) * per_scan,
        detection_probability=np.ones(scans),
        clutter_rate=random.uniform(1, 3, scans),
        pose=np.zeros((scans, 3, 4)),
        fov=np.zeros((scans, 3, 2)),
        noise=np.zeros(scans),
        traits=np.zeros((scans, TRAITS)),
        depth_buffer=np.zeros((scans, 0)),
        camera_motion=np.zeros((scans, 2, 2)),
    )
    noise = np.array([random_covariance(random, d, 0.5) for _ in range(count)])
    clutter, odds = random.uniform(-9, -4, count), random.uniform(0, 1, count)
    plain = np.full(count, NONE), np.zeros(count), np.zeros(count, int), np.zeros((count, 3, 5)), np.zeros((count, 0))
    detections = Detections(random.normal(size=(count, d)), noise, clutter, odds, *plain, np.zeros(count))
    spread = np.array([random_covariance(random, 2 * d) for _ in range(tracks)])
    none, meta = np.full(tracks, NONE), random.dirichlet([8, 1, 1], tracks)
    priors = Priors(
        np.zeros(tracks, np.int64),
        none,
        random.normal(size=(tracks, 2 * d)),
        spread,
        meta,
        none.copy(),
        np.zeros((tracks, 0)),
        np.zeros((tracks, 3)),
        np.ones((tracks, scans)),
    )
    shape = tracks, scans, SLOTS
    links = Associations(np.full(shape, NONE), np.zeros(shape), random.uniform(0.5, 0.95, (tracks, scans)))
    links.detection[:, :, :per_scan] = np.arange(per_scan)
    links.weight[:, :, :per_scan] = random.uniform(0, 1 / max(tracks, per_scan), (tracks, scans, per_scan))
    return model, window, detections, priors, links, np.arange(tracks)


def dense_states(model, scans, detections, priors, links, i):
    """Condition the joint Gaussian of all states on each detection with noise R / E[A] (eq. 15)."""
    d = len(model.axes)
    mean, covariance = joint_prior(model, scans.time, priors.mean[i], priors.covariance[i])
    log_normaliser = 0.0
    for k, c in zip(*np.nonzero(links.weight[i]), strict=True):
        j, weight = scans.offset[k] + links.detection[i, k, c], links.weight[i, k, c]
        at, z, noise = slice(2 * d * k, 2 * d * k + d), detections.position[j], detections.covariance[j]
        total = covariance[at, at] + noise / weight
        peak, widened = (multivariate_normal(z, r).logpdf(z) for r in (noise, noise / weight))
        log_normaliser += multivariate_normal(mean[at], total).logpdf(z) + weight * peak - widened
        gain = covariance[:, at] @ np.linalg.inv(total)
        mean, covariance = mean + gain @ (z - mean[at]), covariance - gain @ total @ gain.T
    blocks = [covariance[a : a + 2 * d, a : a + 2 * d] for a in range(0, len(mean), 2 * d)]
    return mean.reshape(-1, 2 * d), np.array(blocks), log_normaliser


def dense_meta_states(model, scans, priors, links, i):
    """List every sequence of meta-states (eq. 19)."""
    count, detected = len(scans.time), links.weight[i].sum(1)
    steps = [chain(model, dt) for dt in np.diff(scans.time)]
    marginals = np.zeros((count, 3))
    for states in itertools.product(range(3), repeat=count):
        seen = links.p_detect[i] * np.where(np.array(states) == 0, 1, meta_state.INACTIVE_DETECTION_RATIO)
        weight = priors.meta[i, states[0]] * np.prod([steps[k][states[k], states[k + 1]] for k in range(count - 1)])
        marginals[np.arange(count), states] += weight * np.prod(seen**detected * (1 - seen) ** (1 - detected))
    return marginals / marginals[0].sum(), np.log(marginals[0].sum())


@given(seeds, spaces)
def test_smoother_and_forward_backward_equal_brute_force(seed, space):
    model, scans, detections, priors, links, _ = problem(seed, space, 1, 5, 2)
    links.detection[0, 2], links.weight[0, 2] = NONE, 0
    track = make_trajectory(model, scans.time)
    log_normaliser = smooth_track(model, scans, detections, priors, links, 0, 2, track)
    mean, covariance, of_states = dense_states(model, scans, detections, priors, links, 0)
    meta, of_meta = dense_meta_states(model, scans, priors, links, 0)
    np.testing.assert_allclose(track.mean, mean, atol=1e-9)
    np.testing.assert_allclose(track.covariance, covariance, atol=1e-9)
    np.testing.assert_allclose(track.meta, meta, atol=1e-10)
    assert log_normaliser == pytest.approx(of_states + of_meta, abs=1e-8)


@given(seeds, spaces)
def test_moving_the_prior_on_changes_no_state_in_the_scans_that_remain(seed, space):
    model, scans, detections, priors, links, _ = problem(seed, space, 1, 6, 2)
    whole, rest = make_trajectory(model, scans.time), make_trajectory(model, scans.time)
    smooth_track(model, scans, detections, priors, links, 0, NONE, whole)
    advance_priors(model, scans, detections, links, priors, np.array([3]))
    smooth_track(model, scans, detections, priors, links, 0, NONE, rest)
    for name in ("mean", "covariance"):
        np.testing.assert_allclose(getattr(rest, name)[3:], getattr(whole, name)[3:], atol=1e-9)


@given(seeds)
def test_a_prior_weighs_a_certain_link_against_clutter(seed):
    model, scans, detections, priors, links, _ = problem(seed, "plane", 1, 2, 1)
    links.weight[0, 0, 0], seen = 1.0, links.p_detect[0, 0]
    predicted = multivariate_normal(priors.mean[0, :2], priors.covariance[0, :2, :2] + detections.covariance[0])
    odds = (
        seen
        * predicted.pdf(detections.position[0])
        / np.exp(detections.log_clutter[0])
        / (1 + detections.birth_odds[0])
    )
    meta = priors.meta[0] * [max(odds, 1 - seen), 1, 1]
    advance_priors(model, scans, detections, links, priors, np.array([1]))
    np.testing.assert_allclose(priors.meta[0], meta / meta.sum() @ chain(model, np.diff(scans.time)[0]), atol=1e-12)


@given(seeds, spaces)
def test_the_assignment_update_is_the_conjugate_posterior(seed, space):
    """With one track the graph is a tree, so a sweep must give eq. 20 exactly."""
    arguments = model, scans, detections, priors, links, _ = problem(seed, space, 1, 4, 3)
    d = len(model.axes)
    mean, covariance, _ = dense_states(model, scans, detections, priors, links, 0)
    meta, _ = dense_meta_states(model, scans, priors, links, 0)
    sweep(*arguments, 1e-12)
    for k in range(4):
        seen = links.p_detect[0, k] * np.array(
            [1, meta_state.INACTIVE_DETECTION_RATIO, meta_state.INACTIVE_DETECTION_RATIO]
        )
        chi = [
            multivariate_normal(mean[k, :d], noise).logpdf(detections.position[j])
            - np.trace(np.linalg.solve(noise, covariance[k, :d, :d])) / 2
            + meta[k] @ np.log(seen / (1 - seen))
            - np.log(np.exp(detections.log_clutter[j]) * (1 + detections.birth_odds[j]))
            for j, noise in enumerate(detections.covariance[3 * k : 3 * k + 3], 3 * k)
        ]
        np.testing.assert_allclose(links.weight[0, k, :3], enumerate_marginals(np.exp([chi]))[0][0, :3], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_the_log_joint_for_hard_links_and_lies_below_the_evidence(seed):
    arguments = model, scans, detections, priors, links, _ = problem(seed, "plane", 2, 2, 2)
    background, soft, joints = detections.log_clutter + np.log1p(detections.birth_odds), links.weight.copy(), []
    one_scan = [a for a in itertools.product((-1, 0, 1), repeat=2) if a[0] != a[1] or a[0] < 0]
    for choice in itertools.product(one_scan, repeat=2):
        links.weight[:] = np.array(choice).T[:, :, None] == np.arange(SLOTS)
        joint = background @ (1 - links.weight[:, :, :2].sum(0)).ravel() - scans.clutter_rate.sum()
        for i in range(2):
            joint += dense_states(model, scans, detections, priors, links, i)[2]
            joint += dense_meta_states(model, scans, priors, links, i)[1]
        assert lower_bound(*arguments) == pytest.approx(joint, abs=1e-8)
        joints.append(joint)
    links.weight[:] = soft
    for _ in range(20):
        sweep(*arguments, 1e-10)
        assert lower_bound(*arguments) <= logsumexp(joints)


def test_the_bound_holds_the_bethe_entropy():
    arguments = model, scans, detections, priors, links, _ = problem(5, "plane", 2, 1, 2)
    a = links.weight[:, 0, :2]
    rows, columns = entr(a).sum() + entr(1 - a.sum(1)).sum(), entr(a).sum() + entr(1 - a.sum(0)).sum()
    expected = rows + columns - (entr(a) + entr(1 - a)).sum() - scans.clutter_rate.sum()
    expected += (1 - a.sum(0)) @ (detections.log_clutter + np.log1p(detections.birth_odds))
    for i in range(2):
        expected += dense_states(model, scans, detections, priors, links, i)[2]
        expected += dense_meta_states(model, scans, priors, links, i)[1]
    assert lower_bound(*arguments) == pytest.approx(expected, abs=1e-9)


@given(seeds, spaces, st.integers(1, 4), st.integers(1, 4))
def test_no_sweep_lowers_the_bound(seed, space, tracks, per_scan):
    arguments = problem(seed, space, tracks, 6, per_scan)
    bounds = [lower_bound(*arguments)]
    for _ in range(8):
        sweep(*arguments, 1e-11)
        bounds.append(lower_bound(*arguments))
    assert np.diff(bounds).min() > -1e-6
    assert bounds[-1] > bounds[0]


def test_no_sweep_lowers_the_bound_of_a_running_tracker():
    settings = settings_for(YARD, vb__sweeps=1)
    tracker, gains = Tracker(settings), []
    for scan in scene(settings, 80, objects=15)[1]:
        tracker.update(scan)
        arguments = *tracker._core.method.problem, tracker._core.method.table.records.confirmed.nonzero()[0], 1e-11
        sweep(*arguments)
        before = tracker.lower_bound()
        sweep(*arguments)
        gains.append(tracker.lower_bound() - before)
    assert min(gains) > -1e-6
    assert max(gains) > 1e-3


def test_the_bound_prefers_the_true_noise():
    scans, bounds = scene(settings_for(YARD), 60, objects=10)[1], {}
    for std in (0.05, 0.15, 0.45):
        tracker = Tracker(settings_for(YARD, sensors__a__position_std=std))
        for scan in scans:
            tracker.update(scan)
        bounds[std] = tracker.lower_bound()
    assert max(bounds, key=bounds.get) == 0.15
