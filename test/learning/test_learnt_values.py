"""With no settings, the values that a scene was made with are found. Values that are given stay."""

import numpy as np
import pytest
from scenes import YARD, run, scene, settings_for
from street import BOX, PERSON, PIXELS, Thing, detect, learn, line, traffic

from vbtrack_ros import Scan
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import ACCEL, DEATH_RATE
from vbtrack_ros.learning.storage import learnt_values
from vbtrack_ros.models.target import object_model
from vbtrack_ros.trackers.core import TrackerCore


def within(found, true, factor):
    return true / factor < found < true * factor


@pytest.mark.parametrize(("noise", "seen", "clutter", "density"), [(0.08, 0.92, 1.0, 0.2), (0.5, 0.7, 8.0, 3.0)])
def test_noise_detection_probability_clutter_and_process_noise_are_found(
    tracker, random, noise, seen, clutter, density
):
    things = traffic(random, 600, density=density, seen=seen)
    found = learn(detect(random, things, noise, clutter, form="points"), tracker=tracker)
    assert within(found["sensors.a.position_std"], noise, 1.25)
    assert found["sensors.a.detection_probability"] == pytest.approx(seen, abs=0.08)
    assert within(found["sensors.a.clutter_rate"], clutter, 1.4)
    assert within(found["motion.accel_density"], density, 2.0)


def test_they_are_found_in_an_image(tracker, random):
    things = traffic(random, 600, density=1.0, seen=0.8, area=((-40, -20), (40, 20)))
    found = learn(detect(random, things, 0.1, 3.0, form="image"), tracker=tracker, space="image")
    assert found["sensors.a.detection_probability"] == pytest.approx(0.8, abs=0.1)
    assert within(found["sensors.a.clutter_rate"], 3.0, 1.4)
    assert within(found["motion.accel_density"], (PIXELS / BOX[1]) ** 2, 3.0)


def test_a_noisier_camera_is_found_to_be_so(random):
    things = traffic(random, 400, area=((-40, -20), (40, 20)))
    fine, coarse = (learn(detect(random, things, noise, form="image"), space="image") for noise in (0.05, 0.5))
    assert coarse["sensors.a.box_std"] > 1.5 * fine["sensors.a.box_std"]


def test_each_sensor_gets_its_own_values(tracker, random):
    things = traffic(random, 400)
    good = detect(random, things, 0.1, 1.0, form="points")
    poor = detect(random, [Thing(thing.path, seen=0.6) for thing in things], 0.4, 6.0, form="points", sensor="b")
    found = learn([scan for pair in zip(good, poor, strict=True) for scan in pair], tracker=tracker)
    for name, noise, seen, clutter in ("a", 0.1, 0.9, 1.0), ("b", 0.4, 0.6, 6.0):
        assert within(found[f"sensors.{name}.position_std"], noise, 1.4)
        assert found[f"sensors.{name}.detection_probability"] == pytest.approx(seen, abs=0.12)
        assert within(found[f"sensors.{name}.clutter_rate"], clutter, 1.5)


def test_errors_that_persist_do_not_shrink_the_noise_to_the_jitter(tracker, random):
    scans = detect(random, traffic(random, 600), noise=0.02, lasting=0.3, form="points")
    assert learn(scans, tracker=tracker)["sensors.a.position_std"] > 0.3 / 3


def test_classes_get_their_own_values(tracker, random):
    cars = traffic(random, 500, 5, speed=8.0, density=4.0)
    people = traffic(random, 500, 5, speed=1.2, density=0.1, area=((-40, -30), (40, -8)), name="person", size=PERSON)
    found = learn(detect(random, cars + people), tracker=tracker)
    assert found["classes.car.accel_density"] > 4 * found["classes.person.accel_density"]
    assert found["classes.car.speed_std"] > 1.5 * found["classes.person.speed_std"]


def test_parked_cars_do_not_teach_that_nothing_moves(random):
    parked = [Thing(line(500, (7 * n - 50, -10))) for n in range(15)]
    found = learn(detect(random, parked + traffic(random, 500, 4, speed=8.0, density=2.0)))
    assert within(found["classes.car.accel_density"], 2.0, 2.5)
    assert found["classes.car.speed_std"] > 3.0


@pytest.mark.parametrize("first_step", [1e-4, 20.0])
def test_one_odd_interval_at_the_start_does_not_set_the_scale(random, first_step):
    scans = detect(random, traffic(random, 12))
    usual, odd = (learn([altered(scans[0], time=-step), *scans]) for step in (0.1, first_step))
    for name in "birth.speed_std", "mean_lifetime", "dormancy.duration":
        assert within(odd[name], usual[name], 2.0), name


def test_given_values_are_used_as_given_even_if_they_are_the_defaults(random):
    given = {"motion.accel_density": 7.0, "mean_lifetime": 3.0, "sensors.a.position_std": 0.3}
    core = TrackerCore(settings_for(given, sensors__a__detection_probability=0.6, sensors__a__box_std_growth=0))
    for scan in (scans := detect(random, traffic(random, 150))):
        core.update(scan)
    prepared, model = core.measure(altered(scans[-1], time=15.0)).measurements, core.method.model
    assert model.motion[:, [ACCEL, DEATH_RATE]] == pytest.approx(np.tile([7.0, 1 / 3], (len(model.motion), 1)))
    assert np.allclose(prepared.detections.covariance, 0.3**2 * np.eye(2))
    assert prepared.sensor.detection_probability == 0.6
    assert (model.detection_factors == 1).all()
    found = learn(scans, base=given)
    assert "sensors.a.clutter_rate" in found
    assert not found.keys() & given.keys()


def test_a_given_value_that_learn_names_is_only_a_start(random):
    scans = detect(random, traffic(random, 300), form="points")
    found = learn(scans, sensors__a__position_std=0.6, learn=["sensors.*.position_std"])
    assert within(found["sensors.a.position_std"], 0.1, 1.5)


def test_learn_none_learns_nothing(tracker, random):
    settings, scans = settings_for(tracker=tracker, learn="none"), detect(random, traffic(random, 100), form="points")
    assert learn(scans, tracker=tracker, learn="none") == {}
    core = TrackerCore(settings)
    for scan in scans:
        core.update(scan)
    assert core.method.model.motion == pytest.approx(object_model(settings).motion)
    core.reset()
    for scan, fresh in zip(scans, run(settings, scans), strict=True):
        core.update(scan)
        assert np.allclose(core.tracks().position, fresh.position)
        assert np.allclose(core.tracks().existence, fresh.existence)


@pytest.mark.parametrize("centre", [(0, 0), (30, 0)], ids=["around", "ahead"])
def test_clutter_in_a_small_yard_is_not_learnt_as_objects(tracker, centre):
    scans = [altered(scan, position=scan.position + centre) for scan in scene(settings_for(YARD), 150)[1]]
    found = learn(scans, tracker=tracker)
    assert within(found["sensors.a.clutter_rate"], YARD["sensors.a.clutter_rate"], 1.5)
    assert within(found["motion.accel_density"], YARD["motion.accel_density"], 4.0)


def test_a_reset_keeps_what_was_learnt(random):
    core = TrackerCore(settings_for())
    for scan in detect(random, traffic(random, 200), form="points"):
        core.update(scan)
    core.reset()
    assert within(core.measure(Scan(0.0, [[0, 0]], "a")).measurements.detections.covariance[0, 0, 0] ** 0.5, 0.1, 1.3)


def test_a_class_whose_boxes_stand_upright_is_expected_to_move_as_a_walker(random):
    things = [Thing(line(20, (10, 5))), Thing(line(20, (10, -5)), name="walker", size=PERSON)]
    found = learn(detect(random, things, clutter=0.0))
    assert found["classes.walker.accel_density"] < 0.5 < found["motion.accel_density"]


def test_objects_that_left_just_before_a_recording_ended_count_as_deaths(random):
    things = [Thing(line(60, (5 * k, 10), (0, 1), last=30)) for k in range(-8, 9)]
    core = TrackerCore(settings_for())
    for scan in detect(random, things, form="points"):
        core.update(scan)
    before = learnt_values(core.learner)["mean_lifetime"]
    core.reset()
    core.learner.estimate()
    assert learnt_values(core.learner)["mean_lifetime"] < 0.9 * before
