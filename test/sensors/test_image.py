"""Tracking in the image: boxes, MOTChallenge folders, appearance and a camera that moves."""

import colorsys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from messages import START, TICK, write_ros2
from replaying import refusal, replay
from rosbags.highlevel import AnyReader
from scenes import run, settings_for
from sensing import boxes_2d, camera_info, image, paint, png

from vbtrack_ros import Scan, load_settings
from vbtrack_ros.kernels.image import histograms

RED, BLUE = (230, 30, 30), (30, 60, 230)
WALK = [np.array([[100 + 4 * k, 100, 40, 100], [500 - 2 * k, 250, 60, 150]], float) for k in range(30)]


def write_sequence(folder, frames, pictures=(), rate=10):
    (folder / "det").mkdir(parents=True)
    (folder / "seqinfo.ini").write_text(
        f"[Sequence]\nimDir=img1\nframeRate={rate}\nseqLength={len(frames)}\nimWidth=640\nimHeight=480\n"
    )
    lines = [f"{k},-1,{','.join(map(str, box))},0.99\n" for k, boxes in enumerate(frames, 1) for box in boxes]
    (folder / "det/det.txt").write_text("".join(reversed(lines)))
    (folder / "img1").mkdir()
    for k, picture in enumerate(pictures, 1):
        (folder / f"img1/{k:06}.png").write_bytes(png(picture))
    return folder


def results(path):
    return np.loadtxt(path, delimiter=",")


def meeting():
    """Two people walk up to each other, are lost for a moment as they meet, and each goes back the way they came."""
    frames, pictures = [], []
    for k in range(41):
        gap = 5 * abs(k - 20)
        boxes = np.array([[300 - gap, 150, 50, 130], [300 + gap, 150, 50, 130]], float)
        frames.append(boxes[: 2 * (gap > 10)])
        pictures.append(paint(boxes, (RED, BLUE)))
    return frames, pictures


def test_a_sequence_folder_gives_mot_text(method, tmp_path):
    assert replay(write_sequence(tmp_path / "in", WALK), tmp_path / "t.txt", f"tracker:={method}") == 0
    table = results(tmp_path / "t.txt")
    last = table[table[:, 0] == 30]
    np.testing.assert_allclose(last[last[:, 2].argsort(), 2:6], WALK[-1], atol=1.0)
    assert (table.shape[1], len(set(table[:, 1]))) == (10, 2)


def test_a_bag_of_boxes_gives_boxes_with_ids(tmp_path):
    messages = [("/boxes", START + k * TICK, boxes_2d(START + k * TICK, "optical", b)) for k, b in enumerate(WALK)]
    assert (
        replay(write_ros2(tmp_path / "in", messages), tmp_path / "out", "sensors.a.box_std:=0.05", "space:=image") == 0
    )
    assert replay(tmp_path / "in", tmp_path / "auto") == 0
    for name in ("out", "auto"):
        with AnyReader([tmp_path / name]) as reader:
            *_, last = (
                reader.deserialize(d, c.msgtype) for c, _, d in reader.messages() if c.topic == "/tracked_boxes"
            )
        small, large = sorted(last.detections, key=lambda found: found.bbox.size_y)
        box = small.bbox
        assert (box.center.position.x, box.center.position.y, box.size_x) == pytest.approx((236, 150, 40), abs=0.5)
        assert ({small.id, large.id}, small.results[0].hypothesis.class_id) == ({"1", "2"}, "person")
        assert last.header.frame_id == "optical"


def test_noise_scales_with_the_box(method):
    chosen = settings_for(space="image", tracker=method)
    small, large = (run(chosen, [Scan(k / 10, box=scale * b[:1]) for k, b in enumerate(WALK)])[-1] for scale in (1, 3))
    np.testing.assert_allclose(large.velocity, 3 * small.velocity, atol=0.1)
    np.testing.assert_allclose(np.diag(large.covariance[0])[:2], 9 * np.diag(small.covariance[0])[:2], rtol=0.02)


@pytest.mark.parametrize("seen", [True, False], ids=["with images", "motion alone"])
def test_appearance_keeps_two_people_apart_where_motion_does_not(method, seen, tmp_path):
    frames, pictures = meeting()
    assert (
        replay(write_sequence(tmp_path / "in", frames, pictures * seen), tmp_path / "t.txt", f"tracker:={method}") == 0
    )
    table = results(tmp_path / "t.txt")
    before, after = (rows[rows[:, 2].argsort(), 1].tolist() for rows in (table[table[:, 0] == k] for k in (10, 41)))
    assert len(before) == 2
    assert after == (before if seen else before[::-1])


@pytest.mark.parametrize("encoding", ["rgb8", "bgr8", "png"])
def test_images_in_a_bag_serve_as_those_in_a_folder(encoding, tmp_path):
    frames, pictures = meeting()
    messages = [("/camera/camera_info", START - TICK, camera_info("optical"))]
    for k, (boxes, picture) in enumerate(zip(frames, pictures, strict=True)):
        stamp = START + k * TICK
        messages.append(("/camera/detections", stamp, boxes_2d(stamp, "optical", boxes, "", 0.99)))
        messages.append(("/image", stamp + 1000, image(stamp, picture, encoding)))
    flags = ["--config", "camera", "-p", "sensors.camera.image_topic:=/image"]
    assert replay(write_ros2(tmp_path / "bag", messages), tmp_path / "a.txt", flags=flags) == 0
    assert replay(write_sequence(tmp_path / "in", frames, pictures), tmp_path / "b.txt") == 0
    np.testing.assert_allclose(results(tmp_path / "a.txt"), results(tmp_path / "b.txt"), atol=0.02)


@given(st.tuples(*[st.integers(0, 255)] * 3))
def test_colours_fall_into_their_hsv_cells(colour):
    hue, saturation, value = colorsys.rgb_to_hsv(*colour)
    cell = histograms.colour_bin(*map(float, colour))
    if value < 40 or saturation < 0.1499:
        assert cell == histograms.BINS - histograms.GREYS + value // 64
    elif saturation > 0.1501:
        assert abs((hue * 12 - cell // 4 + 6) % 12 - 6) <= 0.5 + 1e-9
        assert cell % 2 == (value >= 150)


def test_the_shift_of_a_box_is_measured_between_two_images():
    before, after = np.array([[200.0, 100, 55, 150]]), np.array([[211.0, 96, 55, 150], [400, 100, 60, 150]])
    found = histograms.shifts(paint(after[:1], [RED]), paint(before, [RED]), after)
    np.testing.assert_equal(found, [[11, -4], [np.nan, np.nan]])


@pytest.mark.parametrize("lag", [0, 0.2])
def test_a_hidden_person_is_carried_along_by_a_pan(method, lag):
    people = np.array([[150 + 110 * i, 100 + 30 * (i % 2), 40, 100] for i in range(5)], float)
    pan = np.cumsum(np.interp(np.arange(90), [30, 40, 50, 60], [0, 4, 4, 0]))
    scans = [Scan(k / 30, box=people[int(35 <= k < 47) :] + np.array([x, 0, 0, 0])) for k, x in enumerate(pan)]

    def follow(sway):
        chosen = {"tracker": method, "motion.sway": sway, "output.lag": lag}
        steady = {} if sway else {"motion.model": "cv", "motion.accel_density": 0.028, "sensors.camera.box_std": 0.06}
        return run(load_settings("camera", chosen | steady), scans)

    outputs = follow(True)
    assert len({i for tracks in outputs for i in tracks.id}) == 5
    for tracks in outputs[20:]:
        expected = people[:, 0] + 20 + pan[round(30 * tracks.time)]
        assert abs(tracks.position[:, :1] - expected).min(axis=1).max() < 20  # Each centre stays within its box.
    assert np.median(outputs[50 + round(30 * lag)].velocity[:, 0]) == pytest.approx(120, abs=25)
    assert len({i for tracks in follow(False) for i in tracks.id}) > 5


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("det/det.txt", "1,-1,1,2,3,4,1\n0,-1,1,2,3,4,1\n", "line 2: the frame is '0'"),
        ("det/det.txt", "1,-1,1,2,3,4,1\n2,-1,1,2\n", "line 2: 4 values"),
        ("det/det.txt", "1,-1,1,2,x,4,1\n", "line 1: width is 'x'"),
        ("seqinfo.ini", "[Sequence]\nframeRate=fast\n", "frameRate is 'fast'"),
    ],
)
def test_a_broken_sequence_is_refused_with_its_cause(name, text, cause, tmp_path, capsys):
    (write_sequence(tmp_path / "in", WALK) / name).write_text(text)
    assert replay(tmp_path / "in", tmp_path / "t.txt") == 1
    assert cause in refusal(capsys)


def test_bad_boxes_and_images_are_counted_and_the_rest_is_tracked(tmp_path, capsys):
    frames = [np.r_[boxes, [[5, 5, -3, 10], [np.nan, 5, 3, 10]]] for boxes in WALK]
    folder = write_sequence(tmp_path / "in", frames, [paint(boxes, (RED, BLUE)) for boxes in WALK[:20]])
    (folder / "img1/000003.png").write_bytes(b"\x89PNG and no more")
    assert replay(folder, tmp_path / "t.txt") == 0
    said = capsys.readouterr().err
    assert "60 detections dropped" in said
    assert "11 scans were used without appearance" in said
    assert len(set(results(tmp_path / "t.txt")[:, 1])) == 2
