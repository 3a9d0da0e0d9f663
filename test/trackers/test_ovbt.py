"""The tracker of Ban et al.: its EM against dense algebra, and its rules of birth, visibility and death."""

import numpy as np
import pytest
import reference
from scenes import nothing, run, settings_for, walker
from scipy.stats import multivariate_normal

from vbtrack_ros import Scan

OVBT = {"tracker": "ovbt", "region": [-10, 10, -10, 10], "sensors.a.position_std": 0.3, "sensors.a.clutter_rate": 2}
PLANE = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])


def test_em_reaches_a_fixed_point_of_the_papers_updates():
    scans = [Scan(k / 10, [[0, 0], [1.6, 0]]) for k in range(20)]
    points = np.array([[0.1, 0.2], [0.8, 0.1], [1.7, -0.1], [1.6, 1.0]])
    *_, before, after = run(
        settings_for(OVBT, motion__model="cv", learn="none", ovbt__iterations=100, birth__rate=1e-3),
        [*scans, Scan(2.0, points)],
    )
    (forward, noise), h, r = reference.motion(2, 2.0, 0.1), np.eye(2, 4), 0.09

    fit = np.array(
        [
            multivariate_normal.pdf(points, mean[:2], r) * np.exp(-np.trace(covariance[:2, :2]) / r / 2)
            for mean, covariance in zip(after.position, after.covariance, strict=True)
        ]
    )
    share = np.ones(3)
    for _ in range(200):  # Eq. 18 and 27, with the clutter first.
        alpha = share[:, None] * np.r_[np.full((1, 4), 1 / 400), fit]
        alpha /= alpha.sum(axis=0)
        share = alpha.sum(axis=1)
        share[0] = (share[0] + 2) / 2
    assert 0.05 < alpha[1:, 1].min() < alpha[1:, 1].max() < 0.95

    for i, weights in enumerate(alpha[1:]):  # Eq. 21 and 22.
        mean = forward @ np.r_[before.position[i, :2], before.velocity[i, :2]]
        precision = np.linalg.inv(forward @ before.covariance[i][PLANE] @ forward.T + noise)
        covariance = np.linalg.inv(precision + weights.sum() / r * h.T @ h)
        expected = covariance @ (precision @ mean + h.T @ (weights @ points) / r)
        np.testing.assert_allclose(np.r_[after.position[i, :2], after.velocity[i, :2]], expected, atol=1e-3)
        np.testing.assert_allclose(after.covariance[i][PLANE], covariance, atol=1e-3)


@pytest.mark.parametrize("frames", [2, 3, 6])
def test_a_track_is_born_of_so_many_consistent_detections(frames):
    outputs = run(settings_for(OVBT, ovbt__birth_scans=frames), walker(8))
    assert [len(tracks) for tracks in outputs] == [0] * (frames - 1) + [1] * (9 - frames)


def test_scattered_clutter_and_broken_sequences_give_no_birth():
    random = np.random.default_rng(0)
    scattered = [Scan(k / 10, random.uniform(-10, 10, (2, 2))) for k in range(100)]
    broken = [Scan(k / 10, [[0, 0]] * (k % 3 > 0)) for k in range(30)]
    assert not any(len(tracks) for scans in (scattered, broken) for tracks in run(settings_for(OVBT), scans))


def test_visibility_follows_its_hidden_markov_model():
    outputs = run(settings_for(OVBT, learn="none", output__min_existence=0.001), walker(20) + nothing(2, 20))
    visible, alive = outputs[19].existence[0], 1.0
    for nu, tracks in zip((2, 1), outputs[20:], strict=True):
        prior, unseen = 0.9 * visible + 0.1 * (1 - visible), np.exp(-2 * nu)
        visible = prior * (1 - unseen) / (prior * (1 - unseen) + (1 - prior) * unseen)
        alive *= np.exp(-0.1 / 3)
        assert tracks.existence == pytest.approx([alive * visible], abs=1e-3)


@pytest.mark.parametrize(("gap", "same"), [(8, True), (20, False)])
def test_a_sleeping_track_wakes_with_its_id_until_it_dies(gap, same):
    outputs = run(settings_for(OVBT), walker(20) + nothing(gap, 20) + walker(5, 20 + gap))
    assert not len(outputs[19 + gap])
    assert len(outputs[-1]) == 1
    assert (outputs[-1].id[0] == outputs[19].id[0]) == same


@pytest.mark.parametrize(("look", "same"), [([1, 0], True), ([0, 1], False)])
def test_only_the_same_appearance_wakes_a_sleeping_track(look, same):
    chosen = settings_for(OVBT, ovbt__max_sleep=50, appearance__weight=20)
    outputs = run(chosen, walker(20, appearance=[[1, 0]]) + nothing(20, 20) + walker(6, 40, y=1.0, appearance=[look]))
    assert (outputs[-1].id.tolist() == outputs[19].id.tolist()) == same
