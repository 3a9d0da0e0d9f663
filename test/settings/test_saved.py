"""What was learnt: how it is shown, kept, saved and read back."""

from pathlib import Path

import numpy as np
import pytest
from replaying import replay
from rig import Rig
from scenes import YARD, settings_for, write_scene

from vbtrack_ros import InputError, Scan, load_settings
from vbtrack_ros.data.faults import Fault
from vbtrack_ros.formats.settings_writer import settings_text
from vbtrack_ros.kernels.learning.statistics import CLUTTER, DETECTION, SPEED
from vbtrack_ros.learning import summary
from vbtrack_ros.learning.coverage import RANGES
from vbtrack_ros.learning.storage import learnt_values, saved
from vbtrack_ros.settings.scope import is_learnt
from vbtrack_ros.trackers.core import TrackerCore

FORMAT_1 = Path(__file__).with_name("format_1.yaml")
ODD = ["car", "traffic cone", "a.b", "*", "null", "1", "yes", 'q"\\: #', "größe\n\x85", "ros__parameters", "..", "[x]"]


def street(steps, sensor="lidar", classes=("car", "person")):
    """Scans of an object of each class ahead, with high scores, and of four false detections with low ones."""
    random, count, scans = np.random.default_rng(0), len(classes), []
    for k in range(steps):
        real = np.column_stack((np.full(count, 15 + k / 5), 4.0 * np.arange(count))) + random.normal(0, 0.1, (count, 2))
        position = np.vstack((real, random.uniform([10, -10], [40, 10], (4, 2))))
        score = np.append(random.uniform(0.7, 0.9, count), random.uniform(0.1, 0.4, 4))
        scans.append(Scan(k / 10, position, sensor, score=score, class_name=[*classes, *[classes[0]] * 4]))
    return scans


def taught(scans, settings=None):
    core = TrackerCore(settings or settings_for())
    for scan in scans:
        core.update(scan)
    return core


def write(path, learner):
    path.write_text(settings_text(saved(learner), [], dict.fromkeys(learnt_values(learner), "Learnt.")), "utf-8")
    return path


def test_the_summary_tells_what_the_scene_holds():
    learner = taught(street(100)).learner
    found = summary.of_sensor(learner, "lidar")
    assert 0.35 < float(found["scores"].removeprefix("count from ")) < 0.75
    assert float(found["clutter"].removesuffix(" a scan")) == pytest.approx(4, abs=0.5)
    assert float(found["noise"].removesuffix(" m")) == pytest.approx(
        learner.sensors["lidar"].values["position_std"], 0.05
    )
    assert (float(found["P_D"]) > 0.85, found["classes"]) == (True, "car, person")
    assert found["field of view"].endswith("to 45 m, -40 to 40 deg")
    assert list(summary.of_objects(learner)) == ["class car", "class person"]


def test_what_is_given_is_not_shown_as_learnt():
    assert summary.summary_lines(taught(street(30), settings_for(learn="none")).learner) == []
    learner = taught(street(30), settings_for(sensors__lidar__clutter_rate=2)).learner
    assert list(summary.of_sensor(learner, "lidar")) == ["scores", "P_D", "noise", "field of view", "classes"]


def test_replay_prints_what_was_learnt(tmp_path, capsys):
    assert replay(write_scene(tmp_path, settings_for(YARD), 60)[0], tmp_path / "out.csv") == 0
    *_, sensor, objects, last = capsys.readouterr().err.splitlines()
    assert sensor.startswith("learnt of sensor: clutter ")
    assert objects.startswith("learnt of objects: process noise ")
    assert last.startswith("60 scans gave")


def test_looking_changes_no_track():
    watched = TrackerCore(settings_for())
    for scan in street(60):
        watched.update(scan)
        saved(watched.learner), summary.summary_lines(watched.learner), watched.warnings()
    np.testing.assert_equal(vars(watched.tracks()), vars(taught(street(60)).tracks()))


@pytest.mark.parametrize("event", ["reset", "loop", "error"])
def test_a_restart_keeps_what_was_learnt(event, monkeypatch):
    rig, scans = Rig(), street(60)

    def play(ticks, delay=0):
        for tick in ticks:
            rig.scan(tick, received=tick + delay, points=scans[tick].position, score=scans[tick].score)

    play(range(59))
    before, last_id = learnt_values(rig.pipeline.learner), rig.outputs[-1].tracks.id.max()
    if event == "error":
        monkeypatch.setattr(rig.pipeline._tracker.method, "update", None)
        with pytest.raises(TypeError):
            play([59])
    if event != "loop":
        rig.pipeline.restart(orderly=event == "reset")
    play(range(4), delay=60)
    assert rig.faults[("a", Fault.RESTART)] == 1
    assert rig.outputs[-1].tracks.id.min() > last_id
    assert learnt_values(rig.pipeline.learner) == pytest.approx(before, rel=0.15)


def test_learning_can_be_turned_on_while_tracking():
    scans = street(100)
    core = taught(scans[:20], settings_for(learn="none"))
    core.retune(settings_for())
    for scan in scans[20:]:
        core.update(scan)
    assert learnt_values(core.learner)["sensors.lidar.clutter_rate"] == pytest.approx(4, abs=0.5)


def test_learning_can_be_turned_off_while_tracking():
    core = taught(street(30))
    core.retune(settings_for(learn="none"))
    before = core.measure(Scan(3.0, sensor="lidar")).measurements.sensor.clutter_rate
    for k in range(30, 90):
        core.update(Scan(k / 10, sensor="lidar"))
    assert core.measure(Scan(9.0, sensor="lidar")).measurements.sensor.clutter_rate == before == pytest.approx(4, abs=1)
    assert learnt_values(core.learner) == {}


@pytest.mark.parametrize(("sensor", "name"), [("lidar", "lidar"), ("", "sensor")])
def test_the_next_start_goes_on_from_a_saved_file(tmp_path, sensor, name):
    first = taught(street(60, sensor, ODD), settings_for(birth__rate=0.5)).learner
    settings = load_settings(write(tmp_path / "p.yaml", first))
    assert (settings.learnt.classes, list(settings.sensors)) == (tuple(ODD), [name])
    assert (is_learnt(settings, "birth.rate"), is_learnt(settings, f"sensors.{name}.clutter_rate")) == (False, True)
    second = taught(street(1, sensor, ODD), settings).learner
    sums = second.sensors[name].means.sums, first.sensors[sensor].means.sums
    np.testing.assert_allclose(*(np.sort(each, axis=0) for each in sums), 2e-3, 1e-9)  # Classes may change rows.
    for key in "clutter_rate", "detection_probability":
        assert second.sensors[name].values[key] == pytest.approx(first.sensors[sensor].values[key], rel=0.1)
    for kind in ODD:
        speeds = [each.objects.by_class.sums[each.labels.names.index(kind) + 1, SPEED] for each in (first, second)]
        assert speeds[1] == pytest.approx(speeds[0], rel=2e-3)


def test_the_parser_of_ros_reads_a_saved_file_alike(tmp_path):
    rclpy = pytest.importorskip("rclpy", reason="the parser is that of ROS")
    from vbtrack_ros.node.parameters import Parameters
    from vbtrack_ros.node.run import ros

    path = write(tmp_path / "p.yaml", taught(street(40, "", ODD)).learner)
    with ros(["--ros-args", "--params-file", str(path)]):
        node = rclpy.create_node("tracker")
        found = Parameters(node, None, {}, lambda: False, lambda _: None).settings
        node.destroy_node()
    assert found == load_settings(path)


def test_a_sensor_that_no_file_can_name_is_left_out(tmp_path):
    learner = taught([*street(5, "front.lidar"), *street(5, "rear")]).learner
    assert list(load_settings(write(tmp_path / "p.yaml", learner)).sensors) == ["rear"]


def test_rounding_keeps_a_value_in_its_range(tmp_path):
    name = "sensors.a.neutral_score"
    (tmp_path / "p.yaml").write_text(settings_text(settings_for({name: 0.99999}), [], {name: "Learnt."}))
    assert load_settings(tmp_path / "p.yaml").sensors["a"].neutral_score == 0.99999


def test_a_file_of_format_1_is_read_with_the_right_values():
    settings = load_settings(FORMAT_1)
    assert (settings.sensors["lidar"].topic, settings.sensors["lidar"].clutter_rate) == ("/objects", 3.943)
    assert (is_learnt(settings, "birth.rate"), is_learnt(settings, "mean_lifetime")) == (False, True)
    learner = TrackerCore(settings).learner
    lidar, classes = learner.sensors["lidar"], learner.objects.by_class.stored()
    assert learner.labels.names == ["car", "person"]
    np.testing.assert_allclose(lidar.means.stored()[[DETECTION, CLUTTER]], [[0.9105, 23.73], [4.0, 16.53]])
    np.testing.assert_allclose(classes[1:3, SPEED], [[1.032, 0.886], [1.341, 0.9281]])
    np.testing.assert_allclose(lidar.scores.factors.stored()[1:3], [[np.exp(-0.0576), 4.374], [np.exp(-0.3436), 2.862]])
    assert (lidar.counts[:3].tolist(), lidar.counts[RANGES][6:11].tolist()) == ([0, 200, 40], [3, 24, 100, 66, 47])
    assert 0.4 < lidar.scores.neutral_score() < 0.75


def test_a_newer_format_is_refused_whatever_it_holds():
    with pytest.raises(InputError, match=r"learnt\.version is 3, but this release reads up to 2"):
        load_settings(FORMAT_1, {"learnt.version": 3, "learnt.colours": [1.0], "sensors.lidar.learnt.means": [1.0]})
