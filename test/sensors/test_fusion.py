"""Cameras and bearings in space, and several sensors together."""

import numpy as np
import pytest
from messages import START, TICK, write_ros2
from replaying import last_block, numbers, refusal, replay, rows
from scenes import TEXTBOOK, nothing, pose, run, settings_for, walker
from sensing import OPTICAL, K, box_of, boxes_2d, camera_info, optical_mount, three_sensors

from vbtrack_ros import Scan
from vbtrack_ros.sensors.camera.calibration import Calibration, undistort

MOUNT = OPTICAL + np.outer([0, 0, 1, 0], [0, 0, 0, 1])
PAIR = {"sensor_names": ["radar", "camera"], "sensors.radar.position_std": 1.0, "motion.accel_density": 0.05}


def shot(time, boxes, name="person"):
    names = [name] * len(boxes)
    return Scan(time, (), "camera", class_name=names, sensor_pose=MOUNT, box=boxes, projection=K, image_size=(640, 480))


def with_camera(scans, boxes):
    return [each for scan in scans for each in (scan, shot(scan.time + 0.05, boxes))]


@pytest.mark.parametrize("space", ["plane", "volume"])
def test_a_camera_refines_and_classifies_a_track(method, space):
    chosen = settings_for(PAIR, tracker=method, space=space)
    scans = [Scan(k / 10, [[20, 2.4, 0.9]], "radar") for k in range(20)]
    alone, fused = run(chosen, scans)[-1], run(chosen, with_camera(scans, [box_of(20, 2)]))[-1]
    assert fused.position[0, 1] / fused.position[0, 0] == pytest.approx(0.1, abs=2e-3)
    assert fused.covariance[0, 1, 1] < alone.covariance[0, 1, 1] / 10
    assert fused.covariance[0, 0, 0] > alone.covariance[0, 0, 0] / 2
    assert fused.class_name == ["person"]


def test_a_camera_confirms_or_doubts_a_candidate_within_its_view_only():
    def existence(y, boxes):
        scans = with_camera([Scan(0, [[20, y]], "radar")], boxes)
        before, after = run(settings_for(PAIR | TEXTBOOK, learn="none", output__min_existence=0.001), scans)
        return after.existence[0] / before.existence[0]

    assert existence(2, [box_of(20, 2)]) > 2
    assert existence(2, []) < 0.3
    assert existence(30, []) == pytest.approx(1, abs=0.01)


def test_a_camera_that_never_sees_a_track_exposes_it_as_a_ghost():
    camera = {"detection_probability": 0.5, "ghost_detection": 0.05}
    scans = with_camera([Scan(k / 10, [[20, 2], [20, -6]], "radar") for k in range(30)], [box_of(20, 2)])
    assert len(run(settings_for(PAIR, sensors__camera=camera, ghosts__share=0.0), scans)[-1]) == 2
    doubted = run(settings_for(PAIR, sensors__camera=camera, ghosts__share=0.2), scans)[-1]
    assert doubted.position[:, 1] == pytest.approx([2], abs=0.05)


def test_bearings_alone_start_nothing(method):
    chosen = settings_for(PAIR, tracker=method, sensors__camera__range_from="none")
    assert not len(run(chosen, [shot(k / 10, [box_of(10, 1)]) for k in range(20)])[-1])


@pytest.mark.parametrize(
    "how",
    [
        {"sensors.camera.range_from": "ground"},
        {"sensors.camera.range_from": "height", "classes.person.size": [0.6, 0.6, 1.8]},
    ],
)
def test_the_ground_or_a_known_height_gives_range(method, how):
    tracks = run(settings_for(PAIR | how, tracker=method), [shot(k / 10, [box_of(8, k / 10)]) for k in range(20)])[-1]
    assert tracks.position[0, :2] == pytest.approx([8, 1.9], abs=0.2)
    assert tracks.covariance[0, 0, 0] > 5 * tracks.covariance[0, 1, 1]


def test_a_sensor_barred_from_starting_tracks_still_holds_them(method):
    chosen = settings_for(tracker=method, sensor_names=["a", "b"], sensors__b__starts_tracks=False)
    assert not len(run(chosen, walker(20, sensor="b"))[-1])
    assert run(chosen, walker(8, sensor="a") + walker(40, 8, sensor="b"))[-1].position[:, 0] == pytest.approx(
        [4.7], abs=0.01
    )


def test_a_sensor_limited_to_some_classes_says_nothing_of_others(method):
    chosen = settings_for(tracker=method, learn="none", sensor_names=["a", "b"], sensors__b__classes=["person"])
    assert not len(run(chosen, walker(20, sensor="b", class_name=["car"]))[-1])
    for name, left in (("car", 1), ("person", 0)):
        assert len(run(chosen, walker(20, sensor="a", class_name=[name]) + nothing(10, 20, sensor="b"))[-1]) == left


def test_an_object_keeps_its_id_from_one_field_of_view_through_a_gap_into_another(method):
    fields = {"left": {"azimuth_limits": [1.7, 3.1]}, "right": {"azimuth_limits": [0, 1.44]}}
    scans = []
    for k in range(80):
        azimuth = np.arctan2(5, x := k / 10 - 4)
        for name, sensor in fields.items():
            low, high = sensor["azimuth_limits"]
            scans.append(Scan(k / 10, [[x, 5]] * int(low < azimuth < high), name))
    outputs = run(settings_for(tracker=method, sensors=fields, motion__accel_density=0.1), scans)
    assert len({i for tracks in outputs for i in tracks.id}) == len(outputs[-1]) == 1


@pytest.mark.parametrize(("occlusion", "ids"), [(0.95, 2), (0.0, 3)])
def test_an_object_keeps_its_id_behind_another(method, occlusion, ids):
    scans = []
    for k in range(80):
        seen = [[10, 0]] + [[20, k / 5 - 8]] * (abs(k / 5 - 8) > 2)
        scans.append(Scan(k / 10, seen, heading=[0] * len(seen), size=[[4, 2, 2], [0.5, 0.5, 2]][: len(seen)]))
    sensor = {"occlusion": occlusion, "position_std": 0.1, "detection_probability": 0.9}
    outputs = run(settings_for(TEXTBOOK, tracker=method, learn="none", sensors__a=sensor), scans)
    assert len({i for tracks in outputs for i in tracks.id}) == ids


def test_bearing_rows_from_two_places_hold_a_track(method, tmp_path):
    lines = ["time,sensor,x,y,azimuth,sensor_x,sensor_yaw"]
    for k in range(60):
        x, y = 5 + k / 20, 10 + max(k - 10, 0) ** 2 / 1000
        lines += [f"{k / 10},lidar,{x},{y},,0,0"] * (k < 10)
        lines += [f"{k / 10},a,,,{np.arctan2(y, x)},0,0", f"{k / 10},b,,,{np.arctan2(y, x - 15) - 3},15,3"]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    assert replay(tmp_path / "in.csv", tmp_path / "t.csv", f"tracker:={method}") == 0
    assert numbers(last_block(tmp_path / "t.csv")[0], "x", "y") == pytest.approx([x, y], abs=0.1)


def test_three_sensors_in_a_bag_give_one_track(method, tmp_path, capsys):
    settings = f"tracker:={method}", "sensors.laser.topic:=/scan"
    assert replay(write_ros2(tmp_path / "in", three_sensors()), tmp_path / "t.csv", *settings) == 0
    assert "warning" not in capsys.readouterr().err
    (row,) = last_block(tmp_path / "t.csv")
    assert numbers(row, "x", "y", "vx", "vy") == pytest.approx([4, 0.475, 0, 0.5], abs=0.08)
    assert (row["class"], len({row["time"] for row in rows(tmp_path / "t.csv")})) == ("person", 60)


def filmed(path, info, box):
    messages = [("/tf_static", START, optical_mount("odom", "optical")), ("/cam/camera_info", START, info)]
    messages += [("/cam/boxes", START + k * TICK, boxes_2d(START + k * TICK, "optical", [box])) for k in range(9)]
    return write_ros2(path, messages)


@pytest.mark.parametrize(("rectified", "y"), [("true", 1.0), ("false", 2.0)])
def test_rectified_boxes_use_p_and_raw_ones_k(rectified, y, tmp_path):
    bag = filmed(tmp_path / "in", camera_info("optical", p=K * [[2, 1, 1], [1, 1, 1], [1, 1, 1]]), box_of(8, 2))
    assert replay(bag, tmp_path / "t.csv", "sensors.c.range_from:=ground", f"sensors.c.rectified:={rectified}") == 0
    assert numbers(last_block(tmp_path / "t.csv")[0], "x", "y") == pytest.approx([8, y], abs=0.15)


def test_an_uncalibrated_camera_is_named_as_the_cause(tmp_path, capsys):
    bag = filmed(tmp_path / "in", camera_info("optical", k=0 * K, p=0 * K), box_of(8, 2))
    assert replay(bag, tmp_path / "t.csv", "space:=plane") == 1
    assert "lack of a calibrated CameraInfo" in refusal(capsys)


@pytest.mark.parametrize("fisheye", [False, True])
def test_undistortion_undoes_opencvs_lens_models(fisheye):
    cv2 = pytest.importorskip("cv2")
    d = np.array([0.05, -0.01, 0.002, 0.001] if fisheye else [-0.25, 0.08, 0.002, -0.001, -0.01, 0.02, 0.01, 0.0])
    rays = np.c_[np.random.default_rng(0).uniform(-0.5, 0.5, (50, 2)), np.ones(50)]
    seen = (cv2.fisheye if fisheye else cv2).projectPoints(rays[:, None], np.zeros(3), np.zeros(3), K, d)[0][:, 0]
    ideal = undistort(Calibration(None, K, None, np.r_[d, np.zeros(8)][:8], fisheye), seen)
    np.testing.assert_allclose(ideal, (rays @ K.T)[:, :2], atol=1e-3)


def test_objects_there_at_the_start_are_believed_sooner_but_later_ones_are_not():
    def odds(scans, initial):
        chosen = settings_for(learn="none", birth__initial=initial, birth__rate=5, output__min_existence=0.001)
        existence = run(chosen, scans)[-1].existence[0]
        return existence / (1 - existence)

    assert odds(walker(1), 10) - odds(walker(1), 0) == pytest.approx(10 * 0.8 / 2)
    assert odds(nothing(9) + walker(1, 9), 10) == pytest.approx(odds(nothing(9) + walker(1, 9), 0), rel=1e-3)


def test_a_track_is_held_back_while_its_position_is_too_unsure():
    away = nothing(20, 20, sensor_pose=pose(yaw=np.pi))
    chosen = settings_for(sensors__a__azimuth_limits=[0.2, 3.0], output__max_position_std=1.0)
    outputs = run(chosen, walker(20, y=20) + away + walker(3, 40, y=20))
    assert 0.8 < max(tracks.covariance[:, 0, 0].max(initial=0) for tracks in outputs) <= 1
    assert not len(outputs[39])
    assert outputs[-1].id.tolist() == outputs[19].id.tolist()
