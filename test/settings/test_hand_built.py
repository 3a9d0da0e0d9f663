"""Settings that did not come from `load_settings`."""

import dataclasses
import re

import numpy as np
import pytest
from scenes import run, settings_for, walker

from vbtrack_ros import InputError, Settings, Tracker, load_settings
from vbtrack_ros.formats.settings_file import presets
from vbtrack_ros.settings import schema
from vbtrack_ros.settings.clutter_map import ClutterMap
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth, Counting, Motion, ObjectClass, Output, Variational

EVERY_GROUP = Settings(sensors={"a": Sensor()}, classes={"car": ObjectClass()})


def with_value(group, path, value):
    """Replace one setting, with no check."""
    key, *rest = path
    if isinstance(group, dict):
        return group | {key: with_value(group[key], rest, value)}
    return dataclasses.replace(group, **{key: with_value(getattr(group, key), rest, value) if rest else value})


def test_every_setting_refuses_wrong_types_and_numbers_out_of_range_by_name():
    for name, rule, _ in schema.entries(EVERY_GROUP):
        wrong = [object(), {}, np.nan, 1j, np.array(7j), [[1.0, 2.0]], 10**400]
        if rule.kind in (int, float):
            wrong += [[x] * max(rule.lengths, default=1) if rule.is_list else x for x in (-1e17, 1e17, None, True)]
        for value in wrong:
            with pytest.raises(InputError, match=re.escape(name)):
                Tracker(with_value(EVERY_GROUP, schema.path_of(name), value))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings(tracker="kalman"), "tracker cannot be 'kalman'"),
        (Settings(motion={"model": "cv"}), "motion must be of type Motion, not dict"),
        (Settings(motion=Birth()), "motion must be of type Motion, not Birth"),
        (Settings(vb=Variational(branches=2.5)), "vb.branches must be a whole number"),
        (Settings(region=(0, 1)), "region must have 4 or 6 numbers"),
        (Settings(sensors=[Sensor()]), "sensors must be a dictionary"),
        (Settings(sensors={1: Sensor()}), "sensors must be a dictionary"),
        (Settings(sensors={"a": None}), "sensors.a must be of type Sensor"),
        (Settings(classes={"car": Sensor()}), "classes.car must be of type ObjectClass"),
        (Settings(sensors={"a": Sensor(clutter_map=ClutterMap(fixed_to="world", spots=(1,)))}), "for each spot"),
        (Settings(counting=Counting(max_misses=3)), "needs another tracker"),
    ],
)
def test_wrong_groups_and_combinations_are_refused(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Tracker(settings)


@pytest.mark.parametrize("preset", [None, *presets()])
def test_loaded_settings_pass_unchanged(preset):
    assert schema.validated(load_settings(preset)) == load_settings(preset)


def test_other_types_of_numbers_and_lists_track_as_loaded_settings_do(method):
    built = Settings(
        tracker=np.str_(method),
        region=[-10, 10.0, np.float32(-10), 10],
        motion=Motion(accel_density=3, sway=np.False_),
        output=Output(max_position_std=5),
        vb=Variational(window=np.int32(12), branches=16.0),
        sensors={"front-lidar": Sensor(position_std=1, range_limits=np.array([0, 30]))},
    )
    numbers = {"motion.accel_density": 3, "output.max_position_std": 5, "region": [-10, 10, -10, 10]}
    loaded = settings_for(numbers, tracker=method, sensors__a={"position_std": 1, "range_limits": [0, 30]})
    checked = dataclasses.replace(schema.validated(built), tracker=method)
    assert repr(checked).replace("front-lidar", "a") == repr(loaded)  # Unlike ==, this tells 2 from 2.0.
    expected, found = run(loaded, walker(30))[-1], run(built, walker(30))[-1]
    assert len(found) == 1
    np.testing.assert_equal(vars(found), vars(expected))


def test_changes_to_the_dictionaries_are_refused_before_a_tracker_is_made_and_ignored_after():
    settings, scans = settings_for(sensors__a__position_std=0.1), walker(20, sensor="a", class_name=["car"])
    expected, tracker = run(settings, scans)[-1], Tracker(settings)
    settings.sensors["a"], settings.classes["car"] = Sensor(position_std=-1), ObjectClass(model="ct")
    with pytest.raises(InputError, match=r"sensors\.a\.position_std must be from"):
        Tracker(settings)
    tracker.reset()  # It builds its models from the settings again.
    for scan in scans:
        tracker.update(scan)
    np.testing.assert_equal(vars(tracker.tracks()), vars(expected))
