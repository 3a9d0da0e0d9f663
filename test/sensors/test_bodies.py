"""Wheels and limbs, coarse Doppler, runs of misses, mirror images, shared boxes and Autoware's shapes."""

import numpy as np
import pytest
from messages import START
from scenes import run, settings_for
from sensing import detected_objects
from traffic import CAR, LORRY, PERSON, POST, Body, following, mean_count, rails, returns, times

from vbtrack_ros import Scan
from vbtrack_ros.data.scan import altered
from vbtrack_ros.formats.messages.encode import make
from vbtrack_ros.formats.messages.inputs import autoware
from vbtrack_ros.settings.sensor import Sensor

EGO = Body(vx=15)


@pytest.fixture(params=[0, 1])
def random(request):
    return np.random.default_rng(request.param)


def check_alone(outputs, body, reach, error, extra=0.15, after=2.0):
    found = held, ids, speed_error = following(outputs, body, reach, after)
    assert (held > 0.97, len(ids), speed_error < error) == (True, 1, True), found
    assert mean_count(outputs, after) < 1 + extra


@pytest.mark.parametrize(("body", "reach"), [(Body(5, 1, 1.4, size=PERSON), 0.6), (Body(10, 4, 9), 2.5)])
def test_wheels_and_limbs_start_no_track_and_do_not_spoil_the_speed(body, reach, random):
    scans = []
    for t in times(6):
        trunk, limbs = (returns(t, [body] * 2, random) for _ in range(2))
        doppler = np.append(trunk.doppler, limbs.doppler[:2] * random.uniform(0, 2, 2))
        scans.append(altered(trunk, position=np.vstack((trunk.position, limbs.position[:2])), doppler=doppler))
    check_alone(run(settings_for(), scans), body, reach, 0.4)


@pytest.mark.parametrize("speed", [0.7, 1.4, 3.2])
def test_a_doppler_in_steps_of_two_does_not_spoil_the_speed(speed, random):
    walker = Body(4, 0.5, speed, size=POST)
    scans = [returns(t, [walker], random) for t in times(8)]
    rounded = [altered(scan, doppler=2 * np.rint(scan.doppler / 2)) for scan in scans]
    check_alone(run(settings_for(), rounded), walker, 0.7, 0.35, after=3)


def test_a_run_of_misses_does_not_take_a_car_out_of_the_output(random):
    car = Body(30, 0, 16)
    scans = [returns(t, [car] * bool(t % 1.5 < 1.05), random, EGO, rails(t, EGO, random)) for t in times(12)]
    check_alone(run(settings_for(), scans), car, 2.5, 0.8, 0.3)


def test_an_image_behind_a_lorry_gets_no_track_but_a_car_in_the_open_does(random):
    lorry, image, car = Body(14, 4, 15, size=LORRY), Body(28, 7.5, 15, size=POST), Body(28, -3, 15, size=CAR)
    scans = [returns(t, [lorry, image, car][: 3 if t > 3 else 1], random, EGO, rails(t, EGO, random)) for t in times(8)]
    outputs = run(settings_for(), scans)
    assert (following(outputs, image, 2.5, 4)[0], following(outputs, car, 2.5, 4)[0]) == (0, 1)


def test_two_who_share_a_box_for_a_while_come_out_on_their_own_sides(random):
    scans = []
    for t in times(7, 10):
        sides, width = ([0.0], 1.4) if 2 < t < 4.5 else ([-0.4, 0.4], 0.55)
        position = [(3 + 1.2 * t, y) for y in sides] + random.normal(0, 0.05, (len(sides), 2))
        scans.append(Scan(t, position, heading=[0.0] * len(sides), size=[(0.55, width, 1.7)] * len(sides)))
    outputs = run(settings_for(), scans)[10:]
    assert len({tuple(tracks.id[np.argsort(tracks.position[:, 1])]) for tracks in outputs}) == 1
    assert abs(np.sort(outputs[30].position[:, 1]) - (-0.4, 0.4)).max() < 0.2


@pytest.mark.parametrize("yaw", [0.0, 1.0])
def test_a_polygon_is_its_least_rectangle_wherever_its_pose_is(yaw, random):
    message, angle = detected_objects(START, "odom", [(20, 10)], [(0, 0)], yaw), random.uniform(0, 3)
    corners = 2 + 1j + np.exp(1j * angle) * np.array([5 + 0.2j, 0.2j, -5 + 0.2j, -5 - 0.2j, -0.1j, 5 - 0.2j])
    shape = message.objects[0].shape
    shape.type, shape.footprint.points = 2, [make("geometry_msgs/Point32", z.real, z.imag, 0.0) for z in corners]
    scan = autoware.detected_objects(message, "a", Sensor())
    assert scan.position[0, :2] @ (1, 1j) == pytest.approx(20 + 10j + (2 + 1j) * np.exp(1j * yaw))
    assert scan.size[0, :2] == pytest.approx([10, 0.4])
    assert (np.sin(scan.heading[0] - yaw - angle), scan.is_unsigned[0]) == (pytest.approx(0, abs=1e-9), True)
