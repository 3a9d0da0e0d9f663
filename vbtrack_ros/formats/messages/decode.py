"""Decodes serialised messages and passes them to the pipeline."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from vbtrack_ros.data.faults import Fault, FaultError
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.sensors.camera.calibration import Calibration
from vbtrack_ros.settings.sensor import Sensor

from .inputs import autoware, drivers, images, maps, poses, radar, ranging, vision
from .other_layouts import YOLO_PACKAGES, ZED_PACKAGES

TRANSFORM_TYPE = "tf2_msgs/msg/TFMessage"
TRANSFORM_TYPES = (TRANSFORM_TYPE, "tf/msg/tfMessage")  # The second is in old ROS 1 bags.
CALIBRATION_TYPE = "sensor_msgs/msg/CameraInfo"
IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
CAMERA_TYPE = "vision_msgs/msg/Detection2DArray"
LASER_TYPE = "sensor_msgs/msg/LaserScan"
CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
YOLO_TYPES = tuple(f"{package}/msg/DetectionArray" for package in YOLO_PACKAGES)
CAMERA_TYPES = CAMERA_TYPE, "ultralytics_ros/msg/YoloResult", *YOLO_TYPES  # Those that may hold boxes in pixels.

DRIVERS_TYPES: dict[str, Callable[[Any, str, Sensor], Scan]] = {
    CAMERA_TYPES[1]: drivers.yolo_result,
    **dict.fromkeys(YOLO_TYPES, drivers.yolo_detections),
    **{f"{package}/msg/ObjectsStamped": drivers.zed_objects for package in ZED_PACKAGES},
    "derived_object_msgs/msg/ObjectArray": drivers.derived_objects,
}
DECODERS: dict[str, Callable[[Any, str, Sensor], Scan]] = {
    "vision_msgs/msg/Detection3DArray": vision.detection_3d_array,
    CAMERA_TYPE: vision.detection_2d_array,
    "geometry_msgs/msg/PoseArray": poses.pose_array,
    "radar_msgs/msg/RadarScan": radar.radar_scan,
    "radar_msgs/msg/RadarTracks": radar.radar_tracks,
    CLOUD_TYPE: ranging.point_cloud,
    LASER_TYPE: ranging.laser_scan,
    "autoware_perception_msgs/msg/DetectedObjects": autoware.detected_objects,
    **DRIVERS_TYPES,
}
RETURN_TYPES = ("radar_msgs/msg/RadarScan", CLOUD_TYPE)  # Those that may hold a radar's returns.

_STAMP = slice(4, 12)  # The bytes of the stamp in a message that begins with a header, in ROS 1 as in ROS 2.

Deserialise = Callable[[bytes, str], Any]


@lru_cache(maxsize=64)
def _calibration(deserialise: Deserialise, unstamped: bytes) -> Calibration:
    """Read a CameraInfo whose stamp has been set to zero. A camera sends the same with every image."""
    with np.errstate(all="ignore"):
        return images.calibration_of(deserialise(unstamped, CALIBRATION_TYPE))


def _read(
    pipeline: Pipeline, source: str, message_type: str, deserialise: Deserialise, data: bytes, now: int
) -> Callable[[], None]:
    """Return the call that hands a message's content to the pipeline."""
    if message_type == CALIBRATION_TYPE:
        unstamped = b"".join((data[: _STAMP.start], bytes(_STAMP.stop - _STAMP.start), data[_STAMP.stop :]))
        return partial(pipeline.add_calibration, source, _calibration(deserialise, unstamped), now)
    message = deserialise(data, message_type)
    if message_type in TRANSFORM_TYPES:
        return partial(pipeline.add_transforms, poses.transforms(message), source == "/tf_static", now)
    with np.errstate(all="ignore"):
        if message_type == MAP_TYPE:
            return partial(pipeline.pose_lookup.add_map, source, message.header.frame_id, maps.grid_of(message))
        stamp = poses.stamp_of(message.header.stamp)
        if message_type in IMAGE_TYPES:
            return partial(pipeline.add_image, source, stamp, partial(images.pixels_of, message), now)
        reader, frame = DECODERS[message_type], message.header.frame_id
        if message_type in YOLO_TYPES and pipeline.settings.space != "image":
            own = pipeline.box_frames[source] = drivers.frame_in_space(message) or pipeline.box_frames.get(source, "")
            reader, frame = partial(drivers.yolo_detections, in_space=bool(own)), own or frame
        scan = reader(message, source, pipeline.settings.sensor(source))
    return partial(pipeline.add_scan, Arrival(scan, stamp, now, frame))


def decode(
    pipeline: Pipeline, source: str, message_type: str, deserialise: Deserialise, data: bytes, now: int
) -> Callable[[], None]:
    """Return the call that passes a serialised message to the pipeline, or that counts its fault.

    `source` is a sensor's name, or /tf or /tf_static.
    """
    try:
        return _read(pipeline, source, message_type, deserialise, data, now)
    except Exception as error:  # Damaged bytes fail in the deserialiser in any number of ways.
        fault = error.fault if isinstance(error, FaultError) else Fault.UNREADABLE
        return partial(pipeline.faults.note, source, fault, detail=str(error))


def deliver(
    pipeline: Pipeline, source: str, message_type: str, deserialise: Deserialise, data: bytes, now: int
) -> None:
    """Decode a message and pass it to the pipeline at once."""
    decode(pipeline, source, message_type, deserialise, data, now)()
