"""The direct ways between arrays and bytes, against rclpy's serialiser and Python's own formatting."""

import csv
import dataclasses
import io

import numpy as np
import pytest
import sensing
from hypothesis import given, settings
from hypothesis import strategies as st
from messages import BOXES, START, box, boxes, pose_at, result, transform

from vbtrack_ros import Tracks
from vbtrack_ros.data.tracks import report_of
from vbtrack_ros.formats.csv.tracks import seconds, text_cell, write_csv
from vbtrack_ros.formats.messages.cdr import deserialise
from vbtrack_ros.formats.messages.decode import CAMERA_TYPE, DECODERS, TRANSFORM_TYPE
from vbtrack_ros.formats.messages.encode import encode_tracks, serialise
from vbtrack_ros.formats.messages.inputs.poses import transforms
from vbtrack_ros.formats.messages.inputs.vision import Boxes
from vbtrack_ros.formats.messages.layouts import typestore
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.settings.sensor import Sensor

names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=11)
results = st.lists(st.tuples(names, st.floats(0, 1) | st.just(np.nan)), max_size=3)
seeds = st.integers(0, 10**6)


def check_same(ours, theirs, kind):
    assert ours.header.frame_id == theirs.header.frame_id
    stamps = (10**9 * message.header.stamp.sec + message.header.stamp.nanosec for message in (ours, theirs))
    assert next(stamps) == next(stamps)
    with np.errstate(all="ignore"):
        scans = [DECODERS[kind](message, "a", Sensor()) for message in (ours, theirs)]
    np.testing.assert_equal(*(vars(scan) | {"detection_id": list(scan.detection_id)} for scan in scans))


NOT_IN_TRACK = "acceleration", "acceleration_covariance", "standing", "has_front"


def some_tracks(seed, classes):
    random, count = np.random.default_rng(seed), len(classes)
    shapes = (), (3,), (3,), (6, 6), (), (), (), (3,), (), (), (), (3,), (3, 3), ()
    numbers = [random.normal(size=(count, *shape)) * 10 ** random.uniform(-3, 3) for shape in shapes]
    numbers[7] *= random.integers(0, 2, (count, 1))
    return Tracks(
        0.0, random.integers(1, 2**50, count), *numbers[:8], classes, *numbers[8:], random.random(count) < 0.5
    )


@pytest.mark.parametrize("kind", [BOXES, CAMERA_TYPE])
@given(names, st.lists(st.tuples(names, names, results), max_size=4), seeds)
def test_boxes_are_read_as_rclpy_wrote_them(kind, frame, entries, seed):
    serialization = pytest.importorskip("rclpy.serialization")
    from vision_msgs import msg

    def fill(part):
        for name, field in part.get_fields_and_field_types().items():
            if field.startswith("double"):
                setattr(part, name, random.normal(size=36) if "[" in field else random.normal())
            elif hasattr(getattr(part, name), "get_fields_and_field_types"):
                fill(getattr(part, name))
        return part

    name, random = kind.split("/")[-1], np.random.default_rng(seed)
    message = getattr(msg, name)()
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = frame, seed - 5, seed
    for own_frame, own_id, found in entries:
        message.detections.append(fill(getattr(msg, name.removesuffix("Array"))(id=own_id)))
        message.detections[-1].header.frame_id = own_frame
        for class_id, score in found:
            hypothesis = msg.ObjectHypothesis(class_id=class_id, score=score)
            message.detections[-1].results.append(fill(msg.ObjectHypothesisWithPose()))
            message.detections[-1].results[-1].hypothesis = hypothesis
    read = deserialise(serialization.serialize_message(message), kind)
    assert isinstance(read, Boxes)
    check_same(read, message, kind)


def test_boxes_keep_their_classes_however_many_differ():
    classes = [f"kind {number % 50}" for number in range(120)] + ["odom", ""]
    message = boxes(START, "odom", [box(pose_at(1.0, 2.0), [result(name, 0.5)]) for name in classes])
    assert deserialise(serialise(message), BOXES).class_name == classes


@given(st.lists(st.tuples(names, names), max_size=4), seeds)
def test_transforms_are_read_as_rclpy_wrote_them(frames, seed):
    serialization = pytest.importorskip("rclpy.serialization")
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    message, random, expected = TFMessage(), np.random.default_rng(seed), []
    for parent, child in frames:
        stamped, (x, y, z, w, i, j, k) = TransformStamped(child_frame_id=child), random.normal(size=7).tolist()
        header, shift, turn = stamped.header, stamped.transform.translation, stamped.transform.rotation
        header.frame_id, header.stamp.sec, header.stamp.nanosec = parent, seed - 5, seed
        shift.x, shift.y, shift.z, turn.w, turn.x, turn.y, turn.z = x, y, z, w, i, j, k
        message.transforms.append(stamped)
        expected.append((parent, child, (seed - 5) * 10**9 + seed, (x, y, z), (w, i, j, k)))
    assert deserialise(serialization.serialize_message(message), TRANSFORM_TYPE) == expected


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 99), st.sampled_from([0, 1, 9, 128, 255])), max_size=3), st.integers(0, 200))
def test_damaged_transforms_are_refused_or_read_as_the_general_way_does(damage, length):
    def outcome(read):
        try:
            return transforms(read(bytes(data[:length]), TRANSFORM_TYPE))
        except Exception:
            return "refused"

    data = bytearray(serialise(transform(START, "odom", "base", 1.0, 2.0, 3.0)))
    for at, value in damage:
        data[at % len(data)] = value
    np.testing.assert_equal(outcome(deserialise), outcome(typestore().deserialize_cdr))


SAMPLES = [
    boxes(
        START, "odom", [box(pose_at(1.0, 2.0), [result("van", 0.2), result("car", 0.9)]), box(pose_at(3.0, 4.0), [])]
    ),
    sensing.boxes_2d(START, "eye", [(10, 20, 30, 40)] * 2),
]


@pytest.mark.parametrize("message", SAMPLES, ids=["3d", "2d"])
@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 60) | st.integers(0, 1200), st.sampled_from([0, 1, 9, 128, 255])), max_size=3))
def test_damaged_boxes_are_refused_or_read_as_the_general_way_reads_them(message, damage):
    data, kind = bytearray(serialise(message)), message.__msgtype__
    for at, value in damage:
        data[at % len(data)] = value
    try:
        general = typestore().deserialize_cdr(bytes(data), kind)
    except Exception:
        general = None
    try:
        read = deserialise(bytes(data), kind)
    except Exception:
        assert general is None
    else:
        if general:
            check_same(read, general, kind)
        else:  # Text that tracking does not need is not decoded, so damage to it does no harm.
            assert len(read.box) == len(message.detections)


@pytest.mark.parametrize("message", SAMPLES, ids=["3d", "2d"])
def test_no_cut_message_is_taken_for_whole_and_big_endian_ones_are_read(message):
    data, kind = serialise(message), message.__msgtype__
    for length in range(len(data)):
        with pytest.raises(Exception):  # noqa: B017, PT011 - rosbags fails in several ways.
            deserialise(data[:length], kind)
    swapped = bytes(typestore().serialize_cdr(message, kind, little_endian=False))
    check_same(deserialise(swapped, kind), message, kind)


@given(names, st.lists(names, max_size=5), seeds)
def test_rclpy_reads_any_tracks_back(frame, classes, seed):
    serialization = pytest.importorskip("rclpy.serialization")
    from vbtrack_ros.msg import TrackArray

    tracks = some_tracks(seed, classes)
    message = serialization.deserialize_message(
        encode_tracks(Output(report_of(tracks), START + 7, START, frame)), TrackArray
    )
    assert (message.header.frame_id, message.header.stamp.nanosec) == (frame, 123_456_796)
    assert len(message.tracks) == len(classes)
    for i, track in enumerate(message.tracks):
        for name in (field.name for field in dataclasses.fields(tracks)[1:] if field.name not in NOT_IN_TRACK):
            found, given = getattr(track, name), getattr(tracks, name)[i]
            if hasattr(found, "sec"):
                found, given = 10**9 * found.sec + found.nanosec, START + round(given * 1e9)
            assert (
                np.ravel([found.x, found.y, found.z] if hasattr(found, "x") else found).tolist()
                == np.ravel(given).tolist()
            )


@given(st.lists(st.lists(names, max_size=3), min_size=1, max_size=4), seeds)
def test_a_file_of_tracks_holds_every_value(tmp_path_factory, classes, seed):
    path, expected = tmp_path_factory.mktemp("csv") / "tracks.csv", []
    with write_csv(path) as append:
        for k, own in enumerate([*classes, [], *classes]):
            tracks, origin = some_tracks(seed + k, own), START * (k % 100 < 2) - 5
            append(Output(report_of(tracks), origin + k, origin, ""))
            expected += [(origin + k, origin, tracks, i) for i in range(len(own)) or [None]]
    rows = csv.DictReader(io.StringIO(path.read_bytes().decode(), newline=""))
    for row, (stamp, origin, tracks, i) in zip(rows, expected, strict=True):
        assert row.pop("time") == seconds(stamp)
        if i is None:
            assert set(row.values()) == {""}
            continue
        assert (row["id"], row["last_seen"]) == (str(tracks.id[i]), seconds(origin + round(tracks.last_seen[i] * 1e9)))
        assert [row["class"]] == (next(csv.reader([text_cell(tracks.class_name[i]) + ","]))[:1])
        assert (row["vy"], row["cov_vxvy"]) == (f"{tracks.velocity[i, 1]:.6f}", f"{tracks.covariance[i, 3, 4]:.9g}")
        assert row["width"] == (f"{tracks.size[i, 1]:.4f}" if tracks.size[i].any() else "")
