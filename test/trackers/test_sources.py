"""Which detection became which track."""

import numpy as np
import pytest
from messages import START, TICK, box, boxes, pose_at, result, write_ros2
from replaying import replay
from rosbags.highlevel import AnyReader

from vbtrack_ros import Scan, Tracker, load_settings

LANES = 0.0, 6.0, 12.0


def shuffled(step, random):
    """Return the names and positions of three walkers, of a NaN and of clutter, in a random order."""
    rows = [(f"lane {y:g}", (5 + step / 10, y)) for y in LANES]
    rows += [("bad", (np.nan, 0.0)), ("clutter", tuple(random.uniform(20, 60, 2)))]
    return tuple(zip(*(rows[i] for i in random.permutation(len(rows))), strict=True))


@pytest.mark.parametrize("lag", [0.0, 0.3])
def test_each_track_names_its_own_detection_of_each_sensor(method, lag):
    tracker = Tracker(load_settings(overrides={"tracker": method, "output.lag": lag}))
    random, sent = np.random.default_rng(0), {}
    for step in range(60):
        for sensor in ("a", "b")[: 2 if step < 20 else 1]:
            names, places = sent[sensor, step] = shuffled(step, random)
            tracker.update(Scan(step / 10, places, sensor, detection_id=names))
        tracks, sources = tracker.tracks(), tracker.sources()
    assert len(sources) == len(tracks.id) == len(LANES)
    for y, (a, b) in zip(tracks.position[:, 1], sources, strict=True):
        assert (a.sensor, a.time, b.sensor, b.time) == ("a", tracks.time, "b", 1.9)  # b's has long left the window.
        for source in a, b:
            assert (
                source.detection_id == f"lane {round(y)}" == sent[source.sensor, round(source.time * 10)][0][source.row]
            )
            assert 0.9 < source.probability <= 1.0


def test_a_detection_between_two_tracks_is_shared():
    given = {"tracker": "jpda", "motion.model": "cv", "sensors.a.position_std": 0.5, "learn": "none"}
    tracker = Tracker(load_settings(overrides=given))
    for step in range(30):
        tracker.update(Scan(step / 10, [[9, -1], [9, 1]], "a"))
    tracker.update(Scan(3.0, [[9, 0]], "a"))
    assert [(own.time, round(own.probability, 1)) for (own,) in tracker.sources()] == [(3.0, 0.5)] * 2


def test_a_bags_details_and_markers_lead_back_to_the_messages(tmp_path):
    random, sent = np.random.default_rng(1), {}
    for step in range(20):
        stamp, found = START + step * TICK, []
        for name, place in zip(*shuffled(step, random), strict=True):
            found.append(box(pose_at(*place), [result("car", 0.1 if name == "clutter" else 0.9)], name=name))
        sent[stamp] = boxes(stamp, "odom", found)
    bag = write_ros2(tmp_path / "in", [("/lidar/detections", *entry) for entry in sent.items()])
    assert replay(bag, tmp_path / "out.mcap", flags=["--details", "--detection-markers"]) == 0
    with AnyReader([tmp_path / "out.mcap"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    tracks, details = last["/tracks"].tracks, last["/track_details"].tracks
    assert last["/track_details"].header == last["/tracks"].header
    assert len(tracks) == len(LANES)
    for track, more in zip(tracks, details, strict=True):
        (source,) = more.sources
        detection = sent[source.stamp.sec * 10**9 + source.stamp.nanosec].detections[source.index]
        assert (more.id, source.sensor) == (track.id, "lidar")
        assert more.standing < 0.1
        assert source.detection_id == detection.id == f"lane {round(track.position.y)}"
    drawn = {marker.ns: marker.points for marker in last["/detection_markers"].markers}
    assert len(drawn["lidar detections"]) == 4
    assert drawn["lidar field of view"]
    assert sorted(round(point.y) for point in drawn["lidar joins"]) == sorted(2 * LANES)
