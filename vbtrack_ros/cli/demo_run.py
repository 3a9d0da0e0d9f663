"""The demo: runs the simulator and the tracker node over DDS, then scores and draws the tracks."""

import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.errors import InputError
from vbtrack_ros.evaluation.messages import pair_up
from vbtrack_ros.evaluation.picture import save_picture
from vbtrack_ros.evaluation.run import DrawnScan, Run
from vbtrack_ros.evaluation.score import score
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.messages.inputs.poses import stamp_of
from vbtrack_ros.formats.messages.simulated import START
from vbtrack_ros.formats.scene_file import load_scene
from vbtrack_ros.node.demo import listen
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.simulation.playing import play_scene
from vbtrack_ros.stopping import starting_child, stop_requested, uninterrupted

SCENE, _ = load_scene({"duration": 12.0})
CUTOFF = 1.0  # m. GOSPA's cutoff, the same as the default of `vbtrack evaluate`.
TIMEOUT = 600.0  # s, which covers compiling the kernels on a slow machine.
MIN_OUTPUT_RATE = 5  # Hz. Fewer outputs than this mean that a node failed or that DDS lost most of them.
MARGINS = (-1, 1.5, -1, 1)  # m added to the xmin, xmax, ymin and ymax of the picture, to leave room for labels.


@contextmanager
def _process(*arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a `vbtrack` command during the block, then stop it and wait for it."""
    with starting_child():
        process = subprocess.Popen([sys.executable, "-m", "vbtrack_ros", *arguments])
    with process:
        try:
            yield process
        finally:
            process.terminate()


def _gather() -> tuple[list[Any], list[Any]]:
    """Run both nodes to the end of the scene, and return the messages on `truth` and on `tracks`."""
    deadline, heard = time.monotonic() + TIMEOUT, {"truth": list[Any](), "tracks": list[Any]()}
    with (
        uninterrupted(),  # After a signal, both nodes and the listener still leave DDS in order.
        _process("node", "--config", "simulation", "--ros-args", "-p", "use_sim_time:=true") as tracker,
        _process("simulator", f"-pduration:={SCENE.duration}", f"-pseed:={SCENE.seed}") as simulator,
        ExitStack() as stack,
    ):

        def keep_waiting() -> bool:
            both_run = tracker.poll() is None and simulator.poll() is None
            return both_run and not stop_requested() and time.monotonic() < deadline

        for topic, message in listen(keep_waiting):
            if not any(heard.values()):  # Only now, so that the wait for the nodes does not enter its forecast.
                bar = tqdm(total=round(SCENE.duration), unit=" s", desc="tracked", mininterval=1)
                progress = stack.enter_context(bar)
            heard[topic].append(message)
            if (seconds := round((stamp_of(message.header.stamp) - START) / SECOND)) > progress.n:
                progress.update(seconds - progress.n)
    return heard["truth"], heard["tracks"]


def _detections() -> tuple[dict[str, list[DrawnScan]], float]:
    """Return each sensor's detected positions in the world frame, and the GOSPA of the lidar's raw detections."""
    drawn, truths = defaultdict(list), []
    for moment in play_scene(SCENE):
        for scan in moment.scans:
            if scan.box is None and moment.objects is not None:
                pose = np.asarray(scan.sensor_pose)
                points = np.asarray(scan.position)[:, :2] @ pose[:2, :2].T + pose[:2, 3]
                drawn[scan.sensor].append(DrawnScan(scan.time, pose[:2, 3], points, np.empty((0, 2))))
                if scan.sensor == "lidar":
                    truths.append(Estimate(moment.objects.id, moment.objects.position))
    raw = [Estimate(np.arange(len(seen.points)), seen.points) for seen in drawn["lidar"]]
    return drawn, score(truths, raw, CUTOFF).gospa


def run_demo(picture: Path) -> None:
    """Track the yard over DDS, print the scores and save the picture."""
    print("Starting a simulated robot with radar, lidar and camera, and the tracker node", flush=True)
    stamps, truths, estimates = pair_up(*_gather())
    if len(truths) < MIN_OUTPUT_RATE * SCENE.duration:
        raise InputError(f"only {len(truths)} outputs arrived")
    tracked, (drawn, raw) = score(truths, estimates, CUTOFF), _detections()
    print(f"\n{len(truths)} outputs received. Against the truth, with a cutoff of {CUTOFF:g} m:")
    print(f"  GOSPA              {tracked.gospa:.2f} m (the lidar's raw detections score {raw:.2f} m)")
    print(f"  missed objects     {tracked.missed:.2f} a scan")
    print(f"  false tracks       {tracked.false:.2f} a scan")
    print(f"  identity switches  {tracked.switches}")
    print(f"  95 % ellipses hold {100 * tracked.cover95:.0f} % of the objects")
    title = f"{SCENE.duration:g} s of a simulated robot's radar, lidar and camera, tracked over DDS"
    times = [(stamp - START) / SECOND for stamp in stamps]
    tracks, truth = (list(zip(times, frames, strict=True)) for frames in (estimates, truths))
    with staged(picture, force=True) as draft:
        save_picture(Run(title, False, tracks, truth, drawn, tuple(np.add(SCENE.crowds[0].region, MARGINS))), draft)
    print(f"Picture: {picture.resolve()}")
