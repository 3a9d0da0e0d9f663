"""Reads a scene file, and applies the switches of a command line to it."""

import dataclasses
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.settings.rules import Rule, flag, names, text
from vbtrack_ros.settings.schema import MAX_SENSORS, build_group, check_sensor_name, group_entries, nearest
from vbtrack_ros.simulation.description import KINDS, SIZES, Actor, Crowd, Device, Mover, Scene, Wall

from .common.text import read_text
from .common.yaml_text import parse_yaml
from .settings_file import presets

VERSION = 1
MAX_BYTES = 100_000
MAX_OBJECTS, MAX_SOLIDS = 1000, 1000  # At one time; straight walls and obstacles.
MAX_WALL_LENGTH, MAX_CLOUD = 100_000.0, 300_000  # m, with the sides of obstacles; beams.
_REQUIRED = "points", "at", "size", "route", "region", "during"  # Wherever their default is empty, but an actor's size.
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Switches:
    """The switches that are no value of a scene file."""

    scene: str = text("yard", "A scene file, or the name of a shipped scene.")
    sensors: tuple[str, ...] = names("Which sensors send. Empty: all.")
    point_radar: bool = flag(False, "Each radar gives one return from an object's centre, and none from walls.")


class _LineError(InputError):
    """An error whose message begins with its line."""


@contextmanager
def _at(tree: Any, key: Any) -> Iterator[None]:
    """Add the line of an entry of a mapping or list to an error that has none yet."""
    try:
        yield
    except _LineError:
        raise
    except InputError as error:
        line = (tree.lc.data or {}).get(key, [tree.lc.line])[0]
        raise _LineError(f"line {line + 1}: {error}") from None


def _check_device(device: Device) -> None:
    if device.kind == "camera" and device.field_of_view >= math.pi:
        raise InputError("a camera's field_of_view must be under 3.14 rad")
    if device.kind != "camera" and any(device.mount[4:]):
        raise InputError("only a camera's mount may have a pitch")
    if device.kind == "cloud" and device.rows * device.columns > MAX_CLOUD:
        raise InputError(f"a cloud has at most {MAX_CLOUD} beams, not {device.rows * device.columns}")
    if device.topic and not _TOPIC.fullmatch(device.topic):
        raise InputError(f"{device.topic!r} is no name for a topic")
    if empty := [name for name in KINDS[device.kind] if getattr(device, name) == ()]:
        raise InputError(f"{empty[0]} must not be empty")


def _check(group: Any) -> None:
    """Refuse values that are valid one by one, but not together."""
    for name in _REQUIRED:
        if getattr(group, name, None) == () and not (name == "size" and isinstance(group, Actor)):
            raise InputError(f"{name} is missing")
    if isinstance(group, Wall) and len(group.points) < 4:
        raise InputError("a wall needs two points or more")
    if isinstance(group, Mover) and group.period and group.events:
        raise InputError("events need a speed, and cannot go with a period")
    unsized = [group.class_name] if isinstance(group, Actor) and not group.size else getattr(group, "classes", [])
    if isinstance(group, Crowd) and not unsized:
        raise InputError("classes must not be empty")
    if unknown := [name for name in unsized if name not in SIZES]:
        raise InputError(f"the class {unknown[0]!r} has no known size; those of {', '.join(SIZES)} do")
    if isinstance(group, Device):
        _check_device(group)


def _devices(tree: Any) -> dict[str, Device]:
    if not isinstance(tree, Mapping) or not 0 < len(tree) <= MAX_SENSORS:
        raise InputError(f"sensors must have from 1 to {MAX_SENSORS} names, each with its values under it")
    devices = {}
    for name, values in tree.items():
        with _at(tree, name):
            check_sensor_name(str(name))
            kind = values.get("kind") if isinstance(values, Mapping) else None
            if name == "base_link" or name == "odom":
                raise InputError(f"a sensor's name is also its frame's, so it cannot be {name}")
            if not isinstance(kind, str) or kind not in KINDS:
                raise InputError(f"{name} needs a kind, which is one of {', '.join(KINDS)}")
            devices[str(name)] = _group(Device(**KINDS[kind]), values)
    return devices


def _pairs(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise InputError(f"{name} must be a list of [x, y] pairs")
    return [number for pair in value for number in pair]


def _with_value(group: Any, name: str, value: Any) -> Any:
    """Return a group with one of a file's values, which may be a group or a list of groups."""
    fields = {field.name: field for field in dataclasses.fields(group) if field.name != "silent"}
    if name not in fields:
        raise InputError(f"unknown name {name!r}; the nearest is {nearest(name, fields)}")
    if "rule" in fields[name].metadata:
        return build_group(group, {name: _pairs(name, value) if name in ("points", "route") else value})
    if "each" in fields[name].metadata:
        if not isinstance(value, list):
            raise InputError(f"{name} must be a list, with a dash before each entry")
        entries = []
        for k, entry in enumerate(value):
            with _at(value, k):
                entries.append(_group(fields[name].metadata["each"], entry))
        return dataclasses.replace(group, **{name: tuple(entries)})
    return dataclasses.replace(group, **{name: _devices(value) if name == "sensors" else _group(Mover(), value)})


def _group(group: Any, tree: Any) -> Any:
    """Return a group with the values of a mapping."""
    if not isinstance(tree, Mapping):
        raise InputError("names with values are expected here")
    for key, value in tree.items():
        with _at(tree, key):
            if value is not None and not (key == "version" and isinstance(group, Scene)):
                group = _with_value(group, str(key), value)
    _check(group)
    return group


def _check_size(scene: Scene) -> None:
    crowded = sum(max(crowd.count, crowd.arrivals * min(crowd.lifetime, scene.duration)) for crowd in scene.crowds)
    walls = [abs(np.diff(np.reshape(wall.points, (-1, 2)) @ (1, 1j))) for wall in scene.walls]
    length = sum(map(np.sum, walls)) + sum(2 * sum(obstacle.size[:2]) for obstacle in scene.obstacles)
    for what, size, limit in (
        ("objects at a time", len(scene.actors) + crowded, MAX_OBJECTS),
        ("straight walls and obstacles", sum(map(len, walls)) + len(scene.obstacles), MAX_SOLIDS),
        ("metres of walls", length, MAX_WALL_LENGTH),
    ):
        if size > limit:
            raise InputError(f"the scene has {size:.0f} {what}, and the limit is {limit:.0f}")


def _read(name: str | os.PathLike[str]) -> Scene:
    shipped = presets("scenes")
    path = Path(name) if Path(name).is_file() else shipped.get(str(name), Path(name).expanduser())
    if not path.is_file():
        raise InputError(f"{name} is neither a file nor a shipped scene; those are: {', '.join(shipped)}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES} bytes, which is the limit for a scene")
    tree = parse_yaml(read_text(path), str(path), with_lines=True)
    if not isinstance(tree, Mapping) or not {"version", "sensors"} <= {key for key in tree if tree[key] is not None}:
        raise InputError(f"{path} is no scene: it needs 'version: {VERSION}' and 'sensors:'")
    try:
        with _at(tree, "version"):
            if tree["version"] != VERSION:
                raise InputError(f"this release reads scenes of version {VERSION}, not {tree['version']!r}")
        scene: Scene = _group(Scene(), tree)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return scene


def switch_entries(scene: Scene) -> Iterator[tuple[str, Rule, Any]]:
    """Yield the name, rule and value of each of a scene's own values that a switch can change."""
    yield from (entry for entry in group_entries(scene) if entry[0] in ("duration", "seed"))
    for name, device in scene.sensors.items():
        yield from ((f"{name}.{key}", rule, value) for key, rule, value in group_entries(device) if key != "kind")


def load_scene(given: Mapping[str, Any]) -> tuple[Scene, Switches]:
    """Return the scene that the switch `scene` names, changed by the other switches, and those that are `Switches`."""
    own = {field.name for field in dataclasses.fields(Switches)}
    switches = build_group(Switches(), {name: given[name] for name in own & given.keys()})
    scene = _read(switches.scene)
    known = own | {entry[0] for entry in switch_entries(scene)}
    if unknown := sorted(given.keys() - known):
        raise InputError(f"unknown setting {unknown[0]}; the nearest is {nearest(unknown[0], known)}")
    if unknown := sorted(set(switches.sensors) - set(scene.sensors)):
        raise InputError(f"sensors has {unknown[0]!r}, which is none of {', '.join(scene.sensors)}")
    sensors = {}
    for name, device in scene.sensors.items():
        values = {key.removeprefix(name + "."): value for key, value in given.items() if key.startswith(name + ".")}
        try:
            sensors[name] = build_group(device, {"point_returns": switches.point_radar or None} | values)
            _check_device(sensors[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    silent = tuple(name for name in sensors if name not in (switches.sensors or sensors))
    scene = build_group(scene, {name: given[name] for name in ("duration", "seed") if name in given})
    _check_size(scene)
    return dataclasses.replace(scene, sensors=sensors, silent=silent), switches
