"""Scene files: their geometry against independent ray casting and kinematics, their errors, and accuracy floors."""

import itertools

import numpy as np
import pytest
from lidar import ranges_to

from vbtrack_ros import InputError, score_scene
from vbtrack_ros.formats.scene_file import load_scene
from vbtrack_ros.simulation.description import KINDS, Event, Mover
from vbtrack_ros.simulation.playing import play_scene
from vbtrack_ros.simulation.routes import Route

CROSSING = """\
version: 1
duration: 6
walls: [{points: [[14, -20], [14, 20]]}]
actors:
  - {route: [[8, -3], [8, 30]], speed: 1.2}
sensors:
  a: {kind: boxes}
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "scene.yaml").write_text(text)
        return str(tmp_path / "scene.yaml")

    return written


def scans_of(path, **switches):
    return [scan for moment in play_scene(load_scene({"scene": path, **switches})[0]) for scan in moment.scans]


def test_braking_follows_the_laws_of_motion_and_an_event_cuts_short_the_one_before():
    route = Route(Mover((0, 0, 500, 0), 20.0, events=(Event(1, 0, 8), Event(5, 10, 1), Event(7, 0, 4))))
    place, velocity, yaw = route(np.array([0.5, 2.0, 4.0, 7.0, 9.0]))
    assert place == pytest.approx([10, 36, 45, 47, 47.5])
    assert (velocity, yaw) == (pytest.approx([20, 12, 0, 2, 0]), pytest.approx(np.zeros(5)))


@pytest.mark.parametrize("loop", [False, True])
def test_a_route_with_corners_is_followed_at_its_speed(loop):
    route, times = Route(Mover((0, 0, 10, 0, 10, 10, 0, 10), 2.0, loop=loop)), np.arange(0, 13 + 30 * loop, 0.01)
    place, velocity, _ = route(times)
    assert abs(velocity) == pytest.approx(2, abs=0.05)
    assert np.gradient(place, times)[1:-1] == pytest.approx(velocity[1:-1], abs=0.02)
    assert route.is_under_way(50.0) == loop


@pytest.mark.parametrize("height", [0.5, 3.0])
def test_a_cloud_is_what_rays_in_space_hit(write, height):
    boxes = [(6, 1, 2, 3, 1.2), (-4, -5, 1, 1, 4), (9, 2, 1, 6, 2)]
    obstacles = ", ".join(f"{{at: {list(box[:2])}, size: {list(box[2:])}}}" for box in boxes)
    sensor = f"{{kind: cloud, range_std: 0, rows: 40, mount: [0, 0, {height}]}}"
    (scan,) = scans_of(write(f"version: 1\nobstacles: [{obstacles}]\nsensors: {{a: {sensor}}}"), duration=0.1)
    ranges = np.linalg.norm(scan.points, axis=1)
    assert ranges_to(np.tile((0, 0, height), (len(ranges), 1)), scan.points / ranges[:, None], boxes) == pytest.approx(
        ranges
    )
    assert (scan.points[:, 2] + height > 0.1).sum() > 500


def test_an_obstacle_hides_and_a_fault_lasts_for_its_time(write):
    text = CROSSING.replace(
        "boxes", "boxes, clutter_rate: 0, detection_probability: 1, faults: [{during: [5, 6], loss: 1}]"
    )
    scans = scans_of(write(text + "obstacles: [{at: [4, 0], size: [0.02, 1, 3]}]"))
    assert [scan.time for scan in scans] == pytest.approx(np.arange(50) / 10)
    assert [len(scan.position) for scan in scans] == [abs(-3 + 0.12 * k) > 1 for k in range(50)]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_sensor_gives_messages_that_are_tracked(write, kind):
    scene = CROSSING.replace("boxes", kind).replace("[8, 30]", "[-20, 25]" if kind == "radar" else "[8, 30]")
    score = score_scene(write(scene), "rig" if kind == "camera" else None, cutoff=1.5)
    assert (score.worst_delay < 2, score.worst_coverage > 0.65, score.switches) == (True, True, 0), score


def test_a_walker_with_no_doppler_is_found_before_a_wall_that_flickers(write):
    scores = [score_scene(write(CROSSING.replace("boxes", "radar")), None, {"seed": n}, 1.5) for n in range(10)]
    assert np.median([score.worst_delay for score in scores]) < 2
    assert np.mean([score.worst_coverage for score in scores]) > 0.55


def test_the_worst_object_shows_a_sensor_that_starts_late(write):
    score = score_scene(
        write(CROSSING), switches={"a.dropout": [0.05, 3], "a.detection_probability": 1, "a.clutter": 0}
    )
    assert (score.worst_delay, score.worst_coverage) == (pytest.approx(3.1, abs=0.3), pytest.approx(0.48, abs=0.05))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("speed", "sped", "line 5: unknown name 'sped'; the nearest is speed"),
        ("1.2", "-1", "line 5: speed must be from 0"),
        ("[8, 30]", "[8]", r"line 5: route must be a list of \[x, y\] pairs"),
        ("route: [[8, -3], [8, 30]], ", "", "line 5: route is missing"),
        ("speed: 1.2", "class_name: yak", "line 5: the class 'yak' has no known size"),
        ("boxes", "sonar", "line 7: a needs a kind"),
        ("boxes", "cloud, rows: 128, columns: 4000", "line 7: a cloud has at most"),
        ("version: 1", "version: 2", "line 1: this release reads scenes of version 1"),
        ("version: 1", "", "needs 'version: 1'"),
        ("duration: 6", "duration: [", "line"),
        ("duration: 6", "crowds: [{region: [0, 9, 0, 9], arrivals: 99}]", "1981 objects at a time"),
        ("duration: 6", "a: " + "[" * 3000, "nested more than 16 deep"),
        ("duration: 6", "#" * 100_001, "larger than 100000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_line(write, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_scene({"scene": write(CROSSING.replace(old, new))})


def test_aliases_cannot_expand_without_end(write):
    names = "abcdefghijkl"
    lines = (f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in itertools.pairwise(names))
    with pytest.raises(InputError, match="holds more than"):
        load_scene({"scene": write(CROSSING + "a: &a [1]\n" + "".join(lines))})


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("scene", "settings", "cutoff", "false", "switches", "delay", "coverage"),
    [
        ("yard", None, 1.0, 1.0, 2, 1.2, 0.6),
        ("building", None, 0.75, 0.2, 5, 1.2, 0.75),
        ("motorway", None, 2.0, 0.4, 2, 0.8, 0.85),
        ("warehouse", None, 1.0, 0.5, 2, 1.2, 0.8),
        ("junction", "rig", 2.0, 0.2, 2, 0.8, 0.85),
    ],
)
def test_the_shipped_scenes_hold_their_floors(scene, settings, cutoff, false, switches, delay, coverage, seed):
    score = score_scene(scene, settings, {"seed": seed}, cutoff)
    holds = score.false < false, score.switches <= switches, score.worst_delay < delay, score.worst_coverage > coverage
    assert (*holds, score.cover95 > 0.85) == (True,) * 5, score
