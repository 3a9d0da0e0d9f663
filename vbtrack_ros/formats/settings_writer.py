"""Settings as a commented ROS parameter file."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from vbtrack_ros.settings.learnt import NOTHING_LEARNT, UNKNOWN_SENSOR
from vbtrack_ros.settings.rules import Rule
from vbtrack_ros.settings.schema import FILE_BEGINS, FILE_ENDS, defaults_for, entries, path_of
from vbtrack_ros.settings.scope import given_at_default
from vbtrack_ros.settings.settings import Settings

from .settings_file import SECTION

COMMENT_COLUMN, WIDTH = 40, 118
DIGITS, TABLE_DIGITS = 4, 5  # Of an estimate, and of what stands under `learnt`.
NEGLIGIBLE = 1e-30  # Less is written as 0. Weights fade without end, and ROS refuses subnormal numbers.


def _scalar(value: Any, rule: Rule, digits: int | None) -> Any:
    """Return a value as it is to be written. Text is quoted, since ROS infers types in a way of its own."""
    if isinstance(value, str):
        return DoubleQuotedScalarString(value)
    if isinstance(value, float) and digits:
        rounded = float(f"{value:.{digits}g}") if abs(value) > NEGLIGIBLE else 0.0
        return rounded if rule.low <= rounded <= rule.high else value  # A score of 0.99999 must not become 1.
    return value


def _put(group: CommentedMap, path: list[str], value: Any, comment: str) -> None:
    """Write a value with its comment into nested groups. A list may take many lines, so its comment stands above it."""
    *groups, key = path
    for name in groups:
        group = group.setdefault(name, CommentedMap())
    if isinstance(value, list):
        group[key] = CommentedSeq(value)
        group[key].fa.set_flow_style()
        group.yaml_set_comment_before_after_key(key, before=comment, indent=2 * len(groups))
    else:
        group[key] = value
        group.yaml_add_eol_comment(comment, key, COMMENT_COLUMN)


def settings_text(
    settings: Settings, heading: Iterable[str], notes: Mapping[str, str], texts: Mapping[str, str] | None = None
) -> str:
    """Return the text of a parameter file with the settings that have a note, were given, or are not the defaults.

    A setting with a note is rounded to four digits, and the note is its comment. `texts` are further parameters.
    """
    defaults = {name: value for name, _, value in entries(defaults_for(settings))}
    wanted, values = {*notes, *given_at_default(settings)}, CommentedMap({FILE_BEGINS: True})
    if settings.learnt != NOTHING_LEARNT or any(each.learnt != UNKNOWN_SENSOR for each in settings.sensors.values()):
        wanted.add("learnt.version")
    root = CommentedMap({"/**": CommentedMap({SECTION: values})})
    for name, rule, value in entries(settings):
        path = path_of(name)
        mapped = path[2:-1] == ["clutter_map"] and settings.sensor(path[1]).clutter_map.fixed_to != "none"
        if value != defaults[name] or name in wanted or (mapped and value != ()):
            digits = DIGITS if name in notes else TABLE_DIGITS if path[-2:-1] == ["learnt"] else None
            written = [_scalar(each, rule, digits) for each in value] if rule.is_list else _scalar(value, rule, digits)
            comment = (f"{rule.unit}. " if rule.unit else "") + notes.get(name, rule.help)
            _put(root, ["/**", SECTION, *path], written, comment)
    values.update({name: DoubleQuotedScalarString(text) for name, text in (texts or {}).items()})
    values[FILE_ENDS] = True
    yaml, text = YAML(), io.StringIO()
    yaml.version, yaml.width = (1, 1), WIDTH  # ROS reads YAML 1.1, in which a name such as "on" needs quotes.
    yaml.dump(root, text)
    return "".join(f"# {' '.join(line.split())}".rstrip() + "\n" for line in heading) + text.getvalue()
