"""Accuracy and cost of every tracker on the four scenes, and the cost of a crowd."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import SCENES, conclude, milliseconds, parser, read_scans, score_scene, table, true_settings

from vbtrack_ros import Scan, load_settings
from vbtrack_ros.settings.settings import TRACKERS

# Upper limits on GOSPA, relative to the textbook JIPDA's.
FLOORS = {
    **{(name, "crossing"): 1.03 for name in TRACKERS if name.startswith("jpda")},
    **{("turner", scene): 1.12 for scene in ("crossing", "faint", "plaza")},
    ("mht", "crossing"): 1.15,
    ("gnn", "crossing"): 1.19,
    ("jpda_lbp", "plaza"): 1.03,
    ("jpda_lbp", "storm"): 1.03,
}


def crowd(tracker: str) -> list[float]:
    """Time thirty objects that start apart, walk into one another's gates and stay; return the scans after that."""
    random = np.random.default_rng(0)
    sensor = {"position_std": 0.3, "detection_probability": 0.9, "clutter_rate": 5}
    chosen = {"tracker": tracker, "region": [-30, 30] * 2, "birth.rate": 3, "mean_lifetime": 1000, "sensors.a": sensor}
    angle = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    ring, scans = np.column_stack((np.cos(angle), np.sin(angle))), []
    for k in range(200):
        seen = (0.3 + 8 * (1 + np.cos(np.pi * min(k, 120) / 120))) * ring[random.random(30) < 0.9]
        scans.append(Scan(k / 10, np.r_[random.normal(seen, 0.3), random.uniform(-30, 30, (random.poisson(5), 2))]))
    return milliseconds(load_settings(None, chosen), scans)[110:]


def accuracy(folder: Path, output: Path, floors_only: bool) -> Iterator[str]:
    """Print the table of accuracy and yield the floors missed."""
    rows = []
    for tracker in TRACKERS:
        scenes = [scene for scene in SCENES if not floors_only or (tracker, scene.name) in FLOORS]
        scores = {scene: score_scene(folder, scene, output, f"tracker:={tracker}") for scene in scenes}
        for scene, score in scores.items():
            if score["gospa"] > FLOORS.get((tracker, scene.name), np.inf) * scene.gospa:
                yield f"{tracker} on {scene.name}"
        if scores:
            cells = [
                f"{scores[s]['gospa'] / s.gospa:.3f} / {scores[s]['switches']}" if s in scores else "" for s in SCENES
            ]
            cover, gap = zip(*((score["cover95"], score["exist_gap"]) for score in scores.values()), strict=True)
            rows.append([f"`{tracker}`", *cells, f"{min(cover):.2f} to {max(cover):.2f}", f"{max(gap):.2f}"])
    print(table(("Tracker", *(scene.name for scene in SCENES), "cover95", "Worst exist_gap"), rows))


def cost(folder: Path) -> None:
    """Print the table of times."""
    rows = []
    for tracker in TRACKERS:
        row = [f"`{tracker}`"]
        for data in (folder / "data/scenes" / scene.name for scene in SCENES):
            settings = true_settings(data, {"tracker": tracker})
            row.append(f"{np.mean(milliseconds(settings, read_scans(data / 'detections.csv'))):.1f}")
        times = crowd(tracker)
        rows.append([*row, f"{np.mean(times):.1f}", f"{max(times):.1f}"])
    print(table(("Tracker", *(scene.name for scene in SCENES), "Crowd", "Crowd, worst scan"), rows))


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="only check the accuracy floors; exit with 1 below one")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as name:
        failures = list(accuracy(arguments.folder, Path(name, "tracks.csv"), arguments.check))
    if not arguments.check:
        cost(arguments.folder)
    conclude(failures, arguments.check)
