"""`vbtrack fit`, and the function behind it."""

from pathlib import Path

import numpy as np
import pytest
from replaying import flags_for, refusal, replay, scores, vbtrack
from scenes import YARD, pose, run, scene, settings_for, walker, write_scene

from vbtrack_ros import Scan, load_settings
from vbtrack_ros.fitting.fit import fit
from vbtrack_ros.formats.settings_file import presets
from vbtrack_ros.formats.settings_writer import settings_text
from vbtrack_ros.learning.storage import learnt_values
from vbtrack_ros.settings.schema import entries, value_of
from vbtrack_ros.settings.scope import is_learnt
from vbtrack_ros.trackers.core import TrackerCore

BUSY = YARD | {"birth.rate": 1.0}
WRONG = {"sensors.a.position_std": 0.6, "sensors.a.detection_probability": 0.25, "sensors.a.clutter_rate": 1.2}
SPOT = {"fixed_to": "sensor", "uniform_share": 0.4, "spots": [0.6, 50, 3, 4, 0.25, 0, 0.25]}


def drive(spot, seed=0, score=None, steps=120):
    """Scans from a moving sensor of one walker, even clutter, and false detections with this score about a place."""
    random, scans = np.random.default_rng(seed), []
    for k in range(steps):
        here, crowd = np.array([k / 12 - 5, 0]), random.normal(spot, 0.6, (random.poisson(2), 2))
        points = np.vstack((random.normal((-6 + k / 20, -5), 0.15, (1, 2)), random.uniform(-10, 10, (2, 2)), crowd))
        given = None if score is None else np.r_[0.9, 0.5, 0.5, np.full(len(crowd), score)]
        scans.append(Scan(k / 10, points - here, "a", score=given, sensor_pose=pose(*here)))
    return scans


def map_of(runs, maps="auto", **changes):
    return fit(settings_for(YARD, **changes), runs, ["*"], maps).settings.sensors["a"].clutter_map


def test_wrong_settings_are_put_right(tmp_path, capsys):
    detections, truth = write_scene(tmp_path, settings_for(BUSY), 300)
    wrong = flags_for(BUSY | WRONG | {"motion.accel_density": 0.08})
    assert vbtrack("fit", detections, "-o", tmp_path / "fit.yaml", *wrong) == 0
    said, fitted = capsys.readouterr(), load_settings(tmp_path / "fit.yaml")
    sensor = fitted.sensors["a"]
    assert (sensor.position_std, sensor.clutter_rate) == pytest.approx((0.15, 5), 0.06)
    assert sensor.detection_probability == pytest.approx(0.8, 0.08)  # Some misses are put down to dormancy.
    assert fitted.motion.accel_density == pytest.approx(0.3, rel=0.3)
    assert (fitted.region, sensor.clutter_map.fixed_to) == ((-10, 10, -10, 10), "none")
    assert "pass 1" in said.err
    printed = {name: rest for name, *rest in map(str.split, said.out.splitlines())}
    assert list(map(float, printed["sensors.a.position_std"])) == [0.6, sensor.position_std]
    assert replay(detections, tmp_path / "fitted.csv", flags=["--config", tmp_path / "fit.yaml"]) == 0
    assert replay(detections, tmp_path / "true.csv", flags=flags_for(BUSY)) == 0
    ours, best = (scores(capsys, truth, tmp_path / name)["gospa"] for name in ("fitted.csv", "true.csv"))
    assert ours < 1.05 * best


def test_the_next_start_goes_on_learning_all_but_what_was_kept(tmp_path):
    detections, _ = write_scene(tmp_path, settings_for(BUSY), 60)
    keep = "--keep", "*.clutter_rate", "--keep", "birth.speed_std", "--keep", "region"
    given = flags_for(BUSY | {"sensors.a.clutter_rate": 2.0, "tracker": "jpda_lbp"})  # That rate is the default.
    assert vbtrack("fit", detections, "-o", tmp_path / "fit.yaml", *given, *keep) == 0
    fitted = load_settings(tmp_path / "fit.yaml")
    assert (fitted.sensors["a"].clutter_rate, fitted.birth.speed_std, fitted.tracker) == (2, 1, "jpda_lbp")
    core = TrackerCore(load_settings(tmp_path / "fit.yaml", {"tracker": "vb"}))
    scans = scene(settings_for(BUSY, sensors__a__position_std=0.2), 100, seed=2)[1]
    core.update(scans[0])
    first = learnt_values(core.learner)
    assert first["sensors.a.position_std"] == pytest.approx(fitted.sensors["a"].position_std, rel=0.02)
    for scan in scans[1:]:
        core.update(scan)
    later = learnt_values(core.learner)
    assert later["sensors.a.position_std"] > 1.1 * first["sensors.a.position_std"]
    assert not {"sensors.a.clutter_rate", "birth.speed_std"} & set(later)


def test_what_has_no_part_in_the_runs_stays_given():
    absent = {"sensors.b.position_std": 0.7, "sensors.b.clutter_rate": 2.0, "sensors.a.bias_std": 0}
    result = fit(settings_for(YARD | absent), [walker(30, sensor="a", score=[0.9])])
    assert (result.sensors, result.settings.sensors["b"].position_std) == (["a"], 0.7)
    names = "sensors.b.position_std", "sensors.b.clutter_rate", "sensors.a.position_std"
    assert [is_learnt(result.settings, name) for name in names] == [False, False, True]
    assert "!sensors.a.bias_std" in result.settings.learn


def test_a_start_under_which_nothing_is_tracked_is_left():
    hopeless = settings_for(BUSY, sensors__a__position_std=0.002, sensors__a__clutter_rate=500)
    result = fit(hopeless, [scene(settings_for(BUSY), 100)[1]])
    assert result.values["sensors.a.position_std"] == pytest.approx(0.15, rel=0.2)


def test_a_file_from_the_first_release_loads_with_its_values_fixed():
    loaded = load_settings(Path(__file__).with_name("first_release.yaml"))
    assert loaded.sensors["a"].clutter_map.fixed_to == "sensor"
    assert not any(is_learnt(loaded, name) for name in ("sensors.a.position_std", "motion.accel_density"))
    assert len(run(loaded, walker(30, sensor="a"))[-1]) == 1


def test_a_learnt_map_halves_the_clutter_loss_on_another_run(tmp_path, capsys):
    true = settings_for(BUSY, sensors__a__clutter_map=SPOT)
    (taught, _), (tested, truth) = (write_scene(tmp_path, true, 200, seed) for seed in (1, 2))
    assert vbtrack("fit", taught, "-o", tmp_path / "fit.yaml", *flags_for(BUSY)) == 0
    np.testing.assert_allclose(
        load_settings(tmp_path / "fit.yaml").sensors["a"].clutter_map.spots[2:4], (3, 4), atol=0.1
    )
    losses, tracks, written = [], tmp_path / "tracks.csv", tmp_path / "assignments.csv"
    for words in (flags_for(BUSY), ["--config", tmp_path / "fit.yaml"]):
        assert replay(tested, tracks, flags=[*words, "--assignments", written, "--force"]) == 0
        losses.append(scores(capsys, truth, tracks, "--assignments", written, "--labels", tested)["clutter_loss"])
    assert losses[1] < losses[0] / 2


@pytest.mark.parametrize("count", [1, 2])
def test_a_moving_sensor_gets_a_map_that_is_fixed_to_the_world(count):
    found = map_of([drive((3, 4), seed) for seed in range(count)])
    assert found.fixed_to == "world"
    np.testing.assert_allclose(found.spots[2:4], (3, 4), atol=0.2)


def test_runs_in_different_places_get_no_map():
    assert map_of([drive((3, 4)), drive((-4, 8), 1)]).fixed_to == "none"


def test_a_map_is_fixed_to_odometry_only_on_request():
    assert map_of([drive((3, 4))], frame="odom").fixed_to != "world"
    assert map_of([drive((3, 4))], "world", frame="odom").fixed_to == "world"


@pytest.mark.parametrize(("score", "fixed_to"), [(0.01, "none"), (0.5, "world")])
def test_detections_that_their_scores_dismiss_make_no_spot(score, fixed_to):
    assert map_of([drive((3, 4), score=score)]).fixed_to == fixed_to


def test_shares_refer_to_the_clutter_rate_that_is_written():
    found = map_of([drive((3, 4))], sensors__a__clutter_rate=8)
    assert 8 * np.array([found.uniform_share, sum(found.spots[::7])]) == pytest.approx([2, 2], rel=0.25)


@pytest.mark.parametrize(("maps", "fixed_to"), [("keep", "sensor"), ("none", "none")])
def test_a_given_map_is_kept_or_removed(maps, fixed_to):
    assert map_of([walker(20, sensor="a")], maps, sensors__a__clutter_map=SPOT).fixed_to == fixed_to


NOISES = {"sensors.lidar.position_std": 0.12, "sensors.radar.range_std": 0.15, "sensors.radar.doppler_std": 0.1}


@pytest.fixture(scope="module")
def fitted_bag(tmp_path_factory):
    """The fit of a bag of three kinds of sensor, from three times their true noises."""
    bag, output = (tmp_path_factory.mktemp("fit") / name for name in ("yard.mcap", "fit.yaml"))
    assert vbtrack("simulate", "-o", bag, "-pduration:=10") == 0
    wrong = flags_for({name: 3 * true for name, true in NOISES.items()})
    assert vbtrack("fit", bag, "-o", output, "--config", "simulation", *wrong) == 0
    return load_settings(output)


@pytest.mark.parametrize("name", NOISES)
def test_a_bag_of_three_kinds_of_sensor_gets_each_ones_noise(fitted_bag, name):
    assert value_of(fitted_bag, name) == pytest.approx(NOISES[name], rel=0.2)


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("time,x,y\n0,,\n1,,\n", [], "nothing to learn"),
        ("time,x,y\n0,1,1\n1,30,-9\n", [], "no object"),
        ("time,x,y\n0,1,1\n", ["--keep", "noise"], "matches no setting"),
    ],
)
def test_a_hopeless_fit_is_refused_and_writes_nothing(tmp_path, capsys, text, words, cause):
    (tmp_path / "in.csv").write_text(text)
    assert vbtrack("fit", tmp_path / "in.csv", "-o", tmp_path / "fit.yaml", *words) == 1
    assert cause in refusal(capsys)
    assert not (tmp_path / "fit.yaml").exists()


def test_a_bags_metadata_is_not_replaced_by_the_fit(tmp_path, capsys):
    assert vbtrack("simulate", "-o", tmp_path / "yard", "-pduration:=1") == 0
    metadata = tmp_path / "yard/metadata.yaml"
    before = metadata.read_bytes()
    assert vbtrack("fit", tmp_path / "yard", "-o", metadata, "--force") == 1
    assert "would replace the input" in refusal(capsys)
    assert metadata.read_bytes() == before


AWKWARD = {
    "frame": "no",
    "classes.traffic cone.speed_std": 1e-5,
    "sensors.on.topic": "~/a: b",
    "sensors.on.clutter_map": SPOT,
}


@pytest.mark.parametrize("preset", [*presets(), None])
def test_written_settings_load_as_they_were_here_and_in_ros(preset, tmp_path):
    chosen, path = load_settings(preset, None if preset else AWKWARD), tmp_path / "written.yaml"
    path.write_text(settings_text(chosen, ["A heading\nof two lines"], {}))
    assert list(entries(load_settings(path))) == list(entries(chosen))
    rclpy = pytest.importorskip("rclpy")
    rclpy.init(args=["--ros-args", "--params-file", str(path)])
    try:
        node = rclpy.create_node("tracker", automatically_declare_parameters_from_overrides=True)
        values = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    finally:
        rclpy.shutdown()
    assert load_settings(None, values) == chosen
