"""The contract that every kind of front end keeps."""

import copy
import dataclasses

import numpy as np
import pytest
from scenes import check_valid, nothing, pose, run, settings_for

import vbtrack_ros
from vbtrack_ros import InputError, LaserScan, Scan, Settings, Tracker
from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.estimation.attributes import MEASURED, PERSISTENT
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.registry import KINDS
from vbtrack_ros.trackers.core import TrackerCore

COLUMNS = (
    "position",
    "score",
    "heading",
    "size",
    "doppler",
    "velocity",
    "bearing",
    "box",
    "appearance",
    "ranges",
    "points",
)


@pytest.fixture(params=KINDS, ids=[kind.name for kind in KINDS])
def kind(request):
    return request.param


def core_for(kind, scans=0, **changes):
    core = TrackerCore(Settings(**{"space": kind.space, "sensors": {"": kind.example_settings}} | changes))
    for k in range(scans):
        core.update(kind.example(k / 10))
    return core


def with_columns(scan, change):
    given = {name: vars(scan)[name] for name in COLUMNS if vars(scan).get(name) is not None}
    return altered(scan, **{name: change(np.array(a, float)) for name, a in given.items() if np.size(a)})


def test_its_example_comes_to_it_and_gives_one_well_formed_detection(kind):
    reading, new = core_for(kind, 3).measure(kind.example(0.3))
    assert type(reading.front_end) is kind
    assert [len(column) for column in (*new.detections, new.row, new.log_ratio, new.credibility)] == [1] * 13
    assert (new.time, new.attributes.shape, new.located) == (0.3, (1, MEASURED), int(kind.priors.starts_tracks))
    assert 0 <= new.credibility[0] <= 1
    assert np.isfinite([*new.detections.position[0], *new.detections.log_clutter]).all()
    assert len(reading.front_end.outline(new).points) >= 1
    for covariance, (xx, xy, yy) in zip(
        new.detections.covariance[: new.located], new.attributes[:, PERSISTENT : PERSISTENT + 3], strict=False
    ):
        assert covariance.max() <= new.noise * (1 + 1e-9)
        assert np.linalg.eigvalsh(covariance).min() > 0
        assert np.linalg.eigvalsh([[xx, xy], [xy, yy]]).min() >= 0


def test_its_example_gives_one_track_if_it_starts_any(kind):
    tracks = core_for(kind, 20).tracks()
    assert len(tracks) == kind.priors.starts_tracks
    check_valid(tracks)
    if len(tracks) and kind.space == "plane":
        assert tracks.position[0, :2] == pytest.approx([5, 0], abs=0.3)


def test_it_follows_the_pose_of_its_sensor(kind):
    if kind.space == "image" or not kind.priors.starts_tracks:
        pytest.skip("it gives no position in space")
    scan, move = kind.example(0.0), pose(30, -20, 2.0)
    moved = altered(scan, sensor_pose=move @ (np.eye(4) if scan.sensor_pose is None else scan.sensor_pose))
    here, there = (core_for(kind).measure(each).measurements.detections for each in (scan, moved))
    assert there.position == pytest.approx(here.position @ move[:2, :2].T + move[:2, 3])
    assert there.covariance == pytest.approx(move[:2, :2] @ here.covariance @ move[:2, :2].T)


def test_measuring_changes_neither_the_scan_nor_the_tracks_nor_what_was_learnt(kind):
    core, scan = core_for(kind, 12), with_columns(kind.example(1.2), np.array)

    def state():
        sensor = core.learner.sensors[""]
        return copy.deepcopy(
            [vars(scan), vars(core.tracks()), core.method.bodies(1.2), sensor.means.sums, sensor.counts]
        )

    before = state()
    core.measure(scan)
    np.testing.assert_equal(state(), before)


def test_a_scan_that_is_too_late_leaves_no_trace(kind):
    plain, disturbed = core_for(kind, 12), core_for(kind, 12)
    assert not disturbed.update(with_columns(kind.example(0.05), lambda column: 0.7 * column))
    for core in plain, disturbed:
        for k in range(12, 18):
            core.update(kind.example(k / 10))
    np.testing.assert_equal(vars(disturbed.tracks()), vars(plain.tracks()))


def test_empty_scans_end_its_tracks_and_keep_its_priors(kind):
    core = core_for(kind, 20)
    priors = core.learner.sensors[""].priors
    for scan in nothing(60, 20):
        core.update(scan)
    assert (len(core.tracks()), core.learner.sensors[""].priors) == (0, priors)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300, 0.0])
def test_absurd_values_give_no_absurd_track(kind, value):
    core = core_for(kind, 12)
    for k in range(12, 16):
        core.update(with_columns(kind.example(k / 10), lambda column: np.full_like(column, value)))
        check_valid(core.tracks())


def test_arrays_of_a_wrong_shape_are_refused(kind):
    with pytest.raises(InputError, match="the scan"):
        core_for(kind).update(with_columns(kind.example(0.0), lambda column: column[None, None]))


def test_a_new_kind_needs_only_a_class_and_a_place_in_the_registry(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class InFeet(Scan):
        pass

    class Feet(Points):
        name, priors = "feet", Points.priors._replace(white=0.05)

        @staticmethod
        def accepts(scan, columns, settings, sensor):
            return isinstance(scan, InFeet)

        def measure(self, scan, columns, parameters, bodies):
            columns.position *= 0.3048
            return super().measure(scan, columns, parameters, bodies)

    monkeypatch.setattr(vbtrack_ros.sensors.registry, "KINDS", (Feet, *KINDS))
    outputs = run(settings_for(), [InFeet(k / 10, [[10.0, 0.0]]) for k in range(20)])
    assert outputs[-1].position[0, 0] == pytest.approx(3.048)
    assert outputs[-1].covariance[0, 0, 0] < 0.05**2


def laser_scan(k, **more):
    """Scan k of a walker who crosses 4 m ahead at 0.8 m/s, as plain lists."""
    x, y, azimuth = 4.0, -1 + 0.08 * k, np.linspace(-1, 1, 401)
    along = x * np.cos(azimuth) + y * np.sin(azimuth)
    chord = 0.2**2 - (x * x + y * y - along**2)
    ranges = np.where(chord > 0, along - np.sqrt(abs(chord)), 99).tolist()
    return LaserScan(k / 10, **{"ranges": ranges, "first_azimuth": -1, "azimuth_step": 0.005, "reach": 20} | more)


def test_a_program_can_pass_a_laser_scan():
    tracks = run(None, map(laser_scan, range(30)))[-1]
    assert tracks.position[:, :2] == pytest.approx(np.array([[4.0, 1.32]]), abs=0.15)
    assert tracks.velocity[:, :2] == pytest.approx(np.array([[0, 0.8]]), abs=0.15)


@pytest.mark.parametrize(
    ("changes", "cause"), [({"azimuth_step": 0}, "angles"), ({"reach": -1}, "reach"), ({"ranges": "near"}, "ranges")]
)
def test_a_malformed_laser_scan_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        Tracker().update(LaserScan(0.0, **{"ranges": [1.0, 2.0], "azimuth_step": 0.01} | changes))


@pytest.mark.parametrize("other", [[], [[-50.0, 50.0]]], ids=["empty", "with a detection"])
def test_another_sensor_does_not_lift_the_limit_on_a_lasers_tracks(other):
    def widest(with_other, limit=0.0):
        scans = [Scan(-0.05, other, "b")] * with_other + [laser_scan(k, sensor="laser") for k in range(25)]
        scans += [laser_scan(k, sensor="laser", ranges=[99] * 401, sensor_pose=pose(yaw=np.pi)) for k in range(25, 60)]
        outputs = run(settings_for(mean_lifetime=1e4, output__max_position_std=limit), scans)
        spreads = (t.covariance[t.position[:, 1] < 25][:, [0, 1], [0, 1]].mean(axis=1) for t in outputs)
        return max(np.sqrt(spread).max(initial=0) for spread in spreads)

    assert max(widest(False), widest(True)) < 0.62 < 1.0 < widest(True, limit=5.0)
