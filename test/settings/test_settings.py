import re

import pytest

from vbtrack_ros import InputError, Settings, load_settings
from vbtrack_ros.formats.settings_file import parse_override, presets

FILE = """\
# Größe
/**:
  ros__parameters:
    use_sim_time: true
    mean_lifetime: 10
    region: [-1, 1.5, -2, 2]
    motion:
      accel_density: 1e-2
    sensor_names: [lidar]
    sensors:
      lidar: {position_std: 0.5}
      camera: {focal_length: unknown}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
def test_a_file_is_read_and_unlisted_sensors_are_ignored(tmp_path, encoding, ending):
    settings = load(tmp_path, FILE.replace("\n", ending), encoding)
    assert (settings.mean_lifetime, settings.motion.accel_density, settings.region) == (10.0, 0.01, (-1, 1.5, -2, 2))
    assert isinstance(settings.mean_lifetime, float)
    assert {name: sensor.position_std for name, sensor in settings.sensors.items()} == {"lidar": 0.5}


def test_the_trackers_own_section_wins_and_other_nodes_are_left_alone(tmp_path):
    text = "/robot/tracker: {ros__parameters: {frame: b}}\n/**: {ros__parameters: {frame: a, space: volume}}\n"
    settings = load(tmp_path, text + "planner: {ros__parameters: {speed: 1}}")
    assert (settings.frame, settings.space) == ("b", "volume")


def test_overrides_win_and_may_be_nested():
    settings = load_settings("driving", {"birth": {"rate": 7}, **dict([parse_override("sensor_names:=[other]")])})
    assert (settings.birth.rate, list(settings.sensors)) == (7, ["other"])


def test_defaults_and_presets_load():
    assert load_settings() == Settings()
    assert {name: load_settings(name).sensor_names for name in presets()} == {
        "camera": ("camera",),
        "driving": (),  # It takes whatever sensors there are.
        "indoor": ("laser",),
        "marine": ("radar", "lidar", "camera", "infrared"),
        "rig": (),
        "simulation": ("lidar", "radar", "camera"),
    }


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("motion.acel_density:=1", "unknown setting motion.acel_density; the nearest is motion.accel_density"),
        ("sensors.a.clutter:=1", "the nearest is sensors.a.clutter_rate"),
        ("sensors.a.detection_probability:=1.5", "sensors.a.detection_probability must be from 0.001 to 1, not 1.5"),
        ("birth.rate:=.nan", "birth.rate must be a number"),
        ("birth.rate:=true", "birth.rate must be a number"),
        ("vb.window:=2.5", "vb.window must be a whole number"),
        ("space:=plain", "the nearest of plane, volume, image is plane"),
        ("region:=[1, 0, 0, 1]", "each minimum before a greater maximum"),
        ("region:=[0, 1]", "must have 4 or 6 numbers"),
        ("sensor_names:=lidar", "must be a list"),
        ("sensor_names:=[a, a]", "each once"),
        ("sensor_names:=[a.b]", "letters, digits and underscores"),
        ("counting.max_misses:=3", "needs another tracker than vb"),
        ("frame=odom", "write it as name:=value"),
    ],
)
def test_bad_settings_are_refused_by_name(override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(None, dict([parse_override(override)]))


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        ("a:\n\tb: 1", "utf-8", "line 2: a tab"),
        ("frame: a\nframe: b", "utf-8", "line 2: found duplicate key"),
        ("a: &a {b: *a}", "utf-8", "nested more than"),
        ("", "utf-8", "holds no settings"),
    ],
)
def test_bad_files_are_refused_by_line(tmp_path, text, encoding, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, encoding)
