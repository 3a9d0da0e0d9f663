import subprocess
import sys
from pathlib import Path

import pytest

from vbtrack_ros import load_settings
from vbtrack_ros.cli.main import main
from vbtrack_ros.data.scan import SensorKinds
from vbtrack_ros.formats.messages.topics import configured_kinds
from vbtrack_ros.kernels.core.cache import cache_root
from vbtrack_ros.trackers.warm_up import ANY_SENSORS

CHECK = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from scenes import YARD, run, scene, settings_for
from sensing import OPTICAL, K, paint
from vbtrack_ros import Scan
from vbtrack_ros.kernels.core import dispatch
from vbtrack_ros.sensors.camera.appearance import AppearanceExtractor
from vbtrack_ros.trackers.warm_up import ANY_SENSORS, warm_up

def loaded():
    return {(d.py_func.__qualname__, len(d.signatures)) for d in gc.get_objects() if issubclass(type(d), Dispatcher)}

dispatch.CHECKED = True
chosen = {"tracker": sys.argv[1], "space": sys.argv[2], "motion": {"model": "imm", "sway": True}, "region": []}
settings = settings_for(YARD | chosen, output__lag=0.3, ghosts__share=0.1, sensors__a__image_topic="image")
warm_up(settings, print)
before = loaded()
boxes, extractor = [[10, 10, 20, 40], [90, 10, 20, 40]], AppearanceExtractor(settings, "a")
shots = [Scan(6 + k / 10, box=boxes, projection=K, sensor_pose=OPTICAL) for k in range(20)]
scans = [extractor.describe(scan, scan.time, paint([], [])) for scan in shots]
if settings.space != "image":
    others = [Scan(8, [[5, 0]], doppler=[1]), Scan(8.1, bearing=[0]), Scan(8.2, [[5, 0]], beams=[[0, 9], [1, 9]])]
    scans = scene(settings_for(YARD), 60)[1] + scans + others
run(settings, scans[:14] + scans[15:17] + [scans[14]] + scans[17:])
sys.exit(str(loaded() - before) if loaded() != before else 0)
"""


@pytest.mark.parametrize("space", ["plane", "image"])
@pytest.mark.parametrize("tracker", ["vb", "turner", "jpda", "gnn", "mht", "ovbt"])
def test_no_kernel_is_left_to_compile_when_real_scans_come(tracker, space):
    subprocess.run([sys.executable, "-c", CHECK, tracker, space], cwd=Path(__file__).parents[1], check=True)


# Replays a recording, and fails if a kernel is first called after the warm-up, or if the plan for the workers differs.
REPLAY = """
import gc, sys
from vbtrack_ros.cli import replay
from vbtrack_ros.cli.main import main
from vbtrack_ros.kernels.core import dispatch, jit, parallel
from vbtrack_ros.workers import in_processes

def loaded():
    entries = [found for found in gc.get_objects() if type(found) is jit._EntryPoint]
    return {(entry.py_func.__name__, signature) for entry in entries for signature in entry.signatures}

def load_and_note(*arguments, load=replay.load_kernels, **options):
    load(*arguments, **options)
    ready.update(loaded())

ready, replay.load_kernels, dispatch.CHECKED = set(), load_and_note, True
assert not main(["replay", *sys.argv[1:]])
assert loaded() == ready, [name for name, _ in loaded() - ready]
((_, planned),) = in_processes(parallel._plan, [list(parallel._rehearsed)], 1, {"NUMBA_DISABLE_JIT": "1"})
assert {(task.name, task.signature) for task in planned} == ready
print(*{name for name, _ in ready})
"""
OF_KINDS = {"radar": "measure_groups", "laser": "find_objects", "cloud": "heights", "several": "keep_detections"}


@pytest.mark.parametrize(
    ("switch", "kinds"),
    [
        ("sensors:=[lidar]", []),
        ("sensors:=[radar]", ["radar"]),
        ("radar.mount_error:=[0.5, 0, 0.05]", ["radar", "several"]),
        ("scene:=building", ["laser"]),
        ("scene:=warehouse", ["radar", "cloud"]),
    ],
)
def test_replay_loads_ahead_just_the_kernels_that_its_sensors_need(tmp_path, switch, kinds):
    assert not main(["simulate", "-o", str(tmp_path / "in.mcap"), "-pduration:=4", f"-p{switch}"])
    command = [sys.executable, "-c", REPLAY, "in.mcap", "-o", "out.csv"]
    names = subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    assert [kind for kind, kernel in OF_KINDS.items() if kernel in names] == kinds


def test_a_node_needs_the_kernels_of_the_types_that_its_settings_leave_possible():
    def kinds(**types):
        named = {f"sensors.{name}.type": kind for name, kind in types.items()}
        return configured_kinds(load_settings(None, named | {"sensor_names": list(types)}))

    assert kinds() == kinds(a="", b="geometry_msgs/PoseArray") == ANY_SENSORS
    assert kinds(a="vision_msgs/Detection3DArray") == SensorKinds()
    assert kinds(a="sensor_msgs/PointCloud2") == SensorKinds({"returns", "cloud"})
    assert kinds(a="sensor_msgs/LaserScan", b="sensor_msgs/LaserScan") == SensorKinds({"laser"}, several=True)


def test_compile_names_the_cache_and_refuses_one_that_it_cannot_write(monkeypatch, capsys):
    assert not main(["compile", "--config", "indoor", "--follower"])
    assert f"the kernels of vb in space: plane are in {cache_root()}" in capsys.readouterr().err
    monkeypatch.setenv("NUMBA_CACHE_DIR", "/proc/none")
    assert main(["compile"]) == 1
    assert "/proc/none/vbtrack_ros cannot be written" in capsys.readouterr().err
