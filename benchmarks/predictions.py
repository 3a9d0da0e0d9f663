"""The error and the coverage of predicted positions on real recordings, against standing still and extrapolating."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, parser, table

from vbtrack_ros import load_settings
from vbtrack_ros.cli.inputs import play
from vbtrack_ros.evaluation.score import match
from vbtrack_ros.formats.common.drawing import CHI2_95
from vbtrack_ros.formats.recordings import open_recording
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline

SETS = ("kitti", "driving", 2.0), ("nuscenes", None, 2.0), ("people", "indoor", 0.75)  # With preset and cutoff.
HORIZONS = 1.0, 3.0
SAME_TIME, MAX_GAP = 0.02, 0.6  # s. A true path is interpolated across no longer gap.
MIN_COVER = 0.90
MAX_ERRORS = {"kitti": (0.48, 2.2), "nuscenes": (0.47, 1.45), "people": (0.2, 0.45)}  # m, at each horizon.


def read_truth(path: Path) -> dict[str, np.ndarray]:
    """Return each labelled object's (n, 3) times and positions."""
    paths = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            if row["x"] and row.get("ignore") != "1":
                paths[row["id"]].append([float(row[name]) for name in ("time", "x", "y")])
    return {name: np.array(sorted(rows)) for name, rows in paths.items()}


def position_at(path: np.ndarray, time: float) -> np.ndarray | None:
    """Return a true position, or None if the object has no label near that time."""
    k = int(path[:, 0].searchsorted(time - SAME_TIME))
    if k < len(path) and abs(path[k, 0] - time) <= SAME_TIME:
        return path[k, 1:]
    if not 0 < k < len(path) or path[k, 0] - path[k - 1, 0] > MAX_GAP:
        return None
    return np.array([np.interp(time, path[:, 0], path[:, axis]) for axis in (1, 2)])


def outcomes(recording: Path, preset: str | None, cutoff: float) -> list[tuple[float, ...]]:
    """Return for each matched track and horizon: that horizon, the three errors, and whether the ellipse holds."""
    settings, truth, found = load_settings(preset), read_truth(recording / "truth.csv"), []

    def judge(output: Output) -> None:
        time, tracks, paths = output.stamp / 1e9, output.tracks, output.predict(max(HORIZONS))
        present = [(path, at) for path in truth.values() if (at := position_at(path, time)) is not None]
        places = np.reshape([at for _, at in present], (-1, 1, 2))
        for row, i in zip(*match(np.linalg.norm(places - tracks.position[:, :2], axis=2), cutoff), strict=True):
            for horizon in HORIZONS:
                if (later := position_at(present[row][0], time + horizon)) is not None:
                    k, moved = int(abs(paths.ahead - horizon).argmin()), later - tracks.position[i, :2]
                    error = later - paths.position[i, k, :2]
                    errors = np.linalg.norm([error, moved - horizon * tracks.velocity[i, :2], moved], axis=1)
                    found.append(
                        (horizon, *errors, error @ np.linalg.solve(paths.covariance[i, k, :2, :2], error) < CHI2_95)
                    )

    quiet = [].append
    play(open_recording(recording / "drive.mcap", settings, quiet), Pipeline(settings, judge, quiet), shown=False)
    return found


def predictions(folder: Path) -> Iterator[str]:
    """Print the table and yield the floors missed."""
    rows = []
    for name, preset, cutoff in SETS:
        found = np.vstack([outcomes(part, preset, cutoff) for part in sorted((folder / "data" / name).iterdir())])
        for horizon, most in zip(HORIZONS, MAX_ERRORS[name], strict=True):
            predicted, extrapolated, still, cover = found[found[:, 0] == horizon, 1:].mean(axis=0)
            rows.append([f"`{name}`", f"{horizon:g} s", *map("{:.3f}".format, (predicted, extrapolated, still, cover))])
            if predicted > most or cover < MIN_COVER:
                yield f"{name} at {horizon:g} s"
    print(table(("Set", "Ahead", "Mean error (m)", "Extrapolating", "Standing still", "`cover95`"), rows))


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    arguments = command.parse_args()
    conclude(list(predictions(arguments.folder)), arguments.check)
