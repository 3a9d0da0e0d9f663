"""Whatever comes in, the learner stays within its arrays, its types, finite values and a fixed amount of memory.

Indices are checked when these run as plain Python, and types when they run compiled.
"""

import gc
import sys
import types
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import check_valid, pose, settings_for
from sensing import OPTICAL, K
from street import detect, traffic

from vbtrack_ros import Scan
from vbtrack_ros.kernels.core import dispatch
from vbtrack_ros.kernels.core.arrays import CLASS_BINS
from vbtrack_ros.kernels.learning.statistics import MAX_HISTORIES
from vbtrack_ros.learning.storage import UNNAMED, learnt_values, saved
from vbtrack_ros.settings.schema import validated
from vbtrack_ros.trackers.core import TrackerCore


@pytest.fixture(autouse=True)
def checked_types(monkeypatch):
    monkeypatch.setattr(dispatch, "CHECKED", True)
    monkeypatch.setattr(dispatch, "_shared", cache(dispatch._shared.__wrapped__))


def as_boxes(r):
    box = np.column_stack((300 + 20 * r[:, 1], 200 + 10 * r[:, 0], 40 * r[:, 3:5]))
    return {"box": box, "score": r[:, 6], "image_size": (640, 480), "projection": K, "sensor_pose": OPTICAL}


# Each takes rows of x, y, z, three sides, a score and a speed.
SENSORS = {
    "boxes": lambda r: {"position": r[:, :3], "size": r[:, 3:6], "score": r[:, 6], "heading": r[:, 7]},
    "points": lambda r: {"position": r[:, :3]},
    "covariances": lambda r: {"position": r[:, :3], "covariance": r[:, 3, None, None] * np.eye(3) / 50},
    "radar": lambda r: {"position": r[:, :3], "doppler": r[:, 7], "sensor_pose": pose(), "sensor_velocity": (0, 0, 0)},
    "objects": lambda r: {"position": r[:, :3], "velocity": r[:, [7, 2, 2]], "score": r[:, 6]},
    "pointer": lambda r: {"bearing": np.arctan2(r[:, 1], r[:, 0]), "score": r[:, 6]},
    "camera": as_boxes,
}


def two_objects(time):
    return np.array([[10 + time, 0, 0, 1, 1, 1, 0.9, 1], [8, 5, 0, 1, 2, 1, 0.6, 0]], float)


def feed(core, time, kind, rows, name=None, **more):
    with np.errstate(all="ignore"):
        scan = Scan(time, sensor=name or kind, **SENSORS[kind](rows), **more)
    core.update(scan)
    check_valid(core.tracks())


def check_learner(core):
    """All that is known is finite, and can be saved as settings from which a tracker starts."""
    learner = core.learner
    assert all(0 < value < np.inf for value in learnt_values(learner).values())
    tables = [learner.model.motion, learner.model.detection_factors, learner.objects.by_class.sums]
    for sensor in learner.sensors.values():
        tables += [sensor.means.sums, sensor.scores.factors.sums, *sensor.scores.curve]
    assert all(np.isfinite(table).all() for table in tables)
    restored = learnt_values(TrackerCore(validated(saved(learner))).learner)
    assert {name.replace(f"sensors.{UNNAMED}.", "sensors..") for name in restored} <= learnt_values(learner).keys()


wild = st.one_of(st.floats(), st.sampled_from([np.nan, 0.0, 1.0, -1.0, 1e-300, 1e-7, 1 - 1e-12, 5e4, 9e9]))
bursts = st.tuples(
    st.sampled_from([0.1, 0.1, 0.1, 0.2, 0.2, 0.0, 1e-9, -0.2, 3.0, 150.0]),
    st.lists(st.sampled_from(list(SENSORS)), min_size=1, max_size=2),
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, 7), wild), max_size=3),
    st.integers(0, 2),
    st.integers(1, 8),
)


@settings(max_examples=min(settings.default.max_examples, 20))
@given(
    st.sampled_from(["jpda_lbp", "vb", "turner"]),
    st.lists(bursts, min_size=2, max_size=5),
    st.sampled_from(["plane", "volume", "image"]),
)
def test_steady_objects_with_any_faults_leave_the_learner_sound(name, sequence, space):
    core, time = TrackerCore(settings_for(tracker=name, space=space)), 0.0
    for step, kinds, faults, first_row, repeats in sequence:
        for _ in range(repeats):
            time += step
            rows = two_objects(time)
            for row, column, value in faults:
                rows[row, column] = value
            for kind in kinds:
                feed(core, time, "camera" if space == "image" else kind, rows[first_row:], kind)
    check_learner(core)


@pytest.mark.parametrize(
    ("space", "kinds", "noise"),
    [
        ("plane", ["boxes", "pointer"], "pointer.azimuth_std"),
        ("plane", ["radar"], "radar.doppler_std"),
        ("volume", ["objects", "camera"], "objects.velocity_std"),
        ("image", ["camera"], "camera.box_std"),
    ],
)
def test_each_kind_of_measurement_is_learnt_from_through_gaps_duplicates_and_deaths(space, kinds, noise):
    core, random, first = TrackerCore(settings_for(tracker="jpda_lbp", space=space)), np.random.default_rng(1), None
    for k, time in enumerate(np.append(np.arange(30) / 5, 6 + np.arange(10) * 1.5)):
        rows = two_objects(time)[[0, 0, 1] if k == 9 else [1] if k in (12, 13) or k > 22 else [0, 1]]
        for delay, kind in enumerate(kinds):
            feed(core, time + delay / 20, kind, rows + random.normal(0, 0.01, rows.shape))
        first = first or learnt_values(core.learner)
    assert learnt_values(core.learner)[f"sensors.{noise}"] < first[f"sensors.{noise}"]
    check_learner(core)


@pytest.mark.parametrize("score", [1e-12, 1 - 1e-12])
def test_scores_at_the_end_of_their_range_can_be_saved(random, score):
    core = TrackerCore(settings_for())
    for scan in detect(random, traffic(random, 40), clutter=6.0):
        odds = score / (1 - score) * (scan.score / (1 - scan.score)) ** 0.1 * (1e4 if score < 0.5 else 1e-4)
        core.update(Scan(scan.time, scan.position, score=odds / (1 + odds)))
    check_learner(core)


def test_more_classes_than_bins_and_many_sensors():
    core, classes = TrackerCore(settings_for(tracker="jpda_lbp")), CLASS_BINS + 4
    feed(core, 0.0, "boxes", np.full((classes, 8), np.nan), class_name=[f"c{n}" for n in range(classes)])
    for k in range(24):
        names = [f"c{CLASS_BINS - 2}", f"c{classes - 1}"]
        feed(core, k / 10, "boxes", two_objects(k / 10), f"s{k % 12}", class_name=names)
    assert sorted(core.tracks().class_name) == names
    check_learner(core)


def test_more_tracks_than_histories():
    core, count = TrackerCore(settings_for(tracker="jpda_lbp")), MAX_HISTORIES + 10
    rows = np.tile(two_objects(0.0)[0], (count, 1))
    rows[:, :2] = 30.0 * np.column_stack(np.divmod(np.arange(count), 17))
    for k in range(8):
        feed(core, k / 10, "boxes", rows)
    assert len(core.tracks()) == count
    check_learner(core)


@pytest.mark.parametrize("spread", [0.0, 2000.0])
def test_ten_thousand_detections_in_a_pile_or_a_field(spread):
    core, random = TrackerCore(settings_for(tracker="jpda_lbp")), np.random.default_rng(1)
    for k, count in enumerate([2, 2, 10_050, 10_050, 2, 0, 2]):
        rows = np.tile(two_objects(0.0)[0], (count, 1))
        rows[:, :2], rows[:, 6] = random.uniform(-spread, spread, (count, 2)), random.random(count)
        feed(core, k / 10, "boxes", rows)
    check_learner(core)


def size_of(root):
    """The bytes of all the data that an object can reach."""
    seen, waiting, size = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if (
            id(item) not in seen
            and not callable(item)
            and not isinstance(item, types.ModuleType | dispatch.UncheckedCalls)
        ):
            seen.add(id(item))
            size += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return size


def test_memory_stops_growing(monkeypatch):
    monkeypatch.setattr(dispatch, "CHECKED", False)
    core, random, sizes = TrackerCore(settings_for(tracker="jpda_lbp")), np.random.default_rng(1), []
    for k, scan in enumerate(detect(random, traffic(random, 1800), clutter=10.0), 1):
        core.update(scan)
        if k % 600 == 0:
            sizes.append(size_of(core.learner))
    assert sizes[-1] - sizes[0] < 4000
