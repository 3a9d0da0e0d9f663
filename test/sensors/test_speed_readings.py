"""The convention of a sensor's speeds is found from how its detections move."""

import numpy as np
import pytest
from scenes import pose, settings_for
from traffic import LORRY, VAN, Body, rails, returns, times

from vbtrack_ros import Scan, Tracker, load_settings
from vbtrack_ros.data.scan import altered
from vbtrack_ros.sensors.radar.object_lists import RadarObjects

STARTS, VELOCITIES = (
    np.array([[60.0, -12], [75, 14], [45, 30], [90, 40]]),
    np.array([[0.0, 0], [3, 0], [0, 0], [-2, 1]]),
)
SPEED, TURN_RATE = 6.0, 0.1


def drive(speeds, seconds=8, rate=15, **changes):
    """Track a turning car's radar, whose `speeds` come from the velocities over ground, relative, and turning."""
    random, tracker = np.random.default_rng(0), Tracker(settings_for(**changes))
    for time in np.arange(seconds * rate) / rate:
        yaw = TURN_RATE * time
        robot = pose(SPEED / TURN_RATE * np.sin(yaw), SPEED / TURN_RATE * (1 - np.cos(yaw)), yaw)
        seen, ground = (STARTS + time * VELOCITIES - robot[:2, 3]) @ robot[:2, :2], VELOCITIES @ robot[:2, :2]
        relative = ground - [SPEED, 0]
        content = speeds(seen, ground, relative, relative - TURN_RATE * seen[:, ::-1] * [-1, 1])
        kind = RadarObjects if "velocity" in content else Scan
        noisy = {name: values + random.normal(0, 0.1, values.shape) for name, values in content.items()}
        tracker.update(kind(time, seen + random.normal(0, 0.15, seen.shape), "a", sensor_pose=robot, **noisy))
    return tracker


def radial(seen, velocity):
    return (seen * velocity).sum(axis=1) / np.linalg.norm(seen, axis=1)


def velocity_error(tracker):
    tracks = tracker.tracks()
    gaps = np.linalg.norm((STARTS + tracks.time * VELOCITIES)[:, None] - tracks.position[:, :2], axis=2)
    if len(tracks) != 4 or gaps.min(axis=1).max() > 2:
        return np.inf
    return np.linalg.norm(tracks.velocity[gaps.argmin(axis=1), :2] - VELOCITIES, axis=1).max()


def reversed_doppler(seen, ground, relative, turning):
    return {"doppler": -radial(seen, relative)}


@pytest.mark.parametrize(
    ("speeds", "said"),
    [
        (lambda s, g, r, t: {"doppler": radial(s, r)}, None),
        (reversed_doppler, "invert_doppler true, velocity_over sensor"),
        (lambda s, g, r, t: {"doppler": radial(s, g)}, "invert_doppler false, velocity_over ground"),
        (lambda s, g, r, t: {"doppler": -radial(s, g)}, "invert_doppler true, velocity_over ground"),
        (lambda s, g, r, t: {"velocity": t}, "velocity_over turning_sensor"),
        (lambda s, g, r, t: {"velocity": r}, None),
        (lambda s, g, r, t: {"velocity": g}, "velocity_over ground"),
    ],
)
def test_the_reading_that_fits_is_taken_and_named(speeds, said):
    tracker = drive(speeds)
    assert velocity_error(tracker) < 0.8
    assert [line.endswith(f"{said})") for line in tracker.warnings()] == ([True] if said else [])


@pytest.mark.parametrize(
    "speeds", [lambda s, g, r, t: {"doppler": 3.6 * radial(s, r)}, lambda s, g, r, t: {"velocity": 3.6 * t}]
)
def test_speeds_that_fit_no_reading_are_left_out_with_a_warning(speeds):
    tracker = drive(speeds, seconds=10)
    assert velocity_error(tracker) < 1.5
    assert any("used without their speeds" in line for line in tracker.warnings())


@pytest.mark.parametrize("changes", [{"sensors__a__invert_doppler": False}, {"learn": ["none"]}])
def test_a_setting_overrules_the_data(changes):
    tracker = drive(reversed_doppler, sensors__a__velocity_over="sensor", **changes)
    assert not any("speeds" in line for line in tracker.warnings())
    assert velocity_error(tracker) > 2


def test_returns_along_a_lorry_do_not_pass_for_another_speed():
    tracker, random = Tracker(), np.random.default_rng(0)
    for time in np.arange(80) / 10:
        along = 30 + time + np.arange(-7.5, 8, 3)[random.random(6) < 0.9]
        seen = np.column_stack((along, np.full(len(along), 2.3))) + random.normal(0, 0.15, (len(along), 2))
        tracker.update(Scan(time, seen, doppler=radial(seen, [1, 0]), sensor_pose=pose(15 * time)))
    assert not tracker.warnings()
    assert tracker.tracks().velocity[:, 0] == pytest.approx([16], abs=0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("body", "speed"),
    [
        (Body(12, 7, 16, size=LORRY), 15),
        (Body(14, 4, 6, size=LORRY), 5),
        (Body(15, -30, 0, 8, size=LORRY), 0),
        (Body(8, 3.5, 9, size=VAN), 8),
    ],
)
def test_returns_that_wander_over_a_body_change_no_reading(body, speed, seed):
    tracker, random = Tracker(), np.random.default_rng(seed)
    for time in times(8):
        tracker.update(returns(time, [body], random, Body(vx=speed)))
    assert not any("speeds" in line for line in tracker.warnings())


@pytest.mark.parametrize("speed", [5, 15, 25])
@pytest.mark.parametrize(("sign", "over_ground"), [(1, False), (-1, False), (1, True)])
def test_a_long_drive_between_rails_finds_the_reading_and_keeps_it(speed, sign, over_ground):
    tracker, random, ego, car = Tracker(), np.random.default_rng(0), Body(vx=speed), Body(25, 0, speed + 1)
    for time in times(30):
        scan = returns(time, [car], random, ego, rails(time, ego, random))
        doppler = scan.doppler + over_ground * radial(scan.position, [speed, 0])
        tracker.update(altered(scan, doppler=sign * doppler))
    assert tracker.tracks().velocity[:, 0] == pytest.approx([speed + 1], abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_wait_beside_a_sparse_rail_keeps_the_doppler_in_use(seed):
    tracker, random = Tracker(load_settings(None, {"sensors.a.azimuth_std": 0.025})), np.random.default_rng(seed)
    posts = np.array([(x, y) for x in np.arange(20.0, 80) for y in (-8, 9)])
    for time in times(60, 15):
        scan = returns(time, [], random, standing=posts[random.random(len(posts)) < 0.15], sensor="a")
        clutter = random.uniform((20, -12), (80, 12), (2, 2))
        doppler = np.append(scan.doppler, random.normal(0, 2, 2))
        tracker.update(altered(scan, position=np.vstack((scan.position, clutter)), doppler=doppler))
    assert not any("speeds" in line for line in tracker.warnings())


@pytest.mark.parametrize("seed", range(4))
def test_a_reversed_doppler_is_found_on_a_car_with_several_returns(seed):
    tracker, random = Tracker(), np.random.default_rng(seed)
    for time in times(8):
        scan = returns(time, [Body(10, 2, 6)], random)
        tracker.update(altered(scan, doppler=-scan.doppler))
    assert any("invert_doppler true" in line for line in tracker.warnings())


@pytest.mark.parametrize(("limits", "count"), [([], 0), ([0.0, 100.0], 1)])
def test_an_echo_from_the_radars_cover_is_no_object(limits, count):
    tracker = Tracker(settings_for(sensors__a__range_limits=limits))
    for k in range(40):
        tracker.update(Scan(k / 15, [[0.4, 0.0]], doppler=[0.0], sensor_pose=pose(0.2 * k)))
    assert len(tracker.tracks()) == count


def test_a_scan_may_have_both_doppler_and_velocities():
    tracker = drive(lambda seen, ground, relative, turning: {"velocity": relative, "doppler": radial(seen, relative)})
    assert velocity_error(tracker) < 0.5


def test_learning_nothing_from_some_time_on_undoes_a_reading_that_was_found():
    given = {"sensors__a__invert_doppler": False, "learn": ["!sensors.a.invert_doppler"]}
    core = drive(lambda seen, ground, relative, turning: {"velocity": ground}, **given)._core

    def speed(time):
        scan = RadarObjects(time, [[30.0, 0.0]], "a", velocity=[[1.0, 0.0]], sensor_velocity=[5.0, 0.0, 0.0])
        return core.measure(scan).measurements.detections.scalars[0, 0, 3]

    assert abs(speed(8.0)) == pytest.approx(1.0)
    core.retune(settings_for(**given | {"learn": "none"}))
    assert abs(speed(8.1)) == pytest.approx(6.0)


@pytest.mark.parametrize("seed", range(2))
def test_a_sign_that_changes_after_long_is_followed_within_seconds(seed):
    tracker, random, car = Tracker(), np.random.default_rng(seed), Body(10, 2, 3)
    for time in times(46):
        scan = returns(time, [car], random)
        tracker.update(altered(scan, doppler=scan.doppler if time < 30 else -scan.doppler))
    assert any("invert_doppler true" in line for line in tracker.warnings())
    assert abs(tracker.tracks().velocity[:, 0] - 3).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_has_been_found_holds_however_long_the_doppler_stays_wrapped(seed):
    tracker, random = Tracker(), np.random.default_rng(seed)
    for time in times(9):
        tracker.update(returns(time, [Body(130, 3, -13)], random, limit=8.0))
    assert not any("speeds" in line for line in tracker.warnings())
    assert tracker.tracks().velocity[:, 0] == pytest.approx([-13], abs=1)
