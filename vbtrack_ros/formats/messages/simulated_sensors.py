"""The message of each kind of simulated sensor. Each encoder returns the fields that follow the header."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vbtrack_ros.simulation.description import STEP, Device
from vbtrack_ros.simulation.devices import focal_length

from .decode import CAMERA_TYPE, CLOUD_TYPE, LASER_TYPE
from .encode import make, make_pose
from .inputs import autoware

Fields = tuple[Any, ...]
_FLOAT32 = 7  # A PointField's datatype.


def _vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Any:
    return make("geometry_msgs/Vector3", x, y, z)


def _results(name: str) -> list[Any]:
    nowhere = make("geometry_msgs/PoseWithCovariance", make_pose((0.0, 0.0, 0.0), 0.0), np.zeros(36))
    hypothesis = make("vision_msgs/ObjectHypothesis", name, 0.0)
    return [make("vision_msgs/ObjectHypothesisWithPose", hypothesis, nowhere)] if name else []


def _bodies(scan: Any) -> Iterator[tuple[Any, Any, complex, str]]:
    """Yield each detection's pose, size, velocity and class. An orientation of all zeros stands for no heading."""
    for j, (point, size, velocity) in enumerate(zip(scan.position.tolist(), scan.size, scan.velocity, strict=True)):
        pose = make_pose(point, 0.0 if scan.heading is None else scan.heading[j])
        pose.orientation.w *= scan.heading is not None
        yield pose, _vector(*size), complex(*velocity), scan.class_name[j] if scan.class_name else ""


def _boxes(scan: Any, header: Any, device: Device) -> Fields:
    boxes = ((_results(name), make("vision_msgs/BoundingBox3D", pose, size)) for pose, size, _, name in _bodies(scan))
    return ([make("vision_msgs/Detection3D", header, *box, "") for box in boxes],)


def _points(scan: Any, header: Any, device: Device) -> Fields:
    return ([make_pose(point, 0.0) for point in scan.position.tolist()],)


def _objects(scan: Any, header: Any, device: Device) -> Fields:
    package, objects = "autoware_perception_msgs/", []
    for pose, size, velocity, name in _bodies(scan):
        own = velocity / complex(pose.orientation.w, pose.orientation.z) ** 2 if name else velocity
        twist = make("geometry_msgs/Twist", _vector(own.real, own.imag), _vector())
        pose.orientation.w += not name
        placed = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        moving = make("geometry_msgs/TwistWithCovariance", twist, np.eye(6).ravel() * device.speed_std**2)
        facing = autoware.AVAILABLE if name else autoware.UNAVAILABLE
        state = make(package + "DetectedObjectKinematics", placed, False, facing, moving, True, True)
        name = name.replace("person", "pedestrian")
        label = make(package + "ObjectClassification", autoware.CLASSES.index(name * (name in autoware.CLASSES)), 1.0)
        shape = make(package + "Shape", autoware.BOX, make("geometry_msgs/Polygon", []), size)
        objects.append(make(package + "DetectedObject", 0.0, [label], state, shape))
    return (objects,)


def _returns(scan: Any, header: Any, device: Device) -> Fields:
    rows = zip(scan.position.tolist(), scan.doppler.tolist(), strict=True)
    return ([make("radar_msgs/RadarReturn", math.hypot(x, y), math.atan2(y, x), 0.0, v, 0.0) for (x, y), v in rows],)


def _radar_tracks(scan: Any, header: Any, device: Device) -> Fields:
    name, unknown = make("unique_identifier_msgs/UUID", np.zeros(16, np.uint8)), [np.zeros(6, np.float32)] * 4
    states = ((pose.position, _vector(v.real, v.imag), _vector(), size) for pose, size, v, _ in _bodies(scan))
    return ([make("radar_msgs/RadarTrack", name, *state, 0, *unknown) for state in states],)


def _pixel_boxes(scan: Any, header: Any, device: Device) -> Fields:
    entries = []
    for (left, top, width, height), name in zip(scan.box.tolist(), scan.class_name, strict=True):
        centre = make("vision_msgs/Pose2D", make("vision_msgs/Point2D", left + width / 2, top + height / 2), 0.0)
        box = make("vision_msgs/BoundingBox2D", centre, width, height)
        entries.append(make("vision_msgs/Detection2D", header, _results(name), box, ""))
    return (entries,)


def _laser(scan: Any, header: Any, device: Device) -> Fields:
    first, step = scan.first_azimuth, scan.azimuth_step
    layout = first, first + (len(scan.ranges) - 1) * step, step, scan.beam_interval, device.steps * STEP
    return *layout, *device.range_limits, scan.ranges.astype(np.float32), np.empty(0, np.float32)


def _cloud(scan: Any, header: Any, device: Device) -> Fields:
    data = np.column_stack((scan.points, scan.point_times)).astype("<f4")
    fields = [make("sensor_msgs/PointField", name, 4 * k, _FLOAT32, 1) for k, name in enumerate((*"xyz", "time"))]
    return 1, len(data), fields, False, 16, data.nbytes, data.ravel().view(np.uint8), True


def calibration(header: Any, device: Device) -> Any:
    """Return a camera's CameraInfo."""
    (width, height), focal = map(round, device.image_size), focal_length(device)
    matrix = np.array([[focal, 0.0, width / 2], [0.0, focal, height / 2], [0.0, 0.0, 1.0]])
    matrices = np.zeros(5), matrix.ravel(), np.eye(3).ravel(), np.c_[matrix, np.zeros(3)].ravel()
    whole = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return make("sensor_msgs/CameraInfo", header, height, width, "plumb_bob", *matrices, 0, 0, whole)


# Each kind's message type and encoder.
ENCODERS: dict[str, tuple[str, Callable[[Any, Any, Device], Fields]]] = {
    "boxes": ("vision_msgs/msg/Detection3DArray", _boxes),
    "points": ("geometry_msgs/msg/PoseArray", _points),
    "objects": ("autoware_perception_msgs/msg/DetectedObjects", _objects),
    "radar": ("radar_msgs/msg/RadarScan", _returns),
    "radar_tracks": ("radar_msgs/msg/RadarTracks", _radar_tracks),
    "camera": (CAMERA_TYPE, _pixel_boxes),
    "laser": (LASER_TYPE, _laser),
    "cloud": (CLOUD_TYPE, _cloud),
}
