"""Turns what a learner knows into settings from which the next start goes on, and reads them back."""

import dataclasses
import re

import numpy as np

from vbtrack_ros.kernels.core.arrays import BINS, CLASS_BINS, Floats
from vbtrack_ros.kernels.learning.statistics import FACTORS, OBJECT_UNKNOWNS
from vbtrack_ros.settings.learnt import (
    BIN_COLUMNS,
    CLASS_COLUMNS,
    LARGEST,
    SCORE_COLUMNS,
    UNKNOWN_SENSOR,
    Learnt,
    LearntSensor,
)
from vbtrack_ros.settings.schema import SENSOR_NAME, changed
from vbtrack_ros.settings.scope import NOTHING
from vbtrack_ros.settings.settings import ObjectClass, Settings

from .coverage import AZIMUTHS, CLASSES, RANGES
from .learner import Learner
from .sensor import SensorLearner

UNNAMED = "sensor"  # The name under which a sensor with none is saved. A scan with no name is of the only sensor.
# Class names that can be part of a ROS parameter's name, and in `learn` are no pattern. After a key with a dot,
# the parser of ROS misreads the names of the keys that follow.
_PLAIN_CLASS = re.compile(r"(?!.*ros__parameters)\w+([ /:-]\w+)*")


def learnt_values(learner: Learner) -> dict[str, float]:
    """Return the present value of every setting that is being learnt and is in use, by its dotted name.

    These are the values of the latest M step, with which the tracker runs. The learner is not changed.
    """
    values = learner.objects.settings(learner.labels.names)
    for name, sensor in learner.sensors.items():
        values |= {f"sensors.{name}.{key}": value for key, value in sensor.values.items()}
    return values


def _flat(table: Floats) -> tuple[float, ...]:
    return tuple(table.clip(-LARGEST, LARGEST).ravel().tolist())


def _stored_sensor(sensor: SensorLearner, classes: int) -> LearntSensor:
    means = sensor.means.stored().clip(min=0.0)
    bins = np.column_stack((sensor.counts, means[FACTORS:]))
    return LearntSensor(
        means=_flat(means[:FACTORS]),
        scores=_flat(sensor.scores.stored()),
        by_class=_flat(np.column_stack((bins[CLASSES], sensor.scores.factors.stored()))[: classes + 1]),
        by_range=_flat(bins[RANGES]),
        by_azimuth=_flat(bins[AZIMUTHS]),
    )


def _saved_names(learner: Learner) -> dict[str, str]:
    """Return the name in a settings file of each sensor that can have one."""
    if list(learner.sensors) == [""] and not learner.settings.sensors:
        return {"": UNNAMED}
    configured = learner.settings.sensors
    return {name: name for name in learner.sensors if name in configured or SENSOR_NAME.fullmatch(str(name))}


def _saved_values(learner: Learner, sensors: dict[str, str]) -> dict[str, float]:
    """Return the `learnt_values` that a settings file can name, with the sensors under their saved names."""
    values = {}
    for name, value in learnt_values(learner).items():
        group, _, rest = name.partition(".")
        owner, _, key = rest.rpartition(".")
        if group == "sensors":
            if SENSOR_NAME.fullmatch(sensors.get(owner, "")):
                values[f"sensors.{sensors[owner]}.{key}"] = value
        elif group != "classes" or _PLAIN_CLASS.fullmatch(owner):
            values[name] = value
    return values


def saved(learner: Learner) -> Settings:
    """Return the user's settings with all that has been learnt. A tracker that gets them goes on learning the same.

    Each learnt value stands under its own setting, and `learn` names it. The statistics stand under `learnt`.
    A class with an odd name has its statistics alone, which is enough to go on from. A sensor whose name no settings
    file can hold is left out. The learner is not changed.
    """
    settings, objects = learner.settings, learner.objects
    if NOTHING in settings.learn:
        return settings
    saved_as = _saved_names(learner)
    values, names = _saved_values(learner, saved_as), learner.labels.names[: CLASS_BINS - 1]
    table = np.concatenate((objects.pooled.stored()[None], objects.by_class.stored()[: len(names) + 1])).clip(min=0.0)
    sensors = {
        new: dataclasses.replace(settings.sensor(name), learnt=_stored_sensor(learner.sensors[name], len(names)))
        for name, new in saved_as.items()
    }
    classes = {name[8:].rpartition(".")[0]: ObjectClass() for name in values if name.startswith("classes.")}
    settings = dataclasses.replace(
        settings,
        sensors=settings.sensors | sensors,
        classes=settings.classes | {name: kind for name, kind in classes.items() if name not in settings.classes},
        learn=tuple(dict.fromkeys((*settings.learn, *values))),
        learnt=Learnt(classes=tuple(names), objects=_flat(table)),
    )
    return changed(settings, values)


def _restore_sensor(sensor: SensorLearner, stored: LearntSensor, class_rows: list[int]) -> None:
    if stored.means:
        sensor.means.restore(slice(FACTORS), np.reshape(stored.means, (FACTORS, 2)))
    for row, of_class in zip(class_rows, np.reshape(stored.by_class, (-1, CLASS_COLUMNS)), strict=False):
        if row >= 0:
            sensor.counts[row] += of_class[0]
            sensor.means.restore(FACTORS + row, of_class[1:BIN_COLUMNS])
            sensor.scores.factors.restore(row, of_class[BIN_COLUMNS:])
    for where, flat in (RANGES, stored.by_range), (AZIMUTHS, stored.by_azimuth):
        if flat:
            table = np.reshape(flat, (-1, BIN_COLUMNS))
            sensor.counts[where] = table[:, 0]
            sensor.means.restore(FACTORS + np.arange(BINS)[where], table[:, 1:])
    sensor.scores.restore(np.reshape(stored.scores, (-1, SCORE_COLUMNS)))


def restore(learner: Learner) -> None:
    """Give a new learner the statistics that its settings hold."""
    settings, learnt = learner.settings, learner.settings.learnt
    stored = {name: sensor.learnt for name, sensor in settings.sensors.items() if sensor.learnt != UNKNOWN_SENSOR}
    if not (learnt.objects or stored):
        return
    # The row of each stored class, or -1 for one that has none under these settings.
    rows = [0, *(label + 1 if 0 <= label < CLASS_BINS - 1 else -1 for label in learner.labels.of(learnt.classes)[0])]
    if learnt.objects:
        pooled, *by_class = np.reshape(learnt.objects, (-1, OBJECT_UNKNOWNS, 2))
        learner.objects.pooled.restore(..., pooled)
        for row, table in zip(rows, by_class, strict=True):
            if row >= 0:
                learner.objects.by_class.restore(row, table)
    for name, sensor in stored.items():
        _restore_sensor(learner.sensor(name), sensor, rows)
    learner.estimate()
