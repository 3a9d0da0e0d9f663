"""Translates what earlier releases stored into today's settings. No other code knows of their formats."""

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
}
_NO_LONGER_MARKED = re.compile(r"!sensors\..*\.score_(weight|falloff)")


def translated(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's values, by dotted name, as this release would have stored them."""
    values, learn = dict(values), values.get("learn")
    version = values.get("dump_version")
    if isinstance(version, int | float) and version > DUMP_VERSION:
        raise InputError(f"dump_version is {version}, but this release reads up to {DUMP_VERSION}; upgrade it")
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
