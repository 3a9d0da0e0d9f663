"""The layouts that serve only to read bags with no definitions: those of some drivers' own types, and Foxy's."""

from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from .layouts import LAYOUTS

_HEADER = "std_msgs/Header header"
_DRIVERS = {
    "ultralytics_ros/msg/YoloResult": f"{_HEADER}; vision_msgs/Detection2DArray detections; sensor_msgs/Image[] masks",
    "derived_object_msgs/msg/ObjectArray": f"{_HEADER}; Object[] objects",
    "derived_object_msgs/msg/Object": f"{_HEADER}; uint32 id; uint8 detection_level; bool object_classified; "
    "geometry_msgs/Pose pose; geometry_msgs/Twist twist; geometry_msgs/Accel accel; geometry_msgs/Polygon polygon; "
    "shape_msgs/SolidPrimitive shape; uint8 classification; uint8 classification_certainty; uint32 classification_age",
}
_YOLO = {
    "DetectionArray": f"{_HEADER}; Detection[] detections",
    "Detection": "int32 class_id; string class_name; float64 score; string id; BoundingBox2D bbox; "
    "BoundingBox3D bbox3d; Mask mask; KeyPoint2DArray keypoints; KeyPoint3DArray keypoints3d",
    "BoundingBox2D": "Pose2D center; Vector2 size",
    "BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size; string frame_id",
    "KeyPoint2D": "int32 id; Point2D point; float64 score",
    "KeyPoint2DArray": "KeyPoint2D[] data",
    "KeyPoint3D": "int32 id; geometry_msgs/Point point; float64 score",
    "KeyPoint3DArray": "KeyPoint3D[] data; string frame_id",
    "Mask": "int32 height; int32 width; Point2D[] data",
    "Point2D": "float64 x; float64 y",
    "Pose2D": "Point2D position; float64 theta",
    "Vector2": "float64 x; float64 y",
}
_ZED = {  # Its corners and keypoints are not read, so they stand here as the plain arrays that have the same bytes.
    "ObjectsStamped": f"{_HEADER}; Object[] objects",
    "Object": "string label; int16 label_id; string sublabel; float32 confidence; float32[3] position; "
    "float32[6] position_covariance; float32[3] velocity; bool tracking_available; int8 tracking_state; "
    "int8 action_state; uint32[8] bounding_box_2d; float32[24] bounding_box_3d; float32[3] dimensions_3d; "
    "bool skeleton_available; int8 body_format; float32[8] head_bounding_box_2d; float32[24] head_bounding_box_3d; "
    "float32[3] head_position; float32[140] skeleton_2d; float32[210] skeleton_3d",
}
YOLO_PACKAGES, ZED_PACKAGES = ("yolo_msgs", "yolov8_msgs"), ("zed_msgs", "zed_interfaces")  # Each has been renamed.
_DRIVERS |= {f"{package}/msg/{name}": fields for package in YOLO_PACKAGES for name, fields in _YOLO.items()}
_DRIVERS |= {f"{package}/msg/{name}": fields for package in ZED_PACKAGES for name, fields in _ZED.items()}
_FOXY = {
    "vision_msgs/msg/ObjectHypothesisWithPose": "string id; float64 score; geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/Detection2D": f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; "
    "sensor_msgs/Image source_img; bool is_tracking; string tracking_id",
    "vision_msgs/msg/Detection3D": f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; "
    "sensor_msgs/PointCloud2 source_cloud; bool is_tracking; string tracking_id",
}


@cache
def other_typestore(is_foxy: bool) -> Typestore:
    """Return the types of today's distributions or of Foxy, together with the drivers'."""
    store = get_typestore(Stores.ROS2_FOXY if is_foxy else Stores.ROS2_JAZZY)
    layouts = {name: "; ".join(fields) for name, fields in LAYOUTS.items()} | _DRIVERS | (_FOXY if is_foxy else {})
    for name, fields in layouts.items():
        store.register(get_types_from_msg(fields.replace("; ", "\n"), name))
    return store


def deserialise_other(data: bytes, message_type: str) -> Any:
    """Deserialise a message by today's layout of its type or, if its bytes do not fit that, by Foxy's."""
    with suppress(Exception):  # The deserialiser fails in any number of ways.
        return other_typestore(False).deserialize_cdr(data, message_type)
    try:
        return other_typestore(True).deserialize_cdr(data, message_type)
    except Exception:
        raise ValueError(f"the bag has no definition of {message_type}, and its bytes fit none that is known") from None
