"""What a user with no settings gets: other people's detectors, and simulated scenes with only their region given."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from common import SCENES, conclude, parser, replay, scorer, table, true_model

from vbtrack_ros import load_settings

# The floors of each set's measures, with no settings and with `driving`. Sets in the image get `camera` by themselves.
FLOORS: dict[str, dict[str, tuple[float, ...]]] = {
    "kitti": {
        "hota": (76.5, 76.5),
        "pedestrian_hota": (42.0, 42.0),
        "phantom": (0.03, 0.03),
        "velocity": (0.38, 0.38),
        "busy95": (0.85, 0.85),
        "flips": (1.8, 1.8),
    },
    "kitti_pvrcnn": {"hota": (74.0, 74.0)},
    "kitti_virconv": {"hota": (78.5, 78.5)},
    "nuscenes": {
        "mota": (0.68, 0.68),
        "switches": (125, 125),
        "velocity": (0.40, 0.40),
        "busy95": (0.86, 0.86),
        "flips": (0.3, 0.3),
    },
    "radar": {"mota": (0.53,), "position": (1.2,), "blinks": (5.5,)},
    "dance": {"hota": (53.0,)},
    "mot17_yolox": {"hota": (56.0,)},
    "mot17": {"hota": (41.0,)},
    "mot15": {"hota": (41.0,)},
}
# Cameras alone, in metres. Each set has its preset, and the floors of MOTA and of `phantom`.
CAMERA_FLOORS = {"mono": ("driving", 0.65, 0.12), "cameras_room": ("", 0.90, 0.2), "cameras_square": ("", 0.89, 0.05)}
LASER_FLOORS = {"people": {"recall": 0.98, "switches": 7, "velocity": 0.25}, "buildings": {"moving": 0.3}}
# For these lower is better, so their figures above are ceilings.
ERRORS = {"phantom", "position", "velocity", "switches", "moving", "flips", "blinks"}
# The scenes' objects never manoeuvre, and allowing for that costs most where scans are slow.
MAX_GOSPA_RATIO = {"crossing": 1.25, "faint": 1.18, "plaza": 1.10, "storm": 1.10}
# The velocity error of a lidar and radars, over that of the lidar alone.
MAX_FUSED_VELOCITY = {"radar_lidar": 0.9, "radar_lidar_bus": 1.0}
# The sets whose covariance and existence are checked, each with its preset, and with the least and the greatest value
# of some measures. The widths keep the covariances from being padded.
CALIBRATED = 0.90, 0.98
CALIBRATION: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
    "kitti": ("driving", {"width": (0.0, 0.31), "sure": (0.95, 1.0), "exist_gap": (0.0, 0.17)}),
    "nuscenes": ("", {"cover95": (0.87, 0.98), "sure": (0.95, 1.0), "exist_gap": (0.0, 0.10)}),
    "radar": ("", {"exist_gap": (0.0, 0.15)}),
    "people": ("indoor", {"speed95": (0.90, 0.995), "width": (0.0, 0.17)}),
    "ferry": ("marine", {"cover95": (0.85, 0.98), "missed": (0.0, 0.30)}),
}


def is_worse(measure: str, figure: float, floor: float) -> bool:
    """Tell whether a figure misses its floor."""
    return figure > floor if measure in ERRORS else figure < floor


@cache
def score_set(folder: Path, name: str, *options: str) -> dict[str, float]:
    """Replay each recording of a set from a cold start, and score the set as a whole."""
    command = [sys.executable, str(folder / "tools/score_sets.py"), str(folder / "data" / name), "--", *options]
    line = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
    scores = json.loads(line.removeprefix(name))
    return sys.exit(scores["error"]) if "error" in scores else scores


def recordings(folder: Path) -> Iterator[str]:
    """Print the recordings' table and yield the floors missed."""
    rows = []
    for name, measures in FLOORS.items():
        runs = [score_set(folder, name)]
        if any(len(floors) > 1 for floors in measures.values()):
            runs.append(score_set(folder, name, "--config", "driving"))
        for measure, floors in measures.items():
            figures = [run[measure] for run in runs]
            rows.append([f"`{name}`", f"`{measure}`", *figures, *[""] * (2 - len(figures))])
            if any(is_worse(measure, figure, floor) for figure, floor in zip(figures, floors, strict=True)):
                yield f"{measure} on {name}"
    print(table(("Set", "Measure", "No settings", "`driving`"), rows))


def fusion(folder: Path) -> Iterator[str]:
    """The same for a lidar with and without five radars, which must make its velocities better.

    MOTA has no floor, since the radars still lower it with false tracks.
    """
    rows, measures = [], ("mota", "position", "velocity", "blinks")
    for name, limit in MAX_FUSED_VELOCITY.items():
        alone, fused = score_set(folder, name, "-p", "sensor_names:=[lidar]"), score_set(folder, name)
        for sensors, run in ("lidar", alone), ("lidar and radars", fused):
            rows.append([f"`{name}`, {sensors}", *(run[measure] for measure in measures)])
        if fused["velocity"] > limit * alone["velocity"]:
            yield f"the gain from radars on {name}"
    print(table(("Set", *(f"`{measure}`" for measure in measures)), rows))


def cameras(folder: Path) -> Iterator[str]:
    """The same for cameras alone, and for a lidar with and without one, which must make it no worse."""
    rows, measures = [], ("mota", "position", "velocity", "phantom", "cover95")
    for name, (preset, mota, phantom) in CAMERA_FLOORS.items():
        run = score_set(folder, name, *("--config", preset) * bool(preset))
        rows.append([f"`{name}`", *(run[measure] for measure in measures)])
        if run["mota"] < mota or run["phantom"] > phantom or not 0.88 <= run["cover95"] <= 0.998:
            yield f"cameras alone on {name}"
    alone, fused = score_set(folder, "kitti", "-p", "sensor_names:=[lidar]"), score_set(folder, "kitti")
    for name, run in ("`kitti`, lidar", alone), ("`kitti`, lidar and camera", fused):
        rows.append([name, *(run[measure] for measure in measures)])
    print(table(("Set", *(f"`{measure}`" for measure in measures)), rows))
    if fused["mota"] < alone["mota"] or fused["position"] > alone["position"]:
        yield "the gain from a camera"


def lasers(folder: Path) -> Iterator[str]:
    """The same for planar lasers, with no settings and with `indoor`."""
    rows = []
    for name, measures in LASER_FLOORS.items():
        runs = score_set(folder, name), score_set(folder, name, "--config", "indoor")
        for measure, floor in measures.items():
            rows.append([f"`{name}`", f"`{measure}`", *(run[measure] for run in runs)])
            yield from (f"{measure} on {name}" for run in runs if is_worse(measure, run[measure], floor))
    print(table(("Set", "Measure", "No settings", "`indoor`"), rows))


def calibration(folder: Path) -> Iterator[str]:
    """The same for how well covariance and existence match the truth."""
    rows, measures = [], ("cover95", "speed95", "width", "sure", "exist_gap")
    for name, (preset, limits) in CALIBRATION.items():
        run = score_set(folder, name, *("--config", preset) * bool(preset))
        limits = {measure: CALIBRATED for measure in measures[:2] if measure in run} | limits
        shown = measures[:3] if name == "people" else measures  # Not all its people are labelled.
        rows.append(
            [
                f"`{name}`",
                f"`{preset}`" if preset else "none",
                *(run.get(m, "") if m in shown else "" for m in measures),
            ]
        )
        yield from (
            f"{measure} on {name}" for measure, (low, high) in limits.items() if not low <= run[measure] <= high
        )
    print(table(("Set", "Preset", *(f"`{measure}`" for measure in measures)), rows))


def second_half(source: Path, target: Path, start: float) -> Path:
    """Copy the header of a CSV file whose first column is the time, and its rows from `start` on."""
    header, *lines = source.read_text().splitlines()
    target.write_text("\n".join([header, *(line for line in lines if float(line.partition(",")[0]) >= start)]) + "\n")
    return target


def scenes(folder: Path, scratch: Path) -> Iterator[str]:
    """The same for the scenes: GOSPA over the second half, relative to that with the true model."""
    ratios, output = {}, scratch / "tracks.csv"
    for scene in SCENES:
        data = folder / "data/scenes" / scene.name
        times = [float(line.partition(",")[0]) for line in (data / "truth.csv").read_text().splitlines()[1:]]
        middle = (min(times) + max(times)) / 2
        truth, gospa = second_half(data / "truth.csv", scratch / "truth.csv", middle), []
        region = f"region:={list(load_settings(data / 'params.yaml').region)}"
        for config, changes in (None, [region]), (data / "params.yaml", true_model(data)):
            replay(data / "detections.csv", output, config, *changes)
            gospa.append(scorer(folder, "score.py", truth, second_half(output, output, middle), scene.cutoff)["gospa"])
        ratios[scene.name] = gospa[0] / gospa[1]
    print(
        table(("Only `region` given", *ratios), [["GOSPA / the true model's", *map("{:.3f}".format, ratios.values())]])
    )
    yield from (f"GOSPA on {name}" for name, ratio in ratios.items() if ratio > MAX_GOSPA_RATIO[name])


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder
        checks = (
            scenes(folder, Path(temporary)),
            *(check(folder) for check in (recordings, fusion, cameras, lasers, calibration)),
        )
        conclude([failure for check in checks for failure in check], arguments.check)
