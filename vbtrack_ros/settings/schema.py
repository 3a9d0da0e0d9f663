"""Checks settings, and converts between `Settings` and values under flat dotted names such as `birth.rate`."""

import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, TypeVar

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.sensing.detection_probability import MASK_BITS

from .clutter_map import spots_of
from .learnt import check_learnt, check_learnt_sensor, check_version
from .rules import Rule
from .scope import AUTO, NOT, NOTHING, check_learn, fixed, given_at_default, resolved, unlisted
from .sensor import Sensor
from .settings import ObjectClass, Settings
from .stored import translated

Group = TypeVar("Group")

MAX_SENSORS = 64
SENSOR_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
# ROS declares these on every node, so they may stand in any parameter file.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
SAVE_FILE = "save_file"  # The node's one parameter that has no bearing on tracking, and so is no setting.
# A file that the tracker writes begins with the first and ends with the second, so that a cut shows.
FILE_BEGINS, FILE_ENDS = "file_begins", "file_ends"
# These shape the state, the window or the node's connections, so they cannot change while tracks exist.
STRUCTURAL = (
    *("tracker", "space", "frame", "region", "max_lateness", "autostart", "sensor_names", "output.lag", "output.rate"),
    *("motion.model", "motion.sway", "vb.*", "jpda.*", "mht.*", "ovbt.*", "counting.*"),
    *("learnt.*", "sensors.*.learnt.*"),
    *("classes.*.model", "classes.*.size", "sensors.*.*topic", "sensors.*.type", "sensors.*.classes"),
)


def is_structural(name: str) -> bool:
    """Tell whether a setting is fixed while a tracker runs."""
    return any(fnmatchcase(name, pattern) for pattern in STRUCTURAL)


def _walk(group: Any, prefix: str) -> Iterator[tuple[str, Rule, Any]]:
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if "rule" in field.metadata:
            yield prefix + field.name, field.metadata["rule"], value
        elif dataclasses.is_dataclass(value):
            yield from _walk(value, f"{prefix}{field.name}.")


def group_entries(group: Any) -> Iterator[tuple[str, Rule, Any]]:
    """Yield the dotted name, rule and value of every setting in a group, leaving out `sensors` and `classes`."""
    return _walk(group, "")


def entries(settings: Settings) -> Iterator[tuple[str, Rule, Any]]:
    """Yield the dotted name, rule and value of every setting."""
    yield from _walk(settings, "")
    for name, kind in settings.classes.items():
        yield from _walk(kind, f"classes.{name}.")
    for name, sensor in settings.sensors.items():
        yield from _walk(sensor, f"sensors.{name}.")


def defaults_for(settings: Settings) -> Settings:
    """Return default settings that have the same sensor and class names."""
    sensors, classes = dict.fromkeys(settings.sensors, Sensor()), dict.fromkeys(settings.classes, ObjectClass())
    return Settings(sensors=sensors, classes=classes)


def path_of(name: str) -> list[str]:
    """Split a dotted name into the names of its groups and of the setting. A class's name may hold dots."""
    return ["classes", *name[8:].rsplit(".", 1)] if name.startswith("classes.") else name.split(".")


def value_of(settings: Settings, name: str) -> Any:
    """Return a setting, or a group of them, by its dotted name."""
    found: Any = settings
    for key in path_of(name):
        found = found[key] if isinstance(found, dict) else getattr(found, key)
    return found


def _replaced(group: Any, path: list[str], value: Any) -> Any:
    key, rest = path[0], path[1:]
    if isinstance(group, dict):
        return group | {key: _replaced(group[key], rest, value)}
    if rest:
        value = _replaced(getattr(group, key), rest, value)
    elif isinstance(value, float):
        rule = group.__dataclass_fields__[key].metadata["rule"]
        value = float(min(max(value, rule.low), rule.high))
    return dataclasses.replace(group, **{key: value})


def changed(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Return a copy with some values replaced. Floats are clipped to their ranges; nothing else is checked."""
    for name, value in values.items():
        settings = _replaced(settings, path_of(name), value)
    return settings


def check_sensor_name(name: str) -> None:
    """Refuse a name that cannot be part of a ROS parameter's."""
    if not SENSOR_NAME.fullmatch(name):
        raise InputError(f"the sensor name {name!r} must be letters, digits and underscores, and no digit first")


def nearest(word: str, known: Iterable[str]) -> str:
    """Return the known word that a misspelt one is most like."""
    return difflib.get_close_matches(word.lower(), list(known), 1, 0.0)[0]


def _check_entry(name: str, rule: Rule, value: Any) -> Any:
    if rule.kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if rule.kind is str:
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r}")
        if rule.choices and value not in rule.choices:
            choices = ", ".join(filter(None, rule.choices))
            raise InputError(f"{name} cannot be {value!r}; the nearest of {choices} is {nearest(value, rule.choices)}")
        return value
    try:
        # YAML 1.1 reads 1e-3 as text, while ROS reads it as a number.
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or (rule.kind is int and number % 1):
        raise InputError(f"{name} must be a {'whole ' if rule.kind is int else ''}number, not {value!r}")
    if not rule.low <= number <= rule.high:
        raise InputError(f"{name} must be from {rule.low:g} to {rule.high:g} {rule.unit}".strip() + f", not {value}")
    return rule.kind(number)


def is_empty(value: Any) -> bool:
    """Tell whether a given value stands for the default. ROS's parser reads YAML's null as text."""
    return value is None or (isinstance(value, str) and value in ("", "null", "~"))


def _check(name: str, rule: Rule, value: Any) -> Any:
    """Return a value as the type that its rule declares, or raise `InputError`."""
    if not rule.is_list:
        return _check_entry(name, rule, value)
    # ROS has no type for an empty list, so one arrives without a value, or from `ros2 param load` as this text.
    if value is None or (isinstance(value, str) and value == "None"):
        return ()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list in square brackets, not {value!r}")
    values = tuple(_check_entry(name, rule, entry) for entry in value)
    if values and rule.lengths:
        if len(values) not in rule.lengths:
            raise InputError(f"{name} must have {' or '.join(map(str, rule.lengths))} numbers, not {len(values)}")
        if rule.paired and any(high - low < 1e-6 for low, high in zip(values[::2], values[1::2], strict=True)):
            raise InputError(f"{name} must give each minimum before a greater maximum, not {list(values)}")
    return values


def _fill(group: Any, prefix: str, values: dict[str, Any]) -> Any:
    """Return a copy of a group with the checked `values` that belong to it, and remove those from `values`."""
    changes = {}
    for field in dataclasses.fields(group):
        name, default = prefix + field.name, getattr(group, field.name)
        if "rule" in field.metadata and name in values:
            if not is_empty(value := values.pop(name)):
                changes[field.name] = _check(name, field.metadata["rule"], value)
        elif name in values and is_empty(values[name]):  # A group with nothing in it.
            del values[name]
        if dataclasses.is_dataclass(default):
            changes[field.name] = _fill(default, name + ".", values)
    return dataclasses.replace(group, **changes)


def without_ros(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values but for those that ROS declares on every node."""
    return {name: value for name, value in given.items() if name.split(".")[0] not in ROS_OWN}


def _unknown(name: str, known: Iterable[tuple[str, Rule, Any]]) -> InputError:
    return InputError(f"unknown setting {name}; the nearest is {nearest(name, (entry[0] for entry in known))}")


def build_group(defaults: Group, given: Mapping[str, Any]) -> Group:
    """Check values given by dotted name against a group of settings, and return it with them."""
    values = without_ros(given)
    group: Group = _fill(defaults, "", values)
    for name in values:
        raise _unknown(name, group_entries(group))
    return group


def _check_together(settings: Settings) -> None:
    """Refuse settings that are valid one by one but contradict each other."""
    if settings.sensor_names and settings.registration.reference not in ("", *settings.sensor_names):
        raise InputError(f"registration.reference is {settings.registration.reference!r}, which is not in sensor_names")
    if settings.counting.max_misses and settings.tracker in ("vb", "turner", "ovbt"):
        raise InputError(f"counting.max_misses needs another tracker than {settings.tracker}, which has its own rule")
    if settings.output.rate and settings.output.lag:
        raise InputError("output.rate predicts to the present, so it cannot go with output.lag")
    if 0 < settings.output.rate < 0.01:
        raise InputError("output.rate must be 0, or at least 0.01 Hz")
    if len({name for sensor in settings.sensors.values() for name in sensor.classes}) > MASK_BITS:
        raise InputError(f"the sensors' classes must name at most {MASK_BITS} classes between them")
    if settings.space == "image" and len(settings.region) > 4:
        raise InputError("region must have 4 numbers in space: image")
    check_learn(settings)
    check_learnt(settings.learnt)
    for name, sensor in settings.sensors.items():
        check_learnt_sensor(sensor.learnt, settings.learnt, f"sensors.{name}.learnt")
        if sensor.clutter_map.fixed_to != "none":
            spots_of(sensor.clutter_map, settings.dimensions, f"sensors.{name}.clutter_map")


def _as_learn_list(value: Any) -> Any:
    """Accept one word for a list of it, and "off", which ROS reads as false, for "none"."""
    if value is False or (isinstance(value, str) and value.lower() in ("off", NOTHING)):
        return [NOTHING]
    return [] if value is True or is_empty(value) else [value] if isinstance(value, str) else value


def _filled(given: Mapping[str, Any]) -> Settings:
    """Return checked settings whose `learn` is as it was given."""
    values = without_ros(given)
    values.pop(SAVE_FILE, None)
    begins, ends = FILE_BEGINS in values, values.pop(FILE_ENDS, None) is True
    values.pop(FILE_BEGINS, None)
    if begins and not ends:
        raise InputError(f"the settings file was cut short: it has {FILE_BEGINS}, but not '{FILE_ENDS}: true'")
    check_version(values.get("learnt.version"))  # First, since a newer format may have other names and shapes.
    for name, value in list(values.items()):
        if is_empty(value) and re.fullmatch(r"(sensors|classes)\.[^.]+", name):  # Named, with nothing under it.
            del values[name]
            values.setdefault(name + (".topic" if name.startswith("sensors.") else ".model"), None)
    if "learn" in values:
        values["learn"] = _as_learn_list(values["learn"])
    settings: Settings = _fill(Settings(), "", values)
    mentioned = {name: name.split(".")[1] for name in values if name.startswith("sensors.") and name.count(".") > 1}
    names = settings.sensor_names or tuple(dict.fromkeys(mentioned.values()))
    if len(names) > MAX_SENSORS or len(set(names)) < len(names):
        raise InputError(f"sensor_names must hold at most {MAX_SENSORS} names, each once")
    for name in names:
        check_sensor_name(name)
    settings = dataclasses.replace(settings, sensors={n: _fill(Sensor(), f"sensors.{n}.", values) for n in names})
    kinds = dict.fromkeys(name[8:].rpartition(".")[0] for name in values if name.startswith("classes."))
    classes = {kind: _fill(ObjectClass(), f"classes.{kind}.", values) for kind in kinds if kind}
    settings = dataclasses.replace(settings, classes=classes)
    for name in values:
        if name not in mentioned or mentioned[name] in names:
            sensors, classes = settings.sensors or {"NAME": Sensor()}, classes or {"NAME": ObjectClass()}
            example = dataclasses.replace(settings, sensors=sensors, classes=classes)
            raise _unknown(name, entries(example))
    _check_together(settings)
    return settings


def _with_given(settings: Settings, names: Iterable[str]) -> Settings:
    return dataclasses.replace(settings, learn=resolved(settings, names))


def build(given: Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Settings:
    """Check values given by dotted name, and fill in the rest with defaults.

    `overrides` win over `given`. They also win over the names in its `learn`, unless they have their own.
    """
    given, overrides = translated(given), translated(overrides or {})
    settings = _filled({**given, **overrides})
    if "dump_version" in overrides:
        return settings
    later = [name for name, value in overrides.items() if not is_empty(value)]
    if "learn" not in overrides:
        settings = unlisted(settings, later)
    if "dump_version" in given:  # It names every setting, so only its `learn` tells which were given.
        marks = [entry[1:] for entry in _as_learn_list(given.get("learn")) if entry[:1] == NOT]
        return _with_given(settings, [*marks, *later])
    return _with_given(settings, (name for name, value in {**given, **overrides}.items() if not is_empty(value)))


def updated(settings: Settings, changes: Mapping[str, Any], are_given: bool = True) -> Settings:
    """Return checked settings after some changes to those of a running node.

    If `are_given`, the new values count as given from now on, but an empty one counts as left out. A new `learn` that
    has "auto" replaces the record of what was given at its default; any other keeps it.
    """
    new = _filled({name: value for name, _, value in entries(settings)} | dict(changes))
    if "learn" in changes:
        return _with_given(new, () if AUTO in new.learn else given_at_default(settings))
    if not are_given:
        return new
    left_out = {NOT + name for name, value in changes.items() if is_empty(value)}
    new = dataclasses.replace(new, learn=tuple(entry for entry in new.learn if entry not in left_out))
    return fixed(new, [name for name, value in changes.items() if not is_empty(value)])


def _plain(value: Any) -> Any:
    """Return a numpy scalar or array as Python's own number or list."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _rebuilt(default: Any, given: Any, prefix: str) -> Any:
    """Return a new group of the type of `default`, with the checked values of the group `given`."""
    if not isinstance(given, type(default)):
        raise InputError(f"{prefix[:-1]} must be of type {type(default).__name__}, not {type(given).__name__}")
    values = {}
    for field in dataclasses.fields(default):
        name, value = prefix + field.name, getattr(given, field.name)
        if "rule" in field.metadata:
            values[field.name] = _check(name, field.metadata["rule"], _plain(value))
        elif dataclasses.is_dataclass(inner := getattr(default, field.name)):
            values[field.name] = _rebuilt(inner, value, name + ".")
    return dataclasses.replace(default, **values)


def _rebuilt_by_name(default: Group, given: Any, name: str) -> dict[str, Group]:
    """Return a checked copy of `sensors` or `classes`."""
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in list(given)):
        raise InputError(f"{name} must be a dictionary from names to {type(default).__name__} objects")
    return {key: _rebuilt(default, group, f"{name}.{key}.") for key, group in list(given.items())}


def validated(given: Settings) -> Settings:
    """Return a checked copy of settings that a program may have built or altered, or raise `InputError`.

    Each value gets its declared type, so 10 becomes 10.0 and a list a tuple. Kernels are called without type checks,
    and depend on that. Unlike `build`, this accepts any text as a sensor's name, since no ROS parameter has to hold it.
    """
    settings: Settings = dataclasses.replace(
        _rebuilt(Settings(), given, ""),
        sensors=_rebuilt_by_name(Sensor(), given.sensors, "sensors"),
        classes=_rebuilt_by_name(ObjectClass(), given.classes, "classes"),
    )
    _check_together(settings)
    return settings
