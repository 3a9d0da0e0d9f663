"""Settings turned into the numbers that kernels work with: motion, fields of view, clutter and birth."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..kernels.arrays import Floats, Model
from ..kernels.attributes import ShapeModel
from ..kernels.placement import ScoreModel
from .settings import Sensor, Settings

NOMINAL_RANGE = 50.0  # m. Spreads clutter and births when neither a range limit nor a region is set.
NOMINAL_HEIGHT = 0.1  # Of a volume's narrower side or of its range, when nothing bounds it vertically.
MAX_DETECTION_PROBABILITY = 0.999  # The assignment prior (eq. 9) has no room for certainty.
MIN_CLUTTER_RATE = 1e-3


class SensorModel(NamedTuple):
    """One sensor's part of the model."""

    settings: Sensor
    detection_probability: float
    clutter_rate: float
    field: Floats  # (3, 2) Limits of range, azimuth and elevation.
    scores: ScoreModel
    log_clutter: float  # Per m² or m³.
    birth_intensity: float  # Per second and m² or m³.


def object_model(settings: Settings) -> Model:
    """Return what is assumed about the objects."""
    region = (*settings.region, *(-math.inf, math.inf) * 3)
    reach = [sensor.range_limits[1] if sensor.range_limits else math.inf for sensor in settings.sensors.values()]
    extent = (
        math.hypot(region[1] - region[0], region[3] - region[2])
        if settings.region
        else 2 * max(reach, default=math.inf)
    )
    return Model(
        axes=tuple(range(settings.dimensions)),
        accel_density=settings.motion.accel_density,
        speed_variance=settings.birth.speed_std**2,
        death_rate=1 / settings.mean_lifetime,
        hide_rate=settings.dormancy.rate,
        wake_rate=1 / settings.dormancy.duration,
        log_confusion=math.log(settings.shape.class_confusion),
        gate=float(chdtri(settings.dimensions, 1 - settings.gate_probability)),
        gate_probability=settings.gate_probability,
        max_variance=min(extent, 1e6) ** 2,
        low=(region[0], region[2], region[4]),
        high=(region[1], region[3], region[5]),
    )


def longest_gap(settings: Settings) -> float:
    """Return the time without any scan, in seconds, after which no track is worth keeping."""
    return min(10 * settings.mean_lifetime, 3600.0) + settings.max_lateness


def shape_model(settings: Settings) -> ShapeModel:
    """Return what is assumed about heights and boxes."""
    motion, shape = settings.motion, settings.shape
    return ShapeModel(
        motion.height_density, motion.turn_density, shape.heading_std**2, shape.memory, settings.ghosts.memory
    )


def _region_size(settings: Settings) -> float:
    sides = np.diff(settings.region)[::2]
    if settings.dimensions == 3 and len(sides) == 2:
        return float(sides.prod() * NOMINAL_HEIGHT * sides.min())
    return float(sides[: settings.dimensions].prod())


def _field_size(settings: Settings, sensor: Sensor) -> float:
    """Return the area or volume over which a sensor's clutter is spread."""
    left, right = sensor.azimuth_limits or (-math.pi, math.pi)
    turn = min(right - left, 2 * math.pi)
    if settings.region and not sensor.range_limits:
        return _region_size(settings) * turn / (2 * math.pi)
    near, far = sensor.range_limits or (0.0, NOMINAL_RANGE)
    area = turn * (far**2 - near**2) / 2
    if settings.dimensions == 2:
        return area
    if not sensor.elevation_limits:
        return area * NOMINAL_HEIGHT * far
    down, up = sensor.elevation_limits
    return turn * (math.sin(up) - math.sin(down)) * (far**3 - near**3) / 3


def sensor_model(settings: Settings, name: str) -> SensorModel:
    """Return what is assumed about one sensor."""
    sensor = settings.sensor(name)
    size = _field_size(settings, sensor)
    field = (
        sensor.range_limits or (0.0, math.inf),
        sensor.azimuth_limits or (-math.pi, math.pi),
        sensor.elevation_limits or (-math.pi / 2, math.pi / 2),
    )
    clutter_rate = max(sensor.clutter_rate, MIN_CLUTTER_RATE)
    neutral = math.log(sensor.neutral_score / (1 - sensor.neutral_score))
    return SensorModel(
        settings=sensor,
        detection_probability=min(sensor.detection_probability, MAX_DETECTION_PROBABILITY),
        clutter_rate=clutter_rate,
        field=np.array(field),
        scores=ScoreModel(sensor.score_weight, neutral, sensor.score_falloff),
        log_clutter=math.log(clutter_rate / size),
        birth_intensity=settings.birth.rate / (_region_size(settings) if settings.region else size),
    )
