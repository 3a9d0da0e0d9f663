"""Decides what a fit learns: everything that can be learnt, given or not, except what the user keeps."""

import dataclasses
from collections.abc import Collection, Iterable

from vbtrack_ros.errors import InputError
from vbtrack_ros.settings.schema import defaults_for
from vbtrack_ros.settings.scope import AUTO, NOT, check_learn, given_at_default, is_learnt, learnable, value_and_default
from vbtrack_ros.settings.settings import Settings


def _bears_on_learning(settings: Settings, entry: str) -> bool:
    """Tell whether `learn` accepts an entry. It refuses one for a setting that is never learnt anyway."""
    try:
        check_learn(dataclasses.replace(settings, learn=(entry,)))
    except InputError:
        return False
    return True


def kept_entries(given: Settings, keep: Iterable[str]) -> tuple[str, ...]:
    """Return the `learn` that fixes the settings which match these patterns, and keeps those never learnt."""
    can_be_learnt = set(learnable(given.sensors, given.classes))
    never_learnt = (name for name in given_at_default(given) if name not in can_be_learnt and "*" not in name)
    entries = dict.fromkeys(NOT + pattern for pattern in (*keep, *never_learnt))
    return AUTO, *(entry for entry in entries if _bears_on_learning(given, entry))


def opened_names(given: Settings, kept: tuple[str, ...], sensors: Collection[str]) -> tuple[str, ...]:
    """Return the names of the settings that would be learnt if only the kept ones were given."""
    only_kept = dataclasses.replace(defaults_for(given), learn=kept)
    names = list(learnable(sensors, given.classes))
    # A class's own value is learnt even if the general one, which it overrides, is kept.
    overrides = [name for name in names if name.startswith("classes.") and value_and_default(given, name)[0]]
    asked = dataclasses.replace(only_kept, learn=(*kept, *overrides))
    return tuple(name for name in names if is_learnt(asked, name))
