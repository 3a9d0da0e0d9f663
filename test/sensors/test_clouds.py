"""Raw clouds: what moves gets a box, and nothing else gets a track."""

import numpy as np
import pytest
from lidar import HEIGHT, STREET, cloud_at, depth_camera, ranges_to, spinning, unordered
from messages import START, TICK
from scenes import check_valid, run, settings_for
from sensing import OPTICAL, K, box_of, cloud

from vbtrack_ros import CloudScan, InputError, Scan, Tracker
from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.scan import altered
from vbtrack_ros.formats.messages.cdr import deserialise
from vbtrack_ros.formats.messages.decode import CLOUD_TYPE, deliver
from vbtrack_ros.formats.messages.encode import serialise
from vbtrack_ros.formats.messages.inputs.ranging import point_cloud
from vbtrack_ros.formats.messages.topics import detection_topics, left_out
from vbtrack_ros.kernels.cloud import ground
from vbtrack_ros.pipeline.clouds import samples_surfaces
from vbtrack_ros.pipeline.pipeline import Pipeline

PERSON, CAR = (0.5, 0.5, 1.75), (4.5, 1.8, 1.5)


def walker(t):
    return 10.0, -3 + 1.4 * t, *PERSON


def track(scans):
    return run(settings_for(), scans)


def the_one(outputs):
    """Return the positions and velocities of the only track, which must be in every output."""
    assert {tuple(tracks.id) for tracks in outputs} == {(outputs[0].id[0],)}
    return (np.array([getattr(tracks, name)[0, :2] for tracks in outputs]) for name in ("position", "velocity"))


@pytest.mark.parametrize("pattern", [spinning, unordered, depth_camera])
@pytest.mark.parametrize("slope", [0.0, 0.08])
def test_a_walker_is_all_that_a_driving_robot_tracks(pattern, slope):
    times = np.arange(35) / 10
    outputs = track([cloud_at(t, [*STREET, walker(t)], pattern, 1.0, slope) for t in times])
    position, velocity = the_one(outputs[15:])
    assert abs(position - [walker(t)[:2] for t in times[15:]]).max() < 0.3
    assert abs(velocity - (0, 1.4)).mean() < 0.2


def test_a_passing_car_keeps_its_centre_and_velocity_as_the_view_changes():
    times = np.arange(45) / 10
    outputs = track([cloud_at(t, [*STREET, (22 - 9 * t, 4, *CAR)], lambda t: spinning(t, 32)) for t in times])
    position, velocity = the_one(outputs[12:])
    assert abs(position - [(22 - 9 * t, 4) for t in times[12:]]).max() < 0.8
    assert abs(velocity - (-9, 0)).max() < 1.2
    assert outputs[26].size[0] == pytest.approx(CAR, abs=0.4)
    assert abs(np.sin(outputs[26].heading[0])) < 0.1


def test_what_has_moved_keeps_its_track_when_it_stops():
    outputs = track([cloud_at(k / 10, [*STREET, walker(min(k / 10, 2.5))]) for k in range(90)])
    position, velocity = the_one(outputs[15:])
    assert (position[-1], velocity[-1]) == (pytest.approx((10, 0.5), abs=0.3), pytest.approx((0, 0), abs=0.1))


def test_times_undo_the_skew_of_a_fast_robot_that_spins():
    scans = [cloud_at(k / 10, [*STREET, walker(k / 10)], speed=2.0, turn_rate=1.5, sweep=0.1) for k in range(30)]
    truth = [walker(k / 10 + 0.05)[:2] for k in range(18, 30)]
    assert abs(next(the_one(track(scans)[18:])) - truth).max() < 0.35


def test_the_robots_own_body_gets_no_track():
    scans = [cloud_at(k / 10, [*STREET, (0.3 * k - 1.5, 0, 0.8, 1.2, 1.7)], speed=3.0) for k in range(30)]
    assert max(map(len, track(scans))) == 0


@pytest.mark.parametrize("slope", [0.0, 0.1, -0.1])
def test_slopes_and_kerbs_are_ground_and_a_box_is_not(slope):
    rays = spinning(0, 64)
    ranges = ranges_to(np.tile((0, 0, HEIGHT), (len(rays), 1)), rays, [(9, 0, 1, 1, 1)], slope)
    points = (rays * np.where(ranges < 40, ranges, np.nan)[:, None])[ranges < 40]
    true_height = points[:, 2] + HEIGHT - slope * points[:, 0]
    points[points[:, 1] > 4, 2] += 0.15
    is_ground = ground.heights(points) < ground.CLEARANCE
    assert is_ground[true_height < 0.01].mean() > 0.999
    assert not is_ground[true_height > 0.4].any()
    assert (true_height > 0.4).sum() > 50


def test_beside_a_detector_a_cloud_adds_what_has_no_class_and_doubles_nothing():
    scans = []
    for t in np.arange(40) / 10:
        raw = cloud_at(t, [*STREET, walker(t), (-15 + 5 * t, 5, *CAR)], lambda t: spinning(t, 32))
        box = [[-15 + 5 * t, 5, 0.75 - HEIGHT]]
        scans += raw, Scan(t, box, "detector", None, None, [0.0], [CAR], ["car"], raw.sensor_pose)
    assert {tuple(sorted(tracks.class_name)) for tracks in track(scans)[40:]} == {("", "car")}


def test_a_camera_gives_a_cluster_its_class():
    scans, mount = [], OPTICAL + np.outer((0, 0, 1, 0), (0, 0, 0, 1))
    for t in np.arange(35) / 10:
        seen = {"box": [box_of(*walker(t)[:2])], "projection": K, "image_size": (640, 480)}
        scans += cloud_at(t, [*STREET, walker(t)]), Scan(t, (), "eye", class_name=["dog"], sensor_pose=mount, **seen)
    last = track(scans)[-1]
    assert (list(last.class_name), last.position[0, :2]) == (["dog"], pytest.approx(walker(3.4)[:2], abs=0.3))


@pytest.mark.parametrize("seed", range(3))
def test_any_points_leave_valid_tracks(seed):
    random, tracker = np.random.default_rng(seed), Tracker(settings_for(output__min_existence=0.001))
    for k in range(12):
        points = random.normal(0, random.choice([0.01, 3, 60]), (random.choice([0, 1, 300]), 3))
        points[random.random(points.shape) < 0.05] = random.choice([np.nan, np.inf, 1e300])
        tracker.update(CloudScan(k / 10, points=points, point_times=random.normal(0, 0.1, len(points))))
        check_valid(tracker.tracks())
    with pytest.raises(InputError, match="the limit is 1000000"):
        tracker.update(CloudScan(2.0, points=np.zeros((1_000_001, 3))))


def test_a_cloud_is_raw_by_its_surfaces_and_not_by_its_size():
    assert samples_surfaces(cloud_at(0, STREET, lambda t: spinning(t, 8, 300)).points)
    assert not samples_surfaces(np.random.default_rng(0).uniform(-200, 200, (8000, 3)) * (1, 1, 0))


@pytest.mark.parametrize(("name", "unit", "origin"), [("time", 1, 0), ("t", 1e9, 0), ("timestamp", 1, START / 1e9)])
def test_each_drivers_point_times_are_seconds_since_the_stamp(name, unit, origin):
    times = np.linspace(0, 0.1, 5)
    message = cloud(START, "lidar", {name: "f8"}, x=np.ones(5), y=np.ones(5), **{name: origin + unit * times})
    assert point_cloud(message, "a", None).point_times == pytest.approx(times, abs=1e-5)


def test_an_oversized_cloud_is_dropped_alone_and_so_is_one_in_a_maps_frame():
    outputs = []
    pipeline = Pipeline(settings_for(frame="lidar"), outputs.append, print)
    for k in range(25):
        points = np.ones((1_000_001, 3)) if k == 10 else cloud_at(k / 10, [*STREET, walker(k / 10)]).points
        message = cloud(START + k * TICK, "map" if k == 12 else "lidar", **dict(zip("xyz", points.T, strict=True)))
        deliver(pipeline, "a", CLOUD_TYPE, deserialise, serialise(message), START + k * TICK)
    pipeline.finish()
    assert +pipeline.faults.counts == {("a", Fault.HUGE_CLOUD): 1, ("a", Fault.MAP_CLOUD): 1}
    assert (len(outputs), len(outputs[-1].tracks)) == (23, 1)


def test_the_order_of_the_points_does_not_matter():
    scans = [cloud_at(k / 10, [*STREET, walker(k / 10)]) for k in range(20)]
    mixed = [altered(scan, points=np.random.default_rng(0).permutation(scan.points)) for scan in scans]
    assert track(mixed)[-1].position == pytest.approx(track(scans)[-1].position, abs=0.05)


def test_every_real_sensor_is_chosen_and_nothing_that_is_derived():
    laser, poses = "sensor_msgs/msg/LaserScan", "geometry_msgs/msg/PoseArray"
    real = {"/scan": laser, "/camera/depth/points": CLOUD_TYPE, "/velodyne_points": CLOUD_TYPE, "/people": poses}
    derived = {"/local_costmap/clearing_endpoints": CLOUD_TYPE, "/particlecloud": poses, "/scan_filtered": laser}
    derived |= {"/swept_footprints": CLOUD_TYPE, "/tracked_boxes": "vision_msgs/msg/Detection3DArray"}
    assert detection_topics(settings_for(), real | derived) == list(real)
    assert left_out(settings_for(), real | derived).keys() == derived.keys()
    assert detection_topics(settings_for(), {"/scan_filtered": laser}) == ["/scan_filtered"]
