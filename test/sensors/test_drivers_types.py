"""Drivers' own message types and Foxy's layouts, in bags with and without definitions."""

import dataclasses
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from messages import START, TICK, box, boxes, pose_at, result
from replaying import last_block, numbers, replay
from rosbags import rosbag2
from rosbags.interfaces import Nodetype
from sensing import box_of, boxes_2d, camera_info, optical_mount

from vbtrack_ros.formats.messages.encode import make_header
from vbtrack_ros.formats.messages.inputs.vision import detection_3d_array
from vbtrack_ros.formats.messages.other_layouts import other_typestore
from vbtrack_ros.formats.messages.topics import detection_topics
from vbtrack_ros.settings.settings import Settings


def blank(store, name, **given):
    """Return a message whose other fields are empty."""

    def empty(kind, about):
        if kind == Nodetype.NAME:
            return blank(store, about)
        if kind == Nodetype.BASE:
            return "" if about[0] == "string" else 0
        (inner, what), count = about[0], about[1] * (kind == Nodetype.ARRAY)
        return np.zeros(count, what[0]) if inner == Nodetype.BASE else [empty(inner, what) for _ in range(count)]

    return store.types[name](**{field: empty(*form) for field, form in store.fielddefs[name][1]} | given)


def ultralytics(store, stamp, y):
    found = boxes_2d(0, "", [box_of(5, y)])
    return blank(store, "ultralytics_ros/msg/YoloResult", header=make_header(stamp, "optical"), detections=found)


def yolo(store, stamp, y, frame=""):
    found, (left, top, width, height) = (
        blank(store, "yolo_msgs/msg/Detection", class_name="person", score=0.9),
        box_of(5, y),
    )
    found.bbox.center.position.x, found.bbox.center.position.y = left + width / 2, top + height / 2
    found.bbox.size.x, found.bbox.size.y, found.bbox3d.frame_id = width, height, frame
    found.bbox3d.center, found.bbox3d.size = pose_at(5, y), dataclasses.replace(found.bbox3d.size, x=0.5, y=0.5, z=1.7)
    seen = [found] * bool(round(20 * y) % 9)
    return blank(store, "yolo_msgs/msg/DetectionArray", header=make_header(stamp, "optical"), detections=seen)


def zed(store, stamp, y):
    common = {"label": "person", "confidence": 90.0, "dimensions_3d": np.float32([0.5, 1.7, 0.4])}
    objects = [
        blank(store, "zed_msgs/msg/Object", position=np.float32([x, y, 0]), tracking_state=state, **common)
        for x, state in ((5, 1), (9, 2))
    ]
    return blank(store, "zed_msgs/msg/ObjectsStamped", header=make_header(stamp, "odom"), objects=objects)


def carla(store, stamp, y):
    found = blank(
        store, "derived_object_msgs/msg/Object", pose=pose_at(5, y, 1.57), object_classified=True, classification=4
    )
    found.twist.linear.y, found.shape.type, found.shape.dimensions = 0.5, 1, np.array([0.4, 0.5, 1.7])
    return blank(store, "derived_object_msgs/msg/ObjectArray", header=make_header(stamp, "odom"), objects=[found])


def foxy(store, stamp, y, kind):
    found = blank(store, f"vision_msgs/msg/Detection{kind}")
    found.results = [blank(store, "vision_msgs/msg/ObjectHypothesisWithPose", id="person", score=0.9)]
    found.bbox = (
        box(pose_at(5, y), [], (0.5, 0.5, 1.7)).bbox
        if kind == "3D"
        else boxes_2d(0, "", [box_of(5, y)]).detections[0].bbox
    )
    header = make_header(stamp, "odom" if kind == "3D" else "optical")
    return blank(store, f"vision_msgs/msg/Detection{kind}Array", header=header, detections=[found])


DRIVERS = {
    "ultralytics_ros": ultralytics,
    "yolo_ros": yolo,
    "yolo_ros in space": lambda *given: yolo(*given, "odom"),
    "zed": zed,
    "carla": carla,
    "foxy carla": carla,
    "foxy 2D": lambda *given: foxy(*given, "2D"),
    "foxy 3D": lambda *given: foxy(*given, "3D"),
}


@pytest.mark.parametrize("has_definitions", [True, False])
@pytest.mark.parametrize("driver", DRIVERS)
def test_each_type_tracks_a_walker(driver, has_definitions, tmp_path, capsys):
    store, messages = (
        other_typestore("foxy" in driver),
        [("/tf_static", START - TICK, optical_mount("odom", "optical"))],
    )
    for k in range(40):
        messages.append(("/camera/camera_info", START + k * TICK, camera_info("optical")))
        messages.append(("/found", START + k * TICK, DRIVERS[driver](store, START + k * TICK, k / 20 - 1)))
    with rosbag2.Writer(tmp_path / "in", version=8) as writer:
        kinds = {topic: message.__msgtype__ for topic, _, message in messages}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        for topic, stamp, message in messages:
            writer.write(connections[topic], stamp, store.serialize_cdr(message, message.__msgtype__))
    if not has_definitions:
        with closing(sqlite3.connect(tmp_path / "in/in.db3")) as database:
            database.executescript("drop table message_definitions; drop table metadata; drop table schema")
    assert replay(tmp_path / "in", tmp_path / "t.csv", "space:=plane") == 0
    (found,) = last_block(tmp_path / "t.csv")
    assert numbers(found, "x", "y", "vx", "vy") == pytest.approx([5, 0.95, 0, 0.5], abs=0.3)
    assert (found["class"] in ("person", "pedestrian"), "warning" in capsys.readouterr().err) == (True, False)


def test_only_one_of_the_stages_of_yolo_ros_is_used():
    topics = {f"/yolo/{name}": "yolo_msgs/msg/DetectionArray" for name in ("detections", "tracking", "detections_3d")}
    assert detection_topics(Settings(), topics) == ["/yolo/detections_3d"]
    assert detection_topics(Settings(space="image"), topics) == ["/yolo/detections"]


def test_depthais_y_points_up():
    seen = box(pose_at(200.0, 150.0), [result("15", 0.9, pose_at(0.3, 0.8))], (60, 170, 0.01))
    assert detection_3d_array(boxes(START, "optical", [seen]), "a", None).position[0, :2] == pytest.approx([0.3, -0.8])
