"""`vbtrack evaluate` and `vbtrack plot`, and the assignments that replay writes."""

import json

import numpy as np
import pytest
from replaying import flags_for, refusal, replay, rows, scores, vbtrack
from scenes import YARD, settings_for, write_scene

TRUTH = "time,id,x,y\n0,a,0,0\n0,b,5,0\n1,a,1,0\n1,b,5,0\n"
TRACKS = "time,id,x,y,existence\n0,1,0,0.2,0.9\n0,2,9,9,0.4\n1,1,1,0.4,1\n1,3,5,0,0.8\n"


@pytest.fixture
def small(tmp_path):
    for name, text in (("truth", TRUTH), ("tracks", TRACKS)):
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path / "truth.csv", tmp_path / "tracks.csv"


@pytest.fixture(scope="module")
def demo_bag(tmp_path_factory):
    bag = tmp_path_factory.mktemp("demo_bag") / "demo_bag.mcap"
    assert vbtrack("simulate", "-o", bag, "-pduration:=4") == 0
    return bag


def test_a_case_worked_by_hand(small, capsys):
    found = scores(capsys, *small)
    expected = {"gospa": (0.2 + 0.5 + 0.4) / 2, "missed": 0.5, "false": 0, "siap_completeness": 0.75, "cover95": None}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert found["brier"] == pytest.approx((0.1**2 + 0.4**2 + 0.2**2) / 4)


def test_several_trackers_stand_side_by_side(small, capsys):
    assert vbtrack("evaluate", small[0], small[1], small[0]) == 0
    lines = [line.split()[:3] for line in capsys.readouterr().out.splitlines()]
    assert lines[1:3] == [["tracks.csv", "truth.csv"], ["gospa", "0.550", "0.000"]]


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        *(("--max gospa=0.6", 0), ("--max gospa=0.5", 3), ("--min siap_completeness=0.8", 3)),
        *(("--min cover95=0.9", 3), ("--max gospo=1", 1), ("--min ari=0.5", 1)),
    ],
)
def test_limits_set_the_exit_code(small, limit, code):
    assert vbtrack("evaluate", *small, *limit.split()) == code


def test_the_truth_is_interpolated_to_the_tracks_times(small, capsys):
    small[1].write_text("time,id,x,y\n0.25,1,0.25,0.1\n0.25,2,5,0\n7,1,0,0\n")
    assert vbtrack("evaluate", *small) == 1
    assert "--at tracks" in refusal(capsys)
    found = scores(capsys, *small, "--at", "tracks")
    assert (found["scans"], found["gospa"]) == pytest.approx((1, 0.1))


@pytest.mark.parametrize(
    ("row", "cause"), [("1,3,0,0,1", "stands twice"), ("1,4,nan,0,1", "position"), ("1,4,0,0,80", "from 0 to 1")]
)
def test_a_bad_row_is_named(small, capsys, row, cause):
    small[1].write_text(TRACKS + row)
    assert vbtrack("evaluate", *small) == 1
    line = refusal(capsys)
    assert "line 6" in line
    assert cause in line


def test_a_spreadsheets_file_scores_the_same(small, capsys):
    before = scores(capsys, *small)
    for path in small:
        path.write_text(path.read_text().replace(",", ";").replace(".", ",").upper(), "utf-16", newline="\r\n")
    assert scores(capsys, *small) == before


def test_tracks_score_the_same_from_a_bag_and_from_csv(demo_bag, tmp_path, capsys):
    found = []
    for output in (tmp_path / "tracks.csv", tmp_path / "tracks.mcap"):
        assert replay(demo_bag, output, flags=["--config", "simulation"]) == 0
        found.append(scores(capsys, demo_bag, output, "--at", "tracks"))
    assert found[0] == pytest.approx(found[1], rel=1e-3)
    assert found[0]["siap_completeness"] > 0.7
    assert found[0]["siap_spurious"] < 0.1


def test_assignments_name_each_detections_track(method, tmp_path, capsys):
    detections, truth = write_scene(tmp_path, settings_for(YARD), 150)
    tracks, written = tmp_path / "tracks.csv", tmp_path / "assignments.csv"
    assert replay(detections, tracks, f"tracker:={method}", flags=[*flags_for(YARD), "--assignments", written]) == 0
    given = sorted((row["time"], round(float(row["x"]), 4)) for row in rows(detections) if row["x"])
    np.testing.assert_allclose(
        np.array(sorted((row["time"], round(float(row["x"]), 4)) for row in rows(written)), float),
        np.array(given, float),
        atol=2e-4,
    )
    exact = scores(capsys, truth, tracks, "--assignments", written, "--labels", detections)
    assert exact["ari"] > 0.75
    assert exact["clutter_loss"] < 0.08
    assert scores(capsys, truth, tracks, "--assignments", written)["ari"] == pytest.approx(exact["ari"], abs=0.06)
    if method == "vb":
        claimed = np.mean([float(row["clutter_probability"]) for row in rows(written)])
        assert claimed == pytest.approx(np.mean([row["id"] == "-1" for row in rows(detections)]), abs=0.02)


def test_under_counting_a_start_that_is_never_reported_is_clutter(tmp_path, capsys):
    detections, truth = write_scene(tmp_path, settings_for(YARD), 100)
    tracks, written = tmp_path / "tracks.csv", tmp_path / "assignments.csv"
    counted = "tracker:=gnn", "counting.max_misses:=3", "counting.min_length:=5"
    assert replay(detections, tracks, *counted, flags=[*flags_for(YARD), "--assignments", written]) == 0
    assert scores(capsys, truth, tracks, "--assignments", written, "--labels", detections)["clutter_loss"] < 0.1


@pytest.mark.parametrize("name", ["run.png", "run.gif"])
def test_a_run_is_drawn(demo_bag, tmp_path, name):
    image = pytest.importorskip("PIL.Image")
    pytest.importorskip("matplotlib")
    words = "--config", "simulation", "--truth", demo_bag, "--start", 3, "--duration", 0.5
    assert vbtrack("plot", demo_bag, "-o", tmp_path / name, *words) == 0
    with image.open(tmp_path / name) as picture:
        assert getattr(picture, "n_frames", 1) == (6 if name == "run.gif" else 1)
        assert (np.ptp(np.asarray(picture.convert("RGB"), int), axis=2) > 80).sum() > 100


def test_tracks_alone_are_drawn_with_their_ids(small, tmp_path):
    pytest.importorskip("matplotlib")
    assert vbtrack("plot", small[1], "--truth", small[0], "-o", tmp_path / "run.svg") == 0
    text = (tmp_path / "run.svg").read_text()
    assert all(f"<!-- {words} -->" in text for words in ("truth", "existence", "3"))


def test_json_holds_no_nan(small, capsys):
    assert vbtrack("evaluate", *small, "--json") == 0
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["cutoff"] == 1


def test_in_a_crowded_picture_only_the_tracks_that_move_are_named(tmp_path):
    pytest.importorskip("matplotlib")
    posts = [f"{t},{1000 + k},{k},5,1" for t in (0, 1) for k in range(70)]
    (tmp_path / "t.csv").write_text("\n".join(["time,id,x,y,existence", "0,777,0,0,1", *posts, "1,777,30,0,1"]))
    assert vbtrack("plot", tmp_path / "t.csv", "-o", tmp_path / "run.svg") == 0
    text = (tmp_path / "run.svg").read_text()
    assert [f"<!-- {words} -->" in text for words in ("777", "1001", "tracks that stay in place")] == [
        True,
        False,
        True,
    ]


def test_the_calibration_is_drawn_and_not_written_over(small, tmp_path):
    picture = tmp_path / "calibration.svg"
    assert vbtrack("evaluate", *small, "--calibration", picture) == 0
    assert "share of true positions inside" in picture.read_text()
    assert vbtrack("evaluate", *small, "--calibration", picture) == 1
    assert vbtrack("evaluate", *small, "--calibration", picture, "--force") == 0
