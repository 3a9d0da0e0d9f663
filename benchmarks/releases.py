"""Our times beside those of an earlier release, which is taken from git history. The two take turns."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from common import parser, table

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "7ed8971"
ROUNDS = 3  # Each time is the least of so many.
# Each set's title, its folder and its options.
SETS = (
    ("KITTI with the camera", "kitti", ()),
    ("The same with `driving`", "kitti", ("--config", "driving")),
    ("`people`", "people", ()),
    ("`buildings`", "buildings", ()),
    ("`radar`", "radar", ()),
)
# Runs each command that it reads, and prints its seconds, its scans, and the 99th percentile of the ms to track one.
TIMER = """
import contextlib, io, sys, time
import numpy as np
from vbtrack_ros.cli.main import main
from vbtrack_ros.pipeline.pipeline import Pipeline

track, times = Pipeline._track, []

def timed(*arguments):
    began = time.perf_counter()
    track(*arguments)
    times.append(1000 * (time.perf_counter() - began))

Pipeline._track = timed
for line in sys.stdin:
    began, times = time.perf_counter(), []
    with contextlib.redirect_stderr(io.StringIO()):
        assert not main(line.strip().split("\\t"))
    print(time.perf_counter() - began, len(times), np.percentile(times, 99), flush=True)
"""
Row = tuple[str, str, str, str]


def environment(tree: Path, **more: object) -> dict[str, str]:
    """Return the variables under which Python imports the package from a tree."""
    return {**os.environ, "PYTHONPATH": str(tree), **{name: str(value) for name, value in more.items()}}


def seconds(command: list[object], folder: Path, variables: dict[str, str]) -> float:
    """Return how long a command takes."""
    began = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=folder, env=variables, check=True, capture_output=True)
    return time.perf_counter() - began


def row(work: str, ours: float, theirs: float) -> Row:
    """Return a line of the table for two times in seconds."""
    return work, f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.2f}"


def scans(folder: Path, trees: list[Path], scratch: Path) -> Iterator[Row]:
    """Time whole replays, in processes that have loaded their kernels."""
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        timers = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", TIMER], env=environment(tree), cwd=scratch, **pipes)
            )
            for tree in trees
        ]
        for title, name, options in SETS:
            drives = sorted((folder / "data" / name).resolve().glob("*/drive.mcap"))
            found = np.empty((len(trees), len(drives), ROUNDS, 3))
            for drive, turn, side in np.ndindex(len(drives), ROUNDS, len(trees)):
                print("replay", drives[drive], "-o", "t.csv", "--force", *options, sep="\t", file=timers[side].stdin)
                found[side, drive, turn] = timers[side].stdout.readline().split()
            taken, count, slow = found.min(axis=2).transpose(2, 0, 1)
            means = 1000 * taken.sum(axis=1) / count.sum(axis=1)
            ours, theirs = (f"{mean:.2f} / {top:.1f} ms" for mean, top in zip(means, slow.mean(axis=1), strict=True))
            yield f"{title}, a scan", ours, theirs, f"{means[1] / means[0]:.2f}"


def start(folder: Path, trees: list[Path], scratch: Path) -> Iterator[Row]:
    """Time the replay of a second of lidar, radar and camera, first with an empty cache."""
    vbtrack = [sys.executable, "-m", "vbtrack_ros"]
    seconds([*vbtrack, "simulate", "-o", "short.mcap", "-pduration:=1"], scratch, environment(trees[0]))
    replay = [*vbtrack, "replay", "short.mcap", "-o", "t.csv", "--force"]
    sides = [environment(tree, NUMBA_CACHE_DIR=scratch / f"cache{side}") for side, tree in enumerate(trees)]
    yield row("First tracks, with an empty cache", *(seconds(replay, scratch, side) for side in sides))
    warm = np.min([[seconds(replay, scratch, side) for side in sides] for _ in range(ROUNDS)], axis=0)
    yield row("The same, with the kernels cached", *warm)


def demo(folder: Path, trees: list[Path], scratch: Path) -> Iterator[Row]:
    """Time `scripts/demo` with no environment, no kernels and nothing in pip's cache.

    A machine's speed drifts over minutes, so ours is the mean of a run before the earlier release's and one after it.
    """
    ours = "PYTHONPATH", "VIRTUAL_ENV", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR"
    plain = {name: value for name, value in os.environ.items() if name not in ours and not name.startswith("COLCON")}
    plain["PATH"] = os.pathsep.join(path for path in plain["PATH"].split(os.pathsep) if "environments" not in path)
    before, theirs, after = (
        seconds([tree / "scripts/demo"], scratch, plain | {"XDG_CACHE_HOME": str(scratch / f"home{turn}")})
        for turn, tree in enumerate((*trees, trees[0]))
    )
    yield row("`scripts/demo` in a fresh clone", (before + after) / 2, theirs)


def main() -> None:
    """Print the table."""
    parts, command = {"scans": scans, "start": start, "demo": demo}, parser(__doc__)
    command.add_argument("--only", choices=parts, nargs="+", default=parts)
    command.add_argument("--release", default=FIRST_RELEASE, help="a commit")
    given = command.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, earlier = Path(name), Path(name, "earlier")
        earlier.mkdir()
        archive = subprocess.run(["git", "archive", given.release], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=earlier, check=True)
        rows = [line for part in given.only for line in parts[part](given.folder, [ROOT, earlier], scratch)]
    print(table(("Work", "Ours", given.release, "Its / ours"), rows))


if __name__ == "__main__":
    main()
