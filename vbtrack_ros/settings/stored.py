"""Translates what earlier releases stored into today's settings. No other code knows of their formats."""

import math
import re
from collections.abc import Mapping
from typing import Any

from vbtrack_ros.errors import InputError

from .scope import AUTO, NOT
from .settings import DUMP_VERSION

# A dump of version 1 does not name its version. It has `learn`, and these, which nobody would all write by hand.
_OF_FIRST_DUMP = "autostart", "learnt.version", "learnt.objects", "ovbt.iterations", "footprints.spacing"
# The defaults in such a dump that have changed since. A name that starts with a dot is of any sensor.
_FIRST_DEFAULTS = {
    "mean_lifetime": 20.0,
    "motion.accel_density": 1.0,
    "motion.growth_density": 0.01,
    "birth.rate": 0.5,
    "dormancy.rate": 0.0,
    "dormancy.duration": 1.0,
    ".detection_probability": 0.9,
    ".neutral_score": 0.5,
    ".box_std_growth": 0.0,
    ".range_from": "none",
}
_NO_LONGER_MARKED = re.compile(r"!sensors\..*\.score_(weight|falloff)")


def _second_format(name: str, value: Any) -> Any:
    """Return a setting of the first format of what was learnt in the second. A damaged one is left to be refused."""
    table = re.fullmatch(r"sensors\..*\.learnt\.(scores|by_class|by_range|by_azimuth)", name)
    try:
        numbers = [float(number) for number in value] if table else []
    except (TypeError, ValueError):
        return value
    if not (table and numbers):
        return value
    # The last two of each five were an offset on the logit of steadiness, and its weight. Only a class still has one.
    if table[1] == "by_class":
        return [math.exp(-min(max(x, -2.0), 2.0)) if at % 5 == 3 else x for at, x in enumerate(numbers)]
    if table[1] != "scores":
        return [x for at, x in enumerate(numbers) if at % 5 < 3]
    # Steadiness did not tell short paths from isolated detections, so all that was not steady stays a mistake.
    rows = zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False)
    return value if len(numbers) % 3 else [x for logit, steady, n in rows for x in (logit, steady, 1.0 - steady, n)]


def translated(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's values, by dotted name, as this release would have stored them."""
    values, learn = dict(values), values.get("learn")
    version = values.get("dump_version")
    if isinstance(version, int | float) and version > DUMP_VERSION:
        raise InputError(f"dump_version is {version}, but this release reads up to {DUMP_VERSION}; upgrade it")
    if values.get("learnt.version") == 1:
        values |= {name: _second_format(name, value) for name, value in values.items()} | {"learnt.version": 2}
    if not isinstance(learn, list | tuple):
        return values
    if "ghosts.share" in learn:  # It was saved as 0.5 to say that scores are learnt.
        values.pop("ghosts.share", None)
    values["learn"] = [e for e in learn if e != "ghosts.share" and not _NO_LONGER_MARKED.fullmatch(str(e))]
    if version is None and AUTO in learn and all(name in values for name in _OF_FIRST_DUMP):
        values["dump_version"] = DUMP_VERSION
        for name, value in values.items():
            key = re.sub(r"^sensors\.[^.]+", "", name)
            if key in _FIRST_DEFAULTS and value == _FIRST_DEFAULTS[key] and NOT + name not in learn:
                values[name] = None
    return values
