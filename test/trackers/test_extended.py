"""Bodies that give several radar returns, or boxes that change. Unless a test names one, there are no settings."""

import dataclasses
import itertools

import numpy as np
import pytest
from replaying import last_block, numbers, replay
from scenes import check_valid, run, settings_for
from street import learn
from traffic import CAR, LORRY, PERSON, POST, VAN, Body, boxes, following, mean_count, rails, returns, times

from vbtrack_ros import Scan, load_settings
from vbtrack_ros.data.scan import altered

EGO = Body(vx=15)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def track(scans, **changes):
    names = sorted({scan.sensor for scan in scans})
    outputs = run(settings_for(sensor_names=names, **changes), sorted(scans, key=lambda scan: scan.time))
    check_valid(outputs[-1])
    return outputs


def check_one_track_each(outputs, bodies, reach, speed_error=0.6, extra=0.2, after=1.5):
    found = [following(outputs, body, reach, after) for body in bodies]
    for held, ids, error in found:
        assert (held > 0.9, len(ids), error < speed_error) == (True, 1, True), found
    assert len(set.union(*(ids for _, ids, _ in found))) == len(bodies)
    assert mean_count(outputs, after) < len(bodies) + extra


class TestReturns:
    def test_a_lorry_is_one_track_with_its_length_and_heading(self, method, random):
        lorry = Body(12, 7, 16, size=LORRY)
        outputs = track([returns(t, [lorry], random, EGO) for t in times(8)], tracker=method)
        check_one_track_each(outputs, [lorry], 2.5, after=3)
        assert outputs[-1].size[0, 0] == pytest.approx(16, rel=0.25)
        assert outputs[-1].heading[0] == pytest.approx(0, abs=0.05)

    def test_a_car_seen_from_behind_is_published_at_its_centre_and_not_its_tail(self, random):
        car = Body(25, 0, 16)
        outputs = track([returns(t, [car], random, EGO) for t in times(6)])
        check_one_track_each(outputs, [car], CAR[0] / 4, after=3)

    def test_two_cars_in_neighbouring_lanes_at_one_speed_stay_two(self, method, random):
        cars = Body(25, 0, 16), Body(25, 3.3, 16)
        check_one_track_each(track([returns(t, cars, random, EGO) for t in times(8)], tracker=method), cars, 1.6)

    def test_a_car_that_follows_another_is_its_own_track(self, random):
        cars = Body(20, 3.5, 16), Body(33, 3.5, 16)
        check_one_track_each(track([returns(t, cars, random, EGO) for t in times(8)]), cars, 2)

    def test_a_person_beside_a_parked_van_keeps_their_track(self, random):
        van, person = Body(15, 4, size=VAN), Body(9, 2, 1.3, size=PERSON)
        held, ids, error = following(track([returns(t, [van, person], random) for t in times(9)]), person, 0.8)
        assert (held > 0.9, len(ids), error < 0.4) == (True, 1, True), (held, ids, error)

    def test_returns_at_several_angles_give_the_velocity_across_the_beam_at_once(self):
        points, velocity = np.array([[8.0, y] for y in np.linspace(-2, 2, 7)]), np.array([4.0, 3.0])
        scan = Scan(0.0, points, "radar", doppler=points @ velocity / np.hypot(*points.T))
        (tracks,) = track([scan], output__min_existence=0.001)
        assert tracks.velocity[:, :2] == pytest.approx(velocity[None], abs=0.5)

    def test_radars_with_different_sectors_hand_a_track_over(self, method, random):
        car, mounts = Body(-30, 4, 21), {"rear": np.pi, "left": np.pi / 2, "front": 0.0}
        scans = [
            returns(t + k / 50, [car], random, EGO, sensor=name, yaw=yaw, sector=0.9)
            for t in times(10)
            for k, (name, yaw) in enumerate(mounts.items())
        ]
        check_one_track_each(track(scans, tracker=method), [car], 2.5)

    def test_a_volume_keeps_apart_what_is_one_above_the_other(self, random):
        car, scans = Body(25, 0, 16), []
        for t in times(4):
            low, high = returns(t, [car], random, EGO), returns(t, [car], random, EGO)
            heights = [0.0] * len(low.position) + [6.0] * len(high.position)
            position = np.column_stack((np.vstack((low.position, high.position)), heights))
            scans.append(altered(low, position=position, doppler=np.append(low.doppler, high.doppler)))
        assert sorted(track(scans, space="volume")[-1].position[:, 2]) == pytest.approx([0, 6], abs=0.5)

    def test_a_group_distance_still_gives_points(self, random):
        car = Body(25, 0, 16)
        last = track([returns(t, [car], random, EGO) for t in times(3)], sensors__radar__group_distance=2.5)[-1]
        assert last.position[:, 0] == pytest.approx([car(last.time)[0][0] - CAR[0] / 2], abs=0.3)
        assert not last.size.any()


class TestStandingThings:
    def test_rails_give_no_tracks_and_hide_no_car(self, method, random):
        car = Body(30, -3.5, 17)
        scans = [returns(t, [car], random, EGO, rails(t, EGO, random)) for t in times(8)]
        check_one_track_each(track(scans, tracker=method), [car], 2.5, extra=0.5)

    def test_a_car_that_stops_among_rails_keeps_its_track(self, random):
        car, ego = Body(25, 0, 15, brakes=3), Body(vx=15, brakes=3.5)
        scans = [returns(t, [car], random, ego, rails(t, ego, random)) for t in times(14)]
        check_one_track_each(track(scans), [car], 2.5, speed_error=0.8, extra=1)

    @pytest.mark.parametrize("seed", range(4))
    @pytest.mark.parametrize(
        ("body", "ego"),
        [
            (Body(30, 0, 15, brakes=3), Body(vx=15, brakes=3.5)),
            (Body(15, 0, 3.5, brakes=4), Body()),
            (Body(15, 0, 1.3, size=PERSON, brakes=4), Body()),
        ],
        ids=["car", "slow car", "person"],
    )
    def test_what_echoes_weakly_and_stops_among_much_flicker_stays_published(self, body, ego, seed):
        random, scans = np.random.default_rng(seed), []
        for t in times(16):
            own, count = returns(t, [body], random, ego), int(random.random() < 0.7)
            flicker = returns(t, [], random, ego, rails(t, ego, random, (-6, 9, -12, 15, -20, 24)))
            position, doppler = np.vstack((own.position[:count], flicker.position)), own.doppler[:count]
            scans.append(altered(own, position=position, doppler=np.append(doppler, flicker.doppler)))
        held, ids, _ = following(track(scans), body, 3)
        assert (held > 0.95, len(ids)) == (True, 1), held

    @pytest.mark.parametrize(
        ("person", "ego"),
        [
            (Body(45, -5, 0, 1.3, size=PERSON), Body(vx=5)),
            (Body(12, -3, 0, 0.7, size=PERSON), Body()),
            (Body(15, 0, 0.5, size=PERSON), Body(vx=0.5)),
            (Body(2.5, 1.5, 0.9, size=PERSON), Body(vx=1.3)),
            (Body(0.5, 2, 1.2, size=PERSON), Body(vx=1.2)),
        ],
        ids=["crosses", "crosses slowly", "strolls ahead", "is passed", "walks beside"],
    )
    @pytest.mark.parametrize("seed", range(3))
    def test_a_person_with_hardly_any_doppler_is_published_among_rails(self, person, ego, seed):
        random = np.random.default_rng(seed)
        scans = [returns(t, [person] * int(t > 0), random, ego, rails(t, ego, random)) for t in times(9) - 2]
        assert following(track(scans), person, 1.5)[0] > 0.9

    def test_a_reflection_that_slides_along_a_wall_is_not_published(self, random):
        ego = Body(vx=6)
        scans = [returns(t, [], random, ego, [*rails(t, ego, random), (6 * t, -4)]) for t in times(8)]
        assert following(track(scans), Body(0, -4, 6), 1.5)[0] == 0

    def test_a_steady_obstacle_among_rails_is_reported(self, random):
        obstacle, ego = Body(60, 0, size=POST), Body(vx=8)
        scans = [returns(t, [obstacle], random, ego, rails(t, ego, random)) for t in times(6)]
        check_one_track_each(track(scans), [obstacle], 1, extra=0.5, after=2)

    def test_an_echo_does_not_outlive_its_source(self, random):
        car, mirrored = Body(25, -3.5, 17), Body(25, -8.5, 17, size=POST)
        scans = [returns(t, [car, mirrored] if t < 4 else [], random, EGO, rails(t, EGO, random)) for t in times(7)]
        assert following(track(scans), mirrored, 3, after=5.5)[0] == 0


class TestWrappedDoppler:
    @pytest.mark.parametrize("given", [{}, {"sensors__radar__doppler_limit": 8.0}], ids=["found", "given"])
    @pytest.mark.parametrize("speed", [-13, 11])
    def test_a_car_that_is_always_beyond_the_limit_has_its_true_speed(self, given, speed, random):
        car = Body(100 if speed < 0 else 15, 3, speed)
        outputs = track([returns(t, [car], random, limit=8.0) for t in times(6.5)], **given)
        check_one_track_each(outputs, [car], 2.5, speed_error=1, after=4)

    @pytest.mark.parametrize(("limit", "found"), [(8.0, 8.0), (None, 0.0)])
    def test_the_limit_is_found_and_none_is_invented_from_rails(self, limit, found, random):
        ego = Body(vx=5)
        cars = [Body(140, 3, -8), Body(20, 0, 6), Body(8, 5, 5.5, size=LORRY)]
        values = learn([returns(t, cars, random, ego, rails(t, ego, random), limit, "a") for t in times(9)])
        assert values.get("sensors.a.doppler_limit", 0.0) == pytest.approx(found, rel=0.1)


class TestFusion:
    def test_returns_from_a_lorrys_tail_belong_to_its_box_and_improve_its_speed(self, method, random):
        lorry = Body(20, 3.5, 8, size=LORRY, brakes=4)
        lidar = [boxes(t, [lorry], random) for t in times(7, 5)]
        radar = [returns(t + 0.01, [lorry], random) for t in times(7)]
        alone, fused = track(lidar, tracker=method), track(lidar + radar, tracker=method)
        check_one_track_each(fused, [lorry], 1)
        assert following(fused, lorry, 1)[2] < following(alone, lorry, 1)[2]

    @pytest.mark.parametrize("names", [("lidar", "radar"), ("roof", "front_left")])
    def test_the_driving_preset_takes_sensors_of_any_name(self, names, random):
        car = Body(20, 3.5, 8)
        scans = [(boxes(t, [car], random, names[0]), returns(t, [car], random, sensor=names[1])) for t in times(3)]
        check_one_track_each(run(load_settings("driving"), itertools.chain(*scans)), [car], 0.5)

    def test_a_table_of_boxes_and_returns_gives_the_radars_rows_to_the_body(self, random, tmp_path):
        lorry, lines = Body(20, 6, 8, size=LORRY), ["time,sensor,x,y,doppler,yaw,length,width,height"]
        for t in times(4):
            lines.append("{},lidar,{},{},,0,16,2.5,3".format(t, *boxes(t, [lorry], random).position[0]))
            scan = returns(t, [lorry], random)
            lines += [f"{t},radar,{x},{y},{v},,,," for (x, y), v in zip(scan.position, scan.doppler, strict=True)]
        (tmp_path / "in.csv").write_text("\n".join(lines))
        assert replay(tmp_path / "in.csv", tmp_path / "out.csv") == 0
        (last,) = last_block(tmp_path / "out.csv")
        assert numbers(last, "x", "y", "vx") == pytest.approx([*lorry(t)[0], 8], abs=0.3)

    def test_a_bollard_beside_a_parked_car_keeps_its_track(self, random):
        things = Body(12, 4), Body(12, 2.5, size=POST)
        scans = [boxes(t, things, random) for t in times(6, 10)] + [returns(t + 0.01, things, random) for t in times(6)]
        check_one_track_each(track(scans), things, 0.5, speed_error=0.2)

    def test_a_person_who_walks_along_a_van_keeps_their_track(self, random):
        things = Body(10, 4, 1.3, size=VAN), Body(10, 2.4, 1.3, size=PERSON)
        scans = [boxes(t, things, random) for t in times(6, 10)] + [returns(t + 0.01, things, random) for t in times(6)]
        check_one_track_each(track(scans), things, 0.5, speed_error=0.3)


class TestBoxes:
    def test_a_parked_bus_that_comes_into_view_does_not_move(self, method, random):
        lengths = np.clip(3 + 6 * (times(6, 10) - 2), 3, 12)
        scans = [boxes(k / 10, [Body(10 + side / 2, 4, size=(side, 2.5))], random) for k, side in enumerate(lengths)]
        outputs = track(scans, tracker=method)[20:]
        assert {len(tracks) for tracks in outputs} == {1}
        assert max(abs(tracks.velocity).max() for tracks in outputs) < 1  # The boxes' centre moves at 3 m/s.
        assert outputs[-1].position[0, :2] == pytest.approx([16, 4], abs=0.5)

    def test_a_lorry_whose_box_splits_in_two_stays_one(self, method, random):
        lorry = Body(15, 4, 5, size=LORRY)
        pieces = [dataclasses.replace(lorry, x=lorry.x + shift, size=(7.0, 2.5)) for shift in (-4.5, 4.5)]
        scans = [boxes(t, pieces if 2 < t < 4 else [lorry], random) for t in times(6, 10)]
        check_one_track_each(track(scans, tracker=method), [lorry], 1, speed_error=0.3)

    def test_a_box_turned_by_a_right_angle_with_its_sides_swapped_is_the_same_box(self, random):
        car = Body(10, 4, 5)
        scans = [boxes(t, [car], random) for t in times(4, 10)]
        scans[::2] = [altered(scan, heading=[np.pi / 2], size=[[1.8, 4.5, 1.6]]) for scan in scans[::2]]
        last = track(scans)[-1]
        assert (*last.size[0, :2], last.heading[0]) == pytest.approx((*CAR, 0), abs=0.05)

    def test_a_fast_car_faces_its_travel_even_if_all_its_boxes_face_backwards(self, random):
        scans = [altered(boxes(t, [Body(10, 4, 12)], random), heading=[np.pi]) for t in times(3, 10)]
        assert track(scans)[-1].heading == pytest.approx([0], abs=0.05)

    def test_a_box_that_does_move_sideways_is_followed(self, random):
        trolley = Body(10, -10, 0, 3)
        scans = [altered(boxes(t, [trolley], random), heading=[0.1]) for t in times(7, 10)]
        check_one_track_each(track(scans), [trolley], 0.5, speed_error=0.4, after=3)


@pytest.mark.parametrize("seed", range(8))
def test_returns_that_hop_along_a_lorrys_side_suggest_no_doppler_limit(seed):
    random, lorry = np.random.default_rng(seed), Body(12, 7, 16, size=LORRY)
    assert not learn([returns(t, [lorry], random, EGO, sensor="a") for t in times(4)]).get("sensors.a.doppler_limit")
