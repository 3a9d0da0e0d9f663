"""Which settings are learnt, and which are used as given."""

import dataclasses

import pytest
from dumping import dump_text

from vbtrack_ros import InputError, Settings, load_settings
from vbtrack_ros.settings import schema
from vbtrack_ros.settings.scope import is_learnt, learnable
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth

NAMES = list(learnable(["a", "b"], ["car"]))
RATE, CLUTTER = "birth.rate", "sensors.a.clutter_rate"
LISTED = f"learn: [auto, {RATE}, sensors.a.neutral_score]\n{RATE}: 3.0\nsensors.a.neutral_score: 0.7\n"


def given(settings):
    return {name for name in NAMES if not is_learnt(settings, name)}


def load(tmp_path, text, overrides=None):
    (tmp_path / "p.yaml").write_text(text)
    return load_settings(tmp_path / "p.yaml", overrides)


CASES = [
    ({}, set()),
    ({RATE: 3}, {RATE}),
    ({RATE: 1.0, CLUTTER: 2}, {RATE, CLUTTER}),
    ({RATE: 1.0, "learn": "auto"}, {RATE}),
    ({RATE: None, CLUTTER: ""}, set()),
    ({RATE: 3, CLUTTER: 2, "learn": [RATE]}, {CLUTTER}),
    ({RATE: 3, CLUTTER: 9, "learn": "sensors.*.clutter_rate"}, {RATE}),
    ({RATE: 3, CLUTTER: 2, "learn": "all"}, set()),
    ({"learn": ["all", "!sensors.*.clutter_rate"]}, {CLUTTER, "sensors.b.clutter_rate"}),
    ({"mean_lifetime": 20}, {"mean_lifetime"}),
    ({"sensors.a.score_weight": 1}, set()),
    ({"birth.speed_std": 3}, {"birth.speed_std", "classes.car.speed_std"}),
    ({"classes.car.speed_std": 3}, {"classes.car.speed_std"}),
    *(({"learn": word}, set(NAMES)) for word in ("none", "None", "off", False, ["none"])),
    *(({"learn": word}, set()) for word in (True, None, [])),
]


@pytest.mark.parametrize(("values", "expected"), CASES)
def test_what_is_given_is_not_learnt_unless_learn_names_it(values, expected):
    assert given(load_settings(None, values)) == expected


@pytest.mark.parametrize(("values", "expected"), CASES)
def test_a_dump_gives_the_settings_that_it_came_from(tmp_path, values, expected):
    settings = load_settings(None, values)
    parameters = {name: (list(v) or None) if rule.is_list else v for name, rule, v in schema.entries(settings)}
    loaded = load(tmp_path, dump_text("/robot/tracker", parameters | {"use_sim_time": False, "save_file": ""}))
    assert (loaded, given(loaded)) == (settings, expected)
    more = set() if "all" in settings.learn else {"sensors.b.box_std"}
    assert given(load_settings(tmp_path / "p.yaml", {"sensors.b.box_std": 0.06})) == expected | more


def test_a_dump_from_before_learning_gives_every_value():
    older = {
        name: value for name, _, value in schema.entries(Settings()) if not name.startswith(("learn", "dump_version"))
    }
    assert given(load_settings(None, older)) >= set(learnable([], []))


def test_hand_built_settings_count_what_differs_from_the_default():
    assert given(schema.validated(Settings(birth=Birth(rate=3), sensors={"a": Sensor(clutter_rate=2.0)}))) == {RATE}
    assert given(schema.validated(Settings(learn=("!birth.rate",)))) == {RATE}
    assert given(schema.validated(Settings(learn=("none",)))) == set(NAMES)


def test_replace_keeps_what_was_given_and_adds_to_it():
    replaced = dataclasses.replace(load_settings(None, {CLUTTER: 2}), birth=Birth(rate=3))
    assert given(schema.validated(replaced)) == {RATE, CLUTTER}


def test_an_entry_that_names_nothing_is_refused():
    with pytest.raises(InputError, match="learn has 'birth_rate'"):
        load_settings(None, {"learn": ["birth_rate"]})


def test_an_override_wins_over_a_file_that_lists_it(tmp_path):
    assert given(load(tmp_path, LISTED)) == set()
    assert given(load(tmp_path, LISTED, {RATE: 1.0})) == {RATE}
    assert given(load(tmp_path, LISTED + f"{CLUTTER}: 2.0")) == {CLUTTER}


@pytest.mark.parametrize("text", ["frame: odom", LISTED, "learn: all"])
@pytest.mark.parametrize("value", [1.0, 3.0])
def test_a_value_that_is_set_later_is_given_until_it_is_emptied(tmp_path, text, value):
    settings = schema.updated(load(tmp_path, text), {RATE: value})
    assert (given(settings), settings.birth.rate) == ({RATE}, value)
    assert given(schema.updated(settings, {"output.min_existence": 0.7})) == {RATE}
    assert given(schema.updated(settings, {RATE: ""})) == set()


def test_learn_can_be_set_later():
    settings = load_settings(None, {RATE: 1.0, CLUTTER: 2})
    found = [given(schema.updated(settings, {"learn": learn})) for learn in (RATE, "all", "none", "auto")]
    assert found == [{CLUTTER}, set(), set(NAMES), set()]


def test_an_empty_value_means_the_default(tmp_path):
    text = "frame:\ntracker: ~\nregion: null\nbirth:\n  rate:\nmotion:\nclasses:\nsensors:\n  a:\n  b: {topic: }\n"
    assert load(tmp_path, text) == Settings(sensors={"a": Sensor(), "b": Sensor()})
    with pytest.raises(InputError, match="the nearest is frame"):
        load(tmp_path, "fram:")
