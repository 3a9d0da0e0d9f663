"""The kernels of the learner, each against something independent."""

import itertools

import numpy as np
import pytest
from scenes import pose, settings_for
from scipy.linalg import expm
from scipy.spatial import ConvexHull

from vbtrack_ros import Scan
from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.core import arrays
from vbtrack_ros.kernels.core.arrays import ACTIVE, BINS, CLASS_BINS, DORMANT, GONE
from vbtrack_ros.kernels.estimation import meta_state, sight
from vbtrack_ros.kernels.extent import duplicates
from vbtrack_ros.kernels.learning import lifetime, paths, persistence, residuals
from vbtrack_ros.kernels.learning import statistics as columns
from vbtrack_ros.kernels.sensing import scores
from vbtrack_ros.kernels.sensing.detection_probability import learnt_factor
from vbtrack_ros.kernels.sensing.frame_transform import Raw, transform_scan
from vbtrack_ros.models.target import object_model
from vbtrack_ros.sensors.columns import columns_of
from vbtrack_ros.trackers.track_table import TrackTable

PLANE = object_model(settings_for())


def transition(death, hide, wake, dt):
    return expm(np.array([[-hide - death, hide, death], [wake, -wake - death, death], [0, 0, 0]]) * dt)


@pytest.mark.parametrize("ends_detected", [True, False])
def test_the_counts_of_a_life_are_expectations_over_all_paths(ends_detected):
    random, steps = np.random.default_rng(1), 5
    dts = random.uniform(0.1, 1.0, steps)
    matrices = [transition(0.3, 0.8, 1.5, dt) for dt in dts]
    emissions = np.column_stack((random.uniform(0.1, 0.6, steps), np.ones((steps, 2))))
    if ends_detected:
        emissions[-1] = 1, 0, 0
    sums, total = np.zeros(5), 0.0
    for path in itertools.product((ACTIVE, DORMANT, GONE), repeat=steps):
        moves = list(zip((ACTIVE, *path), path, strict=False))
        weight = np.prod([matrices[k][move] * emissions[k, move[1]] for k, move in enumerate(moves)])
        events = GONE in path, moves.count((ACTIVE, DORMANT)), moves.count((DORMANT, ACTIVE))
        sums += weight * np.array([*events, dts @ np.equal(path, ACTIVE), dts @ np.equal(path, DORMANT)])
        total += weight
    deaths, hidings, wakings, active, dormant = sums / total

    meta, counts, found = np.empty(3), np.empty((3, columns.LIFE_COUNTS)), np.zeros((columns.OBJECT_UNKNOWNS, 2))
    lifetime.restart(meta, counts)
    for matrix, dt, emission in zip(matrices, dts, emissions, strict=True):
        lifetime.advance(matrix, dt, emission, meta, counts)
    assert lifetime.conclude(0.5, meta, counts, found) == pytest.approx(active / (active + dormant))
    expected = np.array([[deaths, active + dormant], [hidings, active], [wakings, dormant]])
    assert found[[columns.DEATHS, columns.HIDINGS, columns.WAKINGS]] == pytest.approx(0.5 * expected)
    assert meta[ACTIVE] == 1
    assert not counts.any()


def test_a_detection_of_what_was_surely_gone_starts_a_new_life():
    meta, counts = np.array([0.0, 0.0, 1.0]), np.ones((3, columns.LIFE_COUNTS))
    lifetime.advance(transition(1, 1, 1, 0.1), 0.1, np.array([1.0, 0, 0]), meta, counts)
    assert meta.tolist() == [1, 0, 0]
    assert not counts.any()


def test_each_track_has_the_transitions_of_its_classs_rates_at_its_own_pace():
    rates, times = np.array([[0.05, 0.0, 1.0], [0.5, 2.0, 0.3], [3.0, 0.1, 7.0]]), np.array([0.0, 0.1, 0.1, 2.5])
    motion = np.tile(PLANE.motion[0], (3, 1))
    motion[:, [arrays.DEATH_RATE, arrays.HIDE_RATE, arrays.WAKE_RATE]] = rates
    table, found = TrackTable(PLANE), np.empty((len(times), 3, 3))
    priors = table.priors._replace(start=np.zeros(3, np.int64), label=np.arange(-1, 2), sight=np.eye(3))
    for i, row in enumerate(rates * [[sight.RESTING_PACE], [1], [1]]):
        meta_state.fill_transitions(PLANE._replace(motion=motion), priors, i, times, found)
        assert found[1:] == pytest.approx(np.array([transition(*row, dt) for dt in np.diff(times)]))


def score_paths(random, true, guess, tracks, lasting=0.0):
    """Return the estimates of R and q after one step of Fisher scoring from `guess`, on paths made with `true`.

    The errors have a further part of variance `lasting`, which persists as the learner assumes.
    """
    unknowns = columns.Unknowns(
        np.full((1, columns.OBJECT_UNKNOWNS), 1.0),
        np.ones((1, columns.SENSOR_UNKNOWNS)),
        np.full((1, columns.NOISES), lasting),
        np.zeros((1, columns.OBJECT_UNKNOWNS, 2)),
        np.zeros((1, columns.SENSOR_UNKNOWNS, 2)),
    )
    unknowns.sensors[0, columns.NOISE], unknowns.objects[0, columns.ACCELERATION] = guess
    unknowns.objects[0, columns.STANDING_SHARE] = 0.0
    histories, steps = columns.no_histories(), 60
    histories.bearing[:], histories.moving[:] = np.nan, 1.0
    kept = np.zeros(columns.POSITION_COLUMNS)
    kept[columns.DIRECTION :][:5], kept[columns.DOPPLER] = (0.6, 0.8, 1, 1, 1), np.nan
    for _ in range(tracks):
        t = random.uniform(0.1, 0.3, steps).cumsum()
        early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
        covariance = true[0] * np.eye(steps) + true[1] * early**2 * (3 * late - early) / 6
        covariance += lasting * np.exp((early - late) / residuals.PERSISTENCE)
        path = np.linalg.cholesky(covariance) @ random.normal(size=(steps, 2))
        for k in range(steps):
            kept[columns.TIME], kept[columns.POSITION :][:2] = t[k], path[k]
            histories.positions[0, k % columns.KEPT_POSITIONS], histories.kept[0] = kept, k + 1
            residuals.learn_from_position(PLANE, unknowns, histories, 0, 1.0)
    sums = np.array([unknowns.sensor_statistics[0, columns.NOISE], unknowns.object_statistics[0, columns.ACCELERATION]])
    return sums[:, columns.TOTAL] / sums[:, columns.WEIGHT]


@pytest.mark.parametrize(("true", "lasting"), [((0.04, 0.5), 0.0), ((0.01, 5.0), 0.0), ((0.04, 0.5), 0.02)])
def test_the_true_variances_are_a_fixed_point_of_fisher_scoring(true, lasting):
    assert score_paths(np.random.default_rng(1), true, true, 150, lasting) == pytest.approx(true, rel=0.12)


@pytest.mark.parametrize("guess", [(1.0, 0.02), (0.002, 20.0)])
def test_fisher_scoring_finds_the_variances_from_far_off(guess):
    random, true = np.random.default_rng(2), (0.04, 0.5)
    for tracks in [20] * 6 + [100]:
        guess = np.maximum(score_paths(random, true, guess, tracks), np.divide(guess, 10))
    assert guess == pytest.approx(true, rel=0.2)


def corners(centre, size, yaw):
    return centre + (np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * size[:2] / 2) @ pose(yaw=yaw)[:2, :2].T


def overlap_of_polygons(a, b):
    """The intersection over union of two anticlockwise convex polygons, by Sutherland and Hodgman's clipping."""
    shared = list(a)
    for start, end in zip(b, np.roll(b, -1, axis=0), strict=True):
        side = [np.linalg.det([end - start, point - start]) for point in shared]
        edges, shared = zip(shared, shared[1:] + shared[:1], side, side[1:] + side[:1], strict=True), []
        for p, q, s, t in edges:
            shared += [p] * int(s >= 0) + ([p + (q - p) * s / (s - t)] if s * t < 0 else [])
    area = ConvexHull(shared, qhull_options="QJ").volume if len(shared) > 3 else 0.0
    return area / (ConvexHull(a).volume + ConvexHull(b).volume - area)


def overlaps_in(scan, space="plane"):
    """Return each box's overlap with a better one, in the order of the scan."""
    model, columns = object_model(settings_for(space=space)), columns_of(scan)
    columns.label[:] = Labels(settings_for()).of(scan.class_name or [""] * len(columns))[0]
    if space == "image":
        return duplicates.overlaps_in_pixels(columns.box, columns.score, columns.label)
    raw = Raw(columns.position, columns.covariance, columns.score, columns.heading, columns.size, columns.label)
    new = transform_scan(model.axes, raw, np.eye(3, 4), np.eye(3), 0.0, 0.0)
    return duplicates.overlaps(model, new.detections, new.attributes, columns.score[new.row])[np.argsort(new.row)]


@pytest.mark.parametrize("quarter_turns", [0, 1, 2])
def test_the_overlap_of_footprints_is_that_of_their_polygons(quarter_turns):
    random, count = np.random.default_rng(quarter_turns), 20
    centre = 30.0 * np.arange(count)[:, None] * (1, -1) + random.normal(0, 0.3, (2, count, 2))
    size, yaw = random.uniform((3, 1.5, 1), (5, 2.5, 2), (2, count, 3)), random.uniform(-3, 3, count)
    yaw = np.stack((yaw, yaw + quarter_turns * np.pi / 2))
    score = np.repeat([0.9, 0.6], count)
    found = overlaps_in(Scan(0.0, centre.reshape(-1, 2), score=score, heading=yaw.ravel(), size=size.reshape(-1, 3)))
    pairs = ([corners(centre[b, j], size[b, j], yaw[b, j]) for b in range(2)] for j in range(count))
    assert found[count:] == pytest.approx([overlap_of_polygons(*pair) for pair in pairs], abs=1e-6)
    assert not found[:count].any()


def test_the_overlap_in_an_image_is_a_count_of_pixels():
    pixels, masks = np.array([[10, 20, 40, 100], [18, 5, 44, 90]]), np.zeros((2, 200, 200), bool)
    for mask, (left, top, width, height) in zip(masks, pixels, strict=True):
        mask[top : top + height, left : left + width] = True
    expected = masks.all(axis=0).sum() / masks.any(axis=0).sum()
    assert overlaps_in(Scan(0.0, box=pixels, score=[0.4, 0.8]), "image") == pytest.approx([expected, 0])


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_boxes_one_above_the_other_do_not_overlap(space):
    scan = Scan(0.0, [[5, 0, 0], [5, 0, 3], [5, 0, 0]], score=[0.9, 0.8, 0.7], size=np.full((3, 3), 2.0))
    assert overlaps_in(scan, space) == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(("names", "score", "expected"), [("ab", None, 1), ("aa", None, 0), ("aa", [0.5, 0.5], 1)])
def test_of_two_equal_boxes_at_most_one_is_covered(names, score, expected):
    scan = Scan(0.0, [[5, 0], [5, 0]], score=score, size=np.ones((2, 3)), class_name=list(names))
    assert sorted(overlaps_in(scan)) == pytest.approx([0, expected])


@pytest.mark.parametrize(
    ("seen", "lasting", "short"),
    [
        ("xxxxxxxxxxxxx", 1, 0),
        ("x..x..xx...x.", 1, 0),
        ("......xxxxxxx", 1, 0),
        ("....xxxxx....", 0, 1),
        (".....xxx.....", 0, 0),
        ("......x......", 0, 0),
    ],
)
def test_a_path_lasts_by_its_span_however_often_it_is_missed(seen, lasting, short):
    count = persistence.RECENT
    time = np.random.default_rng(0).uniform(0.05, 0.15, count).cumsum()
    position = np.outer(time, (12.0, -5.0)) + np.outer([mark == "." for mark in seen], (500.0, 0.0))
    recent, notes, samples = paths.no_recent(count, 1), np.zeros((count, 1, scores.NOTES)), np.empty((4, scores.NOTES))
    new = np.zeros((1, scores.NOTES))
    new[:, scores.VARIANCE] = 0.001
    for at, point in zip(time, position, strict=True):
        written = persistence.judge(recent, notes, persistence.Limits(20.0, 1.0, 1.0), at, point[None], new, samples)
    assert (written, samples[0, scores.LASTING], samples[0, scores.SHORT]) == (1, lasting, short)


def test_the_learnt_factor_is_the_product_for_class_range_and_azimuth_from_the_sensor():
    random, place = np.random.default_rng(4), pose(30, -20, 2.0)[:3].copy()
    model = PLANE._replace(detection_factors=random.uniform(0.1, 2, (2, BINS)))
    by_class, by_range, by_azimuth = np.split(model.detection_factors[1], [CLASS_BINS, arrays.FIRST_AZIMUTH_BIN])
    for label in range(-1, CLASS_BINS + 8):
        ring, sector = random.integers(6, 30), random.integers(arrays.AZIMUTH_BINS)
        angle = np.radians(10 * (sector + random.uniform(0.1, 0.9)) - 180) + 2.0
        position = place[:2, 3] + 2 ** ((ring + random.uniform(0.1, 0.8)) / 2) * np.array(
            [np.cos(angle), np.sin(angle)]
        )
        expected = by_class[label + 1 if label + 1 < CLASS_BINS else 0] * by_azimuth[sector]
        expected *= by_range[min(ring, arrays.RANGE_BINS - 1)]
        assert learnt_factor(model, 1, place, label, position) == pytest.approx(expected)
    assert learnt_factor(model, 2, place, 0, position) == 1


@pytest.mark.parametrize("space", ["plane", "image"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, -1e300, 0.0])
def test_any_position_has_a_bin(space, value):
    model = object_model(settings_for(space=space))._replace(detection_factors=np.full((1, BINS), 2.0))
    assert learnt_factor(model, 0, pose()[:3].copy(), 4000, np.full(3, value)) == 8
