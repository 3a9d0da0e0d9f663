"""The simulated yard, and the tracker under its troubles, with no ROS."""

import copy
import itertools

import numpy as np
import pytest
from replaying import refusal, replay
from rosbags.highlevel import AnyReader
from scenes import YARD, scene, settings_for

from vbtrack_ros import InputError, Tracker, load_settings, score_scene, score_tracks
from vbtrack_ros.cli.main import main
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.evaluation.score import score
from vbtrack_ros.formats.messages.inputs.poses import stamp_of


def simulate(path, *settings):
    assert main(["simulate", "-o", str(path), *(f"-p{setting}" for setting in settings)]) == 0
    return path


def read(bag, topic):
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic == topic]
        return [(at, reader.deserialize(data, c.msgtype)) for c, at, data in reader.messages(wanted)]


def judge(bag, output, *settings, flags=("--config", "simulation", "--force")):
    assert replay(bag, output, *settings, flags=flags) == 0
    truth, tracks = ([message for _, message in read(*source)] for source in ((bag, "/truth"), (output, "/tracks")))
    return score_tracks(truth, tracks, 1.0)


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("yard") / "yard.mcap", "duration:=15")


def test_the_yard_is_tracked_honestly_and_each_sensor_helps(yard, tmp_path, capsys):
    chosen = [load_settings("simulation", {"sensor_names": ["lidar", "radar", "camera"][:n]}) for n in (1, 2, 3)]
    one, two, three = (score_scene("yard", settings).gospa for settings in chosen)
    assert one > two > three
    replayed = judge(yard, tmp_path / "t")
    assert (replayed.missed + replayed.false < 0.5, replayed.cover95) == (True, pytest.approx(0.95, abs=0.03))
    assert "warning" not in capsys.readouterr().err


def test_the_yard_replays_with_no_settings(yard, tmp_path):
    assert judge(yard, tmp_path / "t", flags=()).missed < 3


def test_the_switches_change_only_their_own_sensor(yard, tmp_path):
    troubles = "radar.delay:=0.3", "radar.clutter:=5", "lidar.dropout:=[2, 4]", "camera.loss:=0.5"
    bag = simulate(tmp_path / "bag", "duration:=15", *troubles)
    radar, usual = read(bag, "/radar/detections"), read(yard, "/radar/detections")
    assert {at - stamp_of(message.header.stamp) for at, message in radar} == {300_000_000}
    assert np.mean([len(m.returns) for _, m in radar]) - np.mean([len(m.returns) for _, m in usual]) == pytest.approx(
        12, abs=1.5
    )
    assert {m.header.stamp.sec - 1000 for _, m in read(bag, "/lidar/detections")} == set(range(15)) - {2, 3}
    assert len(read(bag, "/camera/detections")) / len(read(yard, "/camera/detections")) == pytest.approx(0.5, abs=0.1)
    assert read(bag, "/truth")[-1][1].tracks[0].position.x == read(yard, "/truth")[-1][1].tracks[0].position.x
    assert judge(bag, tmp_path / "t").switches <= 1


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("radar.dealy:=1", "the nearest is radar.delay"), ("sensors:=[sonar]", "'sonar'"), ("seed:=-1", "seed must be")],
)
def test_bad_switches_are_refused(setting, cause, tmp_path, capsys):
    assert main(["simulate", "-o", str(tmp_path / "bag"), "-p", setting]) == 1
    assert cause in refusal(capsys)
    assert not list(tmp_path.iterdir())


def test_scoring_needs_a_shared_stamp(yard):
    truth = [message for _, message in read(yard, "/truth")]
    with pytest.raises(InputError, match="share no stamp"):
        score_tracks(truth[:5], truth[5:], 1.0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_late_sensor_gives_what_the_same_scans_would_in_order(method):
    other = {"position_std": 0.15, "detection_probability": 0.8, "clutter_rate": 5}
    chosen = settings_for(YARD, tracker=method, sensors__b=other)
    truths, scans = scene(chosen, 250)
    prompt, tardy = scans[::2], scans[1::2]
    late, ordered, outputs = Tracker(chosen), Tracker(chosen), []
    for k, scan in enumerate(prompt):
        late.update(scan)
        if k >= 3:
            late.update(tardy[k - 3])
            ordered.update(prompt[k - 3])
            ordered.update(tardy[k - 3])
        ideal = copy.deepcopy(ordered)
        for recent in itertools.islice(prompt, max(k - 2, 0), k + 1):
            ideal.update(recent)
        outputs.append(
            [Estimate(t.id, t.position[:, :2], t.covariance[:, :2, :2]) for t in (late.tracks(), ideal.tracks())]
        )
    as_come, in_order = (score(truths, estimates, 1.0).gospa for estimates in zip(*outputs, strict=True))
    print(f"{method}: {as_come / in_order:.4f}")
    assert as_come == pytest.approx(in_order, rel=0.03)
