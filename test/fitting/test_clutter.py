"""Clutter maps: their density, how they are learnt, and what they do to tracks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import YARD, pose, run, settings_for
from scipy import stats

from vbtrack_ros import InputError, Scan, load_settings
from vbtrack_ros.fitting import dirichlet
from vbtrack_ros.models.clutter import ClutterDensity
from vbtrack_ros.settings.clutter_map import ClutterMap, Spots
from vbtrack_ros.trackers.core import TrackerCore

MAP = {"fixed_to": "world", "uniform_share": 0.4, "spots": [0.6, 50, 3, 4, 0.25, 0, 0.25]}
FORMAT_1 = """
/**:
  ros__parameters:
    sensors:
      a:
        clutter_rate: 5.0
        range_limits: [0.0, 10.0]
        clutter_map:
          version: 1
          fixed_to: sensor
          uniform_share: 0.25
          spots: [
            0.5, 4.0, 3.0, 0.0, 0.2, 0.1, 0.3,
            0.25, 9.0, -2.0, 1.0, 1.0, 0.0, 1.0]
"""


def hot(steps, random, resident=False):
    """Scans with three false detections about (3, 4), and perhaps an object standing there."""
    for k in range(steps):
        points = [random.normal((3, 4), 0.5, (random.poisson(3), 2)), random.uniform(-10, 10, (random.poisson(2), 2))]
        points += [random.normal((3.4, 4.3), 0.15, (int(resident and random.random() < 0.8), 2))]
        yield Scan(k / 10, np.vstack(points))


@given(st.integers(0, 10_000), st.sampled_from([2, 3]))
def test_the_density_is_scipys_student_t(seed, d):
    random = np.random.default_rng(seed)
    root, points = random.normal(size=(3, d, d)), random.normal(0, 3, (5, d))
    spots = Spots(
        random.random(3), 1 + 20 * random.random(3), random.normal(size=(3, d)), root @ root.swapaxes(1, 2) + np.eye(d)
    )
    found = ClutterDensity(ClutterMap(fixed_to="world", uniform_share=0.3, spots=spots.flat()), d).ratio(points, 7.0)
    parts = (
        share * stats.multivariate_t(at, scale, df).pdf(points) for share, df, at, scale in zip(*spots, strict=True)
    )
    np.testing.assert_allclose(found, 0.3 + 7.0 * sum(parts))


def test_a_file_of_format_1_gives_its_intensity_where_the_sensor_has_turned(tmp_path):
    (tmp_path / "map.yaml").write_text(FORMAT_1)
    seen = (
        TrackerCore(load_settings(tmp_path / "map.yaml"))
        .measure(Scan(0, [[2.8, 0.3]], sensor_pose=pose(9, 5, 2.0)))
        .measurements
    )
    spots = stats.multivariate_t([3, 0], [[0.2, 0.1], [0.1, 0.3]], 4), stats.multivariate_t([-2, 1], df=9)
    expected = 5 * (0.25 / (100 * np.pi) + 0.5 * spots[0].pdf([2.8, 0.3]) + 0.25 * spots[1].pdf([2.8, 0.3]))
    assert np.exp(seen.detections.log_clutter) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 2}, "upgrade"), ({"spots": [1, 2, 3]}, "7 numbers"), ({"spots": [1, 9, 0, 0, 1, 2, 1]}, "definite")],
)
def test_a_bad_map_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        settings_for(sensors__a__clutter_map=MAP | change)


def test_one_round_of_the_mixture_is_scikit_learns():
    mixture = pytest.importorskip("sklearn.mixture")
    random = np.random.default_rng(0)
    points = np.vstack([random.normal(centre, 0.7, (40, 2)) for centre in ((0, 0), (3, 1), (0, 4))])
    prior = dirichlet.Prior(np.array([1.0, 1.0]), 0.1, 4.0, np.array([[2.0, 0.3], [0.3, 1.0]]))
    names = "mean_prior", "mean_precision_prior", "degrees_of_freedom_prior", "covariance_prior"
    options = {"n_components": 3, "weight_concentration_prior": 1.0, "reg_covar": 0.0, "tol": 1e-12, "max_iter": 5000}
    theirs = mixture.BayesianGaussianMixture(**dict(zip(names, prior, strict=True)), **options, random_state=0)
    held = theirs.fit(points).predict_proba(points).T
    q = dirichlet.update(prior, points, held)
    np.testing.assert_allclose(q.centre, theirs.means_, atol=1e-5)
    again = np.exp(dirichlet.expected_log_density(q, points) + dirichlet.expected_log_shares(q.weight)[:, None])
    np.testing.assert_allclose(again / again.sum(axis=0), held, atol=1e-5)


@pytest.mark.parametrize(("weight", "spots"), [(1.0, 2), (0.001, 1)])
def test_spots_are_found_by_their_weight_and_none_in_even_clutter(weight, spots):
    random = np.random.default_rng(1)
    points = np.vstack(
        (random.uniform(-10, 10, (900, 2)), random.normal((3, 4), 0.3, (300, 2)), random.normal(-5, 0.5, (200, 2)))
    )
    weights = np.r_[np.ones(1200), np.full(200, weight)]
    uniform, found = dirichlet.learn(points, weights, 0.02 * np.eye(2), 400.0, lambda at: np.ones(len(at)))
    assert uniform == pytest.approx(900, rel=0.04)
    np.testing.assert_allclose(found.share, [300, 200][:spots], rtol=0.1)
    np.testing.assert_allclose(found.centre, [[3, 4], [-5, -5]][:spots], atol=0.1)


def test_a_map_keeps_a_hot_spot_from_becoming_tracks(method):
    scans, counts = list(hot(100, np.random.default_rng(0))), []
    for chosen in ({}, MAP):
        outputs = run(settings_for(YARD, tracker=method, sensors__a__clutter_map=chosen), scans)
        counts.append(np.mean([len(tracks) for tracks in outputs]))
    assert counts[0] > 0.9
    assert counts[1] < counts[0] / 5


def test_existence_stays_honest_for_an_object_that_stands_in_a_hot_spot():
    chosen = settings_for(YARD, sensors__a__clutter_map=MAP, motion__accel_density=0.01, output__min_existence=0.01)
    random, claims = np.random.default_rng(0), {True: [], False: []}
    for resident in [True, False] * 6:
        tracks = run(chosen, list(hot(150, random, resident)))[-1]
        claims[resident].append(tracks.existence[np.hypot(*(tracks.position[:, :2] - (3.4, 4.3)).T) < 0.4].sum())
    assert np.mean(claims[True]) > 0.8
    assert np.mean(claims[False]) < 0.1
