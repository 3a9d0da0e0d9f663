import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from vbtrack_ros.pipeline.transforms import SECOND, Transform, TransformHistory

STILL = (1, 0, 0, 0)


def matrix(rotation, translation):
    return np.block([[rotation.as_matrix(), np.reshape(translation, (3, 1))], [np.eye(4)[3:]]])


@given(st.integers(0, 10**6), st.integers(0, SECOND))
def test_lookup_across_the_tree_equals_scipy(seed, stamp):
    random, history = np.random.default_rng(seed), TransformHistory(10 * SECOND)
    turns, moves = Rotation.from_quat(random.normal(size=(4, 4))), random.normal(size=(4, 3))
    edges = [("odom", "base", SECOND), ("odom", "base", 0), ("/base", "/lidar", 77), ("odom", "dock", 0)]
    for k, edge in enumerate(edges):
        assert history.add(Transform(*edge, tuple(moves[k]), tuple(np.roll(turns[k].as_quat(), 1))), static=k > 1)
    part = stamp / SECOND
    base = matrix(Slerp([0, 1], turns[[1, 0]])(part), moves[1] + part * (moves[0] - moves[1]))
    expected = np.linalg.inv(matrix(turns[3], moves[3])) @ base @ matrix(turns[2], moves[2])
    np.testing.assert_allclose(history.lookup("dock", "lidar", stamp), expected, atol=1e-9)


def test_never_extrapolates_and_forgets_the_distant_past():
    history = TransformHistory(2 * SECOND)
    for k in range(1, 11):
        history.add(Transform("odom", "base", k * SECOND, (k, 0, 0), STILL), False)
    assert history.lookup("odom", "base", 8 * SECOND + SECOND // 2)[0, 3] == 8.5
    assert history.lookup("odom", "base", 10 * SECOND + 1) is None
    assert history.lookup("odom", "base", 2 * SECOND) is None
    assert history.lookup("map", "base", 9 * SECOND) is None


@pytest.mark.parametrize("later", [[1, 2], []])
def test_the_old_future_goes_once_the_scans_show_that_time_was_set_back(later):
    history = TransformHistory(10 * SECOND)
    for k in (50, 51, *later):
        history.add(Transform("odom", "base", k * SECOND, (k, 0, 0), STILL), False)
    assert history.lookup("odom", "base", 51 * SECOND)[0, 3] == 51
    history.agree_with(2 * SECOND, has_jumped_back=True)
    history.add(Transform("odom", "base", 3 * SECOND, (3, 0, 0), STILL), False)
    found = [history.lookup("odom", "base", k * SECOND) for k in (51, 3, *later)]
    assert (found[0], [pose[0, 3] for pose in found[1:]]) == (None, [3, *later])


def test_one_sample_from_the_future_does_not_block_those_that_follow():
    history = TransformHistory(10 * SECOND)
    for k in (1, 900, 2, 3):
        history.add(Transform("odom", "base", k * SECOND, (k, 0, 0), STILL), False)
    history.agree_with(3 * SECOND, has_jumped_back=False)
    assert history.lookup("odom", "base", 3 * SECOND)[0, 3] == 3


TF2 = """
import json, sys, genpy, tf2_py
from geometry_msgs.msg import TransformStamped
buffer, answers = tf2_py.BufferCore(genpy.Duration(10)), []
for parent, child, stamp, *pose in json.load(sys.stdin):
    if pose:
        sent = TransformStamped(child_frame_id=child)
        sent.header.frame_id, sent.header.stamp = parent, genpy.Time(0, stamp)
        t, q = sent.transform.translation, sent.transform.rotation
        (t.x, t.y, t.z), (q.w, q.x, q.y, q.z) = pose
        buffer.set_transform(sent, "test")
        continue
    try:
        found = buffer.lookup_transform_core(parent, child, genpy.Time(0, stamp)).transform
        t, q = found.translation, found.rotation
        answers.append([[t.x, t.y, t.z], [q.x, q.y, q.z, q.w]])
    except tf2_py.TransformException:
        answers.append(None)
print(json.dumps(answers))
"""


def in_system_python(code, given=None):
    return subprocess.run(
        ["/usr/bin/python3", "-I", "-c", code], input=given, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize("seed", range(4))
def test_answers_equal_tf2s_with_samples_that_are_old_zero_or_of_another_parent(seed):
    if not Path("/usr/bin/python3").exists() or in_system_python("import tf2_py, genpy, geometry_msgs.msg").returncode:
        pytest.skip("the reference is Debian's python3-tf2")
    random, history, steps, ours = np.random.default_rng(seed), TransformHistory(10 * SECOND), [], []
    parents = {"odom": ["map"], "base": ["odom", "map"], "arm": ["base", "odom"]}
    for k in range(400):
        now = 100 * SECOND + k * SECOND // 10
        for child, (usual, *others) in parents.items():
            odd, turn = random.random(), Rotation.from_quat(random.normal(size=4)).as_quat()
            stamp = 0 if odd < 0.02 else now - int(random.integers(15 * SECOND if odd < 0.1 else 1000))
            parent = others[0] if others and random.random() < 0.03 else usual
            steps.append(Transform(parent, child, stamp, random.normal(size=3).tolist(), np.roll(turn, 1).tolist()))
            history.add(steps[-1], static=False)
        steps.append((*random.choice(["map", *parents], 2, replace=False), now - int(random.integers(12 * SECOND))))
        ours.append(history.lookup(*steps[-1]))
    theirs = json.loads(in_system_python(TF2, json.dumps(steps)).stdout)
    assert [pose is None for pose in ours] == [pose is None for pose in theirs]
    found = [
        (own, matrix(Rotation.from_quat(other[1]), other[0])) for own, other in zip(ours, theirs, strict=True) if other
    ]
    assert len(found) > 200
    np.testing.assert_allclose(*zip(*found, strict=True), atol=1e-6)


def test_a_loop_of_frames_ends():
    history = TransformHistory(SECOND)
    history.add(Transform("a", "b", 0, (1, 0, 0), STILL), True)
    history.add(Transform("b", "a", 0, (-1, 0, 0), STILL), True)
    assert history.lookup("c", "a", 0) is None
    assert history.lookup("a", "b", 0)[0, 3] == 1


@pytest.mark.parametrize(
    "bad",
    [("a", "b", 0, (np.nan, 0, 0), STILL), ("a", "b", 0, (0, 0, 0), (0, 0, 0, 0)), ("a", "a", 0, (0, 0, 0), STILL)],
)
def test_unusable_transforms_are_refused(bad):
    assert not TransformHistory(SECOND).add(Transform(*bad), True)
