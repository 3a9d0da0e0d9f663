"""What is learnt of objects: process noise, speed at birth, lifetime and gaps by class, and the birth rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.classes import class_settings
from vbtrack_ros.kernels.core import arrays
from vbtrack_ros.kernels.core.arrays import CLASS_BINS, Floats, Ints
from vbtrack_ros.kernels.learning.objects import (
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
from vbtrack_ros.sensors.priors import Priors
from vbtrack_ros.settings.scope import NOTHING, is_given, is_learnt, is_stated, value_and_default
from vbtrack_ros.settings.settings import Birth, Dormancy, Motion, Settings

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

# The priors are the settings' defaults and the sensors' `Priors`, but times are at least so many scan periods: a life,
# the time from one gap to the next, a gap, and the time from one birth to the next.
LIFETIME_SCANS, VISIBLE_SCANS, GAP_SCANS, BIRTH_SCANS = 12, 40, 1.5, 10
# In a sparse scene, such as an air radar's, steps and accelerations may be these parts of the detections' spacing.
STEP_PER_SPACING, SWERVE_PER_SPACING = 0.05, 0.002
# Between scans that are further apart than so many seconds, a manoeuvre could reach so far that it would mostly explain
# clutter. Modes then last longer, by the cube of the period and up to this factor.
SLOW_PERIOD, MAX_STRETCH = 0.5, 40.0


class Scale(NamedTuple):
    """The scale of a scene, which sets the priors where metres and seconds are not its natural units."""

    period: float  # s between two scans of a sensor.
    spacing: float  # m between the detections of a scan, were they spread evenly.
    priors: Sequence[Priors]  # Those of the sensors that start tracks, of which there is at least one.


class ObjectLearner:
    """The estimates for each row of `Model.motion`, which lean on an estimate for all objects together.

    Attributes:
        by_class: The statistics of each row.
        pooled: Their sum over the rows.
        values: (CLASS_BINS, OBJECT_UNKNOWNS) The estimates, or the given values where those are to be used.
        overall: (OBJECT_UNKNOWNS,) The same for all objects together.
        learns: (CLASS_BINS, OBJECT_UNKNOWNS) Which of `values` are learnt. Row 0 holds for `overall` too.
        usual_speed: The prior of `birth.speed_std`.
    """

    def __init__(self, image: bool, memory: float) -> None:
        self._image = image
        self.by_class = RunningMeans((CLASS_BINS, OBJECT_UNKNOWNS), memory * _MEMORY)
        self.pooled = RunningMeans((OBJECT_UNKNOWNS,), memory * _MEMORY)
        self.values, self.overall = np.ones((CLASS_BINS, OBJECT_UNKNOWNS)), np.ones(OBJECT_UNKNOWNS)
        self.learns = np.ones((CLASS_BINS, OBJECT_UNKNOWNS), bool)
        self._set = np.full((CLASS_BINS, OBJECT_UNKNOWNS), np.nan)  # What the settings say, as value or as start.
        self.usual_speed = Birth.speed_std
        self._is_open = self.learns.copy()  # It is not given.
        self._upright_votes = np.zeros(CLASS_BINS)  # Boxes that were upright, less those that were not.

    def note_shapes(self, label: Ints, measured: Floats) -> None:
        """Count which classes some detections' boxes show to be upright."""
        if not self._image:
            count_upright(label, measured, self._upright_votes)

    def configure(self, settings: Settings, classes: list[str]) -> None:
        """Read which unknowns are given, and where the others start. `classes` are in the order of their labels."""
        self._set[:], classes = np.nan, [class_settings(settings, name)[0] for name in classes[: CLASS_BINS - 1]]
        for u, unknown in UNKNOWNS.items():
            self.learns[:, u] = is_learnt(settings, unknown.setting) and (u != GROWTH or self._image)
            self._is_open[:, u] = not is_given(settings, unknown.setting)
            if is_stated(settings, unknown.setting):
                self._set[0, u] = value_and_default(settings, unknown.setting)[0] ** unknown.power
            for row, name in enumerate(classes if unknown.class_setting else (), 1):
                setting = f"classes.{name}.{unknown.class_setting}"
                self.learns[row, u] = is_learnt(settings, setting)
                self._set[row, u] = value_and_default(settings, setting)[0] ** unknown.power or np.nan
                self._is_open[row, u] = self.learns[row, u] or (
                    self._is_open[0, u] and not is_stated(settings, setting)
                )
        self.learns[:, STANDING_SHARE] = NOTHING not in settings.learn

    def objects_seen(self) -> float:
        """Return how many objects have been seen lately."""
        return objects_seen(self.pooled.sums)

    def _usual(self, scale: Scale) -> Floats:
        """Return the prior means for all objects together, where no setting gives a start."""
        (period, spacing, kinds), prior = scale, np.empty(OBJECT_UNKNOWNS)
        prior[DEATHS] = 1 / max(*(kind.lifetime for kind in kinds), LIFETIME_SCANS * period)
        prior[HIDINGS] = min(Dormancy.rate, 1 / (VISIBLE_SCANS * period))
        prior[WAKINGS] = 1 / max(Dormancy.duration, GAP_SCANS * period)
        swerving = (SWERVE_PER_SPACING * spacing) ** 2 / max(period, 1.0) ** 3
        prior[ACCELERATION] = max(*(kind.accel_density for kind in kinds), swerving)
        prior[SPEED] = max(*(kind.speed_std for kind in kinds), STEP_PER_SPACING * spacing / period) ** 2
        prior[GROWTH], prior[STANDING_SHARE] = Motion.growth_density, BORN_STANDING
        prior[BIRTHS] = min(Birth.rate, 1 / (BIRTH_SCANS * period))
        return prior

    def update(self, statistics: Floats, scale: Scale) -> None:
        """Take in and clear the (CLASS_BINS, OBJECT_UNKNOWNS, 2) statistics of the last scans, and estimate anew."""
        if not any(kind.teaches for kind in scale.priors):  # Time would pass with no birth counted.
            statistics[:] = 0.0
        if any(kind.fades for kind in scale.priors):
            statistics[0, (DEATHS, HIDINGS, WAKINGS)] = 0.0
        self.pooled.add(statistics.sum(axis=0))
        statistics[:, BIRTHS, WEIGHT] = statistics[0, BIRTHS, WEIGHT]  # All classes have been watched equally long.
        self.by_class.add(statistics)
        statistics[:] = 0.0
        usual, is_open = self._usual(scale), self._is_open
        self.usual_speed = math.sqrt(usual[SPEED])
        estimate_overall(self.pooled.sums, usual, self._set[0], is_open[0], self.overall)
        estimate_classes(self.by_class.sums, self.overall, self._set, is_open, self._upright_votes, self.values)

    def write(self, motion: Floats, given: Motion, period: float) -> None:
        """Write into the rows of `Model.motion` the values in use, and what follows from them and the scan `period`."""
        rows = min(len(motion), CLASS_BINS)
        motion[:rows, _COLUMNS] = self.values[:rows, _IN_MODEL]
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
