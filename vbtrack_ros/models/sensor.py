"""The sensor model that the settings describe: field of view, noise, detection probability, clutter and births."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.data.classes import configured_classes
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.clutter_map import ClutterMap
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .clutter import ClutterDensity
from .parameters import Parameters

# A rate of clutter or births becomes an intensity when divided by an area or volume. These stand in for unset limits.
NOMINAL_RANGE = 50.0  # m. With neither a range limit nor a region.
NOMINAL_HEIGHT = 0.1  # A volume's height, as a fraction of the region's shorter side or of the sensor's range.
NOMINAL_SIZE = 1280.0, 720.0  # px. For an image of unknown size.
LOG_HEIGHTS = 2.5  # The extent of an image's third axis: boxes' heights are taken to span a factor of 12.

MAX_DETECTION_PROBABILITY = 0.999  # The assignment prior (eq. 9) divides by 1 - P_D.
MIN_CLUTTER_RATE = 1e-3  # Per scan. Association weights divide by the clutter intensity.
_IDENTITY = np.eye(3)


class SensorModel(NamedTuple):
    """One sensor's model. Intensities are per m² in the plane, per m³ in a volume, and per px² in an image."""

    name: str
    number: int  # Sensors are numbered in the order in which they first sent a scan.
    settings: Sensor
    detection_probability: float
    clutter_rate: float  # False detections per scan.
    fov: Floats  # (3, 2) Lower and upper range, azimuth and elevation; in an image, x and y.
    position_covariance: Floats  # (3, 3) position_std² I, the default noise. See also `sensors.noise`.
    fades: bool  # Its misses come in runs.
    starts_tracks: bool
    size: float  # The area or volume over which its clutter is spread.
    log_clutter: float  # log(clutter_rate / size), the intensity of uniform clutter.
    clutter_density: ClutterDensity | None  # The factor on that intensity, if it has a clutter map.
    log_bearing_clutter: Floats  # (2,) The same for bearings: per rad of azimuth, and per rad² with elevation.
    birth_intensity: float  # Of the objects born in a second.
    initial_intensity: float  # Of the objects that are there at the start.
    class_mask: int  # Bit c is set if it detects the class with label c. 0: it detects all classes.


def _region_size(settings: Settings) -> float:
    """Return the area or volume of the region, which must be set."""
    sides = np.subtract(settings.region[1::2], settings.region[::2])
    if settings.space == "image":
        return float(sides[:2].prod() * LOG_HEIGHTS)
    if settings.dimensions == 3 and len(sides) == 2:
        return float(sides.prod() * NOMINAL_HEIGHT * sides.min())
    return float(sides[: settings.dimensions].prod())


def _fov_size(settings: Settings, sensor: Sensor, reach: float) -> float:
    """Return the area or volume over which a sensor's clutter is spread."""
    left, right = sensor.azimuth_limits or (-math.pi, math.pi)
    opening = min(right - left, 2 * math.pi)
    if settings.region and not sensor.range_limits:
        return _region_size(settings) * opening / (2 * math.pi)
    near, far = sensor.range_limits or (0.0, reach)
    area = opening * (far**2 - near**2) / 2
    if settings.dimensions == 2:
        return area
    if not sensor.elevation_limits:
        return area * NOMINAL_HEIGHT * far
    down, up = sensor.elevation_limits
    return opening * (math.sin(up) - math.sin(down)) * (far**3 - near**3) / 3


@lru_cache(maxsize=64)
def _clutter_density(given: ClutterMap, dimensions: int) -> ClutterDensity | None:
    """Return the density of a clutter map, or None if there is no map. It is slow to build, so it is cached."""
    return None if given.fixed_to == "none" else ClutterDensity(given, dimensions)


def sensor_model(
    settings: Settings,
    parameters: Parameters,
    view: Mapping[str, Any] | None = None,
    image_size: tuple[float, ...] = (),
) -> SensorModel:
    """Return one sensor's model.

    `view` has the limits of the field of view that a scan shows, under their settings' names.
    Limits that are set in the settings take precedence. `image_size` is used when tracking in the image.
    """
    sensor = parameters.settings
    if view:
        sensor = altered(sensor, **{key: getattr(sensor, key) or value for key, value in view.items()})
    if settings.space == "image":
        unbounded = -math.inf, math.inf
        x_limits, y_limits = [(0.0, side) for side in image_size] if image_size else (unbounded, unbounded)
        fov = np.array([x_limits, y_limits, unbounded], float)
        size, spans = math.prod(image_size or NOMINAL_SIZE) * LOG_HEIGHTS, (1.0, 1.0)
    else:
        fov = np.array(
            (
                sensor.range_limits or (0.0, math.inf),
                sensor.azimuth_limits or (-math.pi, math.pi),
                sensor.elevation_limits or (-math.pi / 2, math.pi / 2),
            ),
            float,
        )
        size = _fov_size(settings, sensor, parameters.reach)
        azimuths, elevations = (min(high - low, 2 * math.pi) for low, high in fov[1:].tolist())
        spans = azimuths, azimuths * elevations
    birth_size = _region_size(settings) if settings.region else size
    clutter_rate = max(sensor.clutter_rate, MIN_CLUTTER_RATE)
    limited = configured_classes(settings) if sensor.classes else ()
    own = {name.casefold() for name in sensor.classes}
    return SensorModel(
        name=parameters.name,
        number=parameters.number,
        settings=sensor,
        detection_probability=min(sensor.detection_probability, MAX_DETECTION_PROBABILITY),
        clutter_rate=clutter_rate,
        fov=fov,
        position_covariance=sensor.position_std**2 * _IDENTITY,
        fades=parameters.fades,
        starts_tracks=parameters.starts_tracks,
        size=size,
        log_clutter=math.log(clutter_rate / size),
        clutter_density=_clutter_density(sensor.clutter_map, settings.dimensions),
        log_bearing_clutter=np.array([math.log(clutter_rate / span) for span in spans]),
        birth_intensity=parameters.birth_rate / birth_size,
        initial_intensity=settings.birth.initial / birth_size,
        class_mask=sum(1 << label for label, kind in enumerate(limited) if kind.casefold() in own),
    )
