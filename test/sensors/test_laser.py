"""Laser scans: objects against walls, what stands and what moves, and what the returns hide."""

import numpy as np
import pytest
from building import AZIMUTH, PERIOD, WALLS, laser_message
from messages import START, TICK, pose_at, transform, write_ros2
from replaying import last_block, numbers, replay, rows, scores, vbtrack
from scenes import pose, run, settings_for
from sensing import laser_scan
from traffic import Body, following, mean_count, times

from vbtrack_ros import Scan, load_settings
from vbtrack_ros.data.laser_scan import LaserScan
from vbtrack_ros.formats.messages.encode import make, make_header, make_time
from vbtrack_ros.formats.messages.inputs import ranging
from vbtrack_ros.simulation.rays import cast_rays, legs
from vbtrack_ros.trackers.core import TrackerCore

ROOM = np.array([(-3, 5, 9, 5), (9, 5, 9, -5), (9, -5, -3, -5), (-3, -5, -3, 5)], float)
CORRIDOR = np.array([(-40, 1.2, 60, 1.2), (-40, -1.2, 60, -1.2)])
POSTS = [(2, 2, 0.1), (4, -2.5, 0.25), (6, 1.5, 0.15), (7, -1, 0.3), (-1, -3, 0.2)]


def at_rest(t):
    return 0.0, 0.0, 0.0


def scan(t, walkers=(), walls=ROOM, discs=(), robot=at_rest, odometry=None, stride=0.5, sensor="laser", side=1):
    """One turn of the building's laser. `robot` and `odometry` give x, y and yaw. With side -1 it is upside down."""
    x, y, yaw = np.transpose([robot(t + PERIOD * k / len(AZIMUTH)) for k in range(len(AZIMUTH))])
    position, velocity = (np.reshape([walker(t)[part] for walker in walkers], (-1, 2)) for part in (0, 1))
    things = np.vstack((legs(t, position, velocity, stride), np.reshape(discs, (-1, 3))))
    ranges = cast_rays(np.column_stack((x, y)), yaw + side * AZIMUTH, walls, things)
    ranges = np.where(ranges < 20, ranges + np.random.default_rng(round(t * 100)).normal(0, 0.01, len(x)), np.inf)
    mount = pose(*(odometry or robot)(t)) @ np.diag([1.0, side, side, 1.0])
    beams = {"first_azimuth": AZIMUTH[0], "azimuth_step": AZIMUTH[1] - AZIMUTH[0], "beam_interval": PERIOD / len(x)}
    return LaserScan(t, sensor=sensor, sensor_pose=mount, ranges=ranges, reach=20.0, **beams)


@pytest.fixture(params=["indoor", None])
def settings(request):
    return load_settings(request.param)


def speeds(outputs, but=()):
    """Return the greatest speed in each output, leaving out the tracks near some walkers."""
    found = []
    for tracks in outputs:
        near = [np.hypot(*(tracks.position[:, :2] - walker(tracks.time)[0]).T) < 0.6 for walker in but]
        found.append(np.hypot(*tracks.velocity[~np.any([np.zeros(len(tracks), bool), *near], axis=0), :2].T))
    return np.array([speed.max(initial=0.0) for speed in found])


def check_held(outputs, walker, after=1.0, share=0.97, error=0.25):
    found = held, ids, speed_error = following(outputs, walker, 0.35, after)
    assert (held >= share, len(ids), speed_error < error) == (True, 1, True), found
    return ids


def found(circles, preset="indoor", message=None):
    settings = load_settings(preset)
    raw = ranging.laser_scan(message or laser_scan(0, "", circles), "laser", settings.sensor("laser"))
    return TrackerCore(settings).measure(raw).measurements.detections.position


class TestSegments:
    @pytest.mark.parametrize("preset", [None, "indoor"])
    @pytest.mark.parametrize("centre", [(3, 1), (-2, 0), (0, -0.8)], ids=["ahead", "across the seam", "close"])
    def test_a_round_object_is_found_at_its_centre_and_the_wall_is_not(self, centre, preset):
        np.testing.assert_allclose(found([(*centre, 0.2)], preset), [centre], atol=0.08)

    def test_two_legs_are_one_person(self):
        np.testing.assert_allclose(found([(3, 0.15, 0.06), (3.1, -0.15, 0.06)]), [[3.05, 0]], atol=0.05)

    def test_a_wall_seen_between_two_people_is_no_object(self):
        assert len(found([(2, 0.35, 0.25), (2, -0.35, 0.25)])) == 2

    def test_beams_with_no_return_are_skipped(self):
        message = laser_scan(0, "", [(3, 0, 0.3)])
        message.ranges[message.ranges > 5] = np.resize([np.inf, np.nan, 0, 30, -1], (message.ranges > 5).sum())
        message.ranges[360] = np.nan
        np.testing.assert_allclose(found([], None, message), [[3, 0]], atol=0.1)

    def test_the_turn_of_the_robot_during_a_sweep_is_taken_out(self):
        core = TrackerCore(load_settings("indoor"))
        for t in times(0.3, 10):
            seen = core.measure(scan(t, discs=[(3, 2, 0.15)], robot=lambda t: (0.0, 0.0, 1.5 * t)))
        np.testing.assert_allclose(
            seen.measurements.detections.position, [[3, 2]], atol=0.06
        )  # It is 0.3 m off as measured.


class TestStructure:
    def test_bare_walls_give_no_tracks(self, settings):
        outputs = run(settings, [scan(t, walls=CORRIDOR, robot=lambda t: (t, 0.2, 0.0)) for t in times(5, 10)])
        assert mean_count(outputs, 0) == 0

    def test_furniture_is_tracked_and_stands_still(self, method):
        scans = [scan(t, discs=POSTS, robot=lambda t: (t - 2, 0.0, 0.2 * t)) for t in times(6, 10)]
        outputs = run(load_settings("indoor", {"tracker": method}), scans)
        assert speeds(outputs).max() < 0.2
        assert mean_count(outputs) == pytest.approx(len(POSTS), abs=0.7)

    def test_only_the_walker_moves_when_odometry_drifts_and_jerks(self, settings):
        jerks, walker = np.random.default_rng(0).normal(0, [0.02, 0.02, 0.02], (80, 3)), Body(7, -4, -0.3, 0.9)

        def odometry(t):
            return np.array([1.15 * 0.7 * t - 2, 0.0, 0.05 * t]) + jerks[round(10 * t)]

        scans = [
            scan(t, [walker], discs=POSTS, robot=lambda t: (0.7 * t - 2, 0, 0), odometry=odometry) for t in times(8, 10)
        ]
        moving = [(np.hypot(*tracks.velocity[:, :2].T) > 0.5).sum() for tracks in run(settings, scans)[15:]]
        assert np.mean(moving) == pytest.approx(1, abs=0.15)

    def test_a_map_marks_what_is_structure(self, tmp_path):
        """The map's frame is turned and shifted, and so is its origin. It has the pillar at (3, 1) in odom."""
        origin, cells = pose(-4, -6, 0.3), np.zeros((200, 300), np.int8)
        x, y = np.linalg.solve(origin, pose(1, -2, 0.5) @ [3, 1, 0, 1])[:2] / 0.05
        row, column = np.indices(cells.shape)
        cells[np.hypot(column - x, row - y) < 4] = 100
        info = make("nav_msgs/MapMetaData", make_time(0), 0.05, 300, 200, pose_at(-4.0, -6.0, 0.3))
        messages = [("/map", START - TICK, make("nav_msgs/OccupancyGrid", make_header(0, "map"), info, cells.ravel()))]
        for k in range(12):
            stamp, pillars = START + k * TICK, [(3, 1, 0.2), (3, -1, 0.2)]
            messages.append(("/tf", stamp, transform(stamp, "map", "odom", 1.0, -2.0, 0.5)))
            messages.append(("/scan", stamp, laser_scan(stamp, "odom", pillars)))
        bag, flags = write_ros2(tmp_path / "in", messages), ["--config", "indoor", "--force"]
        for more, expected in ([], [-1, 1]), (["sensors.laser.map_topic:=map"], [-1]):
            assert replay(bag, tmp_path / "t.csv", *more, flags=flags) == 0
            assert sorted(float(row["y"]) for row in last_block(tmp_path / "t.csv")) == pytest.approx(expected, abs=0.1)


class TestWalkers:
    @pytest.mark.parametrize("stride", [0.2, 0.6])
    def test_one_person_is_one_track_whatever_their_stride(self, settings, stride):
        walker = Body(4, -4, 0, 1.3)
        outputs = run(settings, [scan(t, [walker], stride=stride) for t in times(6, 10)])
        check_held(outputs, walker)
        assert mean_count(outputs) == 1

    def test_one_who_walks_straight_away_moves(self, method):
        walker = Body(1, 0, 1.2)
        check_held(run(settings_for(tracker=method), [scan(t, [walker]) for t in times(5, 10)]), walker, 1.5)

    def test_one_who_stops_against_a_wall_keeps_their_id_and_stands(self, settings):
        walker = Body(1, 4.8, 1.0, brakes=3)
        outputs = run(settings, [scan(t, [walker]) for t in times(15, 10)])
        check_held(outputs, walker, 1.5)
        assert speeds(outputs[50:]).max() < 0.1

    def test_one_who_stood_from_the_start_moves_from_their_first_step(self, settings):
        def walker(t):
            return np.array([3.0, max(t - 4, 0.0)]), np.array([0.0, float(t > 4)])

        outputs = run(settings, [scan(t, [walker]) for t in times(8, 10)])
        check_held(outputs, walker)
        assert speeds(outputs[48:]).min() > 0.6

    def test_two_who_pass_close_keep_their_own_ids(self, settings):
        walkers = Body(4, -3, 0, 1), Body(4.55, 3, 0, -1)
        outputs = run(settings, [scan(t, walkers) for t in times(6, 10)])
        assert check_held(outputs, walkers[0]) != check_held(outputs, walkers[1])

    def test_two_who_walk_side_by_side_are_two(self, settings):
        walkers = Body(7, 0.33, -1), Body(7, -0.33, -1)
        outputs = run(settings, [scan(t, walkers) for t in times(5, 10)])
        assert check_held(outputs, walkers[0], 1.5) != check_held(outputs, walkers[1], 1.5)

    def test_a_person_keeps_the_id_behind_a_pillar(self, method, tmp_path):
        circles = [[(2, 0, 0.35), (5, k / 10 - 3, 0.2)] for k in range(60)]
        stamps = [START + k * TICK for k in range(60)]
        messages = [("/scan", at, laser_scan(at, "odom", seen, 9.0)) for at, seen in zip(stamps, circles, strict=True)]
        bag = write_ros2(tmp_path / "in", messages)
        assert replay(bag, tmp_path / "t.csv", f"tracker:={method}", flags=["--config", "indoor"]) == 0
        assert len({row["id"] for row in rows(tmp_path / "t.csv")} - {""}) == 2
        assert numbers(last_block(tmp_path / "t.csv")[1], "x", "y", "vy") == pytest.approx([5, 2.9, 1], abs=0.1)


class TestEnds:
    def test_a_track_in_space_that_is_seen_to_be_empty_ends_at_once(self, method):
        walker = Body(3, -2, 0, 1)
        outputs = run(settings_for(tracker=method), [scan(t, [walker] if t < 3 else []) for t in times(4, 10)])
        assert [len(tracks) for tracks in outputs[28:]] == [1, 1] + [0] * 10

    def test_one_who_leaves_the_view_is_not_published_with_a_growing_ellipse(self, settings):
        walker = Body(1.5, 0, -0.3, 1.0)
        outputs = run(settings, [scan(t, [walker], WALLS, robot=lambda t: (-1.5, 0, 0)) for t in times(8, 10)])
        assert max(tracks.covariance[:, 0, 0].max(initial=0.0) for tracks in outputs) < 0.65**2
        assert (len(outputs[15]), len(outputs[-1])) == (1, 0)

    def test_a_laser_ends_no_track_that_another_sensor_sees_above_its_beams(self):
        scans = [one for t in times(4, 10) for one in (scan(t), Scan(t + 0.05, [[3.0, 0.2 * t]], "overhead"))]
        outputs = run(settings_for(sensor_names=["laser", "overhead"]), scans)
        assert len(following(outputs, Body(3, 0, 0, 0.2), 0.3)[1]) == 1
        assert len(outputs[-1]) == 1


class TestMounts:
    def test_two_lasers_one_of_them_upside_down_give_one_track(self):
        walker, scans = Body(5, -4, -0.2, 1), []
        for t in times(7, 10):
            scans.append(scan(t, [walker], discs=POSTS[:1], robot=lambda t: (0.3 * t, 0, 0.3 * t), sensor="front"))
            rear = {"robot": lambda t: (0.3 * t - 0.5, 0, 0.3 * t + np.pi), "sensor": "rear", "side": -1}
            scans.append(scan(t + 0.05, [walker], discs=POSTS[:1], **rear))
        outputs = run(settings_for(sensor_names=["front", "rear"]), scans)
        check_held(outputs, walker)
        assert mean_count(outputs) == pytest.approx(2, abs=0.1)
        assert speeds(outputs[20:], [walker]).max() < 0.2

    def test_a_missing_mount_can_be_given_as_settings(self, tmp_path):
        messages = [("/scan", START + k * TICK, laser_scan(START + k * TICK, "laser", [(3, 0, 0.2)])) for k in range(9)]
        settings = "frame:=odom", "sensors.laser.frame:=odom", f"sensors.laser.mount:=[1, 0, 0, 0, 0, {np.pi / 2}]"
        assert replay(write_ros2(tmp_path / "in", messages), tmp_path / "t.csv", *settings) == 0
        assert numbers(last_block(tmp_path / "t.csv")[0], "x", "y") == pytest.approx([1, 3], abs=0.08)

    def test_scans_with_no_stamps_are_told_apart_by_their_ranges(self, tmp_path):
        walker = Body(3, -2, 0, 1)
        messages = [
            ("/scan", START + k * TICK, laser_message(START, "odom", scan(k / 10, [walker]).ranges)) for k in range(30)
        ]
        assert replay(write_ros2(tmp_path / "in", messages), tmp_path / "t.csv") == 0
        assert numbers(last_block(tmp_path / "t.csv")[0], "y", "vy") == pytest.approx([0.9, 1], abs=0.2)


@pytest.mark.parametrize("flags", [["--config", "indoor"], []], ids=["indoor", "no settings"])
def test_the_simulators_building_has_no_tracks_but_its_walkers(flags, tmp_path, capsys):
    assert vbtrack("simulate", "-o", tmp_path / "in.mcap", "-pscene:=building", "-pduration:=30") == 0
    assert replay(tmp_path / "in.mcap", tmp_path / "t.csv", flags=flags) == 0
    score = scores(capsys, tmp_path / "in.mcap", tmp_path / "t.csv")
    assert score["false"] < 0.1
    assert score["missed"] < 1.5  # Walls hide about so many.
