"""What `scripts/demo` runs: a sensor process and the node talk over DDS, and the tracks are scored."""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..evaluation.picture import draw
from ..evaluation.score import Estimate, score
from ..node import demo

CUTOFF = 1.0  # m
PATIENCE = 600.0  # s, which covers compiling the kernels on a slow machine.


@contextmanager
def _process(*arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([sys.executable, "-m", *arguments]) as process:
        try:
            yield process
        finally:
            process.terminate()


def _estimate(tracks: list[Any]) -> Estimate:
    position = np.array([(track.position.x, track.position.y) for track in tracks]).reshape(-1, 2)
    covariance = np.array([track.covariance for track in tracks]).reshape(-1, 6, 6)
    return Estimate(np.array([track.id for track in tracks], np.int64), position, covariance[:, :2, :2])


def _gather() -> dict[int, Estimate]:
    settings = [f"-p{name}:={value}" for name, value in demo.SETTINGS.items()]
    deadline, heard = time.monotonic() + PATIENCE, {}
    with _process("vbtrack_ros", "node", *settings) as tracker, _process(demo.__name__) as sensor:
        outputs = demo.listen(lambda: tracker.poll() is None and sensor.poll() is None and time.monotonic() < deadline)
        for number, tracks in tqdm(
            outputs, total=demo.SCANS, unit=" scans", desc="tracks received", delay=0.1, mininterval=1
        ):
            heard[number] = _estimate(tracks)
    return heard


def main() -> int:
    """Run the demo and return its exit code."""
    parser = argparse.ArgumentParser(prog="scripts/demo", description="Track a simulated scene over DDS.")
    parser.add_argument("-o", "--output", type=Path, default=Path("demo.png"), help="the picture (default: demo.png)")
    picture = parser.parse_args().output
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting a simulated sensor and the tracker node", flush=True)
    heard = _gather()
    if len(heard) < demo.SCANS / 2:
        print(f"demo: error: only {len(heard)} of {demo.SCANS} outputs arrived", file=sys.stderr)
        return 1
    truths, scans = zip(*demo.scene(), strict=True)
    estimates = [heard.get(number, _estimate([])) for number in range(demo.SCANS)]
    points = [np.asarray(scan.position) for (scan,) in scans]
    tracked = score(truths, estimates, CUTOFF)
    raw = score(truths, [Estimate(np.arange(len(p)), p, np.tile(np.eye(2), (len(p), 1, 1))) for p in points], CUTOFF)
    print(f"\n{len(heard)} of {demo.SCANS} outputs received. Against the truth, with a cutoff of {CUTOFF:g} m:")
    print(f"  GOSPA              {tracked.gospa:.2f} m (the raw detections score {raw.gospa:.2f} m)")
    print(f"  missed objects     {tracked.missed:.2f} a scan")
    print(f"  false tracks       {tracked.false:.2f} a scan")
    print(f"  identity switches  {tracked.switches}")
    print(f"  95 % ellipses hold {100 * tracked.cover95:.0f} % of the objects")
    title = f"{demo.SCANS * demo.PERIOD:g} s of a simulated sensor, tracked over DDS"
    picture.parent.mkdir(parents=True, exist_ok=True)
    draw(picture, title, np.concatenate(points), truths, estimates)
    print(f"Picture: {picture.resolve()}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
