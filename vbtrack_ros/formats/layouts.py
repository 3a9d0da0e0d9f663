"""Wire layouts of the message types that rosbags does not know.

They serve to read and write messages with no ROS installed, to read bags that carry no
definitions, and to build the packages that a development environment lacks.
"""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/Header header"

LAYOUTS = {
    "tf2_msgs/msg/TFMessage": ("geometry_msgs/TransformStamped[] transforms",),
    "vision_msgs/msg/BoundingBox3D": ("geometry_msgs/Pose center", "geometry_msgs/Vector3 size"),
    "vision_msgs/msg/Detection3D": (
        _HEADER,
        "vision_msgs/ObjectHypothesisWithPose[] results",
        "vision_msgs/BoundingBox3D bbox",
        "string id",
    ),
    "vision_msgs/msg/Detection3DArray": (_HEADER, "vision_msgs/Detection3D[] detections"),
    "vision_msgs/msg/ObjectHypothesis": ("string class_id", "float64 score"),
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "vision_msgs/ObjectHypothesis hypothesis",
        "geometry_msgs/PoseWithCovariance pose",
    ),
    "vbtrack_ros/msg/Track": (
        "uint64 id",
        "float64 existence",
        "geometry_msgs/Point position",
        "geometry_msgs/Vector3 velocity",
        "float64[36] covariance",
        "float64 heading",
        "float64 heading_variance",
        "float64 turn_rate",
        "geometry_msgs/Vector3 size",
        "string class_name",
        "float64 class_probability",
        "builtin_interfaces/Time first_seen",
        "builtin_interfaces/Time last_seen",
    ),
    "vbtrack_ros/msg/TrackArray": (_HEADER, "vbtrack_ros/Track[] tracks"),
}


@cache
def typestore() -> Typestore:
    """Return the common ROS 2 types together with `LAYOUTS`."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in LAYOUTS.items():
        store.register(get_types_from_msg("\n".join(fields), name))
    return store
