"""What the default motion model promises, on seeded scenes with no settings."""

import csv
import dataclasses

import numpy as np
import pytest
from replaying import last_block, replay, scores, vbtrack
from scenes import run, settings_for
from scipy.integrate import cumulative_trapezoid

from vbtrack_ros import Scan, Tracker, load_settings
from vbtrack_ros.data.scan import altered
from vbtrack_ros.formats.common.drawing import CHI2_95
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.formats.messages.outputs import outlets
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline

CAR, PERSON = (4.5, 1.9, 1.5), (0.6, 0.6, 1.7)
CALM = 20.0  # s before anything happens, from which a tiny process noise is learnt.
FINE = np.arange(0, 40, 0.005)
SINCE = (FINE - CALM).clip(0)


class Course:
    """A path whose velocity at the times FINE is given as complex numbers."""

    def __init__(self, velocity, start=10 + 5j, size=CAR):
        self.velocity, self.size = velocity + 0j * FINE, size
        self.position = start + cumulative_trapezoid(self.velocity, FINE, initial=0)

    def at(self, time):
        """Return the position and the velocity."""
        both = [np.interp(time, FINE, values) for values in (self.position, self.velocity)]
        return np.array([[value.real, value.imag] for value in both])


def braking(random):
    return Course((random.uniform(12, 30) - random.uniform(4, 9.8) * SINCE).clip(0))


def starting(random):
    return Course((random.uniform(2, 5) * SINCE).clip(max=12))


def turning(random):
    speed = random.uniform(6, 15)
    return Course(speed * np.exp(1j * random.uniform(4, 8) / speed * SINCE.clip(max=2.5)))


def turning_back(random):
    return Course(random.uniform(1, 2) * np.interp(SINCE, [0, 0.6], [1, -1]), size=PERSON)


def rebounding(random):
    return Course(random.uniform(3, 8) * np.where(SINCE > 0, -0.8 + 0.3j, 1), size=None)


def kicked(random):
    return Course(random.uniform(5, 12) * (SINCE > 0), size=None)


MANOEUVRES = braking, starting, turning, turning_back, rebounding, kicked


def scans_of(course, random, rate=10, end=CALM + 5, noise=0.08, hidden=(0, 0)):
    """Boxes of a course that has a size, or else points. There are none between the `hidden` times."""
    for time in np.arange(0, end, 1 / rate):
        position, velocity = course.at(time)
        box = {"size": [course.size], "heading": [np.arctan2(*velocity[::-1])]} if course.size else {}
        seen = Scan(time, [[*position + random.normal(0, noise, 2), 0.8]], **box)
        yield Scan(time, []) if hidden[0] < time < hidden[1] else seen


def write_points(path, scans):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("time", "x", "y"), *((scan.time, *scan.position[0][:2]) for scan in scans)])


def check_one_track(outputs, course, reach=1.0):
    """Assert that one id follows the course. Return the share of true velocities inside the ellipse after CALM."""
    outputs = [tracks for tracks in outputs if tracks.time > 2]
    assert {tuple(tracks.id) for tracks in outputs} == {tuple(outputs[0].id[:1])}
    inside = []
    for tracks in outputs:
        position, velocity = course.at(tracks.time)
        assert np.linalg.norm(tracks.position[0, :2] - position) < reach
        if tracks.time > CALM:
            error = tracks.velocity[0, :2] - velocity
            inside.append(error @ np.linalg.solve(tracks.covariance[0, 3:5, 3:5], error) < CHI2_95)
    return np.mean(inside)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("manoeuvre", MANOEUVRES)
def test_a_manoeuvre_after_a_calm_time_keeps_its_id_and_an_honest_velocity(manoeuvre, seed):
    random = np.random.default_rng(seed)
    course = manoeuvre(random)
    scans = scans_of(course, random, rate=(10, 20)[seed % 2], noise=random.uniform(0.03, 0.12))
    assert check_one_track(run(settings_for(), scans), course) > 0.8


@pytest.mark.parametrize("changes", [{}, {"space": "volume"}, {"output.lag": 0.5}], ids=["plane", "volume", "lag"])
def test_every_tracker_follows_a_braking_car(method, changes):
    random = np.random.default_rng(0)
    course = braking(random)
    assert check_one_track(run(settings_for(changes, tracker=method), scans_of(course, random)), course) > 0.75


def test_constant_velocity_is_still_there_and_loses_that_car():
    random = np.random.default_rng(0)
    outputs = run(settings_for(motion__model="cv"), scans_of(braking(random), random))
    assert len({name for tracks in outputs for name in tracks.id}) > 1
    assert not any(tracks.acceleration.any() or tracks.standing.any() for tracks in outputs)


def test_a_file_that_was_fitted_on_calm_data_rules_out_no_braking(tmp_path):
    random = np.random.default_rng(0)
    write_points(tmp_path / "calm.csv", scans_of(Course(10.0, size=None), random, end=35))
    assert vbtrack("fit", tmp_path / "calm.csv", "-o", tmp_path / "calm.yaml") == 0
    settings, course = load_settings(tmp_path / "calm.yaml"), Course((12 - 8 * SINCE).clip(0), size=None)
    calmest = dataclasses.replace(settings.motion, accel_density=0.004)  # As after hours of such data.
    settings, (sensor,) = dataclasses.replace(settings, motion=calmest, learn=("none",)), settings.sensors
    scans = (Scan(scan.time, scan.position, sensor) for scan in scans_of(course, random))
    assert check_one_track(run(settings, scans), course) > 0.8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("manoeuvre", [braking, turning_back, rebounding])
def test_an_object_that_changes_its_velocity_unseen_gets_its_id_back(manoeuvre, seed):
    random = np.random.default_rng(seed)
    course = manoeuvre(random)
    outputs = run(settings_for(), scans_of(course, random, hidden=(CALM - 0.05, CALM + 0.35)))
    assert len({name for tracks in outputs for name in tracks.id}) == 1
    assert max(map(len, outputs)) == len(outputs[-1]) == 1


def test_a_wavering_track_does_not_lend_its_id_to_a_new_object_on_the_same_bearing(tmp_path, capsys):
    bag, tracks = tmp_path / "yard.mcap", tmp_path / "tracks.csv"
    assert vbtrack("simulate", "-o", bag, "-p", "radar.dropout:=[4,8]", "-p", "duration:=7") == 0
    assert replay(bag, tracks, flags=["--config", "simulation"]) == 0
    assert scores(capsys, bag, tracks, "--at", "tracks")["switches"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_ball_that_bounces_in_an_image_keeps_its_id(seed):
    random = np.random.default_rng(seed)
    speed, side = random.uniform(200, 400), random.uniform(25, 50)
    corners = [(100 + speed * (2 - abs(k / 30 - 2)), 100 + 3 * k) for k in range(110)] + random.normal(0, 1, (110, 2))
    scans = [Scan(k / 30, box=[[*corner, side, side]], score=[0.9]) for k, corner in enumerate(corners)]
    outputs = run(load_settings("camera"), (Scan(s.time, (), "camera", box=s.box, score=s.score) for s in scans))
    assert len({name for tracks in outputs for name in tracks.id}) == 1
    assert outputs[-1].velocity[0, 0] == pytest.approx(-speed, rel=0.1)


def test_a_box_that_the_images_border_cuts_short_keeps_its_velocity():
    lefts = 500 + 20.0 * np.arange(37)
    scans = [Scan(k / 15, (), "camera", box=[[x, 300, min(200, 1280 - x), 90]]) for k, x in enumerate(lefts)]
    assert run(load_settings("camera"), scans)[-1].velocity[0, 0] == pytest.approx(300, rel=0.25)


@pytest.mark.parametrize("given", [{}, {"motion.accel_density": 1.0}, {"learn": "none"}])
def test_parked_objects_stand_however_many_there_are_and_whatever_is_given(given):
    random, places = np.random.default_rng(0), 6.0 * np.mgrid[1:21, -10:10].reshape(2, -1).T
    settings = settings_for(given, sensors__a__position_std=0.1, birth__initial=400)
    tracks = run(settings, (Scan(k / 10, places + random.normal(0, 0.1, places.shape)) for k in range(50)))[-1]
    assert len(tracks) == 400
    assert np.linalg.norm(tracks.velocity, axis=1).mean() < 0.06
    assert np.quantile(tracks.standing, 0.1) > 0.7


def tracked(course, end, seed=0):
    tracker = Tracker()
    for scan in scans_of(course, np.random.default_rng(seed), end=end):
        tracker.update(scan)
    return tracker.tracks(), tracker.predictions()


@pytest.mark.parametrize("seed", range(3))
def test_a_prediction_follows_a_curve_and_holds_the_truth(seed):
    course = Course(8 * np.exp(0.4j * SINCE))  # Its radius is 20 m.
    tracks, paths = tracked(course, CALM + 4, seed)
    later = course.at(tracks.time + 3)[0]
    error, straight = paths.position[0, -1, :2] - later, (tracks.position + 3 * tracks.velocity)[0, :2] - later
    assert np.linalg.norm(error) < 0.5 * np.linalg.norm(straight)
    assert error @ np.linalg.solve(paths.covariance[0, -1, :2, :2], error) < CHI2_95
    assert np.linalg.norm(tracks.acceleration[0]) == pytest.approx(3.2, abs=1.0)


@pytest.mark.parametrize("seed", range(3))
def test_a_braking_car_is_predicted_to_stop_and_not_to_reverse(seed):
    course = Course((20 - 6 * SINCE).clip(0))
    tracks, paths = tracked(course, CALM + 2, seed)
    assert tracks.acceleration[0] == pytest.approx([-6, 0, 0], abs=1.5)
    assert (np.diff(paths.position[0, :, 0]) >= -1e-9).all()
    assert paths.position[0, -1, 0] == pytest.approx(course.at(39)[0][0], abs=2.0)


def test_the_acceleration_reaches_csv_files_and_autowares_messages(tmp_path):
    course, random = Course(1j * (20 - 6 * SINCE).clip(0)), np.random.default_rng(0)
    settings, outputs = settings_for(), []
    pipeline = Pipeline(settings, outputs.append, print)
    for k, scan in enumerate(scans_of(course, random, end=CALM + 2)):
        pipeline.add_placed([Arrival(altered(scan, sensor="a", sensor_pose=np.eye(4)), k * 10**8, k * 10**8, "odom")])
    outlet = outlets(settings)["tracked_objects"]
    (found,) = typestore().deserialize_cdr(outlet.encode(outputs[-1]), outlet.type).objects
    own = found.kinematics.acceleration_with_covariance
    assert (own.accel.linear.x, own.accel.linear.y) == pytest.approx((-6, 0), abs=1.5)  # In the car's own frame.
    assert 0.1 < own.covariance[0] < 4

    write_points(tmp_path / "in.csv", scans_of(course, random, end=CALM + 2))
    assert replay(tmp_path / "in.csv", tmp_path / "out.csv") == 0
    (row,) = last_block(tmp_path / "out.csv")
    assert [float(row[name]) for name in ("ax", "ay", "az")] == pytest.approx([0, -6, 0], abs=1.5)
    assert 0.1 < float(row["var_ay"]) < 8
    assert (float(row["standing"]), row["has_front"]) == (0, "1")


def parked(headings):
    return run(settings_for(), (Scan(k / 10, [[9, 2]], heading=[h], size=[CAR]) for k, h in enumerate(headings)))


@pytest.mark.parametrize("seed", range(5))
def test_a_parked_car_whose_boxes_point_either_way_does_not_turn_round(seed):
    random = np.random.default_rng(seed)
    outputs = [tracks for tracks in parked(np.pi * np.repeat(random.random(30) < 0.4, 2)) if len(tracks)]
    assert np.ptp([np.cos(tracks.heading[0]) for tracks in outputs]) < 0.1


def test_the_front_is_unknown_while_it_is_contested_and_is_overturned_in_the_end():
    outputs = parked([0.0] * 20 + [np.pi] * 40)
    sure, contested, overturned = outputs[19], outputs[30], outputs[-1]
    assert [np.cos(tracks.heading[0]) for tracks in (sure, contested, overturned)] == pytest.approx([1, 1, -1])
    assert [tracks.has_front[0] for tracks in (sure, contested, overturned)] == [True, False, True]
    assert contested.heading_variance[0] == pytest.approx(np.pi**2 / 3)
    assert max(sure.heading_variance[0], overturned.heading_variance[0]) < 0.01
