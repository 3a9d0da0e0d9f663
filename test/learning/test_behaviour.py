"""What a user sees who gives no settings. The things that are tested keep to y < 5, away from the other traffic."""

import numpy as np
import pytest
from scenes import run, settings_for
from scipy.special import expit, logit
from street import CAR, PERSON, VAN, Thing, accuracy, detect, ids_on, line, on_tracks, traffic, velocities_of

from vbtrack_ros import Scan
from vbtrack_ros.data.scan import altered

in_space_and_image = pytest.mark.parametrize("form", ["boxes", "image"])


def track(tracker, scans):
    return run(settings_for(tracker=tracker, space="plane" if scans[0].box is None else "image"), scans)


def track_together(tracker, *sensors):
    """Return the tracks after the last sensor's scans."""
    scans = [scan for together in zip(*sensors, strict=True) for scan in together]
    return track(tracker, scans)[len(sensors) - 1 :: len(sensors)]


def only(scan, keep):
    columns = "score", "heading", "size", "class_name", "position" if scan.box is None else "box"
    return altered(scan, **{name: np.asarray(v)[keep] for name in columns if (v := getattr(scan, name)) is not None})


def assert_one_track(ids, share=0.95):
    assert len(set(ids) - {0}) == 1
    assert (ids > 0).mean() >= share


@in_space_and_image
def test_results_hardly_depend_on_the_scale_of_scores_their_cut_or_the_scan_rate(tracker, random, form):
    things = traffic(random, 180, area=((-40, -20), (40, 20)))
    scans = detect(random, things, clutter=6.0, form=form)
    usual = accuracy(track(tracker, scans), things, 40)
    assert usual > 0.85
    changed = {
        "square": [altered(scan, score=scan.score**2) for scan in scans],
        "lower": [altered(scan, score=expit(logit(scan.score) - 4)) for scan in scans],
        "higher": [altered(scan, score=expit(logit(scan.score) + 4)) for scan in scans],
        "cut": [only(scan, scan.score > 0.3) for scan in scans],
    }
    for name, others in changed.items():
        assert accuracy(track(tracker, others), things, 40) == pytest.approx(usual, abs=0.04), name
    assert accuracy(track(tracker, scans[::2]), things, 40, every=2) > usual - 0.08


@in_space_and_image
def test_lasting_ghosts_are_withheld_if_most_paths_with_their_scores_are_short(tracker, random, form):
    things = traffic(random, 300)
    ghosts = [Thing(line(300, (20 * n - 20, -15)), logit=-1.5, seen=0.7) for n in range(3)]
    outputs = track(
        tracker, detect(random, things + ghosts + traffic(random, 300, 5, life=5, logit=-1.5), clutter=6.0, form=form)
    )
    assert np.mean([ids_on(outputs, ghost)[50:] > 0 for ghost in ghosts]) < 0.1
    assert accuracy(outputs, things, 50) > 0.75


@in_space_and_image
@pytest.mark.parametrize("clutter", [0.0, 2.0])
def test_a_lone_object_with_modest_scores_is_tracked(tracker, random, form, clutter):
    thing = Thing(line(200, (-10, 0), (1, 0)), logit=-0.5)
    scans = detect(random, [thing], clutter=0.0, form=form)
    if clutter:  # Far below the object's, as a detector's false boxes are.
        thing.logit = 1.5
        scans = detect(random, [thing], clutter=clutter, form=form)
        scans = [altered(scan, score=expit(logit(scan.score) - 2)) for scan in scans]
    assert_one_track(ids_on(track(tracker, scans), thing)[20:])


@in_space_and_image
def test_two_boxes_on_one_object_are_one_track(tracker, random, form):
    car = Thing(line(150, (-20, -5), (3, 0)))
    twin = Thing(car.path, logit=1.5, name="truck", size=(4.6, 1.9, 1.8))
    outputs = track(tracker, detect(random, [car, twin], noise=0.07, form=form))
    assert np.mean([len(rows) == 1 for rows in on_tracks(outputs, car, 2.0)[10:]]) > 0.95
    assert_one_track(ids_on(outputs, car)[10:])


def test_neighbours_are_not_merged(tracker, random):
    van = Thing(line(120, (15, 0)), name="van", size=VAN)
    person = Thing(line(120, (15, -1.4)), name="person", size=PERSON)
    abreast = [Thing(line(120, (-15, -CAR[1] * 1.15 * n))) for n in range(3)]
    queue = [Thing(line(120, (CAR[0] * 1.1 * n, -20), (1, 0))) for n in range(3)]
    outputs = track(tracker, detect(random, things := [van, person, *abreast, *queue]))
    for thing in things:
        assert_one_track(ids_on(outputs, thing, 0.6)[20:], 0.9)


def test_people_who_overlap_in_an_image_are_not_merged(tracker, random):
    pair = [Thing(line(120, (x, 0), (2, 0))) for x in (0.0, 1.5)]  # They share nearly half of their width.
    outputs = track(tracker, detect(random, pair, form="image"))
    for thing in pair:
        assert_one_track(ids_on(outputs, thing, 0.7)[20:], 0.9)


@in_space_and_image
@pytest.mark.parametrize("company", [False, True])
def test_an_object_seen_in_a_third_of_the_scans_keeps_one_track_that_does_not_blink(tracker, random, form, company):
    thing = Thing(line(300, (-15, -10), (1, 0)), seen=1 / 3)
    others = traffic(random, 300, seen=1 / 3) if company else []
    ids = ids_on(track(tracker, detect(random, [thing, *others], clutter=0.5, form=form)), thing, 1.5)
    assert_one_track(ids[100:], 0.9)


@in_space_and_image
def test_a_gap_of_a_second_keeps_the_id(tracker, random, form):
    if (tracker, form) == ("turner", "image"):
        pytest.xfail("turner loses the id in about one such scene in eight, this one included")
    thing = Thing(line(200, (-20, -10), (2, 0)), seen=np.where(np.arange(200) // 10 == 15, 0.0, 0.95))
    ids = ids_on(track(tracker, detect(random, [thing, *traffic(random, 200)], form=form)), thing)
    assert_one_track(np.append(ids[20:150], ids[164:]))


@pytest.mark.parametrize("first", [0, 600])
def test_a_car_at_motorway_speed_is_found_even_after_long_with_slow_ones(tracker, random, first):
    car = Thing(line(first + 40, (-60, -10), (30, 0), first))
    slow = traffic(random, first + 40, speed=1.0, density=0.1)
    assert_one_track(ids_on(track(tracker, detect(random, [car, *slow])), car, 1.5)[first + 15 :], 0.9)


def bearings(scans):
    """The scans of a camera at the origin that gives only directions and classes."""
    return [
        Scan(scan.time, sensor="camera", bearing=np.arctan2(*scan.position.T[::-1]), class_name=scan.class_name)
        for scan in scans
    ]


@pytest.mark.parametrize("as_sent", [bearings, list])
def test_a_camera_that_is_blind_for_a_while_vetoes_nothing(tracker, random, as_sent):
    things = traffic(random, 260, 5)
    camera = detect(random, things, clutter=0.2, sensor="camera")
    camera[150:] = [only(scan, slice(0)) for scan in camera[150:]]
    lidar = detect(random, things, form="points")  # It has no scores to outweigh the camera's misses.
    alone = accuracy(track(tracker, lidar), things, 150)
    assert accuracy(track_together(tracker, lidar, as_sent(camera)), things, 150) > alone - 0.05


@pytest.mark.parametrize("as_sent", [bearings, list])
def test_a_camera_that_cannot_see_a_class_does_not_veto_it(tracker, random, as_sent):
    cars, barrier = traffic(random, 250, 5), Thing(line(250, (0, 6), first=150), name="barrier", size=PERSON)
    camera = as_sent(detect(random, cars, clutter=0.2, sensor="camera"))
    assert_one_track(ids_on(track_together(tracker, detect(random, [*cars, barrier]), camera), barrier)[160:])


def test_a_camera_does_not_veto_an_obstacle_that_has_neither_class_nor_score(tracker, random):
    cars, obstacle = traffic(random, 250, 5), Thing(line(250, (0, 6), first=150))
    camera = bearings(detect(random, cars, clutter=0.2, sensor="camera"))
    outputs = track_together(tracker, detect(random, [*cars, obstacle], form="points"), camera)
    assert_one_track(ids_on(outputs, obstacle)[160:])


def test_sensors_with_different_sectors_hand_a_track_over(tracker, random):
    things = [Thing(line(400, (-20, 10 + 4 * n), (4, 0), 60 * n, 60 * n + 100)) for n in range(6)]
    left, right = (detect(random, things, clutter=1.0, sensor=name) for name in "ab")
    left = [only(scan, scan.position[:, 0] < 1) for scan in left]
    right = [only(scan, scan.position[:, 0] > -1) for scan in right]
    outputs = track_together(tracker, left, right)
    for n, thing in enumerate(things):
        assert_one_track(ids_on(outputs, thing)[60 * n + 10 : 60 * n + 100], 0.9)


def test_parked_cars_do_not_creep_but_a_slow_walker_moves_and_a_car_that_pulls_away_is_followed(tracker, random):
    parked = [Thing(line(300, (8 * n - 20, -10))) for n in range(5)]
    walker = Thing(line(300, (-10, -20), (0.5, 0)), name="person", size=PERSON)
    since = (np.arange(300) / 10 - 25).clip(min=0)
    leaving = Thing(np.column_stack((since**2, np.full(300, -3.0))))  # At 2 m/s².
    moving = traffic(random, 300, 4, speed=6.0, density=2.0, area=((-40, 30), (40, 50)))
    outputs = track(tracker, detect(random, [*parked, walker, leaving, *moving]))
    assert np.nanmean([np.hypot(*velocities_of(outputs, car)[50:].T) for car in parked]) < 0.15
    assert np.nanmedian(velocities_of(outputs, walker)[50:, 0]) == pytest.approx(0.5, abs=0.15)
    assert_one_track(ids_on(outputs, leaving)[20:])
    assert np.nanmean(abs(velocities_of(outputs, leaving)[260:, 0] - 2 * since[260:])) < 1.0


@in_space_and_image
@pytest.mark.parametrize("before", ["one object", "nothing", "clutter"])
def test_a_dull_hour_teaches_nothing_harmful(random, form, before):
    steps, period = (1500, 0.1) if before == "one object" else (720, 5.0)
    still = Thing(line(steps, (5, -5)), logit=4.0, seen=1.0 * (before == "one object"))
    dull = detect(random, [still], noise=0.01, clutter=2.0 * (before == "clutter"), form=form, period=period)
    things = traffic(random, 100, speed=5.0, density=2.0, area=((-30, -10), (30, 10)), seen=0.8, logit=1.0)
    busy = detect(random, things, noise=0.2, form=form)
    after = track("vb", dull + [altered(scan, time=scan.time + steps * period) for scan in busy])[steps:]
    assert accuracy(after, things, 20) > accuracy(track("vb", busy), things, 20) - 0.1
