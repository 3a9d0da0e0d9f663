"""How well errors of a sensor's mount and clock are found in 30 s of the simulator's yard, with no settings."""

import argparse
import json
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, replay, table, vbtrack

from vbtrack_ros import load_settings
from vbtrack_ros.cli.inputs import play
from vbtrack_ros.formats.recordings import open_recording
from vbtrack_ros.kernels.learning.pairing import AHEAD, DELAY, LEFT, YAW
from vbtrack_ros.pipeline.pipeline import Pipeline

# Each error's name, its place among the estimates, and its size.
ERRORS = (
    ("2 degrees", YAW, math.radians(2)),
    ("0.3 m ahead", AHEAD, 0.3),
    ("0.3 m left", LEFT, 0.3),
    ("80 ms", DELAY, 0.08),
)
TOLERANCE = 0.25  # Of the median relative error over the seeds.
NO_FLOOR = "camera", AHEAD  # Bearings show such a shift so faintly that it is mostly not found in this time.
MAX_GOSPA_RATIO = 1.01  # With true mounts, of tracks with registration to tracks without.


def simulate(bag: Path, seed: int, *changes: str) -> None:
    """Write the scene."""
    vbtrack(
        "simulate", "-o", bag, "--force", *(f"-p{change}" for change in ("duration:=30", f"seed:={seed}", *changes))
    )


def estimate(bag: Path, sensor: str) -> np.ndarray:
    """Return the errors for which a sensor is being corrected at the end of a bag."""
    settings = load_settings()
    pipeline = Pipeline(settings, lambda output: None, lambda line: None)
    play(open_recording(bag, settings, lambda line: None), pipeline, shown=False)
    return pipeline.sensor_errors.mounts.registration_of(sensor).mean


def wrong_mounts(bag: Path, seeds: int) -> Iterator[str]:
    """Print the relative errors of the estimates, and yield the floors missed."""
    rows = []
    for sensor in "radar", "camera":
        rows.append([sensor])
        for name, index, size in ERRORS:
            mount = [size * (index == place) for place in (AHEAD, LEFT, YAW)]
            change = f"{sensor}.clock_error:={size}" if index == DELAY else f"{sensor}.mount_error:={mount}"
            misses = []
            for seed in range(seeds):
                simulate(bag, seed, change)
                misses.append(abs(estimate(bag, sensor)[index] / size - 1))
            rows[-1].append(f"{np.median(misses):.0%} ({max(misses):.0%})")
            if np.median(misses) > TOLERANCE and (sensor, index) != NO_FLOOR:
                yield f"{name} on the {sensor}"
    print(table(("Error of the estimate: median (worst)", *(name for name, _, _ in ERRORS)), rows))


def true_mounts(bag: Path, seeds: int) -> Iterator[str]:
    """The same for what registration costs where nothing is wrong."""
    gospa, tracks = np.zeros(2), bag.with_suffix(".csv")
    for seed in range(seeds):
        simulate(bag, seed)
        for index, enabled in enumerate(("true", "false")):
            replay(bag, tracks, None, f"registration.enabled:={enabled}")
            gospa[index] += json.loads(vbtrack("evaluate", bag, tracks, "--json"))["results"][str(tracks)]["gospa"]
    print(table(("True mounts", "With registration", "Without"), [["GOSPA", *map("{:.3f}".format, gospa / seeds)]]))
    if gospa[0] > MAX_GOSPA_RATIO * gospa[1]:
        yield "GOSPA with true mounts"


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--seeds", type=int, default=7, help="scenes for each figure")
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scene = Path(name, "scene.mcap")
        conclude([*wrong_mounts(scene, arguments.seeds), *true_mounts(scene, arguments.seeds)], arguments.check)
