"""Our time for a scan beside other trackers', on one core, and how it grows with objects and window."""

import gc
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
from common import crowd_settings, milliseconds, parser, read_scans, table, true_settings, vbtrack

from vbtrack_ros import Scan, Settings, load_settings
from vbtrack_ros.cli.inputs import collect
from vbtrack_ros.simulation.scene import simulate

Row = list[str]
PIECES = 8  # Times that we run while a slow peer does, so that both meet the machine in the same moods.


def row(work: str, ours: Sequence[float], peer: str, theirs: Sequence[float]) -> Row:
    """Return a line of the table."""
    a, b = ([np.mean(times), *np.percentile(times, (50, 99))] for times in (ours, theirs))
    ratios = (y / x for x, y in zip(a, b, strict=True))
    figures = (" / ".join(f"{value:.3g}" for value in values) for values in (a, b, ratios))
    return [work, next(figures), peer, *figures]


def plaza(folder: Path) -> Iterator[Row]:
    """Both are timed from arrays to arrays, and have the true model."""
    from peers import stone_soup

    data, ours, theirs = folder / "data/scenes/plaza", {"vb": [], "jpda_lbp": []}, []
    scans = read_scans(data / "detections.csv")
    steps = stone_soup(load_settings(data / "params.yaml"), scans)
    for _ in range(PIECES):
        theirs += itertools.islice(steps, len(scans) // PIECES)
        gc.freeze()  # Else we would pay for walking the peer's objects.
        for tracker, times in ours.items():
            times += milliseconds(true_settings(data, {"tracker": tracker}), scans)
    for tracker, times in ours.items():
        yield row(f"`plaza`, `{tracker}`", times, "Stone Soup", theirs)


def _side_by_side(
    paths: list[Path], settings: Settings, peer: Callable[[list[Scan]], Iterator[float]]
) -> tuple[list[float], list[float]]:
    ours, theirs = [], []
    for path in paths:
        with redirect_stderr(StringIO()):
            scans = collect(path, settings)[2][0].scans
        gc.freeze()
        ours += milliseconds(settings, scans)
        theirs += peer(scans)
    return ours, theirs


def kitti(folder: Path) -> Iterator[Row]:
    """Both are timed from detections in memory to tracks in memory."""
    from peers import ab3dmot

    drives, settings = folder.glob("data/kitti/*/drive.mcap"), load_settings("driving", {"sensor_names": ["lidar"]})
    ours, theirs = _side_by_side(sorted(drives), settings, ab3dmot)
    yield row("KITTI lidar, `vb`", ours, "AB3DMOT", theirs)


def mot(folder: Path) -> Iterator[Row]:
    """The same."""
    from peers import bytetrack

    ours, theirs = _side_by_side(3 * sorted(folder.glob("data/mot17/*")), load_settings("camera"), bytetrack)
    yield row("MOT17, `vb`", ours, "ByteTrack", theirs)


def cameras(folder: Path) -> Iterator[Row]:
    """A frame of one of seven cameras that watch a crowd, beside a lidar's scan."""
    (square,), lidar = (
        folder.glob("data/cameras_square/*/drive.mcap"),
        load_settings("driving", {"sensor_names": ["lidar"]}),
    )
    with redirect_stderr(StringIO()):
        frames = collect(square, load_settings())[2][0].scans
    drives = sorted(folder.glob("data/kitti/*/drive.mcap"))
    scans, ours = _side_by_side(drives, lidar, lambda _: iter(milliseconds(load_settings(), frames)))
    yield row("KITTI lidar", scans, "A frame of `cameras_square`", ours)


def crowd(objects: int, window: int) -> list[float]:
    """Return the milliseconds for each of 100 scans with as much clutter as objects, once the window is full."""
    settings = load_settings(None, crowd_settings(objects, objects, window))
    scans = [scan for _, (scan,) in itertools.islice(simulate(settings, 0.1, 0, objects), window + 110)]
    return milliseconds(settings, scans)[-100:]


def growth(folder: Path) -> Iterator[Row]:
    """Each size runs three times, in turn with the others."""
    times: dict[tuple[int, int], list[float]] = {(100, 12): [], (1000, 12): [], (100, 120): []}
    for size in 3 * list(times):
        times[size] += crowd(*size)
    yield row("100 objects, `vb`", times[100, 12], "Ours with 1,000", times[1000, 12])
    yield row("The same", times[100, 12], "Ours with a window of 120", times[100, 120])


def radar(returns: int) -> list[float]:
    """Return the milliseconds for each of 40 scans of cars that give five returns each, at a fixed density."""
    random, side = np.random.default_rng(0), math.ceil(math.sqrt(returns / 5))
    centres = 20.0 * np.add(list(np.ndindex(side, side))[: returns // 5], (1, -side / 2))
    velocity, scans = np.array([8.0, 0.0]), []
    for step in range(60):
        position = (centres + step / 10 * velocity).repeat(5, axis=0) + random.uniform(
            (-2, -0.9), (2, 0.9), (returns, 2)
        )
        doppler = position @ velocity / np.linalg.norm(position, axis=1) + random.normal(0, 0.1, returns)
        scans.append(Scan(step / 10, position, doppler=doppler))
    return milliseconds(load_settings(None, {"sensors.a.range_std": 0.2, "sensors.a.azimuth_std": 0.001}), scans)[-40:]


def returns(folder: Path) -> Iterator[Row]:
    """Each size runs twice, in turn with the other."""
    times: dict[int, list[float]] = {1000: [], 10_000: []}
    for size in 2 * list(times):
        times[size] += radar(size)
    yield row("1,000 radar returns, `vb`", times[1000], "Ours with 10,000", times[10_000])


def learning(folder: Path) -> Iterator[Row]:
    """Both sides start from the true model, so that they track much the same."""
    for name in "crossing", "plaza":
        data, times = folder / "data/scenes" / name, {"none": [], "all": []}
        scans = read_scans(data / "detections.csv")
        for learn in 3 * list(times):
            times[learn] += milliseconds(load_settings(data / "params.yaml", {"learn": learn}), scans)
        yield row(f"`{name}`, learning nothing", times["none"], "Learning all", times["all"])


def motion(folder: Path) -> Iterator[Row]:
    """The default motion model beside constant velocity, with no other settings."""
    for name, pattern in ("KITTI", "kitti/*/drive.mcap"), ("`plaza`", "scenes/plaza/detections.csv"):
        times: dict[str, list[float]] = {"modes": [], "cv": []}
        for path in sorted((folder / "data").glob(pattern)):
            with redirect_stderr(StringIO()):
                scans = collect(path, load_settings())[2][0].scans
            for model in 2 * list(times):
                times[model] += milliseconds(load_settings(None, {"motion.model": model}), scans)
        yield row(f"{name}, `cv`", times["cv"], "`modes`", times["modes"])


def live(folder: Path, notes: list[str]) -> Iterator[Row]:
    """The sender shares the core."""
    from latency import measure

    vbtrack("compile")
    found = measure()
    notes.append(f"The node gave its first tracks after {found.start:.1f} s, and took {found.memory:.0f} MB at most.")
    yield row("Live, 100 boxes and 100 clutter", found.tracker, "A bare echo", found.echo)


def main() -> None:
    """Print the table."""
    notes: list[str] = []
    parts = {"plaza": plaza, "kitti": kitti, "mot": mot, "cameras": cameras, "growth": growth, "returns": returns}
    parts |= {"learning": learning, "motion": motion, "live": partial(live, notes=notes)}
    command = parser(__doc__)
    command.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = command.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    rows = [line for name in arguments.only for line in parts[name](arguments.folder)]
    print(table(("Work", "ms: mean / median / 99 %", "Beside", "Its ms", "Its / ours"), rows), *notes, sep="\n")


if __name__ == "__main__":
    main()
