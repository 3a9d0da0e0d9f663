"""Messages to arrays and back, against rclpy where it is installed."""

import dataclasses
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sensing
from hypothesis import given
from hypothesis import strategies as st
from messages import BOXES, POSES, START, TICK, box, boxes, pose_at, poses, result, transform
from rosbags.typesys import get_types_from_msg
from scenes import check_valid, pose, run, settings_for, walker

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.tracks import report_of
from vbtrack_ros.formats.messages.cdr import deserialise
from vbtrack_ros.formats.messages.decode import DECODERS, DRIVERS_TYPES, deliver
from vbtrack_ros.formats.messages.encode import TRACKS_TYPE, encode_tracks, make_header, serialise
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.formats.messages.markers import encode_markers
from vbtrack_ros.formats.messages.outputs import outlets
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.settings.sensor import Sensor

# Real drivers' types have these hashes. Ours are pinned so that no release changes them by accident.
HASHES = {
    "tf2_msgs/msg/TFMessage": "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
    BOXES: "793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018",
    "autoware_perception_msgs/msg/DetectedObjects": (
        "2facd6b15786cbd1f720cdd23d22e6d60d2e7e83b8dff8fd401330e24edb187b"
    ),
    "autoware_perception_msgs/msg/TrackedObjects": "3559bd4e62ce8a4d96e32720c02bbe656cc090bb2b3f3f91f52a7c3ab095417a",
    "autoware_perception_msgs/msg/PredictedObjects": (
        "b63151309c3323bb6e3f09c54b3358aa53a8e66937a1cde15c5d5ede1ef80a08"
    ),
    "radar_msgs/msg/RadarScan": "9d270e9c9d9e2509e93e7c688fd8a813d75e43a6a37ef982e63e24e80e535cdc",
    "radar_msgs/msg/RadarTracks": "3bd7d07e46d13682e4d9fa9fdb2c5f4ed9b1c4ebb08a34b31dbfc2c3ff601889",
    "vision_msgs/msg/Detection2DArray": "214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968",
    TRACKS_TYPE: "a2ceec30954c06f44759950241f1f5dd0ab66f723996e180be00dd05865d2bd3",
}


@pytest.fixture(scope="module")
def output():
    scans = walker(
        20, heading=[0.4], size=[[4, 2, 1.5]], class_name=["Straßenbahn"], covariance=[[[0.2, 0.1], [0.1, 0.1]]]
    )
    return Output(report_of(run(settings_for(), scans)[-1]), START + 1_900_000_000, START, "odom")


@pytest.mark.parametrize("name", HASHES)
def test_layouts_and_built_packages_have_the_known_hashes(name):
    assert typestore().hash_rihs01(name) == "RIHS01_" + HASHES[name]
    index = pytest.importorskip("ament_index_python")
    package, _, message = name.split("/")
    description = Path(index.get_package_share_directory(package), "msg", message + ".json")
    if description.exists():
        assert HASHES[name] in description.read_text()


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[2].glob("msg/*.msg")), ids=lambda path: path.stem)
def test_the_table_of_layouts_matches_the_message_files(path):
    name = f"vbtrack_ros/msg/{path.stem}"
    assert get_types_from_msg(path.read_text(), name)[name] == typestore().fielddefs[name]


def test_rclpy_reads_our_tracks(output):
    serialization = pytest.importorskip("rclpy.serialization")
    from vbtrack_ros.msg import TrackArray

    message, tracks = serialization.deserialize_message(encode_tracks(output), TrackArray), output.tracks
    (track,) = message.tracks
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_700_000_002, 23_456_789)
    assert (message.header.frame_id, track.id, track.class_name) == ("odom", tracks.id[0], "Straßenbahn")
    for name in ("existence", "heading", "heading_variance", "turn_rate", "class_probability"):
        assert getattr(track, name) == getattr(tracks, name)[0]
    for name in ("position", "velocity", "size"):
        assert [getattr(getattr(track, name), axis) for axis in "xyz"] == getattr(tracks, name)[0].tolist()
    assert track.covariance.tolist() == tracks.covariance.ravel().tolist()
    assert (track.first_seen.nanosec, track.last_seen) == (123_456_789, message.header.stamp)


def test_rclpy_reads_our_markers(output):
    serialization = pytest.importorskip("rclpy.serialization")
    from visualization_msgs.msg import Marker, MarkerArray

    clear, cube, arrow, ring, label = serialization.deserialize_message(encode_markers(output), MarkerArray).markers
    assert clear.action == Marker.DELETEALL
    assert [m.type for m in (cube, arrow, ring, label)] == [
        Marker.CUBE,
        Marker.ARROW,
        Marker.LINE_STRIP,
        Marker.TEXT_VIEW_FACING,
    ]
    assert (cube.scale.x, cube.pose.orientation.z) == pytest.approx((4, np.sin(0.2)))
    assert arrow.points[1].x == output.tracks.velocity[0, 0]
    points, precision = np.array([[p.x, p.y] for p in ring.points]), np.linalg.inv(output.tracks.covariance[0, :2, :2])
    np.testing.assert_allclose(np.sum(points @ precision * points, axis=1), 5.991)
    assert label.text == f"{output.tracks.id[0]}\nStraßenbahn\n100%"


def test_rclpy_reads_our_boxes_and_autoware_objects(output):
    serialization = pytest.importorskip("rclpy.serialization")
    from vbtrack_ros.node.inputs import message_class

    def read(topic, space="plane"):
        outlet = outlets(settings_for(space=space))[topic]
        return serialization.deserialize_message(outlet.encode(output), message_class(outlet.type))

    tracks, (found,) = output.tracks, read("tracked_boxes").detections
    assert (found.id, found.results[0].hypothesis.score) == (str(tracks.id[0]), tracks.existence[0])
    assert (found.bbox.center.position.x, found.bbox.size.y) == (tracks.position[0, 0], 2)
    assert found.results[0].pose.covariance[[0, 1, 7]].tolist() == tracks.covariance[0, [0, 0, 1], [0, 1, 1]].tolist()
    assert read("tracked_boxes", "image").detections[0].bbox.center.position.x == tracks.position[0, 0]

    pytest.importorskip("autoware_perception_msgs")
    (found,) = read("tracked_objects").objects
    twist, own = found.kinematics.twist_with_covariance, pose(yaw=0.4)[:2, :2]
    assert own @ [twist.twist.linear.x, twist.twist.linear.y] == pytest.approx(tracks.velocity[0, :2])
    np.testing.assert_allclose(own @ twist.covariance.reshape(6, 6)[:2, :2] @ own.T, tracks.covariance[0, 3:5, 3:5])
    assert (found.shape.dimensions.x, found.object_id.uuid[0]) == (4, tracks.id[0])


def test_boxes_take_their_best_result_and_do_without_one():
    noise = np.diag([0.1, 0.2, 0.3, 9, 9, 9])
    ranked = [result("x", np.nan), result("van", 0.2), result("car", 0.7, covariance=noise)]
    pose_only = box(pose_at(0.0, 0.0), [result("cup", 0.5, pose_at(7.0, 8.0))], size=(0.0, 0.0, 0.0))
    scan = DECODERS[BOXES](
        boxes(0, "", [box(pose_at(1.0, 2.0, -3.0), ranked), box(pose_at(3.0, 4.0), []), pose_only]), "a", Sensor()
    )
    assert (scan.position.tolist(), scan.class_name) == ([[1, 2, 0], [3, 4, 0], [7, 8, 0]], ["car", "", "cup"])
    np.testing.assert_allclose(scan.score, [0.7, np.nan, 0.5])
    np.testing.assert_allclose(scan.heading, [-3, 0, np.nan])
    np.testing.assert_allclose(scan.covariance[0], noise[:3, :3])


def test_the_flat_results_of_older_vision_msgs_are_read():
    old = SimpleNamespace(id=3, score=0.8, pose=result("", 0.0).pose)
    scan = DECODERS[BOXES](boxes(0, "", [box(pose_at(1.0, 2.0), [old])]), "a", Sensor())
    assert (scan.class_name, scan.score.tolist()) == (["3"], [0.8])


def test_poses_have_a_heading_only_if_some_are_turned():
    assert DECODERS[POSES](poses(0, "", [(1, 2), (3, 4)]), "a", Sensor()).heading is None
    assert DECODERS[POSES](poses(0, "", [(1, 2), (3, 4, 1)]), "a", Sensor()).heading == pytest.approx([0, 1])


SAMPLES = [
    boxes(START, "odom", [box(pose_at(1.0, 2.0), [result("car", 0.9)])] * 2),
    poses(START, "odom", [(1, 2, 3)]),
    sensing.radar_scan(START, "odom", [(5, 1), (5, 1.2)], [1, 1]),
    sensing.radar_tracks(START, "odom", [(5.0, 1.0)], [(1.0, 2.0)]),
    sensing.cloud(START, "odom", x=[1, 2], y=[3, 4], v=[5, 6]),
    sensing.detected_objects(START, "odom", [(5.0, 1.0)], [(1.0, 2.0)]),
    sensing.laser_scan(START, "odom", [(2, 0, 0.3)]),
    sensing.boxes_2d(START, "odom", [(10, 20, 30, 40)]),
]
damages = st.lists(st.tuples(st.integers(0, 99) | st.integers(0, 999), st.integers(0, 255)), max_size=8)


def test_every_type_has_a_sample():
    assert {message.__msgtype__ for message in SAMPLES} == set(DECODERS) - set(DRIVERS_TYPES)


@pytest.mark.parametrize("message", SAMPLES, ids=lambda message: message.__msgtype__)
@given(damages, damages, st.integers(0, 9000))
def test_damaged_bytes_are_tracked_or_counted(message, damage, calibration_damage, length):
    pipeline = Pipeline(settings_for(frame="odom"), encode_tracks, print)
    for sent, changes in ((sensing.camera_info("odom"), calibration_damage), (message, damage)):
        data = bytearray(serialise(sent))
        for at, value in changes:
            data[at % len(data)] = value
        before = pipeline.faults.counts.copy()
        deliver(pipeline, "a", sent.__msgtype__, deserialise, bytes(data[:length]), START)
    pipeline.finish()
    dropped = Fault.UNREADABLE, Fault.NO_TRANSFORM, Fault.NO_CALIBRATION, Fault.HUGE_CLOUD
    assert pipeline.scans + sum((pipeline.faults.counts - before)["a", fault] for fault in dropped) == 1


@given(
    st.lists(
        st.tuples(st.integers(0, len(SAMPLES) + 1), damages, st.sampled_from([1, 1, 1, 0, -3, 40, -900])), min_size=30
    )
)
def test_any_sequence_of_damaged_messages_leaves_valid_tracks_and_bounded_queues(sequence):
    chosen = settings_for(frame="odom", output__min_existence=0.001)
    pipeline, now = Pipeline(chosen, lambda output: check_valid(output.tracks), print), START
    others = sensing.camera_info("odom"), transform(START, "odom", "base", 1.0, 2.0, 3.0)
    for index, damage, step in sequence:
        message, now = [*SAMPLES, *others][index], now + step * TICK
        if hasattr(message, "header"):
            message = dataclasses.replace(message, header=make_header(now, "odom"))
        data = bytearray(serialise(message))
        for at, value in damage:
            data[at % len(data)] = value
        source = f"s{min(index, len(SAMPLES) - 1)}"  # The last sample is the camera's.
        deliver(pipeline, source, message.__msgtype__, deserialise, bytes(data), now)
    pipeline.finish()
    assert not any(pipeline.pose_lookup._queues.values())
    times = pipeline._tracker.method.window.scans.time
    assert (times < times.max(initial=0) - 4 - chosen.max_lateness).sum() <= chosen.vb.window


def test_a_camera_has_its_latest_calibration_whatever_the_stamps():
    pipeline = Pipeline(settings_for(frame="odom"), encode_tracks, print)
    for step, zoom in enumerate((1.0, 1.0, 2.0, 1.0)):
        message = sensing.camera_info("eye", k=sensing.K * [zoom, zoom, 1.0])
        message = dataclasses.replace(message, header=make_header(START + step * TICK, "eye"))
        deliver(pipeline, "a", message.__msgtype__, deserialise, serialise(message), START)
        assert pipeline.pose_lookup.camera("a").calibration.raw[0, 0] == zoom * sensing.K[0, 0]
