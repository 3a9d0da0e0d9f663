"""Parses YAML of a limited size."""

from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from vbtrack_ros.errors import InputError

# Aliases let a small file expand without end, so its depth and its number of values are limited.
MAX_DEPTH = 16
MAX_VALUES = 1_000_000


def parse_yaml(text: str, source: str, with_lines: bool = False) -> Any:
    """Return the values of a text. Mappings and lists `with_lines` tell in `lc` where their entries stand."""
    too_deep = InputError(f"{source}: values are nested more than {MAX_DEPTH} deep")
    try:
        tree = YAML(typ="rt" if with_lines else "safe", pure=True).load(text)
    except RecursionError:
        raise too_deep from None
    except (YAMLError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = " ".join(str(getattr(error, "problem", None) or error).split())
        if "'\\t'" in cause:
            cause = "a tab, where YAML needs spaces"
        raise InputError(f"{source}{f', line {mark.line + 1}' if mark else ''}: {cause}") from None
    level, count = [tree], 0
    for _ in range(MAX_DEPTH + 1):
        groups = [group for group in level if isinstance(group, Mapping | list | tuple)]
        if (count := count + sum(map(len, groups))) > MAX_VALUES:
            raise InputError(f"{source} holds more than {MAX_VALUES} values")
        level = [value for group in groups for value in (group.values() if isinstance(group, Mapping) else group)]
    if level:
        raise too_deep
    return tree
