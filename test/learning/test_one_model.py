"""Given and learnt values enter one model, and a setting changes its own number alone."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import YARD, run, scene, settings_for, walker
from street import detect, traffic
from traffic import Body, returns, times

from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.storage import learnt_values, saved
from vbtrack_ros.settings.schema import validated
from vbtrack_ros.settings.scope import is_learnt, learnable
from vbtrack_ros.trackers.core import TrackerCore

VALUES = {
    "motion.accel_density": 0.7,
    "motion.growth_density": 0.05,
    "birth.rate": 0.3,
    "birth.speed_std": 4.0,
    "mean_lifetime": 9.0,
    "dormancy.rate": 0.3,
    "dormancy.duration": 0.4,
    "sensors.a.detection_probability": 0.7,
    "sensors.a.clutter_rate": 3.0,
    "sensors.a.occlusion": 0.2,
    "sensors.a.neutral_score": 0.6,
    "sensors.a.position_std": 0.17,
    "sensors.a.azimuth_std": 0.01,
    "sensors.a.doppler_std": 0.3,
    "sensors.a.box_std": 0.08,
}
NEVER_LEARNT = {
    "ghosts.share": 0.2,
    "sensors.a.score_weight": 0.5,
    "sensors.a.score_falloff": 0.02,
    "sensors.a.bias_std": 0.05,
    "sensors.a.faint_share": 0.3,
    "output.min_existence": 0.2,
}
FORMS = st.sampled_from(["points", "boxes", "image", "returns"])


def scans_of(form, steps=25):
    """Return the settings that the scans need, and the scans."""
    random = np.random.default_rng(1)
    if form == "returns":
        return {}, [returns(t, [Body(20, 3, 6), Body(40, -4, -5)], random, sensor="a") for t in times(steps / 15)]
    return {"space": "image"} if form == "image" else {}, detect(random, traffic(random, steps), form=form)


def assert_same_tracks(first, second):
    assert len(first[-1])
    for one, other in zip(first, second, strict=True):
        assert one.id.tolist() == other.id.tolist()
        for name in "existence", "position", "velocity", "covariance":
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), 1e-6, 1e-9, err_msg=name)


def hold_estimates(patch):
    """Let no data reach the estimates, which then stay where they start although they count as learnt."""
    patch.setattr(Learner, "_learn_from_detections", lambda *_: None)
    patch.setattr(Learner, "_learn_coverage", lambda *_: False)
    patch.setattr(Learner, "_settle", lambda *_: None)


@given(FORMS, st.sets(st.sampled_from(sorted(VALUES)), min_size=1))
def test_a_given_value_and_the_same_value_learnt_give_the_same_tracks(form, names):
    base, scans = scans_of(form)
    with pytest.MonkeyPatch.context() as patch:
        hold_estimates(patch)
        as_given, as_learnt = settings_for(base | VALUES), settings_for(base | VALUES, learn=sorted(names))
        assert all(is_learnt(as_learnt, name) and not is_learnt(as_given, name) for name in names)
        assert_same_tracks(run(as_given, scans), run(as_learnt, scans))


@pytest.mark.parametrize("form", ["points", "boxes", "image"])
def test_what_was_saved_gives_the_same_tracks_whether_or_not_it_counts_as_learnt(form, monkeypatch):
    base, scans = scans_of(form, 120)
    core = TrackerCore(settings_for(base))
    for scan in scans:
        core.update(scan)
    stored = validated(saved(core.learner))
    # Statistics by class would refine a learnt value, where a given one holds for all classes.
    stored = dataclasses.replace(stored, learnt=dataclasses.replace(stored.learnt, objects=()))
    sensor = dataclasses.replace(stored.sensors["a"].learnt, means=())
    stored = dataclasses.replace(stored, sensors={"a": dataclasses.replace(stored.sensors["a"], learnt=sensor)})
    hold_estimates(monkeypatch)
    assert_same_tracks(run(stored, scans[:40]), run(dataclasses.replace(stored, learn=("none",)), scans[:40]))


def numbers_in_use(settings, scans):
    core = TrackerCore(settings)
    for scan in scans:
        core.update(scan)
    sensor, model = core.learner.sensors["a"], core.learner.model
    found = {f"sensors.a.{key}": value for key, value in vars(sensor.settings).items()}
    names = "mean_lifetime dormancy.rate dormancy.duration motion.accel_density motion.growth_density birth.speed_std"
    found |= dict(zip([*names.split(), "standing", "birth.rate"], core.learner.objects.overall.tolist(), strict=True))
    found |= {"tails": model.outlier_dof, "gate": model.gate_noise, "reach": sensor.reach()}
    return found, set(learnt_values(core.learner))


@given(FORMS, st.sampled_from(sorted(VALUES | NEVER_LEARNT)))
def test_a_setting_changes_its_own_number_and_nothing_else(form, name):
    base, scans = scans_of(form, 6)
    plain, changed = (
        settings_for(base | {"sensors.a.topic": "a"} | more) for more in ({}, {name: (VALUES | NEVER_LEARNT)[name]})
    )
    others = [other for other in learnable(["a"], []) if other != name]
    assert [is_learnt(changed, other) for other in others] == [True] * len(others)
    with pytest.MonkeyPatch.context() as patch:
        hold_estimates(patch)
        (before, learnt_before), (after, learnt_after) = numbers_in_use(plain, scans), numbers_in_use(changed, scans)
    # The noise that is left out is white noise plus bias.
    own = {name, "sensors.a.position_std", "sensors.a.box_std"} if name.endswith("bias_std") else {name}
    assert {key for key in before if before[key] != after[key]} <= own
    assert learnt_before - learnt_after <= {name}


@pytest.mark.parametrize("form", [{}, {"size": [[4.0, 2.0, 1.5]]}], ids=["points", "boxes"])
def test_existence_rises_smoothly_with_the_score_through_the_neutral_one(form):
    def existence(score):
        chosen = settings_for(sensors__a__neutral_score=0.5, output__min_existence=0.001)
        return run(chosen, walker(40, score=[score], **form))[-1].existence[0]

    found = np.array([existence(score) for score in (0.47, 0.49, 0.499, 0.5, 0.501, 0.51, 0.6, 0.9)])
    assert (np.diff(found) > 0).all()
    assert found[2:5] == pytest.approx(0.5, abs=0.02)
    assert found[-1] > 0.97


@given(st.sampled_from([0.001, 0.02, 0.2]), st.integers(0, 3))
def test_ids_do_not_depend_on_what_is_published(least, seed):
    scans = scene(settings_for(YARD), 40, seed)[1]
    for usual, faint in zip(
        run(settings_for(), scans), run(settings_for(output__min_existence=least), scans), strict=True
    ):
        shown = faint.existence >= 0.5
        assert (faint.id[shown].tolist(), faint.position[shown].tolist()) == (
            usual.id.tolist(),
            usual.position.tolist(),
        )


def test_a_given_noise_gives_the_covariance_of_the_kalman_filter_however_calm_the_detections_are():
    noise, density, dt = 0.3, 0.5, 0.1
    chosen = settings_for(motion__model="cv", motion__accel_density=density, sensors__a__position_std=noise)
    forward, covariance = np.array([[1, dt], [0, 1]]), np.eye(2)
    for _ in range(300):
        covariance = forward @ covariance @ forward.T + density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        covariance -= np.outer(covariance[0], covariance[0]) / (covariance[0, 0] + noise**2)
    found = run(chosen, walker(300))[-1].covariance[0]
    assert found[np.ix_([0, 3], [0, 3])] == pytest.approx(covariance, rel=0.01)
