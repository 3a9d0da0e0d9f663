"""`vbtrack explain`, the comparison of two runs, and the recording for a viewer."""

import json
import re

import numpy as np
import pytest
from replaying import refusal, replay, rows, vbtrack


def walk(path, is_seen=lambda step: True, steps=100):
    """Write a walker along y = 2 at 1 m/s, beside a post at (3, -4)."""
    lines = [f"{k / 10},lidar,3,-4\n" + f"{k / 10},lidar,{5 + k / 10},2\n" * is_seen(k) for k in range(steps)]
    path.write_text("time,sensor,x,y\n" + "".join(lines))
    return path


def walkers(source, *settings):
    """Return the times at which replay publishes each id of the walker."""
    assert replay(source, source.with_suffix(".out.csv"), *settings) == 0
    times = {}
    for row in rows(source.with_suffix(".out.csv")):
        if row["id"] and float(row["y"]) > 0:
            times.setdefault(row["id"], []).append(float(row["time"]))
    return times


def explain(capsys, *words):
    capsys.readouterr()
    assert vbtrack("explain", *words) == 0
    return capsys.readouterr().out


def time_of(words, text):
    return float(re.search(rf"([\d.]+)  .*{words}", text)[1])


def test_a_gap_is_told_with_replays_times_and_ids(method, tmp_path, capsys):
    source = walk(tmp_path / "in.csv", lambda k: not 40 <= k < 47)
    name, times = next(iter(walkers(source, f"tracker:={method}").items()))
    text = explain(capsys, source, "--track", name, f"-ptracker:={method}")
    assert time_of("was first published", text) == times[0]
    assert "a detection of lidar" in text
    left = max(time for time in times if time < 4.65)
    assert time_of("(?:left the output|ended) .*since 3.90 s lidar missed it", text) == pytest.approx(left + 0.1)


def test_a_change_of_id_is_told_from_both_sides(tmp_path, capsys):
    source = walk(tmp_path / "in.csv", lambda k: not 20 <= k < 75)
    (old, _), (new, times) = walkers(source).items()
    for name in old, new:
        assert time_of(f"changed from {old} to {new}", explain(capsys, source, "--track", name)) == times[0]


@pytest.mark.parametrize(
    ("at", "settings", "reason"),
    [
        ("5,10,2", [], "There is a track"),
        ("5,10,20", [], "lidar: it detected nothing there"),
        ("5,10,2", ["-pregion:=[0, 4, -9, 0]"], "outside region"),
        ("5,10,2", ["-psensors.lidar.range_limits:=[0, 5.2]"], "range_limits"),
        ("5,-9,0", ["-psensors.lidar.azimuth_limits:=[-1.5, 1.5]"], "outside its field of view, by azimuth_limits"),
        ("5,10,2", ["-poutput.max_position_std:=0.001"], "output.max_position_std"),
    ],
)
def test_why_there_is_no_track(tmp_path, capsys, at, settings, reason):
    assert reason in explain(capsys, walk(tmp_path / "in.csv"), "--at", at, *settings)


@pytest.mark.parametrize(("words", "reason"), [(["--track", 999], "no track has"), (["--at", "99,0,0"], "ends 9.90 s")])
def test_a_question_with_no_answer_is_refused(tmp_path, capsys, words, reason):
    assert vbtrack("explain", walk(tmp_path / "in.csv"), *words) == 1
    assert reason in refusal(capsys)


@pytest.fixture
def runs(tmp_path):
    """Two runs on one object. The second has a gap from 3 to 4 s, and another id from 7 s."""
    for name, ids in ("a", [1] * 10), ("b", [55, 55, 55, None, None, 55, 55, 8, 8, 8]):
        lines = (f"{t},{name},{t},0\n" if name else f"{t},,,\n" for t, name in enumerate(ids))
        (tmp_path / f"{name}.csv").write_text("time,id,x,y\n" + "".join(lines))
    return tmp_path / "a.csv", tmp_path / "b.csv"


def test_two_runs_are_compared_with_no_truth(runs, capsys):
    assert vbtrack("evaluate", "--no-truth", *runs, "--json") == 0
    a, b = json.loads(capsys.readouterr().out)["results"].values()
    assert a == {"ids": 1, "tracks": 1, "gaps": 0, "lifetime": 9, "brief": 0, "alone": 0.2}
    assert b == {"ids": 2, "tracks": 0.8, "gaps": 1, "lifetime": 4, "brief": 0, "alone": 0}
    assert vbtrack("evaluate", "--no-truth", *runs) == 0
    text = capsys.readouterr().out
    assert re.search("3.00 s.*no track there", text)
    assert re.search("7.00 s.*from id 55 to 8", text)


def test_a_picture_has_both_runs_and_only_the_chosen_tracks(runs, tmp_path):
    pytest.importorskip("matplotlib")
    words = "--tracks", runs[1], "--tracks", runs[0], "--area", -1, 12, -2, 2
    for name, ids in ("all", []), ("one", ["--ids", 8]):
        assert vbtrack("plot", runs[1], *words, *ids, "-o", tmp_path / f"{name}.svg") == 0
    whole, chosen = ((tmp_path / f"{name}.svg").read_text() for name in ("all", "one"))
    assert "a.csv" in whole
    assert whole.count("<!-- 55 -->") == 1
    assert "<!-- 55 -->" not in chosen


def test_the_viewers_recording_holds_the_run(tmp_path):
    reader = pytest.importorskip("rerun.chunk").RrdReader
    bag = tmp_path / "in.mcap"
    assert vbtrack("simulate", "--scene", "motorway", "-o", bag, "-pduration:=2") == 0
    assert vbtrack("plot", bag, "--truth", bag, "-o", tmp_path / "run.rrd") == 0
    recording, last = reader(tmp_path / "run.rrd"), {}
    for chunk in recording.stream():
        last[chunk.entity_path] = chunk.to_record_batch()
    parts = "tracks/ellipses", "tracks/predictions", "tracks/headings", "tracks/ids", "raw/radar"
    assert {"/events", "/cameras/camera/boxes", *(f"/world/{part}" for part in parts)} <= last.keys()
    tracks, truth = (
        np.array(last[f"/world/{name}/boxes"]["Boxes3D:centers"][-1].as_py()) for name in ("tracks", "truth")
    )
    assert len(tracks) >= 2
    assert np.linalg.norm(tracks[:, None] - truth, axis=2).min(axis=1).max() < 2
    assert recording.blueprints()
