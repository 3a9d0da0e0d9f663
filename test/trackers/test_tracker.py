"""What every association method must do, through the Python interface."""

import dataclasses
from datetime import datetime, timedelta

import numpy as np
import pytest
from scenes import TEXTBOOK, YARD, nothing, pose, run, scene, settings_for, walker

from vbtrack_ros import InputError, Scan, Tracker
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.evaluation.score import score
from vbtrack_ros.kernels.posterior.mixture_moments import make_estimates, merge_same_id
from vbtrack_ros.models.target import object_model
from vbtrack_ros.settings.settings import TRACKERS

CLEAN = (
    TEXTBOOK
    | {"sensors.a.faint_share": 0}
    | {"sensors.a.position_std": 0.1, "sensors.a.clutter_rate": 0.5, "motion.accel_density": 0.1}
)


@pytest.fixture(params=TRACKERS, scope="module")
def make(request):
    return lambda base=CLEAN, **changes: settings_for(base, tracker=request.param, **changes)


@pytest.fixture(params=[name for name in TRACKERS if name != "ovbt"], scope="module")
def bayesian(request):
    """The methods whose existence follows the model. ovbt has rules of its own."""
    return lambda base=CLEAN, **changes: settings_for(base, tracker=request.param, **changes)


def rate(truths, outputs):
    estimates = [Estimate(t.id, t.position[:, :2], t.covariance[:, :2, :2]) for t in outputs]
    return score(truths, estimates, 1.0)


def by_position(tracks):
    return np.lexsort(tracks.position.T.round(4))


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_tracks_a_cluttered_scene_with_honest_covariance(make, space):
    chosen = make(YARD, space=space, region=[-10, 10] * 3)
    truths, scans = scene(chosen, 400)
    result = rate(truths, run(chosen, scans))
    assert result.gospa < 0.2 * np.mean([len(truth.id) for truth in truths])
    assert result.switches <= 3
    assert 0.91 < result.cover95 < 0.98


def test_existence_is_calibrated(bayesian):
    chosen = bayesian(YARD, output__min_existence=0.1, birth__rate=3, mean_lifetime=2)
    truths, scans = scene(chosen, 1200)
    claims = []
    for truth, tracks in zip(truths, run(chosen, scans), strict=True):
        distance = np.linalg.norm(tracks.position[:, None, :2] - truth.position, axis=2)
        for i in np.argsort(-tracks.existence):
            if hit := distance[i].min(initial=9) < 0.6:
                distance[:, distance[i].argmin()] = 9
            claims += [(tracks.existence[i], hit)] * bool(tracks.existence[i] < 0.9)
    claims = np.array(claims)
    for part in (claims[claims[:, 0] < 0.5], claims[claims[:, 0] >= 0.5]):
        assert len(part) > 200
        assert part[:, 0].mean() == pytest.approx(part[:, 1].mean(), abs=0.1)


def test_one_clean_object_gets_stone_soups_kalman_filter_and_smoother(make):
    pytest.importorskip("stonesoup")
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.smoother.kalman import KalmanSmoother
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.updater.kalman import KalmanUpdater

    random, epoch = np.random.default_rng(0), datetime(2020, 1, 1)
    times = np.cumsum(random.choice([0.05, 0.1, 0.3], 40))
    points = np.outer(times, [1, -0.5]) + random.normal(0, 0.05, (40, 2))
    noises = [np.array([[a, 0.004], [0.004, b]]) for a, b in random.uniform(0.01, 0.04, (40, 2))]
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.1)] * 2)
    path = Track([GaussianState(np.zeros(4), np.diag([1e6, 9, 1e6, 9]), epoch + timedelta(seconds=times[0]))])
    tracker = Tracker(make(motion__model="cv", output__lag=1.0, sensors__a__clutter_rate=0, birth__rate=1e-3))
    for time, point, noise in zip(times, points, noises, strict=True):
        tracker.update(Scan(time, [point], covariance=[noise]))
        seen = Detection(point, epoch + timedelta(seconds=time), LinearGaussian(4, (0, 2), noise))
        predicted = KalmanPredictor(motion).predict(path.state, timestamp=seen.timestamp)
        path.append(KalmanUpdater(None).update(SingleHypothesis(predicted, seen)))
    smoothed = KalmanSmoother(motion).smooth(Track(path.states[-10:]))
    for k in (-1, -4):
        tracks, order = tracker.tracks(times[k]), [0, 3, 1, 4]
        state = np.r_[tracks.position[0], tracks.velocity[0]]
        np.testing.assert_allclose(state[order], smoothed[k].state_vector.ravel(), atol=1e-4)
        np.testing.assert_allclose(tracks.covariance[0][np.ix_(order, order)], smoothed[k].covar, atol=1e-5)


@pytest.mark.parametrize("move", [(100, -7, 0), (5e6, 4.2e6, 0), (0, 0, 1.0), (-5e6, 5e6, -2.5)])
@pytest.mark.parametrize("lag", [0, 0.5])
def test_moving_the_scene_moves_the_tracks(make, move, lag):
    field = {"sensors.a.range_limits": [1, 12], "sensors.a.azimuth_limits": [-2, 2]}
    chosen = make(YARD | field, region=[], output__lag=lag, output__min_existence=0.2)
    noise = [[0.03, 0.01], [0.01, 0.02]]
    scans = [
        dataclasses.replace(scan, covariance=[noise] * len(scan.position), heading=scan.position[:, 0] / 10)
        for scan in scene(make(YARD), 80, objects=10)[1]
    ]
    matrix = pose(*move)
    turn = np.kron(np.eye(2), matrix[:3, :3])
    moved = run(chosen, [dataclasses.replace(scan, sensor_pose=matrix) for scan in scans])
    same_ids = set()
    for here, there in zip(run(chosen, scans), moved, strict=True):
        back = dataclasses.replace(there, position=(there.position - matrix[:3, 3]) @ matrix[:3, :3])
        a, b = by_position(here), by_position(back)
        np.testing.assert_allclose(back.position[b], here.position[a], atol=1e-4)
        np.testing.assert_allclose(there.velocity[b] @ matrix[:3, :3], here.velocity[a], atol=1e-4)
        np.testing.assert_allclose(there.covariance[b], turn @ here.covariance[a] @ turn.T, atol=1e-4)
        np.testing.assert_allclose(there.existence[b], here.existence[a], atol=1e-4)
        np.testing.assert_allclose(np.cos(there.heading[b] - here.heading[a] - move[2]), 1, atol=1e-6)
        same_ids |= set(zip(here.id[a], there.id[b], strict=True))
    assert len(same_ids) == len(dict(same_ids)) > 5


def test_hindsight_makes_tracks_better(make):
    truths, scans = scene(make(YARD), 300)
    online, late = run(make(YARD), scans), run(make(YARD, output__lag=1.0), scans)
    assert not any(len(tracks) for tracks in late[:10])
    assert [tracks.time for tracks in late[10:]] == [truth.time for truth in truths[:-10]]
    assert rate(truths[:-10], late[10:]).gospa < 0.75 * rate(truths[:-10], online[:-10]).gospa


def test_a_second_sensor_helps_even_when_it_is_late(make):
    both = make(YARD, sensors__b__position_std=0.15, sensors__b__detection_probability=0.8, sensors__b__clutter_rate=5)
    truths, scans = scene(both, 200)
    first, second = scans[::2], scans[1::2]
    tracker, delayed = Tracker(both), []
    for k, scan in enumerate(first):
        assert tracker.update(scan)
        assert k < 2 or tracker.update(second[k - 2])
        delayed.append(tracker.tracks())
    in_order, alone = run(both, scans)[1::2], run(both, first)
    assert rate(truths, in_order).gospa < rate(truths, delayed).gospa < rate(truths, alone).gospa


def test_a_late_scan_counts_at_its_own_time(make):
    scans = [Scan(k / 10, [[k / 10 + 0.05 * (-1) ** k, 0]]) for k in range(30)]
    in_order, late = run(make(), scans)[-1], run(make(), scans[:26] + scans[27:] + [scans[26]])[-1]
    assert late.time == in_order.time
    np.testing.assert_allclose(late.position, in_order.position, atol=1e-4)
    np.testing.assert_allclose(late.covariance, in_order.covariance, atol=1e-5)


def test_a_scan_may_be_older_than_the_first(make):
    scans = walker(6)
    tracks = run(make(), scans[::-1])[-1]
    assert tracks.time == 0.5
    np.testing.assert_allclose(tracks.position, run(make(), scans)[-1].position, atol=0.03)


def test_a_scan_beyond_the_lateness_is_refused_and_counted(make):
    tracker = Tracker(make())
    assert all(tracker.update(scan) for scan in walker(20))
    assert not tracker.update(Scan(1.3, [[50, 50]]))
    assert tracker.warnings() == ["a: 1 scans dropped as too late; raise max_lateness or check the sensor's clock"]


def test_empty_scans_lower_existence_as_bayes_says(bayesian):
    outputs = run(
        bayesian(learn="none", output__min_existence=0.01, sensors__a__detection_probability=0.9),
        walker(20) + nothing(8, 20),
    )
    existence, survival = 1.0, np.exp(-0.1 / 20)
    for tracks in outputs[20:23]:
        existence = existence * survival * 0.1 / (1 - existence * survival * 0.9)
        assert tracks.existence == pytest.approx([existence], abs=2e-3)
        assert tracks.last_seen == pytest.approx([1.9])
    assert not len(outputs[-1])


def test_out_of_view_is_no_evidence_and_the_id_is_kept(make):
    chosen = make(mean_lifetime=20, sensors__a__azimuth_limits=[0.2, 3.0], sensors__a__range_limits=[0, 30])
    away = nothing(20, 20, sensor_pose=pose(yaw=np.pi))
    outputs = run(chosen, walker(20, y=8) + away + walker(3, 40, y=8))
    assert outputs[39].existence == pytest.approx([np.exp(-2 / 20)], abs=2e-3)
    assert outputs[-1].id.tolist() == outputs[19].id.tolist()


def test_nothing_starts_outside_the_field_of_view(make):
    assert not len(run(make(sensors__a__range_limits=[0, 5]), walker(20, y=8))[-1])


def test_a_track_ends_when_it_leaves_the_region(make):
    outputs = run(make(region=[-5, 3, -5, 5]), walker(45))
    assert [len(outputs[k]) for k in (27, 34, 44)] == [1, 0, 0]


@pytest.mark.parametrize(("hiding", "same"), [(0.2, True), (0.0, False)])
def test_a_dormant_track_wakes_with_its_id(bayesian, hiding, same):
    outputs = run(
        bayesian(dormancy__rate=hiding, dormancy__duration=1, sensors__a__range_limits=[0, 50]),
        walker(20) + nothing(20, 20) + walker(5, 40),
    )
    assert (outputs[-1].id.tolist() == outputs[19].id.tolist()) == same


def test_two_objects_cross_and_keep_their_ids(make):
    scans = [Scan(k / 10, [[k / 10, k / 20 - 1], [k / 10, 1 - k / 20]]) for k in range(40)]
    outputs = run(make(), scans)
    rising = [int(tracks.id[tracks.velocity[:, 1].argmax()]) for tracks in (outputs[10], outputs[-1])]
    assert rising[0] == rising[1]
    assert len(outputs[-1]) == 2


def test_scores_are_evidence(bayesian):
    def first(value, y=0.0, **changes):
        given = {"sensors.a.neutral_score": 0.5, "ghosts.share": 0, "sensors.a.box_std_growth": 0, "birth.initial": 1}
        chosen = bayesian(CLEAN | given, learn="none", output__min_existence=0.001, **changes)
        existence = run(chosen, walker(1, y=y, score=[value]))[0].existence[0]
        return existence / (1 - existence)

    quality = 0.6 * 9 / (0.6 * 9 + 0.4)  # Its odds are those of the neutral quality, times those of the score.
    assert first(0.9) / first(0.5) == pytest.approx(np.exp(10 * (quality - 0.6)))
    assert first(0.9, sensors__a__score_weight=0) == pytest.approx(first(0.5))
    assert first(0.5, y=20, sensors__a__score_falloff=np.log(9) / 20) == pytest.approx(first(0.9))
    assert first(0.0) == pytest.approx(first(np.nan)) == pytest.approx(first(0.5))


@pytest.mark.parametrize("weight", [1, 3, 100])
def test_certain_scores_give_no_duplicates(bayesian, weight):
    outputs = run(bayesian(sensors__a__score_weight=weight, output__min_existence=0.1), walker(40, score=[1.0]))
    assert {tuple(tracks.id) for tracks in outputs} == {(1,)}


def test_a_steady_detection_with_poor_scores_is_a_ghost(make):
    scans = [Scan(k / 10, [[0, 0], [5, 5]], score=[0.3, 0.7]) for k in range(30)]
    assert len(run(make(), scans)[-1]) == 2
    assert run(make(ghosts__share=0.5), walker(20))[-1].existence == pytest.approx([1], abs=1e-3)
    wary = make(ghosts__share=0.5, sensors__a__neutral_score=0.5)
    np.testing.assert_allclose(run(wary, scans)[-1].position, [[5, 5, 0]], atol=1e-6)


def test_tracks_start_in_clutter_that_makes_every_start_unlikely(make):
    chosen = make(birth__rate=1e-3, sensors__a__clutter_rate=100)
    assert len(run(chosen, walker(25))[-1]) == 1


def test_box_and_class_are_filtered_through_flips_and_errors(make):
    random = np.random.default_rng(2)
    scans = [
        Scan(
            k / 10,
            [[k / 10, 0, 1.2 + random.normal(0, 0.05)]],
            heading=[2.5 + 0.03 * k + random.normal(0, 0.03) + np.pi * (k % 5 == 0)],
            size=[random.normal([4, 2, 1.5], 0.2)],
            class_name=["van" if k % 10 == 5 else "car"],
        )
        for k in range(60)
    ]
    tracks = run(make(), scans)[-1]
    assert tracks.heading == pytest.approx([2.5 + 0.03 * 59 - 2 * np.pi], abs=0.06)
    assert tracks.turn_rate == pytest.approx([0.3], abs=0.12)
    assert tracks.heading_variance[0] < 0.01
    assert tracks.size[0] == pytest.approx([4, 2, 1.5], abs=0.08)
    assert tracks.position[0, 2] == pytest.approx(1.2, abs=0.1)
    assert tracks.class_name == ["car"]
    assert tracks.class_probability == pytest.approx([0.9], abs=0.03)
    assert (tracks.first_seen[0], tracks.last_seen[0]) == pytest.approx((0, 5.9))


def test_without_a_box_the_heading_is_the_direction_of_travel(make):
    tracks = run(make(), walker(30, sensor_pose=pose(yaw=-2.0)))[-1]
    assert tracks.heading == pytest.approx([-2.0], abs=1e-3)
    assert tracks.heading_variance == pytest.approx(tracks.covariance[:, 3, 3], rel=0.01)
    assert (tracks.size.tolist(), tracks.class_name) == ([[0, 0, 0]], [""])


def test_ids_are_fresh_after_a_reset_or_a_long_gap(make):
    tracker, ids = Tracker(make()), []
    for start in (0, 0, 10**6):
        if start == 0:
            tracker.reset()
        for scan in walker(10, start, speed=0):
            tracker.update(scan)
        ids += tracker.tracks().id.tolist()
    assert len(set(ids)) == len(ids) == 3


def test_bad_values_cost_only_their_own_detection(make):
    tracker, good = Tracker(make()), run(make(), walker(15))[-1]
    covariance = [[[1, 2], [2, 1]], np.eye(2), np.eye(2)]
    for k in range(15):
        tracker.update(Scan(k / 10, [[k / 10, 0], [np.nan, 1], [1e30, 0]], covariance=covariance, score=[7, 1, 1]))
    np.testing.assert_allclose(tracker.tracks().covariance, good.covariance)
    counts = [line.split(";")[0].split(",")[0] for line in tracker.warnings()]
    assert sorted(counts, reverse=True) == [
        "a: 30 detections dropped for a NaN",
        "a: 15 scores ignored",
        "a: 15 covariances replaced by position_std",
    ]


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (Scan(np.nan, []), "time is nan"),
        (Scan(0, [1, 2]), "position has shape"),
        (Scan(0, [["x", 2]]), "not an array of numbers"),
        (Scan(0, [[1, 2]], score=[1, 1]), "score has shape"),
        (Scan(0, [[1, 2]], class_name=[]), "0 class names"),
        (Scan(0, [[1, 2]], sensor_pose=2 * np.eye(4)), "not a rotation"),
        (Scan(0, [[1, 2]], sensor="b"), "sensor_names has a"),
    ],
)
def test_malformed_scans_are_refused(scan, cause):
    with pytest.raises(InputError, match=cause):
        Tracker(settings_for(sensor_names=["a"])).update(scan)


@pytest.mark.parametrize(("first", "variance"), [(1.0, 0.01), (0.9, 0.9 * 0.01 + 0.1 * 25)])
def test_an_alternative_under_the_same_id_counts_only_for_the_probability_that_is_left(first, variance):
    model = object_model(settings_for(motion__model="cv"))
    estimates = make_estimates(model, 2)
    estimates.existence[:], estimates.mean[:] = (first, 0.1), 0.0
    estimates.covariance[:] = np.multiply.outer([0.01, 25.0], np.eye(4))
    merge_same_id(model, np.array([7, 7]), estimates)
    assert (*estimates.existence, estimates.covariance[0, 0, 0]) == pytest.approx((1.0, 0.0, variance))
