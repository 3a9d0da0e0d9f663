"""Decides which settings are learnt: those that the user left out, and those that the setting `learn` names.

A checked `Settings` holds a value for everything, so `learn` also records what was given. A value counts as given if
it differs from its default, or if `learn` has its name after a "!". `resolved` adds those entries.
"""

import dataclasses
from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Any

from vbtrack_ros.errors import InputError

from .sensor import Sensor
from .settings import ObjectClass, Settings

AUTO, NOTHING, EVERYTHING, NOT = "auto", "none", "all", "!"
NOISES = "position_std", "range_std", "azimuth_std", "doppler_std", "velocity_std", "box_std", "depth_noise"

# What can be learnt.
OF_OBJECTS = (
    *("motion.accel_density", "motion.growth_density", "birth.rate", "birth.speed_std"),
    *("mean_lifetime", "dormancy.rate", "dormancy.duration"),
)
OF_CLASSES = {"accel_density": "motion.accel_density", "speed_std": "birth.speed_std"}  # With what a 0 stands for.
OF_SENSORS = (
    *("detection_probability", "clutter_rate", "occlusion", "neutral_score", "ghost_detection"),
    *("doppler_limit", "invert_doppler", *NOISES),
)
_DEFAULTS = Settings()


def value_and_default(settings: Settings, name: str) -> tuple[Any, Any]:
    """Return a setting and its default. The sensor or class in its name need not be configured."""
    group, _, rest = name.partition(".")
    owner, _, key = rest.rpartition(".")
    if group == "sensors":
        return getattr(settings.sensor(owner), key), getattr(Sensor, key)
    if group == "classes":
        return getattr(settings.classes.get(owner, ObjectClass), key), getattr(ObjectClass, key)
    value, default = getattr(settings, group), getattr(_DEFAULTS, group)
    return (getattr(value, key), getattr(default, key)) if key else (value, default)


def _is_listed(settings: Settings, name: str) -> bool | None:
    """Tell whether `learn` asks for a setting to be learnt or forbids that. None: it does neither."""
    learn = settings.learn
    if NOTHING in learn or any(entry[:1] == NOT and _matches(name, entry[1:]) for entry in learn):
        return False
    return True if any(_matches(name, entry) for entry in learn) else None


def _matches(name: str, pattern: str) -> bool:
    return pattern in (name, EVERYTHING) or fnmatchcase(name, pattern)


def is_stated(settings: Settings, name: str) -> bool:
    """Tell whether the user has a value for a setting, to be used or to start from. Else it has its prior."""
    value, default = value_and_default(settings, name)
    return value != default or any(entry[:1] == NOT and _matches(name, entry[1:]) for entry in settings.learn)


def is_learnt(settings: Settings, name: str) -> bool:
    """Tell whether one of `learnable` is learnt, or would be for a sensor or class that the settings do not name."""
    if (listed := _is_listed(settings, name)) is not None:
        return listed
    if name.startswith("classes.") and not is_stated(settings, name):
        return is_learnt(settings, OF_CLASSES[name.rpartition(".")[2]])
    return not is_stated(settings, name)


def is_given(settings: Settings, name: str) -> bool:
    """Tell whether one of `learnable` is used as it stands, which is to say that its prior has infinite weight."""
    return is_stated(settings, name) and not is_learnt(settings, name)


def learnable(sensors: Iterable[str], classes: Iterable[str]) -> Iterator[str]:
    """Yield the name of every setting that can be learnt, with these sensors and classes."""
    yield from OF_OBJECTS
    yield from (f"classes.{name}.{key}" for name in classes for key in OF_CLASSES)
    yield from (f"sensors.{name}.{key}" for name in sensors for key in OF_SENSORS)


def _with_priors(sensors: Collection[str], classes: Iterable[str]) -> list[str]:
    """Return the settings for which it matters whether they were left out, since they then have a prior."""
    return [
        *learnable(sensors, classes),
        "ghosts.share",
        "birth.initial",
        *(f"sensors.{name}.bias_std" for name in sensors),
    ]


def check_learn(settings: Settings) -> None:
    """Raise `InputError` for an entry of `learn` that can name nothing."""
    for entry in settings.learn:
        pattern = entry.removeprefix(NOT)
        owner = pattern.partition(".")[2].rpartition(".")[0]  # A sensor or class that is not named may yet be met.
        known = (learnable if pattern == entry else _with_priors)(
            [owner, *settings.sensors], [owner, *settings.classes]
        )
        if entry not in (AUTO, NOTHING) and not any(_matches(name, pattern) for name in known):
            raise InputError(
                f"learn has {entry!r}, which matches nothing that can be learnt; "
                f"use {NOTHING}, {EVERYTHING}, or names such as birth.rate and sensors.*.clutter_rate"
            )


def resolved(settings: Settings, given: Iterable[str]) -> tuple[str, ...]:
    """Return `learn` as a checked `Settings` holds it, if the settings with these names were given."""
    among = set(given)
    names = [name for name in _with_priors(settings.sensors, ()) if name in among and not is_stated(settings, name)]
    learnt = list(learnable(settings.sensors, ()))
    marks = [NOT + name for name in names if not (name in learnt and _is_listed(settings, name))]
    return tuple(dict.fromkeys((NOTHING if NOTHING in settings.learn else AUTO, *settings.learn, *marks)))


def given_at_default(settings: Settings) -> list[str]:
    """Return the names that `learn` has after a "!"."""
    return [entry[1:] for entry in settings.learn if entry[:1] == NOT]


def unlisted(settings: Settings, names: Collection[str]) -> Settings:
    """Return settings whose `learn` does not name these settings.

    Patterns stay. A saved file names every value that it holds, so this lets a later value overrule the file.
    """
    return dataclasses.replace(settings, learn=tuple(entry for entry in settings.learn if entry not in names))


def fixed(settings: Settings, names: Collection[str]) -> Settings:
    """Return settings in which these count as given, whatever their values are and whatever `learn` said."""
    settings = unlisted(settings, names)
    wanted = [name for name in _with_priors(settings.sensors, settings.classes) if name in names]
    # A class's 0 stands for the general setting, so it is no value of its own.
    wanted = [name for name in wanted if not name.startswith("classes.") or value_and_default(settings, name)[0]]
    marks = [NOT + name for name in wanted if not is_given(settings, name)]
    return dataclasses.replace(settings, learn=tuple(dict.fromkeys((*settings.learn, *marks))))
