"""In an image: abrupt pans and zooms, boxes that are cut short, and how closely the published box follows."""

import numpy as np
import pytest

from vbtrack_ros import Scan, Tracker, load_settings

SIZE = 1280, 720


def tracked(frames, rate, **changes):
    tracker = Tracker(load_settings("camera", changes))
    for k, boxes in enumerate(frames):
        tracker.update(Scan(k / rate, box=np.reshape(boxes, (-1, 4)), score=[0.9] * len(boxes), image_size=SIZE))
        yield tracker.tracks()


def boxes_of(tracks):
    return np.hstack((tracks.position[:, :2] - tracks.size[:, 1:] / 2, tracks.size[:, 1:]))


def filmed(seed, count, shift, zoom, frames):
    """People who stroll, while the view changes in so many frames from the 30th on."""
    random = np.random.default_rng(seed)
    place = np.c_[np.linspace(-220, 220, count), random.uniform(-90, 90, count)] + random.normal(0, 15, (count, 2))
    speed, height = random.normal(0, 1.0, (count, 2)) * (1, 0.2), random.uniform(70, 130, (count, 1))
    for k in range(60):
        part = np.clip((k - 29) / frames, 0, 1)
        size, centre = zoom**part * height * (0.4, 1), zoom**part * (place + k * speed) + np.multiply(shift, part)
        yield np.hstack((centre + np.divide(SIZE, 2) - size / 2, size)) + random.normal(0, 1.5, (count, 4))


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize(
    ("shift", "zoom", "frames"),
    [((250, 0), 1, 1), ((-300, 0), 1, 3), ((60, -150), 1, 2), ((0, 0), 1.7, 1), ((0, 0), 0.5, 2), ((80, 30), 1.8, 3)],
)
def test_ids_and_boxes_follow_an_abrupt_change_of_view(count, shift, zoom, frames):
    for seed in range(3):
        given = list(filmed(seed, count, shift, zoom, frames))
        outputs = list(tracked(given, 10))
        assert {i for tracks in outputs for i in tracks.id} == set(outputs[28].id) == set(outputs[-1].id)
        order = outputs[28].position[:, 0].argsort().argsort()
        rank = given[28][:, 0] + given[28][:, 2] / 2
        for k in 30 + frames, 59:
            assert boxes_of(outputs[k]) == pytest.approx(given[k][rank.argsort()][order], abs=20)


def test_a_new_scene_is_no_change_of_view():
    before, after = list(filmed(0, 5, (0, 0), 1, 1))[:30], list(filmed(1, 5, (0, 0), 1, 1))[:10]
    outputs = list(tracked(before + [np.add(boxes * (2.2, 1, 1, 1), (-700, 220, 0, 0)) for boxes in after], 10))
    assert set(outputs[29].id).isdisjoint(outputs[-1].id)


@pytest.mark.parametrize(("rate", "speed", "pillar"), [(25, 130, 220), (10, -200, 250), (30, 90, 180)])
def test_a_car_that_a_pillar_cuts_short_keeps_its_speed_and_id(rate, speed, pillar):
    random, frames, shown = np.random.default_rng(0), [], []
    for x in np.arange(-450 * np.sign(speed), 450 * np.sign(speed), speed / rate):
        parts = (x - 110, min(x + 110, -pillar / 2)), (max(x - 110, pillar / 2), x + 110)
        left, right = max(parts, key=lambda part: part[1] - part[0])
        frames.append([np.add((640 + left, 350, right - left, 90), random.normal(0, 1.5, 4))] * int(right - left > 66))
        shown.append(right - left)
    outputs = list(tracked(frames, rate))
    assert len({i for tracks in outputs for i in tracks.id}) == 1
    half_hidden = outputs[int(np.argmax(np.less(shown, 110)))]
    assert half_hidden.velocity[0, 0] == pytest.approx(speed, rel=0.25)
    assert half_hidden.size[0, 1] < 150


@pytest.mark.parametrize(("sway", "jitter", "most"), [(12, 0.5, 2.0), (0, 6, 4.0)])
def test_the_box_follows_a_pose_and_smooths_a_jitter(sway, jitter, most):
    random, time = np.random.default_rng(0), np.arange(300)[:, None, None] / 20
    truth = np.array([[200, 200, 90, 240], [700, 250, 90, 240]]) + sway * np.sin(time * random.uniform(3, 6, (2, 4)))
    outputs = list(tracked(truth + random.normal(0, jitter, truth.shape), 20))
    errors = np.array([boxes_of(tracks)[tracks.position[:, 0].argsort()] for tracks in outputs[100:]]) - truth[100:]
    assert np.sqrt(np.mean(errors**2)) < most
