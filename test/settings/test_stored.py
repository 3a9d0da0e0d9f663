"""Files that earlier releases wrote open whole."""

from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from vbtrack_ros import InputError, load_settings
from vbtrack_ros.settings.scope import is_given, is_stated, learnable

HERE = Path(__file__).parent


def test_a_dump_of_version_1_gives_what_its_node_was_given():
    given = {"sensor_names": ["lidar"], "birth.rate": 0.5, "mean_lifetime": 7, "sensors.lidar.position_std": 0.3}
    given |= {"sensors.lidar.score_weight": 1, "motion.model": "cv"}
    settings = load_settings(HERE / "dump_1.yaml")
    assert {name for name in learnable(["lidar"], []) if is_given(settings, name)} == {
        "birth.rate",
        "mean_lifetime",
        "sensors.lidar.position_std",
    }
    expected = load_settings(None, given)
    assert vars(settings) | {"learn": ()} == vars(expected) | {"learn": ()}


def test_the_share_of_ghosts_that_was_saved_as_a_flag_is_no_given_value():
    assert not is_stated(load_settings(HERE / "format_1.yaml"), "ghosts.share")
    assert load_settings(HERE / "format_1.yaml", {"ghosts.share": 0.3}).ghosts.share == 0.3


def test_the_first_format_of_what_was_learnt_keeps_its_numbers():
    stored = YAML(typ="safe").load(HERE / "format_1.yaml")["/**"]["ros__parameters"]["sensors"]["lidar"]["learnt"]
    learnt = load_settings(HERE / "format_1.yaml").sensors["lidar"].learnt
    old, new = np.reshape(stored["scores"], (-1, 3)), np.reshape(learnt.scores, (-1, 4))
    assert new == pytest.approx(np.column_stack((old[:, :2], 1 - old[:, 1], old[:, 2])))
    for key in "by_range", "by_azimuth":
        assert np.reshape(getattr(learnt, key), (-1, 3)) == pytest.approx(np.reshape(stored[key], (-1, 5))[:, :3])


def test_a_newer_dump_is_refused_whatever_it_holds():
    with pytest.raises(InputError, match="dump_version is 3, but this release reads up to 2"):
        load_settings(None, {"dump_version": 3, "colour": "red"})
