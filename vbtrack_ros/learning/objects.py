"""What is learnt of objects: process noise, speed at birth, lifetime and gaps by class, and the birth rate."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core import arrays
from vbtrack_ros.kernels.core.arrays import CLASS_BINS, Floats, Ints
from vbtrack_ros.kernels.learning.objects import (
    RUNNING,
    WALKING_ACCEL_DENSITY,
    count_upright,
    estimate_classes,
    estimate_overall,
    objects_seen,
)
from vbtrack_ros.kernels.learning.statistics import (
    ACCELERATION,
    BIRTHS,
    DEATHS,
    GROWTH,
    HIDINGS,
    OBJECT_UNKNOWNS,
    SPEED,
    STANDING_SHARE,
    WAKINGS,
    WEIGHT,
)
from vbtrack_ros.models.target import BORN_STANDING
from vbtrack_ros.settings.scope import is_learnt, value_and_default
from vbtrack_ros.settings.settings import Motion, Settings

from .running import RunningMeans


class Unknown(NamedTuple):
    """How one unknown relates to the settings and the model, and how fast it is learnt."""

    setting: str
    power: int  # The unknown is the setting to this power.
    column: int | None  # Of `Model.motion`.
    memory: float  # In the unit of its weight: seconds for a rate, else residuals or objects.
    class_setting: str = ""


UNKNOWNS = {
    DEATHS: Unknown("mean_lifetime", -1, arrays.DEATH_RATE, 1000.0),
    HIDINGS: Unknown("dormancy.rate", 1, arrays.HIDE_RATE, 1000.0),
    WAKINGS: Unknown("dormancy.duration", -1, arrays.WAKE_RATE, 100.0),
    ACCELERATION: Unknown("motion.accel_density", 1, arrays.ACCEL, 1500.0, "accel_density"),
    GROWTH: Unknown("motion.growth_density", 1, arrays.GROWTH_DENSITY, 1500.0),
    SPEED: Unknown("birth.speed_std", 2, arrays.SPEED_VARIANCE, 100.0, "speed_std"),
    BIRTHS: Unknown("birth.rate", 1, None, 300.0),
}
STANDING_MEMORY = 100.0
_MEMORY = np.array([UNKNOWNS[u].memory if u in UNKNOWNS else STANDING_MEMORY for u in range(OBJECT_UNKNOWNS)])

# The priors, for what the settings leave at its default. Times are at least so many scan periods, too.
LIFETIME, LIFETIME_SCANS = 3.0, 12  # s
TIME_VISIBLE, VISIBLE_SCANS = 10.0, 40  # s from one gap to the next.
GAP, GAP_SCANS = 0.7, 1.5  # s
ACCEL_DENSITY, IMAGE_ACCEL_DENSITY, GROWTH_DENSITY = 2.0, 0.1, 0.02
FAST, IMAGE_FAST = 10.0, 1.0  # m/s and box heights a second. A motorway's speeds are within the gate of this spread.
BIRTH_RATE, BIRTH_SCANS = 1.0, 10  # 1/s, and at most one in so many scans.
WALKING, LASER_LIFETIME = 1.1, 10.0  # m/s on each axis, and s for which someone stays in a laser's view.
SLOW = 3.0  # m/s. The least spread that is expected of objects in dense clutter.
# In a sparse scene, such as an air radar's, steps and accelerations may be these parts of the detections' spacing.
STEP_PER_SPACING, SWERVE_PER_SPACING = 0.05, 0.002
# Between scans that are further apart than so many seconds, a manoeuvre could reach so far that it would mostly explain
# clutter. Modes then last longer, by the cube of the period and up to this factor.
SLOW_PERIOD, MAX_STRETCH = 0.5, 40.0


class Scale(NamedTuple):
    """The scale of a scene, which sets the priors where metres and seconds are not its natural units."""

    period: float  # s between two scans of a sensor.
    spacing: float  # m between the detections of a scan, were they spread evenly.
    only_points: bool  # The detections that start tracks are bare positions, so a wide gate holds much clutter.
    only_lasers: bool = False  # They come from planar lasers, which mostly see people.


class ObjectLearner:
    """The estimates for each row of `Model.motion`, which lean on an estimate for all objects together.

    Attributes:
        by_class: The statistics of each row.
        pooled: Their sum over the rows.
        values: (CLASS_BINS, OBJECT_UNKNOWNS) The estimates, or the given values where those are to be used.
        overall: (OBJECT_UNKNOWNS,) The same for all objects together.
        learns: (CLASS_BINS, OBJECT_UNKNOWNS) Which of `values` are learnt. Row 0 holds for `overall` too.
        fast: The spread of velocities that covers the fastest objects to be expected.
    """

    def __init__(self, image: bool, memory: float) -> None:
        self._image = image
        self.by_class = RunningMeans((CLASS_BINS, OBJECT_UNKNOWNS), memory * _MEMORY)
        self.pooled = RunningMeans((OBJECT_UNKNOWNS,), memory * _MEMORY)
        self.values, self.overall = np.ones((CLASS_BINS, OBJECT_UNKNOWNS)), np.ones(OBJECT_UNKNOWNS)
        self.learns = np.ones((CLASS_BINS, OBJECT_UNKNOWNS), bool)
        self._set = np.full((CLASS_BINS, OBJECT_UNKNOWNS), np.nan)  # What the settings say, as value or as start.
        self.fast = FAST
        self._upright_votes = np.zeros(CLASS_BINS)  # Boxes that were upright, less those that were not.

    def note_shapes(self, label: Ints, measured: Floats) -> None:
        """Count which classes some detections' boxes show to be upright."""
        count_upright(label, measured, self._upright_votes)

    def fast_by_class(self) -> Floats:
        """Return `fast` for each row of `Model.motion`."""
        return np.where(self._upright_votes > 0.0, RUNNING, self.fast)

    def configure(self, settings: Settings, classes: list[str]) -> None:
        """Read which unknowns are given, and where the others start. `classes` are in the order of their labels."""
        self._set[:] = np.nan
        for u, unknown in UNKNOWNS.items():
            self.learns[:, u] = learns = is_learnt(settings, unknown.setting) and (u != GROWTH or self._image)
            value, default = value_and_default(settings, unknown.setting)
            if value != default or not learns:
                self._set[0, u] = value**unknown.power
            for row, name in enumerate(classes[: CLASS_BINS - 1] if unknown.class_setting else (), 1):
                setting = f"classes.{name}.{unknown.class_setting}"
                self.learns[row, u] = is_learnt(settings, setting)
                self._set[row, u] = value_and_default(settings, setting)[0] ** unknown.power or np.nan
        self.learns[:, STANDING_SHARE] = self.learns[:, SPEED]

    def objects_seen(self) -> float:
        """Return how many objects have been seen lately."""
        return objects_seen(self.pooled.sums)

    def _usual(self, scale: Scale) -> Floats:
        """Return the prior means for all objects together, where no setting gives a start. Set `fast`."""
        period, prior = scale.period, np.empty(OBJECT_UNKNOWNS)
        self.fast = IMAGE_FAST if self._image else max(FAST, STEP_PER_SPACING * scale.spacing / period)
        prior[DEATHS] = 1 / max(LIFETIME, LIFETIME_SCANS * period)
        prior[HIDINGS] = 1 / max(TIME_VISIBLE, VISIBLE_SCANS * period)
        prior[WAKINGS] = 1 / max(GAP, GAP_SCANS * period)
        in_space = max(ACCEL_DENSITY, (SWERVE_PER_SPACING * scale.spacing) ** 2 / max(period, 1.0) ** 3)
        prior[ACCELERATION] = IMAGE_ACCEL_DENSITY if self._image else in_space
        prior[GROWTH], prior[SPEED], prior[STANDING_SHARE] = GROWTH_DENSITY, self.fast**2, BORN_STANDING
        prior[BIRTHS] = min(BIRTH_RATE, 1 / (BIRTH_SCANS * period))
        if scale.only_points and scale.spacing:
            prior[SPEED] = max(SLOW, STEP_PER_SPACING * scale.spacing / period) ** 2
        if scale.only_lasers:
            self.fast, prior[SPEED], prior[ACCELERATION] = WALKING, WALKING**2, WALKING_ACCEL_DENSITY
            prior[DEATHS], prior[BIRTHS] = 1 / LASER_LIFETIME, BIRTH_RATE
        return prior

    def update(self, statistics: Floats, scale: Scale) -> None:
        """Take in and clear the (CLASS_BINS, OBJECT_UNKNOWNS, 2) statistics of the last scans, and estimate anew."""
        self.pooled.add(statistics.sum(axis=0))
        statistics[:, BIRTHS, WEIGHT] = statistics[0, BIRTHS, WEIGHT]  # All classes have been watched equally long.
        self.by_class.add(statistics)
        statistics[:] = 0.0
        learns = self.learns[0].copy()
        learns[BIRTHS] &= not scale.only_lasers  # Their tracks do not count as births, so the rate would fall to 0.
        estimate_overall(self.pooled.sums, self._usual(scale), self._set[0], learns, self.overall)
        estimate_classes(self.by_class.sums, self.overall, self._set, self.learns, self._upright_votes, self.values)

    def write(self, motion: Floats, given: Motion, period: float) -> None:
        """Write into the rows of `Model.motion` the learnt values, and what follows from them and the scan `period`."""
        rows = min(len(motion), CLASS_BINS)
        learnt = self.values[:rows, _IN_MODEL]
        motion[:rows, _COLUMNS] = np.where(self.learns[:rows, _IN_MODEL], learnt, motion[:rows, _COLUMNS])
        motion[:rows, arrays.BORN_STANDING] = self.values[:rows, STANDING_SHARE]
        motion[:, arrays.AGILE_ACCEL] = given.agility * motion[:, arrays.ACCEL]
        duration = given.mode_duration * min(max(period / SLOW_PERIOD, 1.0) ** 3, MAX_STRETCH)
        motion[motion[:, arrays.MANOEUVRE_VARIANCE] > 0.0, arrays.SWITCH_RATE] = 1 / duration

    def settings(self, classes: list[str]) -> dict[str, float]:
        """Return the learnt values by the names of their settings. A class appears once it has had an object."""
        found = {}
        for u, unknown in UNKNOWNS.items():
            if self.learns[0, u]:
                found[unknown.setting] = math.pow(self.overall[u], 1 / unknown.power)
            for row, name in enumerate(classes[: CLASS_BINS - 1] if unknown.class_setting else (), 1):
                if self.learns[row, u] and objects_seen(self.by_class.sums[row]) > 0.5:
                    found[f"classes.{name}.{unknown.class_setting}"] = math.pow(self.values[row, u], 1 / unknown.power)
        return found


_IN_MODEL = [u for u, unknown in UNKNOWNS.items() if unknown.column is not None]
_COLUMNS = [unknown.column for unknown in UNKNOWNS.values() if unknown.column is not None]
