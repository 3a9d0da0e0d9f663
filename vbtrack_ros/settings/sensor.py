"""The settings of one sensor."""

import math
from dataclasses import dataclass

from .clutter_map import NO_MAP, ClutterMap
from .learnt import UNKNOWN_SENSOR, LearntSensor
from .rules import flag, limits, names, number, numbers, text


@dataclass(frozen=True)
class Sensor:
    """One source of detections."""

    topic: str = text("", "Topic of its detections. Empty: NAME/detections.")
    type: str = text("", "Message type, such as vision_msgs/msg/Detection3DArray. Empty: discovered.")
    frame: str = text("", "Frame id to use when that of its messages is missing or has no transform.")
    mount: tuple[float, ...] = numbers(
        "m, rad", -1e4, 1e4, "The sensor's pose in that frame: x, y, z, and optionally roll, pitch, yaw.", (3, 6)
    )

    detection_probability: float = number(
        0.8, "", 1e-3, 1.0, "P_D: probability that a scan detects an object in the field of view."
    )
    faint_share: float = number(
        0.1, "", 0.0, 0.9, "Share of objects that it detects less often than that, or never. 0: P_D holds for all."
    )
    clutter_rate: float = number(
        2.0, "1/scan", 0.0, 1e6, "Mean number of false detections in the field of view, or else in the region."
    )
    clutter_map: ClutterMap = NO_MAP
    range_limits: tuple[float, ...] = limits("m", 0.0, 1e7, "Field of view: least and greatest range.")
    azimuth_limits: tuple[float, ...] = limits(
        "rad", -2 * math.pi, 2 * math.pi, "Field of view: angles to the left of the x axis, or of an optical z axis."
    )
    elevation_limits: tuple[float, ...] = limits(
        "rad", -1.5708, 1.5708, "Field of view: angles above the sensor's xy plane. Used in a volume only."
    )
    occlusion: float = number(
        0.9, "", 0.0, 1.0, "Fraction of P_D that is lost behind a nearer box or a laser's returns."
    )
    classes: tuple[str, ...] = names("Use the sensor for objects of these classes only. Empty: all.")
    class_names: tuple[str, ...] = names(
        "Names for its classes: entries such as 0=person, or plain names for the ids 0, 1 and so on."
    )
    starts_tracks: bool = flag(True, "Whether its detections may start tracks, or only confirm and refine them.")

    position_std: float = number(
        0.3, "m", 1e-4, 1e5, "Standard deviation on each axis, for detections with no covariance."
    )
    range_std: float = number(
        0.0, "m", 0.0, 1e5, "Standard deviation of range. Above 0, noise in range and angles replaces position_std."
    )
    azimuth_std: float = number(
        0.0, "rad", 0.0, 1.0, "Standard deviation of azimuth. 0: 0.02 with bearings, Doppler or range_std, else none."
    )
    elevation_std: float = number(0.0, "rad", 0.0, 1.0, "Standard deviation of elevation. 0: that of azimuth.")
    depth_noise: float = number(
        0.0, "1/m", 0.0, 10.0, "Further std along the ray, over the squared range, as of stereo. Left out: by kind."
    )
    bias_std: float = number(
        0.0, "m", 0.0, 1e5, "The part of position_std, range_std or box_std that lasts for seconds. Left out: by kind."
    )

    score_weight: float = number(
        1.0, "", 0.0, 100.0, "Factor on the log likelihood ratio that a score gives. 0 ignores scores."
    )
    neutral_score: float = number(
        0.34, "", 1e-6, 1 - 1e-6, "The score that is equally likely from an object and from clutter."
    )
    score_falloff: float = number(
        0.0, "1/m", 0.0, 10.0, "Drop in the logit of neutral_score per metre of range, as far objects score lower."
    )
    ghost_detection: float = number(
        1.0, "", 1e-3, 1.0, "P_D of a ghost relative to an object's. Below 1, misses mark a track as a ghost."
    )

    doppler_std: float = number(0.25, "m/s", 1e-4, 1e4, "Standard deviation of Doppler, including odometry error.")
    invert_doppler: bool = flag(False, "The driver's Doppler is positive for an approaching object. Left out: found.")
    doppler_limit: float = number(
        0.0, "m/s", 0.0, 1e4, "A radar's Doppler wraps round at plus and minus this. 0: found if it does."
    )
    velocity_std: float = number(
        0.7, "m/s", 1e-4, 1e4, "Standard deviation on each axis of a velocity with no covariance."
    )
    velocity_over: str = text(
        "auto",
        "What Doppler and velocities are relative to. turning_sensor: velocities include its rotation. auto: found.",
        *("auto", "sensor", "turning_sensor", "ground"),
    )
    min_speed: float = number(0.0, "m/s", 0.0, 1e4, "Detections measured as slower over ground than this are left out.")
    group_distance: float = number(
        0.0,
        "m",
        0.0,
        1e4,
        "Detections this close are merged. 0: none are, but 1 m in a radar's object list and 0.45 m for a laser.",
    )

    segment_gap: float = number(0.15, "m", 1e-3, 100.0, "Laser: returns further apart than this start a new segment.")
    segment_size: tuple[float, ...] = limits(
        "m", 0.0, 100.0, "Laser: least and greatest width of a detection. Empty: 0.03 to 1."
    )

    map_topic: str = text(
        "", "Laser: an OccupancyGrid whose occupied cells are structure, and no objects. Empty: none."
    )

    camera_info_topic: str = text("", "Camera: its CameraInfo. Empty: camera_info beside its topic.")
    image_topic: str = text("", "Camera: its Image or CompressedImage, for appearance. Empty: none.")
    image_size: tuple[float, ...] = numbers(
        "px", 1.0, 1e6, "Camera: image width and height, if the input does not give them.", (2,)
    )
    rectified: bool = flag(True, "Camera: boxes are in the rectified image, and not in the raw one.")
    box_std: float = number(
        0.06, "", 1e-4, 10.0, "Camera: standard deviation of a box's centre or edges, as a fraction of its size."
    )
    box_std_growth: float = number(
        1.0, "", 0.0, 100.0, "The worst score multiplies position_std or box_std by 1 plus this, and the best by 1."
    )
    range_from: str = text(
        "auto",
        "Camera: what ranges its boxes. auto: all cues, unless another sensor measures range. "
        "ground: all cues, always. height: all but the ground. none: they are bearings.",
        *("auto", "none", "ground", "height"),
    )
    ground_distance: float = number(
        0.0, "m", 0.0, 1e5, "Camera: its height over the ground. 0: z = 0 is the ground, or it is found."
    )
    range_error: float = number(0.1, "", 1e-3, 1.0, "Camera: relative standard deviation of the sizes under classes.")

    learnt: LearntSensor = UNKNOWN_SENSOR
