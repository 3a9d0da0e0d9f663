"""Sensors need not share their names for classes."""

import numpy as np
import pytest
from scenes import run, settings_for
from street import CAR, PERSON, Thing, detect, line

from vbtrack_ros import Scan
from vbtrack_ros.data.scan import altered

PLACES = (5, -3), (5, 0), (5, 3), (0, 8), (20, -8)


def two_detectors(first, second, places=PLACES, **settings):
    """Return the last tracks of three people and two cars, for which each detector has its own two words."""
    random, scans = np.random.default_rng(0), []
    for sensor, words, starts in ("a", first, PLACES), ("b", second, places):
        things = [
            Thing(line(80, start, (1, 0)), seen=0.95, name=words[k > 2], size=CAR if k > 2 else PERSON)
            for k, start in enumerate(starts)
        ]
        scans.append(detect(random, things, clutter=0, sensor=sensor))
    ordered = [scan for a, b in zip(*scans, strict=True) for scan in (a, altered(b, time=b.time + 0.05))]
    return run(settings_for(settings), ordered)[-1]


@pytest.mark.parametrize("words", [("person", "car"), ("Pedestrian", "CAR"), ("0", "2"), ("unknown", "")])
def test_other_words_for_the_same_objects_give_one_track_each(words):
    assert sorted(two_detectors(("pedestrian", "car"), words).class_name) == 2 * ["car"] + 3 * ["pedestrian"]


def test_other_words_give_one_track_each_in_an_image_too():
    random, scans = np.random.default_rng(0), []
    for sensor, word in ("a", "pedestrian"), ("b", "person"):
        things = [Thing(line(80, (10 * k, 0), (1, 0)), seen=0.95) for k in range(3)]
        found = detect(random, things, clutter=0, form="image", sensor=sensor)
        scans.append([altered(scan, class_name=[word] * len(scan.box)) for scan in found])
    ordered = [scan for pair in zip(*scans, strict=True) for scan in pair]
    assert run(settings_for(space="image"), ordered)[-1].class_name == 3 * ["pedestrian"]


def test_words_for_other_objects_stay_apart():
    elsewhere = [(x, y + 30) for x, y in PLACES]
    found = two_detectors(("pedestrian", "car"), ("dog", "van"), elsewhere)
    assert sorted(found.class_name) == 2 * ["car"] + 3 * ["dog"] + 3 * ["pedestrian"] + 2 * ["van"]


@pytest.mark.parametrize("names", [["0=person", "2 = car"], ["person", "bicycle", "car"]])
def test_a_setting_names_a_sensors_classes_before_its_filter(names):
    given = {"sensors.a.class_names": names, "sensors.a.classes": ["Person", "car"]}
    scans = [Scan(k / 10, [[5, 0], [9, 0], [14, 0]], "a", class_name=["0", "1", "2"]) for k in range(10)]
    assert sorted(run(settings_for(given), scans)[-1].class_name) == ["Person", "car"]


def test_a_classs_settings_hold_for_any_letter_case():
    scans = [Scan(k / 10, [[5, 0]], class_name=["CART"]) for k in range(10)]
    assert run(settings_for({"classes.Cart.size": [2, 1, 1.5]}), scans)[-1].size.tolist() == [[2, 1, 1.5]]


@pytest.mark.parametrize("name", ["", "unknown", "UNKNOWN"])
def test_an_unclassified_object_keeps_its_id_and_takes_the_class_that_it_gets(name):
    scans = [Scan(k / 10, [[30 - k / 5, 3]], score=[0.95], class_name=[name if k < 50 else "car"]) for k in range(53)]
    outputs = run(settings_for(), scans)
    assert {tuple(tracks.id) for tracks in outputs[5:]} == {(1,)}
    assert [outputs[49].class_name, outputs[-1].class_name] == [[""], ["car"]]
