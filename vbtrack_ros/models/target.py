"""The target model that the settings describe: motion, lifetime, gating and attributes."""

import math

import numpy as np
from scipy.special import chdtri

from vbtrack_ros.data.classes import class_settings, configured_classes
from vbtrack_ros.kernels.core.arrays import BINS, Floats, Ints, Model
from vbtrack_ros.kernels.estimation.attributes import AttributeModel
from vbtrack_ros.settings.settings import ObjectClass, Settings

# The probability of drawing each mode, under each motion model. That of STANDING is its part of CRUISING's, for an
# object at rest.
MODE_SHARES = {
    "modes": (0.78, 0.2, 0.02, 0.6),
    "cv": (1.0, 0.0, 0.0, 0.0),
    "ct": (0.0, 1.0, 0.0, 0.0),
    "imm": (0.55, 0.3, 0.15, 0.0),
}
MANOEUVRE_STD = 3.5  # m/s² on each axis, so that 1 g is within three sigma.
BORN_STANDING = 0.3  # The share of new objects that stand, until it is learnt.
# A class's own values may be as small as they like. They get the lower limits of the general settings.
MIN_TURN_DENSITY, MIN_TURN_RATE_STD, MIN_SPEED_STD = 1e-6, 1e-4, 1e-3
# With heavy tails, the gate is that for twice the noise's standard deviation. Else an object's own outliers would start
# a second track on it.
TAIL_GATE_NOISE = 4.0
MAX_POSITION_STD = 1e6  # m. A track is deleted at this uncertainty, even if no region or range limit is set.
GAP_LIFETIMES = 10  # After this many mean lifetimes an object survives with probability 5e-5.
MIN_GAP, MAX_GAP = 200.0, 3600.0  # s. The limits on that time. A learnt lifetime may be far above the setting.
GAUSSIAN_DOF = 1e6  # So many degrees of freedom are taken as infinite, which is less work.
OUTLIER_DOF = 4.0  # Of the tails of the noise in space.


def _motion_row(settings: Settings, kind: ObjectClass) -> list[float]:
    """Return one class's row of `Model.motion`. What the class leaves unset comes from the general settings."""
    motion = settings.motion
    density = kind.accel_density or motion.accel_density
    model = kind.model or motion.model
    return [
        density,
        density * motion.agility,
        max(kind.turn_density or motion.turn_density, MIN_TURN_DENSITY),
        max(kind.turn_rate_std or motion.turn_rate_std, MIN_TURN_RATE_STD) ** 2,
        1 / motion.mode_duration,
        max(kind.speed_std or settings.birth.speed_std, MIN_SPEED_STD) ** 2,
        motion.growth_density,
        1 / settings.mean_lifetime,
        settings.dormancy.rate,
        1 / settings.dormancy.duration,
        MANOEUVRE_STD**2 if model == "modes" else 0.0,
        BORN_STANDING,
        *MODE_SHARES[model],
    ]


def motion_rows(model: Model, labels: Ints) -> Floats:
    """Return the row of `Model.motion` for each label: the default row for NONE and for unconfigured classes."""
    return model.motion[np.where(labels + 1 < len(model.motion), labels + 1, 0)]


def _extent(settings: Settings) -> float:
    """Return the region's diagonal, or else twice the longest range of any sensor. It may be infinite."""
    if region := settings.region:
        return math.hypot(region[1] - region[0], region[3] - region[2])
    ranges = [sensor.range_limits[1] if sensor.range_limits else math.inf for sensor in settings.sensors.values()]
    return 2 * max(ranges, default=math.inf)


def object_model(settings: Settings) -> Model:
    """Return the target model."""
    region = (*settings.region, *(-math.inf, math.inf) * 3)  # Axes that have no limits are unbounded.
    kinds = [class_settings(settings, name)[1] for name in ("", *configured_classes(settings))]
    motion = np.array([_motion_row(settings, kind) for kind in kinds])
    models = {kind.model or settings.motion.model for kind in kinds}
    # ovbt has no gate, so heavy tails would let its tracks take detections at any distance.
    dof = settings.outlier_dof or (math.inf if settings.space == "image" or settings.tracker == "ovbt" else OUTLIER_DOF)
    gate = float(chdtri(settings.dimensions, 1 - settings.gate_probability))
    return Model(
        axes=tuple(range(settings.dimensions)),
        image=settings.space == "image",
        order=(3 if "modes" in models else 2) * settings.dimensions + bool(models & {"ct", "imm"}),
        interacting=bool(models & {"modes", "imm"}),
        motion=motion,
        detection_factors=np.empty((0, BINS)),
        log_confusion=math.log(settings.shape.class_confusion),
        appearance_weight=settings.appearance.weight,
        neutral_appearance=settings.appearance.neutral_distance,
        gate=gate,
        gate_probability=settings.gate_probability,
        outlier_dof=dof if dof < GAUSSIAN_DOF else math.inf,
        gate_noise=TAIL_GATE_NOISE if dof + settings.dimensions < gate else 1.0,
        max_variance=min(_extent(settings), MAX_POSITION_STD) ** 2,
        low=(region[0], region[2], region[4]),
        high=(region[1], region[3], region[5]),
    )


def longest_gap(settings: Settings) -> float:
    """Return the time without any scan, in seconds, after which no track is worth keeping."""
    return min(max(GAP_LIFETIMES * settings.mean_lifetime, MIN_GAP), MAX_GAP) + settings.max_lateness


def attribute_model(settings: Settings) -> AttributeModel:
    """Return the model by which a track's height, heading, size and score evidence are filtered."""
    motion, shape = settings.motion, settings.shape
    return AttributeModel(
        height_density=motion.height_density,
        turn_density=motion.turn_density,
        turn_variance=motion.turn_rate_std**2,
        heading_variance=shape.heading_std**2,
        memory=shape.memory,
        score_memory=settings.ghosts.memory,
        ghost_share=settings.ghosts.share,
    )
