"""Settings from ROS parameter files, presets and the command line."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from vbtrack_ros.errors import InputError
from vbtrack_ros.settings import schema
from vbtrack_ros.settings.settings import Settings

from .common.text import read_text
from .common.yaml_text import MAX_DEPTH, parse_yaml

NODE_NAME = "tracker"
SECTION = "ros__parameters"
MAX_SETTINGS = 100_000


def presets(below: str = "") -> dict[str, Path]:
    """Return by name the shipped parameter files, or the files in a folder `below` theirs."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "config" if (package / "config").is_dir() else package.parent / "config"
    return {path.stem: path for path in sorted((folder / below).glob("*.yaml"))}


def _leaves(tree: Mapping[Any, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each value in nested mappings with its path of keys."""
    if len(path) > MAX_DEPTH:
        raise InputError(f"settings are nested more than {MAX_DEPTH} deep")
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, str(key)))
        else:
            yield (*path, str(key)), value


def _read_file(path: Path) -> dict[str, Any]:
    """Return a parameter file's values for the tracker, by dotted name.

    They are those under a wildcard, overridden by those under `tracker` or, if only one node is named, under that node.
    """
    tree = parse_yaml(read_text(path), str(path))
    if not isinstance(tree, Mapping):
        raise InputError(f"{path} holds no settings; it should start with '/**:' and '{SECTION}:'")
    nodes: dict[str, dict[str, Any]] = {}
    for count, (keys, value) in enumerate(_leaves(tree)):
        if count > MAX_SETTINGS:
            raise InputError(f"{path} holds more than {MAX_SETTINGS} values")
        if SECTION in keys[:-1]:
            at = keys.index(SECTION)
            node = re.sub(r".*/", "", keys[at - 1]) if at else "*"
            nodes.setdefault(node.strip("*"), {})[".".join(keys[at + 1 :])] = value
        elif keys[-1] != SECTION:
            nodes.setdefault("", {})[".".join(keys)] = value
    common = nodes.pop("", {})
    if NODE_NAME not in nodes and len(nodes) > 1:
        raise InputError(f"{path} has settings for {', '.join(nodes)}; put the tracker's under '{NODE_NAME}:'")
    return common | nodes.get(NODE_NAME, next(iter(nodes.values()), {}))


def parse_override(text: str) -> tuple[str, Any]:
    """Split the `name:=value` of a command line."""
    name, mark, value = text.partition(":=")
    if not mark:
        raise InputError(f"-p {text}: write it as name:=value")
    return name.strip(), parse_yaml(value, f"-p {text}") if value.strip() else ""


def file_values(config: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Return the unchecked values of a parameter file or a preset, by dotted name."""
    if config is None:
        return {}
    path = Path(config)
    if not path.is_file() and str(config) in presets():
        path = presets()[str(config)]
    if not path.exists():
        raise InputError(f"{config} is neither a file nor a preset; the presets are: {', '.join(presets())}")
    return _read_file(path)


def dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return values that may be nested by their dotted names."""
    return {".".join(keys): value for keys, value in _leaves(values)}


def load_settings(config: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Return checked settings.

    Args:
        config: A ROS parameter file, or the name of a preset. None: the defaults.
        overrides: Values that win over the file's, by dotted name or nested.

    Raises:
        InputError: The file cannot be read, or a setting is unknown or out of range.
    """
    return schema.build(file_values(config), dotted(overrides or {}))
