"""Wire layouts of the message types that rosbags does not know.

They serve to read and write messages with no ROS installed, to read bags that carry no
definitions, and to build the packages that a development environment lacks.
"""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/Header header"
_AUTOWARE = "autoware_perception_msgs"
_PLACED = "geometry_msgs/PoseWithCovariance pose_with_covariance"
_MOVING = "geometry_msgs/TwistWithCovariance twist_with_covariance"
_JUDGED = ("float32 existence_probability", f"{_AUTOWARE}/ObjectClassification[] classification")

LAYOUTS = {
    f"{_AUTOWARE}/msg/DetectedObject": (
        *_JUDGED,
        f"{_AUTOWARE}/DetectedObjectKinematics kinematics",
        f"{_AUTOWARE}/Shape shape",
    ),
    f"{_AUTOWARE}/msg/DetectedObjectKinematics": (
        _PLACED,
        "bool has_position_covariance",
        "uint8 orientation_availability",
        _MOVING,
        "bool has_twist",
        "bool has_twist_covariance",
    ),
    f"{_AUTOWARE}/msg/DetectedObjects": (_HEADER, f"{_AUTOWARE}/DetectedObject[] objects"),
    f"{_AUTOWARE}/msg/ObjectClassification": ("uint8 label", "float32 probability"),
    f"{_AUTOWARE}/msg/PredictedObject": (
        "unique_identifier_msgs/UUID object_id",
        *_JUDGED,
        f"{_AUTOWARE}/PredictedObjectKinematics kinematics",
        f"{_AUTOWARE}/Shape shape",
    ),
    f"{_AUTOWARE}/msg/PredictedObjectKinematics": (
        "geometry_msgs/PoseWithCovariance initial_pose_with_covariance",
        "geometry_msgs/TwistWithCovariance initial_twist_with_covariance",
        "geometry_msgs/AccelWithCovariance initial_acceleration_with_covariance",
        f"{_AUTOWARE}/PredictedPath[] predicted_paths",
    ),
    f"{_AUTOWARE}/msg/PredictedObjects": (_HEADER, f"{_AUTOWARE}/PredictedObject[] objects"),
    f"{_AUTOWARE}/msg/PredictedPath": (
        "geometry_msgs/Pose[] path",
        "builtin_interfaces/Duration time_step",
        "float32 confidence",
    ),
    f"{_AUTOWARE}/msg/Shape": ("uint8 type", "geometry_msgs/Polygon footprint", "geometry_msgs/Vector3 dimensions"),
    f"{_AUTOWARE}/msg/TrackedObject": (
        "unique_identifier_msgs/UUID object_id",
        *_JUDGED,
        f"{_AUTOWARE}/TrackedObjectKinematics kinematics",
        f"{_AUTOWARE}/Shape shape",
    ),
    f"{_AUTOWARE}/msg/TrackedObjectKinematics": (
        _PLACED,
        _MOVING,
        "geometry_msgs/AccelWithCovariance acceleration_with_covariance",
        "uint8 orientation_availability",
        "bool is_stationary",
    ),
    f"{_AUTOWARE}/msg/TrackedObjects": (_HEADER, f"{_AUTOWARE}/TrackedObject[] objects"),
    "radar_msgs/msg/RadarReturn": tuple(
        f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    ),
    "radar_msgs/msg/RadarScan": (_HEADER, "radar_msgs/RadarReturn[] returns"),
    "radar_msgs/msg/RadarTrack": (
        "unique_identifier_msgs/UUID uuid",
        "geometry_msgs/Point position",
        *(f"geometry_msgs/Vector3 {name}" for name in ("velocity", "acceleration", "size")),
        "uint16 classification",
        *(f"float32[6] {name}_covariance" for name in ("position", "velocity", "acceleration", "size")),
    ),
    "radar_msgs/msg/RadarTracks": (_HEADER, "radar_msgs/RadarTrack[] tracks"),
    "tf2_msgs/msg/TFMessage": ("geometry_msgs/TransformStamped[] transforms",),
    "vision_msgs/msg/BoundingBox2D": ("vision_msgs/Pose2D center", "float64 size_x", "float64 size_y"),
    "vision_msgs/msg/Detection2D": (
        _HEADER,
        "vision_msgs/ObjectHypothesisWithPose[] results",
        "vision_msgs/BoundingBox2D bbox",
        "string id",
    ),
    "vision_msgs/msg/Detection2DArray": (_HEADER, "vision_msgs/Detection2D[] detections"),
    "vision_msgs/msg/Point2D": ("float64 x", "float64 y"),
    "vision_msgs/msg/Pose2D": ("vision_msgs/Point2D position", "float64 theta"),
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
    "vbtrack_ros/msg/Source": (
        "string sensor",
        "builtin_interfaces/Time stamp",
        "int32 index",
        "string detection_id",
        "float64 probability",
    ),
    "vbtrack_ros/msg/TrackDetails": (
        "uint64 id",
        "geometry_msgs/Vector3 acceleration",
        "float64[9] acceleration_covariance",
        "float64 standing",
        "vbtrack_ros/Source[] sources",
    ),
    "vbtrack_ros/msg/TrackDetailsArray": (_HEADER, "vbtrack_ros/TrackDetails[] tracks"),
}


@cache
def typestore() -> Typestore:
    """Return the common ROS 2 types together with `LAYOUTS`."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in LAYOUTS.items():
        store.register(get_types_from_msg("\n".join(fields), name))
    return store
