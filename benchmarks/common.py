"""What the benchmarks share: the data folder, quiet replays, timing and Markdown tables."""

import argparse
import contextlib
import csv
import io
import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros import Scan, Settings, Tracker, load_settings
from vbtrack_ros.cli.main import main
from vbtrack_ros.trackers.warm_up import warm_up


class Scene(NamedTuple):
    """A simulated scene, and what a textbook JIPDA that knows the true model scores on it."""

    name: str
    cutoff: float
    period: float
    gospa: float
    switches: int


SCENES = (
    Scene("crossing", 3.0, 1.0, 1.207, 23),
    Scene("faint", 250.0, 1.0, 141.0, 15),
    Scene("plaza", 1.0, 0.1, 2.924, 13),
    Scene("storm", 2.0, 0.1, 6.352, 15),
)


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that takes the evaluation folder."""
    made = argparse.ArgumentParser(description=description)
    made.add_argument("folder", type=Path, help="the evaluation folder, with data/ and tools/ (docs/benchmarks.md)")
    return made


def vbtrack(*words: object) -> str:
    """Run a command and return what it prints, showing its messages only if it fails."""
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(io.StringIO()) as printed:
        code = main(list(map(str, words)))
    if code:
        sys.exit(said.getvalue())
    return printed.getvalue()


def replay(source: Path, output: Path, config: Path | str | None, *settings: str) -> None:
    """Run `vbtrack replay`."""
    vbtrack(
        "replay", source, "-o", output, "--force", *["--config", config] * bool(config), *(f"-p{s}" for s in settings)
    )


def scorer(folder: Path, name: str, *arguments: object) -> Any:
    """Run one of the evaluation folder's own scorers."""
    command = [sys.executable, str(folder / "tools" / name), *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1])


def unsaid(data: Path) -> dict[str, float]:
    """Return what a scene's settings file leaves out of its model: Gaussian noise, no hiding, and one P_D for all."""
    (sensor,) = load_settings(data / "params.yaml").sensors
    return {"outlier_dof": 1e6, "dormancy.rate": 0.0, f"sensors.{sensor}.faint_share": 0.0}


def true_model(data: Path) -> list[str]:
    """Return the same for `replay`."""
    return [f"{name}:={value}" for name, value in unsaid(data).items()]


def true_settings(data: Path, changes: Mapping[str, Any]) -> Settings:
    """Return a scene's true model with some changes."""
    return load_settings(data / "params.yaml", {**unsaid(data), **changes})


def score_scene(folder: Path, scene: Scene, output: Path, *settings: str) -> Any:
    """Replay a scene with its true model and some more settings, and score the result."""
    data = folder / "data/scenes" / scene.name
    replay(data / "detections.csv", output, data / "params.yaml", *true_model(data), *settings)
    return scorer(folder, "score.py", data / "truth.csv", output, scene.cutoff)


def read_scans(path: Path) -> list[Scan]:
    """Read a scene's detections."""
    points = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            points[float(row["time"])] += [(float(row["x"]), float(row["y"]))] if row["x"] else []
    return [Scan(at, np.array(found).reshape(-1, 2)) for at, found in sorted(points.items())]


def crowd_settings(objects: int, clutter: int, window: int = 12) -> dict[str, Any]:
    """Return the model of a crowd of fixed density, in which births make up for those that end or leave."""
    half = 4 * math.sqrt(objects)
    return {
        "region": [-half, half] * 2,
        "vb.window": window,
        "mean_lifetime": 30.0,
        "dormancy.rate": 0.0,
        "birth.rate": objects * (1 / 30 + 1.1 / half),
        "birth.speed_std": 1.0,
        "motion.model": "cv",
        "motion.accel_density": 0.1,
        "sensors.a.position_std": 0.15,
        "sensors.a.detection_probability": 0.9,
        "sensors.a.faint_share": 0.0,
        "sensors.a.clutter_rate": float(clutter),
    }


def milliseconds(settings: Settings, scans: Iterable[Scan]) -> list[float]:
    """Return the time that each scan takes from arrays in to arrays out."""
    warm_up(settings, print)
    tracker, times = Tracker(settings), []
    for scan in scans:
        began = time.perf_counter()
        tracker.update(scan)
        tracker.tracks()
        times.append(1000 * (time.perf_counter() - began))
    return times


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def conclude(failures: Sequence[str], check: bool) -> None:
    """Name the floors that were missed, and fail for them if asked to."""
    for failure in failures:
        print(f"below the floor: {failure}")
    sys.exit(1 if check and failures else 0)
