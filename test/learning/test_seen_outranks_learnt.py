"""What has been learnt never hides what is seen."""

import numpy as np
import pytest
from scenes import pose, run, settings_for
from street import CAR, PERIOD, PERSON, Thing, accuracy, detect, ids_on, line, traffic

from vbtrack_ros import Scan, Tracker
from vbtrack_ros.data.scan import altered
from vbtrack_ros.learning.storage import saved
from vbtrack_ros.trackers.core import TrackerCore


def parked(steps):
    return [Thing(line(steps, (-10 * k - 10, -5)), logit=3.0, seen=1.0) for k in range(4)]


def with_false_boxes(random, scans, first, count, logit, length=1):
    """From the scan `first` on, add `count` false boxes a scan, each of which lasts for `length` scans."""
    steps = len(scans)
    starts = np.repeat(np.arange(first, steps), count)[::length]
    false = [Thing(line(steps, random.uniform(-50, 50, 2), first=k, last=k + length), logit, 1.0) for k in starts]
    names = "position", "score", "heading", "size", "class_name"
    pairs = zip(scans, detect(random, false, clutter=0), strict=True)
    return [altered(a, **{n: np.concatenate((getattr(a, n), getattr(b, n))) for n in names}) for a, b in pairs]


def held(outputs, thing, first):
    return np.mean(ids_on(outputs, thing)[first:] > 0)


@pytest.mark.parametrize("form", ["boxes", "image"])
def test_being_missed_often_makes_no_ghost(tracker, random, form):
    walker = Thing(line(400, (10, -20), (0, 1), first=150), logit=1.0, seen=0.6, name="person", size=PERSON)
    scans = detect(random, [*parked(400), walker], clutter=0, form=form)
    outputs = run(settings_for(tracker=tracker, space="image" if form == "image" else "plane"), scans)
    assert held(outputs, walker, 170) > 0.85


def test_independent_clutter_with_the_objects_scores_hides_none_of_them(tracker, random):
    things = traffic(random, 400, logit=1.0, seen=0.95)
    scans = with_false_boxes(random, detect(random, things), 200, 20, logit=1.0)
    assert accuracy(run(settings_for(tracker=tracker), scans), things, first=260) > 0.85


@pytest.mark.parametrize(("name", "is_published"), [("car", 0), ("person", 1)])
def test_a_score_that_marks_ghosts_of_one_class_leaves_a_new_class_alone(random, name, is_published):
    faint = Thing(line(400, (10, -20), (0, 1), first=300), logit=-0.8, seen=1.0, name=name, size=PERSON)
    scans = detect(random, [*traffic(random, 400), faint], clutter=0)
    scans = with_false_boxes(random, scans, 0, 5, logit=-0.8, length=5)
    assert held(run(settings_for(), scans), faint, 330) == pytest.approx(is_published, abs=0.1)


def test_a_new_detector_is_believed_within_seconds_and_reported(random):
    before = with_false_boxes(random, detect(random, traffic(random, 400), clutter=0), 0, 5, logit=-0.5, length=5)
    things = traffic(random, 200, logit=-0.5)
    after = with_false_boxes(random, detect(random, things, clutter=0), 0, 5, logit=-3.5, length=5)
    core, outputs = TrackerCore(settings_for()), []
    for scan in *before, *(altered(scan, time=scan.time + 40) for scan in after):
        core.update(scan)
        outputs.append(core.tracks())
    assert accuracy(outputs[400:], things, first=80) > 0.85
    assert 40 < float(core.learner.changes.of_sensor("a")["change in scores"].split()[-2]) < 48


@pytest.mark.parametrize(("logit", "count"), [(2.0, 1), (-1.5, 0)])
@pytest.mark.parametrize("first", [0, 200])
def test_a_confident_first_detection_is_published_at_once(tracker, random, logit, count, first):
    scans = detect(random, traffic(random, 201))[:first]
    scans.append(Scan(first * PERIOD, [[10.0, 0.0]], "a", score=[1 / (1 + np.exp(-logit))], size=[CAR]))
    position = run(settings_for(tracker=tracker), scans)[-1].position[:, :2]
    assert np.count_nonzero(np.hypot(*(position - (10, 0)).T) < 0.5) == count


@pytest.mark.parametrize("rate", [1, 3])
def test_a_sensor_that_loses_an_object_cannot_outvote_one_that_has_it(tracker, random, rate):
    """The sensor that loses it sends `rate` scans for each of the other's."""
    steps, period = 300 * rate, PERIOD / rate
    paths = [line(steps, start, (0.3, 0), period=period) for start in ((12, 4), (25, -6), (35, 8))]
    things = [Thing(path, seen=1.0) for path in paths]
    lost = [Thing(paths[0], seen=np.arange(steps) < steps / 2), *things[1:]]
    steady, tracker, found = detect(random, things, period=period), Tracker(settings_for(tracker=tracker)), []
    for k, scan in enumerate(detect(random, lost, sensor="b", period=period)):
        if k % rate == 0:
            tracker.update(steady[k])
        tracker.update(altered(scan, time=scan.time + 0.01))
        found.append(tracker.tracks())
    ids = ids_on(found, things[0])[steps // 3 :]
    assert len(set(ids) - {0}) == 1
    assert np.count_nonzero(ids == 0) <= 2 * rate


def test_a_second_sensors_poor_scores_do_not_lower_existence(random):
    thing, faint = (Thing(line(100, (15, 2), (1, 0)), logit, seen=1.0) for logit in (3.0, -3.0))
    others = detect(random, [faint], clutter=0, sensor="b")
    tracker, existence = Tracker(settings_for()), []
    for k, scan in enumerate(detect(random, [thing], clutter=0)):
        tracker.update(scan)
        if k >= 50:
            tracker.update(altered(others[k], time=scan.time + 0.05))
        existence.append(tracker.tracks().existence.max())
    assert existence[50] > existence[49] - 0.005
    assert min(existence[50:]) > 0.97


@pytest.mark.parametrize("given", [{}, {"sensors.a.azimuth_limits": [-0.6, 0.6]}], ids=["learnt", "given"])
@pytest.mark.parametrize("lag", [0.0, 0.3])
def test_what_stands_stays_while_the_sensor_looks_away_and_what_was_taken_goes(tracker, random, given, lag):
    places, scans = np.array([3 - 1j, 4 + 0.3j, 3 + 1.2j]), []
    for time in np.arange(160) / 10:
        yaw = np.interp(time, [5, 7, 10, 12], [0, 1.8, 1.8, 0])
        seen = (places[: 2 if time > 8 else 3] + random.normal(0, 0.03)) * np.exp(-1j * yaw)
        seen = seen[abs(np.angle(seen)) < 0.6]
        scans.append(Scan(time, np.column_stack((seen.real, seen.imag)), "a", sensor_pose=pose(yaw=yaw)))
    outputs = run(settings_for(given, tracker=tracker, output__lag=lag), scans)
    before, away, later = outputs[45], outputs[105], outputs[-1]
    assert len(before) == 3
    assert away.id.tolist() == before.id.tolist()
    assert away.position == pytest.approx(before.position, abs=0.15)
    assert (away.existence < 0.97).all()
    assert later.id.tolist() == before.id[before.position[:, 1] < 1].tolist()


@pytest.mark.parametrize("origin", [(2000.0, -1500.0), (691000.0, 5334000.0)])
@pytest.mark.parametrize("form", ["points", "boxes"])
def test_positions_far_from_the_origin_give_the_same_tracks(random, origin, form):
    things = traffic(random, 300)
    scans = detect(random, things, clutter=3, form=form)
    near = run(settings_for(), scans)
    far = run(settings_for(), [altered(scan, position=scan.position + origin) for scan in scans])
    far = [altered(tracks, position=tracks.position - (*origin, 0)) for tracks in far]
    assert accuracy(far, things, first=30) == pytest.approx(accuracy(near, things, first=30), abs=0.03)


@pytest.mark.parametrize(
    ("key", "before", "after"),
    [
        ("position_std", 0.03, 0.3),
        ("position_std", 0.3, 0.05),
        ("clutter_rate", 1.0, 20.0),
        ("clutter_rate", 20.0, 1.0),
        ("detection_probability", 0.97, 0.6),
        ("detection_probability", 0.6, 0.97),
    ],
)
def test_a_change_either_way_is_followed_within_seconds_and_reported(random, key, before, after):
    core = TrackerCore(settings_for())
    for start, steps, value in (0, 900, before), (90, 150, after):
        scene = {"position_std": 0.1, "clutter_rate": 2.0, "detection_probability": 0.9} | {key: value}
        things = traffic(random, steps, seen=scene["detection_probability"])
        assert not start or f"change in {key}" not in core.learner.changes.of_sensor("a")
        for scan in detect(random, things, scene["position_std"], scene["clutter_rate"], form="points"):
            core.update(altered(scan, time=scan.time + start))
    found = getattr(core.learner.sensors["a"].settings, key)
    assert abs(found - after) < 0.3 * abs(before - after)
    assert 90 < float(core.learner.changes.of_sensor("a")[f"change in {key}"].split(" at ")[1].split()[0]) < 105


def test_poor_boxes_in_the_wide_gates_of_new_tracks_are_no_overflow(random):
    tracker = Tracker(settings_for())
    for scan in detect(random, traffic(random, 30, 8, life=24), clutter=300, period=0.5, area=(40, 40)):
        tracker.update(scan)
    assert not [line for line in tracker.warnings() if "gate" in line]


def test_what_was_saved_under_other_conditions_gives_way_too(random):
    calm = TrackerCore(settings_for())
    for scan in detect(random, traffic(random, 900), 0.03, form="points"):
        calm.update(scan)
    things = traffic(random, 250)
    assert accuracy(run(saved(calm.learner), detect(random, things, 0.3, form="points")), things, first=150) > 0.85


@pytest.mark.parametrize(("before", "after"), [(3.0, 0.0), (0.0, 3.0), (2.0, -2.0)])
def test_a_mount_that_is_knocked_or_put_right_is_followed_within_seconds(random, before, after):
    things, core, outputs = traffic(random, 700, seen=0.95), TrackerCore(settings_for()), []
    for first, second in zip(detect(random, things), detect(random, things, sensor="b"), strict=True):
        core.update(first)
        core.update(altered(second, sensor_pose=pose(yaw=np.radians(before if first.time < 50 else after))))
        outputs.append(core.tracks())
    assert accuracy(outputs, things, first=620) > 0.85
    assert np.degrees(core.sensor_errors.mounts.registration_of("b").mean[2]) == pytest.approx(-after, abs=0.3)
    assert "change in mount or clock" in core.learner.changes.of_sensor("b")


@pytest.mark.parametrize("scores", [(0.5, 0.5), (1.0, 1.0), (0.5, 1.0)])
def test_scores_that_say_nothing_do_not_turn_dense_clutter_into_tracks(scores):
    random, tracker = np.random.default_rng(0), Tracker()
    places, velocities = random.uniform(-30, 30, (60, 2)), random.normal(0, 1, (60, 2))
    for step in range(120):
        points = np.vstack((random.normal(places + step / 10 * velocities, 0.1), random.uniform(-30, 30, (60, 2))))
        tracker.update(Scan(step / 10, points, score=random.uniform(*scores, len(points))))
    assert 58 <= len(tracker.tracks()) <= 66
