"""The warning that steady detections give no published track."""

import numpy as np
import pytest
from replaying import replay
from scenes import nothing, run, settings_for, walker

from vbtrack_ros import Scan, Tracker
from vbtrack_ros.diagnosis import blindness
from vbtrack_ros.trackers.core import TrackerCore

OPTICAL = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 1.5], [0, 0, 0, 1.0]])
CAMERA = {"projection": [[500, 0, 320], [0, 500, 240], [0, 0, 1]], "sensor_pose": OPTICAL, "image_size": (640, 480)}


def car(steps=40, start=0, speed=1.0, noise=0.05, clutter=0, sensor="a", y=2.0, **each):
    """Scans of one object among some clutter. `each` are columns with one value for all detections."""
    random, scans = np.random.default_rng(start), []
    for k in range(start, start + steps):
        position = [random.normal([10 + speed * k / 10, y], noise), *random.uniform(-40, 40, (clutter, 2))]
        scans.append(Scan(k / 10, position, sensor, **{key: [value] * len(position) for key, value in each.items()}))
    return scans


def vetoed():
    camera = [Scan(k / 10 + 0.05, sensor="b", box=[], **CAMERA) for k in range(80)]
    return sorted(car(80) + camera, key=lambda scan: scan.time)


def warnings(settings, scans):
    """Return the warnings after each scan."""
    tracker = Tracker(settings)
    return [tracker.update(scan) and tracker.warnings() for scan in scans]


BOXES = [Scan(k / 10, sensor="a", box=[[300 + k, 200, 40, 90]], **CAMERA) for k in range(40)]
CLUTTERED = {"sensors.a.clutter_rate": 20, "region": [0, 30, -10, 10]}
VETO = {"detection_probability": 0.97, "ghost_detection": 0.01}
CASES = {
    "sensors.a.neutral_score, 0.99": ({"sensors.a.neutral_score": 0.99, "ghosts.share": 0.6}, car(score=0.3)),
    "output.min_existence": (
        {"output.min_existence": 0.99, "sensors.a.neutral_score": 0.5, "ghosts.share": 0.5},
        car(score=0.55),
    ),
    "output.max_position_std": ({"output.max_position_std": 0.001}, car()),
    "outside region": ({"region": [-5, 5, -5, 5]}, car()),
    "outside sensors.a.range_limits": ({"sensors.a.range_limits": [0, 5]}, car()),
    "outside sensors.a.azimuth_limits": ({"sensors.a.azimuth_limits": [1, 2]}, car(clutter=5)),
    "'car', which sensors.a.classes": ({"sensors.a.classes": ["person"]}, car(class_name="car")),
    "sensors.a.starts_tracks": ({"sensors.a.starts_tracks": False}, car(clutter=20)),
    "sensors.a.min_speed": ({"sensors.a.min_speed": 3.0}, car(doppler=1.0)),
    "raise sensors.a.position_std": ({"sensors.a.position_std": 1e-3, **CLUTTERED}, car(60, noise=1.0)),
    "raise birth.speed_std": (
        {"birth.speed_std": 0.1, "sensors.a.position_std": 0.1, "motion.model": "cv"},
        car(speed=25.0),
    ),
    "sensors.a.clutter_rate is": ({"sensors.a.clutter_rate": 1e6}, car()),
    "b should see them and does not": ({"sensors.b": VETO, "ghosts.share": 0.9, "sensors.a.topic": "a"}, vetoed()),
    "set sensors.a.range_from": ({"sensors.a.range_from": "none"}, BOXES),
    "check classes.NAME.size": ({"sensors.a.range_from": "height"}, BOXES),
    "they are bearings": ({}, [Scan(k / 10, sensor="a", bearing=[0.3 + k / 100]) for k in range(40)]),
    "outside sensors.a.image_size": (
        {"space": "image", "sensors.a.image_size": [100, 100]},
        [Scan(scan.time, sensor="a", box=scan.box) for scan in BOXES],
    ),
}


@pytest.mark.parametrize("learn", ["auto", "none"])
@pytest.mark.parametrize("cause", CASES)
def test_the_sensor_and_the_setting_that_blinds_it_are_named(cause, learn):
    given, scans = CASES[cause]
    settings = settings_for(given, learn=learn)
    assert sum(map(bool, run(settings, scans))) < len(scans) / 2
    (line,) = warnings(settings, scans)[-1]
    assert line.startswith("a: steady detections give no published track: ")
    assert cause in line


def test_every_tracker_warns_and_the_warning_ends_when_tracks_come(method):
    found = warnings(settings_for(tracker=method, sensors__a__range_limits=[0, 20]), car(y=30.0) + car(15, start=40))
    assert "range_limits" in found[39][0]
    assert found[-1] == []


def test_the_warning_ends_when_the_objects_leave():
    found = warnings(settings_for(region=[-5, 5, -5, 5]), car() + nothing(20, 40, sensor="a"))
    assert (len(found[39]), found[-1]) == (1, [])


def test_a_blind_sensor_is_named_beside_one_that_works():
    scans = sorted(car(80) + car(80, sensor="b", y=-30.0), key=lambda scan: scan.time)
    (line,) = warnings(settings_for(sensors__b__range_limits=[0, 5], sensors__a__topic="a"), scans)[-1]
    assert line.startswith("b: ")


def test_a_filter_may_leave_objects_out_while_others_are_tracked():
    scans = sorted(car(80) + car(80, sensor="b", y=-30.0, doppler=0.0), key=lambda scan: scan.time)
    assert not any(warnings(settings_for(sensors__b__min_speed=1.0, sensors__b__range_limits=[25, 50]), scans))


def test_a_setting_that_blinds_a_running_tracker_is_noticed():
    core = TrackerCore(settings_for())
    for scan in car():
        core.update(scan)
    core.retune(settings_for(output__max_position_std=0.001))
    for scan in car(25, start=40):
        core.update(scan)
    assert "max_position_std" in core.warnings()[0]


@pytest.mark.parametrize(("rate", "side"), [(0, 1), (0.3, 50), (1, 5), (3, 5), (5, 10), (30, 10), (30, 100)])
def test_clutter_and_empty_scenes_raise_no_warning(rate, side):
    random = np.random.default_rng(1)
    scans = [Scan(k / 10, random.uniform(-side, side, (random.poisson(rate), 2))) for k in range(300)]
    assert not any(warnings(settings_for(output__max_position_std=1e-6), scans))


def test_no_scan_is_searched_while_tracks_are_published(monkeypatch):
    searches = []
    monkeypatch.setattr(blindness, "find_paths", lambda *arguments: searches.append(arguments))
    assert not any(warnings(settings_for(output__lag=0.5), walker(200)))
    assert searches == []


@pytest.mark.parametrize(("later", "words"), [(0, "detections give no"), (30, "s, steady detections gave no")])
def test_replay_tells_of_blindness_even_if_it_has_ended(tmp_path, capsys, later, words):
    rows = [f"{scan.time},{scan.position[0][0]},{scan.position[0][1]}" for scan in car(y=30.0) + car(later, start=40)]
    (tmp_path / "in.csv").write_text("\n".join(["time,x,y", *rows]))
    assert replay(tmp_path / "in.csv", tmp_path / "out.csv", "sensors.a.range_limits:=[0, 20]") == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning: a: ")]
    assert words in line
    assert "sensors.a.range_limits" in line
